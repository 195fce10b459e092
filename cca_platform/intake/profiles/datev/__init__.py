"""Reads DATEV's batch of bookings (Buchungsstapel) into source rows, by the format's own rules and with no inference.

The steps are in `header`, `bookings`, `accounts`, `rebookings`, `invoices` and `effects`, in that order.
"""

from collections.abc import Iterator
from datetime import date

import polars as pl

from cca_platform.core.settings import Rules
from cca_platform.core.terms import REVERSAL
from cca_platform.core.text import counted
from cca_platform.intake.files.grid import Grid
from cca_platform.intake.lexicon.kinds import INVOICE, OTHER, PAYMENT
from cca_platform.intake.profiles.datev.accounts import with_meanings
from cca_platform.intake.profiles.datev.bookings import read_bookings, used_positions
from cca_platform.intake.profiles.datev.effects import rows_text, with_effects
from cca_platform.intake.profiles.datev.header import Header, read_header
from cca_platform.intake.profiles.datev.invoices import SAME_INVOICE, with_joined_lines
from cca_platform.intake.profiles.datev.rebookings import OPEN_ITEM, with_corrections, with_rebooked_uids
from cca_platform.intake.schema import Explanation, SourceRows, TypeCount
from cca_platform.intake.suggestions import Choice, SettingNeededError
from cca_platform.intake.unreadable import SHOWN_EXAMPLES, UnreadableRows, refuse_unreadable
from cca_platform.intake.verdicts import with_verdicts

NAME = "DATEV"
# The keys under which a batch's explanation records whose books it holds.
CLIENT_KEY, OWN_FIRM_KEY, PREFIX_KEY = "client", "own firm", "account prefix"
USUAL_TERMS: Choice = {"payment_terms_days": 30}

KIND = pl.col("read_as")
IS_INVOICE = KIND == INVOICE
# DATEV allows a cash discount only on a payment, and so on the booking that takes a payment back.
TAKES_DISCOUNT = KIND.is_in([PAYMENT, REVERSAL])


def _refuse_without_settings(bookings: pl.DataFrame, rules: Rules) -> None:
    """Raise SettingNeededError if the file has invoices, and they need a setting that is not given."""
    invoices = bookings.filter(IS_INVOICE, pl.col("fault").is_null(), pl.col("amount_cents") > 0)
    if invoices.is_empty():
        return
    if not rules.own_firm:
        cause = "its bookings name only your customers and suppliers, so it needs your own firm's name"
        raise SettingNeededError(cause, {"own_firm": "YOUR FIRM"})
    if rules.payment_terms_days is None and not invoices["due_date"].count():
        raise SettingNeededError("its invoices have no due date, in Fälligkeit or in Belegfeld 2", USUAL_TERMS)


def _with_source_columns(documents: pl.DataFrame, rules: Rules) -> pl.DataFrame:
    """Add the remaining columns of a source row, and the findings for its verdict.

    What lowers a debt carries the number of its invoice, so that DATEV can match the two. It has no number of its own.
    """
    number = pl.col("number")
    due_date = pl.col("due_date")
    if rules.payment_terms_days is not None:
        due_date = due_date.fill_null(pl.col("issue_date") + pl.duration(days=rules.payment_terms_days))
    is_negative = (pl.col("amount_cents") < 0) & ~IS_INVOICE
    lacks_due_date = IS_INVOICE & due_date.is_null()
    value_fault = pl.coalesce(
        "fault",
        pl.when(TAKES_DISCOUNT).then("discount_fault"),
        pl.when(is_negative).then(pl.lit("Umsatz is negative, which DATEV does not allow")),
        pl.when(lacks_due_date).then(pl.lit("it has no due date")),
    )
    has_discount = TAKES_DISCOUNT & (pl.col("discount_cents") > 0)
    return documents.with_columns(
        invoice_number=pl.when(IS_INVOICE).then(number),
        applies_to=pl.when(~IS_INVOICE & (number != "0")).then(number),
        due_date=due_date,
        lacks_due_date=lacks_due_date,
        discount_cents=pl.when(has_discount & ~pl.col("is_foreign")).then("discount_cents"),
        has_foreign_discount=has_discount & pl.col("is_foreign"),
        set_off_debtor=pl.when(KIND != OTHER).then("other_partner"),
        is_faulty=pl.coalesce("layout_fault", value_fault).is_not_null(),
        fault=pl.coalesce("layout_fault", value_fault, "line_fault"),
    )


