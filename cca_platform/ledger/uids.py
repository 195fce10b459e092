"""Gives each row a uid, so that all copies of one document have the same.

Copies are recognised by a key, which is built from the ledger's firms. But a later file can change how a firm is
identified, and a stored invoice must keep its uid. So a document's uid is built from its first row as that was read.
"""

import polars as pl

from cca_platform.core.terms import REVERSAL

# A row has these twice: as the ledger understands them, and with the suffix `_as_read`.
IDENTITY = ("debtor", "creditor", "series", "invoice_number")
AS_READ = "_as_read"


def _escaped(text: pl.Expr) -> pl.Expr:
    return text.str.replace_many(["\\", "|"], ["\\\\", "\\|"])


def full_number(suffix: str = "") -> pl.Expr:
    """Return an expression for a row's number, after its series if it has one."""
    number = pl.col(f"invoice_number{suffix}")
    return pl.coalesce(pl.col(f"series{suffix}").replace("", None) + " " + number, number)


def _built_uids(rows: pl.DataFrame, suffix: str) -> pl.Series:
    """Build a uid for each row from the `IDENTITY` columns that have this suffix.

    Numbers repeat between suppliers and years, so the creditor and the date go with the number. A row without a number
    is known by its values, and equal rows of one file are numbered from 1.
    """
    is_adjustment = pl.col("kind").is_not_null()
    # A credit note or payment may leave its firms to the invoice that it names.
    debtor, creditor = (
        _escaped(pl.col(side + suffix)).fill_null(pl.when(is_adjustment).then(pl.lit("")))
        for side in ("debtor", "creditor")
    )
    by_number = pl.concat_str(creditor, _escaped(full_number(suffix)), "issue_date", separator="|")
    rows = rows.with_columns(uid=pl.coalesce("uid", by_number))
    if not rows["uid"].has_nulls():
        return rows["uid"]
    term = pl.when(is_adjustment).then(_escaped(pl.col("applies_to"))).otherwise(pl.col("due_date").cast(pl.String))
    amount = pl.col("amount_cents").cast(pl.String) + pl.col("foreign").fill_null("")
    rows = rows.with_columns(values=pl.concat_str(creditor, debtor, "issue_date", term, amount, separator="|"))
    # Rows that are set aside are numbered last, so that they never take an invoice's place.
    order = [pl.col("reason").is_not_null(), "paid_date", "status", "turn", "source_row"]
    occurrence = pl.int_range(1, pl.len() + 1).over("file", "values", "kind", pl.col("uid").is_null(), order_by=order)
    return rows.select(pl.coalesce("uid", pl.concat_str("values", occurrence, separator="|"))).to_series()


def _with_series_of_copies(rows: pl.DataFrame) -> pl.DataFrame:
    """Give a row without a series that of a row with the same firms, number and date.

    Not every export has the series, and earlier releases did not store it. If several series fit, the first one with
    the same amount is taken, or else the first.
    """
    document = ["kind", "creditor", "debtor", "invoice_number", "issue_date"]
    numbered = rows.select(*document, "series", "amount_cents").with_row_index().drop_nulls("invoice_number")
    with_series = numbered.drop_nulls("series").drop("index")
    found = numbered.filter(pl.col("series").is_null()).drop("series")
    for name, keys in (("by_amount", [*document, "amount_cents"]), ("by_document", document)):
        first = with_series.unique(keys, keep="first").select(*keys, pl.col("series").alias(name))
        found = found.join(first, on=keys, how="left", nulls_equal=True)
    found = found.select("index", series=pl.coalesce("by_amount", "by_document"))
    return rows.with_columns(rows["series"].clone().scatter(found["index"], found["series"]))


def _with_series(rows: pl.DataFrame) -> pl.DataFrame:
    """Set `series` to the one in which the ledger takes the row's number to be."""
    if not rows["series"].count():
        return rows
    # The series of a self-billed invoice is its buyer, and so it follows that firm's identity.
    rows = rows.with_columns(
        series=pl.when("is_self_billed").then("debtor").otherwise("series"),
        series_as_read=pl.when(pl.col("is_self_billed") & pl.col("series_as_read").is_not_null())
        .then("debtor_as_read")
        .otherwise("series_as_read"),
    )
    return _with_series_of_copies(rows) if rows["series"].has_nulls() else rows


def _with_kinds_of_copies(rows: pl.DataFrame) -> pl.DataFrame:
    """Make all copies of a negative credit note in e-invoices a credit note, or all a reversal, as the first one is.

    An earlier release, or another setting, may have read it the other way. It must not then take itself back.
    """
    kind = pl.col("kind")
    is_einvoice = pl.col("document_sha256").is_not_null()
    if not rows["kind"].count() or not rows.select((is_einvoice & (kind == REVERSAL)).any()).item():
        return rows
    is_credit = is_einvoice & kind.is_in(["credit_note", REVERSAL])
    document = ["creditor", "debtor", "invoice_number", "issue_date", pl.col("amount_cents").abs(), is_credit]
    return rows.with_columns(
        pl.when(is_credit).then(pl.col(name).first().over(document)).otherwise(name).alias(name)
        for name in ("kind", "amount_cents")
    )


def _uids_of_first_rows(rows: pl.DataFrame, keys: pl.Series, as_read: pl.Series) -> pl.Series:
    """Return for each row the uid `as_read` of the first usable row that has its key.

    If two documents would get one uid, the later one gets its key instead, with a mark if that is taken too.
    """
    copies = rows.select("kind", "reason", given="uid", key=keys, as_read=as_read)
    documents = (
        copies.filter(pl.col("given").is_null(), pl.col("key").is_not_null())
        .sort(pl.col("reason").is_not_null(), maintain_order=True)
        .unique(["kind", "key"], keep="first", maintain_order=True)
    )
    key = pl.col("key")
    unused = pl.when(key.is_in(documents["as_read"].implode())).then(key + "#2").otherwise(key)
    is_first = pl.col("as_read").is_first_distinct().over("kind") & pl.col("as_read").is_not_null()
    documents = documents.select("kind", "key", uid=pl.when(is_first).then("as_read").otherwise(unused))
    named = copies.join(documents, on=["kind", "key"], how="left", nulls_equal=True, maintain_order="left")
    return named.select(pl.coalesce("given", "uid")).to_series()


def with_uids(rows: pl.DataFrame) -> pl.DataFrame:
    """Fill in `uid`, which also tells apart the kinds of document and the instalments of one document.

    `source_uid` is added for the uid that the file gave, and `document_uid` for the one that all instalments share.
    """
    rows = rows.with_columns(source_uid="uid")
    if rows["uid"].has_nulls():
        rows = _with_series(_with_kinds_of_copies(rows))
        uids = _built_uids(rows, "")
        if not all(rows[name].equals(rows[name + AS_READ]) for name in IDENTITY):
            uids = _uids_of_first_rows(rows, uids, _built_uids(rows, AS_READ))
        rows = rows.with_columns(uid=uids)
    rows = rows.drop(name + AS_READ for name in IDENTITY).with_columns(document_uid="uid")
    if rows["kind"].count() or rows["part"].count():
        whole = pl.concat_str("kind", "uid", "part", separator="|", ignore_nulls=True)
        rows = rows.with_columns(uid=pl.when(pl.col("uid").is_not_null()).then(whole))
    return rows
