"""Each sheet of a workbook as a grid."""

import io
import zipfile
from collections import defaultdict
from collections.abc import Iterator
from typing import Any
from xml.etree.ElementTree import ParseError

import polars as pl

from cca_platform.core.errors import InputError
from cca_platform.core.text import first_line
from cca_platform.intake.files.format import DAMAGE, Format, Source
from cca_platform.intake.files.grid import Grid, make_grid
from cca_platform.intake.files.workbook_repair import mend
from cca_platform.intake.suggestions import SettingNeededError, either


def _texts(sheet: Any) -> pl.DataFrame:
    """An error such as #REF! would otherwise pass for an empty cell, which has a meaning."""
    batch, faults = sheet.to_arrow_with_errors()
    cells, rows = pl.DataFrame(batch), defaultdict(list)
    for fault in faults.errors if faults else ():
        rows[fault.offset_position[1]].append(fault.offset_position[0])
    return cells.with_columns(cells.to_series(column).scatter(places, "#ERROR!") for column, places in rows.items())


def _currencies(found: list[tuple[int, int, str]] | None, cells: pl.DataFrame) -> pl.DataFrame | None:
    if not found:
        return None
    signs = pl.DataFrame(found, ["row", "column", "sign"], orient="row").filter(pl.col("row") < cells.height)
    own = (signs.filter(column=column) for column in range(cells.width))
    return pl.DataFrame(
        [column.clear(cells.height).scatter(each["row"], each["sign"]) for column, each in zip(cells, own, strict=True)]
    )


def _is_workbook(data: bytes) -> bool:
    if not data.startswith(b"PK"):
        return data.startswith(b"\xd0\xcf\x11\xe0")
    try:
        names = set(zipfile.ZipFile(io.BytesIO(data)).namelist())
    except DAMAGE:
        return False
    return bool(names & {"xl/workbook.xml", "xl/workbook.bin"}) or {"mimetype", "content.xml"} <= names


def _read(source: Source) -> Iterator[Grid]:
    """A hidden sheet is read only if the settings name it."""
    import fastexcel

    wanted = source.rules.sheets
    try:
        book = mend(source.data)
        reader = fastexcel.read_excel(book.data)
        names = [name for name in reader.sheet_names if name not in book.charts]
        if absent := [name for name in wanted or () if name not in names]:
            cause = f"the sheets setting names {absent[0]!r}, but it has {', '.join(names)}"
            raise SettingNeededError(cause, *either("sheets", *([name] for name in names)))
        for name in names:
            if wanted is not None and name not in wanted:
                continue
            sheet = reader.load_sheet(name, header_row=None, skip_rows=0, dtypes="string")
            if (cells := _texts(sheet)).is_empty():
                continue
            numbers = book.row_numbers.get(name, range(1, cells.height + 1))
            rows = pl.DataFrame({"source_row": numbers[: cells.height]})
            if sheet.visible != "visible" and wanted is None:
                yield Grid(rows, cells, sheet=name, is_hidden=True)
                continue
            # Read as booleans, only the cells that are stored as numbers have a value.
            typed = reader.load_sheet(name, header_row=None, skip_rows=0, dtypes="boolean").to_polars()
            facts = {"date_system": book.date_system, "currencies": _currencies(book.currencies.get(name), cells)}
            yield make_grid(rows, cells, typed.select(pl.all().is_not_null()), sheet=name, **facts)
    except InputError:
        raise
    except (fastexcel.FastExcelError, ParseError, KeyError, *DAMAGE) as error:
        cause = first_line(error)
        raise InputError(f"the workbook is damaged or needs a password ({cause})") from None


FORMAT = Format("workbook", "xlsx", (".xlsx", ".xlsm", ".xls", ".ods"), _read, signature=_is_workbook)
