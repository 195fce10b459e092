"""Exports a stored table as a Parquet, CSV or xlsx file.

Parquet keeps every value exactly. In CSV and xlsx, text is written so that a spreadsheet never runs it as a formula.
"""

import difflib
import json
from datetime import date
from pathlib import Path

import polars as pl

from cca_platform.answers.lookup import nearest_origins
from cca_platform.core.errors import InputError
from cca_platform.core.files import replacing
from cca_platform.pipeline.plan import read_plan
from cca_platform.store.database import Store
from cca_platform.store.tables import TABLES

# The limits of an Excel sheet.
SHEET_ROWS = 1_048_575  # below the header
CELL_CHARACTERS = 32_767
SHEET_DIGITS = 15  # the significant digits of a number
NUMBER_FORMATS = {pl.Date: "yyyy-mm-dd", pl.Datetime: "yyyy-mm-dd hh:mm:ss", pl.Int64: "0"}


def _lists_as_json(rows: pl.DataFrame) -> pl.DataFrame:
    lists = [column for column in rows if column.dtype == pl.List]
    return rows.with_columns(
        pl.Series(
            column.name, [json.dumps(items, default=str, ensure_ascii=False) for items in column.to_list()], pl.String
        )
        for column in lists
    )


def write_csv(rows: pl.DataFrame, path: Path, _: str = "") -> None:
    """Write rows as CSV, with an apostrophe before any text that a spreadsheet could take for a formula.

    Text that already starts with an apostrophe gets a second one, so that the escaping can be undone.
    """
    escaped_text = pl.col(pl.String).str.replace(r"^(\s*[=+\-@]|['\t\r])", "'$1")
    _lists_as_json(rows).with_columns(escaped_text).write_csv(path)


def _write_xlsx(rows: pl.DataFrame, path: Path, name: str) -> None:
    import xlsxwriter

    if rows.height > SHEET_ROWS:
        raise InputError(
            f"{name} has {rows.height:,} rows and a sheet holds {SHEET_ROWS:,}. Filter it, or use .parquet"
        )
    rows = _lists_as_json(rows)
    for column in rows:
        if column.dtype == pl.String and (column.str.len_chars() > CELL_CHARACTERS).any():
            raise InputError(f"{name}.{column.name} has a value longer than a cell holds. Use .csv or .parquet")
        is_exact = column.dtype.is_integer() or column.dtype.is_decimal()
        if is_exact and (column.cast(pl.Float64).abs() >= 10 ** (SHEET_DIGITS - 1)).any():
            rows = rows.with_columns(column.cast(pl.String))  # as numbers they would lose their last digits
    with xlsxwriter.Workbook(path, {"constant_memory": True}) as book:
        sheet = book.add_worksheet(name)
        # By default, xlsxwriter turns some text into formulas or links.
        sheet.add_write_handler(
            str, lambda sheet, row, column, text, style=None: sheet.write_string(row, column, text, style)
        )
        for position, column in enumerate(rows):
            number_format = NUMBER_FORMATS.get(type(column.dtype))
            style = book.add_format({"num_format": number_format}) if number_format else None
            width = max(20, len(column.name) + 2)
            sheet.set_column(position, position, width, style)
        sheet.freeze_panes(1, 0)
        sheet.write_row(0, 0, rows.columns, book.add_format({"bold": True}))
        for number, row in enumerate(rows.iter_rows(), start=1):
            sheet.write_row(number, 0, row)


WRITERS = {".csv": write_csv, ".parquet": lambda rows, path, _: rows.write_parquet(path), ".xlsx": _write_xlsx}


def export_table(store: Store, name: str, target: Path, horizon: str | None = None, origin: date | None = None) -> int:
    """Write the table `name` to `target`, in the format of its suffix, and return the number of rows written.

    `horizon` (a window length, such as "quarter") and `origin` (the day before a window) each filter the rows.
    """
    if name not in TABLES:
        close = difflib.get_close_matches(name, TABLES) or TABLES
        raise InputError(f"There is no table {name!r}. Try {', '.join(close)}.")
    if target.suffix.lower() not in WRITERS:
        raise InputError(f"{target} must end in {', '.join(WRITERS)}")
    filters = {column: value for column, value in (("horizon", horizon), ("origin_date", origin)) if value}
    if unknown := [column for column in filters if column not in TABLES[name].names]:
        raise InputError(f"{name} has no {unknown[0]} to filter by")
    with store.read() as session:
        rows = session.table(name, None, **filters).sort(TABLES[name].key)
        windows = read_plan(session).windows if filters and rows.is_empty() else None
    if windows is not None:
        keys = {key for each in ([horizon] if horizon else windows) for key in windows[each]}
        kind = f"{horizon} origin" if horizon else "origin"
        if origin and str(origin) not in keys:
            raise InputError(f"{origin} is not one of the ledger's {kind}s. {nearest_origins(keys, origin)}")
        if not keys:
            raise InputError(f"The ledger has no {kind} yet.")
    with replacing(target) as scratch:
        WRITERS[target.suffix.lower()](rows, scratch, name)
    return rows.height
