"""Computes the value of each drift signal in each month. `limits.py` decides whether a value is unusual."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl

from cca_platform.core.arrays import Floats
from cca_platform.core.windows import DAY, add_months, month_end

LOOK_BACK_MONTHS = 3
MIN_RELATIONS = 10  # a share or a correlation over fewer buyer-supplier pairs is not measured
LONG_GAP_MONTHS = 6
FIRST_WORKING_DAY_AT_LATEST = 4  # a ledger that starts by this day of a month covers that whole month


@dataclass(frozen=True)
class Measure:
    """Holds one drift signal's value in one month, with its sampling error.

    `noise` is that error, on the scale on which the signal's limits are set. It keeps a move that a small sample could
    explain from counting as drift.
    """

    value: float
    noise: float = 0.0


Measures = dict[str, Measure]  # one month's values, by the name of the signal


def _share_measure(value: float | None, size: int) -> Measure | None:
    """Return a share with its sampling error for a sample of `size`, or None for no value or too small a sample."""
    if value is None or size < MIN_RELATIONS:
        return None
    return Measure(value, 0.5 / np.sqrt(size))


def _without_missing(measures: Mapping[str, Measure | None]) -> Measures:
    return {name: measure for name, measure in measures.items() if measure}


def ledger_measures(monthly: pl.DataFrame, month: date, first_month: date) -> Measures:
    """Return one month's values of the drift signals that need only invoices, such as volume and payment terms.

    `monthly` has a row for each buyer-supplier pair in each `month`, with its sums `invoices`, `cents` and `term_days`.
    A signal is left out if the month has too little trade for it, or if it would look back before `first_month`.
    """
    pair = ["debtor", "creditor"]
    current = monthly.filter(month=month)
    days = month_end(month).day
    invoices = int(current["invoices"].sum())
    cents = int(current["cents"].sum())
    buyers = current["debtor"].n_unique()
    measures: dict[str, Measure | None] = {
        "volume": Measure(invoices / days, 1 / np.sqrt(invoices + 1)),
        "mass": Measure(cents / 100 / days, 1 / np.sqrt(invoices + 1)),
        "active_buyers": Measure(buyers, 1 / (buyers + 1)),
    }
    if invoices:
        tenth_rounded_up = (current.height + 9) // 10
        largest_cents = int(current["cents"].top_k(tenth_rounded_up).sum())
        measures["concentration"] = _share_measure(largest_cents / cents, current.height)
        measures["payment_terms"] = Measure(int(current["term_days"].sum()) / invoices, 0.5 / np.sqrt(invoices))

    def share_that_traded(first: int, last: int, columns: list[str]) -> Measure | None:
        """Return the share of the month's buyer-supplier pairs that also traded from `first` to `last` months before.

        `columns` says which earlier columns the buyer and the supplier must match, so swapping them looks for trade in
        the opposite direction.
        """
        if not invoices or add_months(month, -first) < first_month:
            return None
        earlier = monthly.filter(pl.col("month").is_between(add_months(month, -first), add_months(month, -last)))
        matched = current.join(earlier, left_on=pair, right_on=columns, how="semi")
        return _share_measure(matched.height / current.height, current.height)

    measures["reciprocity"] = share_that_traded(LOOK_BACK_MONTHS - 1, 0, ["creditor", "debtor"])
    measures["persistence"] = share_that_traded(LOOK_BACK_MONTHS, 1, pair)
    return _without_missing(measures)


def score_measures(scores: Mapping[date, Floats], month: date) -> Measures:
    """Return the signal `score_shift`: how far the distribution of scores moved in the three months through `month`.

    `scores` has the scores of all buyer-supplier pairs at each month's end. The shift is the population stability
    index, with the deciles of the earlier scores as bins. The result is empty if either date has too few scores.
    """
    later = scores.get(month_end(month))
    earlier = scores.get(add_months(month, 1 - LOOK_BACK_MONTHS) - DAY)
    if later is None or earlier is None or min(len(later), len(earlier)) < MIN_RELATIONS:
        return {}
    edges = np.unique(np.quantile(earlier, np.arange(1, 10) / 10))

    def shares_by_bin(values: Floats) -> Floats:
        # Half is added to each count, so that an empty bin has a logarithm.
        counts = np.bincount(np.searchsorted(edges, values), minlength=len(edges) + 1) + 0.5
        return np.asarray(counts / counts.sum())

    expected = shares_by_bin(earlier)
    actual = shares_by_bin(later)
    shift = ((actual - expected) * np.log(actual / expected)).sum()
    noise = np.sqrt(2 * len(edges)) / min(len(later), len(earlier))
    return {"score_shift": Measure(float(shift), float(noise))}


def label_measures(backtest: Mapping[str, float | None]) -> Measures:
    """Return the drift signals that depend on clearing outcomes (labels), from one month's row of back-test metrics.

    The month's outcomes must be final. A signal is left out if its metric is missing or covers too few pairs of firms.
    """
    size = int(backtest["relations"] or 0)
    measures = {
        name: _share_measure(backtest[name], size)
        for name in ("positive_rate", "relief_coverage", "top_decile_capture", "share_within_30d", "calibration_error")
    }
    spearman = backtest["spearman"]
    if spearman is not None and size >= MIN_RELATIONS:
        measures["spearman"] = Measure(spearman, (1 - spearman**2) / np.sqrt(size))
    return _without_missing(measures)


def all_measures(
    monthly: pl.DataFrame, scores: pl.DataFrame, labels: pl.DataFrame, covered_from: date, span: tuple[date, date]
) -> dict[date, Measures]:
    """Return the values of all drift signals by month, for the months from the first to the last of `span`.

    `monthly` has invoice totals, `scores` has the pairs' scores at each month's end, and `labels` has back-test
    metrics. Every month in `labels` gets the signals made from those, even outside `span`. If the ledger starts in the
    middle of a month (`covered_from`), that partial month is not measured.
    """
    starts_mid_month = covered_from.day > FIRST_WORKING_DAY_AT_LATEST
    first_month = add_months(covered_from.replace(day=1), 1 if starts_mid_month else 0)
    scores_by_day = {origin: rows["log_cca"].to_numpy() for (origin,), rows in scores.group_by("origin_date")}
    by_month = {row["window_start"]: label_measures(row) for row in labels.iter_rows(named=True)}
    span_start, span_end = span
    month = max(span_start, first_month)
    while month <= span_end:
        measures = by_month.setdefault(month, {})
        measures |= ledger_measures(monthly, month, first_month)
        measures |= score_measures(scores_by_day, month)
        month = add_months(month, 1)
    return by_month


def months_in_long_gaps(measures: Mapping[date, Measures], through: date) -> set[date]:
    """Return the months, up to `through`, that lie in a run of six or more months without an invoice.

    Such a month still gets a drift status, but is not used as a reference for other months.
    """
    empty = {
        month
        for month, values in measures.items()
        if month <= through and "volume" in values and not values["volume"].value
    }
    in_gaps: set[date] = set()
    for start in empty:
        run = {add_months(start, step) for step in range(LONG_GAP_MONTHS)}
        if run <= empty:
            in_gaps |= run
    return in_gaps
