"""Cleans and checks identifiers, such as invoice numbers and the ids and names of firms. They always stay text."""

import re
from typing import NamedTuple

import polars as pl

from cca_platform.core.text import BLANKS
from cca_platform.intake.files.grid import MAX_IDENTIFIER_CHARACTERS, quoted
from cca_platform.intake.lexicon.words import NOTHING
from cca_platform.intake.values.text import constant

# What a spreadsheet or a float makes of a long number, and a spreadsheet's error values.
RUINED = (
    r"^(?:[0-9](?:[.,][0-9]+)?[Ee]\+[0-9]{2,3}|[0-9][.,][0-9]+E[0-9]{2}|#(?:N/A|NV|[A-Z/0]+[!?])|#{3,}"
    r"|.* \(a 32-bit float\))$"
)
SPREADSHEET_DIGITS = 15
# Matches every value that `parse_identifiers` could change or find fault with, apart from its length.
NEEDS_A_CLOSER_LOOK = rf"[^ !$-~\xa1-\u017f]|(?:{NOTHING})|^[0-9](?:[.,][0-9]+)?[Ee]|float\)$"
# What is typed into a field for a firm's id when the firm has none.
PLACEHOLDER = re.compile(r"(?i)([a-z]{2})?[\W_]*(0[\W_0]*|9{6,})|[\W_x]+|n[./]?[ad]\.?|none|null|unknown|tb[acd]")


class ParsedIdentifiers(NamedTuple):
    """Holds the identifiers of one column, and for each row why its identifier cannot be trusted."""

    values: pl.Series
    faults: pl.Series


def normalised(text: pl.Series) -> pl.Series:
    """Return the text in Unicode's composed form, trimmed, and with ordinary spaces."""
    if text.str.contains(r"^[ !#-~]*$").all():
        return text
    # ="007" is how exports keep a spreadsheet from dropping the zeros.
    text = text.str.replace(r'^="([^"]*)"$', "$1").str.normalize("NFC").str.replace_all("[\u00a0\u202f]", " ")
    return text.str.strip_chars(BLANKS).replace("", None)


def parse_identifiers(cells: pl.Series, label: str, sheet_numbers: pl.Series | None = None) -> ParsedIdentifiers:
    """Clean a column of identifiers. `sheet_numbers` marks the cells that a spreadsheet has stored as numbers."""
    has_numbers = sheet_numbers is not None and sheet_numbers.any()
    longest = SPREADSHEET_DIGITS if has_numbers else MAX_IDENTIFIER_CHARACTERS
    if not (cells.str.contains(NEEDS_A_CLOSER_LOOK).any() or (cells.str.len_bytes() > longest).any()):
        return ParsedIdentifiers(cells, constant(None, len(cells)))
    text = pl.col("text")
    is_missing = text.is_null() | text.str.contains(NOTHING)
    is_rounded = pl.lit(sheet_numbers if has_numbers else False) & (text.str.len_bytes() > SPREADSHEET_DIGITS)
    fault = (
        pl.when(is_missing)
        .then(pl.lit(None, pl.String))
        .when(text.str.contains(RUINED) | is_rounded)
        .then(pl.lit(f"{label} ") + quoted(text) + " was ruined by a spreadsheet; export the column as text")
        .when(text.str.contains("\ufffd", literal=True))
        .then(pl.lit(f"{label} ") + quoted(text) + " has a character that an earlier conversion lost")
        .when(text.str.len_chars() > MAX_IDENTIFIER_CHARACTERS)
        .then(pl.lit(f"{label} is longer than the limit of {MAX_IDENTIFIER_CHARACTERS} characters"))
    )
    parsed = normalised(cells).to_frame("text").select(value=pl.when(~is_missing).then(text), fault=fault)
    return ParsedIdentifiers(parsed["value"], parsed["fault"])


def clashing_identifiers(rows: pl.DataFrame) -> str | None:
    """Describe how the firms' ids in these source rows would split one firm in two or join two firms, if they would.

    That happens if customers and suppliers are numbered in separate series.
    """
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
