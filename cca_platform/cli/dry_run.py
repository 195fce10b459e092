"""Prints a dry run (`cca run --dry-run`): how files would be read, without loading them."""

from cca_platform.answers.preview import Record, preview
from cca_platform.cli.load_summary import print_batches, print_look_alikes, print_rejections
from cca_platform.core.batches import source_name
from cca_platform.core.home import Home
from cca_platform.core.text import counted, json_text, money, printable, terminal_table
from cca_platform.pipeline.load.changes import LedgerChange
from cca_platform.pipeline.load.prepare import prepare_load
from cca_platform.store.database import Store

SHOWN_VALUES = 15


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


def _print_batch(batch: Record, currency: str) -> None:
    print(printable(source_name(batch)))
    reading = dict(batch["reading"])
    columns = reading.pop("columns")
    notes = reading.pop("notes")
    columns |= {f"{field}'s name": label for field, label in reading.pop("names", {}).items()}
    for name, value in reading.items():
        if value:
            print(printable(f"  {name}: {', '.join(value) if isinstance(value, list) else value}"))
    for note in notes:
        print(printable(f"  note: {note}"))
    print("\n" + terminal_table(["Field", "Read from column"], columns.items()))
    if batch["first_invoices"]:
        rows = [list((row | {"amount_cents": money(row["amount_cents"])}).values()) for row in batch["first_invoices"]]
        print("\nThe first invoices, as read (the debtor owes the creditor):")
        print(terminal_table(["Row", "uid", "Debtor", "Creditor", "Amount", "Issued", "Due", "Paid"], rows))
    types = [
        (row["type"] or "(none)", row["read_as"].replace("_", " "), f"{row['documents']:,}") for row in batch["by_type"]
    ]
    print("\n" + terminal_table(["Type", "Read as", "Documents"], types))
    if any(row["status"] for row in batch["by_status"]):
        _print_counts("Status", batch["by_status"], currency)
    _print_counts("Currency", batch["by_currency"], currency)
    print(f"\n{_totals_sentence(batch, currency)}\n")


def print_dry_run(home: Home, change: LedgerChange, as_json: bool) -> None:
    """Print how the files in `change` would be read and what they would add to the ledger. Nothing is written."""
    load = prepare_load(Store(home), change, "dry run")
    summary = preview(load)
    if as_json:
        print(json_text(summary))
        return
    for batch in summary["batches"]:
        _print_batch(batch, summary["currency"])
    new_ids = [batch["batch_id"] for batch in summary["batches"]]
    if new_ids:
        print_batches([batch for batch in load.tables["batches"].to_dicts() if batch["batch_id"] in new_ids])
        print_rejections(summary["set_aside"])
        print_look_alikes(summary["look_alikes"])
        if len(new_ids) > 1:
            print(f"In all: {_totals_sentence(summary, summary['currency'])}\n")
    else:
        print("The same content is already loaded, so loading it would change nothing.")
    print("Dry run: nothing was written.")
