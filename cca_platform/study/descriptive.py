"""Builds the tables that accompany the back-test of the scores: coverage, waiting times, quartiles and a summary."""

from collections.abc import Sequence
from datetime import date

import numpy as np
import polars as pl

from cca_platform.clearing.policies import ENVIRONMENTS
from cca_platform.core.windows import Window
from cca_platform.study.activity import labelled
from cca_platform.study.metrics import spearman
from cca_platform.study.scores import BASELINES


def coverage_row(outcomes: pl.DataFrame, window: Window, as_of: date) -> dict[str, object]:
    """Return one window's row of the `coverage` table, which says how much of its trade could be scored in advance.

    Only persistent relations have a score: buyer-supplier pairs that also traded in the months before the window. The
    row gives their share of the pairs, of the invoiced amount and of the cleared debt (relief). `outcomes` holds that
    window's rows of the `outcomes` table.
    """
    relations = outcomes.group_by("debtor", "creditor").agg(
        pl.col("persistent", "invoices", "issued_cents").first(), pl.col("relief_cents").cast(pl.Decimal(38, 1)).sum()
    )
    persistent = relations.filter("persistent")

    def share(name: str) -> float | None:
        whole = float(relations[name].sum())
        return float(persistent[name].sum()) / whole if whole else None

    return {
        "horizon": window.horizon,
        "origin_date": window.origin,
        "complete": window.is_complete(as_of),
        "follow_up_days": window.follow_up_days(as_of),
        "invoices": relations["invoices"].sum(),
        "issued_cents": relations["issued_cents"].sum(),
        "relations": relations.height,
        "persistent_relations": persistent.height,
        "relation_share": persistent.height / relations.height if relations.height else None,
        "mass_share": share("issued_cents"),
        "relief_share": share("relief_cents"),
        "positive_rate": (persistent["relief_cents"] > 0).mean(),
    }


def waiting_time_rows(relations: pl.DataFrame, names: Sequence[str], window: Window, complete: bool) -> pl.DataFrame:
    """Return, for each score and clearing policy, how well a high score predicts a short wait until debt is cleared.

    The measure is Spearman's correlation of the score with the negated mean delay from issue to clearing. It is taken
    over the buyer-supplier pairs (`relations`) that had any debt cleared. `names` are the score columns.
    """
    frames = []
    for environment in ENVIRONMENTS:
        relieved = relations.filter(pl.col(f"{environment}.relief") > 0)
        scores = np.array([relieved[name].to_numpy() for name in names], float)
        found = spearman(scores, -relieved[f"{environment}.mean_delay"].to_numpy()[None])
        rows = pl.DataFrame({"score": names, "spearman": found[:, 0]}, nan_to_null=True)
        frames.append(rows.with_columns(environment=pl.lit(environment), complete=complete, relations=relieved.height))
    return labelled(window, pl.concat(frames))


def quartile_rows(relations: pl.DataFrame, names: Sequence[str], window: Window, complete: bool) -> pl.DataFrame:
    """Return, for each score and each quartile of it, how often and how soon the buyer-supplier pairs had debt cleared.

    `names` are the score columns, and quartile 1 has the lowest scores. `relations` must be sorted by firm, an order
    that the stable sort keeps among tied scores.
    """
    relief = relations["integrated.relief"].to_numpy()
    relief_30d = relations["integrated.relief_30d"].to_numpy()
    delay = relations["integrated.mean_delay"].to_numpy()
    relief_days = relations["integrated.relief_days"].to_numpy()
    quartiles = 4 * np.arange(len(relief)) // max(1, len(relief)) + 1
    rows = []
    for name in names:
        order = np.argsort(relations[name].to_numpy(), kind="stable")
        for quartile in range(1, 5):
            members = order[quartiles == quartile]
            positive = members[relief[members] > 0]
            days_before_due = relief_days[positive] / relief[positive]
            rows.append(
                {
                    "score": name,
                    "quartile": quartile,
                    "complete": complete,
                    "relations": len(members),
                    "positive_30d_share": float((relief_30d[members] > 0).mean()) if len(members) else None,
                    "positive_share": len(positive) / len(members) if len(members) else None,
                    "mean_delay_days": float(delay[positive].mean()) if len(positive) else None,
                    "mean_days_before_due": float(days_before_due.mean()) if len(positive) else None,
                }
            )
    return labelled(window, pl.DataFrame(rows))


def horizon_summary_rows(evaluations: pl.DataFrame, coverage: pl.DataFrame, origins: pl.DataFrame) -> pl.DataFrame:
    """Summarise the back-test as medians over windows, for each window length (horizon), score, policy and outcome.

    Only sampled windows whose results are final count. Each score is also compared with its naive baseline on the same
    windows.
    """
    window = ["horizon", "origin_date"]
    target = ["environment", "outcome"]
    rows = (
        evaluations.filter("complete")
        .join(origins.filter("sampled"), on=window, how="semi")
        .join(coverage.select(*window, "relation_share", "relief_share"), on=window)
        .with_columns(baseline=pl.col("score").replace_strict(BASELINES, default=None, return_dtype=pl.String))
    )
    baselines = rows.select(*window, *target, baseline="score", baseline_spearman="spearman")
    correlation = pl.col("spearman")
    medians = (
        "spearman",
        "log_pearson",
        "log_r2",
        "top_decile_capture",
        "best_capture",
        "uplift",
        "relation_share",
        "relief_share",
    )
    return (
        rows.join(baselines, on=[*window, *target, "baseline"], how="left")
        .group_by("horizon", "score", *target)
        .agg(
            pl.col("baseline").first(),
            pl.col(medians).median().name.prefix("median_"),
            complete_windows=pl.len(),
            measured_windows=correlation.count(),
            spearman_q1=correlation.quantile(0.25, "linear"),
            spearman_q3=correlation.quantile(0.75, "linear"),
            median_baseline_spearman=pl.col("baseline_spearman").filter(correlation.is_not_null()).median(),
            median_spearman_gain=(correlation - pl.col("baseline_spearman")).median(),
        )
        .sort("horizon", "score", *target)
    )
