"""Each signal's value in one month. How far it may move is decided elsewhere."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl

from cca_platform.core.arrays import Floats
from cca_platform.core.windows import DAY, add_months, month_end

LOOK_BACK_MONTHS = 3
MIN_RELATIONS = 10
SILENT_MONTHS = 6
FIRST_WORKING_DAY_AT_LATEST = 4


@dataclass(frozen=True)
class Measure:
    """`noise` is the sampling error on the signal's scale, where a small month alone could explain a move."""

    value: float
    noise: float = 0.0


Measures = dict[str, Measure]


def _share(value: float | None, size: int) -> Measure | None:
    return Measure(value, 0.5 / np.sqrt(size)) if value is not None and size >= MIN_RELATIONS else None


def _kept(measures: Mapping[str, Measure | None]) -> Measures:
    return {name: measure for name, measure in measures.items() if measure}


def ledger_measures(monthly: pl.DataFrame, month: date, first_month: date) -> Measures:
    """`monthly` has each relation's `invoices`, `cents` and `term_days` in each `month`."""
    own, days, pair = monthly.filter(month=month), month_end(month).day, ["debtor", "creditor"]
    invoices, cents, buyers = int(own["invoices"].sum()), int(own["cents"].sum()), own["debtor"].n_unique()
    found: dict[str, Measure | None] = {
        "volume": Measure(invoices / days, 1 / np.sqrt(invoices + 1)),
        "mass": Measure(cents / 100 / days, 1 / np.sqrt(invoices + 1)),
        "active_buyers": Measure(buyers, 1 / (buyers + 1)),
    }
    if invoices:
        largest = int(own["cents"].top_k(-(-own.height // 10)).sum())
        found["concentration"] = _share(largest / cents, own.height)
        found["payment_terms"] = Measure(int(own["term_days"].sum()) / invoices, 0.5 / np.sqrt(invoices))

    def share_seen(first: int, last: int, columns: list[str]) -> Measure | None:
        """The share of this month's relations that traded from `first` to `last` months before."""
        if not invoices or add_months(month, -first) < first_month:
            return None
        earlier = monthly.filter(pl.col("month").is_between(add_months(month, -first), add_months(month, -last)))
        return _share(own.join(earlier, left_on=pair, right_on=columns, how="semi").height / own.height, own.height)

    found["reciprocity"] = share_seen(LOOK_BACK_MONTHS - 1, 0, pair[::-1])
    found["persistence"] = share_seen(LOOK_BACK_MONTHS, 1, pair)
    return _kept(found)


def score_measures(scores: Mapping[date, Floats], month: date) -> Measures:
    """The bins are frozen on the earlier origin's scores."""
    now, before = scores.get(month_end(month)), scores.get(add_months(month, 1 - LOOK_BACK_MONTHS) - DAY)
    if now is None or before is None or min(len(now), len(before)) < MIN_RELATIONS:
        return {}
    edges = np.unique(np.quantile(before, np.arange(1, 10) / 10))
    counts = [np.bincount(np.searchsorted(edges, each), minlength=len(edges) + 1) + 0.5 for each in (before, now)]
    expected, seen = (each / each.sum() for each in counts)
    noise = np.sqrt(2 * len(edges)) / min(len(now), len(before))
    return {"score_shift": Measure(float(((seen - expected) * np.log(seen / expected)).sum()), float(noise))}


def label_measures(window: Mapping[str, float | None]) -> Measures:
    """From one complete month window's row of back-test figures."""
    size = int(window["relations"] or 0)
    found = {
        name: _share(window[name], size)
        for name in ("positive_rate", "relief_coverage", "top_decile_capture", "share_within_30d", "calibration_error")
    }
    if window["spearman"] is not None and size >= MIN_RELATIONS:
        found["spearman"] = Measure(window["spearman"], (1 - window["spearman"] ** 2) / np.sqrt(size))
    return _kept(found)


def all_measures(
    monthly: pl.DataFrame, scores: pl.DataFrame, labels: pl.DataFrame, covered_from: date, span: tuple[date, date]
) -> dict[date, Measures]:
    """Each month's measures. A first month that the ledger starts in the middle of has none."""
    first_month = add_months(covered_from.replace(day=1), 1 if covered_from.day > FIRST_WORKING_DAY_AT_LATEST else 0)
    by_origin = {origin: rows["log_cca"].to_numpy() for (origin,), rows in scores.group_by("origin_date")}
    found = {row["window_start"]: label_measures(row) for row in labels.iter_rows(named=True)}
    month = max(span[0], first_month)
    while month <= span[1]:
        found[month] = (
            found.get(month, {}) | ledger_measures(monthly, month, first_month) | score_measures(by_origin, month)
        )
        month = add_months(month, 1)
    return found


def long_silences(measures: Mapping[date, Measures], through: date) -> set[date]:
    """The months in any half year without an invoice. They are judged, but are no history to judge others by."""
    empty = {
        day for day, found in measures.items() if day <= through and "volume" in found and not found["volume"].value
    }
    runs = ({add_months(day, step) for step in range(SILENT_MONTHS)} for day in empty)
    return {day for run in runs if run <= empty for day in run}
