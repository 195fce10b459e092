"""A table while it is being read: its rows, which column holds each field, and what was decided on the way."""

import re
from dataclasses import replace
from typing import Any

import polars as pl

from cca_platform.core.settings import Rules
from cca_platform.intake.columns.header import Header
from cca_platform.intake.files.grid import Grid
from cca_platform.intake.lexicon.words import CURRENCY_IN_HEADER
from cca_platform.intake.suggestions import Choice, SettingNeededError


class Table:
    """A field gets its column only when a step takes it, so two rivals for a field that is not needed refuse nothing.

    `how` and `notes` are recorded with the batch. The notes are what a user should know was inferred.
    """

    def __init__(self, grid: Grid, header: Header, rules: Rules) -> None:
        self.grid = grid.keep(grid.rows["source_row"] > header.source_row)
        self.header, self.rules = header, rules
        above = grid.cells.head(grid.rows.height - self.grid.rows.height - header.has_labels)
        self.titles: list[str] = [cell for row in above.rows() for cell in row if cell]
        self.candidates = dict(header.candidates)
        self.positions: dict[str, int] = {}
        self.settled = {field for field, name in rules.columns if name is not None}
        self.how: dict[str, Any] = {}
        self.notes: list[str] = []

    @property
    def height(self) -> int:
        return self.grid.rows.height

    def cells(self, position: int) -> pl.Series:
        return self.grid.cells.to_series(position)

    def name(self, position: int) -> str:
        return self.header.labels[position] or f"column {position + 1}"

    def choice(self, field: str, position: int) -> Choice:
        """The setting that gives this column to the field."""
        label = self.header.labels[position]
        is_distinct = label and self.header.labels.count(label) == 1
        return {f"columns.{field}": label if is_distinct else position + 1}

    def is_set(self, field: str) -> bool:
        """Whether the settings, or an earlier step, have said all there is to say of the field's column."""
        return field in self.settled

    def offered(self, field: str) -> list[int]:
        """The columns with values that could hold the field, the likeliest first."""
        levels = self.candidates.get(field, {}).values()
        return [position for level in levels for position in level if self.cells(position).count()]

    def take(self, field: str, source: str | None = None) -> bool:
        """Give the field the likeliest column named for it, or for `source`. Columns with values come first."""
        levels = list(self.candidates.get(source or field, {}).values())
        filled = [[position for position in level if self.cells(position).count()] for level in levels]
        if best := next(filter(None, filled), None) or next(iter(levels), None):
            self.take_one_of(field, best)
        return bool(best)

    def take_one_of(self, field: str, positions: list[int]) -> None:
        first = self.cells(positions[0])
        if not all(first.equals(self.cells(other)) for other in positions[1:]):
            names = " and ".join(repr(self.name(position)) for position in positions)
            choices = (self.choice(field, position) for position in positions)
            raise SettingNeededError(f"{names} could each be the {field}", *choices)
        self.positions[field] = positions[0]

    def has(self, field: str) -> bool:
        return field in self.positions

    def label(self, field: str) -> str:
        return self.name(self.positions[field]) if self.has(field) else field

    def currency_in_label(self, position: int) -> str | None:
        named = re.search(CURRENCY_IN_HEADER, self.name(position))
        return named[1] if named else None

    def text(self, field: str) -> pl.Series:
        if not self.has(field):
            return pl.repeat(None, self.height, dtype=pl.String, eager=True)
        return self.cells(self.positions[field])

    def column(self, position: int) -> pl.DataFrame:
        return self.grid.rows.select("source_row", text=self.cells(position), is_number=self.grid.is_number(position))

    def unused(self) -> list[int]:
        used = set(self.positions.values())
        return [place for place in range(self.grid.cells.width) if place not in used and self.cells(place).count()]

    def fill_from(self, rows: pl.Series, fields: list[str]) -> None:
        """Fill each empty cell of these fields from the row with that index."""
        columns = [self.text(field) for field in fields if self.has(field)]
        filled = {column.name: column.fill_null(column.gather(rows)) for column in columns}
        self.grid = replace(self.grid, cells=self.grid.cells.with_columns(**filled))

    def example(self, rows: pl.Series, position: int) -> str:
        index = rows.arg_true()[0]
        return f"{(self.cells(position)[index] or '')[:60]!r} in row {self.grid.rows['source_row'][index]}"
