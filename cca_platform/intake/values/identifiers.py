"""Identifiers stay text. Firms that only look alike are reported, and merged only by the user's aliases."""

import polars as pl

from cca_platform.core.text import BLANKS
from cca_platform.intake.files.grid import MAX_IDENTIFIER_CHARACTERS, quoted
from cca_platform.intake.lexicon.words import NOTHING

RUINED = r"^(?:[0-9](?:[.,][0-9]+)?[Ee]\+[0-9]{2,3}|[0-9][.,][0-9]+E[0-9]{2}|#(?:N/A|NV|[A-Z/0]+[!?])|#{3,}|.* \(a 32-bit float\))$"  # noqa: E501
SPREADSHEET_DIGITS = 15


def normalised(text: pl.Series) -> pl.Series:
    if text.str.contains(r"^[ !#-~]*$").all():
        return text
    # ="007" is how exports keep a spreadsheet from dropping the zeros.
    text = text.str.replace(r'^="([^"]*)"$', "$1").str.normalize("NFC").str.replace_all("[\u00a0\u202f]", " ")
    return text.str.strip_chars(BLANKS).replace("", None)


def parse_identifiers(column: pl.DataFrame, label: str, from_sheet: bool) -> pl.DataFrame:
    """From `text` and `is_number` to `value` and `fault`."""
    text = pl.col("text")
    column = column.with_columns(normalised(column["text"]))
    missing = text.is_null() | text.str.contains(NOTHING)
    rounded = pl.col("is_number") & from_sheet & (text.str.len_bytes() > SPREADSHEET_DIGITS)
    fault = (
        pl.when(missing)
        .then(pl.lit(None, pl.String))
        .when(text.str.contains(RUINED) | rounded)
        .then(pl.lit(f"{label} ") + quoted(text) + " was ruined by a spreadsheet; export the column as text")
        .when(text.str.contains("\ufffd", literal=True))
        .then(pl.lit(f"{label} ") + quoted(text) + " has a character that an earlier conversion lost")
        .when(text.str.len_chars() > MAX_IDENTIFIER_CHARACTERS)
        .then(pl.lit(f"{label} is longer than the limit of {MAX_IDENTIFIER_CHARACTERS} characters"))
    )
    return column.select(value=pl.when(~missing).then(text), fault=fault)


def clashing_identifiers(rows: pl.DataFrame) -> str | None:
    """Customer and supplier numbers that are separate series would cut every chain, or join two firms."""
    debtors, creditors = (
        rows.select(
            id=party,
            name=pl.coalesce(f"{party}_name", party).str.to_lowercase(),
            is_named=pl.col(f"{party}_name").is_not_null(),
        )
        .drop_nulls()
        .unique()
        for party in ("debtor", "creditor")
    )
    by_name = debtors.join(creditors, on="name").filter(pl.col("is_named") | pl.col("is_named_right")).sort(pl.all())
    split = by_name.filter(pl.col("id") != pl.col("id_right"))
    if 2 * split.height > by_name.height:
        return "the firm {!r} would be {!r} as a debtor and {!r} as a creditor".format(
            *split.select("name", "id", "id_right").row(0)
        )
    by_id = debtors.join(creditors, on="id").filter("is_named", "is_named_right").sort(pl.all())
    joined = by_id.filter(pl.col("name").str.slice(0, 3) != pl.col("name_right").str.slice(0, 3))
    if 2 * joined.height > by_id.height:
        return "{!r} would stand for both the debtor {!r} and the creditor {!r}".format(
            *joined.select("id", "name", "name_right").row(0)
        )
    return None
