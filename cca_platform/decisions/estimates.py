"""What an order would add, from replays of the past as it was known at the origin."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
import polars as pl

from cca_platform.core.arrays import Floats
from cca_platform.core.firms import involves
from cca_platform.decisions.orders import Order, Pair, Trade, first_due_needed, past_placements
from cca_platform.decisions.trials import effects, prepare

HALF_LIFE_DAYS = 90
# Replays that differ by 0.6 of the amount count as much as the rule of thumb. Equal ones are taken as they are.
DOUBT = 3
# What the replays' spread cannot show, as a share of the stake: some always, and more where relations come and go.
LEAST_ERROR, ERROR_OF_TURNOVER, ERROR_OF_ONE_REPLAY = 0.1, 0.6, 0.4
# For 80%: of a known spread, and of a further draw where three give the spread (Student's t, with the mean's error).
Z_80, T_80 = 1.28, 2.2
# A firm's sales or purchases have stopped if none is this recent, or still unpaid. Quarterly bills are within it.
LAPSE_DAYS = 100
# Buyers without sales are all alike to the network, and so are suppliers without purchases. These two stand for them,
# which also keeps trade that has stopped out of an estimate. No firm has a blank name.
NO_SALES, NO_PURCHASES = " ", ""


@dataclass(frozen=True)
class Estimate:
    """In cents. `gains` are the buyer's, the supplier's and the other firms'."""

    gains: tuple[int, ...] = (0, 0, 0)
    low: int = 0
    high: int = 0
    latest: int = 0  # what the latest replay alone added

    @property
    def added(self) -> int:
        return sum(self.gains)


def blend(replayed: Floats, weights: Floats, usual: Floats, amount: int, error: float) -> Estimate:
    """`replayed` has a row of three gains for each placement, and `usual` the three that a rule of thumb gives."""
    # Now and then one more invoice tips a large tie between other firms. That is luck, and no guide.
    middle = np.median(replayed, axis=0)
    shares = replayed.clip(middle - amount, middle + amount) / amount
    shares = np.column_stack([shares, shares.sum(axis=1)])
    mean = weights @ shares
    variance = weights @ (shares - mean) ** 2 / (1 - weights @ weights) if len(weights) > 1 else np.zeros(4)
    # A gain that only changes hands between replays casts no doubt on the total.
    doubt = DOUBT * np.minimum(variance[:3], variance[3])
    buyer, supplier, others = (round(each) for each in (amount * mean[:3] + doubt * usual) / (1 + doubt))
    # But for such luck, an order takes no more than its own amount off what either of its firms pays.
    gains = (min(buyer, amount), min(supplier, amount), others)
    added = sum(gains)
    # What goes to other firms has mostly come by chance, so it shows the noise even where the replays agree.
    spread = amount * math.sqrt(max(variance[3], weights @ shares[:, 2] ** 2))
    margin = round(math.hypot(T_80 * spread, Z_80 * error * max(abs(added), usual.sum())))
    low = added - margin if added < 0 or shares[:, 3].min() < 0 else max(0, added - margin)
    return Estimate(gains, low, added + margin, round(replayed[0].sum()))


def _turnover(invoices: pl.DataFrame, origin: date) -> float:
    """The share of the last quarter's relations that did not trade in the months before it."""
    recent = pl.col("issue_date") > origin - timedelta(90)
    relations = invoices.group_by("debtor", "creditor").agg(is_recent=recent.any(), is_new=recent.all())
    return int(relations["is_new"].sum()) / max(1, int(relations["is_recent"].sum()))


class OrderSimulator:
    """One order, placed in the past of one origin. A pair's estimate does not depend on the other pairs."""

    def __init__(self, trade: Trade, pairs: Sequence[Pair], order: Order, first_day: date, origin: date) -> None:
        self.order, self.placements = order, past_placements(order, first_day, origin)
        self.trade = trade.known_on(origin, first_due_needed(self.placements))
        self._absent = set(trade.non_participants)
        invoices = self.trade.invoices.filter(~involves(self._absent))
        is_current = (pl.col("issue_date") > origin - timedelta(LAPSE_DAYS)) | (
            (pl.col("due_date") > origin) & pl.col("paid_date").is_null()
        )
        self._debtors, self._creditors = (set(invoices.filter(is_current)[side]) for side in ("debtor", "creditor"))
        tried = self.to_try(pairs)
        self.trials = prepare(self.trade, tried, self.placements, order.terms) if tried else []
        ages = np.array([(origin - each.days[-1]).days for each in self.placements])
        self._weights = 0.5 ** (ages / HALF_LIFE_DAYS) / (0.5 ** (ages / HALF_LIFE_DAYS)).sum()
        self._error = (
            LEAST_ERROR + ERROR_OF_TURNOVER * _turnover(invoices, origin) if len(ages) > 1 else ERROR_OF_ONE_REPLAY
        )
        since = self.placements[-1].days[0]
        recent, windows = invoices.filter(pl.col("issue_date") >= since), (origin - since).days / (30 * order.parts)
        pace = pl.col("amount_cents").sum() / max(1, windows)
        self._sales, self._purchases = (dict(recent.group_by(side).agg(pace).rows()) for side in ("creditor", "debtor"))

    @property
    def work_of_a_pair(self) -> int:
        return sum(trial.work for trial in self.trials)

    @property
    def scale(self) -> float:
        """More than 1 where only some of the order's invoices fit into the ledger."""
        return self.order.cents / sum(self.order.part_cents[: len(self.placements[0].days)])

    def is_owed(self, firm: str) -> bool:
        return firm in self._creditors

    def _stand_in(self, pair: Pair) -> Pair:
        buyer, supplier = pair
        return buyer if buyer in self._creditors else NO_SALES, supplier if supplier in self._debtors else NO_PURCHASES

    def to_try(self, pairs: Sequence[Pair]) -> list[Pair]:
        return list(dict.fromkeys(self._stand_in(pair) for pair in pairs if self._absent.isdisjoint(pair)))

    def _rule_of_thumb(self, buyer: str, supplier: str) -> Floats:
        """The buyer gains if it has receivables to spare, and the supplier if it has payables: call each even odds."""
        flows = (self._sales.get(buyer, 0), self._purchases.get(supplier, 0), 0)
        return np.minimum(flows, self.order.cents) / 2

    def estimates(self, pairs: Sequence[Pair]) -> dict[Pair, Estimate]:
        tried = self.to_try(pairs)
        found = {
            pair: blend(
                self.scale * np.array(replayed, float),
                self._weights,
                self._rule_of_thumb(*pair),
                self.order.cents,
                self._error,
            )
            for pair, replayed in zip(tried, effects(self.trials, tried, self.order), strict=True)
        }
        return {pair: found[self._stand_in(pair)] if self._absent.isdisjoint(pair) else Estimate() for pair in pairs}
