"""Parses amounts from text to whole cents, digit by digit and never through a float."""

import re
from decimal import Decimal
from typing import NamedTuple

import polars as pl

from cca_platform.core.terms import WITH_THREE_DECIMALS
from cca_platform.intake.files.grid import MAX_AMOUNT_DIGITS, quoted
from cca_platform.intake.lexicon.currencies import CURRENCY_NUMBERS, CURRENCY_SIGNS
from cca_platform.intake.lexicon.words import NOTHING
from cca_platform.intake.suggestions import SettingNeededError
from cca_platform.intake.values.conventions import UndecidedError, decide
from cca_platform.intake.values.text import constant

CURRENCY = r"(?i:(?:us|[rca])?\$|[€£¥₹]|euros?|eur|usd|gbp|ron|lei|chf|kr\.?|zł|kč)|Ft|[A-Z]{3}"
SCIENTIFIC = r"^-?[0-9](?:[.,][0-9]+)?[Ee][-+]?[0-9]{1,2}$"
TYPOGRAPHY = {"−": "-", "–": "-", "’": "'"} | {chr(code + 0xFEE0): chr(code) for code in range(0x21, 0x3A)}
SIGNED = r"^(?:\+?(?<plain>[^-+()]+)|-(?<before>[^-+()]+)|(?<after>[^-+()]+)-|\(-?(?<within>[^-+()]+)\))$"
THOUSANDS_SEPARATORS = {".": ",", ",": "."}  # for each decimal mark


class ParsedAmounts(NamedTuple):
    """Holds the numbers of one column.

    `rows` has these columns:
    - `value`: the number times 10 to the power of the places asked for;
    - `currency`: the code of any currency that is written beside it;
    - `fault`: why the text cannot be read;
    - `is_too_precise`: whether that fault is only that it has more decimals than were asked for;
    - `extra_mills`: for a currency with three decimals, the thousandths by which its size exceeds that of `value`.
    """

    rows: pl.DataFrame
    decimal_mark: str | None  # None if no value depends on it


def currency_code(text: str) -> str | None:
    """Return the code of a currency that is written as a code, a sign, `USD - US Dollar` or `Euro (EUR)`."""
    if re.match(NOTHING, text):
        return None
    spelled_out = re.match(r"([A-Z]{3}) [-–(]", text) or re.search(r"\(([A-Z]{3})\)$", text)
    code = (spelled_out[1] if spelled_out else text).upper().removesuffix(".")
    return CURRENCY_SIGNS.get(code) or CURRENCY_NUMBERS.get(code) or code


def _canonical(body: pl.Expr, mark: str) -> pl.Expr:
    """Return the digits as `whole.fraction` if the text is a number with this decimal mark, and otherwise null."""
    group = re.escape(THOUSANDS_SEPARATORS[mark])
    grouped = "|".join(rf"[1-9][0-9]{{0,2}}(?:{sign}[0-9]{{3}})+" for sign in (group, " ", "'"))
    lakhs = r"|[1-9][0-9]?(?:,[0-9]{2})+,[0-9]{3}" if mark == "." else ""
    fits = body.str.contains(rf"^(?:(?:[0-9]+|{grouped}{lakhs})(?:[{mark}][0-9]*)?|[{mark}][0-9]+)$")
    return pl.when(fits).then(body.str.replace_all(rf"{group}| |'", "").str.replace(mark, ".", literal=True))


def _written_out(column: pl.DataFrame, places: int) -> pl.DataFrame:
    """Write out scientific notation where it has every digit down to the cent. 1.23457E+11 has lost some."""
    texts = column["text"].filter(column["text"].str.contains(SCIENTIFIC)).unique()
    numbers = {text: Decimal(text.replace(",", ".")) for text in texts}
    whole = {text: f"{number:f}" for text, number in numbers.items() if int(number.as_tuple().exponent) <= -places}
    if not whole:
        return column
    return column.with_columns(pl.col("text").replace(whole), pl.col("is_number") | pl.col("text").is_in(list(whole)))


def _split(column: pl.DataFrame) -> pl.DataFrame:
    """Add each text's `currency`, whether it is `negative`, its remaining `body`, and its digits by each mark."""
    text = pl.col("text").str.replace_all(r"\s+", " ").str.replace_many(TYPOGRAPHY)
    text = text.str.replace(r"^'", "").str.replace(r"([0-9])[.,]-{1,2}( |$)", "$1 ")  # 120,- is 120, not minus
    text = text.str.replace(r"(?i)([0-9]) ?dr\.?$", "$1").str.replace(r"(?i)([0-9]) ?cr\.?$", "$1-")
    column = column.with_columns(bare=text).with_columns(
        currency=pl.col("bare").str.extract(f"({CURRENCY})"),
        parts=pl.col("bare").str.replace(CURRENCY, " ").str.strip_chars().str.extract_groups(SIGNED),
    )
    part = pl.col("parts").struct.field
    column = column.with_columns(
        pl.col("currency").str.to_uppercase().str.strip_suffix(".").replace(CURRENCY_SIGNS),
        negative=part("plain").is_null(),
        body=pl.coalesce(part("plain"), part("before"), part("after"), part("within")).str.strip_chars(),
    )
    point = _canonical(pl.col("body"), ".")
    comma = pl.when("is_number").then(point).otherwise(_canonical(pl.col("body"), ","))
    return column.with_columns(point.alias("."), comma.alias(",")).drop("bare", "parts")


def _proven_mark(split: pl.DataFrame, label: str) -> str | None:
    return decide(split, {mark: split[mark] for mark in THOUSANDS_SEPARATORS}, label, "decimal_mark")


