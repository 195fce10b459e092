"""Prints what a run loaded: its batches (files or sheets), the rows set aside, and how the files were read."""

import json
from collections import defaultdict
from collections.abc import Iterator, Mapping
from datetime import datetime
from itertools import groupby
from typing import TYPE_CHECKING, Any

from cca_platform.core.batches import COUNT_HEADER, batch_counts, batch_state, source_name
from cca_platform.core.terms import ROW_COUNT_COLUMNS
from cca_platform.core.text import abridged, money, printable, terminal_table
from cca_platform.store.session import Session

if TYPE_CHECKING:
    import polars as pl

SHOWN_GROUPS = 20
SHOWN_BATCHES = 30


def print_batches(batches: list[dict[str, Any]], verbose: bool = True, worth: Mapping[int, int] | None = None) -> None:
    """Print a table of loaded files (batches), with a count of what became of their rows.

    Unless `verbose` is set, a long table ends with one row for all the other batches. `worth` adds a column with the
    cents of each batch's invoices.
    """

    def figures(group: list[dict[str, Any]]) -> list[str]:
        counts = {name: sum(batch[name] for batch in group) for name in ("data_rows", *ROW_COUNT_COLUMNS)}
        amounts = [money(sum(worth[batch["batch_id"]] for batch in group))] if worth else []
        return [*batch_counts(counts), *amounts]

    shown = batches if verbose or len(batches) <= SHOWN_BATCHES else batches[: SHOWN_BATCHES - 1]
    rows = [(batch["batch_id"], source_name(batch) + batch_state(batch, batches), *figures([batch])) for batch in shown]
    if others := batches[len(shown) :]:
        rows.append(("", f"and {len(others):,} more", *figures(others)))
    print(terminal_table(["Batch", "File", *COUNT_HEADER, *(["Worth"] if worth else [])], rows) + "\n")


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


def _batch_label(numbers: list[int]) -> str:
    """Name the batches with these rising `numbers`, as "Batch 4" or "Each of batches 1 to 3, 7"."""
    runs = [[number for _, number in run] for _, run in groupby(enumerate(numbers), lambda pair: pair[1] - pair[0])]
    names = [f"{run[0]} to {run[-1]}" if len(run) > 1 else run[0] for run in runs]
    listed = ", ".join(map(str, names[:SHOWN_GROUPS]))
    if hidden := sum(map(len, runs[SHOWN_GROUPS:])):
        listed += f" and {hidden:,} more"
    return f"{'Batch' if len(numbers) == 1 else 'Each of batches'} {listed}"


def _reading_notes(batch: dict[str, Any]) -> list[str]:
    """Return what a user should check about how a batch was read, such as an unusual encoding."""
    reading = json.loads(batch["reading"])
    notes = [f"it was read with the profile {reading['profile']}"] if reading.get("profile") else []
    notes += reading.get("notes", [])
    if not reading.get("encoding", "utf").startswith("utf"):
        notes.append(f"it was read as {reading['encoding']}")
    if types := sorted(repr(text) for text, kind, _ in reading.get("types", []) if text and kind == "invoice"):
        notes.append(
            f"documents count as invoices if their type is {'one of ' * (len(types) > 1)}{abridged(types, 10)}"
        )
    return notes


def _empty_file_notes(batches: list[dict[str, Any]], rejected: "pl.DataFrame") -> Iterator[tuple[int, str]]:
    """Yield a batch's number and a note, for each batch of a file that added nothing to the ledger."""
    from cca_platform.pipeline.load.empty_files import empty_files

    for empty in empty_files(batches, rejected):
        if "unknown_invoice" in empty.reasons:
            note = "nothing counts yet, because its credit notes or payments wait until their invoices are loaded"
        elif "future_issue" in empty.reasons:
            note = "nothing counts yet, because its documents are dated after today"
        else:
            note = f"it adds no invoice, because all its rows are set aside ({', '.join(sorted(empty.reasons))})"
        yield from ((batch["batch_id"], note) for batch in empty.file.batches)


def print_notes(batches: list[dict[str, Any]], rejected: "pl.DataFrame") -> None:
    """Print the notes on how the `batches` were read, each note once. `rejected` has their rows that were set aside."""
    notes = [(batch["batch_id"], note) for batch in batches for note in _reading_notes(batch)]
    numbers_by_note = defaultdict(list)
    for number, note in dict.fromkeys([*notes, *_empty_file_notes(batches, rejected)]):
        numbers_by_note[note].append(number)
    lines = [printable(f"{_batch_label(numbers)}: {note}.") for note, numbers in numbers_by_note.items()]
    if lines:
        print(*lines, "", sep="\n")


def print_load_summary(session: Session, since: datetime, currency: str, verbose: bool) -> None:
    """Print what was loaded into the ledger or retracted from it after the time `since`, if the ledger changed."""
    if not session.rows("SELECT 1 FROM ledger_revisions WHERE created_at >= ?", since):
        return
    from cca_platform.answers.preview import rejection_totals
    from cca_platform.ledger.look_alikes import look_alikes

    batches = session.records(
        "SELECT * FROM batches WHERE loaded_at >= $1 OR retracted_at >= $1 ORDER BY batch_id", since
    )
    if batches:
        print_batches(batches, verbose)
    scope = {"batch_id": [batch["batch_id"] for batch in batches]} if batches else {}
    rejected = session.table("rejected_rows", None, **scope)
    print_notes([batch for batch in batches if not batch["retracted_at"]], rejected)
    print_rejections(rejection_totals(rejected, currency))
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
