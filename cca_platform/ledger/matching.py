"""Finds the invoice that each credit note, payment or reversal names.

Many invoices may share a number, so adjustments are never paired with all invoices of that number. The invoices are
sorted instead, and each adjustment looks up its own by binary search. Memory then grows only with the number of rows.
"""

from itertools import product

import polars as pl

from cca_platform.ledger.rates import scaled

# A payment may come before its invoice. Much earlier, it is for another invoice that had the same number.
MAX_DAYS_AHEAD = 180
# An e-invoice may also give its invoice's date, which is sometimes that of the delivery or the sending.
MAX_DAYS_OFF = 31
# After a longer gap, a booking with the same account and number is taken for another invoice.
MAX_DAYS_IN_OPEN_ITEM = 180
# What an adjustment says of its invoice: the number or uid, and each firm's id or name, which it may leave out.
REFERENCE = ("name", "owes", "owed")
# More days than lie between any two dates, so that a reference's number and a date fit in one sortable integer.
DAYS_PER_REFERENCE = 2**32


def _with_first_dates(instalments: pl.DataFrame) -> pl.DataFrame:
    """Add `first_date`, which is the issue date, except that the bookings of one DATEV open item share their first.

    DATEV settles all bookings with one account and number together, such as an invoice and its dunning fee.
    """
    if not instalments["is_rebooked"].count():
        return instalments.with_columns(first_date="issue_date")
    is_rebooked = pl.col("is_rebooked")
    is_soon_after = pl.col("issue_date").diff().dt.total_days() <= MAX_DAYS_IN_OPEN_ITEM
    joins_the_last = (is_rebooked | (is_rebooked.is_not_null() & is_soon_after)).fill_null(False)
    first_date = pl.when(~joins_the_last | (pl.int_range(pl.len()) == 0)).then("issue_date").forward_fill()
    return instalments.sort("issue_date", "is_rebooked").with_columns(
        first_date=first_date.over("name", "debtor", "creditor")
    )


def named_instalments(invoices: pl.DataFrame, names: pl.Series) -> pl.DataFrame:
    """Return each invoice, or instalment, once for each of the `names` that is its number or its uid.

    Rows with the same name, firms and `first_date` are the instalments of one invoice. They are adjacent and share a
    number in the column `invoice`, and are in the order in which adjustments lower them.
    """
    kept = ("uid", "debtor", "creditor", "debtor_name", "creditor_name", "issue_date", "due_date", "is_rebooked")
    columns = ["source_uid", "uid", "invoice_number"]
    if invoices["series"].count():
        invoices = invoices.with_columns(number_in_series=pl.col("series") + " " + pl.col("invoice_number"))
        columns.append("number_in_series")
    found = [
        invoices.select(
            *kept, "home_cents", "amount_cents", "foreign", name=column, is_uid=pl.lit(column.endswith("uid"))
        ).filter(pl.col("name").is_in(names.implode()))
        for column in columns
    ]
    identity = ("name", "debtor", "creditor", "first_date")
    return (
        _with_first_dates(pl.concat(found).unique(["name", "uid"], keep="first", maintain_order=True))
        .sort(*identity, "is_rebooked", "due_date", "uid")
        .with_columns(invoice=pl.struct(identity).rle_id())
    )


def _whole_invoices(instalments: pl.DataFrame) -> pl.DataFrame:
    """Return one row for each invoice, at the position that is its number in the column `invoice`."""
    return instalments.group_by("invoice", maintain_order=True).agg(
        pl.col("name", "debtor", "creditor", "issue_date").first(),
        pl.col("debtor_name", "creditor_name", "foreign").min(),
        pl.col("home_cents", "amount_cents").sum(),
        pl.col("is_uid").any(),
    )


def _day_key(day: pl.Expr) -> pl.Expr:
    """Return an integer that sorts by the column `reference`, and then by `day`, which is a count of days."""
    return pl.col("reference").cast(pl.Int64) * DAYS_PER_REFERENCE + day


def _days(column: str) -> pl.Expr:
    return pl.col(column).cast(pl.Int64)


