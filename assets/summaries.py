"""Declares the assets that summarise all windows or all years, and the report."""

import polars as pl

from cca_platform.assets.declaration import AssetDeclaration, Metadata, Partition
from cca_platform.assets.metadata import path_in_home, plot, table
from cca_platform.core.terms import HORIZONS
from cca_platform.core.text import format_number, percent
from cca_platform.pipeline.graph import REPORT


def _describe_horizon(partition: Partition) -> Metadata:
    tables = partition.tables
    rows = (
        tables["horizon_summary"]
        .filter(pl.col("score").is_in(["log_cca", "forecast"]), environment="integrated", outcome="relief")
        .sort(pl.col("horizon").cast(pl.Enum(HORIZONS)), "score", descending=[False, True])
    )
    cells = [
        (
            *(row[name] for name in ("horizon", "score", "complete_windows")),
            format_number(row["median_spearman"]),
            row["baseline"],
            format_number(row["median_baseline_spearman"]),
            percent(row["median_relief_share"]),
        )
        for row in rows.iter_rows(named=True)
    ]
    header = ["Horizon", "Score", "Windows", "Median Spearman", "Baseline", "Its median", "Relief covered"]
    main = rows.filter(score="log_cca")
    lines = {
        name: dict(main.select("horizon", column).rows())
        for name, column in (("log_cca", "median_spearman"), ("past_relief", "median_baseline_spearman"))
    }
    return {
        "plot": plot("Median Spearman with future relief", lines),
        "summary": table(header, cells),
    }


def _describe_network(partition: Partition) -> Metadata:
    tables = partition.tables
    cells = [
        (
            row["issue_year"],
            *(f"{row[name]:,}" for name in ("firms", "relations", "largest_component_firms")),
            percent(row["reciprocity"]),
            f"{'at least ' if row['cycles_stopped'] else ''}{row['cycles']:,}",
        )
        for row in tables["network_context"].iter_rows(named=True)
    ]
    header = ["Year", "Firms", "Relations", "Largest strong component", "Reciprocity", "Cycles"]
    reciprocity = dict(tables["network_context"].select("issue_year", "reciprocity").rows())
    return {
        "plot": plot("Share of relations whose reverse exists", {"reciprocity": reciprocity}),
        "years": table(header, cells),
    }


def _describe_policy(partition: Partition) -> Metadata:
    tables = partition.tables
    names = ("relief_cents", "instruction_cents", "ceiling_cents")
    cells = [
        (row["policy"], *(percent(row[name] / row["mass_cents"]) for name in names))
        for row in tables["policy_summary"].to_dicts()
    ]
    return {"of face value": table(["Policy", "Relief", "Redirected", "Ceiling"], cells)}


def _describe_report(partition: Partition) -> Metadata:
    home = partition.result.step.store.home
    return {
        "file": path_in_home(home.report_file.relative_to(home.root).as_posix()),
        "megabytes": round(home.report_file.stat().st_size / 1e6, 1),
    }


DECLARATIONS = [
    AssetDeclaration(
        "policy_summary",
        "One row for each policy: its relief beside the ceiling, the payments that it redirects, and its delay.",
        _describe_policy,
    ),
    AssetDeclaration(
        "network_context",
        "One row for each issue year: reciprocity, the largest strong component, and the number of short cycles.",
        _describe_network,
    ),
    AssetDeclaration(
        "horizon_summary",
        "One row for each horizon, score, environment and outcome: medians and quartiles over the complete windows,"
        " beside the naive baseline on the same windows.",
        _describe_horizon,
    ),
    AssetDeclaration(
        REPORT,
        "One HTML file that works offline: the main results, the paper's charts, and each buyer's ranking.",
        _describe_report,
    ),
]
