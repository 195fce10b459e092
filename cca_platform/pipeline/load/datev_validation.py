"""Finds reasons to refuse a new DATEV file that appear only beside the DATEV files that are already loaded."""

import json
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import polars as pl

from cca_platform.core.errors import InputError, RefusalError
from cca_platform.core.settings import Input
from cca_platform.core.terms import REVERSAL
from cca_platform.core.text import clean_name, toml_value
from cca_platform.intake.profiles import datev
from cca_platform.intake.reading import pattern_for
from cca_platform.ledger.batches import PLACE
from cca_platform.pipeline.load.archive import Batch, loaded_files
from cca_platform.store.database import Store

# DATEV keeps the bookings with one firm and one number together, as an *open item*.
OPEN_ITEM = ("debtor", "creditor", "number")
# What two rows have in common if the ledger takes them for one document. An invoice's amount is no part of its uid.
IDENTITY = (*OPEN_ITEM, "issue_date", "kind", "uid", "adjustment_cents")
KIND = pl.col("kind")


@dataclass(frozen=True)
class Books:
    """Says whose books one batch holds, and how its personal accounts are named in the ledger."""

    batch: Batch
    own_firm: str | None  # after aliases
    client: str | None  # None if the file has no client number, or an earlier release loaded it
    prefix: str | None
    accounts: frozenset[str]  # with their prefix

    def is_of_another_client(self, other: "Books") -> bool:
        """Return whether `other` has another own firm or client number. A firm's number changes with its adviser."""
        if self.own_firm and other.own_firm and self.own_firm != other.own_firm:
            return True
        is_settled = self.prefix is not None or other.prefix is not None
        return not is_settled and bool(self.client and other.client and self.client != other.client)


def _is_active_datev(batch: Batch) -> bool:
    return not batch["retracted_at"] and json.loads(batch["reading"]).get("format") == datev.NAME


def _bookings(rows: pl.DataFrame) -> pl.DataFrame:
    """Return the source `rows` that were not set aside, with the columns of `IDENTITY` and their own `cents`."""
    return rows.filter(pl.col("reason").is_null()).with_columns(
        number=pl.coalesce("invoice_number", "applies_to"),
        cents=pl.coalesce("line_cents", "amount_cents"),
        adjustment_cents=pl.when(KIND.is_not_null()).then("amount_cents"),
    )


def _books(batch: Batch, firms: pl.DataFrame, aliases: Mapping[str, str]) -> Books:
    """Describe one DATEV batch. `firms` has each `batch_id` with each `firm` that its bookings name."""
    reading = json.loads(batch["reading"])
    own_firm = reading.get(datev.OWN_FIRM_KEY) and clean_name(reading[datev.OWN_FIRM_KEY])
    accounts = frozenset(firms.filter(batch_id=batch["batch_id"])["firm"]) - {own_firm}
    return Books(
        batch, aliases.get(own_firm, own_firm), reading.get(datev.CLIENT_KEY), reading.get(datev.PREFIX_KEY), accounts
    )


def _prefix_refusal(books: Books, cause: str, prefix: str, alternative: str = "") -> RefusalError:
    pattern = pattern_for(books.batch["file_name"], books.batch["member"])
    table = f"[input.files.{toml_value(pattern)}]"
    is_known = pattern in Input.model_validate_json(books.batch["input_settings"]).files
    return RefusalError(
        f"{books.batch['file_name']}: {cause}.",
        "It loads with these lines at the end of cca.toml. Give the same prefix to every file of this client:",
        "",
        f"# Under your {table}:" if is_known else table,
        f"account_prefix = {toml_value(prefix)}",
        *([alternative] if alternative else []),
    )


def _client_error(books: Books, earlier: list[Books]) -> InputError | None:
    """Return an error if `books` would make one firm of two clients' accounts, or two firms of one account."""
    own = [each for each in earlier if not books.is_of_another_client(each)]
    is_first_without_prefix = not books.prefix and all(each.prefix for each in own)
    for other in own:
        if (
            is_first_without_prefix
            and other.prefix
            and (other.own_firm, other.client) == (books.own_firm, books.client)
        ):
            cause = f"batch {other.batch['batch_id']} holds the same client's books, with a prefix on its accounts"
            return _prefix_refusal(books, cause, other.prefix)
    # An account that this client already has in the ledger is no new clash, so an old file still loads again.
    new_accounts = books.accounts.difference(*(each.accounts for each in own))
    for other in earlier:
        if shared := sorted(new_accounts & other.accounts):
            has_same_firm = books.own_firm == other.own_firm
            these, those = (
                f"client {each.client}" if has_same_firm else repr(each.own_firm) for each in (books, other)
            )
            cause = (
                f"it holds the books of {these}, and {other.batch['file_name']} those of {those}. Both have an account"
                f" {shared[0]}, which would become one firm"
            )
            if not has_same_firm:
                return _prefix_refusal(books, cause, f"{books.own_firm or books.client} ")
            alternative = '# and the own_firm of this client. Or, if these are the same books: account_prefix = ""'
            return _prefix_refusal(books, cause, f"{books.client} ", alternative)
    return None


