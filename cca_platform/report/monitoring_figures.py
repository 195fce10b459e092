"""Draws the report's charts of how accurate the forecast was, and of each statistic that is watched for drift."""

import polars as pl

from cca_platform.core.terms import ALERT, WARN
from cca_platform.drift.signals import SIGNALS, Signal
from cca_platform.forecast.backtest import calibration_bins
from cca_platform.report.charts import BLUE, GREY, ORANGE, Figure, axis, categories, guide, line, percent_axis
from cca_platform.report.study_figures import HOLLOW_POINTS, SPEARMAN_TITLE, Tables, over_time

MIN_BIN_RELATIONS = 10
NO_FORECAST = "A forecast needs one complete quarter to learn from and a later one to be tested on."


def _calibration_figure(tables: Tables) -> Figure:
    """Chart the forecast chance of an offset within 30 days against how often one really came."""
    traces = [guide([0, 1], [0, 1])]
    for name, persistent, colour in (("Known relations", True, BLUE), ("New relations", False, ORANGE)):
        own = tables["chances"].filter(persistent=persistent)
        bins = (
            own.group_by(pl.Series("bin", calibration_bins(own["predicted"].to_numpy())))
            .agg(pl.col("predicted", "happened").mean(), relations=pl.len())
            .filter(pl.col("relations") >= MIN_BIN_RELATIONS)
            .sort("bin")
        )
        trace = line(name, bins["predicted"].to_list(), bins["happened"].to_list(), colour)
        traces.append(trace | {"hovertext": [f"{count:,} relations" for count in bins["relations"]]})
    return Figure(
        "Are the 30-day chances accurate?",
        "On the dotted line, a stated chance came true exactly as often as it said. Complete quarters, in ten bins;"
        f" bins with under {MIN_BIN_RELATIONS} relations are left out.",
        NO_FORECAST,
        traces,
        percent_axis("Stated chance of relief in 30 days"),
        percent_axis("How often it came"),
        {"hovermode": "closest"},
    )


def forecast_figures(tables: Tables) -> list[Figure]:
    ranking = Figure(
        "The forecast beside its baseline",
        "All three are given the amount invoiced, which alone explains much, so they are not comparable with log-CCA."
        f" The forecast is useful only where it is above the dashed line. {HOLLOW_POINTS}",
        NO_FORECAST,
        over_time(
            tables, "quarter", "spearman", {"forecast": BLUE, "hurdle_strict": ORANGE, "amount_x_past_rate": GREY}
        ),
        categories("Quarter"),
        axis(SPEARMAN_TITLE, hoverformat=".3f"),
    )
    return [ranking, _calibration_figure(tables)]


def _control_chart(signal: Signal, rows: pl.DataFrame) -> Figure:
    """Chart one drift signal month by month, with its alert limits, and mark its warnings and alerts."""
    months = [f"{month}-01" for month in rows["month"]]
    traces = []
    for limit, dash in (("alert_low", "dot"), ("alert_high", "dot"), ("frozen_low", "dash"), ("frozen_high", "dash")):
        style = {"color": ORANGE if dash == "dot" else GREY, "width": 1, "dash": dash, "shape": "hvh"}
        traces.append(guide(months, rows[limit].to_list(), line=style))
    values = line(signal.unit, months, rows["value"].to_list(), BLUE)
    values["hovertext"] = [status if status in (ALERT, WARN) else "" for status in rows["status"]]
    values["marker"] = {
        "symbol": [{ALERT: "x", WARN: "triangle-up"}.get(status, "circle") for status in rows["status"]],
        "size": [11 if status in (ALERT, WARN) else 4 for status in rows["status"]],
        "color": [ORANGE if status in (ALERT, WARN) else BLUE for status in rows["status"]],
        "opacity": 1,
    }
    y = axis(signal.unit, hoverformat=".3~f")
    if signal.scale == "share":
        y |= {"tickformat": ".1~%", "hoverformat": ".1%"}
    # After years of growth the upper limit is far above the values, and would flatten them on a linear axis.
    low, high = rows.select(low=pl.col("value").min(), high=pl.max_horizontal("value", "alert_high").max()).row(0)
    if signal.scale == "log" and low and high > 10 * low:
        y = axis(f"{signal.unit} (log)", type="log", dtick=1)
    when = ", for the window whose follow-up ended in the month" if signal.needs_labels else ""
    return Figure(
        signal.name.replace("_", " ").capitalize(),
        f"{signal.meaning}{when}.",
        "No month has enough history or relations to measure it yet.",
        [*traces, values],
        axis("", type="date", showgrid=False, tickformat="%b<br>%Y", hoverformat="%Y-%m", nticks=5),
        y,
        {"showlegend": False},
    )


def drift_figures(tables: Tables) -> list[Figure]:
    return [_control_chart(signal, tables["drift"].filter(signal=signal.name).sort("month")) for signal in SIGNALS]
