"""For each horizon, partitioned by origin date: frozen origins, scores, outcomes and evaluations."""

from typing import Any

import dagster as dg
import polars as pl

from cca_platform.assets.forecasts import forecast_asset
from cca_platform.assets.metadata import table
from cca_platform.assets.step import Built, build_asset
from cca_platform.clearing.policies import PREFIXES, with_prefix
from cca_platform.core.text import figure, money, percent
from cca_platform.expectations.identities import no_look_ahead, outcomes_conserved
from cca_platform.pipeline.stages import by_origin
from cca_platform.pipeline.stages.step import Step, Tables
from cca_platform.store import reads


def _origin_figures(_: str, tables: Tables) -> dict[str, Any]:
    row = tables["origins"].row(0, named=True)
    return {
        "history": f"{row['history_start']} to {row['origin_date']}",
        "window": f"{row['window_start']} to {row['window_end']}",
        "follow-up ends": str(row["follow_up_end"]),
        "invoices in the history": row["history_invoices"],
    }


def _score_figures(_: str, tables: Tables) -> dict[str, Any]:
    scores = tables["scores"]
    medians = scores.select(pl.col("cpm", "log_cca").median()).row(0)
    return {"buyers": scores["debtor"].n_unique(), "median CPM": medians[0], "median log-CCA": medians[1]}


def _score(step: Step) -> Built:
    tables = by_origin.scores(step)
    spans = [(each, each.history_start, each.origin, each.origin) for each in step.windows]
    with step.store.read() as session:
        totals = reads.span_totals(session, spans, step.plan.as_of)
    suites = no_look_ahead(tables["scores"], tables["relation_history"], totals)
    return Built(tables, _score_figures, {"no_look_ahead": suites})


def _observe(step: Step) -> Built:
    tables = by_origin.outcomes(step)
    spans = [(each, each.start, each.end, each.follow_up_end) for each in step.windows]
    with step.store.read() as session:
        totals = {prefix: reads.span_totals(session, spans, step.plan.as_of, prefix) for prefix in PREFIXES}
    suites = [
        suite
        for prefix in PREFIXES
        for suite in outcomes_conserved(tables[f"{prefix}outcomes"], totals[prefix], with_prefix(prefix)[0].name)
    ]

    def figures(_: str, rows: Tables) -> dict[str, Any]:
        shown = rows["coverage"].select("complete", "invoices", "relation_share", "relief_share").row(0, named=True)
        timings = pl.concat(rows[f"{prefix}timing"] for prefix in PREFIXES)
        for policy, relief in timings.select("policy", "relief_cents").rows():
            shown[f"{policy} relief ({step.method.currency})"] = money(relief)
        return shown

    return Built(tables, figures, {"conservation": suites})


def _evaluation_figures(_: str, tables: Tables) -> dict[str, Any]:
    rows = {
        row["score"]: row for row in tables["evaluations"].filter(environment="integrated", outcome="relief").to_dicts()
    }
    lines = [(name, figure(row["spearman"]), percent(row["best_capture"])) for name, row in rows.items()]
    return {
        "complete": rows["log_cca"]["complete"],
        "persistent relations": rows["log_cca"]["relations"],
        "Spearman of log_cca": rows["log_cca"]["spearman"],
        "Spearman of past_relief (naive baseline)": rows["past_relief"]["spearman"],
        "against integrated relief": table(["Score", "Spearman", "Best capture"], lines),
    }


def study_assets(horizon: str) -> list[dg.AssetsDefinition]:
    return [
        build_asset(
            f"{horizon}/frozen_origins",
            lambda step: Built(by_origin.frozen_origins(step), _origin_figures),
            f"One row for each {horizon} that can be back-tested: its origin, history, window and follow-up.",
        ),
        build_asset(
            f"{horizon}/scores",
            _score,
            "One row for each relation at each origin: CPM, the CCA variants and two naive baselines, from what was"
            " known on that day.",
            {"no_look_ahead": "Nothing issued or cleared after the origin is in a score."},
        ),
        build_asset(
            f"{horizon}/outcomes",
            _observe,
            f"One row for each relation that traded in the {horizon}, under each policy: the relief that its invoices"
            " earned, and how soon.",
            {"conservation": "The outcomes add up to the ledger's invoices and the logs' relief."},
        ),
        forecast_asset(horizon),
        build_asset(
            f"{horizon}/evaluations",
            lambda step: Built(by_origin.evaluations(step), _evaluation_figures),
            "One row for each score, environment and outcome: how well the frozen score ranked what followed. Read"
            " `log_cca` beside the naive `past_relief`.",
        ),
    ]
