"""Prints a dry run (`cca run --dry-run`): how files would be read, without loading them."""

from cca_platform.answers.preview import Record, preview
from cca_platform.cli.load_summary import print_batches, print_look_alikes, print_notes, print_rejections
from cca_platform.core.batches import source_name
from cca_platform.core.home import Home
from cca_platform.core.text import counted, json_text, money, printable, terminal_table
from cca_platform.pipeline.load.changes import LedgerChange
from cca_platform.pipeline.load.prepare import Load, prepare_load
from cca_platform.store.database import Store

SHOWN_VALUES = 15
SHOWN_READINGS = 3


def _totals_sentence(totals: Record, currency: str) -> str:
    sentence = "No invoices."
    if totals["invoices"]:
        sentence = (
            f"{counted(totals['invoices'], 'invoice')} worth {money(totals['amount_cents'])} {currency}, issued from"
            f" {totals['first_issue_date']} to {totals['last_issue_date']}, between {counted(totals['firms'], 'firm')}"
            f" ({counted(totals['debtors'], 'debtor')}, {counted(totals['creditors'], 'creditor')})."
        )
    if totals["adjustment_cents"]:
        sentence += f" Credit notes and payments lower invoices by {money(totals['adjustment_cents'])} {currency}."
    return sentence


def _print_counts(title: str, rows: list[Record], currency: str) -> None:
    """Print a file's document counts by one column. `title` is that column's name, capitalised."""
    cells = [
        (row[title.lower()] or "(none)", f"{row['documents']:,}", f"{row['invoices']:,}", money(row["amount_cents"]))
        for row in rows[:SHOWN_VALUES]
    ]
    print("\n" + terminal_table([title, "Documents", "Invoices", f"Worth ({currency})"], cells))
    if len(rows) > SHOWN_VALUES:
        print(f"and {len(rows) - SHOWN_VALUES:,} more; --json lists them")


def _columns(batch: Record) -> dict[str, str]:
    """Return the header of the column from which each field of a batch was read."""
    reading = batch["reading"]
    return {**reading["columns"], **{f"{field}'s name": label for field, label in reading.get("names", {}).items()}}


def _print_reading(batch: Record) -> None:
    """Print a batch's conventions, which column became which field, and its first invoices."""
    print(printable(source_name(batch)))
    for name, value in batch["reading"].items():
        if value and name not in ("columns", "names", "notes", "warnings"):
            print(printable(f"  {name}: {', '.join(map(str, value)) if isinstance(value, list) else value}"))
    print("\n" + terminal_table(["Field", "Read from column"], _columns(batch).items()))
    if batch["first_invoices"]:
        rows = [list((row | {"amount_cents": money(row["amount_cents"])}).values()) for row in batch["first_invoices"]]
        print("\nThe first invoices, as read (the debtor owes the creditor):")
        print(terminal_table(["Row", "uid", "Debtor", "Creditor", "Amount", "Issued", "Due", "Paid"], rows))


def _print_in_detail(batch: Record, currency: str) -> None:
    _print_reading(batch)
    types = [
        (row["type"] or "(none)", row["read_as"].replace("_", " "), f"{row['documents']:,}") for row in batch["by_type"]
    ]
    print("\n" + terminal_table(["Type", "Read as", "Documents"], types))
    if any(row["status"] for row in batch["by_status"]):
        _print_counts("Status", batch["by_status"], currency)
    _print_counts("Currency", batch["by_currency"], currency)
    print(f"\n{_totals_sentence(batch, currency)}\n")


def _print_readings_of_one_file(batches: list[Record]) -> None:
    """Print how a file's tables were read, leaving out each that has the same columns as an earlier one."""
    first_by_columns: dict[tuple[tuple[str, str], ...], Record] = {}
    for batch in batches:
        first_by_columns.setdefault(tuple(_columns(batch).items()), batch)
    for batch in list(first_by_columns.values())[:SHOWN_READINGS]:
        _print_reading(batch)
        print()


def _print_preview(load: Load, summary: Record, verbose: bool) -> None:
    previews = summary["batches"]
    worth = {batch["batch_id"]: batch["amount_cents"] for batch in previews}
    batches = [batch for batch in load.tables["batches"].to_dicts() if batch["batch_id"] in worth]
    if verbose:
        for batch in previews:
            _print_in_detail(batch, summary["currency"])
    elif len({batch["archived_as"] for batch in batches}) == 1:
        _print_readings_of_one_file(previews)
    print_batches(batches, verbose, worth)
    print_notes(batches, load.tables["rejected_rows"])
    print_rejections(summary["set_aside"])
    print_look_alikes(summary["look_alikes"])
    if len(batches) > 1 or not verbose:
        print(f"{'In all: ' if len(batches) > 1 else ''}{_totals_sentence(summary, summary['currency'])}\n")
    if not verbose:
        print("--verbose shows each file's columns, and its counts by type, status and currency.")


def print_dry_run(home: Home, change: LedgerChange, as_json: bool, verbose: bool) -> None:
    """Print how the files in `change` would be read and what they would add to the ledger. Nothing is written."""
    load = prepare_load(Store(home), change, "dry run")
    summary = preview(load)
    if as_json:
        print(json_text(summary))
        return
    if summary["batches"]:
        _print_preview(load, summary, verbose)
    else:
        print("The same content is already loaded, so loading it would change nothing.")
    print("Dry run: nothing was written.")
