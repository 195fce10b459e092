"""Builds the examples on which the relief models are trained and tested.

A *case* is one buyer-supplier pair that traded in one window (a period such as a quarter). Its features are what was
known before the window began. Its labels are the relief (debt offset) that its invoices in the window went on to earn.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from cca_platform.clearing.policies import PAPER_POLICIES
from cca_platform.core.arrays import Floats
from cca_platform.core.firms import number_relations
from cca_platform.core.terms import DELAYS
from cca_platform.core.windows import Window
from cca_platform.forecast.features import Features, blind_features, hurdle_features, look_up

# The outcomes that the models learn. "Integrated" is the sum over the path and cycle policies.
LABELS = (
    "integrated.relief",
    *(f"integrated.relief_{days}d" for days in DELAYS),
    *(f"{policy}.{name}" for policy in PAPER_POLICIES for name in ("relief", "relief_rate", "relief_days")),
)


def select_rows(features: Features, rows: Any) -> Features:
    """Return the given rows of every feature. `rows` is a boolean mask or an array of row numbers."""
    return {name: values[rows] for name, values in features.items()}


@dataclass(frozen=True)
class Cases:
    """Holds features and labels for training or testing, with one row for each buyer-supplier pair in each period."""

    pairs: pl.DataFrame  # the two firms, and the other columns of the `forecasts` table that need no model
    amount: Floats  # what was invoiced in the period, in currency units
    blind: Features  # the features that do not depend on that amount
    hurdle: Features  # the features of the paper's hurdle model
    labels: Features  # the outcomes named in LABELS

    @property
    def persistent(self) -> Any:
        """Return a boolean mask of the buyer-supplier pairs that had also traded in the months before the period."""
        return self.pairs["persistent"].to_numpy()

    def only(self, rows: Any) -> "Cases":
        """Return the cases that `rows` selects. `rows` is a boolean mask or an array of row numbers."""
        rows = np.flatnonzero(rows) if rows.dtype == bool else rows
        return Cases(
            pairs=self.pairs[rows],
            amount=self.amount[rows],
            blind=select_rows(self.blind, rows),
            hurdle=select_rows(self.hurdle, rows),
            labels=select_rows(self.labels, rows),
        )


def window_cases(history: pl.DataFrame, scores: pl.DataFrame, values: pl.DataFrame, window: Window) -> Cases:
    """Return the features and labels of every buyer-supplier pair that traded in `window`, sorted by firm.

    `history` and `scores` are the window's rows of the tables `relation_history` and `scores`. `values` has each pair's
    outcomes.
    """
    pair = ["debtor", "creditor"]
    rows = values.join(scores.select(*pair, "log_cca", "past_relief", "past_volume"), on=pair, how="left")
    rows = rows.join(history.select(*pair, "cycles"), on=pair, how="left")
    rows = rows.sort(number_relations(rows).relation_of_row)
    past = look_up(history, rows, window)
    amount = rows["issued_cents"].to_numpy() / 100
    cycles = rows["cycles"].cast(pl.Float64).fill_null(0).to_numpy()
    log_cca = rows["log_cca"].cast(pl.Float64).fill_null(0).to_numpy()
    baseline = amount * (rows["past_relief"] / rows["past_volume"]).to_numpy()
    pairs = rows.select(
        *pair, "persistent", amount_cents="issued_cents", amount_x_past_rate=pl.Series(baseline, nan_to_null=True)
    )
    labels = {name: rows[name].to_numpy() for name in LABELS}
    return Cases(pairs, amount, blind_features(past), hurdle_features(past, amount, cycles, log_cca), labels)


def stack(many: list[Cases]) -> Cases:
    """Concatenate several sets of cases into one, in the order given."""

    def concatenate(parts: list[Features]) -> Features:
        return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}

    return Cases(
        pairs=pl.concat(each.pairs for each in many),
        amount=np.concatenate([each.amount for each in many]),
        blind=concatenate([each.blind for each in many]),
        hurdle=concatenate([each.hurdle for each in many]),
        labels=concatenate([each.labels for each in many]),
    )
