"""For each horizon, partitioned by origin date: frozen origins, scores, outcomes and evaluations."""

from typing import Any

import dagster as dg
import polars as pl

from cca_platform.assets.activity import read_activity, read_instruction_parts
from cca_platform.assets.forecasts import forecast_asset
from cca_platform.assets.step import Built, Step, Tables, build_asset
from cca_platform.expectations.identities import no_look_ahead, outcomes_conserved
from cca_platform.store import reads
from cca_platform.study.descriptive import coverage_row
from cca_platform.study.history import history_rows
from cca_platform.study.outcomes import outcome_rows
from cca_platform.study.scores import origin_row, score_rows, slice_history
from cca_platform.study.timing import timing_rows
from cca_platform.text import figure, markdown_table, money, percent


def _freeze_origins(step: Step) -> Built:
    with step.store.read() as session:
        daily = reads.invoices_by_day(session)
    rows = [
        origin_row(window, sum(count for day, count in daily.items() if window.history_start <= day <= window.origin))
        for window in step.windows
    ]

    def figures(_: str, tables: Tables) -> dict[str, Any]:
        row = tables["origins"].row(0, named=True)
        return {
            "history": f"{row['history_start']} to {row['origin_date']}",
            "window": f"{row['window_start']} to {row['window_end']}",
            "follow-up ends": str(row["follow_up_end"]),
            "invoices in the history": row["history_invoices"],
        }

    return Built({"origins": pl.DataFrame(rows)}, figures)


def _score_figures(_: str, tables: Tables) -> dict[str, Any]:
    scores = tables["scores"]
    medians = scores.select(pl.col("cpm", "log_cca").median().round(3)).row(0)
    return {"buyers": scores["debtor"].n_unique(), "median CPM": medians[0], "median log-CCA": medians[1]}


def _score(step: Step) -> Built:
    activity = read_activity(step, step.windows[0].history_start)
    method, frames, histories, last_used = step.plan.revision.method, [], [], {}
    for window in step.windows:
        history = activity.history(window)
        frames.append(score_rows(slice_history(history, window), window, method.reference_amount))
        histories.append(history_rows(history, window, method.cycle_cap))
        last_used[window.origin] = history.last_date() or window.origin
    with step.store.read() as session:
        totals = reads.span_totals(
            session, [(each, each.history_start, each.origin, each.origin) for each in step.windows], step.plan.as_of
        )
    scores = pl.concat(frames)
    tables = {"scores": scores, "relation_history": pl.concat(histories)}
    return Built(tables, _score_figures, {"no_look_ahead": no_look_ahead(scores, totals, last_used)})


def _observe(step: Step) -> Built:
    activity = read_activity(step, step.windows[0].history_start)
    parts, as_of = read_instruction_parts(step, step.windows[0].start), step.plan.as_of
    frames = {window: outcome_rows(activity, window) for window in step.windows}
    outcomes = pl.concat(frames.values())
    tables = {
        "outcomes": outcomes,
        "coverage": pl.DataFrame(
            [coverage_row(rows, window, as_of) for window, rows in frames.items()], infer_schema_length=None
        ),
        "timing": pl.concat(
            (timing_rows(activity.outcome(window), parts, window, window.is_complete(as_of)) for window in frames),
            how="vertical_relaxed",
        ),
    }
    with step.store.read() as session:
        totals = reads.span_totals(
            session, [(each, each.start, each.end, each.follow_up_end) for each in step.windows], step.plan.as_of
        )

    def figures(_: str, rows: Tables) -> dict[str, Any]:
        shown = rows["coverage"].select("complete", "invoices", "relation_share", "relief_share").row(0, named=True)
        for policy, relief in rows["timing"].select("policy", "relief_cents").rows():
            shown[f"{policy} relief ({step.plan.revision.method.currency})"] = money(relief)
        return shown

    return Built(tables, figures, {"conservation": outcomes_conserved(outcomes, totals)})


def _evaluation_figures(_: str, tables: Tables) -> dict[str, Any]:
    rows = {
        row["score"]: row for row in tables["evaluations"].filter(environment="integrated", outcome="relief").to_dicts()
    }
    table = [(name, figure(row["spearman"]), percent(row["best_capture"])) for name, row in rows.items()]
    return {
        "complete": rows["log_cca"]["complete"],
        "persistent relations": rows["log_cca"]["relations"],
        "Spearman of log_cca": rows["log_cca"]["spearman"],
        "Spearman of past_relief (naive baseline)": rows["past_relief"]["spearman"],
        "against integrated relief": dg.MetadataValue.md(markdown_table(["Score", "Spearman", "Best capture"], table)),
    }


def _evaluate(step: Step) -> Built:
    from cca_platform.study.evaluation import evaluate

    with step.store.read() as session:
        inputs = reads.evaluation_inputs(session, step.horizon, step.keys)
    return Built(
        evaluate(inputs, step.windows, step.plan.as_of, step.plan.revision.method.bootstrap), _evaluation_figures
    )


def study_assets(horizon: str) -> list[dg.AssetsDefinition]:
    return [
        build_asset(
            f"{horizon}/frozen_origins",
            _freeze_origins,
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
            _evaluate,
            "One row for each score, environment and outcome: how well the frozen score ranked what followed. Read"
            " `log_cca` beside the naive `past_relief`.",
        ),
    ]
