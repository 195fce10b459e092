"""Each credit note or payment beside the invoice that it names, whichever batch either came in."""

import polars as pl

from cca_platform.core.terms import REVERSAL
from cca_platform.intake.files.grid import quoted
from cca_platform.ledger.rates import scaled
from cca_platform.ledger.reversals import after_reversals

# A payment may come before its invoice. Much earlier, it is for another invoice that had the same number.
MAX_DAYS_AHEAD = 180
# An e-invoice may also give its invoice's date, which is sometimes that of the delivery or the sending.
MAX_DAYS_OFF = 31
INVOICE = ("debtor", "creditor", "name", "issue_date")


def _named(invoices: pl.DataFrame, names: pl.Series) -> pl.DataFrame:
    """Each invoice, or instalment, under every one of these names that it has."""
    found = [
        invoices.filter(pl.col(column).is_in(names.implode())).with_columns(
            name=column, is_uid=pl.lit(column != "invoice_number")
        )
        for column in ("source_uid", "uid", "invoice_number")
    ]
    columns = (
        *INVOICE,
        "uid",
        "due_date",
        "home_cents",
        "amount_cents",
        "foreign",
        "is_uid",
        "debtor_name",
        "creditor_name",
    )
    return pl.concat(found).select(columns).unique(["name", "uid"], keep="first", maintain_order=True)


def _matched(adjustments: pl.DataFrame, named: pl.DataFrame) -> pl.DataFrame:
    """Numbers come round again, so it is the latest invoice by the adjustment's day, or else the first after it."""
    documents = named.group_by(INVOICE).agg(
        pl.col("is_uid").any(),
        pl.col("debtor_name", "creditor_name").min().name.prefix("its_"),
        face=pl.col("home_cents").sum(),
        written=pl.col("amount_cents").sum(),
        its_currency=pl.col("foreign").min(),
    )
    own = adjustments.rename({"debtor": "owes", "creditor": "owed", "issue_date": "document_date"})
    pairs = own.join(documents, left_on="applies_to", right_on="name", coalesce=False)

    def is_the(given: str, party: str) -> pl.Expr:
        return (pl.col(given) == pl.col(party)).fill_null(True) | pl.col(given).eq_missing(pl.col(f"its_{party}_name"))

    def agree(one: str, other: str) -> pl.Expr:
        return is_the("owes", one) & is_the("owed", other)

    ahead = (pl.col("issue_date") - pl.col("document_date")).dt.total_days()
    pairs = pairs.filter(
        agree("debtor", "creditor") | (pl.col("is_uid") & agree("creditor", "debtor")), ahead <= MAX_DAYS_AHEAD
    )
    off = (pl.col("issue_date") - pl.col("applies_to_date")).dt.total_days().abs()
    pairs = pairs.filter((off <= MAX_DAYS_OFF).fill_null(True))
    pairs = pairs.filter(pl.struct("debtor", "creditor").n_unique().over("uid") == 1)
    # In its invoice's currency it takes its invoice's rate, so that a full credit leaves nothing.
    at_its_rate = scaled(pl.col("amount_cents"), pl.col("face"), pl.col("written"))
    cents = pl.when(pl.col("foreign") == pl.col("its_currency")).then(at_its_rate).otherwise("home_cents")
    return pairs.sort(off, ahead > 0, ahead.abs()).unique("uid", keep="first").with_columns(cents=cents)


def _spread(matched: pl.DataFrame, named: pl.DataFrame) -> pl.DataFrame:
    """Over an invoice's instalments, the earliest due first. The last takes whatever is left."""
    cents, face = pl.col("cents_left").cast(pl.Int128), pl.col("home_cents").cast(pl.Int128)
    paid = matched.sort("document_date", "uid").with_columns(paid_to=cents.cum_sum().over(INVOICE))
    parts = named.sort("due_date", "uid").select(
        *INVOICE,
        invoice_uid="uid",
        part_from=(face.cum_sum() - face).over(INVOICE),
        part_to=pl.when(pl.int_range(pl.len()) < pl.len() - 1).then(face.cum_sum()).over(INVOICE),
    )
    share = pl.min_horizontal("paid_to", "part_to") - pl.max_horizontal(pl.col("paid_to") - cents, "part_from")
    return paid.join(parts, on=INVOICE).with_columns(share=share.cast(pl.Int64)).filter(pl.col("share") > 0)


def _part_payments(invoices: pl.DataFrame) -> pl.DataFrame:
    """Those that an invoice's own row gives."""
    return invoices.filter(pl.col("paid_cents").is_not_null()).with_columns(
        uid="paid|" + pl.col("uid"),
        kind=pl.lit("payment"),
        applies_to="uid",
        invoice_number=pl.lit(None, pl.String),
        issue_date="paid_date",
        amount_cents="paid_cents",
        home_cents="paid_cents",
    )


def link(adjustments: pl.DataFrame, invoices: pl.DataFrame, unconverted: pl.Expr) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Return the rows of the table `adjustments`, and the given rows with their `ending`, `reason` and `detail`."""
    lowering = pl.concat([adjustments, _part_payments(invoices)])
    named = _named(invoices, lowering["applies_to"])
    matched = after_reversals(_matched(lowering, named), INVOICE)
    is_reversal, left = pl.col("kind") == REVERSAL, pl.col("cents_left")
    linked = _spread(matched.filter(~is_reversal, left > 0), named).select(
        "uid",
        "invoice_uid",
        "kind",
        "document_date",
        "batch_id",
        "source_row",
        adjustment_date=pl.max_horizontal("document_date", "issue_date"),
        amount_cents="share",
        number="invoice_number",
        original_cents=pl.when(pl.col("foreign").is_not_null()).then(pl.col("amount_cents").abs()),
        original_currency="foreign",
    )
    rows = adjustments.join(matched.select("uid", "cents", "cents_left", is_matched=True), on="uid", how="left")
    names = "it names invoice " + quoted(pl.col("applies_to"))
    verdicts = [
        (
            ~pl.col("applies_to").is_in(named["name"].implode()),
            "unknown_invoice",
            names + ", which is not in the ledger",
        ),
        (
            pl.col("is_matched").is_null(),
            "unknown_invoice",
            names + ", but no one invoice fits its parties and its date",
        ),
        (pl.col("cents").is_null(), "other_currency", unconverted),
        (pl.col("cents") == 0, "zero_amount", pl.lit("the amount is less than half a cent")),
        (
            is_reversal & (left == pl.col("cents")),
            "reversal",
            names + ", which has no payment or credit note by that day to take back, so the debt is not raised",
        ),
        (
            is_reversal & (left > 0),
            "reversal",
            pl.format(
                "{} and takes back all its payments and credit notes, but the debt is not raised by the other {}.{}",
                names,
                left // 100,
                (left % 100).cast(pl.String).str.zfill(2),
            ),
        ),
    ]
    rows = rows.with_columns(
        reason=pl.coalesce(pl.when(test).then(pl.lit(reason)) for test, reason, _ in verdicts),
        detail=pl.coalesce(pl.when(test).then(detail) for test, _, detail in verdicts),
    )
    rows = rows.with_columns(
        ending=pl.when(pl.col("reason").is_not_null())
        .then(pl.lit("rejected"))
        .when(~is_reversal & (left == 0))
        .then(pl.lit("withdrawn"))
        .otherwise(pl.lit("adjustments"))
    )
    return linked.sort("adjustment_date", "uid", "invoice_uid"), rows.select(adjustments.columns)
