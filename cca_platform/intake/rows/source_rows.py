"""Runs the row stage: from a table and its column map to source rows. `read_rows` lists the steps in their order."""

from collections import Counter
from collections.abc import Iterator
from datetime import date
from functools import reduce
from typing import NamedTuple

import polars as pl

from cca_platform.intake.columns.column_map import ColumnMap
from cca_platform.intake.columns.party_columns import BOTH
from cca_platform.intake.columns.table import InputTable, no_column
from cca_platform.intake.files.grid import quoted
from cca_platform.intake.lexicon.fields import PARTIES, Field
from cca_platform.intake.lexicon.kinds import CREDIT_NOTE, INVOICE
from cca_platform.intake.rows.amounts import read_amounts
from cca_platform.intake.rows.cells import Cells, Step
from cca_platform.intake.rows.currencies import read_currencies
from cca_platform.intake.rows.dates import (
    USUAL_TERMS_DAYS,
    fill_due_dates,
    read_dates,
    read_paid_amounts,
    settle_paid_dates,
)
from cca_platform.intake.rows.kinds import is_an_error_value, read_kinds
from cca_platform.intake.rows.lines import merge_lines
from cca_platform.intake.rows.numbers import read_numbers, read_references
from cca_platform.intake.rows.parties import read_parties
from cca_platform.intake.rows.roles import Role, find_roles, settle_roles
from cca_platform.intake.rows.self_checks import check_prices, check_totals
from cca_platform.intake.rows.signs import find_reversals, make_invoices_positive
from cca_platform.intake.schema import Explanation, SourceRows, TypeCount
from cca_platform.intake.suggestions import Choice
from cca_platform.intake.unreadable import SHOWN_EXAMPLES, UnreadableRows
from cca_platform.intake.values.text import constant, first_filled, only_where, rows_where, translated
from cca_platform.intake.verdicts import with_verdicts

SHOWN_TYPES = 30
REASONS = {Role.TOTAL: "totals_row", Role.STRAY: "not_an_invoice"}


class TableRows(NamedTuple):
    """Holds the result of the row stage."""

    source: SourceRows
    unreadable: UnreadableRows


def _after(rows: pl.DataFrame, step: Step) -> pl.DataFrame:
    """Return `rows` with the values of a step, which replace any earlier ones of the same name."""
    kept = rows[[name for name in rows.columns if name not in step.values]]
    return kept.hstack([values.alias(name) for name, values in step.values.items()])


def _cell_faults(cells: Cells, rows: pl.DataFrame) -> Step:
    """Return each row's first `fault` among its cells."""
    faults = [rows[name] for name in ("number_fault", "party_fault", "amount_fault", "date_fault")]
    return Step({"fault": first_filled([cells.table.shape_faults, *faults])})


def _required(cells: Cells, rows: pl.DataFrame) -> Iterator[tuple[Field, pl.Series]]:
    """Yield each field that rows must have, with the rows that lack it."""
    columns = cells.columns
    is_invoice = (rows["read_as"] == INVOICE) & ~(rows["amount_cents"] < 0).fill_null(False)
    needs = [
        *([(Field.UID, "uid", None)] if Field.UID in columns else []),
        (Field.ISSUE_DATE, "issue_date", None),
        (columns.base, "amount_cents", None),
        *((Field.PARTNER if Field.PARTNER in columns else party, party.value, is_invoice) for party in BOTH),
        (Field.DUE_DATE, "due_date", is_invoice),
    ]
    for field, name, applies in needs:
        if rows[name].has_nulls():
            yield field, rows[name].is_null() if applies is None else rows[name].is_null() & applies


def _findings(cells: Cells, rows: pl.DataFrame) -> Step:
    """Return what the verdicts need: the final `fault`, and the `reason` and `detail` of rows that are no documents.

    `is_at_fault` marks the rows that are unreadable because of their own cells, and not only another line's.
    """
    table = cells.table
    empty = [
        only_where(constant(f"{cells.columns.label(field)} is empty", table.height), lacks)
        for field, lacks in _required(cells, rows)
    ]
    own_fault = first_filled([rows["fault"], *empty])
    is_error = rows_where(rows["type"], is_an_error_value) & ~rows["is_cancelled"]
    unreadable = table.shape_faults
    if is_error.any():
        error = rows.select(pl.when(is_error).then("the type is " + quoted(pl.col("type")))).to_series()
        unreadable = first_filled([unreadable, error])
    role = cells.roles.role
    role_reason = translated(role, lambda each: REASONS.get(Role(each), "note_row"))
    return Step(
        {
            "fault": first_filled([own_fault, rows["line_fault"]]),
            "reason": first_filled([role_reason, translated(unreadable, lambda _: "unreadable")]),
            "detail": first_filled([role, unreadable]),
            "is_at_fault": first_filled([own_fault, unreadable]).is_not_null(),
        }
    )


