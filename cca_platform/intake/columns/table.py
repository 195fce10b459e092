"""Holds the rows below a grid's header, with the columns that could hold each field. Nothing here is ever changed."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import polars as pl

from cca_platform.core.settings import Columns, Rules
from cca_platform.intake.columns.header import (
    ENOUGH_MAIN_FIELDS,
    Header,
    NamedColumns,
    count_main_fields,
    meanings_of,
    named_columns,
)
from cca_platform.intake.files.grid import Grid
from cca_platform.intake.lexicon.currencies import CURRENCY_IN_HEADER
from cca_platform.intake.lexicon.fields import ALTERNATIVES, AMOUNT_BASES, Confidence, Field, Meaning
from cca_platform.intake.lexicon.headers import meaning
from cca_platform.intake.lexicon.words import key
from cca_platform.intake.profiles.profile import Profile, is_among
from cca_platform.intake.profiles.registry import profile_for
from cca_platform.intake.suggestions import Choice, SettingNeededError
from cca_platform.intake.values.amounts import currency_code
from cca_platform.intake.values.dates import are_dates
from cca_platform.intake.values.text import constant, translated

SAMPLE_SIZE = 200


@dataclass(frozen=True, eq=False)
class Column:
    """Holds one column of a table."""

    position: int
    label: str | None
    cells: pl.Series
    usual_meaning: Meaning | None  # what the lexicon says about its header, whatever the settings say
    meanings: tuple[Meaning, ...]  # what it could hold, given the settings and the profile

    @property
    def name(self) -> str:
        """Return what messages call the column."""
        return self.label or f"column {self.position + 1}"

    @property
    def usual_field(self) -> Field | None:
        return self.usual_meaning.field if self.usual_meaning else None

    @property
    def has_values(self) -> bool:
        return self.cells.count() > 0

    @property
    def is_named(self) -> bool:
        """Return whether the settings or the profile give the column a field."""
        return any(each.confidence < Confidence.CERTAIN for each in self.meanings)

    @cached_property
    def sample(self) -> list[str]:
        """Return the column's first values."""
        cells = self.cells.drop_nulls() if len(self.cells) > SAMPLE_SIZE else self.cells
        return [value for value in cells.slice(0, SAMPLE_SIZE).to_list() if value is not None]

    @cached_property
    def is_date(self) -> pl.Series:
        """Return for each row whether its cell is a date."""
        return are_dates(self.cells)

    @property
    def currency(self) -> str | None:
        """Return the currency that the header names, as `Amount (EUR)` does."""
        named = re.search(CURRENCY_IN_HEADER, self.name)
        return currency_code(named[1]) if named else None