def _search_index(invoices: pl.DataFrame, references: pl.DataFrame) -> pl.DataFrame:
    """Return each invoice under every one of the `references` that fits it, sorted by reference and date.

    Adjacent rows have the same `run` as long as their firms are the same.
    """
    unnamed = pl.lit(None, pl.String)
    debtors = (pl.col("debtor"), pl.col("debtor_name"), unnamed)
    creditors = (pl.col("creditor"), pl.col("creditor_name"), unnamed)
    by_uid = invoices.filter("is_uid")
    entries = []
    for debtor, creditor in product(debtors, creditors):
        # A uid leaves no doubt about the invoice, so an adjustment that gives one may have the firms either way round.
        for rows, owes, owed in ((invoices, debtor, creditor), (by_uid, creditor, debtor)):
            spelled = rows.select("invoice", "name", owes=owes, owed=owed)
            entries.append(spelled.join(references, on=REFERENCE, nulls_equal=True).select("reference", "invoice"))
    index = pl.concat(entries).unique()
    index = index.hstack(invoices.select(pl.col("issue_date", "debtor", "creditor").gather(index["invoice"])))
    return (
        index.with_columns(key=_day_key(_days("issue_date")))
        .sort("key", "invoice")
        .select("key", "invoice", "issue_date", run=pl.struct("debtor", "creditor").rle_id())
    )


def _chosen_invoices(adjustments: pl.DataFrame, index: pl.DataFrame) -> pl.DataFrame:
    """Return the `uid` and the `invoice` of each adjustment whose possible invoices are all between the same firms.

    Numbers come round again. So the invoice is the one nearest to the date that the adjustment gives for it. Without
    such a date, it is the latest by the adjustment's own day, or else the first after it.
    """

    def first_from(day: pl.Expr) -> pl.Expr:
        return pl.lit(index["key"]).search_sorted(_day_key(day), side="left").cast(pl.Int64)

    def last_until(day: pl.Expr) -> pl.Expr:
        return first_from(day + 1) - 1

    def at(position: str, column: str) -> pl.Expr:
        return pl.lit(index[column]).gather(pl.col(position))

    own_day = _days("document_date")
    stated_day = _days("applies_to_date")
    earliest = (stated_day - MAX_DAYS_OFF).fill_null(-DAYS_PER_REFERENCE // 2)
    latest = pl.min_horizontal(own_day + MAX_DAYS_AHEAD, stated_day + MAX_DAYS_OFF)
    ranges = (
        adjustments.with_columns(
            first=first_from(earliest), last=last_until(latest), before=last_until(stated_day.fill_null(own_day))
        )
        .filter(pl.col("first") <= pl.col("last"))
        .filter(at("first", "run") == at("last", "run"))
    )
    neighbours = pl.concat(
        ranges.with_columns(position=(pl.col("before") + step).clip("first", "last")) for step in (0, 1)
    )
    issue_day = at("position", "issue_date").cast(pl.Int64)
    return (
        neighbours.select(
            "uid", invoice=at("position", "invoice"), off=(issue_day - stated_day).abs(), ahead=issue_day - own_day
        )
        .sort("off", pl.col("ahead") > 0, pl.col("ahead").abs())
        .unique("uid", keep="first")
        .select("uid", "invoice")
    )


def match(adjustments: pl.DataFrame, instalments: pl.DataFrame) -> pl.DataFrame:
    """Return the `adjustments` that name one invoice, with that `invoice` and their `cents` in the home's currency.

    `instalments` is the result of `named_instalments`. The adjustments have their own date as `document_date`.
    """
    invoices = _whole_invoices(instalments)
    asking = adjustments.select(
        "uid", "document_date", "applies_to_date", name="applies_to", owes="debtor", owed="creditor"
    )
    references = asking.select(REFERENCE).unique().with_row_index("reference")
    asking = asking.join(references, on=REFERENCE, nulls_equal=True).drop(REFERENCE)
    matched = adjustments.join(_chosen_invoices(asking, _search_index(invoices, references)), on="uid")

    def of_invoice(column: str) -> pl.Expr:
        return pl.lit(invoices[column]).gather(pl.col("invoice"))

    # An adjustment in its invoice's currency takes its invoice's rate, so that a full credit leaves nothing.
    at_invoice_rate = scaled(pl.col("amount_cents"), of_invoice("home_cents"), of_invoice("amount_cents"))
    has_same_currency = pl.col("foreign") == of_invoice("foreign")
    return matched.with_columns(cents=pl.when(has_same_currency).then(at_invoice_rate).otherwise("home_cents"))