def _remedies(cells: Cells, rows: pl.DataFrame, is_unreadable: pl.Series) -> Iterator[Choice]:
    """Yield the settings that would each mend a good part of the unreadable rows."""
    enough = is_unreadable.sum() / 3
    if (is_unreadable & rows["is_too_precise"]).sum() > enough:
        yield {"round_amounts": True}
    has_no_other_fault = is_unreadable & _cell_faults(cells, rows)["fault"].is_null() & rows["issue_date"].is_not_null()
    for field, lacks in _required(cells, rows):
        if (has_no_other_fault & lacks).sum() <= enough:
            continue
        if field == Field.DUE_DATE:
            yield {"payment_terms_days": USUAL_TERMS_DAYS}
        elif field in cells.columns and field in (Field.UID, *PARTIES) and not cells.columns[field].has_values:
            yield no_column(field)
        elif field in cells.columns and field in PARTIES and not cells.rules.headings:
            yield {"headings": field.value}


def _unreadable_rows(cells: Cells, rows: pl.DataFrame, judged: pl.DataFrame, place: str) -> UnreadableRows:
    is_unreadable = judged["reason"].eq_missing("unreadable") & rows["is_at_fault"]
    if not is_unreadable.any():
        return UnreadableRows()
    first = judged.filter(is_unreadable).select("source_row", "detail").head(SHOWN_EXAMPLES)
    examples = tuple(f"{place} {row}: {detail}" for row, detail in first.rows())
    return UnreadableRows(int(is_unreadable.sum()), examples, tuple(_remedies(cells, rows, is_unreadable)))


def _count_types(cells: Cells, rows: pl.DataFrame) -> tuple[TypeCount, ...]:
    """Count the documents by their type and kind, the most frequent first."""
    documents = rows[["type", "read_as"]].hstack([rows["amount_cents"] < 0])
    groups = documents.filter(cells.is_document & rows["part_of"].is_null()).group_by(documents.columns).len()
    counts = Counter[tuple[str, str]]()
    for text, kind, is_negative, count in groups.rows():
        counts[(text or "")[:60], CREDIT_NOTE if kind == INVOICE and is_negative else kind] += count
    ordered = sorted(counts, key=lambda pair: (-counts[pair], pair))
    return tuple(TypeCount(text or None, kind, counts[text, kind]) for text, kind in ordered[:SHOWN_TYPES])


def _explanation(cells: Cells, steps: list[Step], types: tuple[TypeCount, ...], warnings: list[str]) -> Explanation:
    table = cells.table
    columns = cells.columns
    used = {column.position for column in columns.all(*columns.fields)}
    header_row = {"header row": table.header.source_row} if table.header.source_row else {}
    return Explanation(
        columns=columns.labels(),
        other_columns=tuple(each.label for each in table.columns if each.label and each.position not in used),
        names={party.value: name.name for party, name in columns.firm_names.items() if not table.is_set(party)},
        profile=table.profile.name if table.profile.signatures else None,
        conventions={**table.grid.notes, **header_row, **{k: v for step in steps for k, v in step.conventions.items()}},
        types=types,
        notes=(*columns.notes, *(note for step in steps for note in step.notes)),
        warnings=(*(warning for step in steps for warning in step.warnings), *warnings),
    )


def read_rows(table: InputTable, columns: ColumnMap, today: date, place: str = "row") -> TableRows:
    """Return the table's source rows, or raise SettingNeededError. `place` is what messages call one of its rows."""
    cells = Cells(table, columns, find_roles(table, columns))
    amounts = read_amounts(cells)
    currencies = read_currencies(cells, amounts)
    cents = currencies["amount_cents"]
    cells = Cells(table, columns, settle_roles(table, columns, cells.roles, cents))
    kinds = read_kinds(cells)
    steps = [
        amounts,
        currencies,
        Step({name: cells.continued(currencies[name]) for name in ("currency", "local_currency")}),
        kinds,
        read_numbers(cells),
        read_dates(cells, kinds["read_as"]),
        read_paid_amounts(cells, cents),
    ]
    rows = reduce(_after, steps, table.grid.rows[["source_row", "raw"]])
    # Each of these steps also reads the values of those before it.
    for step in (
        read_parties,
        make_invoices_positive,
        read_references,
        _cell_faults,
        merge_lines,
        find_reversals,
        settle_paid_dates,
        fill_due_dates,
        _findings,
    ):
        steps.append(step(cells, rows))
        rows = _after(rows, steps[-1])
    judged = with_verdicts(rows, today)
    warnings = [*check_totals(cells, rows, amounts.conventions.get("decimal mark")), *check_prices(cells, rows)]
    explanation = _explanation(cells, steps, _count_types(cells, rows), warnings)
    return TableRows(SourceRows(judged, explanation), _unreadable_rows(cells, rows, judged, place))
