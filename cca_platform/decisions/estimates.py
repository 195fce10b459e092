"""Estimates how much more debt an order would offset, by simulating the order at several dates in the recent past.

The simulations use the ledger as it was known on the origin, the day as of which the estimate is made.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
import polars as pl

from cca_platform.core.arrays import Floats
from cca_platform.core.firms import involves
from cca_platform.decisions.orders import Order, Pair, Trade, first_due_needed, past_placements
from cca_platform.decisions.trials import Gains, prepare_trials, simulate_gains

# A simulation's weight halves with each such span of its age.
HALF_LIFE_DAYS = 90
# The rule of thumb's weight, where the simulations have weight 1, is this times their variance. So simulations whose
# standard deviation is about 0.6 of the amount count as much as the rule of thumb, and equal ones are not adjusted.
RULE_OF_THUMB_WEIGHT = 3
# These allow for the error that the spread of the simulations cannot show, as a share of the gain at stake. There is
# always some, and more where trading pairs come and go. A single simulation has no spread, and gets a fixed allowance.
MIN_ERROR = 0.1
ERROR_PER_TURNOVER = 0.6
ERROR_OF_ONE_SIMULATION = 0.4
# The half-width of an 80% interval in standard deviations, where the standard deviation is known.
Z_80 = 1.28
# The same for a further draw, where three draws estimate the standard deviation (Student's t, with the mean's error).
T_80 = 2.2
# A firm's sales, or its purchases, have stopped if none of those invoices is this recent, and none is unpaid and not
# yet due. The span is long enough for quarterly billing.
LAPSE_DAYS = 100
# All buyers without sales have the same effect on the network, and so have all suppliers without purchases. These two
# placeholder firms are simulated in their place, which also keeps trade that has stopped out of an estimate. No real
# firm has a blank name.
NO_SALES = " "
NO_PURCHASES = ""

NO_GAINS = Gains(0, 0, 0)


@dataclass(frozen=True)
class Estimate:
    """Holds the estimated effect of one order, in cents: how much less firms would pay, with an 80% interval."""

    gains: Gains = NO_GAINS
    low: int = 0  # the ends of the interval for `added`
    high: int = 0
    latest: int = 0  # the total gain in the most recent simulation alone

    @property
    def added(self) -> int:
        """Return the extra debt that the order offsets: the sum of what its buyer, supplier and all others gain."""
        return sum(self.gains)


def blend(simulated: Floats, weights: Floats, rule_of_thumb: Floats, amount: int, error: float) -> Estimate:
    """Combine several simulations of an order of `amount` cents into one estimate with an 80% interval.

    `simulated` has a row for each simulation, latest first, with the cents gained by the buyer, the supplier and all
    other firms. The estimate is their mean under `weights`, which add up to 1. The more the rows disagree, the more it
    moves towards the three values in `rule_of_thumb`. `error` is a relative error that widens the interval.
    """
    # Now and then one more invoice changes how a large tie between other firms is broken. That is luck and predicts
    # nothing, so no gain counts as further than the order's amount from the median.
    medians = np.median(simulated, axis=0)
    shares = simulated.clip(medians - amount, medians + amount) / amount
    # The columns are the buyer, the supplier, the other firms and the total.
    shares = np.column_stack([shares, shares.sum(axis=1)])
    mean = weights @ shares
    variance = weights @ (shares - mean) ** 2 / (1 - weights @ weights) if len(weights) > 1 else np.zeros(4)
    total_variance = variance[3]
    # A gain that only moves from one firm to another between simulations casts no doubt on the total.
    rule_weight = RULE_OF_THUMB_WEIGHT * np.minimum(variance[:3], total_variance)
    blended = (amount * mean[:3] + rule_weight * rule_of_thumb) / (1 + rule_weight)
    buyer, supplier, others = (round(each) for each in blended)
    # Apart from such luck, an order takes no more than its own amount off what either of its firms pays.
    gains = Gains(min(buyer, amount), min(supplier, amount), others)
    added = sum(gains)
    # The other firms' gain comes mostly by chance, so its size shows the noise even where the simulations agree.
    others_mean_square = weights @ shares[:, 2] ** 2
    spread = amount * math.sqrt(max(total_variance, others_mean_square))
    at_stake = max(abs(added), rule_of_thumb.sum())
    margin = round(math.hypot(T_80 * spread, Z_80 * error * at_stake))
    can_be_negative = added < 0 or shares[:, 3].min() < 0
    low = added - margin if can_be_negative else max(0, added - margin)
    return Estimate(gains, low=low, high=added + margin, latest=round(simulated[0].sum()))


def _turnover(invoices: pl.DataFrame, origin: date) -> float:
    """Return the share of the buyer-supplier pairs of the 90 days to `origin` that have no earlier invoice."""
    recent = pl.col("issue_date") > origin - timedelta(90)
    relations = invoices.group_by("debtor", "creditor").agg(is_recent=recent.any(), is_new=recent.all())
    return int(relations["is_new"].sum()) / max(1, int(relations["is_recent"].sum()))


class OrderSimulator:
    """Estimates the effect of one order for each of several buyer-supplier pairs, by simulating it in the recent past.

    Only the trade known on `origin` is used, and the ledger starts on `first_day`. Each pair is simulated alone, so its
    estimate does not depend on the other pairs. The methods accept only pairs that were given to the constructor.
    """

    def __init__(self, trade: Trade, pairs: Sequence[Pair], order: Order, first_day: date, origin: date) -> None:
        self.order = order
        self.placements = past_placements(order, first_day, origin)
        self.trade = trade.known_on(origin, first_due_needed(self.placements))
        self._non_participants = set(trade.non_participants)
        invoices = self.trade.invoices.filter(~involves(self._non_participants))

        is_recent = pl.col("issue_date") > origin - timedelta(LAPSE_DAYS)
        is_open = (pl.col("due_date") > origin) & pl.col("paid_date").is_null()
        current = invoices.filter(is_recent | is_open)
        self._debtors = set(current["debtor"])
        self._creditors = set(current["creditor"])

        simulated_pairs = self.to_try(pairs)
        self.trials = (
            prepare_trials(self.trade, simulated_pairs, self.placements, order.terms) if simulated_pairs else []
        )

        ages = np.array([(origin - each.days[-1]).days for each in self.placements])
        decay = 0.5 ** (ages / HALF_LIFE_DAYS)
        self._weights = decay / decay.sum()
        if len(self.placements) > 1:
            self._error = MIN_ERROR + ERROR_PER_TURNOVER * _turnover(invoices, origin)
        else:
            self._error = ERROR_OF_ONE_SIMULATION

        # The rule of thumb needs each firm's mean sales and purchases in a period as long as the order.
        since = self.placements[-1].days[0]
        simulated_invoices = invoices.filter(pl.col("issue_date") >= since)
        periods = (origin - since).days / (30 * order.parts)
        cents_per_period = pl.col("amount_cents").sum() / max(1, periods)
        self._sales = dict(simulated_invoices.group_by("creditor").agg(cents_per_period).rows())
        self._purchases = dict(simulated_invoices.group_by("debtor").agg(cents_per_period).rows())

    @property
    def work_of_a_pair(self) -> int:
        """Return the rough cost of simulating one buyer-supplier pair, in units of the time to clear one invoice."""
        return sum(trial.work for trial in self.trials)

    @property
    def scale(self) -> float:
        """Return the factor that scales a simulated gain up to the whole order.

        It is 1, unless the ledger is so short that only some of the order's monthly invoices are simulated.
        """
        return self.order.cents / sum(self.order.part_cents[: len(self.placements[0].days)])

    def is_owed(self, firm: str) -> bool:
        """Return whether the firm has current sales: an invoice that is recent, or is unpaid and not yet due."""
        return firm in self._creditors

    def _with_placeholders(self, pair: Pair) -> Pair:
        """Return the pair, with a placeholder name for a buyer without sales or a supplier without purchases."""
        buyer, supplier = pair
        return (
            buyer if buyer in self._creditors else NO_SALES,
            supplier if supplier in self._debtors else NO_PURCHASES,
        )

    def _participates(self, pair: Pair) -> bool:
        """Return whether both firms of the pair take part in clearing."""
        return self._non_participants.isdisjoint(pair)

    def to_try(self, pairs: Sequence[Pair]) -> list[Pair]:
        """Return the distinct buyer-supplier pairs that must be simulated in order to estimate all of `pairs`.

        A pair is left out if either firm takes no part in clearing. Buyers without sales share one placeholder firm,
        and so do suppliers without purchases, so several pairs may need only one simulation.
        """
        return list(dict.fromkeys(self._with_placeholders(pair) for pair in pairs if self._participates(pair)))

    def _rule_of_thumb(self, buyer: str, supplier: str) -> Floats:
        """Return a rough guess, made without simulation, of the cents gained by the buyer, the supplier and others.

        The buyer gains if it has receivables to spare, and the supplier if it has payables to spare. Each is taken to
        have even odds, so the guess is half of the buyer's sales, and half of the supplier's purchases, each counted up
        to the order's amount. Other firms gain nothing.
        """
        flows = (self._sales.get(buyer, 0), self._purchases.get(supplier, 0), 0)
        return np.minimum(flows, self.order.cents) / 2

    def estimates(self, pairs: Sequence[Pair]) -> dict[Pair, Estimate]:
        """Simulate the order for each buyer-supplier pair, and return each pair's estimate.

        The estimate is zero if either firm takes no part in clearing.
        """
        simulated_pairs = self.to_try(pairs)
        all_gains = simulate_gains(self.trials, simulated_pairs, self.order)
        by_simulated_pair = {}
        for pair, gains in zip(simulated_pairs, all_gains, strict=True):
            scaled = self.scale * np.array(gains, float)
            rule_of_thumb = self._rule_of_thumb(*pair)
            by_simulated_pair[pair] = blend(scaled, self._weights, rule_of_thumb, self.order.cents, self._error)
        return {
            pair: by_simulated_pair[self._with_placeholders(pair)] if self._participates(pair) else Estimate()
            for pair in pairs
        }
