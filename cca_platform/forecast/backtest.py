"""Back-tests the relief models: picks their training periods, forecasts one period and measures the errors."""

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
    """Return the day as of which the models that forecast `window` are fitted.

    Models are fitted once a quarter, so this is the last day before the quarter in which the window starts.
    """
    return quarter_start(window.start) - DAY


def training_windows(window: Window, windows: Iterable[Window]) -> dict[str, list[Window]]:
    """Return, for each model's name, those of `windows` that the model may learn from in order to forecast `window`.

    A model learns from the earlier windows whose outcomes were final on the day of fitting. The exception is
    `hurdle_paper`, which learns from all earlier windows, as in the paper. The two hurdle models exist only for
    quarters. A model with no window to learn from is left out.
    """
    earlier = [each for each in windows if each.origin < window.origin]
    closed = [each for each in earlier if each.follow_up_end <= fitting_day(window)]
    hurdles = {"hurdle_paper": earlier, "hurdle_strict": closed} if window.horizon == "quarter" else {}
    by_model = hurdles | {"forecast": closed, "forecast_blind": closed}
    return {name: allowed for name, allowed in by_model.items() if allowed}


def forecast_rows(cases: Cases, models: Mapping[str, Parameters], window: Window) -> pl.DataFrame:
    """Return one window's rows of the `forecasts` table: each model's prediction for each buyer-supplier pair.

    A prediction is NULL if there is no model for it. Only the model `forecast` covers pairs with no past trade. A NaN
    from a model stays a NaN, so that it fails the table's check.
    """
    columns: dict[str, Any] = dict.fromkeys((*MODELS, *FORECAST_COLUMNS), pl.lit(None, pl.Float64))
    for name, parameters in models.items():
        if name == "forecast":
            columns |= predict_forecast(parameters, cases.blind, cases.amount)
        else:
            is_blind = name == "forecast_blind"
            predicted = predict_blind(parameters, cases.blind) if is_blind else predict_hurdle(parameters, cases.hurdle)
            columns[name] = pl.when("persistent").then(pl.Series(predicted))
    return labelled(window, cases.pairs.with_columns(**columns))


def calibration_bins(probability: Floats) -> Longs:
    """Return the bin of each probability, out of ten bins of equal width numbered 0 to 9."""
    return np.minimum((probability * CALIBRATION_BINS).astype(np.int64), CALIBRATION_BINS - 1)


def _quality_metrics(forecasts: pl.DataFrame, cases: Cases, naive: Parameters) -> dict[str, float | None]:
    """Return metrics that compare `forecasts` with the actual outcomes in `cases`, keyed by column name.

    They cover rank correlation, the 30-day probability and the 80% intervals. `naive` is a baseline forecast that uses
    no features. Its Brier score and interval widths are returned too, for comparison.
    """
    amount = cases.amount
    expected = forecasts["forecast"].to_numpy()
    actual = cases.labels["integrated.relief"]
    # Rounding restores the ties that multiplying and dividing by the amount would break.
    expected_rate = np.round(expected / amount, 12)
    actual_rate = np.round(actual / amount, 12)
    probability = forecasts["p_within_30d"].to_numpy()
    happened = 1.0 * (cases.labels["integrated.relief_30d"] > 0)
    error_by_bin = np.bincount(calibration_bins(probability), probability - happened)
    metrics = {
        "spearman": rank_correlation(expected, actual),
        "rate_spearman": rank_correlation(expected_rate, actual_rate),
        "brier_30d": float(((probability - happened) ** 2).mean()),
        "naive_brier_30d": float(((naive["within_30d"] - happened) ** 2).mean()),
        "calibration_error_30d": float(np.abs(error_by_bin).sum() / len(amount)),
    }
    for policy in PAPER_POLICIES:
        low = forecasts[f"low_relief_{policy}"].to_numpy()
        high = forecasts[f"high_relief_{policy}"].to_numpy()
        relief = cases.labels[f"{policy}.relief"]
        naive_low, naive_high = naive[policy]
        metrics[f"interval_coverage_{policy}"] = float(((low <= relief) & (relief <= high)).mean())
        metrics[f"interval_width_{policy}"] = float(((high - low) / amount).mean())
        metrics[f"naive_interval_width_{policy}"] = naive_high - naive_low
    return metrics


def quality_rows(
    forecasts: pl.DataFrame, cases: Cases, parameters: Parameters, window: Window, complete: bool
) -> list[dict[str, object]]:
    """Return one window's two rows of `forecast_quality`, which say how accurate the model `forecast` was.

    One row is for the buyer-supplier pairs that had traded before (persistent), and one for the new pairs. A group with
    no pairs gets a row without metrics. `complete` says whether the window's outcomes are final.
    """
    rows: list[dict[str, object]] = []
    for kind, in_group in (("persistent", cases.persistent), ("new", ~cases.persistent)):
        row: dict[str, object] = {
            "horizon": window.horizon,
            "origin_date": window.origin,
            "persistent": kind == "persistent",
            "complete": complete,
            "relations": int(in_group.sum()),
        }
        if in_group.any():
            row.update(_quality_metrics(forecasts.filter(in_group), cases.only(in_group), parameters["naive"][kind]))
        rows.append(row)
    return rows
