"""Applies each credit note, payment and reversal to the invoice that it names, whichever batch either came in."""

import polars as pl

from cca_platform.core.terms import REVERSAL
from cca_platform.intake.files.grid import quoted
from cca_platform.intake.values.amount_text import amount_text
from cca_platform.intake.verdicts import Verdict
from cca_platform.ledger.matching import match, named_instalments
from cca_platform.ledger.rates import scaled
from cca_platform.ledger.reversals import after_reversals

# The columns of a source row that are needed to apply it.
NEEDED = (
    *("uid", "kind", "debtor", "creditor", "applies_to", "applies_to_date", "issue_date", "invoice_number"),
    *("amount_cents", "home_cents", "foreign", "batch_id", "source_row"),
)
# What stands before a set-off's uid, to make the uid of its second adjustment.
OTHER_SIDE = "set_off|"
# What stands before an invoice's uid, to make the uid of the payment that its own row reports.
PAID_SO_FAR = "paid|"


def _part_payments(invoices: pl.DataFrame) -> pl.DataFrame:
    """Return a payment for each invoice whose own row says that a part of it was paid."""
    return invoices.filter(pl.col("paid_cents").is_not_null()).with_columns(
        uid=PAID_SO_FAR + pl.col("uid"),
        kind=pl.lit("payment"),
        applies_to="uid",
        invoice_number=pl.lit(None, pl.String),
        issue_date="paid_date",
        amount_cents="paid_cents",
        home_cents="paid_cents",
    )


def _with_discounts(adjustments: pl.DataFrame) -> pl.DataFrame:
    """Add to each payment's amount the cash discount that was taken with it."""
    if not adjustments["discount_cents"].count():
        return adjustments
    paid = pl.col("amount_cents").abs()
    whole = paid + pl.col("discount_cents")
    return adjustments.with_columns(
        amount_cents=whole.fill_null(pl.col("amount_cents")),
        home_cents=scaled(pl.col("home_cents"), whole, paid).fill_null(pl.col("home_cents")),
    )


def _other_sides(adjustments: pl.DataFrame) -> pl.DataFrame:
    """Return a row for the customer's side of each set-off, whose own row is the supplier's side."""
    return adjustments.filter(pl.col("set_off_debtor").is_not_null()).with_columns(
        uid=OTHER_SIDE + pl.col("uid"), debtor="set_off_debtor", creditor="debtor"
    )


def _spread(adjustments: pl.DataFrame, instalments: pl.DataFrame) -> pl.DataFrame:
    """Divide each adjustment between its invoice's instalments, and return a row for each `share`.

    The instalments are lowered in their order, and the last takes whatever is left. All instalments are laid end to end
    on one scale of cents. An adjustment covers a stretch of that scale, and meets only the instalments under it.
    """
    face = pl.col("home_cents").cast(pl.Int128)
    scale = instalments.select(
        "invoice",
        "uid",
        "issue_date",
        start=face.cum_sum() - face,
        end=pl.when(~pl.col("invoice").is_last_distinct()).then(face.cum_sum()),
    )

    def at(position: pl.Expr, column: str) -> pl.Expr:
        return pl.lit(scale[column]).gather(position)

    def instalment_at(cent: pl.Expr) -> pl.Expr:
        last = pl.lit(scale["invoice"]).search_sorted(pl.col("invoice"), side="right") - 1
        return pl.min_horizontal(pl.lit(scale["start"]).search_sorted(cent, side="right") - 1, last)

    cents = pl.col("cents_left").cast(pl.Int128)
    first = pl.lit(scale["invoice"]).search_sorted(pl.col("invoice"), side="left")
    position = pl.col("position")
    share = pl.min_horizontal("end", at(position, "end")) - pl.max_horizontal("start", at(position, "start"))
    return (
        adjustments.sort("document_date", "uid")
        .with_columns(end=at(first, "start") + cents.cum_sum().over("invoice"))
        .with_columns(start=pl.col("end") - cents)
        .with_columns(position=pl.int_ranges(instalment_at(pl.col("start")), instalment_at(pl.col("end") - 1) + 1))
        .explode("position")
        .with_columns(
            share=share.cast(pl.Int64), invoice_uid=at(position, "uid"), invoice_date=at(position, "issue_date")
        )
    )


def _without_listed_payments(shares: pl.DataFrame) -> pl.DataFrame:
    """Lower what an invoice's own row says was paid by a day, by the payments up to that day that have their own rows.

    Otherwise a system's export of invoices and its export of payments would each take the same payment off.
    """
    is_reported = pl.col("uid").str.starts_with(PAID_SO_FAR)
    if not shares.select(is_reported.any()).item():
        return shares
    reported_on = pl.col("document_date").filter(is_reported).max()
    is_included = (pl.col("kind") == "payment") & ~is_reported & (pl.col("document_date") <= reported_on)
    listed = pl.col("share").filter(is_included).sum().over("invoice_uid")
    shares = shares.with_columns(share=pl.when(is_reported).then(pl.col("share") - listed).otherwise("share"))
    return shares.filter(pl.col("share") > 0)