def _refuse_unreadable(documents: pl.DataFrame, rows: pl.DataFrame, share: float) -> None:
    """Raise SettingNeededError if more than `share` of the bookings cannot be read. One is allowed among good ones."""
    faulty = documents.filter(rows["reason"] == "unreadable").filter("is_faulty")
    choices: list[Choice] = []
    if faulty.select((pl.col("has_fraction") & pl.col("amount_cents").is_null()).sum()).item() > faulty.height / 3:
        choices.append({"round_amounts": True})
    if faulty["lacks_due_date"].sum() > faulty.height / 3:
        choices.append(USUAL_TERMS)
    first = faulty.select("source_row", "fault").head(SHOWN_EXAMPLES)
    examples = tuple(f"line {row}: {fault}" for row, fault in first.rows())
    refuse_unreadable([UnreadableRows(faulty.height, examples, tuple(choices))], documents.height, share)


def _notes(documents: pl.DataFrame) -> Iterator[str]:
    """Yield what the user should know about the bookings that do enter the ledger."""
    lines = documents.filter(pl.col("line_cents").is_not_null())
    if lines.height:
        invoices = counted(lines["first_row"].n_unique(), "document")
        yield f"{counted(lines.height, 'row')} are the lines of {invoices}, each added up"
    is_original = IS_INVOICE & (pl.col("corrections") == 0)
    is_copy = (
        IS_INVOICE
        & pl.col("number").is_not_null()
        & (pl.col("first_row") > pl.col("first_row").min().over(SAME_INVOICE))
    )
    cautions = {
        "an invoice is booked again in {}, and its first booking is not in this file. Unless that is loaded too, the"
        " reversal lowers the new booking": pl.col("is_rebooked") & ~is_original.any().over(OPEN_ITEM),
        "an invoice stands again in {}, and counts only once": is_copy & ~pl.col("is_faulty"),
        "the cash discount (Skonto) in {} is not taken off, because its currency is in doubt. That much of the invoice"
        " stays open": pl.col("has_foreign_discount"),
    }
    for text, applies in cautions.items():
        if rows := documents.filter(applies)["source_row"].to_list():
            yield text.format(rows_text(rows))


def _explanation(grid: Grid, header: Header, rules: Rules, documents: pl.DataFrame, notes: list[str]) -> Explanation:
    positions = used_positions(header, rules)
    terms = rules.payment_terms_days
    conventions = {
        **grid.notes,
        "header row": grid.rows["source_row"][1],
        CLIENT_KEY: header.client,
        OWN_FIRM_KEY: rules.own_firm,
        PREFIX_KEY: rules.account_prefix,
        "missing due dates": None if terms is None else f"{terms} days after issue",
    }
    types = (
        documents.filter(pl.col("type").is_not_null(), pl.col("part_of").is_null())
        .group_by("type", "read_as")
        .len()
        .sort("len", "type", descending=[True, False])
    )
    return Explanation(
        profile=NAME,
        columns={field: header.labels[position] for field, position in positions.items()},
        other_columns=tuple(
            label for position, label in enumerate(header.labels) if label and position not in positions.values()
        ),
        conventions={name: value for name, value in conventions.items() if value is not None},
        types=tuple(TypeCount(*row) for row in types.rows()),
        notes=tuple(notes),
    )


def read(grid: Grid, rules: Rules, today: date) -> SourceRows:
    """Return a source row for each booking in `grid`, which holds a whole DATEV file from its first line.

    Raises InputError for a wrong header, and SettingNeededError for a missing setting or too many unreadable rows.
    """
    header = read_header(grid)
    bookings = with_meanings(read_bookings(grid, header, rules), header, rules)
    _refuse_without_settings(bookings, rules)
    documents = with_joined_lines(with_corrections(bookings), keeps_apart=rules.lines == "separate")
    documents = _with_source_columns(with_rebooked_uids(documents), rules)
    rows = with_verdicts(documents, today)
    _refuse_unreadable(documents, rows, rules.unreadable_share)
    rows, effects = with_effects(documents, rows)
    return SourceRows(rows, _explanation(grid, header, rules, documents, [*effects, *_notes(documents)]))
