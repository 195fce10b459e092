"""Reads each sheet of a workbook (xlsx, xls, xlsb or ods) as a grid."""

import io
import struct
import zipfile
from collections import defaultdict
from collections.abc import Iterator
from typing import TYPE_CHECKING
from xml.etree.ElementTree import ParseError

import polars as pl

from cca_platform.core.errors import InputError
from cca_platform.core.text import first_line
from cca_platform.intake.files.format import DAMAGE, Format, InputFile
from cca_platform.intake.files.grid import Grid, make_grid
from cca_platform.intake.files.journals import why_journal_is_not_read
from cca_platform.intake.files.workbooks import compound_file
from cca_platform.intake.files.workbooks.binary import inspect_xls, inspect_xlsb
from cca_platform.intake.files.workbooks.facts import CurrencyCell, WorkbookFacts
from cca_platform.intake.files.workbooks.ods import inspect_ods
from cca_platform.intake.files.workbooks.xlsx import inspect_xlsx
from cca_platform.intake.suggestions import SettingNeededError, either

if TYPE_CHECKING:
    from fastexcel import ExcelReader, ExcelSheet


def _is_workbook(data: bytes) -> bool:
    if not data.startswith(b"PK"):
        return data.startswith(compound_file.SIGNATURE)
    try:
        names = set(zipfile.ZipFile(io.BytesIO(data)).namelist())
    except DAMAGE:
        return False
    return bool(names & {"xl/workbook.xml", "xl/workbook.bin"}) or {"mimetype", "content.xml"} <= names


def _repaired(data: bytes) -> tuple[bytes, WorkbookFacts]:
    """Return a copy of the workbook that calamine reads right, and the facts that calamine does not report."""
    if data.startswith(compound_file.SIGNATURE):
        return data, inspect_xls(data)
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        names = archive.namelist()
        if "xl/workbook.xml" in names:
            facts = inspect_xlsx(archive)
        elif "xl/workbook.bin" in names:
            facts = inspect_xlsb(archive)
        else:
            facts = inspect_ods(archive)
        if not facts.repaired_parts:
            return data, facts
        written = io.BytesIO()
        with zipfile.ZipFile(written, "w") as copy:
            for name in dict.fromkeys(names):
                copy.writestr(name, facts.repaired_parts.pop(name, b"") or archive.read(name))
        return written.getvalue(), facts


def _texts(sheet: "ExcelSheet") -> pl.DataFrame:
    """Return a sheet's cells as text. An error such as #REF! is marked, or it would pass for an empty cell."""
    batch, faults = sheet.to_arrow_with_errors()
    cells = pl.DataFrame(batch)
    faulty_rows = defaultdict(list)
    for fault in faults.errors if faults else ():
        row, column = fault.offset_position
        faulty_rows[column].append(row)
    marked = [cells.to_series(column).scatter(rows, "#ERROR!") for column, rows in faulty_rows.items()]
    return cells.with_columns(marked) if marked else cells


def _currencies(found: list[CurrencyCell], cells: pl.DataFrame, first_column: int) -> pl.DataFrame | None:
    """Return the currencies that were `found` in the shape of `cells`, which start at the sheet's `first_column`."""
    if not found:
        return None
    height = cells.height
    by_position: dict[int, list[str | None]] = defaultdict(lambda: [None] * height)
    for row, column, currency in found:
        if row < height:
            by_position[column - first_column][row] = currency
    blank = cells.to_series().clear(height)
    return pl.DataFrame(
        pl.Series(name, by_position[position], pl.String) if position in by_position else blank.alias(name)
        for position, name in enumerate(cells.columns)
    )


def _sheet_grid(reader: "ExcelReader", name: str, facts: WorkbookFacts, even_if_hidden: bool) -> Grid | None:
    """Return the grid of the sheet called `name`, or None if that has no cells."""
    sheet = reader.load_sheet(name, header_row=None, skip_rows=0, dtypes="string")
    cells = _texts(sheet)
    if cells.is_empty():
        return None
    row_numbers = facts.row_numbers.get(name, range(1, cells.height + 1))
    rows = pl.DataFrame({"source_row": list(row_numbers[: cells.height])})
    if sheet.visible != "visible" and not even_if_hidden:
        return Grid(rows, cells, sheet=name, is_hidden=True)
    # When a sheet is read as booleans, only the cells that are stored as numbers have a value.
    booleans = reader.load_sheet(name, header_row=None, skip_rows=0, dtypes="boolean").to_polars()
    numbers = booleans.select(pl.all().is_not_null())
    currencies = _currencies(facts.currencies.get(name, []), cells, sheet.selected_columns[0].absolute_index)
    return make_grid(rows, cells, numbers, sheet=name, date_system=facts.date_system, currencies=currencies)


def _grids(file: InputFile) -> Iterator[Grid]:
    """Yield a grid for each sheet that has cells. A hidden sheet is read only if the setting `sheets` names it."""
    import fastexcel

    wanted = file.rules.sheets
    data, facts = _repaired(file.data)
    reader = fastexcel.read_excel(data)
    names = [name for name in reader.sheet_names if name not in facts.charts]
    if absent := [name for name in wanted or () if name not in names]:
        cause = f"the sheets setting names {absent[0]!r}, but it has {', '.join(names)}"
        raise SettingNeededError(cause, *either("sheets", *([name] for name in names)))
    for name in names:
        if (wanted is None or name in wanted) and (grid := _sheet_grid(reader, name, facts, wanted is not None)):
            yield grid


def _read(file: InputFile) -> list[Grid]:
    import fastexcel

    try:
        grids = list(_grids(file))
    except InputError:
        raise
    except (fastexcel.FastExcelError, ParseError, LookupError, struct.error, *DAMAGE) as error:
        raise InputError(f"the workbook is damaged or needs a password ({first_line(error)})") from None
    has_one_table = len(grids) == 1 and not grids[0].is_hidden and grids[0].rows.height > 0
    if has_one_table and (reason := why_journal_is_not_read(grids[0].rows["raw"][0].encode())):
        raise InputError(reason)
    return grids


FORMAT = Format("workbook", "xlsx", (".xlsx", ".xlsm", ".xls", ".ods"), _read, signature=_is_workbook)
