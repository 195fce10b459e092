"""Parquet, with each typed value written out as text."""

import io

import polars as pl

from cca_platform.core.errors import InputError
from cca_platform.intake.format import Format, Source
from cca_platform.intake.grid import Grid, check_size, check_width, named_grid

# From here on, a 32-bit float cannot tell one cent from the next.
FLOAT32_EXACT_BELOW = 2**17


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


def _read(source: Source) -> list[Grid]:
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        file = pq.ParquetFile(io.BytesIO(source.data))
        check_width(len(file.schema_arrow))
        groups = map(file.metadata.row_group, range(file.num_row_groups))
        # Repeated values take next to no room in the file, so each cell counts for at least four bytes.
        cells = file.metadata.num_rows * len(file.schema_arrow)
        check_size(max(sum(group.total_byte_size for group in groups), 4 * cells), len(source.data))
        frame = pl.DataFrame(file.read())
    except (pa.ArrowException, OSError, pl.exceptions.PolarsError) as error:
        raise InputError(f"the Parquet file is truncated or damaged ({str(error).splitlines()[0]})") from None
    numbers = pl.DataFrame({column.name: column.is_not_null() & column.dtype.is_numeric() for column in frame})
    rows = pl.DataFrame({"source_row": range(1, frame.height + 1)})
    return [named_grid(rows, pl.DataFrame([_as_text(column) for column in frame]), numbers)]


FORMAT = Format("Parquet", "Parquet", (".parquet", ".pq"), _read, signature=lambda data: data.startswith(b"PAR1"))
