"""Finds the new files that bring no invoice and no adjustment, and refuses those that would pass for a success."""

import json
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import polars as pl

from cca_platform.core.errors import InputError, RefusalError
from cca_platform.core.settings import Input
from cca_platform.core.terms import PULL_SUFFIX
from cca_platform.core.text import counted, money, toml_value
from cca_platform.intake.reader import read_file
from cca_platform.intake.reading import pattern_for
from cca_platform.intake.suggestions import OfferError
from cca_platform.pipeline.load.archive import Batch, LoadedFile, loaded_files
from cca_platform.pipeline.load.changes import recorded_rules

# The counts of `batches` that show that a file's rows have, or once had, a place in the ledger.
USED_COUNTS = ("invoices", "adjustments", "duplicates", "withdrawn")
# The rest are groups of the reasons for which rows are set aside.
LAYOUT = {"totals_row", "note_row"}
WAITING = {"unknown_invoice", "reversal", "future_issue"}  # These rows can count later, with no change to the file.
CANCELLING = {"status", "zero_amount", "self_invoice"}  # In an amendment, these rows withdraw an invoice.
NOT_UNDERSTOOD = {"unreadable", "unknown_type", "due_before_issue"}
OTHER_KINDS = {"payment", "credit_note", "not_an_invoice"}
READ_AS = {
    "payment": "read as payments that name no invoice",
    "credit_note": "read as credit notes that name no invoice",
    "not_an_invoice": "read as orders, quotes or other documents that are no debts",
    "status": "with a status that is no debt",
    "uid_conflict": "that the ledger has with other values",
}


class SetAside(NamedTuple):
    """Sums up the rows of one file that were set aside for one reason, and are in one currency."""

    reason: str
    currency: str | None  # None for the home's
    rows: int
    amount_cents: int | None  # None if no amount could be read
    first_row: int
    first_detail: str


@dataclass(frozen=True)
class EmptyFile:
    """Describes a loaded file of which no row is an invoice, an adjustment or a duplicate."""

    file: LoadedFile
    set_aside: list[SetAside]  # without totals and notes, unless the file has nothing else

    @property
    def reasons(self) -> set[str]:
        return {group.reason for group in self.set_aside}

    @property
    def states_types(self) -> bool:
        """Return whether the file writes out the type of each document, so that none was inferred from a name."""
        readings = [json.loads(batch["reading"]) for batch in self.file.batches]
        return all(as_written for reading in readings for as_written, _, _ in reading["types"])


def empty_files(batches: Sequence[Batch], rejected: pl.DataFrame) -> list[EmptyFile]:
    """Return the files among `batches` that gave the ledger nothing. `rejected` has their rows that were set aside."""
    files = [
        file
        for file in loaded_files(batches)
        if not any(batch[count] for batch in file.batches for count in USED_COUNTS)
    ]
    if not files:
        return []
    file_numbers = {batch["batch_id"]: number for number, file in enumerate(files) for batch in file.batches}
    cents = pl.col("amount_cents").cast(pl.Int128)
    groups = (
        rejected.filter(pl.col("batch_id").is_in(list(file_numbers)))
        .sort("batch_id", "source_row")
        .group_by(pl.col("batch_id").replace_strict(file_numbers), "reason", "currency", maintain_order=True)
        .agg(pl.len(), pl.when(cents.count() > 0).then(cents.sum()), pl.col("source_row", "detail").first())
    )
    by_file = defaultdict(list)
    for number, *fields in groups.rows():
        by_file[number].append(SetAside(*fields))
    return [
        EmptyFile(file, [group for group in by_file[number] if group.reason not in LAYOUT] or by_file[number])
        for number, file in enumerate(files)
    ]


def _rows_cancel_out(empty: EmptyFile, rows: pl.DataFrame) -> bool:
    """Return whether the file has amounts, and its documents add up to nothing in each currency."""
    totals: dict[str | None, int] = defaultdict(int)
    for group in empty.set_aside:
        totals[group.currency] += group.amount_cents or 0
    if any(totals.values()) or empty.reasons & (NOT_UNDERSTOOD | LAYOUT):
        return False
    documents = rows.filter(~pl.col("reason").is_in(LAYOUT).fill_null(False))
    return bool(documents.select(pl.any_horizontal(pl.col("amount_cents", "line_cents") != 0).any()).item())


