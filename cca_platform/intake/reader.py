"""Read one file into its tables of source rows, or refuse it with the cause and the setting that resolves it."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import date
from pathlib import PurePosixPath
from typing import Any

import polars as pl

from cca_platform.core.errors import InputError
from cca_platform.core.settings import Input, Rules
from cca_platform.core.text import counted
from cca_platform.intake.containers import members
from cca_platform.intake.decoding import Decoded
from cca_platform.intake.format import Source
from cca_platform.intake.formats import LABELS, format_of
from cca_platform.intake.grid import Grid
from cca_platform.intake.headers import NoHeaderError, find_header
from cca_platform.intake.rows import IDENTIFIERS, RowReader

MAX_UNREADABLE_SHARE = 0.05


@dataclass(frozen=True)
class Reading:
    """One table: its rows, with the columns of `source_rows` but `batch_id`, and how it was read."""

    member: str | None
    sheet: str | None
    rows: pl.DataFrame
    how: dict[str, Any]

    @property
    def key(self) -> tuple[str | None, str | None]:
        return self.member, self.sheet

    def place(self, row: int) -> str:
        unit = "line" if "encoding" in self.how else "row"
        return f"sheet {self.sheet}, {unit} {row}" if self.sheet else f"{unit} {row}"


@dataclass
class FileReading:
    tables: list[Reading] = field(default_factory=list)
    passed_over: list[str] = field(default_factory=list)


@contextmanager
def naming(place: str | None) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise (type(error)(f"{place}: {error}") if place else error) from None


def _read_grid(grid: Grid, rules: Rules, today: date) -> tuple[pl.DataFrame, dict[str, Any]]:
    header = find_header(grid, rules)
    if grid.rows["source_row"][-1] == header.source_row:
        raise NoHeaderError("it has a header but no rows")
    reader = RowReader(grid, header, rules)
    rows = reader.read(today)
    used = set(header.positions.values())
    how = {
        **grid.notes,
        **({"header row": header.source_row} if header.source_row else {}),
        "columns": {name: header.label(name) for name in header.positions},
        "other columns": [label for position, label in enumerate(header.labels) if label and position not in used],
    }
    return rows, how | reader.conventions


def _refuse_unreadable(tables: list[Reading]) -> None:
    unreadable = [(table, table.rows.filter(reason="unreadable")) for table in tables]
    faults, total = sum(rows.height for _, rows in unreadable), sum(table.rows.height for table in tables)
    if faults > MAX_UNREADABLE_SHARE * total:
        examples = [
            f"{table.place(row)}: {detail}"
            for table, rows in unreadable
            for row, detail in rows.select("source_row", "detail").head(3).rows()
        ]
        raise InputError(
            f"{faults:,} of {counted(total, 'row')} cannot be read, over the limit of {MAX_UNREADABLE_SHARE:.0%}; "
            + "; ".join(examples[:3])
        )


def _refuse_rival_page(rows: pl.DataFrame, decoded: Decoded) -> None:
    """Two code pages that both fit matter only where they would spell an identifier differently."""
    for page, changes in decoded.rivals.items():
        for name in IDENTIFIERS:
            if (differing := rows.filter(pl.col(name).str.contains_any(list(changes)))).height:
                value = differing[name][0]
                raise InputError(
                    f"line {differing['source_row'][0]} reads {value!r} in {decoded.encoding} but"
                    f' {value.translate(str.maketrans(changes))!r} in {page}. Set encoding = "{decoded.encoding}" or'
                    f' "{page}" under [input] in cca.toml'
                )


def _read_tables(member: str | None, data: bytes, names: list[str], settings: Input, today: date) -> FileReading:
    """A sheet without a header is passed over, unless it looks like more rows of the others."""
    source, found, widths = Source(data, settings.rules_for(*names)), FileReading(), set()
    form = format_of(source)
    headless: list[tuple[Grid, NoHeaderError]] = []
    for grid in form.read(source):
        try:
            with naming(grid.sheet and f"sheet {grid.sheet}"):
                rows, how = _read_grid(grid, settings.rules_for(*names, grid.sheet), today)
        except NoHeaderError as error:
            headless.append((grid, error))
            continue
        if not form.signature:
            _refuse_rival_page(rows, source.decoded)
            how = {"encoding": source.decoded.encoding} | how
        found.tables.append(Reading(member, grid.sheet, rows, {"format": form.name} | how))
        widths.add(grid.cells.width)
    if not found.tables:
        raise max(headless, key=lambda entry: entry[0].rows.height)[1] if headless else InputError("it is empty")
    for grid, doubt in headless:
        dated = grid.cells.select(pl.any_horizontal(pl.all().str.contains(r"^\d+[-/.]\d+[-/.]\d+")).sum()).item()
        if source.rules.sheets or (dated > grid.rows.height / 2 and grid.cells.width >= min(widths)):
            raise InputError(f"{doubt}. To leave that sheet out, list the others in sheets under [input]")
        found.passed_over.append(f"sheet {grid.sheet} ({counted(grid.rows.height, 'row')}), which has no invoices")
    _refuse_unreadable(found.tables)
    return found


def read_file(name: str, data: bytes, settings: Input, today: date) -> FileReading:
    found = FileReading()
    with naming(name):
        for member in members(data):
            if member.data is None:
                found.passed_over.append(f"member {member.name}, which is no table")
                continue
            names = [name, PurePosixPath(member.name or name).name]
            names += [re.sub(r"(?i)\.gz$", "", each) for each in names]
            with naming(member.name):
                part = _read_tables(member.name, member.data, names, settings, today)
            found.tables += part.tables
            found.passed_over += part.passed_over
        if not found.tables:
            raise InputError(f"the zip holds no {LABELS} file")
    return found
