"""The frozen scores of each relation at one origin, from the months of its history."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from cca_platform.clearing.policies import PAPER_POLICIES
from cca_platform.core.arrays import Floats, Longs
from cca_platform.core.windows import Window
from cca_platform.study.activity import Activity, labelled
from cca_platform.study.scores import SCORES, ScoreInputs


@dataclass(frozen=True)
class Slices:
    """One row for each relation with a history, in firm order, and one column for each month, oldest first."""

    relations: pl.DataFrame
    issued_cents: Longs
    relief_half_cents: dict[str, Longs]


def slice_history(history: Activity, window: Window) -> Slices:
    present = np.unique(history.invoices["relation"].to_numpy())
    row_of = np.zeros(history.relations.height, np.int64)
    row_of[present] = np.arange(len(present))
    starts = pl.Series(window.slice_starts).to_physical().to_numpy()

    def add_up(rows: pl.DataFrame, column: str) -> Longs:
        month = np.searchsorted(starts, rows["issue_date"].to_physical().to_numpy(), "right") - 1
        sums = np.zeros(len(present) * len(starts), np.int64)
        np.add.at(sums, row_of[rows["relation"].to_numpy()] * len(starts) + month, rows[column].to_numpy())
        return sums.reshape(len(present), len(starts))

    relief = {policy: add_up(history.fragments.filter(policy=policy), "half_cents") for policy in PAPER_POLICIES}
    return Slices(history.relations[present], add_up(history.invoices, "amount_cents"), relief)


def chance_and_multiple(issued_cents: Longs, relief_half_cents: Longs, reference_cents: float) -> tuple[Floats, Floats]:
    """P and λ under one policy."""
    traded = (issued_cents > 0).sum(axis=1)
    relieved = (relief_half_cents > 0).sum(axis=1)
    multiples = relief_half_cents / (2 * np.maximum(issued_cents, reference_cents))
    return relieved / (traded + 1), multiples.sum(axis=1) / np.maximum(relieved, 1)


def score_rows(slices: Slices, window: Window, reference_amount: float) -> pl.DataFrame:
    reference_cents = 100 * reference_amount
    buyer, supplier = slices.relations["tail"].to_numpy(), slices.relations["head"].to_numpy()
    volume = slices.issued_cents.sum(axis=1)
    sales, purchases = np.zeros((2, max(buyer.max(initial=0), supplier.max(initial=0)) + 1), np.int64)
    np.add.at(sales, supplier, volume)
    np.add.at(purchases, buyer, volume)

    def capacity(sold: Longs) -> Floats:
        return np.asarray(np.sqrt(sold.astype(float) * purchases[supplier]) / reference_cents)

    columns = {"capacity": capacity(sales[supplier])}
    multiple = np.zeros(len(volume))
    for policy, relief in slices.relief_half_cents.items():
        chance, size = chance_and_multiple(slices.issued_cents, relief, reference_cents)
        columns |= {f"p_{policy}": chance, f"lambda_{policy}": size}
        multiple += chance * size
    relief = np.sum(list(slices.relief_half_cents.values()), axis=(0, 2))
    past = ScoreInputs(
        multiple=multiple,
        capacity=columns["capacity"],
        capacity_without_own=capacity(sales[supplier] - volume),
        relief=relief / 200,  # half cents to currency units
        volume=volume / 100,
    )
    columns |= {name: score.formula(past) for name, score in SCORES.items() if score.formula}
    return labelled(window, slices.relations.select("debtor", "creditor").hstack(pl.DataFrame(columns)))


def origin_row(window: Window, history_invoices: int) -> dict[str, object]:
    return {
        "horizon": window.horizon,
        "origin_date": window.origin,
        "history_start": window.history_start,
        "window_start": window.start,
        "window_end": window.end,
        "follow_up_end": window.follow_up_end,
        "sampled": window.sampled,
        "history_invoices": history_invoices,
    }
