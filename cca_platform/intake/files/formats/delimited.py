"""Reads delimited text, such as CSV, as a grid that keeps each row's line number and raw text.

CSV libraries for data frames drop both. So Polars splits the plain lines, and the standard library's parser takes
the lines whose quoting matters.
"""

import csv
import re
from collections.abc import Iterator
from functools import lru_cache

import polars as pl

from cca_platform.core.errors import InputError
from cca_platform.core.text import BLANKS
from cca_platform.intake.files.decoding import split_lines
from cca_platform.intake.files.delimiters import DELIMITERS, SAMPLE_LINES, find_delimiter
from cca_platform.intake.files.format import Format, InputFile
from cca_platform.intake.files.grid import MAX_FIELD_CHARACTERS, Grid, check_width, make_grid

MAX_RECORD_LINES = 200
MAX_LINE_BYTES = 10 * MAX_FIELD_CHARACTERS
MAX_BYTES_IN_A_CHARACTER = 4
# A record is one row of the table. It has the number of its first line, and no cells if its quotes do not close.
RECORD_SCHEMA = pl.Schema({"source_row": pl.Int64(), "raw": pl.String(), "cells": pl.List(pl.String)})
UNCLOSED_QUOTE = "a quotation mark is stray or never closed"
CUT_SHORT = "the file ends in the middle of this row"


def _parse(lines: Iterator[str], delimiter: str) -> tuple[list[str] | None, int]:
    """Return the fields of the first record, or None if its quotes do not close, and how many lines it takes."""
    reader = csv.reader(lines, delimiter=delimiter, strict=True, skipinitialspace=True)
    try:
        return next(reader, []), reader.line_num
    except csv.Error:
        return None, 1


def _record_at(lines: pl.Series, start: int, delimiter: str) -> tuple[list[str] | None, int]:
    """Return the fields of the record that starts at the index `start`, or None, and how many lines it takes."""
    end = min(start + MAX_RECORD_LINES, len(lines))
    fields, size = _parse((lines[index] + "\n" for index in range(start, end)), delimiter)
    if fields is None:
        # Aligned exports pad the space between a closing quote and the delimiter, which the parser refuses.
        unpadded = re.sub(rf'(?<=[^"]") +(?={re.escape(delimiter)}|$)', "", lines[start])
        return _parse(iter([unpadded]), delimiter)
    if size > 1 and all(line.count(delimiter) >= max(3, len(fields) - 1) for line in lines[start : start + size]):
        return None, 1  # These are two stray quotes, with whole rows between them.
    return fields, size


def _quoted_records(lines: pl.Series, starts: pl.Series, delimiter: str) -> tuple[pl.DataFrame, list[int]]:
    """Parse the records that begin at the indexes `starts`. Also return the indexes of all the lines that they take."""
    records: list[tuple[int, str, list[str] | None]] = []
    taken: list[int] = []
    for start in starts:
        if taken and start <= taken[-1]:
            continue
        fields, size = _record_at(lines, start, delimiter)
        check_width(len(fields or ()), f"line {start + 1} has ")
        raw = lines[start] if size == 1 else "\n".join(lines[start : start + size])
        records.append((start + 1, raw, fields))
        taken.extend(range(start, start + size))
    return pl.DataFrame(records, schema=RECORD_SCHEMA, orient="row"), taken


def _records(lines: pl.Series, delimiter: str, has_quotes: bool) -> pl.DataFrame:
    """Split `lines` into records, with the columns of `RECORD_SCHEMA`."""
    raw = pl.col("raw")
    unquoted = raw.str.replace_all('"', "", literal=True) if has_quotes else raw
    columns = [pl.int_range(1, len(lines) + 1).alias("source_row"), raw, unquoted.str.split(delimiter).alias("cells")]
    if not has_quotes:
        return lines.to_frame().select(columns)
    mark = f"\\x{ord(delimiter):02x}"
    field = f'(?:"[^"{mark}]*"|[^"{mark}]*)'
    is_plain = lines.str.contains(f"^{field}(?:{mark}{field})*$")
    if is_plain.all():
        return lines.to_frame().select(columns)
    parsed, taken = _quoted_records(lines, (~is_plain).arg_true(), delimiter)
    plain = lines.to_frame().with_columns(columns[0]).filter(is_plain.scatter(taken, False))
    return plain.select("source_row", *columns[1:]).vstack(parsed).sort("source_row")


@lru_cache(maxsize=16)
def _cell_columns(width: int) -> list[pl.Expr]:
    return [pl.col("cells").list.get(index, null_on_oob=True).alias(str(index)) for index in range(width)]


def _check_line_lengths(lines: pl.Series) -> None:
    is_too_long = lines.str.len_bytes() > MAX_LINE_BYTES
    if is_too_long.any():
        raise InputError(f"line {is_too_long.arg_true()[0] + 1} is longer than the limit of {MAX_LINE_BYTES:,} bytes")


def _is_cut_short(rows: pl.DataFrame, last_line: str, delimiter: str) -> bool:
    """Return whether the file stops with no line end and too few fields, and so perhaps in the middle of an amount."""
    fields = rows["fields"]
    return len(fields) > 2 and fields[-1] < min(fields[-2], fields[-3]) and last_line.strip(BLANKS + delimiter) != ""


def read_grid(file: InputFile, delimiter: str | None = None) -> Grid:
    """Return the grid of a delimited text file. Without a `delimiter`, find one."""
    text = file.decoded.text
    lines = split_lines(text)
    if len(text) * MAX_BYTES_IN_A_CHARACTER > MAX_LINE_BYTES:
        _check_line_lengths(lines)
    csv.field_size_limit(max(csv.field_size_limit(), MAX_LINE_BYTES))
    delimiter = delimiter or find_delimiter(lines.head(SAMPLE_LINES).to_list(), file.rules.columns)
    last_line = lines[-1]
    if not last_line and len(lines) > 1:
        lines = lines.head(len(lines) - 1)
    records = _records(lines, delimiter, has_quotes='"' in text)
    rows = records.select(
        "raw",
        "source_row",
        fault=pl.when(pl.col("cells").is_null()).then(pl.lit(UNCLOSED_QUOTE)),
        fields=pl.col("cells").list.len().fill_null(0),
    )
    widest = rows["fields"].arg_max() or 0
    width = rows["fields"][widest]
    check_width(width, f"line {rows['source_row'][widest]} has ")
    if _is_cut_short(rows, last_line, delimiter):
        is_last = pl.col("source_row") == rows["source_row"][-1]
        rows = rows.with_columns(fault=pl.coalesce("fault", pl.when(is_last).then(pl.lit(CUT_SHORT))))
    return make_grid(rows, records.select(_cell_columns(max(1, width))), notes={"delimiter": DELIMITERS[delimiter]})


# Any text that no other format claims is read as this one.
FORMAT = Format("delimited text", "CSV", (".csv", ".tsv", ".tab", ".txt"), lambda file: [read_grid(file)])
