"""Amounts from text to cents, digit by digit and never through a float."""

from decimal import Decimal

import polars as pl

from cca_platform.intake.files.grid import MAX_AMOUNT_DIGITS, per_distinct, quoted
from cca_platform.intake.lexicon.words import CURRENCY_NUMBERS, CURRENCY_SIGNS, NOTHING
from cca_platform.intake.suggestions import SettingNeededError
from cca_platform.intake.values.conventions import UndecidedError, decide

CURRENCY = r"(?i:(?:us|[rca])?\$|[€£¥₹]|euros?|eur|usd|gbp|ron|lei|chf|kr\.?|zł|kč)|Ft|[A-Z]{3}"
FRACTION = "a fraction of a cent"
SCIENTIFIC = r"^-?[0-9](?:[.,][0-9]+)?[Ee][-+]?[0-9]{1,2}$"
TYPOGRAPHY = {"−": "-", "–": "-", "’": "'"} | {chr(code + 0xFEE0): chr(code) for code in range(0x21, 0x3A)}
SIGNED = r"^(?:\+?(?<plain>[^-+()]+)|-(?<before>[^-+()]+)|(?<after>[^-+()]+)-|\(-?(?<within>[^-+()]+)\))$"


def currency_code(text: pl.Expr) -> pl.Expr:
    return text.str.to_uppercase().str.strip_suffix(".").replace(CURRENCY_SIGNS | CURRENCY_NUMBERS)


def currency_codes(cells: pl.Series) -> pl.Series:
    """Also from `USD - US Dollar` and `Euro (EUR)`."""
    text = pl.col("text")
    code = pl.coalesce(text.str.extract(r"^([A-Z]{3}) [-–(]"), text.str.extract(r"\(([A-Z]{3})\)$"), text)
    stated = pl.when(~text.str.contains(NOTHING)).then(currency_code(code))
    return per_distinct(cells, lambda distinct: distinct.with_columns(code=stated))["code"]


def _canonical(body: pl.Expr, mark: str) -> pl.Expr:
    """The digits as `whole.fraction` if the text is a number with this decimal mark, else null."""
    group = "," if mark == "." else r"\."
    grouped = "|".join(rf"[1-9][0-9]{{0,2}}(?:{sign}[0-9]{{3}})+" for sign in (group, " ", "'"))
    lakhs = r"|[1-9][0-9]?(?:,[0-9]{2})+,[0-9]{3}" if mark == "." else ""
    fits = body.str.contains(rf"^(?:(?:[0-9]+|{grouped}{lakhs})(?:[{mark}][0-9]*)?|[{mark}][0-9]+)$")
    return pl.when(fits).then(body.str.replace_all(rf"{group}| |'", "").str.replace(mark, ".", literal=True))


def _written_out(column: pl.DataFrame, places: int) -> pl.DataFrame:
    """Scientific notation counts only if it has every digit down to the cent; 1.23457E+11 has lost some."""
    texts = column["text"].filter(column["text"].str.contains(SCIENTIFIC)).unique()
    numbers = {text: Decimal(text.replace(",", ".")) for text in texts}
    whole = {text: f"{number:f}" for text, number in numbers.items() if int(number.as_tuple().exponent) <= -places}
    if not whole:
        return column
    return column.with_columns(pl.col("text").replace(whole), pl.col("is_number") | pl.col("text").is_in(list(whole)))


def _split(column: pl.DataFrame) -> pl.DataFrame:
    text = pl.col("text").str.replace_all(r"\s+", " ").str.replace_many(TYPOGRAPHY)
    text = text.str.replace(r"^'", "").str.replace(r"([0-9])[.,]-{1,2}( |$)", "$1 ")  # 120,- is 120, not minus
    text = text.str.replace(r"(?i)([0-9]) ?dr\.?$", "$1").str.replace(r"(?i)([0-9]) ?cr\.?$", "$1-")
    column = column.with_columns(bare=text).with_columns(
        currency=pl.col("bare").str.extract(f"({CURRENCY})"),
        parts=pl.col("bare").str.replace(CURRENCY, " ").str.strip_chars().str.extract_groups(SIGNED),
    )
    part = pl.col("parts").struct.field
    column = column.with_columns(
        currency_code(pl.col("currency")),
        negative=part("plain").is_null(),
        body=pl.coalesce(part("plain"), part("before"), part("after"), part("within")).str.strip_chars(),
    )
    point = _canonical(pl.col("body"), ".")
    comma = pl.when("is_number").then(point).otherwise(_canonical(pl.col("body"), ","))
    return column.with_columns(point.alias("."), comma.alias(",")).drop("bare", "parts")


def _decimal_mark(column: pl.DataFrame, label: str, in_cents: bool) -> str | None:
    try:
        return decide(column, (".", ","), label, "decimal_mark")
    except UndecidedError as doubt:
        # There are no fractions of a cent, so 1,234 cents has a thousands separator.
        for mark, group in ((".", ","), (",", ".")):
            if in_cents and column["body"].str.contains(f"[{group}]([1-9]..|.[1-9].|..[1-9])$").any():
                return mark
        if column["body"].str.contains(".", literal=True).any():
            doubt.choices = doubt.choices[::-1]
        raise


def proven_mark(column: pl.DataFrame) -> str | None:
    """The decimal mark, if the column's values allow only one."""
    try:
        return decide(_split(column), (".", ","), "", "decimal_mark")
    except SettingNeededError:
        return None


def parse_amounts(
    column: pl.DataFrame, label: str, places: int, mark: str | None, rounds: bool
) -> tuple[pl.DataFrame, str | None]:
    """From `text`, `is_number` and `source_row` to `value` x 10^places, `currency` and `fault`; and the mark."""
    most_digits = MAX_AMOUNT_DIGITS + (3 if places > 2 else 0)
    if column["text"].str.contains(f"^[0-9]{{1,{most_digits - places}}}$").all():
        nothing = pl.lit(None, pl.String)
        return column.select(value=pl.col("text").cast(pl.Int64) * 10**places, currency=nothing, fault=nothing), None
    column = _split(_written_out(column, min(places, 2)))
    mark = mark or _decimal_mark(column, label, in_cents=places == 0)
    pieces = pl.col(mark or ".").str.split_exact(".", 1).struct
    fraction = pieces.field("field_1").fill_null("").str.pad_end(places, "0")
    column = column.with_columns(
        digits=(pieces.field("field_0") + fraction.str.slice(0, places)).str.strip_chars_start("0"),
        rest=fraction.str.slice(places),
    )
    digits, rest = pl.col("digits"), pl.col("rest")
    is_huge = digits.str.len_bytes() > most_digits
    # A float's error shows as a run of zeros or nines that ends near its sixteenth digit.
    is_long = digits.str.len_bytes() + rest.str.len_bytes() >= 15
    exact = rest.str.contains("^(0*$|0000|9999)") | (is_long & rest.str.contains("^(00|99|[09].?$)")) | rounds
    size = ("0" + digits).cast(pl.Int64, strict=False) + rest.str.contains("^[5-9]")
    shown = pl.lit(f"{label} ") + quoted(pl.col("text"))
    fault = (
        pl.when(digits.is_null())
        .then(shown + " is not an amount" + (f" with the decimal mark '{mark}'" if mark else ""))
        .when(is_huge)
        .then(shown + f" is over the limit of {most_digits - places} whole digits, past which sums could overflow")
        .when(~exact)
        .then(shown + f" has {FRACTION}")
    )
    value = pl.when(exact & ~is_huge).then(pl.when("negative").then(-size).otherwise(size))
    return column.select("currency", value=value, fault=fault), mark
