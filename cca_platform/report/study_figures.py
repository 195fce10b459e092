"""Draws the report's charts of how well the scores predicted offsets, how soon offsets came, and cycles of debt."""

from collections.abc import Mapping
from itertools import cycle

import polars as pl

from cca_platform.clearing.policies import POLICIES
from cca_platform.core.terms import HORIZONS, MAX_CYCLES_OF_A_YEAR
from cca_platform.report.charts import (
    BLUE,
    GREY,
    ORANGE,
    Figure,
    Trace,
    axis,
    bars,
    categories,
    line,
    percent_axis,
    whiskers,
)
from cca_platform.study.scores import FROZEN_SCORES, SCORES

Tables = Mapping[str, pl.DataFrame]
NAMES = {name: score.title for name, score in SCORES.items()}
SCORE_AND_BASELINE = {"log_cca": BLUE, "past_relief": GREY}
HOLLOW_POINTS = "Hollow points are incomplete: their follow-up has not ended."
SPEARMAN_TITLE = "Spearman correlation"
NO_QUARTER = "This needs a quarter whose follow-up has ended, with at least three persistent relations."


def over_time(
    tables: Tables, horizon: str, metric: str, scores: Mapping[str, str], intervals: bool = False
) -> list[Trace]:
    """Return a line for each score, showing one measure of its accuracy (`metric`) in each period of length `horizon`.

    `scores` maps each score to its colour. Periods in which the first score has no value are left out. `intervals` adds
    the Spearman correlation's error bars.
    """
    rows = tables["evaluations"].filter(horizon=horizon).sort("origin_date")
    measured = rows.filter(pl.col("score") == next(iter(scores)), pl.col(metric).is_not_null())
    start = pl.col("origin_date") + pl.duration(days=1)
    label = pl.format("{} Q{}", start.dt.year(), start.dt.quarter()) if horizon == "quarter" else start.cast(pl.String)
    rows = rows.join(measured, on="origin_date", how="semi", maintain_order="left").with_columns(label=label)
    traces = []
    for score, colour in scores.items():
        own = rows.filter(score=score).to_dict(as_series=False)
        traces.append(line(NAMES[score], own["label"], own[metric], colour, own["complete"]))
        if intervals:
            traces[-1]["error_y"] = whiskers(own[metric], own["spearman_low"], own["spearman_high"], colour)
    return traces


def _quarters_figure(tables: Tables) -> Figure:
    return Figure(
        "Quarter by quarter",
        "Each point is how well scores computed before a quarter ranked its relief: 1 is perfect, 0 is chance. Bars are"
        f" 95% intervals from resampling buyers. {HOLLOW_POINTS}",
        "This needs a quarter with at least three persistent relations.",
        over_time(tables, "quarter", "spearman", SCORE_AND_BASELINE, intervals=True),
        categories("Quarter"),
        axis(SPEARMAN_TITLE, hoverformat=".3f"),
    )


def _variants_figure(tables: Tables) -> Figure:
    rows = (
        tables["horizon_summary"]
        .filter(pl.col("score").is_in(FROZEN_SCORES), horizon="quarter")
        .sort("median_spearman", "score")
    )
    traces = []
    for colour, own in (
        (BLUE, rows.filter(pl.col("baseline").is_not_null())),
        (GREY, rows.filter(pl.col("baseline").is_null())),
    ):
        medians, lows, highs = (own[name].to_list() for name in ("median_spearman", "spearman_q1", "spearman_q3"))
        trace = line("", medians, [NAMES[score] for score in own["score"]], colour)
        traces.append(trace | {"mode": "markers", "error_x": whiskers(medians, lows, highs, colour)})
    return Figure(
        "The score's variants",
        "Further right is better. Points are medians over the complete quarters, and bars span their middle half."
        " Squares are the naive baselines: past relief and past volume.",
        NO_QUARTER,
        traces,
        axis(SPEARMAN_TITLE, hoverformat=".3f"),
        categories("", categoryorder="array", categoryarray=[NAMES[score] for score in rows["score"]]),
        {"showlegend": False, "hovermode": "closest"},
    )


def _capture_figure(tables: Tables) -> Figure:
    return Figure(
        "Choosing the top-scored supplier",
        f"At 100%, every buyer's top-scored supplier turned out to be the one with the most relief. {HOLLOW_POINTS}",
        "This needs buyers with two or more persistent suppliers, and some relief.",
        over_time(tables, "quarter", "best_capture", SCORE_AND_BASELINE),
        categories("Quarter"),
        percent_axis("Share of the best possible relief"),
    )


