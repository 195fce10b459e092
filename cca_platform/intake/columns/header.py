"""Which row is the header, and which columns could hold each field."""

from collections.abc import Sequence
from dataclasses import dataclass

import polars as pl

from cca_platform.core.settings import Rules
from cca_platform.intake.files.grid import HEADER_SEARCH_ROWS, Grid
from cca_platform.intake.lexicon.headers import meaning
from cca_platform.intake.lexicon.words import key
from cca_platform.intake.suggestions import SettingNeededError
from cca_platform.intake.values.dates import likely_dates

LONGEST_HEADER = 200
# The level of a column that the settings name: exactly, or but for case and spacing.
EXACT, ALIKE = -2, -1
AMOUNTS = ("amount_cents", "amount", "line_amount", "net_amount", "unit_price", "debit", "credit", "local_amount")
PARTIES = ("debtor", "creditor", "partner")
MAIN_FIELDS = {"uid", "invoice_number", "issue_date", "due_date", "paid_date", "status", "type", "currency"}
Candidates = dict[str, dict[int, list[int]]]


class NoHeaderError(SettingNeededError):
    """Nothing looks like a table of invoices. In a workbook, such a sheet is passed over."""


@dataclass(frozen=True)
class Header:
    """`candidates` has each field's positions by level. The rows after `source_row` are the table's."""

    source_row: int
    fields: int
    labels: tuple[str | None, ...]
    candidates: Candidates

    @property
    def has_labels(self) -> bool:
        return any(self.labels)


def _candidates(labels: Sequence[str | None], rules: Rules) -> Candidates:
    """A column named in the settings has no other meaning, and an amount named there has no rival."""
    given = {field: name for field, name in rules.columns if name is not None}
    if any(given.get(field) for field in AMOUNTS[:-1]):
        ledger = {"debit", "credit"} if given.get("debit") or given.get("credit") else set()
        given = dict.fromkeys({*AMOUNTS[:-1], "foreign_amount", "applied_amount"} - ledger, "") | given
    found: Candidates = {}
    for position, label in enumerate(labels):
        meanings = [(field, EXACT) for field, name in given.items() if name == position + 1]
        if label and len(label) <= LONGEST_HEADER:
            meanings += [
                (field, EXACT if name == label else ALIKE)
                for field, name in given.items()
                if isinstance(name, str) and name and (name == label or key(name) == key(label) != "")
            ]
            if not meanings and (usual := meaning(label)) and usual[0] not in given:
                meanings = [usual]
        for field, level in meanings:
            found.setdefault(field, {}).setdefault(level, []).append(position)
    # In a register with one party, a bare tax id is that party's.
    if (
        "tax_id" in found
        and len(parties := [field for field in PARTIES if field in found]) == 1
        and not given.keys() & set(PARTIES)
    ):
        found[parties[0]].setdefault(0, found["tax_id"][0])
    return {field: dict(sorted(levels.items())) for field, levels in found.items()}


def main_fields(candidates: Candidates) -> int:
    return len(candidates.keys() & {*MAIN_FIELDS, *PARTIES}) + any(
        "amount" in name or name in AMOUNTS for name in candidates
    )


def recognised_fields(labels: Sequence[str | None], rules: Rules) -> int:
    return main_fields(_candidates(labels, rules))


def _first_data_row(top: pl.DataFrame) -> int | None:
    """The first row with a date and an amount among three cells or more."""
    dates = likely_dates(pl.concat(top.get_columns()))
    dated = pl.select(
        pl.any_horizontal(dates.slice(start, top.height).is_not_null() for start in range(0, len(dates), top.height))
    ).to_series()
    numbers = top.select(pl.sum_horizontal(pl.all().str.contains("[0-9]"))).to_series()
    filled = top.select(pl.sum_horizontal(pl.all().is_not_null())).to_series()
    return next(iter((dated & (numbers >= 2) & (filled >= 3)).arg_true()), None)


def _by_position(top: pl.DataFrame, rules: Rules) -> int:
    """The rows above the first with a figure where the settings put the date or the amount."""
    places = [place for place in (rules.columns.issue_date, rules.columns.amount) if isinstance(place, int)]
    figures = [top.to_series(place - 1).str.contains(r"^\W*[0-9]|[0-9]{4}") for place in places if place <= top.width]
    return next(iter(pl.select(pl.any_horizontal(False, *figures)).to_series().arg_true()), 0) - 1


def _header_index(top: pl.DataFrame, rules: Rules) -> int:
    """The header's place among the first rows, or -1 if the table starts without one."""
    if isinstance(rules.columns.issue_date, int):
        return _by_position(top, rules)
    counts = [recognised_fields(row, rules) for row in top.rows()]
    best = counts.index(max(counts))
    is_sure = counts[best] >= 3 and sum(bool(cell and cell[0].isdigit()) for cell in top.row(best)) < 2
    if is_sure or (first := _first_data_row(top)) is None:
        return best
    return best if best < first and counts[best] >= 2 else first - 1


def find_header(grid: Grid, rules: Rules) -> Header:
    top = grid.cells.head(HEADER_SEARCH_ROWS)
    if top.is_empty():
        raise NoHeaderError("it is empty")
    index = _header_index(top, rules)
    row = grid.rows["source_row"][index] if index >= 0 else 0
    if index >= 0 and sum(map(bool, top.row(index))) >= 2:
        labels, fields = top.row(index), grid.rows["fields"][index]
    else:
        labels, fields = (None,) * top.width, grid.rows["fields"].mode().min()
    if grid.rows["source_row"][-1] == row:
        raise NoHeaderError("it has a header but no rows")
    return Header(row, fields, labels, _candidates(labels, rules))
