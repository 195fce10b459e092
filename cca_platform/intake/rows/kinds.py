"""Reads which kind of document each row belongs to, and whether its status makes it no debt."""

import re

import polars as pl

from cca_platform.core.text import abridged, counted
from cca_platform.intake.columns.table import no_column
from cca_platform.intake.lexicon import kinds, statuses
from cca_platform.intake.lexicon.fields import Confidence, Field, Meaning
from cca_platform.intake.lexicon.kinds import CREDIT_NOTE, INVOICE, OTHER, PAYMENT, UNKNOWN, Kind
from cca_platform.intake.lexicon.words import plain
from cca_platform.intake.rows.cells import Cells, Step
from cca_platform.intake.suggestions import Choice, SettingNeededError
from cca_platform.intake.unreadable import are_too_many
from cca_platform.intake.values.text import constant, first_filled, only_where, rows_where, translated

TYPE_SETTINGS = {
    INVOICE: "invoice_types",
    CREDIT_NOTE: "credit_note_types",
    PAYMENT: "payment_types",
    OTHER: "other_types",
}
BARE_TYPE = Meaning(Field.TYPE, Confidence.LIKELY)  # a header such as `Type`, which need not be the document's


def is_an_error_value(type_text: str) -> bool:
    """Return whether a type is a spreadsheet's error, such as #REF!."""
    return type_text.startswith("#")


def _kind_of_type(cells: Cells, text: str) -> Kind:
    """Look a type up in the settings, then in the profile, and then in the lexicon."""
    rules = cells.rules
    usual = kinds.kind_of(text) if text.strip("-–—") else Kind(INVOICE)
    declared = cells.table.profile.types.get(plain(text))
    # The setting `direction` overrules a side that only the profile gives.
    kind = declared._replace(direction=usual.direction) if declared and rules.direction else declared or usual
    for name, setting in TYPE_SETTINGS.items():
        if plain(text) in map(plain, getattr(rules, setting)):
            return Kind(name, None if rules.direction and name == kind.name else kind.direction)
    return kind


def _kinds(cells: Cells, types: pl.Series) -> pl.Series:
    """Return each row's kind. A row that its type leaves an invoice may be another kind by its status or heading."""

    def other_than_invoice(text: str) -> str | None:
        name = _kind_of_type(cells, text).name
        return None if name == INVOICE or (name == UNKNOWN and cells.columns.table_kind) else name

    by_type = translated(types, other_than_invoice)
    pattern = cells.table.profile.patterns.credit_note_number
    if pattern and Field.TYPE not in cells.columns and Field.INVOICE_NUMBER in cells.columns:
        is_credit_note = cells.text(Field.INVOICE_NUMBER).str.contains(pattern)
        by_type = only_where(constant(CREDIT_NOTE, len(types)), is_credit_note) if is_credit_note.any() else by_type
    return first_filled(
        [
            by_type,
            *(
                translated(cells.continued(each.cells), kinds.kind_in_status)
                for each in cells.columns.all(Field.STATUS)
            ),
            translated(cells.roles.heading, kinds.kind_in_name),
            constant(cells.columns.table_kind or INVOICE, len(types)),
        ]
    )


def _refuse_unknown_types(cells: Cells, values: dict[str, pl.Series]) -> None:
    """Refuse a table with more than a few unknown types, whose ledger would not be the file's."""
    is_unknown = values["read_as"] == UNKNOWN
    if not is_unknown.any():
        return
    counts = cells.is_document & ~values["is_cancelled"] & ~rows_where(values["type"], is_an_error_value)
    is_unknown &= counts
    invoices = (counts & (values["read_as"] == INVOICE)).sum()
    if not are_too_many(int(is_unknown.sum()), int(invoices), cells.rules.unreadable_share):
        return
    frequencies = values["type"].filter(is_unknown).rename("type").value_counts()
    types = frequencies.sort("count", "type", descending=[True, False])["type"].to_list()

    def listing(kind: str, texts: list[str]) -> Choice:
        return {TYPE_SETTINGS[kind]: [*getattr(cells.rules, TYPE_SETTINGS[kind]), *texts]}

    column = cells.columns[Field.TYPE]
    choices = [listing(kind, types) for kind in (OTHER, INVOICE, CREDIT_NOTE, PAYMENT)]
    if not invoices:
        first = [listing(INVOICE, types[:1]), no_column(Field.TYPE)]
        is_no_type_column = column.usual_meaning == BARE_TYPE and is_unknown.sum() == counts.sum()
        choices = [*(reversed(first) if is_no_type_column else first), *choices]
    first_row = cells.table.source_row.filter(is_unknown)[0]
    raise SettingNeededError(
        f"{column.name!r} has {counted(len(types), 'type')} of document that cannot be told from an invoice:"
        f" {abridged([repr(text[:40]) for text in types])}, first in row {first_row}",
        *choices,
    )


def read_kinds(cells: Cells) -> Step:
    """Return `type` as written, the kind that it is `read_as`, any `direction` that it gives, and the `status`.

    `is_cancelled` marks the rows that are no debt by any of their statuses. Their `status` is that one.
    """
    kept = set(map(plain, cells.rules.invoice_statuses))

    def if_cancelling(text: str) -> str | None:
        return text if statuses.is_cancelled(text) and plain(text) not in kept else None

    all_statuses = [cells.table.nulls, *(cells.continued(column.cells) for column in cells.columns.all(Field.STATUS))]
    cancelling = first_filled(translated(texts, if_cancelling) for texts in all_statuses)
    types = cells.text(Field.TYPE)
    values = {
        "type": types,
        "read_as": _kinds(cells, types),
        "direction": translated(types, lambda text: _kind_of_type(cells, text).direction),
        "status": first_filled([cancelling, *all_statuses]),
        "is_cancelled": cancelling.is_not_null(),
    }
    _refuse_unknown_types(cells, values)
    return Step(values)


def is_a_bill(type_text: str) -> bool:
    """Return whether the type is `Bill`, which is a purchase in most countries but a sale in some."""
    return bool(re.fullmatch("bills?", plain(type_text)))
