"""The back-test's choices at one origin: sampled buyers, their largest suppliers, and what an order then added."""

import hashlib
from datetime import date, timedelta

import polars as pl

from cca_platform.core.firms import involves
from cca_platform.core.terms import GAINS
from cca_platform.core.windows import Window, add_months
from cca_platform.decisions.estimates import OrderSimulator
from cca_platform.decisions.orders import Order, Pair, Placement, Trade
from cca_platform.decisions.trials import effects, prepare

CANDIDATES, RECENT_DAYS, DAY_OF_THE_MONTH = 5, 90, 15


def sample_pairs(trade: Trade, origin: date, buyers: int) -> pl.DataFrame:
    """Buyers with a full list of candidates come first. Beyond that a digest decides, which no library can change."""
    present = ~involves(trade.non_participants)
    candidates = (
        trade.invoices.filter(present, pl.col("issue_date").is_between(origin - timedelta(RECENT_DAYS - 1), origin))
        .group_by("debtor", "creditor")
        .agg(recent_cents=pl.col("amount_cents").sum())
        .sort("debtor", "recent_cents", "creditor", descending=[False, True, False])
        .filter(pl.int_range(pl.len()).over("debtor") < CANDIDATES, pl.len().over("debtor") >= 2)
    )
    counts = dict(candidates.group_by("debtor").len().rows())
    drawn = sorted(
        counts, key=lambda name: (counts[name] < CANDIDATES, hashlib.sha256(f"{origin} {name}".encode()).digest())
    )
    return candidates.filter(pl.col("debtor").is_in(drawn[:buyers]))


def choice_rows(trade: Trade, sampled: pl.DataFrame, order: Order, first_day: date, window: Window) -> pl.DataFrame:
    """`trade` is the whole ledger. The estimates see it through the origin, and the truth through the follow-up."""
    pairs: list[Pair] = sampled.select("debtor", "creditor").rows()
    estimates = OrderSimulator(trade, pairs, order, first_day, window.origin).estimates(pairs)
    days = tuple(add_months(window.start, month).replace(day=DAY_OF_THE_MONTH) for month in range(order.parts))
    afterwards = prepare(
        trade.known_on(window.follow_up_end), pairs, [Placement(days, window.follow_up_end)], order.terms
    )
    rows = [
        {
            "amount_cents": order.cents,
            "added_relief_cents": estimates[pair].added,
            "low_cents": estimates[pair].low,
            "high_cents": estimates[pair].high,
            "buyer_pays_less_cents": estimates[pair].gains[0],
            "replay_cents": estimates[pair].latest,
            "true_added_relief_cents": sum(truth),
            **{f"true_{name}_cents": cents for name, cents in zip(GAINS, truth, strict=True)},
        }
        for pair, [truth] in zip(pairs, effects(afterwards, pairs, order), strict=True)
    ]
    return sampled.hstack(pl.DataFrame(rows))
