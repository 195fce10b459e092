"""Turns the cells of DATEV's bookings into typed values, and says why a booking cannot be read."""

import polars as pl

from cca_platform.core.settings import Rules
from cca_platform.intake.files.grid import MAX_AMOUNT_DIGITS, Grid, quoted
from cca_platform.intake.profiles.datev.header import LABELS, Header
from cca_platform.intake.values.amounts import currency_code, parse_amounts
from cca_platform.intake.values.identifiers import parse_identifiers
from cca_platform.intake.values.text import translated

HEADER_LINES = 2
BASE_CURRENCY = "EUR"  # of books that name no other
RATE_PLACES = 6
RATE_OF_ONE = 10**RATE_PLACES
# The first of a posting key's two digits is a correction key. These values of it reverse the booking.
REVERSING_KEY = r"^0*[23678][0-9]$"
# The columns that are ignored if a setting such as `columns.due_date = ""` says that the file has no such field.
OPTIONAL_COLUMNS = {
    "due_date": ("due_date", "second_number"),
    "local_amount": ("local_amount", "rate"),
}


def used_positions(header: Header, rules: Rules) -> dict[str, int]:
    """Return the position of each column that is read."""
    ignored = [
        name for field, names in OPTIONAL_COLUMNS.items() if getattr(rules.columns, field) == "" for name in names
    ]
    return {field: position for field, position in header.positions.items() if field not in ignored}


def _texts(grid: Grid, header: Header, rules: Rules) -> pl.DataFrame:
    """Return each booking's `source_row`, `raw` and `split_fault`, and its text for each field of `LABELS`."""
    positions = used_positions(header, rules)
    cells = grid.cells[HEADER_LINES:]
    expected = grid.rows["fields"][HEADER_LINES - 1]
    too_long = pl.format(f"{{}} fields where the header has {expected}", "fields")
    return grid.rows[HEADER_LINES:].select(
        "source_row",
        "raw",
        *(
            cells.to_series(positions[field]).alias(field)
            if field in positions
            else pl.lit(None, pl.String).alias(field)
            for field in LABELS
        ),
        # Some programs end each booking with a semicolon.
        split_fault=pl.coalesce("fault", pl.when(pl.col("fields") > expected + 1).then(too_long)),
    )


def _column(texts: pl.DataFrame, field: str) -> pl.DataFrame:
    return texts.select("source_row", text=field, is_number=pl.repeat(False, pl.len()))


def _figures(texts: pl.DataFrame, field: str, places: int, rounds: bool) -> pl.DataFrame:
    """Return the `value` and the `fault` of each number in a column. DATEV's decimal mark is always the comma."""
    return parse_amounts(_column(texts, field), LABELS[field].name, places, ",", rounds).rows


def _is_not(field: str, what: str) -> pl.Expr:
    """Return the message for a cell that is empty, or is not `what` it should be."""
    name = LABELS[field].name
    return (pl.lit(f"{name} ") + quoted(pl.col(field)) + f" is not {what}").fill_null(f"{name} is empty")


def _issue_date(header: Header) -> pl.Expr:
    """Return each booking's date. It has only a day and a month, so its year is that which fits the business year."""
    day_and_month = pl.col("issue_date").str.extract(r"^([0-9]{3,4})$").str.zfill(4)
    first_year = header.year_start.year
    this, following = (
        (day_and_month + str(year)).str.to_date("%d%m%Y", strict=False) for year in (first_year, first_year + 1)
    )
    is_before_the_year = this.is_null() | (this < header.year_start)
    return pl.when(is_before_the_year & (following <= header.last_day)).then(following).otherwise(this)


def _dates(texts: pl.DataFrame, header: Header) -> pl.DataFrame:
    """Return `issue_date`, `due_date` and `date_fault`. Older programs write the due date in Belegfeld 2."""
    issue_date = _issue_date(header)
    stated = pl.col("due_date").str.extract(r"^([0-9]{3}(?:[0-9])?(?:19|2[01])[0-9]{2})$").str.zfill(8)
    stated_due = stated.str.to_date("%d%m%Y", strict=False)
    second = pl.col("second_number").str.extract(r"^([0-9]{5,6})$").str.zfill(6)
    return texts.select(
        issue_date=issue_date,
        due_date=pl.when(pl.col("due_date").is_null())
        .then(second.str.to_date("%d%m%y", strict=False))
        .otherwise(stated_due),
        date_fault=pl.when(issue_date.is_null())
        .then(_is_not("issue_date", "a day and a month, such as 3101"))
        .when(stated_due.is_null() & pl.col("due_date").is_not_null())
        .then(_is_not("due_date", "a date such as 31012025")),
    )


