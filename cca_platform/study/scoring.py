"""Computes the scores of each buyer-supplier pair from its trade and clearing in the months before a window."""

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
    """Holds monthly totals of the amount invoiced and of the debt cleared (relief) for each buyer-supplier pair.

    Each array has a row for each of the `relations`, sorted by firm, and a column for each month, oldest first.
    `relief_half_cents` has one array for each policy.
    """

    relations: pl.DataFrame
    issued_cents: Longs
    relief_half_cents: dict[str, Longs]


def slice_history(history: Activity, window: Window) -> Slices:
    """Sum each buyer-supplier pair's invoices and cleared debt by month of issue, for the months before `window`."""
    present = np.unique(history.invoices["relation"].to_numpy())
    row_of = np.zeros(history.relations.height, np.int64)
    row_of[present] = np.arange(len(present))
    starts = pl.Series(window.slice_starts).to_physical().to_numpy()

    def add_up(rows: pl.DataFrame, column: str) -> Longs:
        """Return the sums of `column` as a matrix of buyer-supplier pairs (rows) by months (columns)."""
        month = np.searchsorted(starts, rows["issue_date"].to_physical().to_numpy(), "right") - 1
        sums = np.zeros(len(present) * len(starts), np.int64)
        np.add.at(sums, row_of[rows["relation"].to_numpy()] * len(starts) + month, rows[column].to_numpy())
        return sums.reshape(len(present), len(starts))

    relief = {policy: add_up(history.fragments.filter(policy=policy), "half_cents") for policy in PAPER_POLICIES}
    return Slices(history.relations[present], add_up(history.invoices, "amount_cents"), relief)


def chance_and_multiple(issued_cents: Longs, relief_half_cents: Longs, reference_cents: float) -> tuple[Floats, Floats]:
    """Estimate each buyer-supplier pair's chance P that some debt is cleared, and the share λ cleared if so.

    The arrays have a row for each pair and a column for each month, under one policy. P is the number of months with
    cleared debt (relief), divided by one more than the number of months with invoices. λ is the mean, over the months
    with relief, of the relief divided by the larger of the invoiced amount and `reference_cents`.
    """
    traded = (issued_cents > 0).sum(axis=1)
    relieved = (relief_half_cents > 0).sum(axis=1)
    multiples = relief_half_cents / (2 * np.maximum(issued_cents, reference_cents))
    return relieved / (traded + 1), multiples.sum(axis=1) / np.maximum(relieved, 1)


def score_rows(slices: Slices, window: Window, reference_amount: float) -> pl.DataFrame:
    """Return one row for each buyer-supplier pair, with its formula-based scores for `window` and their components.

    `slices` holds the monthly totals from before the window. `reference_amount` is the size of the reference invoice
    that scores assume, in currency units.
    """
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
    """Return the row of the `origins` table for `window`: its dates, and the number of invoices in its history."""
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
