"""An unused column whose values look like currencies, types or statuses is used, or stops the load."""

import re
from collections.abc import Callable
from dataclasses import replace

import polars as pl

from cca_platform.intake.columns.table import Table
from cca_platform.intake.lexicon import kinds
from cca_platform.intake.lexicon.headers import meaning
from cca_platform.intake.lexicon.words import CURRENCY_CODES, NOTHING, SHARED_SIGNS, plain
from cca_platform.intake.suggestions import SettingNeededError
from cca_platform.intake.values.amounts import currency_codes
from cca_platform.intake.values.dates import likely_dates

MAX_DISTINCT = 60
# Codes that are also units or words, and so prove nothing alone.
DOUBTFUL_CODES = {"ALL", "KGS", "TOP", "CUP", "PEN", "TRY", "MAD", "BOB", "GEL", "MOP", "SOS", "HUF", "KR"}
OF_SOMETHING_ELSE = r"\b(pay\w*|order|deliver\w*|ship\w*|source|origin|ref\w*|against|related|bank|zahl\w*|pag\w*)\b"
YES, NO = (
    r"(?i)^(1|x|y|yes|true|ja|j|si|sí|sì|da|oui|wahr|vrai|vero)$",
    r"(?i)^(0|n|no|false|nein|nu|non|falsch|faux|falso)$",
)
CANCELLED_ON = rf"(date )?({kinds.CANCELLED}|cancell?ation)( (date|on|at|am|le|il))?|stornodatum"
DOCSTATUS = {"0": "Draft", "1": "Submitted", "2": "Cancelled"}


def _as_words(table: Table, position: int) -> pl.Series:
    """A flag such as `Is cancelled`, a date of cancelling or ERPNext's `docstatus`, as the words that it means."""
    cells, label = table.cells(position), re.sub(r"^is | (flag|indicator|ind)$", "", plain(table.name(position)))
    if label.replace(" ", "") in ("docstatus", "documentstatus"):
        return cells.replace(DOCSTATUS)
    if re.fullmatch(CANCELLED_ON, label) and likely_dates(cells).count():
        return pl.select(
            pl.when(likely_dates(cells).is_not_null()).then(pl.lit("Cancelled")).alias(cells.name)
        ).to_series()
    label = label.removesuffix(" debit note").removesuffix(" credit note")  # "Is Return (Debit Note)"
    is_a_mark = kinds.is_cancelled(label) or (len(label) > 4 and kinds.kind_of(label).name == kinds.CREDIT_NOTE)
    if is_a_mark and (cells.str.contains(YES) | cells.str.contains(NO)).all():
        return pl.select(pl.when(cells.str.contains(YES)).then(pl.lit(label)).alias(cells.name)).to_series()
    return cells


def _where(cells: pl.Series, test: Callable[[str], bool]) -> pl.Series:
    return cells.is_in([value for value in cells.unique().drop_nulls() if test(value)]).fill_null(False)


def _adopt(table: Table, field: str, position: int) -> None:
    table.positions[field] = position
    table.notes.append(f"{table.name(position)!r} is read as the {field.replace('_', ' ')}, by its values")


def _stop(table: Table, field: str, position: int, rows: pl.Series, what: str) -> SettingNeededError:
    ignore = table.choice(field, table.positions[field]) if table.has(field) else {f"columns.{field}": ""}
    cause = f"column {table.name(position)!r} is not used, but looks like {what}: {table.example(rows, position)}"
    use = table.choice(field, position)
    return SettingNeededError(cause, *((ignore, use) if _is_of_something_else(table, position) else (use, ignore)))


def _is_of_something_else(table: Table, position: int) -> bool:
    return bool(re.search(OF_SOMETHING_ELSE, plain(table.name(position))))


def _currencies(table: Table, position: int, cells: pl.Series) -> None:
    codes = currency_codes(cells)
    known = _where(codes, lambda code: code in CURRENCY_CODES or code in SHARED_SIGNS)
    if cells.str.contains("^[0-9]").any() and (
        known.sum() < cells.count() or meaning(table.name(position)) or not cells.is_in(["978", "840", "826"]).any()
    ):
        return
    if known.sum() <= cells.count() / 2 or set(codes.filter(known)) <= DOUBTFUL_CODES:
        return
    if not table.has("currency"):
        if _is_of_something_else(table, position) or cells.str.contains("[0-9]").any():
            raise _stop(table, "currency", position, known, "currencies")
        _adopt(table, "currency", position)
        return
    ours = currency_codes(table.text("currency"))
    differs = known & codes.ne_missing(ours)
    # One currency throughout, beside a column that names several, is that of the firm's own books.
    if differs.any() and not codes.filter(known).n_unique() == 1 < ours.drop_nulls().n_unique():
        raise _stop(table, "currency", position, differs, "other currencies")


def _statuses(table: Table, position: int, cells: pl.Series) -> None:
    cancelled = _where(cells, lambda text: kinds.is_cancelled(text) and len(text.split()) <= 2)
    says_so = re.search(r"stat|estado|stare|etat", plain(table.name(position)))
    if not cancelled.any() or not (
        says_so or cells.n_unique() <= 8 or _where(cells, kinds.is_a_status).sum() > cells.count() / 2
    ):
        return
    missed = cancelled & ~_where(table.text("status"), kinds.is_cancelled)
    if missed.any() and (table.has("status") or _is_of_something_else(table, position)):
        raise _stop(table, "status", position, missed, "statuses")
    if not table.has("status"):
        _adopt(table, "status", position)


def _types(table: Table, position: int, cells: pl.Series) -> None:
    def is_no_invoice(text: str) -> bool:
        return kinds.kind_of(text).name != kinds.INVOICE

    known = _where(cells, kinds.is_a_type)
    others, invoices = known & _where(cells, is_no_invoice), known & ~_where(cells, is_no_invoice)
    credit = known & _where(cells, lambda text: len(text) > 2 and kinds.kind_of(text).name == kinds.CREDIT_NOTE)
    is_coded = not cells.filter(known).str.contains(r"\p{L}{3}").any()
    if is_coded:
        looks_so = (known.sum() > 0.8 * cells.count()) and cells.is_in(["380", "381", "KR", "RV", "DR", "TD01"]).any()
    else:
        looks_so = known.sum() > cells.count() / 2 and (invoices.any() or credit.any())
    if not looks_so or not (others.any() or invoices.sum() < cells.count()):
        return
    missed = (others if table.has("type") else ~invoices) & cells.is_not_null()
    missed &= ~_where(table.text("type"), is_no_invoice)
    if missed.any() and (table.has("type") or _is_of_something_else(table, position)):
        raise _stop(table, "type", position, missed, "document types")
    if not table.has("type"):
        _adopt(table, "type", position)


def use_or_stop(table: Table, documents: pl.Series) -> None:
    """`documents` marks the rows that are no totals or notes. A field that the settings name is not looked for."""
    for position in sorted({*table.unused(), *filter(None, [table.positions.get("status")])}):
        spelled = _as_words(table, position)
        if spelled.drop_nulls().head(1000).n_unique() > MAX_DISTINCT:
            continue
        table.grid = replace(table.grid, cells=table.grid.cells.with_columns(spelled))
        cells = pl.select(pl.when(documents & ~spelled.str.contains(NOTHING)).then(spelled)).to_series()
        if cells.n_unique() > 10 * MAX_DISTINCT:
            continue
        for field, look in (("currency", _currencies), ("status", _statuses), ("type", _types)):
            if not table.is_set(field) and position in table.unused() and cells.count():
                look(table, position, cells)
