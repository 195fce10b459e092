"""A table as text cells, whatever format it came from, and the limits on its size."""

from collections.abc import Callable
from dataclasses import dataclass, field

import polars as pl

from cca_platform.errors import InputError
from cca_platform.text import BLANKS

MAX_UNPACKED_BYTES = 2 * 1024**3
MAX_COLUMNS = 500
MAX_FIELD_CHARACTERS = 100_000
MAX_IDENTIFIER_CHARACTERS = 500
MAX_AMOUNT_DIGITS = 15  # of cents
HEADER_SEARCH_ROWS = 100


@dataclass(frozen=True)
class Grid:
    """`rows` has `source_row`, `raw`, `fault` (why the row could not be split) and `fields` (how many it has).

    `cells` has a trimmed text column for each column of the table, null where blank. `numbers`, of the same shape,
    marks the cells that the format stores as numbers, whose decimal mark is therefore a point.
    """

    rows: pl.DataFrame
    cells: pl.DataFrame
    numbers: pl.DataFrame | None = None
    notes: dict[str, str] = field(default_factory=dict)
    date_system: int = 1900

    def keep(self, mask: pl.Series) -> "Grid":
        if mask.all():
            return self
        numbers = None if self.numbers is None else self.numbers.filter(mask)
        return Grid(self.rows.filter(mask), self.cells.filter(mask), numbers, self.notes, self.date_system)

    def is_number(self, position: int) -> pl.Series:
        if self.numbers is None:
            return pl.repeat(False, self.rows.height, eager=True)
        return self.numbers.to_series(position)


def check_width(columns: int, where: str = "") -> None:
    if columns > MAX_COLUMNS:
        raise InputError(f"{where}more than the limit of {MAX_COLUMNS} columns")


def make_grid(
    rows: pl.DataFrame,
    cells: pl.DataFrame,
    numbers: pl.DataFrame | None = None,
    notes: dict[str, str] | None = None,
    date_system: int = 1900,
) -> Grid:
    """Trim the cells and drop the empty rows. A format without lines of text gets its cells, joined, as `raw`."""
    check_width(cells.width)
    if not cells.width:
        raise InputError("it has no columns")
    too_long = cells.select(pl.any_horizontal(pl.all().str.len_chars() > MAX_FIELD_CHARACTERS)).to_series()
    if too_long.any():
        row = rows["source_row"].filter(too_long)[0]
        raise InputError(f"row {row} has a field longer than the limit of {MAX_FIELD_CHARACTERS:,} characters")
    if "raw" not in rows.columns:
        rows = rows.hstack(cells.select(raw=pl.concat_str(pl.all().fill_null(""), separator="\t")))
    defaults = {"fault": pl.lit(None, pl.String), "fields": pl.lit(cells.width)}
    rows = rows.with_columns(**{name: value for name, value in defaults.items() if name not in rows.columns})
    trimmed = pl.all().str.strip_chars(BLANKS)
    cells = cells.select(pl.when(trimmed != "").then(trimmed))
    filled = cells.select(pl.any_horizontal(pl.all().is_not_null())).to_series() | rows["fault"].is_not_null()
    return Grid(rows.cast({"source_row": pl.Int64}), cells, numbers, notes or {}, date_system).keep(filled)


def per_distinct(values: pl.Series, parse: Callable[[pl.DataFrame], pl.DataFrame]) -> pl.DataFrame:
    """Parse each distinct value, given in the column `text`, only once."""
    parsed = parse(values.unique().drop_nulls().to_frame("text"))
    return values.to_frame("text").join(parsed, on="text", how="left", maintain_order="left")


def quoted(text: pl.Expr) -> pl.Expr:
    return pl.format("'{}'", text.str.slice(0, 60))
