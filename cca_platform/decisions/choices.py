"""Back-tests the choice of supplier: samples buyers, and compares each order's estimated effect with its true one."""

import hashlib
from datetime import date, timedelta

import polars as pl

from cca_platform.core.firms import involves
from cca_platform.core.terms import GAINS
from cca_platform.core.windows import Window, add_months
from cca_platform.decisions.estimates import OrderSimulator
from cca_platform.decisions.orders import Order, Pair, Placement, Trade
from cca_platform.decisions.trials import prepare_trials, simulate_gains

SUPPLIERS_PER_BUYER = 5
RECENT_DAYS = 90
INVOICE_DAY_OF_MONTH = 15


def sample_pairs(trade: Trade, origin: date, buyers: int) -> pl.DataFrame:
    """Sample up to `buyers` buyers, and return a row for each one's five largest suppliers in the 90 days to `origin`.

    A buyer needs at least two suppliers, and buyers with all five are taken first. Beyond that, a hash of the date and
    the buyer's name decides, so that no library's version can change the sample. Firms that take no part in clearing
    are left out.
    """
    participates = ~involves(trade.non_participants)
    is_recent = pl.col("issue_date").is_between(origin - timedelta(RECENT_DAYS - 1), origin)
    candidates = (
        trade.invoices.filter(participates, is_recent)
        .group_by("debtor", "creditor")
        .agg(recent_cents=pl.col("amount_cents").sum())
        .sort("debtor", "recent_cents", "creditor", descending=[False, True, False])
        .filter(pl.int_range(pl.len()).over("debtor") < SUPPLIERS_PER_BUYER, pl.len().over("debtor") >= 2)
    )
    supplier_counts = dict(candidates.group_by("debtor").len().rows())

    def sampling_order(buyer: str) -> tuple[bool, bytes]:
        return supplier_counts[buyer] < SUPPLIERS_PER_BUYER, hashlib.sha256(f"{origin} {buyer}".encode()).digest()

    sampled = sorted(supplier_counts, key=sampling_order)[:buyers]
    return candidates.filter(pl.col("debtor").is_in(sampled))


def choice_rows(trade: Trade, sampled: pl.DataFrame, order: Order, first_day: date, window: Window) -> pl.DataFrame:
    """Return the `sampled` buyer-supplier pairs, with the estimated and the true extra debt offset by each one's order.

    `trade` is the whole ledger, which starts on `first_day`. The estimates use only what was known before `window`
    began. The true values come from invoicing the order on the 15th of each month of the window, and clearing the
    ledger as it was known when the window's outcomes became final.
    """
    pairs: list[Pair] = sampled.select("debtor", "creditor").rows()
    estimates = OrderSimulator(trade, pairs, order, first_day, window.origin).estimates(pairs)
    days = tuple(add_months(window.start, month).replace(day=INVOICE_DAY_OF_MONTH) for month in range(order.parts))
    placement = Placement(days, window.follow_up_end)
    trials = prepare_trials(trade.known_on(window.follow_up_end), pairs, [placement], order.terms)
    rows = [
        {
            "amount_cents": order.cents,
            "added_relief_cents": estimates[pair].added,
            "low_cents": estimates[pair].low,
            "high_cents": estimates[pair].high,
            "buyer_pays_less_cents": estimates[pair].gains.buyer,
            "replay_cents": estimates[pair].latest,
            "true_added_relief_cents": sum(true_gains),
            **{f"true_{name}_cents": cents for name, cents in zip(GAINS, true_gains, strict=True)},
        }
        for pair, [true_gains] in zip(pairs, simulate_gains(trials, pairs, order), strict=True)
    ]
    return sampled.hstack(pl.DataFrame(rows))
