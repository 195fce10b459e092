"""Prints what a run loaded: its batches (files or sheets), the rows set aside, and how the files were read."""

import json
from datetime import datetime
from typing import Any

from cca_platform.core.batches import COUNT_HEADER, batch_counts, batch_state, source_name
from cca_platform.core.text import abridged, money, printable, terminal_table
from cca_platform.store.session import Session

SHOWN_GROUPS = 20


def print_batches(batches: list[dict[str, Any]]) -> None:
    """Print a table of loaded files (batches), with a count of what became of their rows."""
    rows = [
        (batch["batch_id"], source_name(batch) + batch_state(batch, batches), *batch_counts(batch)) for batch in batches
    ]
    print(terminal_table(["Batch", "File", *COUNT_HEADER], rows) + "\n")


def print_rejections(totals: list[dict[str, Any]]) -> None:
    """Print how many input rows were set aside for each reason, with an example. Prints nothing if none was."""
    rows = [
        (
            row["reason"],
            f"{row['rows']:,}",
            money(row["amount_cents"]),
            None if row["amount_cents"] is None else row["currency"],
            f"batch {row['batch_id']}, row {row['source_row']}: {row['detail']}",
        )
        for row in totals
    ]
    if rows:
        print(terminal_table(["Set aside", "Rows", "Amount", "Currency", "First example"], rows) + "\n")


def print_look_alikes(groups: list[list[str]]) -> None:
    """Print the groups of firm names that may be spellings of one firm, if there are any."""
    if not groups:
        return
    print("These firms look alike and were kept apart. `cca aliases --to FILE` drafts the file that merges them:")
    for group in groups[:SHOWN_GROUPS]:
        print("  " + printable(" ~ ".join(map(repr, group))))
    if len(groups) > SHOWN_GROUPS:
        print(f"  and {len(groups) - SHOWN_GROUPS:,} more groups; `cca aliases` lists all")
    print()


def _print_readings(batches: list[dict[str, Any]]) -> None:
    """Print what a user should check about how each file was read, such as an unusual encoding."""
    lines = []
    for batch in batches:
        reading = json.loads(batch["reading"])
        notes = reading.get("notes", [])
        if not reading.get("encoding", "utf").startswith("utf"):
            notes.append(f"it was read as {reading['encoding']}")
        if kinds := [text for text, kind, _ in reading.get("types", []) if text and kind == "invoice"]:
            notes.append(f"the types read as invoices are {abridged(kinds, 10)}")
        lines += [printable(f"Batch {batch['batch_id']}: {note}.") for note in notes]
    if lines:
        print(*lines, "", sep="\n")


def print_load_summary(session: Session, since: datetime, currency: str) -> None:
    """Print what was loaded into the ledger or retracted from it after the time `since`, if the ledger changed."""
    if not session.rows("SELECT 1 FROM ledger_revisions WHERE created_at >= ?", since):
        return
    from cca_platform.answers.preview import rejection_totals
    from cca_platform.ledger.look_alikes import look_alikes

    batches = session.records(
        "SELECT * FROM batches WHERE loaded_at >= $1 OR retracted_at >= $1 ORDER BY batch_id", since
    )
    if batches:
        print_batches(batches)
    _print_readings([batch for batch in batches if not batch["retracted_at"]])
    scope = {"batch_id": [batch["batch_id"] for batch in batches]} if batches else {}
    print_rejections(rejection_totals(session.table("rejected_rows", None, **scope), currency))
    statuses = session.rows(
        "SELECT status, count(*) FROM invoices WHERE status IS NOT NULL GROUP BY 1 ORDER BY 2 DESC, 1"
    )
    if statuses:
        listed = abridged([f"{status} ({count:,})" for status, count in statuses], 10)
        hint = "To leave some out, list them under set_aside_statuses in cca.toml."
        print(printable(f"Statuses counted as invoices: {listed}. {hint}") + "\n")
    converted = session.rows(
        """SELECT original_currency, sum(original_cents), sum(amount_cents) FROM invoices
           WHERE original_currency NOTNULL GROUP BY 1 ORDER BY 3 DESC"""
    )
    if converted:
        listed = "; ".join(f"{money(before)} {code} to {money(after)} {currency}" for code, before, after in converted)
        print(printable(f"Converted: {listed}.") + "\n")
    firms = session.frame("SELECT debtor FROM invoices UNION SELECT creditor FROM invoices")["debtor"]
    print_look_alikes(look_alikes(firms))
