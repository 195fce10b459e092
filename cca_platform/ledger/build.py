"""The ledger, as a pure function of all batches' rows, the aliases, the rates and the settings."""

from collections.abc import Mapping
from dataclasses import dataclass

import polars as pl

from cca_platform.core.errors import InputError
from cca_platform.core.repeats import may_repeat
from cca_platform.core.settings import Method
from cca_platform.core.terms import MAX_LEDGER_CENTS, ROW_COUNT_COLUMNS
from cca_platform.intake.files.grid import quoted
from cca_platform.ledger.adjustments import link
from cca_platform.ledger.rates import why_unconverted, with_home_amounts

CLEARED = ("debtor", "creditor", "amount_cents", "issue_date", "due_date", "paid_date")
CONTENT = (*CLEARED, "invoice_number", "status")
CONVERSION = ("original_cents", "original_currency", "rate", "rate_date")
COMPARED = (*CLEARED, "foreign", "applies_to", "paid_cents")
WITHDRAWING = ("status", "zero_amount", "other_currency", "self_invoice")
PLACE = ("batch_id", "source_row")


@dataclass(frozen=True)
class Ledger:
    """`rejected` still lacks the raw text; `counts` has each batch's rows by where they ended."""

    invoices: pl.DataFrame
    adjustments: pl.DataFrame
    rejected: pl.DataFrame
    counts: pl.DataFrame


def _escaped(name: str) -> pl.Expr:
    return pl.col(name).str.replace_many(["\\", "|"], ["\\\\", "\\|"])


def _with_uids(rows: pl.DataFrame) -> pl.DataFrame:
    """Numbers repeat between suppliers and years. Without one, equal rows of one file are counted off."""
    rows = rows.with_columns(source_uid="uid")
    if rows["uid"].has_nulls():
        # An adjustment may leave its parties to its invoice.
        debtor, creditor = (
            _escaped(name).fill_null(pl.when(pl.col("kind").is_not_null()).then(pl.lit("")))
            for name in ("debtor", "creditor")
        )
        numbered = pl.concat_str(creditor, _escaped("invoice_number"), "issue_date", separator="|")
        term = (
            pl.when(pl.col("kind").is_null()).then(pl.col("due_date").cast(pl.String)).otherwise(_escaped("applies_to"))
        )
        amount = pl.col("amount_cents").cast(pl.String) + pl.col("foreign").fill_null("")
        facts = pl.concat_str(creditor, debtor, "issue_date", term, amount, separator="|")
        rows = rows.with_columns(uid=pl.coalesce("uid", numbered), facts=facts)
        # Rows that are set aside are counted off last, so that they never take an invoice's place.
        occurrence = pl.int_range(1, pl.len() + 1).over(
            "file",
            "facts",
            "kind",
            pl.col("uid").is_null(),
            order_by=[pl.col("reason").is_not_null(), "paid_date", "status", "turn", "source_row"],
        )
        rows = rows.with_columns(uid=pl.coalesce("uid", pl.concat_str("facts", occurrence, separator="|"))).drop(
            "facts"
        )
    rows = rows.with_columns(document_uid="uid")
    if rows["kind"].count() or rows["part"].count():
        whole = pl.concat_str("kind", "uid", "part", separator="|", ignore_nulls=True)
        rows = rows.with_columns(uid=pl.when(pl.col("uid").is_not_null()).then(whole))
    return rows


def _out_of_scope(rows: pl.DataFrame, method: Method, unconverted: pl.Expr) -> pl.DataFrame:
    statuses = [status.strip().lower() for status in method.set_aside_statuses]
    status, is_invoice = pl.col("status"), pl.col("kind").is_null()
    tests = [
        (is_invoice & pl.col("home_cents").is_null(), "other_currency", unconverted),
        (status.str.to_lowercase().is_in(statuses), "status", "the status is " + quoted(status)),
        (pl.col("debtor") == pl.col("creditor"), "self_invoice", pl.lit("debtor and creditor are the same firm")),
        (is_invoice & (pl.col("home_cents") == 0), "zero_amount", pl.lit("the amount is less than half a cent")),
    ]
    return rows.with_columns(
        reason=pl.coalesce("reason", *(pl.when(test).then(pl.lit(reason)) for test, reason, _ in tests)),
        detail=pl.coalesce("detail", *(pl.when(test).then(detail) for test, _, detail in tests)),
    )


