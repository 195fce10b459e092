"""Declares the back-test's assets for each horizon. Each has a partition for every date on which scores are frozen."""

import polars as pl

from cca_platform.assets.declaration import AssetDeclaration, Metadata, Partition
from cca_platform.assets.forecasts import forecast_declaration
from cca_platform.assets.metadata import table
from cca_platform.clearing.policies import PREFIXES
from cca_platform.core.terms import HORIZONS
from cca_platform.core.text import format_number, money, percent


def _describe_origin(partition: Partition) -> Metadata:
    tables = partition.tables
    row = tables["origins"].row(0, named=True)
    return {
        "history": f"{row['history_start']} to {row['origin_date']}",
        "window": f"{row['window_start']} to {row['window_end']}",
        "follow-up ends": str(row["follow_up_end"]),
        "invoices in the history": row["history_invoices"],
    }


def _describe_score(partition: Partition) -> Metadata:
    tables = partition.tables
    scores = tables["scores"]
    medians = scores.select(pl.col("cpm", "log_cca").median()).row(0)
    return {"buyers": scores["debtor"].n_unique(), "median CPM": medians[0], "median log-CCA": medians[1]}


def _describe_outcome(partition: Partition) -> Metadata:
    tables = partition.tables
    metadata = tables["coverage"].select("complete", "invoices", "relation_share", "relief_share").row(0, named=True)
    timings = pl.concat(tables[f"{prefix}timing"] for prefix in PREFIXES)
    for policy, relief in timings.select("policy", "relief_cents").rows():
        metadata[f"{policy} relief ({partition.result.step.method.currency})"] = money(relief)
    return metadata


def _describe_evaluation(partition: Partition) -> Metadata:
    tables = partition.tables
    rows = {
        row["score"]: row for row in tables["evaluations"].filter(environment="integrated", outcome="relief").to_dicts()
    }
    lines = [(name, format_number(row["spearman"]), percent(row["best_capture"])) for name, row in rows.items()]
    return {
        "complete": rows["log_cca"]["complete"],
        "persistent relations": rows["log_cca"]["relations"],
        "Spearman of log_cca": rows["log_cca"]["spearman"],
        "Spearman of past_relief (naive baseline)": rows["past_relief"]["spearman"],
        "against integrated relief": table(["Score", "Spearman", "Best capture"], lines),
    }


def _declarations(horizon: str) -> list[AssetDeclaration]:
    return [
        AssetDeclaration(
            f"{horizon}/frozen_origins",
            f"One row for each {horizon} that can be back-tested: its origin, history, window and follow-up.",
            _describe_origin,
        ),
        AssetDeclaration(
            f"{horizon}/scores",
            "One row for each relation at each origin: CPM, the CCA variants and two naive baselines, from what was"
            " known on that day.",
            _describe_score,
            {"no_look_ahead": "Nothing issued or cleared after the origin is in a score."},
        ),
        AssetDeclaration(
            f"{horizon}/outcomes",
            f"One row for each relation that traded in the {horizon}, under each policy: the relief that its invoices"
            " earned, and how soon.",
            _describe_outcome,
            {"conservation": "The outcomes add up to the ledger's invoices and the logs' relief."},
        ),
        forecast_declaration(horizon),
        AssetDeclaration(
            f"{horizon}/evaluations",
            "One row for each score, environment and outcome: how well the frozen score ranked what followed. Read"
            " `log_cca` beside the naive `past_relief`.",
            _describe_evaluation,
        ),
    ]


DECLARATIONS = [declaration for horizon in HORIZONS for declaration in _declarations(horizon)]
