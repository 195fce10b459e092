"""Deciding once for a column between readings that some of its values would both fit."""

import polars as pl

from cca_platform.intake.suggestions import SettingNeededError, either

# A few values against the rest are typing errors, and are set aside. More are a second convention.
STRAY_SHARE = 0.05


class UndecidedError(SettingNeededError):
    """Every value that the readings differ on fits both."""


def decide(values: pl.DataFrame, readings: tuple[str, str], column: str, setting: str) -> str | None:
    """The reading that the values prove, or None if it makes no difference.

    `values` has `text`, `source_row`, and a column for each reading that is null where the text does not fit it.
    """
    one, other = (pl.col(reading) for reading in readings)
    values = values.filter(one.ne_missing(other))
    proofs = {readings[0]: values.filter(other.is_null()), readings[1]: values.filter(one.is_null())}
    fewer, more = sorted(readings, key=lambda reading: proofs[reading].height)

    def example(rows: pl.DataFrame) -> str:
        return f"{rows['text'][0]!r} in row {rows['source_row'][0]}"

    if proofs[fewer].height > STRAY_SHARE * proofs[more].height:
        raise SettingNeededError(
            f"column {column!r} mixes two conventions: {example(proofs[more])} and {example(proofs[fewer])}. Mend the"
            " file, or choose one and have the others set aside",
            *either(setting, more, fewer),
        )
    if proofs[more].height:
        return more
    if values.height:
        raise UndecidedError(
            f"column {column!r} is ambiguous: {example(values)} can be read in two ways, and no other value decides",
            *either(setting, *readings),
        )
    return None
