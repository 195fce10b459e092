"""Which windows each model may learn from, its forecasts for one window, and how good those turned out."""

from collections.abc import Iterable, Mapping
from datetime import date
from typing import Any

import numpy as np
import polars as pl

from cca_platform.clearing.policies import PAPER_POLICIES
from cca_platform.core.arrays import Floats, Longs
from cca_platform.core.windows import DAY, Window, quarter_start
from cca_platform.forecast.cases import Cases
from cca_platform.forecast.predict import FORECAST_COLUMNS, Parameters, predict_blind, predict_forecast, predict_hurdle
from cca_platform.study.activity import labelled
from cca_platform.study.metrics import rank_correlation
from cca_platform.study.scores import MODELS

CALIBRATION_BINS = 10


def fitting_day(window: Window) -> date:
    """The last quarter origin that is not after the window's own."""
    return quarter_start(window.start) - DAY


def training_windows(window: Window, windows: Iterable[Window]) -> dict[str, list[Window]]:
    earlier = [each for each in windows if each.origin < window.origin]
    closed = [each for each in earlier if each.follow_up_end <= fitting_day(window)]
    hurdles = {"hurdle_paper": earlier, "hurdle_strict": closed} if window.horizon == "quarter" else {}
    return {name: each for name, each in (hurdles | {"forecast": closed, "forecast_blind": closed}).items() if each}


def forecast_rows(cases: Cases, models: Mapping[str, Parameters], window: Window) -> pl.DataFrame:
    """NULL means that there is no model. A NaN from one stays a NaN, which fails the table's check."""
    columns: dict[str, Any] = dict.fromkeys((*MODELS, *FORECAST_COLUMNS), pl.lit(None, pl.Float64))
    for name, parameters in models.items():
        if name == "forecast":
            columns |= predict_forecast(parameters, cases.blind, cases.amount)
        else:
            blind = name == "forecast_blind"
            predicted = predict_blind(parameters, cases.blind) if blind else predict_hurdle(parameters, cases.hurdle)
            columns[name] = pl.when("persistent").then(pl.Series(predicted))
    return labelled(window, cases.pairs.with_columns(**columns))


def calibration_bins(probability: Floats) -> Longs:
    return np.minimum((probability * CALIBRATION_BINS).astype(np.int64), CALIBRATION_BINS - 1)


def _quality(forecasts: pl.DataFrame, cases: Cases, naive: Parameters) -> dict[str, float | None]:
    amount, labels = cases.amount, cases.labels
    expected, probability = forecasts["forecast"].to_numpy(), forecasts["p_within_30d"].to_numpy()
    happened = 1.0 * (labels["integrated.relief_30d"] > 0)
    # Rounding restores the ties that multiplying and dividing by the amount would break.
    rates = (np.round(relief / amount, 12) for relief in (expected, labels["integrated.relief"]))
    found = {
        "spearman": rank_correlation(expected, labels["integrated.relief"]),
        "rate_spearman": rank_correlation(*rates),
        "brier_30d": float(((probability - happened) ** 2).mean()),
        "naive_brier_30d": float(((naive["within_30d"] - happened) ** 2).mean()),
        "calibration_error_30d": float(
            np.abs(np.bincount(calibration_bins(probability), probability - happened)).sum() / len(amount)
        ),
    }
    for policy in PAPER_POLICIES:
        low, high = (forecasts[f"{end}_relief_{policy}"].to_numpy() for end in ("low", "high"))
        relief = labels[f"{policy}.relief"]
        found[f"interval_coverage_{policy}"] = float(((low <= relief) & (relief <= high)).mean())
        found[f"interval_width_{policy}"] = float(((high - low) / amount).mean())
        found[f"naive_interval_width_{policy}"] = naive[policy][1] - naive[policy][0]
    return found


def quality_rows(
    forecasts: pl.DataFrame, cases: Cases, parameters: Parameters, window: Window, complete: bool
) -> list[dict[str, object]]:
    rows: list[dict[str, object]] = []
    for kind, members in (("persistent", cases.persistent), ("new", ~cases.persistent)):
        found = (
            _quality(forecasts.filter(members), cases.only(members), parameters["naive"][kind]) if members.any() else {}
        )
        key = {"horizon": window.horizon, "origin_date": window.origin, "persistent": kind == "persistent"}
        rows.append({**key, "complete": complete, "relations": int(members.sum()), **found})
    return rows
