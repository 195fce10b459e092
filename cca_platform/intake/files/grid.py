"""Defines the grid, which holds a table as text cells whatever its format was, and the limits on its size.

A call to Polars costs about 0.1 ms however small the table is. So nothing here makes a call for each column.
"""

from dataclasses import dataclass, field, replace
from typing import Any

import polars as pl

from cca_platform.core.errors import InputError
from cca_platform.core.text import BLANKS

MAX_UNPACKED_BYTES = 2 * 1024**3
# Ledgers pack about 10 to 1. The ratio stops a file that would fill the memory long before it reaches the size limit.
MAX_PACKING_RATIO = 200
RATIO_FREE_BYTES = 64 * 1024**2
MAX_COLUMNS = 500
MAX_FIELD_CHARACTERS = 100_000
MAX_IDENTIFIER_CHARACTERS = 500
MAX_AMOUNT_DIGITS = 15  # of cents
HEADER_SEARCH_ROWS = 100  # how many rows may stand above the header

_TRIMMED = pl.all().str.strip_chars(BLANKS)
_TRIMMED_OR_NULL = pl.when(_TRIMMED != "").then(_TRIMMED)


@dataclass(frozen=True)
class Grid:
    """Holds one table of a file as text, before anything is known about its header or the meaning of its columns."""

    rows: pl.DataFrame  # `source_row`, `raw`, `fault` (why the row could not be split) and `fields` (how many it has)
    cells: pl.DataFrame  # a column of trimmed text for each column of the table, null where the cell is blank
    numbers: pl.DataFrame | None = None  # like `cells`: whether it is stored as a number, so its decimal mark is "."
    notes: dict[str, str] = field(default_factory=dict)  # how the file was split, such as its delimiter
    date_system: int = 1900  # the year from which a date's serial number counts
    sheet: str | None = None  # set for a spreadsheet, which keeps only 15 digits of a number
    is_hidden: bool = False
    currencies: pl.DataFrame | None = None  # like `cells`: the ISO code, or else the sign, that its format shows

    def keep(self, mask: pl.Series) -> "Grid":
        """Return the grid with only the rows for which `mask` is true."""
        if mask.all():
            return self
        return replace(
            self,
            rows=self.rows.filter(mask),
            cells=self.cells.filter(mask),
            numbers=None if self.numbers is None else self.numbers.filter(mask),
            currencies=None if self.currencies is None else self.currencies.filter(mask),
        )

    def is_number(self, position: int) -> pl.Series:
        """Return, for each cell of the column at `position`, whether the file stores it as a number."""
        if self.numbers is None:
            return pl.repeat(False, self.rows.height, eager=True)
        return self.numbers.to_series(position)


def check_size(unpacked: int, packed: int) -> None:
    """Raise InputError if a file of `packed` bytes may not unpack to `unpacked` bytes."""
    if unpacked > MAX_UNPACKED_BYTES:
        raise InputError(f"it holds more than the limit of {MAX_UNPACKED_BYTES // 1024**3} GiB; split it")
    if unpacked > max(RATIO_FREE_BYTES, MAX_PACKING_RATIO * packed):
        raise InputError(f"it unpacks to more than the limit of {MAX_PACKING_RATIO} times its size")


def check_width(columns: int, where: str = "") -> None:
    """Raise InputError if a table may not have this many columns. The message starts with `where`."""
    if columns > MAX_COLUMNS:
        raise InputError(f"{where}more than the limit of {MAX_COLUMNS} columns")


def _check_field_lengths(rows: pl.DataFrame, cells: pl.DataFrame) -> None:
    """Raise InputError if a cell is too long. Bytes are counted first, which is much faster than characters."""
    if cells.estimated_size() <= MAX_FIELD_CHARACTERS:
        return
    if not any(cells.select((pl.all().str.len_bytes() > MAX_FIELD_CHARACTERS).any()).row(0)):
        return
    is_too_long = cells.select(pl.any_horizontal(pl.all().str.len_chars() > MAX_FIELD_CHARACTERS)).to_series()
    if is_too_long.any():
        row = rows["source_row"].filter(is_too_long)[0]
        raise InputError(f"row {row} has a field longer than the limit of {MAX_FIELD_CHARACTERS:,} characters")


def _with_all_row_columns(rows: pl.DataFrame, cells: pl.DataFrame) -> pl.DataFrame:
    """Give `rows` all the columns of `Grid.rows`. A format without lines of text gets its cells, joined, as `raw`."""
    present = rows.schema
    if "raw" not in present:
        rows = rows.hstack(cells.select(raw=pl.concat_str(pl.all().fill_null(""), separator="\t")))
    changes = {}
    if present["source_row"] != pl.Int64:
        changes["source_row"] = pl.col("source_row").cast(pl.Int64)
    if "fault" not in present:
        changes["fault"] = pl.lit(None, pl.String)
    if "fields" not in present:
        changes["fields"] = pl.lit(cells.width)
    return rows.with_columns(**changes) if changes else rows


def make_grid(rows: pl.DataFrame, cells: pl.DataFrame, numbers: pl.DataFrame | None = None, **facts: Any) -> Grid:
    """Return a grid with its cells trimmed and its empty rows dropped. `facts` are further fields of `Grid`.

    Of the columns of `Grid.rows`, `rows` needs only `source_row`. Raises InputError if the table exceeds a limit.
    """
    check_width(cells.width)
    if not cells.width:
        raise InputError("it has no columns")
    _check_field_lengths(rows, cells)
    grid = Grid(_with_all_row_columns(rows, cells), cells.select(_TRIMMED_OR_NULL), numbers, **facts)
    if not all(column.has_nulls() for column in grid.cells):
        return grid
    has_a_value = grid.cells.select(pl.any_horizontal(pl.all().is_not_null())).to_series()
    return grid.keep(has_a_value | grid.rows["fault"].is_not_null())


def named_grid(rows: pl.DataFrame, names: list[str], cells: pl.DataFrame, numbers: pl.DataFrame) -> Grid:
    """Return the grid of a format whose fields have `names`. The names become a header, in row 0."""
    header = pl.DataFrame({f"column {index}": [name] for index, name in enumerate(names)})
    header_row = pl.DataFrame({"source_row": [0]}, schema={"source_row": pl.Int64})
    # Polars would take some of the file's own names for patterns.
    cells.columns = header.columns
    numbers.columns = header.columns
    return make_grid(
        pl.concat([header_row, rows], how="diagonal_relaxed"),
        pl.concat([header, cells]),
        pl.concat([pl.DataFrame({name: [False] for name in header.columns}), numbers]),
    )


def quoted(text: pl.Expr) -> pl.Expr:
    """Return the start of `text` in quotation marks, for a message."""
    return pl.format("'{}'", text.str.slice(0, 60))
