"""Decides once for a whole column between two conventions, such as the day or the month first in a date."""

from collections.abc import Mapping

import polars as pl

from cca_platform.intake.suggestions import SettingNeededError, either

# If this few values contradict the others, they are typing errors and are set aside. More are a second convention.
TYPING_ERROR_SHARE = 0.05


class UndecidedError(SettingNeededError):
    """Says that every value on which two conventions differ fits them both."""


def first_example(column: pl.DataFrame, rows: pl.Series) -> str:
    """Quote the first of the `rows` of a frame with the columns `text` and `source_row`."""
    index = rows.arg_true()[0]
    return f"{column['text'][index]!r} in row {column['source_row'][index]}"


def decide(column: pl.DataFrame, readings: Mapping[str, pl.Series], label: str, setting: str) -> str | None:
    """Return the convention that the column's values prove, or None if the choice makes no difference.

    `column` has `text` and `source_row`. `readings` has the values under each of two conventions, with null where the
    text does not fit. If the values cannot decide, the error offers the conventions as values of `setting`.
    """
    (first, under_first), (second, under_second) = readings.items()
    differs = under_first.ne_missing(under_second)
    if not differs.any():
        return None
    proofs = {first: differs & under_second.is_null(), second: differs & under_first.is_null()}
    fewer, more = sorted(proofs, key=lambda convention: proofs[convention].sum())
    if proofs[fewer].sum() > TYPING_ERROR_SHARE * int(proofs[more].sum()):
        raise SettingNeededError(
            f"column {label!r} mixes two conventions: {first_example(column, proofs[more])} and"
            f" {first_example(column, proofs[fewer])}. Mend the file, or choose one and have the others set aside",
            *either(setting, more, fewer),
        )
    if proofs[more].any():
        return more
    raise UndecidedError(
        f"column {label!r} is ambiguous: {first_example(column, differs)} can be read in two ways, and no other value"
        " decides",
        *either(setting, first, second),
    )
