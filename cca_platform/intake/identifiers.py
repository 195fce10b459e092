"""Identifiers stay text. Firms that only look alike are reported, and merged only by the user's aliases."""

import csv
import io
import re

import polars as pl

from cca_platform.core.errors import InputError
from cca_platform.core.text import BLANKS, clean_name
from cca_platform.intake.decoding import decode
from cca_platform.intake.grid import MAX_IDENTIFIER_CHARACTERS, quoted
from cca_platform.intake.vocabulary import NOTHING

RUINED = r"^(?:[0-9](?:[.,][0-9]+)?[Ee]\+[0-9]{2,3}|[0-9][.,][0-9]+E[0-9]{2}|#(?:N/A|NV|[A-Z/0]+[!?])|#{3,}|.* \(a 32-bit float\))$"  # noqa: E501
SPREADSHEET_DIGITS = 15
MARKED_AS_TEXT = r"^'(?=['=+\-@])"  # as `cca aliases` writes a name that a spreadsheet would take for a formula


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


def look_alikes(firms: pl.Series) -> list[list[str]]:
    """Groups of names that differ only in case, accents, spacing, punctuation or leading zeros."""
    skeleton = pl.col("firm").str.normalize("NFKD").str.to_lowercase().str.replace_all(r"[^\p{L}\p{N}]", "")
    groups = (
        firms.unique()
        .to_frame("firm")
        .group_by(skeleton=skeleton.str.replace(r"^(\p{L}*)0+", "$1"))
        .agg(pl.col("firm").sort())
        .filter(pl.col("firm").list.len() > 1, pl.col("skeleton") != "")
    )
    return sorted(groups["firm"].to_list())


def read_aliases(data: bytes) -> dict[str, str]:
    """Each alias's final name, from rows of `alias,firm`."""
    decoded = decode(data)
    if decoded.rivals:
        raise InputError("its code page cannot be told; save it as UTF-8")
    first = decoded.text.lstrip().partition("\n")[0]
    reader = csv.reader(
        io.StringIO(decoded.text, newline=None), delimiter=max(",;\t", key=first.count), skipinitialspace=True
    )
    try:
        rows = [(reader.line_num, [clean_name(re.sub(MARKED_AS_TEXT, "", cell)) for cell in row]) for row in reader]
    except csv.Error as error:
        raise InputError(f"line {reader.line_num}: {error}") from None
    rows = [(line, row) for line, row in rows if any(row)]
    if rows and [cell.casefold() for cell in rows[0][1][:2]] != ["alias", "firm"]:
        raise InputError(f"line {rows[0][0]} must be the header alias,firm")
    targets: dict[str, str] = {}
    for line, row in rows[1:]:
        if len(row) < 2 or not all(row[:2]) or any(row[len(rows[0][1]) :]):
            raise InputError(f"line {line} must have an alias and a firm; quote a name that holds a comma")
        if row[0] != row[1] and targets.setdefault(row[0], row[1]) != row[1]:
            raise InputError(f"line {line}: {row[0]!r} is already an alias of {targets[row[0]]!r}")
    final = {}
    for alias, firm in targets.items():
        seen = {alias}
        while firm in targets:
            if firm in seen:
                raise InputError(f"the aliases of {alias!r} run in a circle")
            seen.add(firm)
            firm = targets[firm]
        final[alias] = firm
    return final
