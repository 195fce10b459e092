"""A table as text cells, whatever format it came from, and the limits on its size."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import polars as pl

from cca_platform.core.errors import InputError
from cca_platform.core.text import BLANKS

MAX_UNPACKED_BYTES = 2 * 1024**3
# Ledgers pack about 10 to 1. This stops a file that would only fill the memory long before the size limit does.
MAX_PACKING_RATIO, RATIO_FREE_BYTES = 200, 64 * 1024**2
MAX_COLUMNS = 500
MAX_FIELD_CHARACTERS = 100_000
MAX_IDENTIFIER_CHARACTERS = 500
MAX_AMOUNT_DIGITS = 15  # of cents
HEADER_SEARCH_ROWS = 100


@dataclass(frozen=True)
class Grid:
    """`rows` has `source_row`, `raw`, `fault` (why the row could not be split) and `fields` (how many it has).

    `cells` has a trimmed text column for each column of the table, null where blank. `numbers`, of the same shape,
    marks the cells that the format stores as numbers, whose decimal mark is therefore a point. A grid with a
    `sheet` is from a spreadsheet, which keeps only 15 digits of a number.
    """

    rows: pl.DataFrame
    cells: pl.DataFrame
    numbers: pl.DataFrame | None = None
    notes: dict[str, str] = field(default_factory=dict)
    date_system: int = 1900
    sheet: str | None = None
    is_hidden: bool = False
    currencies: pl.DataFrame | None = None  # like `cells`: the currency that each one's format shows

    def keep(self, mask: pl.Series) -> "Grid":
        if mask.all():
            return self
        numbers, currencies = (None if each is None else each.filter(mask) for each in (self.numbers, self.currencies))
        return replace(
            self, rows=self.rows.filter(mask), cells=self.cells.filter(mask), numbers=numbers, currencies=currencies
        )

    def is_number(self, position: int) -> pl.Series:
        if self.numbers is None:
            return pl.repeat(False, self.rows.height, eager=True)
        return self.numbers.to_series(position)


def check_size(unpacked: int, packed: int) -> None:
    if unpacked > MAX_UNPACKED_BYTES:
        raise InputError(f"it holds more than the limit of {MAX_UNPACKED_BYTES // 1024**3} GiB; split it")
    if unpacked > max(RATIO_FREE_BYTES, MAX_PACKING_RATIO * packed):
        raise InputError(f"it unpacks to more than the limit of {MAX_PACKING_RATIO} times its size")


def check_width(columns: int, where: str = "") -> None:
    if columns > MAX_COLUMNS:
        raise InputError(f"{where}more than the limit of {MAX_COLUMNS} columns")


def make_grid(rows: pl.DataFrame, cells: pl.DataFrame, numbers: pl.DataFrame | None = None, **facts: Any) -> Grid:
    """Trim the cells and drop the empty rows. A format without lines of text gets its cells, joined, as `raw`."""
    check_width(cells.width)
    if not cells.width:
        raise InputError("it has no columns")
    # Bytes are counted much faster than characters.
    for column in (column for column in cells if (column.str.len_bytes() > MAX_FIELD_CHARACTERS).any()):
        if (too_long := rows["source_row"].filter(column.str.len_chars() > MAX_FIELD_CHARACTERS)).len():
            raise InputError(
                f"row {too_long[0]} has a field longer than the limit of {MAX_FIELD_CHARACTERS:,} characters"
            )
    if "raw" not in rows.columns:
        rows = rows.hstack(cells.select(raw=pl.concat_str(pl.all().fill_null(""), separator="\t")))
    defaults = {"fault": pl.lit(None, pl.String), "fields": pl.lit(cells.width)}
    rows = rows.with_columns(**{name: value for name, value in defaults.items() if name not in rows.columns})
    trimmed = pl.all().str.strip_chars(BLANKS)
    cells = cells.select(pl.when(trimmed != "").then(trimmed))
    filled = cells.select(pl.any_horizontal(pl.all().is_not_null())).to_series() | rows["fault"].is_not_null()
    return Grid(rows.cast({"source_row": pl.Int64}), cells, numbers, **facts).keep(filled)


def per_distinct(values: pl.Series, parse: Callable[[pl.DataFrame], pl.DataFrame]) -> pl.DataFrame:
    """Parse each distinct value, given in the column `text`, only once."""
    parsed = parse(values.unique().drop_nulls().to_frame("text"))
    return values.to_frame("text").join(parsed, on="text", how="left", maintain_order="left")


def quoted(text: pl.Expr) -> pl.Expr:
    return pl.format("'{}'", text.str.slice(0, 60))


def named_grid(rows: pl.DataFrame, names: list[str], cells: pl.DataFrame, numbers: pl.DataFrame) -> Grid:
    """For a format whose fields have names, which become the header row."""
    header = pl.DataFrame({f"column {index}": [name] for index, name in enumerate(names)})
    header_row = pl.DataFrame({"source_row": [0]}, schema={"source_row": pl.Int64})
    cells.columns = numbers.columns = header.columns  # Polars would take some names for patterns
    return make_grid(
        pl.concat([header_row, rows], how="diagonal_relaxed"),
        pl.concat([header, cells]),
        pl.concat([numbers.clear(1), numbers]).fill_null(False),
    )