def _earlier_reading_error(store: Store, batch: Batch, stored: list[Batch], rows: pl.DataFrame) -> InputError | None:
    """Return an error if `batch` repeats a booking that an earlier release read as another document.

    The booking would count twice. This concerns one-time accounts, reversals, and what is booked again after them.
    """
    is_read_anew = pl.any_horizontal(pl.col("uid", "debtor_name", "creditor_name").is_not_null())
    own = rows.filter(batch_id=batch["batch_id"])
    suspects = own.filter(is_read_anew | KIND.is_not_null())
    holders = set(rows.join(suspects, on=["number", "issue_date", "cents"], how="semi")["batch_id"])
    for file in loaded_files(stored):
        active = [each["batch_id"] for each in file.active_batches if _is_active_datev(each)]
        if not file.is_of_an_earlier_reader or holders.isdisjoint(active):
            continue
        try:
            again = _bookings(file.source_rows(file.read(store.home)))
        except InputError:
            continue
        as_stored = rows.filter(pl.col("batch_id").is_in(active))
        changed = again.join(as_stored, on=PLACE, how="semi").join(
            as_stored, on=[*PLACE, *IDENTITY], how="anti", nulls_equal=True
        )
        repeated = suspects.join(changed, on=IDENTITY, nulls_equal=True).sort("source_row")
        if repeated.height:
            number = repeated["batch_id_right"][0]
            return InputError(
                f"{batch['file_name']}: its row {repeated['source_row'][0]} is also in batch {number}, where an earlier"
                f" release misread it, so it would count twice. Run `cca reread {number}` first"
            )
    return None


def _long_numbers(raw: str) -> set[str]:
    """Return the accounts, days and cost centres in the text of a booking, in a form that saving it again keeps."""
    return {digits.lstrip("0") for digits in re.findall(r'(?<=;)"?([0-9]{3,})"?(?=;|$)', raw)}


def _hidden_rebooking_error(
    store: Store, batch: Batch, rows: pl.DataFrame, new_rows: pl.DataFrame, stored: list[Batch]
) -> InputError | None:
    """Return an error if `batch` has a new booking that the ledger would take for an old one, which is reversed.

    The reader knows a new booking by the reversal above it. Without that, only its amount and its accounts show it.
    """
    invoices = rows.filter(KIND.is_null())
    credits = rows.filter(kind="credit_note").join(invoices, on=[*OPEN_ITEM, "cents"], how="semi")
    reversals = pl.concat([credits, rows.filter(kind=REVERSAL)])
    bookings = rows.join(reversals, on=OPEN_ITEM, how="semi").select(*PLACE, *IDENTITY, "cents")
    own = bookings.filter(batch_id=batch["batch_id"])
    old = bookings.filter(pl.col("batch_id") < batch["batch_id"]).join(own, on=IDENTITY, how="semi", nulls_equal=True)
    if old.is_empty():
        return None
    texts = [new_rows.select(*PLACE, "raw")]
    if stored:
        with store.read() as session:
            texts.append(session.matching("source_rows", [*PLACE, "raw"], old.select(PLACE)))
    raw = pl.concat(texts)
    sides = (
        side.join(raw, on=PLACE).sort(PLACE).group_by(IDENTITY).agg(pl.col(PLACE).first(), pl.col("cents", "raw"))
        for side in (own, old)
    )
    documents = next(sides).join(next(sides), on=IDENTITY, nulls_equal=True, suffix="_old").sort("source_row")
    for document in documents.iter_rows(named=True):
        numbers = _long_numbers(document["raw"][0])
        # Another export of one booking may have more columns or fewer.
        is_known = any(
            cents == document["cents"][0] and (numbers <= old_numbers or numbers >= old_numbers)
            for cents, old_numbers in zip(document["cents_old"], map(_long_numbers, document["raw_old"]), strict=True)
        )
        if not is_known:
            return InputError(
                f"{batch['file_name']}: its row {document['source_row']} differs from row {document['source_row_old']}"
                f" of batch {document['batch_id_old']}, but has the same number and date, and a booking of"
                f" {document['number']!r} was reversed. cca cannot tell which bookings stand. Export all bookings with"
                " that number in one file, in the order in which they were made"
            )
    return None


def datev_errors(
    store: Store,
    stored: list[Batch],
    new: list[Batch],
    rows: pl.DataFrame,
    new_rows: pl.DataFrame,
    aliases: Mapping[str, str],
) -> Iterator[InputError]:
    """Yield an error for each `new` DATEV batch that would corrupt the ledger.

    `rows` are the source rows of all active batches, and `new_rows` those of the new ones with their raw text.
    """
    if not any(map(_is_active_datev, new)):
        return
    batches = [batch for batch in (*stored, *new) if _is_active_datev(batch)]
    rows = _bookings(rows.filter(pl.col("batch_id").is_in([batch["batch_id"] for batch in batches])))
    firms = pl.concat(rows.select("batch_id", firm=side) for side in ("debtor", "creditor")).drop_nulls().unique()
    all_books = [_books(batch, firms, aliases) for batch in batches]
    for position, books in enumerate(all_books):
        batch = books.batch
        if batch not in new or batch["rereads"]:
            continue
        error = _client_error(books, all_books[:position]) or _earlier_reading_error(store, batch, stored, rows)
        if not error and not batch["amends"]:
            error = _hidden_rebooking_error(store, batch, rows, new_rows, stored)
        if error:
            yield error
