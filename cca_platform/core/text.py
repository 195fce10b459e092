"""Users' text made safe to show, and figures made easy to read."""

import json
import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from typing import Any

# Control characters move the cursor or start escape sequences; the rest reorder or break the line.
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069\ud800-\udfff]")
_NUMBER = re.compile(r"[-+=]?[\d,.]*%?( to [\d,.-]+| \([\d,. to-]+\))?")
_SAFE_IN_MARKDOWN = re.compile(r"(?:[^\W_]|[ ,%()-]|(?<=[^\W_])_(?=[^\W_]))*|[\d,.% -]*")


# Ordinary white space, and the invisible characters that come along with copying and pasting.
BLANKS = " \t\r\n\x0b\x0c\x1a\u00a0\u2002\u2003\u2007\u2009\u200b\u200e\u200f\u202f\u2060\u3000\ufeff"


def clean_name(name: str) -> str:
    """A name from the settings or the command line, normalised as the ledger's are."""
    return unicodedata.normalize("NFC", name).replace("\u00a0", " ").replace("\u202f", " ").strip(BLANKS)


def printable(value: object) -> str:
    """One line that a terminal shows as it is."""
    return _UNPRINTABLE.sub(lambda found: ascii(found[0])[1:-1], str(value))


def toml_value(value: object) -> str:
    """Safe to print, and the same value when it is pasted into cca.toml."""
    return _UNPRINTABLE.sub(lambda found: f"\\u{ord(found[0]):04x}", json.dumps(value, ensure_ascii=False))


def markdown_text(value: object) -> str:
    """Inside a code span, markdown interprets nothing, not even a bare address."""
    text = printable(value).replace("|", "\\|")
    fence = "`" * (1 + max(map(len, re.findall("`+", text)), default=0))
    return f"{fence} {text} {fence}"


def markdown_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    def cell(value: object) -> str:
        text = "" if value is None else str(value)
        return text if _SAFE_IN_MARKDOWN.fullmatch(text) else markdown_text(text)

    lines = [header, ["---"] * len(header), *([cell(value) for value in row] for row in rows)]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def terminal_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    from tabulate import tabulate

    cells = [["-" if value is None else printable(value) for value in row] for row in rows]
    sides = ["right" if all(map(_NUMBER.fullmatch, column)) else "left" for column in zip(*cells, strict=True)]
    lines = ["\n".join(map(printable, name.split("\n"))) for name in header]
    return str(tabulate(cells, lines, disable_numparse=True, colalign=sides or None))


def money(cents: int | float | Decimal | None) -> str:
    """Cents as currency units, with a third decimal only for a half cent."""
    if cents is None:
        return "-"
    units = Decimal(round(cents) if isinstance(cents, float) else cents).scaleb(-2)
    return f"{units:,.2f}" if units == round(units, 2) else f"{units:,.3f}"


def figure(value: float | None, places: int = 3) -> str:
    return "-" if value is None else f"{value:,.{places}f}"


def whole(amount: float) -> str:
    """An estimate in currency units. Its cents say nothing, unless it has little else."""
    return f"{amount:,.2f}" if 0 < abs(amount) < 10 else f"{round(amount):,}"


def percent(share: float | None, places: int = 1) -> str:
    return "-" if share is None else f"{share:.{places}%}"


def with_interval(row: Mapping[str, Any], name: str) -> str:
    """A figure, and the `_low` and `_high` beside it if it has them."""
    value, low, high = (row[name + end] for end in ("", "_low", "_high"))
    return figure(value, 2) + ("" if low is None else f" ({low:.2f} to {high:.2f})")


def counted(number: int, noun: str, plural: str | None = None) -> str:
    word = noun if number == 1 else (plural or noun + "s")
    return f"{number:,} {word}"


def firm_label(firm: str, name: str | None) -> str:
    return f"{name} ({firm})" if name else firm


def one_of(items: Sequence[object]) -> str:
    return f"{', '.join(map(str, items[:-1]))} or {items[-1]}"


def abridged(items: Sequence[object], most: int = 6) -> str:
    shown = ", ".join(map(str, items[:most]))
    return shown if len(items) <= most else f"{shown} and {len(items) - most:,} more"


def _json_value(value: object) -> object:
    """A half cent is exact as a float up to 2^52; past that, a decimal stays text."""
    if isinstance(value, Decimal):
        number = int(value) if value % 1 == 0 else float(value)
        if value == number:
            return number
    return str(value)


def json_text(answer: object) -> str:
    return json.dumps(answer, indent=2, default=_json_value)
