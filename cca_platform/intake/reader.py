"""Read one file into its tables of source rows, or refuse it with the cause and the setting that resolves it."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import date
from pathlib import PurePosixPath
from typing import Any

import polars as pl

from cca_platform.errors import InputError
from cca_platform.intake.containers import Member, members
from cca_platform.intake.decoding import Decoded, decode
from cca_platform.intake.delimited import delimited_grid
from cca_platform.intake.grid import Grid
from cca_platform.intake.headers import NoHeaderError, find_header
from cca_platform.intake.records import json_lines_grid, parquet_grid
from cca_platform.intake.rows import IDENTIFIERS, RowReader
from cca_platform.intake.workbooks import sheet_grids
from cca_platform.settings import Input, Rules
from cca_platform.text import BLANKS, counted

MAX_UNREADABLE_SHARE = 0.05


@dataclass(frozen=True)
class Reading:
    """One table: its rows, with the columns of `source_rows` but `batch_id`, and how it was read."""

    member: str | None
    sheet: str | None
    rows: pl.DataFrame
    how: dict[str, Any]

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


def _read_grid(grid: Grid, rules: Rules, today: date, form: str) -> tuple[pl.DataFrame, dict[str, Any]]:
    header = find_header(grid, rules)
    if grid.rows["source_row"][-1] == header.source_row:
        raise NoHeaderError("it has a header but no rows")
    reader = RowReader(grid, header, rules, from_sheet=form == "workbook")
    rows = reader.read(today)
    used = set(header.positions.values())
    how = {
        "format": form,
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


def _read_text(member: Member, rules: Rules, today: date) -> Reading:
    decoded = decode(member.data, rules.encoding)
    start = decoded.text[:4096].lstrip(BLANKS)
    if not start and not decoded.text.strip(BLANKS):
        raise InputError("it is empty")
    if re.match(r"\[\s*[{\]]", start):
        raise InputError("it is a JSON array; save it as JSON Lines, with one object on each line")
    if start.startswith("{"):
        rows, how = _read_grid(json_lines_grid(decoded.text), rules, today, "JSON Lines")
    else:
        rows, how = _read_grid(delimited_grid(decoded.text, rules), rules, today, "delimited text")
    _refuse_rival_page(rows, decoded)
    return Reading(member.name, None, rows, {"format": how["format"], "encoding": decoded.encoding} | how)


def _read_workbook(member: Member, names: list[str], settings: Input, today: date, found: FileReading) -> list[Reading]:
    tables, widths = [], set()
    headless: list[tuple[str, Grid, NoHeaderError]] = []
    wanted = settings.rules_for(*names).sheets
    for sheet, grid in sheet_grids(member.data, wanted):
        if grid is None:
            continue
        try:
            with naming(f"sheet {sheet}"):
                rows, how = _read_grid(grid, settings.rules_for(*names, sheet), today, "workbook")
        except NoHeaderError as error:
            headless.append((sheet, grid, error))
        else:
            tables.append(Reading(member.name, sheet, rows, how))
            widths.add(grid.cells.width)
    if not tables:
        raise max(headless, key=lambda entry: entry[1].rows.height)[2] if headless else InputError("it is empty")
    for sheet, grid, doubt in headless:
        dated = grid.cells.select(pl.any_horizontal(pl.all().str.contains(r"^\d+[-/.]\d+[-/.]\d+")).sum()).item()
        if wanted or (dated > grid.rows.height / 2 and grid.cells.width >= min(widths)):
            raise InputError(f"{doubt}. To leave that sheet out, list the others in sheets under [input]")
        found.passed_over.append(f"sheet {sheet} ({counted(grid.rows.height, 'row')}), which has no invoices")
    return tables


def read_file(name: str, data: bytes, settings: Input, today: date) -> FileReading:
    found = FileReading()
    with naming(name):
        for member in members(data):
            names = [name, PurePosixPath(member.name or name).name]
            names += [re.sub(r"(?i)\.gz$", "", each) for each in names]
            with naming(member.name):
                if member.kind == "skipped":
                    found.passed_over.append(f"member {member.name}, which is no table")
                    continue
                if member.kind == "workbook":
                    tables = _read_workbook(member, names, settings, today, found)
                elif member.kind == "parquet":
                    rows, how = _read_grid(parquet_grid(member.data), settings.rules_for(*names), today, "Parquet")
                    tables = [Reading(member.name, None, rows, how)]
                else:
                    tables = [_read_text(member, settings.rules_for(*names), today)]
                _refuse_unreadable(tables)
            found.tables += tables
        if not found.tables:
            raise InputError("the zip holds no CSV, xlsx, Parquet or JSON Lines file")
    return found