def _horizon_figures(tables: Tables) -> list[Figure]:
    rows = (
        tables["horizon_summary"]
        .filter(score="log_cca")
        .sort(pl.col("horizon").cast(pl.Enum(HORIZONS)))
        .to_dict(as_series=False)
    )
    labels = [
        f"{horizon}<br>({count})" for horizon, count in zip(rows["horizon"], rows["complete_windows"], strict=True)
    ]
    missing = "This needs a window whose follow-up has ended."
    x = categories("Horizon (complete windows)")
    return [
        Figure(
            "Longer horizons: the accuracy",
            "Medians over the complete windows of each length. A median of one or two windows says little.",
            missing,
            [
                line(NAMES["log_cca"], labels, rows["median_spearman"], BLUE),
                line(NAMES["past_relief"], labels, rows["median_baseline_spearman"], GREY),
            ],
            x,
            axis(SPEARMAN_TITLE, hoverformat=".3f"),
        ),
        Figure(
            "Longer horizons: the coverage",
            "Only relations that already traded before a window have a score. The lower these lines, the more of the"
            " window the score says nothing about.",
            missing,
            [
                line("Of relations", labels, rows["median_relation_share"], BLUE),
                line("Of relief", labels, rows["median_relief_share"], ORANGE),
            ],
            x,
            percent_axis("Share that had a score"),
        ),
    ]


def _series_figure(tables: Tables, horizon: str) -> Figure:
    return Figure(
        f"{horizon.capitalize()} by {horizon}",
        f"The same test on each {'month' if horizon == 'month' else 'week studied'}. Short windows are noisy,"
        f" so look for a lasting fall, not a single dip. {HOLLOW_POINTS}",
        f"This needs a {horizon} with at least three persistent relations.",
        over_time(tables, horizon, "spearman", SCORE_AND_BASELINE),
        axis(f"First day of the {horizon}", type="date", showgrid=False),
        axis(SPEARMAN_TITLE, hoverformat=".3f"),
    )


def prediction_figures(tables: Tables) -> list[Figure]:
    return [
        _quarters_figure(tables),
        _variants_figure(tables),
        _capture_figure(tables),
        _series_figure(tables, "month"),
        _series_figure(tables, "week"),
        *_horizon_figures(tables),
    ]


def _delays_figure(tables: Tables) -> Figure:
    traces = []
    for policy, colour, dash in zip(POLICIES, cycle((BLUE, ORANGE, GREY)), cycle(("solid", "dash", "dashdot"))):
        own = tables["delays"].filter(policy=policy).sort("delay_days")
        shares = own.select("delay_days", share=pl.col("relief").cum_sum() / pl.col("relief").sum()).filter(
            pl.col("delay_days") <= 90
        )
        trace = line(f"{policy.capitalize()} policy", shares["delay_days"].to_list(), shares["share"].to_list(), colour)
        traces.append(trace | {"mode": "lines", "line": {"color": colour, "dash": dash}})
    return Figure(
        "How soon relief comes",
        "The share of all relief that has come by each day after issue, over the complete quarters.",
        "This needs relief in a quarter whose follow-up has ended.",
        traces,
        axis("Days since issue", range=[-1, 90], showgrid=False, zeroline=False),
        percent_axis("Share of relief"),
    )


def _quartiles_figure(tables: Tables) -> Figure:
    labels = ["1 (lowest)", "2", "3", "4 (highest)"]
    traces = []
    for score, colour in SCORE_AND_BASELINE.items():
        own = tables["score_quartiles"].filter("complete", horizon="quarter", score=score)
        medians = own.group_by("quartile").agg(pl.col("positive_30d_share").median()).sort("quartile")
        traces.append(bars(NAMES[score], labels[: medians.height], medians["positive_30d_share"].to_list(), colour))
    return Figure(
        "Relief within 30 days, by score",
        "Relations in four equal groups by score. A useful score rises from left to right."
        " Medians over the complete quarters.",
        NO_QUARTER,
        traces,
        categories("Quartile of the score"),
        percent_axis("Relations with relief in 30 days"),
    )


def timing_figures(tables: Tables) -> list[Figure]:
    return [_delays_figure(tables), _quartiles_figure(tables)]


def cycles_figure(tables: Tables, partial_years: set[int]) -> Figure:
    """Chart the number of cycles of debt in each year. `partial_years` are marked as only partly observed."""
    rows = tables["network_context"].sort("issue_year").to_dicts()
    trace = bars(
        "Cycles",
        [f"{row['issue_year']}{'*' if row['issue_year'] in partial_years else ''}" for row in rows],
        [row["cycles"] for row in rows],
        BLUE,
    )
    counts = [f"{'≥ ' if row['cycles_stopped'] else ''}{row['cycles']:,}" for row in rows]
    trace |= {"text": counts, "textposition": "outside", "cliponaxis": False, "hoverinfo": "x+text"}
    most = max((row["cycles"] for row in rows), default=0)
    fewest = min((row["cycles"] for row in rows), default=0)
    needs_log_scale = most > 100 * (fewest + 1)
    return Figure(
        "Circles of debt in each year",
        "Short cycles among the relations that traded in the year. More cycles give both policies more to offset."
        f" Counting stops at {MAX_CYCLES_OF_A_YEAR:,} (≥), and * marks a year that is only partly observed.",
        "This needs at least one invoice.",
        [trace],
        categories("Issue year"),
        axis("Cycles (log scale)", type="log", dtick=1) if needs_log_scale else axis("Cycles", rangemode="tozero"),
        {"showlegend": False},
    )
