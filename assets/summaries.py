"""Assets that look across all windows or years."""

from typing import Any

import dagster as dg
import polars as pl

from cca_platform.assets.step import Built, Step, Tables, build_asset
from cca_platform.store import reads
from cca_platform.study.descriptive import horizon_summary_rows
from cca_platform.terms import HORIZONS
from cca_platform.text import figure, markdown_table, percent


def _horizon_figures(_: str, tables: Tables) -> dict[str, Any]:
    rows = (
        tables["horizon_summary"]
        .filter(pl.col("score").is_in(["log_cca", "forecast"]), environment="integrated", outcome="relief")
        .sort(pl.col("horizon").cast(pl.Enum(HORIZONS)), "score", descending=[False, True])
    )
    table = [
        (
            *(row[name] for name in ("horizon", "score", "complete_windows")),
            figure(row["median_spearman"]),
            row["baseline"],
            figure(row["median_baseline_spearman"]),
            percent(row["median_relief_share"]),
        )
        for row in rows.iter_rows(named=True)
    ]
    header = ["Horizon", "Score", "Windows", "Median Spearman", "Baseline", "Its median", "Relief covered"]
    return {"summary": dg.MetadataValue.md(markdown_table(header, table))}


def _summarise_horizons(step: Step) -> Built:
    with step.store.read() as session:
        rows = horizon_summary_rows(*(session.table(name) for name in ("evaluations", "coverage", "origins")))
    return Built({"horizon_summary": rows}, _horizon_figures)


def _network_figures(_: str, tables: Tables) -> dict[str, Any]:
    table = [
        (
            row["issue_year"],
            *(f"{row[name]:,}" for name in ("firms", "relations", "largest_component_firms")),
            percent(row["reciprocity"]),
            f"{'at least ' * row['cycles_stopped']}{row['cycles']:,}",
        )
        for row in tables["network_context"].iter_rows(named=True)
    ]
    header = ["Year", "Firms", "Relations", "Largest strong component", "Reciprocity", "Cycles"]
    return {"years": dg.MetadataValue.md(markdown_table(header, table))}


def _describe_network(step: Step) -> Built:
    from cca_platform.study.network import network_rows

    with step.store.read() as session:
        relations = reads.relations_by_year(session, step.plan.as_of)
    return Built({"network_context": network_rows(relations, step.plan.revision.method.cycle_cap)}, _network_figures)


SUMMARY_ASSETS = [
    build_asset(
        "network_context",
        _describe_network,
        "One row for each issue year: reciprocity, the largest strong component, and the number of short cycles.",
    ),
    build_asset(
        "horizon_summary",
        _summarise_horizons,
        "One row for each horizon, score, environment and outcome: medians and quartiles over the complete windows,"
        " beside the naive baseline on the same windows.",
    ),
]
