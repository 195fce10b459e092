"""Escapes text from users so that it is safe to display, and formats numbers, lists and tables for reading."""

import json
import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from typing import Any

from cca_platform.core.errors import InputError

# Control characters move the cursor or start escape sequences; the rest reorder or break the line.
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069\ud800-\udfff]")
_NUMBER = re.compile(r"[-+=]?[\d,.]*%?( to [\d,.-]+| \([\d,. to-]+\))?")
_SAFE_IN_MARKDOWN = re.compile(r"(?:[^\W_]|[ ,%()-]|(?<=[^\W_])_(?=[^\W_]))*|[\d,.% -]*")


# Ordinary white space, and the invisible characters that come along with copying and pasting.
BLANKS = " \t\r\n\x0b\x0c\x1a\u00a0\u2002\u2003\u2007\u2009\u200b\u200e\u200f\u202f\u2060\u3000\ufeff"


def clean_name(name: str) -> str:
    """Normalise a name from the settings or the command line in the same way as the names in the ledger.

    This applies Unicode NFC, turns non-breaking spaces into ordinary ones, and strips blanks from both ends.
    """
    return unicodedata.normalize("NFC", name).replace("\u00a0", " ").replace("\u202f", " ").strip(BLANKS)


def checked_firm_name(text: str) -> str:
    """Return a firm's name that the user typed, normalised. Raises InputError if it is blank or not printable."""
    name = clean_name(text)
    if not name.strip() or _UNPRINTABLE.search(name):
        raise InputError(f"{text!r} is not the name of a firm")
    return name


def printable(value: object) -> str:
    """Return `value` as one line of text that is safe to print in a terminal, with control characters escaped."""
    return _UNPRINTABLE.sub(lambda found: ascii(found[0])[1:-1], str(value))


def first_line(error: object) -> str:
    """Return the first line of an error's message, or the name of its type if the message is empty."""
    return str(error).strip().partition("\n")[0] or type(error).__name__


def toml_value(value: object) -> str:
    """Return `value` as a TOML literal that is safe to print and can be pasted into cca.toml unchanged."""
    return _UNPRINTABLE.sub(lambda found: f"\\u{ord(found[0]):04x}", json.dumps(value, ensure_ascii=False))


def markdown_text(value: object) -> str:
    """Return `value` wrapped in a Markdown code span, so that it is displayed literally.

    Markdown interprets nothing inside a code span, not even a bare URL.
    """
    text = printable(value).replace("|", "\\|")
    fence = "`" * (1 + max(map(len, re.findall("`+", text)), default=0))
    return f"{fence} {text} {fence}"


def markdown_block(lines: Iterable[object]) -> str:
    """Return `lines` as a fenced Markdown code block, which displays each literally and on a line of its own."""
    text = "\n".join(map(printable, lines))
    fence = "`" * max(3, 1 + max(map(len, re.findall("`+", text)), default=0))
    return f"{fence}\n{text}\n{fence}"


def markdown_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Return a Markdown table of `rows` under `header`.

    Cells that Markdown might interpret are wrapped in code spans, and None is left empty.
    """

    def cell(value: object) -> str:
        text = "" if value is None else str(value)
        return text if _SAFE_IN_MARKDOWN.fullmatch(text) else markdown_text(text)

    lines = [header, ["---"] * len(header), *([cell(value) for value in row] for row in rows)]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def terminal_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Return a plain-text table that is safe to print in a terminal.

    Columns of numbers are aligned right, and None is shown as "-".
    """
    from tabulate import tabulate

    cells = [["-" if value is None else printable(value) for value in row] for row in rows]
    sides = ["right" if all(map(_NUMBER.fullmatch, column)) else "left" for column in zip(*cells, strict=True)]
    lines = ["\n".join(map(printable, name.split("\n"))) for name in header]
    return str(tabulate(cells, lines, disable_numparse=True, colalign=sides or None))


def money(cents: int | float | Decimal | None) -> str:
    """Format cents as currency units, such as "1,234.50", or None as "-". Only a half cent gets a third decimal."""
    if cents is None:
        return "-"
    units = Decimal(round(cents) if isinstance(cents, float) else cents).scaleb(-2)
    return f"{units:,.2f}" if units == round(units, 2) else f"{units:,.3f}"


def format_number(value: float | None, places: int = 3) -> str:
    """Format a number with thousands separators and `places` decimals, or None as "-"."""
    return "-" if value is None else f"{value:,.{places}f}"


def format_estimate(amount: float) -> str:
    """Format an estimated amount, given in currency units, rounded to whole units.

    The cents of an estimate carry no information, so they are shown only for non-zero amounts below 10.
    """
    return f"{amount:,.2f}" if 0 < abs(amount) < 10 else f"{round(amount):,}"


def percent(share: float | None, places: int = 1) -> str:
    """Format a fraction as a percentage (0.25 gives "25.0%"), or None as "-"."""
    return "-" if share is None else f"{share:.{places}%}"


def with_interval(row: Mapping[str, Any], name: str) -> str:
    """Format `row[name]` with its interval, such as "0.50 (0.41 to 0.62)".

    The bounds are `row[name + "_low"]` and `row[name + "_high"]`. The interval is left out if the low one is None.
    """
    value, low, high = (row[name + end] for end in ("", "_low", "_high"))
    return format_number(value, 2) + ("" if low is None else f" ({low:.2f} to {high:.2f})")


def counted(number: int, noun: str, plural: str | None = None) -> str:
    """Return a number followed by the singular or plural of a noun, such as "1 invoice" or "1,200 invoices"."""
    word = noun if number == 1 else (plural or noun + "s")
    return f"{number:,} {word}"


def firm_label(firm: str, name: str | None) -> str:
    """Return "name (identifier)" for a firm, or only its identifier `firm` if it has no name."""
    return f"{name} ({firm})" if name else firm


def alphabetical(text: str) -> tuple[object, ...]:
    """Return a key that sorts text as a reader expects: ignoring case and accents, and with "9" before "10"."""
    bare = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text)).casefold()
    runs = re.findall("([^0-9]*)0*([0-9]*)", bare)
    return [(words, len(digits), digits) for words, digits in runs], text


def one_of(items: Sequence[object]) -> str:
    """Join two or more items as alternatives, such as "a, b or c"."""
    return f"{', '.join(map(str, items[:-1]))} or {items[-1]}"


def abridged(items: Sequence[object], most: int = 6) -> str:
    """Join the first `most` items with commas, and count the rest, such as "a, b and 3 more"."""
    shown = ", ".join(map(str, items[:most]))
    return shown if len(items) <= most else f"{shown} and {len(items) - most:,} more"


def _json_value(value: object) -> object:
    """Convert a value that `json` cannot encode: a Decimal to a number if that is exact, and anything else to text.

    A float holds a half cent exactly up to 2^52. A larger amount with a half cent becomes text.
    """
    if isinstance(value, Decimal):
        number = int(value) if value % 1 == 0 else float(value)
        if value == number:
            return number
    return str(value)


def json_text(answer: object) -> str:
    """Return `answer` as indented JSON. Decimals become numbers where that is exact, and dates become text."""
    return json.dumps(answer, indent=2, default=_json_value)