@dataclass(frozen=True)
class InputTable:
    """Holds one table of an input file, with all that can say how to read it."""

    grid: Grid  # only the rows below the header
    header: Header
    titles: tuple[str, ...]  # the cells above the header
    file_name: str
    rules: Rules
    profile: Profile
    named: NamedColumns  # by the settings, and by the profile where they are silent
    columns: tuple[Column, ...]

    @property
    def height(self) -> int:
        return self.grid.rows.height

    @property
    def source_row(self) -> pl.Series:
        return self.grid.rows["source_row"]

    @property
    def names(self) -> list[str]:
        """Return the sheet's name, if there is one, and the file's."""
        return [name for name in (self.grid.sheet, self.file_name) if name]

    @cached_property
    def main_fields(self) -> int:
        """Return for how many of the main fields of an invoice the header has a column."""
        return count_main_fields(self.header.labels, self.named)

    @property
    def looks_like_invoices(self) -> bool:
        return self.main_fields >= ENOUGH_MAIN_FIELDS and bool(self.levels(*ALTERNATIVES[Field.ISSUE_DATE]))

    @cached_property
    def shape_faults(self) -> pl.Series:
        """Return for each row why its cells cannot be trusted to be in the right columns, or null.

        An unquoted delimiter shifts every later cell, and the shifted cells might still parse.
        """
        rows = self.grid.rows
        width = self.header.field_count
        if not (rows["fields"] > width).any():
            return rows["fault"]
        usual = max(width, rows["fields"].mode().sort()[0])
        beyond = [pl.lit(column.cells).is_not_null() for column in self.columns[width:]]
        is_shifted = pl.any_horizontal(pl.col("fields") > usual, *beyond)
        fault = pl.format("{} fields where the header has {}", pl.col("fields"), pl.lit(width))
        return rows.select(pl.coalesce("fault", pl.when(is_shifted).then(fault))).to_series()

    @cached_property
    def is_well_shaped(self) -> pl.Series:
        return self.shape_faults.is_null()

    @cached_property
    def nulls(self) -> pl.Series:
        """Return a column of text without values."""
        return constant(None, self.height)

    @cached_property
    def nowhere(self) -> pl.Series:
        """Return a mask that marks no row."""
        return constant(False, self.height, pl.Boolean)

    @cached_property
    def _candidates(self) -> Mapping[Field, list[list[Column]]]:
        found: dict[Meaning, list[Column]] = {}
        # Sorted by name, so that no choice depends on the order of the columns.
        for column in sorted(self.columns, key=lambda column: column.name):
            for each in column.meanings:
                found.setdefault(each, []).append(column)
        levels: dict[Field, list[list[Column]]] = {}
        for each in sorted(found):
            levels.setdefault(each.field, []).append(found[each])
        return levels

    def levels(self, *fields: Field) -> list[list[Column]]:
        """Return the columns that could hold these fields, in groups of equal confidence, the surest first."""
        return [level for field in fields for level in self._candidates.get(field, [])]

    def find(self, *fields: Field) -> list[Column]:
        """Return the columns with values that could hold these fields, the likeliest first."""
        return [column for level in self.levels(*fields) for column in level if column.has_values]

    def find_usual(self, *fields: Field) -> list[Column]:
        """Return the columns with values whose header usually means one of these fields, whatever the settings say."""
        found = [column for column in self.columns if column.usual_field in fields and column.has_values]
        return sorted(found, key=lambda column: (column.usual_meaning, column.name))

    def is_set(self, field: Field) -> bool:
        """Return whether the settings or the profile name the field's column, or say that there is none."""
        return field in self.named

    def one_of(self, field: Field, rivals: Sequence[Column]) -> Column:
        """Return the column for `field` among equally likely ones, or ask if their values differ."""
        first, *others = [column for column in rivals if column.has_values] or rivals
        if not all(first.cells.equals(other.cells) for other in others):
            names = " and ".join(
                repr(column.name) if self.header.labels.count(column.label) == 1 else f"column {column.position + 1}"
                for column in (first, *others)
            )
            choices = (self.choice(field, column) for column in (first, *others))
            raise SettingNeededError(f"{names} could each be the {field}", *choices)
        return first

    def best(self, field: Field, *sources: Field) -> Column | None:
        """Return the likeliest column for `field` among those that could hold `sources`, by default the field itself.

        A column with values comes before an empty one.
        """
        levels = self.levels(*(sources or ALTERNATIVES.get(field, (field,))))
        filled = [level for level in levels if any(column.has_values for column in level)]
        return self.one_of(field, (filled or levels)[0]) if levels else None

    def choice(self, field: Field, column: Column) -> Choice:
        """Return the setting that gives this column to the field."""
        is_distinct = column.label and self.header.labels.count(column.label) == 1
        return {f"columns.{field}": column.label if is_distinct else column.position + 1}

    def example(self, column: Column, rows: pl.Series) -> str:
        """Quote the column's value in the first of the marked `rows`."""
        index = rows.arg_true()[0]
        return f"{(column.cells[index] or '')[:60]!r} in row {self.source_row[index]}"


def no_column(field: Field) -> Choice:
    """Return the setting that says that the file has no column for the field."""
    return {f"columns.{field}": ""}


def _with_profile_columns(rules: Rules, profile: Profile, header: Header) -> NamedColumns:
    """Return the columns that the settings name, and those of the profile that do not contradict them."""
    own = named_columns(rules)
    if not profile.columns:
        return own
    free = {
        key(label): label
        for position, label in enumerate(header.labels)
        if label and not any(each.field in own for each in meanings_of(label, position, own))
    }
    declared: dict[str, str] = {}
    for field, headers in profile.columns.items():
        label = next((free[key(header)] for header in headers if key(header) in free), None)
        if field not in own and (label or not headers) and not (field in AMOUNT_BASES and own.keys() & AMOUNT_BASES):
            declared[field] = label or ""
    return {**named_columns(Rules(columns=Columns(**declared))), **own}


def _column(cells: pl.Series, position: int, label: str | None, named: NamedColumns, profile: Profile) -> Column:
    usual = meaning(label) if label else None
    meanings = meanings_of(label, position, named)
    if is_among(label, profile.ignored):
        usual = Meaning(Field.IGNORED, Confidence.CERTAIN)
        meanings = [each for each in meanings if each.confidence < Confidence.CERTAIN]
    for header, words in profile.values.items():
        if is_among(label, [header]):
            cells = translated(cells, lambda value: words.get(value, value))  # noqa: B023
    return Column(position, label, cells, usual, tuple(meanings))


def open_table(grid: Grid, header: Header, rules: Rules, file_name: str) -> InputTable:
    """Return the table below the grid's `header`, under the profile that the header or the settings call for."""
    body = grid.keep(grid.rows["source_row"] > header.source_row)
    above = grid.cells.head(grid.rows.height - body.rows.height - header.has_labels)
    profile = profile_for(header.labels, rules.profile)
    named = _with_profile_columns(rules, profile, header)
    columns = [
        _column(cells, position, label, named, profile)
        for position, (label, cells) in enumerate(zip(header.labels, body.cells.get_columns(), strict=True))
    ]
    titles = tuple(cell for row in above.rows() for cell in row if cell)
    return InputTable(body, header, titles, file_name, rules, profile, named, tuple(columns))
