"""Which row is the header, and which column holds each field."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import polars as pl

from cca_platform.core.errors import InputError
from cca_platform.core.settings import Rules
from cca_platform.core.text import abridged
from cca_platform.intake.grid import HEADER_SEARCH_ROWS, Grid
from cca_platform.intake.vocabulary import CURRENCY_IN_HEADER, HEADERS, key, plain

LONGEST_HEADER = 200


class NoHeaderError(InputError):
    """Nothing looks like a table of invoices. In a workbook, such a sheet is passed over."""


@dataclass(frozen=True)
class Header:
    source_row: int
    fields: int
    labels: tuple[str | None, ...]
    positions: dict[str, int]

    def label(self, field: str) -> str:
        return self.labels[self.positions[field]] or ""

    def currency(self) -> str | None:
        named = re.search(CURRENCY_IN_HEADER, self.label("amount" if "amount" in self.positions else "amount_cents"))
        return named[1] if named else None


@cache
def _known() -> dict[str, tuple[str, int]]:
    known: dict[str, tuple[str, int]] = {}
    for field, levels in HEADERS.items():
        for level, names in enumerate(levels):
            for name in names:
                known.setdefault(name.replace(" ", ""), (field, level))
    return known


def _meaning(label: str) -> tuple[str, int] | None:
    known = _known()
    if found := known.get(key(label)) or known.get(plain(label).replace(" ", "")):
        return found
    found = known.get(key(re.sub(CURRENCY_IN_HEADER, " ", label)))
    if found and found[0].startswith("amount"):
        return found
    found = known.get(key(re.sub(r"(?i)\(?\b[dmyjta]{2,4}([-/. ][dmyjta]{2,4}){2}\b\)?", " ", label)))
    return found if found and found[0].endswith("_date") else None


def _candidates(labels: Sequence[str | None], rules: Rules) -> dict[str, list[int]]:
    """For each field, the positions of its most certain names. A column named in the settings has no other meaning."""
    given = {field: name for field, name in rules.columns if name is not None}
    if given.get("amount") or given.get("amount_cents"):
        given = {"amount": "", "amount_cents": ""} | given
    levels: dict[str, dict[int, list[int]]] = {}
    for position, label in enumerate(labels):
        if not label or len(label) > LONGEST_HEADER:
            continue
        meanings = [
            (field, -2 if name == label else -1)
            for field, name in given.items()
            if name and (name == label or key(name) == key(label) != "")
        ]
        if not meanings and (usual := _meaning(label)) and usual[0] not in given:
            meanings = [usual]
        for field, level in meanings:
            levels.setdefault(field, {}).setdefault(level, []).append(position)
    if "amount_cents" in levels:
        levels.pop("amount", None)
    return {field: found[min(found)] for field, found in levels.items()}


def recognised_fields(labels: Sequence[str | None], rules: Rules) -> int:
    return len(_candidates(labels, rules))


def _missing(positions: dict[str, int], rules: Rules) -> list[str]:
    faults = [
        f"no column {name!r}, which [input.columns] gives for {field}"
        for field, name in rules.columns
        if name and field not in positions
    ]
    named = {field for field, name in rules.columns if name} | set(positions)
    parties = [field for field in ("debtor", "creditor") if field not in named]
    if len(parties) == 1 and not rules.own_firm:
        faults.append(f"no {parties[0]} column (if that is always your own firm, set own_firm under [input])")
    elif len(parties) == 2:
        faults.append("no debtor or creditor column")
    if not named & {"amount", "amount_cents"}:
        faults.append("no amount column")
    if "issue_date" not in named:
        faults.append("no issue_date column")
    if "due_date" not in named and rules.payment_terms_days is None:
        faults.append("no due_date column (if it has none, set payment_terms_days under [input])")
    return faults


def _only(field: str, positions: list[int], labels: Sequence[str | None], body: pl.DataFrame) -> int:
    filled = [position for position in positions if body.to_series(position).is_not_null().any()] or positions
    if not all(body.to_series(filled[0]).equals(body.to_series(other)) for other in filled[1:]):
        names = " and ".join(repr(labels[position]) for position in filled)
        if len({labels[position] for position in filled}) == 1:
            raise InputError(f"the columns {names} have the same name and other values; rename one")
        raise InputError(
            f"{names} could each be the {field}. Choose under [input.columns] in cca.toml:"
            f' {field} = "{labels[filled[0]]}"'
        )
    return filled[0]


def find_header(grid: Grid, rules: Rules) -> Header:
    top = grid.cells.head(HEADER_SEARCH_ROWS).rows()
    if not top:
        raise NoHeaderError("it is empty")
    found = [_candidates(row, rules) for row in top]
    index = max(range(len(top)), key=lambda row: len(found[row]))
    labels, row = top[index], grid.rows["source_row"][index]
    positions = {field: _only(field, places, labels, grid.cells[index + 1 :]) for field, places in found[index].items()}
    if faults := _missing(positions, rules):
        seen = abridged([repr(label[:40]) for label in labels if label], 15)
        kind = InputError if len(positions) >= 3 and "issue_date" in positions else NoHeaderError
        raise kind(
            f"{'; '.join(faults)}. The likeliest header{f', row {row},' if row else ''} has {seen}. Map other names"
            ' under [input.columns] in cca.toml, such as amount = "Sum owed"'
        )
    return Header(row, grid.rows["fields"][index], labels, positions)