def _is_expected(empty: EmptyFile, earlier_names: set[str]) -> bool:
    """Return whether the file does its job without bringing an invoice. `earlier_names` are of the stored files."""
    first = empty.file.first
    # A later pull brings only what has changed. Refusing it would stop the source's cursor for good.
    is_later_pull = first["file_name"].endswith(PULL_SUFFIX) and first["file_name"] in earlier_names
    return bool(
        first["rereads"]
        or is_later_pull
        or empty.reasons & WAITING
        or (first["amends"] and empty.reasons & CANCELLING)
        or all(recorded_rules(batch).documents for batch in empty.file.batches)
    )


def _may_hold_invoices(empty: EmptyFile) -> bool:
    """Return whether the file may be a misread list of invoices. Such lists are often named "payments"."""
    return bool(empty.reasons & (NOT_UNDERSTOOD | LAYOUT)) or ("payment" in empty.reasons and not empty.states_types)


def _describe(group: SetAside, home_currency: str) -> str:
    worth = (
        "" if group.amount_cents is None else f" worth {money(group.amount_cents)} {group.currency or home_currency}"
    )
    what = READ_AS.get(group.reason, f"set aside as {group.reason}")
    return f"  {counted(group.rows, 'row')}{worth}, {what} (row {group.first_row}: {group.first_detail})"


def _offer_to_read_as_invoices(empty: EmptyFile, data: bytes, settings: Input) -> list[str]:
    """Try the file with `documents = "invoices"`, and return the lines that offer that setting if it helps."""
    first = empty.file.first
    pattern = pattern_for(first["file_name"])
    table = f"[input.files.{toml_value(pattern)}]"
    setting = [f"# Under your {table}:" if pattern in settings.files else table, 'documents = "invoices"']
    trial = settings.with_rules(pattern, {"documents": "invoices"})
    try:
        reading = read_file(first["file_name"], data, trial, first["loaded_on"])
    except InputError as error:
        offer = error if isinstance(error, OfferError) else OfferError(error.lines(), [])
        introduction = 'If its rows are invoices, it needs documents = "invoices", and then more:'
        further_settings = [line for line in offer.settings[1:] if table not in line]
        return [introduction, *offer.explanation, "", *setting, *further_settings]
    is_invoice = pl.all_horizontal(pl.col("reason", "kind", "part_of").is_null())
    if all(each.rows.filter(is_invoice).is_empty() for each in reading.tables):
        return []
    return ["If its rows are invoices, it loads with these lines at the end of cca.toml:", "", *setting]


def _refusal(empty: EmptyFile, rows: pl.DataFrame, data: bytes, home_currency: str) -> RefusalError:
    first = empty.file.first
    lines = [f"{first['file_name']}: it brings no invoice, and no credit note or payment of one. It has:"]
    lines += [_describe(group, home_currency) for group in empty.set_aside]
    is_a_table = not rows["document_sha256"].count()
    if is_a_table and empty.reasons <= OTHER_KINDS:
        kinds = {"payment": "payments", "credit_note": "credit_notes"}
        kind = kinds.get(empty.set_aside[0].reason, "other") if len(empty.reasons) == 1 else "other"
        lines += [f'If that is right, leave the file out, or accept it with the setting documents = "{kind}".']
    if is_a_table and empty.reasons & OTHER_KINDS and not empty.states_types:
        lines += _offer_to_read_as_invoices(empty, data, Input.model_validate_json(first["input_settings"]))
    return RefusalError(*lines)


def empty_file_errors(
    empty: Sequence[EmptyFile],
    stored: Sequence[Batch],
    new_rows: pl.DataFrame,
    contents: Mapping[str, bytes],
    home_currency: str,
    others_bring_rows: bool,
) -> Iterator[InputError]:
    """Yield an error for each of the `empty` files that must not load.

    If other files of the same load bring rows, a list of quotes among them should not stop those. Then only a file
    that may have been misread is refused. `contents` has each new file's bytes, by its path in the archive.
    """
    earlier_names = {batch["file_name"] for batch in stored if not batch["retracted_at"]}
    for each in empty:
        if "other_currency" in each.reasons:
            continue  # `missing_rate_errors` refuses it, with a better remedy.
        if _is_expected(each, earlier_names) or (others_bring_rows and not _may_hold_invoices(each)):
            continue
        rows = new_rows.filter(pl.col("batch_id").is_in([batch["batch_id"] for batch in each.file.batches]))
        if not _rows_cancel_out(each, rows):
            yield _refusal(each, rows, contents[each.file.first["archived_as"]], home_currency)
