"""Formats with named, typed fields as grids: Parquet and JSON Lines. The names become the header row."""

import io
import json
from decimal import Decimal
from typing import Any

import polars as pl

from cca_platform.errors import InputError
from cca_platform.intake.containers import check_size
from cca_platform.intake.delimited import split_lines
from cca_platform.intake.grid import Grid, check_width, make_grid
from cca_platform.text import BLANKS

# From here on, a 32-bit float cannot tell one cent from the next.
FLOAT32_EXACT_BELOW = 2**17


def _with_header(rows: pl.DataFrame, cells: pl.DataFrame, numbers: pl.DataFrame) -> Grid:
    header = pl.DataFrame({f"column {index}": [name] for index, name in enumerate(cells.columns)})
    header_row = pl.DataFrame({"source_row": [0]}, schema={"source_row": pl.Int64})
    cells.columns = numbers.columns = header.columns  # Polars would take some names for patterns
    return make_grid(
        pl.concat([header_row, rows], how="diagonal_relaxed"),
        pl.concat([header, cells]),
        pl.concat([numbers.clear(1), numbers]).fill_null(False),
    )


def _as_text(column: pl.Series) -> pl.Series:
    if column.dtype == pl.Datetime:
        return column.dt.strftime("%Y-%m-%d %H:%M:%S")
    if column.dtype.is_float():
        text = column.fill_nan(None).cast(pl.String).str.strip_suffix(".0")
        if column.dtype == pl.Float64:
            return text
        return text.zip_with((column.abs() < FLOAT32_EXACT_BELOW).fill_null(True), text + " (a 32-bit float)")
    try:
        return column.cast(pl.String)
    except pl.exceptions.PolarsError:
        return pl.Series(column.name, [None if value is None else str(value) for value in column.to_list()], pl.String)


def parquet_grid(data: bytes) -> Grid:
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        file = pq.ParquetFile(io.BytesIO(data))
        check_width(len(file.schema_arrow))
        groups = map(file.metadata.row_group, range(file.num_row_groups))
        # Repeated values take next to no room in the file, so each cell counts for at least four bytes.
        cells = file.metadata.num_rows * len(file.schema_arrow)
        check_size(max(sum(group.total_byte_size for group in groups), 4 * cells), len(data))
        frame = pl.DataFrame(file.read())
    except (pa.ArrowException, OSError, pl.exceptions.PolarsError) as error:
        raise InputError(f"the Parquet file is truncated or damaged ({str(error).splitlines()[0]})") from None
    numbers = pl.DataFrame({column.name: column.is_not_null() & column.dtype.is_numeric() for column in frame})
    rows = pl.DataFrame({"source_row": range(1, frame.height + 1)})
    return _with_header(rows, pl.DataFrame([_as_text(column) for column in frame]), numbers)


class _Number(str):
    """A JSON number, kept as its digits."""


def _number(digits: str) -> _Number:
    value = Decimal(digits)
    return _Number(f"{value:f}" if abs(value.adjusted()) < 40 else digits)


def _cell(value: Any) -> str | None:
    if isinstance(value, str):
        return str(value) if value.isascii() else value.encode(errors="replace").decode()
    return None if value is None else json.dumps(value)


def json_lines_grid(text: str) -> Grid:
    """The standard parser is used because it can keep numbers away from floats, and fails line by line."""
    decoder = json.JSONDecoder(parse_float=_number, parse_int=_Number, parse_constant=lambda _: None)
    lines = split_lines(text)
    records: list[dict[str, Any]] = []
    faults: list[str | None] = []
    names: dict[str, None] = {}
    for line in lines:
        try:
            record = decoder.decode(line) if line.strip(BLANKS) else {}
        except (ValueError, ArithmeticError, RecursionError):
            record = None
        faults.append(None if isinstance(record, dict) else "the line is not a JSON object")
        records.append(record if isinstance(record, dict) else {})
        if not records[-1].keys() <= names.keys():
            names |= dict.fromkeys(records[-1])
            check_width(len(names), f"line {len(records)} makes ")
    if not names:
        raise InputError("it is not JSON Lines, which has one whole object on each line")
    columns = {_cell(name) or " ": [record.get(name) for record in records] for name in names}
    cells = pl.DataFrame([pl.Series(name, list(map(_cell, values)), pl.String) for name, values in columns.items()])
    numbers = pl.DataFrame({name: [type(value) is _Number for value in values] for name, values in columns.items()})
    rows = pl.DataFrame(
        {"source_row": range(1, len(lines) + 1), "raw": lines, "fault": pl.Series(faults, dtype=pl.String)}
    )
    return _with_header(rows, cells, numbers)
