"""Reads Parquet as a grid, with each typed value written out as text.

Arrow converts the values on which Polars would panic: infinite dates, 256-bit decimals and zones such as +05:30.
"""

import io
import uuid
from datetime import date
from typing import Any

import polars as pl

from cca_platform.core.errors import InputError
from cca_platform.core.text import first_line
from cca_platform.intake.files.format import Format, InputFile
from cca_platform.intake.files.grid import Grid, check_size, check_width, named_grid

# From here on, a 32-bit float cannot tell one cent from the next.
FLOAT32_EXACT_BELOW = 2**17
FIRST_DAY, LAST_DAY = ((day - date(1970, 1, 1)).days for day in (date.min, date.max))
TICKS_A_DAY = {"s": 86_400, "ms": 86_400 * 10**3, "us": 86_400 * 10**6, "ns": 86_400 * 10**9}


def _days(column: Any) -> pl.Series:
    """Return dates or times as text, each time in its own zone.

    Databases write an infinite date as the largest number that fits. That becomes "infinity".
    """
    import pyarrow as pa
    import pyarrow.compute as pc

    if pa.types.is_date(column.type):
        ticks = pl.Series(column.cast(pa.date32()).cast(pa.int32())).cast(pl.Int64)
        a_day = 1
    else:
        ticks = pl.Series(column.cast(pa.int64()))
        a_day = TICKS_A_DAY[column.type.unit]
    is_finite = (ticks // a_day).is_between(FIRST_DAY, LAST_DAY) & ticks.is_between(-(2**63) + 2, 2**63 - 2)
    finite = pl.select(pl.when(is_finite).then(ticks)).to_series()
    if pa.types.is_timestamp(column.type) and column.type.tz:
        finite = pl.Series(pc.local_timestamp(finite.to_arrow().cast(column.type)).cast(pa.int64()))
    if a_day == 1:
        text = finite.cast(pl.Date).cast(pl.String)
    else:
        text = (finite // (a_day // 86_400) * 1000).cast(pl.Datetime("ms")).dt.strftime("%Y-%m-%d %H:%M:%S")
    return pl.select(pl.when(~is_finite).then(pl.lit("infinity")).otherwise(text)).to_series()


def _floats(column: pl.Series) -> pl.Series:
    text = column.fill_nan(None).cast(pl.String).str.strip_suffix(".0")
    if column.dtype == pl.Float64:
        return text
    return text.zip_with((column.abs() < FLOAT32_EXACT_BELOW).fill_null(True), text + " (a 32-bit float)")


def _bytes(column: Any) -> pl.Series:
    """Return binary values as text if they all are text. Otherwise write 16 bytes as a UUID, and others in hex."""
    import pyarrow as pa

    values = column.to_pylist()
    is_text = not pa.types.is_fixed_size_binary(column.type) or column.type.byte_width != 16
    try:
        texts = [value and value.decode() for value in values]
    except UnicodeDecodeError:
        texts = None
    if texts is None or not (is_text and all(text.isprintable() for text in texts if text)):
        texts = [value and (str(uuid.UUID(bytes=value)) if len(value) == 16 else value.hex()) for value in values]
    return pl.Series([text or None for text in texts], dtype=pl.String)


def _nested(value: Any) -> str | None:
    try:
        return str(value.as_py()) if value.is_valid else None
    except (OverflowError, ValueError):
        return "(a nested value)"


def _as_text(column: Any) -> pl.Series:
    import pyarrow as pa

    if isinstance(column.type, pa.BaseExtensionType):
        column = pa.chunked_array([chunk.storage for chunk in column.chunks], column.type.storage_type)
    if pa.types.is_dictionary(column.type):
        column = column.cast(column.type.value_type)
    kind = column.type
    if pa.types.is_timestamp(kind) or pa.types.is_date(kind):
        return _days(column)
    if pa.types.is_floating(kind):
        return _floats(pl.Series(column if kind == pa.float64() else column.cast(pa.float32())))
    if (
        pa.types.is_binary(kind)
        or pa.types.is_large_binary(kind)
        or pa.types.is_fixed_size_binary(kind)
        or pa.types.is_binary_view(kind)
    ):
        return _bytes(column)
    if pa.types.is_decimal128(kind):
        return pl.Series(column).cast(pl.String)
    if pa.types.is_decimal(kind):
        return pl.Series([None if value is None else f"{value:f}" for value in column.to_pylist()], dtype=pl.String)
    if pa.types.is_nested(kind):
        return pl.Series(list(map(_nested, column)), dtype=pl.String)
    return pl.Series(column.cast(pa.large_string()))


def _read(source: InputFile) -> list[Grid]:
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        file = pq.ParquetFile(io.BytesIO(source.data))
        check_width(len(file.schema_arrow))
        groups = map(file.metadata.row_group, range(file.num_row_groups))
        # Repeated values take next to no room in the file, so each cell counts for at least four bytes.
        size = file.metadata.num_rows * len(file.schema_arrow)
        check_size(max(sum(group.total_byte_size for group in groups), 4 * size), len(source.data))
        table = file.read()
        cells = pl.DataFrame({str(place): _as_text(column) for place, column in enumerate(table.columns)})
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"the Parquet file is truncated or damaged ({first_line(error)})") from None
    tests = (pa.types.is_integer, pa.types.is_floating, pa.types.is_decimal)
    are_numbers = [any(test(kind) for test in tests) for kind in table.schema.types]
    numbers = cells.select(pl.nth(position).is_not_null() & is_number for position, is_number in enumerate(are_numbers))
    return [named_grid(pl.DataFrame({"source_row": range(1, cells.height + 1)}), table.column_names, cells, numbers)]


FORMAT = Format("Parquet", "Parquet", (".parquet", ".pq"), _read, signature=lambda data: data.startswith(b"PAR1"))