def _decimal_mark(split: pl.DataFrame, label: str, places: int) -> str | None:
    try:
        return _proven_mark(split, label)
    except UndecidedError as question:
        # There are no fractions of a cent, so 1,234 cents has a thousands separator.
        for mark, separator in THOUSANDS_SEPARATORS.items():
            if places == 0 and split["body"].str.contains(f"[{separator}]([1-9]..|.[1-9].|..[1-9])$").any():
                return mark
        undecided = split.filter(pl.col(".") != pl.col(","))
        has_points = undecided["body"].str.contains(".", literal=True).any()
        has_mills = undecided["has_mills"].all()
        if has_mills and not undecided["body"].str.contains(",", literal=True).any():
            return "."
        # Three digits after the only mark are more likely thousands, unless the column has three decimals or more.
        is_point_likelier = has_points == (has_mills or places > 2)
        raise UndecidedError(str(question), *question.choices[:: 1 if is_point_likelier else -1]) from None


def proven_mark(column: pl.DataFrame) -> str | None:
    """Return the decimal mark if the column's values allow only one, and otherwise None."""
    try:
        return _proven_mark(_split(column), "")
    except SettingNeededError:
        return None


def _parse_plain(column: pl.DataFrame, places: int, mark: str | None) -> ParsedAmounts | None:
    """Parse a column whose values are all as plain as `-12`, `12.5` or `1,234.50`. Return None for any other.

    Most files have only such values, and this takes a tenth of the time of the general way.
    """
    text = column["text"]
    whole = f"-?[0-9]{{1,{min(MAX_AMOUNT_DIGITS - 2, 17 - places)}}}"
    found_mark = None
    if text.str.contains(f"^{whole}$").all():
        value = text.cast(pl.Int64) * 10**places
    else:
        for found_mark in [mark] if mark else THOUSANDS_SEPARATORS:
            separator = THOUSANDS_SEPARATORS[found_mark]
            grouped = rf"-?[1-9][0-9]{{0,2}}(?:[{separator}][0-9]{{3}}){{1,2}}"
            if (
                places >= 2
                and text.str.contains(rf"^(?:{whole}|(?:{whole}|{grouped})[{found_mark}][0-9]{{1,2}})$").all()
            ):
                break
        else:
            return None
        digits = pl.col("text").str.replace_all(separator, "", literal=True).str.replace(",", ".", literal=True)
        value = column.select(digits.cast(pl.Decimal(38, places)).to_physical().cast(pl.Int64)).to_series()
        if not mark and column["is_number"].any():
            is_written = ~column["is_number"] & text.str.contains(found_mark, literal=True)
            found_mark = found_mark if is_written.any() else None
    rows = {
        "value": value,
        "currency": constant(None, len(text)),
        "fault": constant(None, len(text)),
        "is_too_precise": constant(False, len(text), pl.Boolean),
        "extra_mills": constant(None, len(text), pl.Int64),
    }
    return ParsedAmounts(pl.DataFrame(rows), found_mark)


def parse_amounts(
    column: pl.DataFrame, label: str, places: int, mark: str | None, rounds: bool, currencies: pl.Series | None = None
) -> ParsedAmounts:
    """Parse a frame with the columns `text`, `is_number` and `source_row` into numbers with `places` decimals.

    `mark` is the decimal mark, or None to have the values decide it. If `rounds`, further decimals are rounded half
    away from zero; otherwise they are a fault. `currencies` has each row's currency, where that is already known.
    """
    if plain := _parse_plain(column, places, mark):
        return plain
    most_digits = MAX_AMOUNT_DIGITS + (3 if places > 2 else 0)
    currency = pl.coalesce(pl.lit(currencies, pl.String), "currency")
    split = _split(_written_out(column, min(places, 2))).with_columns(
        has_mills=currency.is_in(WITH_THREE_DECIMALS).fill_null(False) & (places == 2)
    )
    mark = mark or _decimal_mark(split, label, places)
    pieces = pl.col(mark or ".").str.split_exact(".", 1).struct
    fraction = pieces.field("field_1").fill_null("").str.pad_end(places, "0")
    split = split.with_columns(
        digits=(pieces.field("field_0") + fraction.str.slice(0, places)).str.strip_chars_start("0"),
        rest=fraction.str.slice(places),
    )
    digits = pl.col("digits")
    rest = pl.col("rest")
    is_huge = digits.str.len_bytes() > most_digits
    # A float's error shows as a run of zeros or nines that ends near its sixteenth digit.
    is_long = digits.str.len_bytes() + rest.str.len_bytes() >= 15
    is_whole = rest.str.contains("^(0*$|0000|9999)") | (is_long & rest.str.contains("^(00|99|[09].?$)"))
    is_in_mills = pl.col("has_mills") & rest.str.contains("^[1-9]0*$")
    is_exact = is_whole | is_in_mills | rounds
    rounds_up = rest.str.contains("^[5-9]")
    sign = pl.when("negative").then(-1).otherwise(1)
    shown = pl.lit(f"{label} ") + quoted(pl.col("text"))
    fault = (
        pl.when(digits.is_null())
        .then(shown + " is not an amount" + (f" with the decimal mark '{mark}'" if mark else ""))
        .when(is_huge)
        .then(shown + f" is over the limit of {most_digits - places} whole digits, past which sums could overflow")
        .when(~is_exact)
        .then(shown + " has a fraction of a cent")
    )
    mills = rest.str.head(1).cast(pl.Int64, strict=False) - 10 * rounds_up.cast(pl.Int64)
    rows = split.select(
        value=pl.when(is_exact & ~is_huge).then(sign * (("0" + digits).cast(pl.Int64, strict=False) + rounds_up)),
        currency="currency",
        fault=fault,
        is_too_precise=(~is_exact & ~is_huge).fill_null(False),
        extra_mills=pl.when(is_in_mills).then(mills),
    )
    return ParsedAmounts(rows, mark)
