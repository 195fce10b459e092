"""Builds the ledger, as a pure function of all batches' rows, the aliases, the rates, the settings and the day."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date

import polars as pl

from cca_platform.core.errors import InputError
from cca_platform.core.settings import Method
from cca_platform.core.terms import MAX_LEDGER_CENTS, ROW_COUNT_COLUMNS
from cca_platform.core.text import clean_name
from cca_platform.intake.files.grid import quoted
from cca_platform.intake.verdicts import Verdict
from cca_platform.ledger.adjustments import link
from cca_platform.ledger.batches import PLACE, active_rows, with_first_readings
from cca_platform.ledger.corrections import corrections_without_invoice, with_endings_after_corrections
from cca_platform.ledger.duplicates import CLEARED, STANDS
from cca_platform.ledger.firms import with_firms
from cca_platform.ledger.post_dated import admit_post_dated
from cca_platform.ledger.rates import why_unconverted, with_home_amounts
from cca_platform.ledger.uids import with_uids

CONTENT = (*CLEARED, "invoice_number", "status")
CONVERSION = ("original_cents", "original_currency", "rate", "rate_date")


@dataclass(frozen=True)
class Ledger:
    """Holds the tables that are built from the source rows."""

    invoices: pl.DataFrame
    adjustments: pl.DataFrame
    rejected: pl.DataFrame  # the table `rejected_rows`, without the raw text
    counts: pl.DataFrame  # for each batch, how many of its rows ended in each of `ROW_COUNT_COLUMNS`
    parties: pl.DataFrame  # the ledger's debtor and creditor for each active row, with the names that the row gives
    lone_corrections: pl.DataFrame  # the corrected invoices that have replaced nothing, with what each `replaces`
    post_dated_from: date | None  # the issue date of the earliest row that is still waiting for its day


def _set_aside_out_of_scope(rows: pl.DataFrame, method: Method, unconverted: pl.Expr) -> pl.DataFrame:
    """Give a reason to the rows that the settings, the rates or the ledger's firms leave out."""
    statuses = [status.strip().lower() for status in method.set_aside_statuses]
    status = pl.col("status")
    is_invoice = pl.col("kind").is_null()
    verdicts = [
        Verdict(is_invoice & pl.col("home_cents").is_null(), "other_currency", unconverted),
        Verdict(status.str.to_lowercase().is_in(statuses), "status", "the status is " + quoted(status)),
        Verdict(
            pl.col("debtor") == pl.col("creditor"), "self_invoice", pl.lit("debtor and creditor are the same firm")
        ),
        Verdict(is_invoice & (pl.col("home_cents") == 0), "zero_amount", pl.lit("the amount is less than half a cent")),
    ]
    return rows.with_columns(
        reason=pl.coalesce("reason", *(pl.when(each.applies).then(pl.lit(each.reason)) for each in verdicts)),
        detail=pl.coalesce("detail", *(pl.when(each.applies).then(each.detail) for each in verdicts)),
    )


def _invoices_table(rows: pl.DataFrame) -> pl.DataFrame:
    """Return the table `invoices` for the rows that count. Raises InputError if its total could overflow."""
    invoices = rows.with_columns(
        amount_cents="home_cents",
        paid_date=pl.when(pl.col("paid_cents").is_null()).then("paid_date"),
        original_cents=pl.when(pl.col("foreign").is_not_null()).then("amount_cents"),
        original_currency="foreign",
    )
    invoices = invoices.select("uid", *CONTENT, *PLACE, *CONVERSION).sort("issue_date", "uid")
    total = int(invoices["amount_cents"].cast(pl.Int128).sum())
    if total > MAX_LEDGER_CENTS:
        raise InputError(
            f"the ledger would hold {total:,} cents, and sums past {MAX_LEDGER_CENTS:,} could overflow 64 bits"
        )
    return invoices


def _row_counts(endings: pl.DataFrame, batches: pl.DataFrame) -> pl.DataFrame:
    """Count each batch's rows by their ending. All rows of a retracted batch are withdrawn."""
    counts = endings.group_by("batch_id").agg(
        (pl.col("ending") == name).sum().alias(name) for name in ROW_COUNT_COLUMNS
    )
    return (
        batches.select("batch_id", "data_rows", "retracted_at")
        .join(counts, on="batch_id", how="left")
        .with_columns(withdrawn=pl.when(pl.col("retracted_at").is_null()).then("withdrawn").otherwise("data_rows"))
        .select("batch_id", pl.col(ROW_COUNT_COLUMNS).fill_null(0).cast(pl.Int64))
    )


def _identified(
    rows: pl.DataFrame, all_rows: pl.DataFrame, batches: pl.DataFrame, aliases: Mapping[str, str], method: Method
) -> pl.DataFrame:
    """Return the active `rows` with the ledger's firms, and with the columns from which `with_uids` builds uids."""
    rows = rows.with_columns(
        is_self_billed=pl.col("series") == pl.col("debtor") if rows["series"].count() else pl.lit(False),
        series_as_read="series",
        invoice_number_as_read="invoice_number",
        set_off_debtor=pl.col("set_off_debtor").replace(dict(aliases)) if aliases else "set_off_debtor",
    )
    rows = with_firms(rows, aliases, [clean_name(name) for name in method.non_participants])
    return with_first_readings(rows, all_rows, batches, aliases)


def build_ledger(
    rows: pl.DataFrame,
    batches: pl.DataFrame,
    aliases: Mapping[str, str],
    method: Method,
    rates: pl.DataFrame | None,
    today: date = date.min,
) -> Ledger:
    """Build the ledger from the source `rows` of all `batches`, which are in the order of loading.

    Post-dated rows enter the ledger if they are dated `today` or earlier. By default, none does.
    """
    active, post_dated_from = admit_post_dated(active_rows(rows, batches), batches, today)
    active = _identified(active, rows, batches, aliases, method)

    is_line = pl.col("part_of").is_not_null()
    unconverted = why_unconverted(rates, method.currency)
    documents = with_home_amounts(active.filter(~is_line), rates, method.currency)
    documents = with_uids(_set_aside_out_of_scope(documents, method, unconverted))
    documents = with_endings_after_corrections(documents)

    is_adjustment = pl.col("kind").is_not_null()
    invoices = documents.filter(STANDS, ~is_adjustment)
    adjustments, judged = link(documents.filter(STANDS, is_adjustment), invoices, unconverted)
    documents = pl.concat([documents.filter(~(STANDS & is_adjustment)), judged])

    lines = active.filter(is_line).select("batch_id", ending=pl.lit("lines"))
    rejected = documents.filter(ending="rejected").select(*PLACE, "reason", "detail", "amount_cents", "currency")
    return Ledger(
        invoices=_invoices_table(invoices),
        adjustments=adjustments,
        rejected=rejected.sort(PLACE),
        counts=_row_counts(pl.concat([documents.select("batch_id", "ending"), lines]), batches),
        parties=active.select("debtor", "creditor", "debtor_name", "creditor_name"),
        lone_corrections=corrections_without_invoice(documents),
        post_dated_from=post_dated_from,
    )
