"""The ledger, as a pure function of all batches' rows, the aliases and the settings."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass

import polars as pl

from cca_platform.core.errors import InputError
from cca_platform.core.repeats import may_repeat
from cca_platform.core.settings import Method
from cca_platform.core.terms import ENDINGS, MAX_LEDGER_CENTS
from cca_platform.intake.grid import quoted
from cca_platform.intake.vocabulary import SHARED_SIGNS

CLEARED = ("debtor", "creditor", "amount_cents", "issue_date", "due_date", "paid_date")
CONTENT = (*CLEARED, "invoice_number", "status")
WITHDRAWING = ("status", "zero_amount", "other_currency", "self_invoice")
PLACE = ("batch_id", "source_row")


@dataclass(frozen=True)
class Ledger:
    """`rejected` still lacks the raw text; `counts` has each batch's rows by where they ended."""

    invoices: pl.DataFrame
    rejected: pl.DataFrame
    counts: pl.DataFrame


def _escaped(name: str) -> pl.Expr:
    return pl.col(name).str.replace_many(["\\", "|"], ["\\\\", "\\|"])


def _with_uids(rows: pl.DataFrame) -> pl.DataFrame:
    """Numbers repeat between suppliers and years. Without one, equal rows of one file are counted off."""
    if not rows["uid"].has_nulls():
        return rows
    numbered = pl.concat_str(_escaped("creditor"), _escaped("invoice_number"), "issue_date", separator="|")
    facts = pl.concat_str(
        _escaped("creditor"), _escaped("debtor"), "issue_date", "due_date", "amount_cents", separator="|"
    )
    rows = rows.with_columns(uid=pl.coalesce("uid", numbered), facts=facts)
    # Rows that are set aside are counted off last, so that they never take an invoice's place.
    occurrence = pl.int_range(1, pl.len() + 1).over(
        "file",
        "facts",
        pl.col("uid").is_null(),
        order_by=[pl.col("reason").is_not_null(), "paid_date", "status", "turn", "source_row"],
    )
    return rows.with_columns(uid=pl.coalesce("uid", pl.concat_str("facts", occurrence, separator="|"))).drop("facts")


def _out_of_scope(rows: pl.DataFrame, method: Method) -> pl.DataFrame:
    ours = [method.currency, *(sign for sign, codes in SHARED_SIGNS.items() if method.currency in codes)]
    statuses = [status.strip().lower() for status in method.set_aside_statuses]
    currency, status = pl.col("currency"), pl.col("status")
    tests = [
        (~currency.is_in(ours), "other_currency", "the currency is " + quoted(currency) + f", not {method.currency}"),
        (status.str.to_lowercase().is_in(statuses), "status", "the status is " + quoted(status)),
        (pl.col("debtor") == pl.col("creditor"), "self_invoice", pl.lit("debtor and creditor are the same firm")),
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
    rivals = rivals.with_columns(
        detail=pl.when(earlier & (pl.col("reason") == "status")).then(hint).otherwise("detail")
    )
    standing = rivals.filter(ending="invoices")
    firsts = standing.unique("uid", keep="first").select("uid", pl.col(*CONTENT, *PLACE).name.prefix("first_"))
    differs = {name: pl.col(name).ne_missing(pl.col(f"first_{name}")) for name in CLEARED}
    differs["status"] = (pl.col("status").str.to_lowercase() != pl.col("first_status").str.to_lowercase()).fill_null(
        False
    )
    conflict = pl.any_horizontal(differs.values())
    detail = pl.format(
        "uid {} is known from batch {}, row {}, with another {}; `cca run --amend` replaces it",
        quoted(pl.col("uid")),
        pl.col("first_batch_id"),
        pl.col("first_source_row"),
        pl.coalesce(pl.when(test).then(pl.lit(name)) for name, test in differs.items()),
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


def build_ledger(rows: pl.DataFrame, batches: pl.DataFrame, aliases: Mapping[str, str], method: Method) -> Ledger:
    """`rows` are the source rows of all batches, in the order of loading. A file that was read again keeps its turn."""
    standing = (
        batches.filter(pl.col("retracted_at").is_null())
        .sort(pl.coalesce("rereads", "batch_id"), "batch_id")
        .select("batch_id", "amends", file=pl.col("batch_id").min().over("sha256", "member"))
        .with_row_index("turn")
    )
    live = rows.join(standing, on="batch_id", maintain_order="left")
    if not live["turn"].is_sorted():
        live = live.sort("turn", maintain_order=True)
    if aliases:
        live = live.with_columns(pl.col("debtor", "creditor").replace(dict(aliases)))
    ended = _with_endings(_with_uids(_out_of_scope(live, method)))
    invoices = ended.filter(ending="invoices").select("uid", *CONTENT, *PLACE).sort("issue_date", "uid")
    total = int(invoices["amount_cents"].cast(pl.Int128).sum())
    if total > MAX_LEDGER_CENTS:
        raise InputError(
            f"the ledger would hold {total:,} cents, and sums past {MAX_LEDGER_CENTS:,} could overflow 64 bits"
        )
    counts = (
        batches.select("batch_id", "data_rows", "retracted_at")
        .join(
            ended.group_by("batch_id").agg((pl.col("ending") == name).sum().alias(name) for name in ENDINGS),
            on="batch_id",
            how="left",
        )
        .with_columns(withdrawn=pl.when(pl.col("retracted_at").is_null()).then("withdrawn").otherwise("data_rows"))
        .select("batch_id", pl.col(ENDINGS).fill_null(0).cast(pl.Int64))
    )
    rejected = ended.filter(ending="rejected").select(*PLACE, "reason", "detail", "amount_cents").sort(PLACE)
    return Ledger(invoices, rejected, counts)


def day_digests(invoices: pl.DataFrame) -> pl.DataFrame:
    """`invoices` are in (issue date, uid) order. Only what can change a result is digested."""
    line = pl.concat_str(
        *(pl.col(name).str.len_bytes() for name in ("uid", "debtor", "creditor")),
        "uid",
        *(pl.col(name).to_physical() for name in CLEARED),
        separator=",",
        ignore_nulls=True,
    )
    days = invoices.select("issue_date", line=line).group_by("issue_date", maintain_order=True)
    days_text = days.agg(pl.col("line").str.join("\n"), invoices=pl.len())
    chain, digests = hashlib.sha256(), []
    for text in days_text["line"].cast(pl.Binary):
        chain.update(text + b"\n")
        digests.append(chain.hexdigest())
    return days_text.select("issue_date", "invoices", digest=pl.Series(digests, dtype=pl.String))
