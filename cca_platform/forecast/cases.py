"""The relations that traded in a window: what was known of them at its origin, and what they went on to earn."""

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

LABELS = (
    "integrated.relief",
    *(f"integrated.relief_{days}d" for days in DELAYS),
    *(f"{policy}.{name}" for policy in PAPER_POLICIES for name in ("relief", "relief_rate", "relief_days")),
)


def take(features: Features, rows: Any) -> Features:
    return {name: values[rows] for name, values in features.items()}


@dataclass(frozen=True)
class Cases:
    pairs: pl.DataFrame
    amount: Floats
    blind: Features
    hurdle: Features
    labels: Features

    @property
    def persistent(self) -> Any:
        return self.pairs["persistent"].to_numpy()

    def only(self, rows: Any) -> "Cases":
        rows = np.flatnonzero(rows) if rows.dtype == bool else rows
        return Cases(
            self.pairs[rows], self.amount[rows], *(take(each, rows) for each in (self.blind, self.hurdle, self.labels))
        )


def window_cases(history: pl.DataFrame, scores: pl.DataFrame, values: pl.DataFrame, window: Window) -> Cases:
    """From one window's `relation_history`, `scores` and outcome values. The cases come in firm order."""
    pair = ["debtor", "creditor"]
    rows = values.join(scores.select(*pair, "log_cca", "past_relief", "past_volume"), on=pair, how="left")
    rows = rows.join(history.select(*pair, "cycles"), on=pair, how="left")
    rows = rows.sort(number_relations(rows)[2])
    known, amount = look_up(history, rows, window), rows["issued_cents"].to_numpy() / 100
    cycles, log_cca = (rows[name].cast(pl.Float64).fill_null(0).to_numpy() for name in ("cycles", "log_cca"))
    baseline = amount * (rows["past_relief"] / rows["past_volume"]).to_numpy()
    pairs = rows.select(
        *pair, "persistent", amount_cents="issued_cents", amount_x_past_rate=pl.Series(baseline, nan_to_null=True)
    )
    labels = {name: rows[name].to_numpy() for name in LABELS}
    return Cases(pairs, amount, blind_features(known), hurdle_features(known, amount, cycles, log_cca), labels)


def stack(many: list[Cases]) -> Cases:
    def joined(parts: list[Features]) -> Features:
        return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}

    return Cases(
        pl.concat(each.pairs for each in many),
        np.concatenate([each.amount for each in many]),
        joined([each.blind for each in many]),
        joined([each.hurdle for each in many]),
        joined([each.labels for each in many]),
    )
