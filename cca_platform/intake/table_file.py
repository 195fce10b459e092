"""Reads a file of tables by running each one through the stages: grid, column map, row roles and source rows."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import PurePosixPath
from typing import NamedTuple

import polars as pl

from cca_platform.core.errors import InputError, RefusalError
from cca_platform.core.settings import Input, Rules
from cca_platform.core.text import counted, first_line, toml_value
from cca_platform.intake.columns.header import NoHeaderError, find_header
from cca_platform.intake.columns.mapping import map_columns
from cca_platform.intake.columns.previous_mappings import PreviousMappings, settings_to_keep
from cca_platform.intake.columns.table import InputTable, open_table
from cca_platform.intake.files.decoding import Decoded
from cca_platform.intake.files.format import Format, InputFile
from cca_platform.intake.files.formats import format_of
from cca_platform.intake.files.grid import Grid
from cca_platform.intake.profiles import datev
from cca_platform.intake.reading import FileReading, Reading, naming, pattern_for
from cca_platform.intake.rows.source_rows import read_rows
from cca_platform.intake.suggestions import SettingNeededError, either, refusal
from cca_platform.intake.unreadable import UnreadableRows, refuse_unreadable

IDENTIFIERS = ("uid", "invoice_number", "debtor", "creditor")


class _Split(NamedTuple):
    """Holds a file that has been split into grids of cells."""

    file: InputFile
    format: Format
    grids: list[Grid]


class _ReadTable(NamedTuple):
    reading: Reading
    unreadable: UnreadableRows


def _refuse_rival_code_page(rows: pl.DataFrame, decoded: Decoded) -> None:
    """Ask about the encoding if two code pages both fit the file, and would spell an identifier differently."""
    for page, changes in decoded.rivals.items():
        for name in IDENTIFIERS:
            if (differing := rows.filter(pl.col(name).str.contains_any(list(changes)))).height:
                value = differing[name][0]
                raise SettingNeededError(
                    f"line {differing['source_row'][0]} reads {value!r} in {decoded.encoding} but"
                    f" {value.translate(str.maketrans(changes))!r} in {page}",
                    *either("encoding", decoded.encoding, page),
                )


def _looks_like_more_rows(grid: Grid, read_grids: Sequence[Grid]) -> bool:
    """Return whether a sheet without a header has dates in most rows, and is as wide as a sheet of invoices."""
    dated_rows = grid.cells.select(pl.any_horizontal(pl.all().str.contains(r"^\d+[-/.]\d+[-/.]\d+")).sum()).item()
    return dated_rows > grid.rows.height / 2 and grid.cells.width >= min(each.cells.width for each in read_grids)


@dataclass
class TableFile:
    """Reads a file, or a member of a zip.

    A refusal reads it several times to try settings. So each stage's result is cached, until its settings change.
    """

    file_name: str
    member: str | None
    data: bytes
    today: date
    previous: PreviousMappings
    _splits: dict[str, _Split] = field(default_factory=dict)
    _tables: dict[str | None, InputTable] = field(default_factory=dict)  # by sheet
    _results: dict[str | None, tuple[InputTable, Sequence[str], _ReadTable]] = field(default_factory=dict)

    def _split(self, rules: Rules) -> _Split:
        # A text file's delimiter may depend on the headers that the settings name.
        relevant = {"encoding", "sheets"} if self.data.startswith(b"PK") else {"encoding", "sheets", "columns"}
        state = rules.model_dump_json(include=relevant)
        if state not in self._splits:
            file = InputFile(self.data, rules)
            file_format = format_of(file)
            self._splits = {state: _Split(file, file_format, list(file_format.read(file)))}
            self._tables = {}
        return self._splits[state]

    def _open(self, grid: Grid, rules: Rules) -> InputTable:
        return open_table(grid, find_header(grid, rules), rules, PurePosixPath(self.member or self.file_name).name)

    def _table(self, grid: Grid, settings: Input) -> InputTable:
        rules = settings.rules_for_table(self.file_name, self.member, grid.sheet)
        if grid.sheet not in self._tables or self._tables[grid.sheet].rules != rules:
            self._tables[grid.sheet] = self._open(grid, rules)
        return self._tables[grid.sheet]

    def _run_stages(self, split: _Split, grid: Grid, table: InputTable, other_sheets: Sequence[str]) -> _ReadTable:
        notes: tuple[str, ...] = ()
        if kept := settings_to_keep(table, self.previous, other_sheets):
            own = Input().with_rules("*", table.rules.model_dump(exclude_none=True))
            table = self._open(grid, own.with_rules("*", kept).rules_for("*"))
            listed = " and ".join(f"{name} = {toml_value(value)}" for name, value in kept.items())
            notes = (f"it is read with {listed}, so that its firms and invoices match an earlier batch's",)
        is_text = split.format.signature is None
        place = "line" if is_text else f"sheet {grid.sheet}, row" if grid.sheet else "row"
        source, unreadable = read_rows(table, map_columns(table, other_sheets), self.today, place)
        explanation = replace(source.explanation, notes=(*notes, *source.explanation.notes))
        return _ReadTable(Reading(self.member, grid.sheet, source.rows, explanation, kept), unreadable)

    def _read_grid(self, split: _Split, grid: Grid, settings: Input, invoice_sheets: Sequence[str]) -> _ReadTable:
        if split.format.name == datev.NAME:
            source = datev.read(grid, settings.rules_for_table(self.file_name, self.member, None), self.today)
            return _ReadTable(Reading(self.member, None, source.rows, source.explanation), UnreadableRows())
        table = self._table(grid, settings)
        others = [name for name in invoice_sheets if name != grid.sheet]
        cached = self._results.get(grid.sheet)
        if cached is None or cached[0] is not table or cached[1] != others:
            self._results[grid.sheet] = (table, others, self._run_stages(split, grid, table, others))
        return self._results[grid.sheet][2]

    def _invoice_sheets(self, grids: Sequence[Grid], settings: Input) -> list[str]:
        """Return the names of a workbook's sheets whose headers look like those of invoices."""
        names = []
        for grid in grids if len(grids) > 1 else ():
            try:
                if grid.sheet and self._table(grid, settings).looks_like_invoices:
                    names.append(grid.sheet)
            except NoHeaderError:
                continue
        return names

    def _with_format(self, split: _Split, reading: Reading) -> Reading:
        """Add the file's format and encoding to a table's explanation, after checking that the encoding is certain."""
        facts = {"format": split.format.name}
        if split.format.signature is None:
            _refuse_rival_code_page(reading.rows, split.file.decoded)
            facts["encoding"] = split.file.decoded.encoding
        conventions = {**facts, **reading.explanation.conventions}
        return replace(reading, explanation=replace(reading.explanation, conventions=conventions))

    def _read(self, settings: Input) -> FileReading:
        """Read every visible sheet. One without a header is skipped, unless it looks like more rows of the others."""
        rules = settings.rules_for_table(self.file_name, self.member, None)
        split = self._split(rules)
        hidden = [grid.sheet for grid in split.grids if grid.is_hidden]
        grids = [grid for grid in split.grids if not grid.is_hidden]
        if not grids:
            cause = "all its sheets with cells are hidden"
            raise SettingNeededError(cause, {"sheets": hidden}) if hidden else InputError("it is empty")
        invoice_sheets = self._invoice_sheets(grids, settings)
        tables: list[_ReadTable] = []
        headless: list[tuple[Grid, NoHeaderError]] = []
        for grid in grids:
            try:
                with naming(grid.sheet and f"sheet {grid.sheet}"):
                    tables.append(self._read_grid(split, grid, settings, invoice_sheets))
            except SettingNeededError as error:
                error.sheet = grid.sheet if len(grids) > 1 else None
                if not isinstance(error, NoHeaderError):
                    raise
                headless.append((grid, error))
        if not tables:
            raise max(headless, key=lambda entry: entry[0].rows.height)[1]

        readings = [self._with_format(split, table.reading) for table in tables]
        sheets = [reading.sheet for reading in readings]
        passed_over = [f"sheet {name}, which is hidden" for name in hidden]
        for grid, question in headless:
            if rules.sheets or _looks_like_more_rows(grid, [each for each in grids if each.sheet in sheets]):
                raise SettingNeededError(f"{question}. Give that sheet a header, or leave it out", {"sheets": sheets})
            passed_over.append(f"sheet {grid.sheet} ({counted(grid.rows.height, 'row')}), which has no invoices")
        row_count = sum(reading.rows.height for reading in readings)
        refuse_unreadable([table.unreadable for table in tables], row_count, rules.unreadable_share)
        return FileReading(readings, passed_over)

    def read_or_refuse(self, settings: Input) -> FileReading:
        """Return the file's tables, or raise RefusalError with the cause and any settings that resolve it."""
        place = ": ".join(filter(None, (self.file_name, self.member)))
        try:
            return self._read(settings)
        except SettingNeededError as error:
            raise refusal(
                place, error, settings, self._read, lambda sheet: pattern_for(self.file_name, self.member, sheet)
            ) from None
        except InputError as error:
            raise RefusalError(f"{place}: {error}") from None
        except (pl.exceptions.PanicException, pl.exceptions.PolarsError) as error:
            raise RefusalError(f"{place}: it has values that cannot be read ({first_line(error)})") from error
