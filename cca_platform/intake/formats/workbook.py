"""Each sheet of a workbook as a grid."""

import io
import re
import zipfile
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import polars as pl

from cca_platform.core.errors import InputError
from cca_platform.intake.format import DAMAGE, Format, Source
from cca_platform.intake.grid import MAX_COLUMNS, Grid, check_width, make_grid


def _date_system(data: bytes) -> int:
    """Also refuses a value far to the right, for which the reader would allocate the whole rectangle."""
    if not data.startswith(b"PK"):
        return 1900
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        for name in archive.namelist():
            far = name.startswith("xl/worksheets/") and re.search(
                rb' r="([A-Z]{3}\d+)"[^>]*(?<!/)><(?!/)', archive.read(name)
            )
            if far:
                check_width(MAX_COLUMNS + 1, f"cell {far[1].decode()} makes ")
        book = archive.read("xl/workbook.xml") if "xl/workbook.xml" in archive.namelist() else b""
    return 1904 if re.search(rb"date1904=.(1|true)", book) else 1900


def _texts(sheet: Any) -> pl.DataFrame:
    """An error such as #REF! would otherwise pass for an empty cell, which has a meaning."""
    batch, faults = sheet.to_arrow_with_errors()
    cells, rows = pl.DataFrame(batch), defaultdict(list)
    for fault in faults.errors if faults else ():
        rows[fault.offset_position[1]].append(fault.offset_position[0])
    return cells.with_columns(cells.to_series(column).scatter(places, "#ERROR!") for column, places in rows.items())


def _is_workbook(data: bytes) -> bool:
    if not data.startswith(b"PK"):
        return data.startswith(b"\xd0\xcf\x11\xe0")
    try:
        names = set(zipfile.ZipFile(io.BytesIO(data)).namelist())
    except DAMAGE:
        return False
    return bool(names & {"xl/workbook.xml", "xl/workbook.bin"}) or {"mimetype", "content.xml"} <= names


def _read(source: Source) -> Iterator[Grid]:
    import fastexcel

    data, wanted = source.data, source.rules.sheets
    try:
        date_system = _date_system(data)
        reader = fastexcel.read_excel(data)
        for name in wanted or ():
            if name not in reader.sheet_names:
                raise InputError(f"the sheets setting names {name!r}, but it has {', '.join(reader.sheet_names)}")
        for name in reader.sheet_names:
            if wanted is not None and name not in wanted:
                continue
            cells = _texts(reader.load_sheet(name, header_row=None, skip_rows=0, dtypes="string"))
            if cells.is_empty():
                continue
            # Read as booleans, only the cells that are stored as numbers have a value.
            typed = reader.load_sheet(name, header_row=None, skip_rows=0, dtypes="boolean").to_polars()
            rows = pl.DataFrame({"source_row": range(1, cells.height + 1)})
            yield make_grid(rows, cells, typed.select(pl.all().is_not_null()), date_system=date_system, sheet=name)
    except InputError:
        raise
    except (fastexcel.FastExcelError, *DAMAGE) as error:
        cause = str(error).splitlines()[0]
        raise InputError(f"the workbook is damaged or needs a password ({cause})") from None


FORMAT = Format("workbook", "xlsx", (".xlsx", ".xlsm", ".xls", ".ods"), _read, signature=_is_workbook)
