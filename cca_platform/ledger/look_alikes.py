"""Finds firms whose names look alike. They are only reported: merging them is left to the user's aliases."""

import polars as pl


def look_alikes(firms: pl.Series) -> list[list[str]]:
    """Groups of names that differ only in case, accents, spacing, punctuation or leading zeros."""
    skeleton = pl.col("firm").str.normalize("NFKD").str.to_lowercase().str.replace_all(r"[^\p{L}\p{N}]", "")
    groups = (
        firms.unique()
        .to_frame("firm")
        .group_by(skeleton=skeleton.str.replace(r"^(\p{L}*)0+", "$1"))
        .agg(pl.col("firm").sort())
        .filter(pl.col("firm").list.len() > 1, pl.col("skeleton") != "")
    )
    return sorted(groups["firm"].to_list())