def _after_amendments(rows: pl.DataFrame) -> pl.DataFrame:
    """An amendment that cancels an invoice withdraws it, against later plain files too. A faulty one does nothing."""
    valid, batch = pl.col("reason").is_null(), pl.col("turn")
    binding = pl.col("amends") & (valid | pl.col("reason").is_in(WITHDRAWING))
    rows = rows.with_columns(amended_in=batch.filter(binding).max().over("uid"))
    revived = valid & (batch > pl.col("amended_in")) & ~(valid & (batch == pl.col("amended_in"))).any().over("uid")
    withdrawer = pl.col("batch_id").filter(batch == pl.col("amended_in")).first().over("uid")
    detail = pl.format("batch {} withdrew this uid; `cca run --amend` restores it", withdrawer)
    ending = pl.when(batch < pl.col("amended_in")).then(pl.lit("withdrawn")).when(revived).then(pl.lit("rejected"))
    return rows.with_columns(
        ending=ending.otherwise("ending"),
        reason=pl.when(revived).then(pl.lit("uid_conflict")).otherwise("reason"),
        detail=pl.when(revived).then(detail).otherwise("detail"),
    ).drop("amended_in")


def _with_endings(rows: pl.DataFrame) -> pl.DataFrame:
    """The first row of a uid is its invoice, counting from the last batch that amends it."""
    rows = rows.with_columns(
        ending=pl.when(pl.col("reason").is_null()).then(pl.lit("invoices")).otherwise(pl.lit("rejected"))
    )
    if not may_repeat(rows.select("uid").drop_nulls()):
        return rows
    shared = rows["uid"].is_duplicated() & rows["uid"].is_not_null()
    rivals = _after_amendments(rows.filter(shared))
    # A plain file that cancels an invoice of an earlier one leaves it standing, and must say so.
    earlier = pl.col("turn") > pl.col("turn").filter(pl.col("ending") == "invoices").min().over("uid")
    hint = pl.col("detail") + ", but the invoice of an earlier batch stands; `cca run --amend` withdraws it"
    is_faulty_amendment = pl.col("amends") & (pl.col("ending") == "rejected")
    rivals = rivals.with_columns(
        detail=pl.when(earlier & (pl.col("reason") == "status"))
        .then(hint)
        .when(earlier & is_faulty_amendment)
        .then(pl.col("detail") + ", so the invoice of an earlier batch stands")
        .otherwise("detail")
    )
    standing = rivals.filter(ending="invoices")
    firsts = standing.unique("uid", keep="first").select(
        "uid", pl.col(*COMPARED, "status", *PLACE).name.prefix("first_")
    )
    differs = {name: pl.col(name).ne_missing(pl.col(f"first_{name}")) for name in COMPARED}
    differs["status"] = (pl.col("status").str.to_lowercase() != pl.col("first_status").str.to_lowercase()).fill_null(
        False
    )
    conflict = pl.any_horizontal(differs.values())
    detail = pl.format(
        "uid {} is known from batch {}, row {}, with another {}; `cca run --amend` replaces it",
        quoted(pl.col("uid")),
        pl.col("first_batch_id"),
        pl.col("first_source_row"),
        pl.coalesce(pl.when(test).then(pl.lit(name.replace("foreign", "currency"))) for name, test in differs.items()),
    )
    is_first = pl.all_horizontal(pl.col(name) == pl.col(f"first_{name}") for name in PLACE)
    standing = standing.join(firsts, on="uid").with_columns(
        reason=pl.when(conflict).then(pl.lit("uid_conflict")),
        detail=pl.when(conflict).then(detail),
        ending=pl.when(is_first).then("ending").when(conflict).then(pl.lit("rejected")).otherwise(pl.lit("duplicates")),
    )
    return pl.concat(
        [rows.filter(~shared), rivals.filter(pl.col("ending") != "invoices"), standing.select(rows.columns)]
    )