def _amounts(texts: pl.DataFrame, header: Header, rounds: bool) -> pl.DataFrame:
    """Return each booking's amounts and currencies, and `amount_fault`.

    A booking in a foreign currency is converted by its own converted amount, or else by its own rate. `Kurs` is the
    price of one euro in that currency. A rate of 0 or 1 is a program's way of giving none.
    """
    amount = _figures(texts, "amount", 2, rounds)
    local = _figures(texts, "local_amount", 2, rounds)
    discount = _figures(texts, "cash_discount", 2, rounds)
    rate = _figures(texts, "rate", RATE_PLACES, True)
    named_base = translated(texts["local_currency"], currency_code)
    written = translated(texts["currency"].fill_null(pl.Series([header.currency], dtype=pl.String)), currency_code)
    values = pl.DataFrame(
        {
            "amount_cents": amount["value"],
            "discount_cents": discount["value"].abs(),
            "stated": local["value"].abs(),
            "rate": rate["value"],
            "currency": written.fill_null(amount["currency"]).fill_null(named_base),
            "base": named_base.fill_null(BASE_CURRENCY),
        }
    )
    cents = pl.col("amount_cents")
    is_foreign = (pl.col("currency") != pl.col("base")).fill_null(False)
    is_stated = (pl.col("stated") > 0).fill_null(False)
    needs_rate = is_foreign & ~is_stated & (pl.col("base") == BASE_CURRENCY)
    usable_rate = pl.when(needs_rate, pl.col("rate") > 0, pl.col("rate") != RATE_OF_ONE).then("rate").cast(pl.Int128)
    at_rate = (2 * cents.abs().cast(pl.Int128) * RATE_OF_ONE + usable_rate) // (2 * usable_rate)
    converted = pl.when(is_foreign & is_stated).then("stated").when(at_rate < 10**MAX_AMOUNT_DIGITS).then(at_rate)
    local_cents = converted.cast(pl.Int64) * cents.sign()
    return values.select(
        "amount_cents",
        "discount_cents",
        "currency",
        is_foreign=is_foreign,
        local_cents=local_cents,
        local_currency=pl.when(local_cents.is_not_null()).then("base"),
        amount_fault=pl.coalesce(
            amount["fault"],
            pl.when(cents.is_null()).then(pl.lit("Umsatz is empty")),
            pl.when(is_foreign).then(local["fault"]),
            pl.when(needs_rate).then(rate["fault"]),
        ),
        discount_fault=discount["fault"],
    )


def _accounts(texts: pl.DataFrame) -> pl.DataFrame:
    """Return each booking's two accounts, whether it debits the first, whether it is reversed, and `account_fault`."""
    side = pl.col("side").str.to_uppercase()
    accounts = ("account", "contra_account")
    is_marked = pl.col("reversal_mark").str.to_uppercase().is_in(["1", "G"])
    return texts.select(
        pl.col(accounts).str.extract(r"^0*([0-9]{1,10})$"),
        is_debit=pl.when(side.is_in(["S", "H"])).then(side == "S"),
        is_reversed=(is_marked | pl.col("posting_key").str.contains(REVERSING_KEY)).fill_null(False),
        account_fault=pl.coalesce(
            pl.when(~side.is_in(["S", "H"]).fill_null(False)).then(_is_not("side", "S or H")),
            *(
                pl.when(~pl.col(name).str.contains(r"^0*[0-9]{1,10}$")).then(_is_not(name, "an account number"))
                for name in accounts
            ),
        ),
    )


def read_bookings(grid: Grid, header: Header, rules: Rules) -> pl.DataFrame:
    """Return a row of typed values for each booking.

    `layout_fault` says why it is not known what a booking does to which account. `fault` says why its values cannot be
    read, which matters only if it concerns a customer or a supplier.
    """
    texts = _texts(grid, header, rules)
    number = parse_identifiers(texts["invoice_number"], LABELS["invoice_number"].name)
    address = parse_identifiers(texts["address_number"], LABELS["address_number"].name)
    bookings = pl.concat(
        [
            texts.select("source_row", "raw", "split_fault", has_fraction=pl.col("amount").str.contains(",[0-9]{3}")),
            _accounts(texts),
            _amounts(texts, header, rules.round_amounts),
            _dates(texts, header),
        ],
        how="horizontal",
    )
    return bookings.with_columns(
        number=number.values,
        address_number=address.values.replace("0", None),
        layout_fault=pl.coalesce("split_fault", "account_fault"),
        fault=pl.coalesce(number.faults, address.faults, "amount_fault", "date_fault"),
    )
