"""Prints what was loaded."""

import json
from datetime import datetime
from typing import Any

from cca_platform.core.batches import COUNT_HEADER, batch_counts, batch_state, source_name
from cca_platform.core.text import abridged, money, printable, terminal_table
from cca_platform.store.session import Session


def print_batches(batches: list[dict[str, Any]]) -> None:
    rows = [
        (batch["batch_id"], source_name(batch) + batch_state(batch, batches), *batch_counts(batch)) for batch in batches
    ]
    print(terminal_table(["Batch", "File", *COUNT_HEADER], rows) + "\n")


def print_rejections(totals: list[dict[str, Any]]) -> None:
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
        print(terminal_table(["Set aside", "Rows", "Amount", "In", "First"], rows) + "\n")


def print_look_alikes(groups: list[list[str]]) -> None:
    if groups:
        print("These firms look alike and were kept apart. `cca aliases --to FILE` drafts the file that merges them:")
        for group in groups[:20]:
            print("  " + printable(" ~ ".join(map(repr, group))))
        print(f"  and {len(groups) - 20:,} more groups; `cca aliases` lists all\n" if len(groups) > 20 else "")


def _print_readings(batches: list[dict[str, Any]]) -> None:
    lines = []
    for batch in batches:
        how = json.loads(batch["reading"])
        notes = how.get("notes", [])
        if not how.get("encoding", "utf").startswith("utf"):
            notes.append(f"it was read as {how['encoding']}")
        if kinds := [text for text, kind, _ in how.get("types", []) if text and kind == "invoice"]:
            notes.append(f"the types read as invoices are {abridged(kinds, 10)}")
        lines += [printable(f"Batch {batch['batch_id']}: {note}.") for note in notes]
    if lines:
        print(*lines, "", sep="\n")


def print_load_summary(session: Session, since: datetime, currency: str) -> None:
    if not session.rows("SELECT 1 FROM ledger_revisions WHERE created_at >= ?", since):
        return
    from cca_platform.answers.preview import rejection_totals
    from cca_platform.intake.identifiers import look_alikes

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
        print(
            printable(f"Statuses counted as invoices: {listed}. set_aside_statuses in cca.toml leaves some out.") + "\n"
        )
    converted = session.rows(
        """SELECT original_currency, sum(original_cents), sum(amount_cents) FROM invoices
           WHERE original_currency NOTNULL GROUP BY 1 ORDER BY 3 DESC"""
    )
    if converted:
        listed = "; ".join(f"{money(theirs)} {code} to {money(ours)} {currency}" for code, theirs, ours in converted)
        print(printable(f"Converted: {listed}.") + "\n")
    print_look_alikes(
        look_alikes(session.frame("SELECT debtor FROM invoices UNION SELECT creditor FROM invoices")["debtor"])
    )
