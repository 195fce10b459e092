"""A field that no header names: the refusal, with the columns whose values could be it."""

import re
from collections.abc import Iterable

import polars as pl

from cca_platform.core.text import abridged
from cca_platform.intake.columns.header import NoHeaderError, main_fields
from cca_platform.intake.columns.table import Table
from cca_platform.intake.lexicon import kinds
from cca_platform.intake.lexicon.headers import meaning
from cca_platform.intake.suggestions import Choice, SettingNeededError
from cca_platform.intake.values.dates import likely_dates

SAMPLE_ROWS = 500
FIGURE = r"^\W{0,3}([A-Z]{3} ?)?[0-9][0-9.,' \u00a0\u202f]*\W{0,3}([A-Za-z]{2,3})?$"


def _sample(table: Table, position: int) -> pl.Series:
    return table.cells(position).head(SAMPLE_ROWS)


def _mostly(fits: pl.Series) -> bool:
    return fits.sum() > len(fits) / 2


def date_columns(table: Table) -> list[int]:
    """The earliest first. A column of plain numbers is more likely amounts than a spreadsheet's serials."""
    found = []
    for position in table.unused():
        text = _sample(table, position).drop_nulls()
        if _mostly((days := likely_dates(text)).is_not_null()):
            found.append((_mostly(text.str.contains(r"^[0-9]{5}([.,][0-9]+)?$")), days.median(), position))
    return [position for *_, position in sorted(found)]


def due_date_columns(table: Table) -> list[int]:
    issued = likely_dates(_sample(table, table.positions["issue_date"]))
    return [place for place in date_columns(table) if _mostly(likely_dates(_sample(table, place)) > issued)]


def figure_columns(table: Table) -> list[int]:
    """Those with cents first, and then the largest."""
    found = []
    for position in table.unused():
        text = _sample(table, position).drop_nulls()
        if _mostly(text.str.contains(FIGURE)) and not _mostly(
            text.str.contains(r"^[0-9]+([-/.])[0-9]+[-/.][0-9]{2}(\D|$|\d\d)")
        ):
            has_cents = text.str.contains(r"[.,][0-9]{1,2}\D*$").any()
            size = text.str.replace(r"[.,][0-9]{1,2}\D*$", "").str.replace_all(r"\D", "").cast(pl.Float64, strict=False)
            found.append((not has_cents, -float(size.sum()), position))
    return [position for *_, position in sorted(found)]


def firm_columns(table: Table) -> list[int]:
    """Words before codes, and a code that repeats before one that is different in every row."""
    found, dates = [], date_columns(table)
    for position in table.unused():
        text = _sample(table, position)
        is_a_mark = all(
            kinds.is_a_type(value) or kinds.is_a_status(value) for value in text.drop_nulls().unique().head(20)
        )
        if (
            position not in dates
            and not is_a_mark
            and _mostly(text.is_not_null())
            and not _mostly(text.str.contains(r"^\d+[.,]\d\d$"))
        ):
            is_code = _mostly(text.str.contains("[0-9]"))
            says_so = re.search(r"(?i)account|name|firm|party", table.name(position))
            found.append((not says_so, is_code, is_code and text.is_unique().all(), position))
    return [position for *_, position in sorted(found)]


def named_columns(table: Table, field: str, positions: Iterable[int]) -> list[int]:
    """Those whose header usually holds the field."""
    return [place for place in positions if (meaning(table.name(place)) or ("", 0))[0] == field]


def choices(table: Table, field: str, positions: Iterable[int]) -> list[Choice]:
    return [table.choice(field, position) for position in positions]


def missing(table: Table, field: str, offers: Iterable[Choice]) -> SettingNeededError:
    header, given = table.header, getattr(table.rules.columns, field)
    if given:
        cause = f"no column {given!r}, which columns.{field} names"
    elif not header.has_labels:
        cause = f"it has no header, so its {field} needs a position"
    else:
        cause = f"no {field} column"
    if header.has_labels and not any(name for _, name in table.rules.columns if name != given):
        seen = abridged([repr(label[:40]) for label in header.labels if label], 15)
        cause += f". The likeliest header{f', row {header.source_row},' if header.source_row else ''} has {seen}"
    is_a_ledger = main_fields(header.candidates) >= 3 and "issue_date" in header.candidates
    return (SettingNeededError if is_a_ledger else NoHeaderError)(cause, *offers)
