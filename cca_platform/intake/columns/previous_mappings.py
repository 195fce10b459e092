"""A file with the header of an earlier batch names its firms and invoices by the same columns.

Otherwise one firm could be a name in March and a number in April, and a re-sent invoice could get a second uid.
"""

import json
from collections.abc import Iterable, Mapping
from contextlib import suppress
from copy import copy
from typing import Any

from cca_platform.intake.columns.fields import take_columns
from cca_platform.intake.columns.header import PARTIES
from cca_platform.intake.columns.table import Table
from cca_platform.intake.suggestions import Choice, SettingNeededError

Habits = Mapping[frozenset[str], Mapping[str, str]]


def header_of(batch: Mapping[str, Any]) -> frozenset[str]:
    how = json.loads(batch["reading"])
    return frozenset([*how["columns"].values(), *how["other columns"]])


def habits_of(batches: Iterable[Mapping[str, Any]]) -> Habits:
    """For each header, the columns that its latest standing batch was read by."""
    standing = [batch for batch in batches if batch["retracted_at"] is None]
    return {header_of(batch): json.loads(batch["reading"])["columns"] for batch in standing}


def carried_over(table: Table, kind: str | None, habits: Habits) -> Choice:
    """The settings that keep an earlier choice which this table alone would not make."""
    before = habits.get(frozenset(filter(None, table.header.labels)))
    if before is None or kind:
        return {}
    trial = copy(table)
    trial.positions, trial.notes = {}, []
    with suppress(SettingNeededError):
        take_columns(trial, kind)
    carried: dict[str, object] = {}
    for field in (*PARTIES, "invoice_number"):
        now, then = trial.label(field) if trial.has(field) else None, before.get(field)
        if now == then or table.is_set(field):
            continue
        if then in [table.name(position) for position in table.offered(field)]:
            carried[f"columns.{field}"] = then
        elif field == "invoice_number" and then is None:
            carried |= {"columns.invoice_number": "", "columns.document": now}
    return carried
