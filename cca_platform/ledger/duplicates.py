"""Decides which of the rows that share a uid counts, and what becomes of the others.

The decision is the column `ending`, which names the count that a row goes to: one of `ROW_COUNT_COLUMNS`.
"""

import polars as pl

from cca_platform.core.repeats import may_repeat
from cca_platform.intake.files.grid import quoted
from cca_platform.ledger.batches import PLACE

# The values of an invoice that clearing reads.
CLEARED = ("debtor", "creditor", "amount_cents", "issue_date", "due_date", "paid_date")
# A later row with the same uid is a duplicate if these are equal, and a conflict if not.
COMPARED = (*CLEARED, "foreign", "applies_to", "paid_cents")
# An amendment that is set aside for one of these reasons says that its invoice is no debt to clear.
WITHDRAWING = ("status", "zero_amount", "other_currency", "self_invoice")
ENDING = pl.col("ending")
STANDS = ENDING == "invoices"


def _after_amendments(rows: pl.DataFrame) -> pl.DataFrame:
    """Withdraw the rows that come before the last amendment of their uid. A faulty amendment does nothing.

    If that amendment cancels the invoice, rows of later ordinary files cannot bring it back.
    """
    is_valid = pl.col("reason").is_null()
    turn = pl.col("turn")
    is_binding = pl.col("amends") & (is_valid | pl.col("reason").is_in(WITHDRAWING))
    rows = rows.with_columns(amended_in=turn.filter(is_binding).max().over("uid"))
    is_last_amendment = turn == pl.col("amended_in")
    is_cancelled = ~(is_valid & is_last_amendment).any().over("uid")
    would_revive = is_valid & (turn > pl.col("amended_in")) & is_cancelled
    amendment = pl.col("batch_id").filter(is_last_amendment).first().over("uid")
    detail = pl.format("batch {} withdrew this uid; `cca run --amend` restores it", amendment)
    ending = pl.when(turn < pl.col("amended_in")).then(pl.lit("withdrawn")).when(would_revive).then(pl.lit("rejected"))
    return rows.with_columns(
        ending=ending.otherwise("ending"),
        reason=pl.when(would_revive).then(pl.lit("uid_conflict")).otherwise("reason"),
        detail=pl.when(would_revive).then(detail).otherwise("detail"),
    ).drop("amended_in")


def _with_hints(rows: pl.DataFrame) -> pl.DataFrame:
    """Say in the message of a cancelled row, or of a faulty amendment, that an earlier batch's invoice still counts."""
    is_after_invoice = pl.col("turn") > pl.col("turn").filter(STANDS).min().over("uid")
    is_faulty_amendment = pl.col("amends") & (ENDING == "rejected")
    return rows.with_columns(
        detail=pl.when(is_after_invoice & (pl.col("reason") == "status"))
        .then(pl.col("detail") + ", but the invoice of an earlier batch stands; `cca run --amend` withdraws it")
        .when(is_after_invoice & is_faulty_amendment)
        .then(pl.col("detail") + ", so the invoice of an earlier batch stands")
        .otherwise("detail")
    )


def _compared_with_first(rows: pl.DataFrame) -> pl.DataFrame:
    """Keep the first of each uid's valid `rows`, and make each later one a duplicate or a conflict."""
    firsts = rows.unique("uid", keep="first").select("uid", pl.col(*COMPARED, "status", *PLACE).name.prefix("first_"))
    differs = {name: pl.col(name).ne_missing(pl.col(f"first_{name}")) for name in COMPARED}
    has_other_status = pl.col("status").str.to_lowercase() != pl.col("first_status").str.to_lowercase()
    differs["status"] = has_other_status.fill_null(False)
    conflicts = pl.any_horizontal(differs.values())
    detail = pl.format(
        "uid {} is known from batch {}, row {}, with another {}; `cca run --amend` replaces it",
        quoted(pl.col("uid")),
        pl.col("first_batch_id"),
        pl.col("first_source_row"),
        pl.coalesce(pl.when(test).then(pl.lit(name.replace("foreign", "currency"))) for name, test in differs.items()),
    )
    is_first = pl.all_horizontal(pl.col(name) == pl.col(f"first_{name}") for name in PLACE)
    ending = pl.when(is_first).then("ending").when(conflicts).then(pl.lit("rejected")).otherwise(pl.lit("duplicates"))
    compared = rows.join(firsts, on="uid").with_columns(
        reason=pl.when(conflicts).then(pl.lit("uid_conflict")),
        detail=pl.when(conflicts).then(detail),
        ending=ending,
    )
    return compared.select(rows.columns)


def _with_whole_documents(rows: pl.DataFrame) -> pl.DataFrame:
    """Let a later instalment count only if its document's first one does.

    Otherwise an invoice that is sent again with other due dates would add to itself.
    """
    is_invoice = pl.col("kind").is_null()
    is_later_instalment = is_invoice & pl.col("part").is_not_null() & STANDS
    if not rows.select(is_later_instalment.any()).item():
        return rows

    def first_instalment(test: pl.Expr) -> pl.Expr:
        return (test & is_invoice & pl.col("part").is_null()).any().over("batch_id", "document", "document_uid")

    is_orphan = is_later_instalment & ~first_instalment(STANDS)
    is_replaced = is_orphan & first_instalment(ENDING == "withdrawn")
    is_known = first_instalment((ENDING == "duplicates") | pl.col("reason").eq_missing("uid_conflict"))
    conflicts = is_orphan & is_known & ~is_replaced
    detail = "uid " + quoted(pl.col("document_uid")) + " is known with other instalments; `cca run --amend` replaces it"
    ending = pl.when(is_replaced).then(pl.lit("withdrawn")).when(conflicts).then(pl.lit("rejected"))
    return rows.with_columns(
        ending=ending.otherwise(ENDING),
        reason=pl.when(conflicts).then(pl.lit("uid_conflict")).otherwise("reason"),
        detail=pl.when(conflicts).then(detail).otherwise("detail"),
    )


def with_endings(rows: pl.DataFrame) -> pl.DataFrame:
    """Add `ending`. The first valid row of a uid counts, starting from the last batch that amends that uid.

    A credit note or payment that counts also has the ending "invoices" here, until it is matched with its invoice.
    """
    is_valid = pl.col("reason").is_null()
    rows = rows.with_columns(ending=pl.when(is_valid).then(pl.lit("invoices")).otherwise(pl.lit("rejected")))
    if may_repeat(rows.select("uid").drop_nulls()):
        is_shared = rows["uid"].is_duplicated() & rows["uid"].is_not_null()
        shared = _with_hints(_after_amendments(rows.filter(is_shared)))
        rows = pl.concat([rows.filter(~is_shared), shared.filter(~STANDS), _compared_with_first(shared.filter(STANDS))])
    return _with_whole_documents(rows)