def _verdicts(names: pl.Series, unconverted: pl.Expr) -> list[Verdict]:
    """Return the reasons to set an adjustment aside, in the order in which they are tried."""
    it_names = "it names invoice " + quoted(pl.col("applies_to"))
    is_reversal = pl.col("kind") == REVERSAL
    cents = pl.col("cents")
    left = pl.col("cents_left")
    is_known = pl.col("applies_to").is_in(names.implode())
    return [
        Verdict(~is_known, "unknown_invoice", it_names + ", which is not in the ledger"),
        Verdict(
            pl.col("invoice").is_null(),
            "unknown_invoice",
            it_names + ", but no one invoice fits its parties and its date",
        ),
        Verdict(cents.is_null(), "other_currency", unconverted),
        Verdict(cents == 0, "zero_amount", pl.lit("the amount is less than half a cent")),
        Verdict(
            is_reversal & (left == cents),
            "reversal",
            it_names + ", which has no payment or credit note by that day to take back, so the debt is not raised",
        ),
        Verdict(
            is_reversal & (left > 0),
            "reversal",
            it_names
            + " and takes back all its payments and credit notes, but the debt is not raised by the other "
            + amount_text(left),
        ),
    ]


def _judged(adjustments: pl.DataFrame, matched: pl.DataFrame, names: pl.Series, unconverted: pl.Expr) -> pl.DataFrame:
    """Return `adjustments` with the `reason` and `detail` of those that are set aside, and with their `cents_left`."""
    rows = adjustments.join(matched.select("uid", "invoice", "cents", "cents_left"), on="uid", how="left")
    verdicts = _verdicts(names, unconverted)
    return rows.with_columns(
        reason=pl.coalesce(pl.when(each.applies).then(pl.lit(each.reason)) for each in verdicts),
        detail=pl.coalesce(pl.when(each.applies).then(each.detail) for each in verdicts),
    )


def _with_both_sides(rows: pl.DataFrame, other_sides: pl.DataFrame) -> pl.DataFrame:
    """Set aside each set-off of which either side cannot be applied, and say which. The other side still counts."""
    others = other_sides.select(
        pl.col("uid").str.strip_prefix(OTHER_SIDE), pl.col("reason", "detail", "cents_left").name.prefix("other_")
    )
    own_detail = pl.format("for the supplier {}, {}", "creditor", "detail")
    other_detail = pl.format("for the customer {}, {}", "set_off_debtor", "other_detail")
    return rows.join(others, on="uid", how="left").with_columns(
        reason=pl.coalesce("reason", "other_reason"),
        detail=pl.when(pl.col("set_off_debtor").is_null())
        .then("detail")
        .otherwise(
            pl.coalesce(
                own_detail + "; " + other_detail,
                own_detail + "; only the customer's side of this set-off counts",
                other_detail + "; only the supplier's side of this set-off counts",
            )
        ),
        cents_left=pl.max_horizontal("cents_left", "other_cents_left"),
    )


def link(adjustments: pl.DataFrame, invoices: pl.DataFrame, unconverted: pl.Expr) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Return the rows of the table `adjustments`, and the given rows with their `ending`, `reason` and `detail`.

    `unconverted` is the message for a row whose amount cannot be converted to the home's currency.
    """
    other_sides = _other_sides(adjustments)
    sources = (_with_discounts(adjustments), other_sides, _part_payments(invoices))
    applied = pl.concat(rows.select(NEEDED) for rows in sources)
    instalments = named_instalments(invoices, applied["applies_to"])
    matched = after_reversals(match(applied.rename({"issue_date": "document_date"}), instalments))
    is_reversal = pl.col("kind") == REVERSAL
    shares = _spread(matched.filter(~is_reversal, pl.col("cents_left") > 0), instalments)
    linked = _without_listed_payments(shares).select(
        "uid",
        "invoice_uid",
        "kind",
        "document_date",
        "batch_id",
        "source_row",
        adjustment_date=pl.max_horizontal("document_date", "invoice_date"),
        amount_cents="share",
        number="invoice_number",
        original_cents=pl.when(pl.col("foreign").is_not_null()).then(pl.col("amount_cents").abs()),
        original_currency="foreign",
    )
    rows = _judged(adjustments, matched, instalments["name"], unconverted)
    if other_sides.height:
        rows = _with_both_sides(rows, _judged(other_sides, matched, instalments["name"], unconverted))
    rows = rows.with_columns(
        ending=pl.when(pl.col("reason").is_not_null())
        .then(pl.lit("rejected"))
        .when(pl.col("cents_left") == 0)
        .then(pl.lit("withdrawn"))
        .otherwise(pl.lit("adjustments"))
    )
    return linked.sort("adjustment_date", "uid", "invoice_uid"), rows.select(adjustments.columns)
