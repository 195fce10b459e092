"""Checks that no model learnt from the future. It shares no code with the fitting of models."""

from collections.abc import Iterator

import polars as pl

from cca_platform.replay.comparison import Comparison

KEY = ["horizon", "origin_date", "model"]


def training_comparisons(models: pl.DataFrame, windows: pl.DataFrame) -> Iterator[Comparison]:
    """Compare the periods that each model says it was trained on with those that the calendar allows it.

    `windows` has each stored window's `horizon`, `origin_date`, `follow_up_end` and `persistent_relations`. A model's
    count of relations comes from the very cases that it was fitted on, so a leak shows even if it lists the right
    windows.
    """
    quarter_origin = (pl.col("origin_date") + pl.duration(days=1)).dt.truncate("1q") - pl.duration(days=1)
    may_learn = (pl.col("model") == "hurdle_paper") | (pl.col("follow_up_end") <= quarter_origin)
    allowed = (
        models.select(KEY)
        .join(windows.rename({"origin_date": "earlier"}), on="horizon")
        .filter(pl.col("earlier") < pl.col("origin_date"), may_learn)
        .group_by(KEY)
        .agg(pl.col("earlier").sort(), pl.col("follow_up_end").max(), pl.col("persistent_relations").sum())
    )
    both = models.drop("parameters").join(allowed, on=KEY, how="left")
    is_right = (
        (pl.col("training_origins") == pl.col("earlier"))
        & (pl.col("labels_through") == pl.col("follow_up_end"))
        & (pl.col("fitted_on") == quarter_origin)
    )
    sides = both.select(*KEY, left=is_right.fill_null(False).cast(pl.Int64), right=pl.lit(1, pl.Int64))
    yield Comparison("closed_labels_only", "model", "models with the calendar's training windows", "=", "models", sides)
    sides = both.select(*KEY, left="training_relations", right=pl.col("persistent_relations").fill_null(0))
    yield Comparison("closed_labels_only", "model", "relations learnt from", "=", "relations in those windows", sides)
