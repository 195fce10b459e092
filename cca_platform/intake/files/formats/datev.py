"""DATEV's batch of bookings (EXTF), as a table of documents.

A booking names two accounts. One that is a digit longer than the others is a customer's (1 to 6) or a supplier's (7 to
9). Its side says whether the debt rises or falls, and the other account whether money moved.
"""

import re
from datetime import date, datetime

import polars as pl

from cca_platform.core.errors import InputError
from cca_platform.intake.files.format import Format, Source
from cca_platform.intake.files.formats import delimited
from cca_platform.intake.files.grid import Grid, make_grid
from cca_platform.intake.lexicon.words import plain

# Places in the first line.
CATEGORY, YEAR_START, ACCOUNT_DIGITS, LAST_DAY, CURRENCY, CHART = 2, 12, 13, 15, 21, 26
BOOKINGS = "21"
# Cash, banks and money in transit in the two standard charts of accounts, by the first four digits.
MONEY = {"03": [(1000, 1399)], "04": [(1460, 1469), (1600, 1899)], None: [(1000, 1399), (1600, 1699), (1800, 1899)]}
CARRIED_FORWARD = 9000
COLUMNS = {
    "amount": r"umsatz( ohne.*)?",
    "side": r"soll haben (kennzeichen|kz)",
    "account": r"konto",
    "other_account": r"gegenkonto.*",
    "day": r"belegdatum",
    "number": r"belegfeld 1",
    "currency": r"wkz umsatz",
    "local_amount": r"basis ?umsatz",
    "local_currency": r"wkz basis ?umsatz",
    "second_number": r"belegfeld 2",
    "due": r"falligkeit",
    "reversal": r"generalumkehr.*",
    "text": r"buchungstext",
}
REQUIRED = list(COLUMNS)[:5]


def _day(text: str | None, what: str) -> date:
    try:
        return datetime.strptime(text or "", "%Y%m%d").date()
    except ValueError:
        raise InputError(f"line 1 of the DATEV file has {text!r} as {what}, not a date such as 20250131") from None


def _bookings(grid: Grid) -> pl.DataFrame:
    labels = [plain(label or "") for label in grid.cells.row(1)]
    places = {
        name: next((n for n, label in enumerate(labels) if re.fullmatch(pattern, label)), None)
        for name, pattern in COLUMNS.items()
    }
    if missing := [COLUMNS[name].split("(")[0].strip(".* ") for name in REQUIRED if places[name] is None]:
        raise InputError(f"line 2 of the DATEV file has no column {', '.join(missing)}")
    cells = grid.cells[2:]
    return cells.select(
        **{name: pl.lit(None, pl.String) if place is None else cells.to_series(place) for name, place in places.items()}
    )


def _issue_date(first: date, last: date) -> pl.Expr:
    """A booking has only a day and a month. Its year is the one that puts it in the business year."""
    day = pl.col("day").str.zfill(4)
    this, following = ((day + str(year)).str.to_date("%d%m%Y", strict=False) for year in (first.year, first.year + 1))
    found = pl.when((this.is_null() | (this < first)) & (following <= last)).then(following).otherwise(this)
    return pl.coalesce(found.cast(pl.String), "day " + pl.col("day"))


def _due_date() -> pl.Expr:
    stated, second = pl.col("due").str.zfill(8), pl.col("second_number").str.extract(r"^(\d{5,6})$").str.zfill(6)
    days = stated.str.to_date("%d%m%Y", strict=False), second.str.to_date("%d%m%y", strict=False)
    return pl.coalesce(days[0].cast(pl.String), "day " + stated, days[1].cast(pl.String))


def _documents(bookings: pl.DataFrame, facts: dict[int, str | None]) -> pl.DataFrame:
    digits = int(facts[ACCOUNT_DIGITS] or 4) if re.fullmatch("[4-8]?", facts.get(ACCOUNT_DIGITS) or "") else 4
    own, other = (pl.col(name).str.strip_chars_start("0") for name in ("account", "other_account"))
    is_personal, other_is_personal = (each.str.len_bytes().fill_null(0) > digits for each in (own, other))
    partner = pl.when(is_personal).then(own).when(other_is_personal).then(other)
    ledger_account = pl.when(is_personal).then(other).otherwise(own).cast(pl.Int64, strict=False) // 10 ** (digits - 4)
    is_money = pl.any_horizontal(ledger_account.is_between(*span) for span in MONEY.get(facts.get(CHART), MONEY[None]))
    is_customer, side = partner.str.contains("^[1-6]"), pl.col("side").str.to_uppercase()
    is_reversed = pl.col("reversal").is_in(["1", "G"]).fill_null(False)
    rises = (((side == "S") == is_personal) == is_customer) != is_reversed
    party = pl.when(is_customer).then(pl.lit("Customer ")).otherwise(pl.lit("Supplier "))
    kind = (
        pl.when(~side.is_in(["S", "H"]).fill_null(False))
        .then(pl.lit("#neither S nor H"))
        .when((is_personal == other_is_personal) | (ledger_account >= CARRIED_FORWARD) | (is_money & rises))
        .then(pl.lit("Journal entry"))
        .when(rises)
        .then(party + "invoice")
        .when(is_money)
        .then(party + "payment")
        .otherwise(party + "credit note")
    )
    first, last = _day(facts.get(YEAR_START), "the start of the year"), _day(facts.get(LAST_DAY), "the last day")
    columns = {
        "Type": kind,
        "Partner": partner,
        # What lowers a debt carries the number of its invoice, so that DATEV can match the two.
        "Number": pl.when(rises).then("number"),
        "Applies to": pl.when(~rises).then("number"),
        "Invoice date": _issue_date(first, last),
        "Due date": _due_date(),
        "Line amount": pl.col("amount").str.replace_all(".", "", literal=True).str.replace(",", ".", literal=True),
        "Currency": pl.coalesce("currency", pl.lit(facts.get(CURRENCY), pl.String)),
        "Local amount": pl.col("local_amount").str.replace(",", ".", literal=True),
        "Local currency": pl.col("local_currency"),
        "Description": pl.col("text"),
    }
    documents = bookings.select(**columns)
    return documents.drop("Due date") if not documents["Due date"].count() else documents


def _read(source: Source) -> list[Grid]:
    grid = delimited.read_grid(source, ";")
    facts = dict(enumerate(grid.cells.row(0)))
    if facts.get(CATEGORY) != BOOKINGS or grid.cells.height < 2:
        raise InputError("it is a DATEV file, but holds no bookings; export the Buchungsstapel")
    documents = _documents(_bookings(grid), facts)
    cells = pl.concat([pl.DataFrame({name: [name] for name in documents.columns}), documents])
    too_long = pl.format("{} fields where the header has {}", "fields", pl.col("fields").first())
    rows = grid.rows[1:].with_columns(
        fault=pl.coalesce("fault", pl.when(pl.col("fields") > pl.col("fields").first() + 1).then(too_long))
    )
    return [
        make_grid(
            rows.drop("fields"),
            cells,
            cells.select(pl.all().is_not_null() & pl.all().str.contains(r"^[0-9]*\.[0-9]+$")),
        )
    ]


FORMAT = Format("DATEV", "CSV", (".csv",), _read, opening=r'"?(EXTF|DTVF)"?;')
