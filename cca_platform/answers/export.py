"""A table as a file. Parquet is exact; in CSV and xlsx, text can never become a formula."""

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

SHEET_ROWS, CELL_CHARACTERS, SHEET_DIGITS = 1_048_575, 32_767, 15


def _flat(rows: pl.DataFrame) -> pl.DataFrame:
    lists = [column for column in rows if column.dtype == pl.List]
    return rows.with_columns(
        pl.Series(
            column.name, [json.dumps(items, default=str, ensure_ascii=False) for items in column.to_list()], pl.String
        )
        for column in lists
    )


def write_csv(rows: pl.DataFrame, path: Path, _: str = "") -> None:
    # A spreadsheet takes the apostrophe to mean text. One that was there already gets another, so this can be undone.
    _flat(rows).with_columns(pl.col(pl.String).str.replace(r"^(\s*[=+\-@]|['\t\r])", "'$1")).write_csv(path)


def _write_xlsx(rows: pl.DataFrame, path: Path, name: str) -> None:
    import xlsxwriter

    if rows.height > SHEET_ROWS:
        raise InputError(
            f"{name} has {rows.height:,} rows and a sheet holds {SHEET_ROWS:,}. Filter it, or use .parquet"
        )
    rows = _flat(rows)
    for column in rows:
        if column.dtype == pl.String and (column.str.len_chars() > CELL_CHARACTERS).any():
            raise InputError(f"{name}.{column.name} has a value longer than a cell holds. Use .csv or .parquet")
        is_exact = column.dtype.is_integer() or column.dtype.is_decimal()
        if is_exact and (column.cast(pl.Float64).abs() >= 10 ** (SHEET_DIGITS - 1)).any():
            rows = rows.with_columns(column.cast(pl.String))  # as numbers they would lose their last digits
    with xlsxwriter.Workbook(path, {"constant_memory": True}) as book:
        sheet = book.add_worksheet(name)
        sheet.add_write_handler(
            str, lambda sheet, row, column, text, style=None: sheet.write_string(row, column, text, style)
        )
        for position, column in enumerate(rows):
            style = {pl.Date: "yyyy-mm-dd", pl.Datetime: "yyyy-mm-dd hh:mm:ss", pl.Int64: "0"}.get(type(column.dtype))
            sheet.set_column(
                position, position, max(20, len(column.name) + 2), style and book.add_format({"num_format": style})
            )
        sheet.freeze_panes(1, 0)
        sheet.write_row(0, 0, rows.columns, book.add_format({"bold": True}))
        for number, row in enumerate(rows.iter_rows(), start=1):
            sheet.write_row(number, 0, row)


WRITERS = {".csv": write_csv, ".parquet": lambda rows, path, _: rows.write_parquet(path), ".xlsx": _write_xlsx}


def export_table(store: Store, name: str, target: Path, horizon: str | None = None, origin: date | None = None) -> int:
    """Returns the number of rows written."""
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
            raise InputError(f"{origin} is no {kind}. {nearest_origins(keys, origin)}")
        if not keys:
            raise InputError(f"The ledger has no {kind} yet.")
    with replacing(target) as scratch:
        WRITERS[target.suffix.lower()](rows, scratch, name)
    return rows.height
