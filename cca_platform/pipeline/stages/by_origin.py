"""Computes the scores, outcomes, forecasts and back-tests of a range of windows of one length, such as quarters.

Each window is identified by its origin, the day before it starts.
"""

import json
from functools import cache

import polars as pl

from cca_platform.clearing.policies import PREFIXES, with_prefix
from cca_platform.core.windows import Window
from cca_platform.forecast.backtest import forecast_rows, quality_rows
from cca_platform.forecast.cases import Cases, window_cases
from cca_platform.forecast.models import ModelCache
from cca_platform.pipeline.stages.activity import read_activity, read_instruction_parts
from cca_platform.pipeline.stages.step import Step, Tables
from cca_platform.store import reads
from cca_platform.store.tables import TABLES
from cca_platform.study.descriptive import coverage_row
from cca_platform.study.history import history_rows
from cca_platform.study.outcomes import outcome_rows, outcome_values
from cca_platform.study.scoring import origin_row, score_rows, slice_history
from cca_platform.study.timing import timing_rows


def frozen_origins(step: Step) -> Tables:
    """Compute the table `origins`: each window's dates, and the number of earlier invoices that its scores use."""
    rows = []
    for window in step.windows:
        invoices = sum(count for day, count in step.plan.daily_counts if window.history_start <= day <= window.origin)
        rows.append(origin_row(window, invoices))
    return {"origins": pl.DataFrame(rows)}


def scores(step: Step) -> Tables:
    """Compute each buyer-supplier pair's scores and past totals, from what was known before each window started."""
    activity = read_activity(step, step.windows[0].history_start)
    scored = []
    summed = []
    for window in step.windows:
        history = activity.history(window)
        scored.append(score_rows(slice_history(history, window), window, step.method.reference_amount))
        summed.append(history_rows(history, window, step.method.cycle_cap))
    return {"scores": pl.concat(scored), "relation_history": pl.concat(summed)}


def outcomes(step: Step) -> Tables:
    """Compute how much of each window's debt was offset and how soon, and how much of its trade had a score."""
    as_of = step.plan.as_of
    tables = {}
    for prefix in PREFIXES:
        activity = read_activity(step, step.windows[0].history_start, prefix)
        parts = read_instruction_parts(step, step.windows[0].start, prefix)
        policies = [policy.name for policy in with_prefix(prefix)]
        tables[f"{prefix}outcomes"] = pl.concat(outcome_rows(activity, window, policies) for window in step.windows)
        timings = (
            timing_rows(activity.outcome(window), parts, window, window.is_complete(as_of), policies)
            for window in step.windows
        )
        tables[f"{prefix}timing"] = pl.concat(timings, how="vertical_relaxed")
    coverage = [coverage_row(tables["outcomes"].filter(origin_date=each.origin), each, as_of) for each in step.windows]
    return tables | {"coverage": pl.DataFrame(coverage, schema=TABLES["coverage"].schema)}


def forecasts(step: Step) -> Tables:
    """Compute each window's models, their predictions of the debt that will be offset, and their accuracy.

    A stored model with the same training data is reused, unless the step asks to fit the models again.
    """
    so_far = {key: window for key, window in step.plan.windows[step.horizon].items() if key <= step.keys[-1]}
    with step.store.read() as session:
        fitted = reads.fitted_models(session, step.node.key, step.horizon)
        inputs = reads.forecast_inputs(session, step.horizon, list(so_far))
    inputs["outcomes"] = outcome_values(inputs["outcomes"])

    @cache
    def cases(window: Window) -> Cases:
        own = {name: rows.filter(origin_date=window.origin) for name, rows in inputs.items()}
        return window_cases(own["relation_history"], own["scores"], own["outcomes"], window)

    fingerprints = {window: step.plan.fingerprint(step.node, key) for key, window in so_far.items()}
    if step.refits:
        model_cache = ModelCache(fingerprints, cases, {}, fitted)
    else:
        model_cache = ModelCache(fingerprints, cases, fitted)
    models = []
    predicted = []
    quality = []
    for window in step.windows:
        rows = list(model_cache.rows(window))
        parameters = {row["model"]: json.loads(row["parameters"]) for row in rows}
        models += rows
        predicted.append(forecast_rows(cases(window), parameters, window))
        if "forecast" in parameters:
            complete = window.is_complete(step.plan.as_of)
            quality += quality_rows(predicted[-1], cases(window), parameters["forecast"], window, complete)
    return {
        "forecasts": pl.concat(predicted),
        "models": pl.DataFrame(models, schema=TABLES["models"].schema),
        "forecast_quality": pl.DataFrame(quality, schema=TABLES["forecast_quality"].schema),
    }


def evaluations(step: Step) -> Tables:
    """Compute the back-test of each window: how well its scores and forecasts predicted the debt that was offset."""
    from cca_platform.study.evaluation import evaluate

    with step.store.read() as session:
        inputs = reads.evaluation_inputs(session, step.horizon, step.keys)
    return evaluate(inputs, step.windows, step.plan.as_of, step.method.bootstrap)