def _with_whole_documents(rows: pl.DataFrame) -> pl.DataFrame:
    """A further instalment stands only with its document's first. Else a new plan of payments would add to the old."""
    is_further = pl.col("kind").is_null() & pl.col("part").is_not_null() & (pl.col("ending") == "invoices")
    if not rows.select(is_further.any()).item():
        return rows

    def first_is(test: pl.Expr) -> pl.Expr:
        return (
            (test & pl.col("kind").is_null() & pl.col("part").is_null())
            .any()
            .over("batch_id", "document", "document_uid")
        )

    ending, is_orphan = pl.col("ending"), is_further & ~first_is(pl.col("ending") == "invoices")
    is_replaced = is_orphan & first_is(ending == "withdrawn")
    clashes = is_orphan & first_is((ending == "duplicates") | (pl.col("reason") == "uid_conflict").fill_null(False))
    detail = "uid " + quoted(pl.col("document_uid")) + " is known with other instalments; `cca run --amend` replaces it"
    return rows.with_columns(
        ending=pl.when(is_replaced).then(pl.lit("withdrawn")).when(clashes).then(pl.lit("rejected")).otherwise(ending),
        reason=pl.when(clashes & ~is_replaced).then(pl.lit("uid_conflict")).otherwise("reason"),
        detail=pl.when(clashes & ~is_replaced).then(detail).otherwise("detail"),
    )


def _in_turn(rows: pl.DataFrame, batches: pl.DataFrame) -> pl.DataFrame:
    """The rows of the standing batches. A file that was read again keeps its turn."""
    standing = (
        batches.filter(pl.col("retracted_at").is_null())
        .sort(pl.coalesce("rereads", "batch_id"), "batch_id")
        .select("batch_id", "amends", file=pl.col("batch_id").min().over("sha256", "member"))
        .with_row_index("turn")
    )
    # A join would copy every column of every row.
    live = rows.filter(pl.col("batch_id").is_in(standing["batch_id"].implode()))
    live = live.hstack(live.select("batch_id").join(standing, on="batch_id", maintain_order="left").drop("batch_id"))
    return live if live["turn"].is_sorted() else live.sort("turn", maintain_order=True)


def build_ledger(
    rows: pl.DataFrame, batches: pl.DataFrame, aliases: Mapping[str, str], method: Method, rates: pl.DataFrame | None
) -> Ledger:
    """`rows` are the source rows of all batches, in the order of loading."""
    live, unconverted = _in_turn(rows, batches), why_unconverted(rates, method.currency)
    if aliases:
        live = live.with_columns(pl.col("debtor", "creditor").replace(dict(aliases)))
    is_line, adjusts = pl.col("part_of").is_not_null(), pl.col("kind").is_not_null()
    documents = with_home_amounts(live.filter(~is_line), rates, method.currency)
    ended = _with_whole_documents(_with_endings(_with_uids(_out_of_scope(documents, method, unconverted))))
    stands = pl.col("ending") == "invoices"
    standing = ended.filter(stands, ~adjusts)
    adjustments, judged = link(ended.filter(stands, adjusts), standing, unconverted)
    judged = judged.with_columns(
        ending=pl.when(pl.col("reason").is_null()).then(pl.lit("adjustments")).otherwise(pl.lit("rejected"))
    )
    ended = pl.concat([ended.filter(~(stands & adjusts)), judged])
    endings = pl.concat(
        [ended.select("batch_id", "ending"), live.filter(is_line).select("batch_id", ending=pl.lit("lines"))]
    )
    invoices = standing.with_columns(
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
    counts = (
        batches.select("batch_id", "data_rows", "retracted_at")
        .join(
            endings.group_by("batch_id").agg(
                (pl.col("ending") == name).sum().alias(name) for name in ROW_COUNT_COLUMNS
            ),
            on="batch_id",
            how="left",
        )
        .with_columns(withdrawn=pl.when(pl.col("retracted_at").is_null()).then("withdrawn").otherwise("data_rows"))
        .select("batch_id", pl.col(ROW_COUNT_COLUMNS).fill_null(0).cast(pl.Int64))
    )
    rejected = (
        ended.filter(ending="rejected").select(*PLACE, "reason", "detail", "amount_cents", "currency").sort(PLACE)
    )
    return Ledger(invoices, adjustments, rejected, counts)
