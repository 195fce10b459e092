"""`cca run --dry-run`: how files would be read."""

from cca_platform.answers.preview import Record, preview
from cca_platform.cli.load_summary import print_batches, print_look_alikes, print_rejections
from cca_platform.core.batches import source_name
from cca_platform.core.home import Home
from cca_platform.core.text import counted, json_text, money, printable, terminal_table
from cca_platform.pipeline.load.changes import LedgerChange
from cca_platform.pipeline.load.prepare import prepare_load
from cca_platform.store.database import Store

SHOWN_VALUES = 15


def _totals(totals: Record, currency: str) -> str:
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
    cells = [
        (row[title.lower()] or "(none)", f"{row['documents']:,}", f"{row['invoices']:,}", money(row["amount_cents"]))
        for row in rows[:SHOWN_VALUES]
    ]
    print("\n" + terminal_table([title, "Documents", "Invoices", f"Worth ({currency})"], cells))
    if len(rows) > SHOWN_VALUES:
        print(f"and {len(rows) - SHOWN_VALUES:,} more; --json lists them")


def _print_batch(batch: Record, currency: str) -> None:
    print(printable(source_name(batch)))
    how = dict(batch["reading"])
    columns, notes = how.pop("columns"), how.pop("notes")
    columns |= {f"{field}'s name": label for field, label in how.pop("names", {}).items()}
    for name, value in how.items():
        if value:
            print(printable(f"  {name}: {', '.join(value) if isinstance(value, list) else value}"))
    for note in notes:
        print(printable(f"  note: {note}"))
    print("\n" + terminal_table(["Field", "Column"], columns.items()))
    if first := [
        list((row | {"amount_cents": money(row["amount_cents"])}).values()) for row in batch["first_invoices"]
    ]:
        print("\n" + terminal_table(["Row", "uid", "Debtor", "Creditor", "Amount", "Issued", "Due", "Paid"], first))
    types = [
        (row["type"] or "(none)", row["read_as"].replace("_", " "), f"{row['documents']:,}") for row in batch["by_type"]
    ]
    print("\n" + terminal_table(["Type", "Read as", "Documents"], types))
    if any(row["status"] for row in batch["by_status"]):
        _print_counts("Status", batch["by_status"], currency)
    _print_counts("Currency", batch["by_currency"], currency)
    print(f"\n{_totals(batch, currency)}\n")


def print_dry_run(home: Home, change: LedgerChange, as_json: bool) -> None:
    load = prepare_load(Store(home), change, "dry run")
    found = preview(load)
    if as_json:
        print(json_text(found))
        return
    for batch in found["batches"]:
        _print_batch(batch, found["currency"])
    if new := [batch["batch_id"] for batch in found["batches"]]:
        print_batches([batch for batch in load.tables["batches"].to_dicts() if batch["batch_id"] in new])
        print_rejections(found["set_aside"])
        print_look_alikes(found["look_alikes"])
        if len(new) > 1:
            print(f"In all: {_totals(found, found['currency'])}\n")
    else:
        print("The same content is already loaded, so loading it would change nothing.")
    print("Dry run: nothing was written.")
