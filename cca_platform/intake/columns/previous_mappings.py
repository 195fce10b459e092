"""Has a file take its firms and invoice numbers from the same columns as an earlier batch of the same export.

An earlier release, or other settings, may have chosen other columns than cca would today. Without this, one firm could
be a name in March and a number in April, and an invoice that is sent again could get a second uid.
"""

import json
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Any

from cca_platform.intake.columns.column_map import Chosen
from cca_platform.intake.columns.number_columns import choose_numbers
from cca_platform.intake.columns.party_columns import choose_parties, flag_columns
from cca_platform.intake.columns.table import InputTable, no_column
from cca_platform.intake.columns.table_kind import kind_of_table
from cca_platform.intake.lexicon.fields import ALTERNATIVES, PARTIES, Field
from cca_platform.intake.suggestions import Choice, SettingNeededError

# For each header, as the set of its labels, the label of the column that each field was read from.
PreviousMappings = Mapping[frozenset[str], Mapping[str, str]]
# Beside a field's usual alternatives, an earlier release could infer its column among those with these meanings.
ALSO_INFERRED = {Field.INVOICE_NUMBER: (Field.DOCUMENT, Field.REFERENCE), **dict.fromkeys(PARTIES, (Field.TAX_ID,))}
IDENTIFYING = (*PARTIES, Field.INVOICE_NUMBER)


def header_of(batch: Mapping[str, Any]) -> frozenset[str]:
    """Return the labels of the header of a row of the table `batches`."""
    reading = json.loads(batch["reading"])
    return frozenset([*reading["columns"].values(), *reading["other columns"]])


def previous_mappings(batches: Iterable[Mapping[str, Any]]) -> PreviousMappings:
    """Return, for each header, the columns that its latest active batch was read by."""
    active = [batch for batch in batches if batch["retracted_at"] is None]
    return {header_of(batch): json.loads(batch["reading"])["columns"] for batch in active}


def _closest_header(labels: frozenset[str], previous: PreviousMappings) -> frozenset[str] | None:
    """Return the earlier header that has these `labels`, or that differs from them by only a few columns."""
    if labels in previous:
        return labels
    close = [
        header
        for header, columns in previous.items()
        if len(header ^ labels) <= len(header & labels) / 3
        and all(columns[field] in labels for field in IDENTIFYING if field in columns)
    ]
    return min(close, key=lambda header: (len(header ^ labels), sorted(header)), default=None)


def _chosen_today(table: InputTable) -> Chosen:
    """Return the columns that the table alone would give. A field about which cca would ask is left out."""
    fields: Chosen = {}
    with suppress(SettingNeededError):
        fields = choose_parties(table).fields
    with suppress(SettingNeededError):
        fields = {**fields, **choose_numbers(table, kind=None)}
    return fields


def settings_to_keep(table: InputTable, previous: PreviousMappings, other_sheets: Sequence[str]) -> Choice:
    """Return the settings that keep an earlier choice of columns which this table alone would not make."""
    earlier_header = _closest_header(frozenset(filter(None, table.header.labels)), previous)
    if earlier_header is None:
        return {}
    before = previous[earlier_header]
    today = _chosen_today(table)
    kept: dict[str, object] = {}
    holds_invoices = kind_of_table(table, other_sheets).kind is None
    for field in IDENTIFYING if holds_invoices else PARTIES:
        labels = [column.name for column in today.get(field, ())]
        earlier = before.get(field)
        is_settled = getattr(table.rules.columns, field) is not None or table.named.get(field) == ""
        is_unchanged = labels[:1] == [earlier] and (len(labels) == 1 or f"{field} 2" in before)
        if is_settled or is_unchanged:
            continue
        possible = table.find_usual(*ALTERNATIVES[field], *ALSO_INFERRED[field])
        fitting = [column.name for column in possible if column not in flag_columns(table)]
        if earlier in (*fitting, *labels):
            kept[f"columns.{field}"] = earlier
        elif field == Field.INVOICE_NUMBER and earlier is None and labels and labels[0] in earlier_header:
            kept |= {**no_column(field), "columns.document": labels[0]}
    return kept
