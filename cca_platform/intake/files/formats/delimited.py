"""Delimited text as a grid that keeps each row's line number and raw text.

CSV libraries for data frames drop both. So Polars splits the plain lines, and the standard library's parser takes
the ones whose quoting matters.
"""

import csv
import re
from collections.abc import Iterator

import polars as pl

from cca_platform.core.errors import InputError
from cca_platform.core.settings import Rules
from cca_platform.core.text import BLANKS
from cca_platform.intake.columns.header import recognised_fields
from cca_platform.intake.files.decoding import split_lines
from cca_platform.intake.files.format import Format, Source
from cca_platform.intake.files.grid import (
    HEADER_SEARCH_ROWS,
    MAX_COLUMNS,
    MAX_FIELD_CHARACTERS,
    Grid,
    check_width,
    make_grid,
)

DELIMITERS = {",": "comma", ";": "semicolon", "\t": "tab", "|": "pipe"}
MAX_RECORD_LINES = 200


def _parse(lines: Iterator[str], delimiter: str) -> tuple[list[str] | None, int]:
    """The first record, or None if its quotes do not close, and how many lines it takes."""
    reader = csv.reader(lines, delimiter=delimiter, strict=True, skipinitialspace=True)
    try:
        return next(reader, []), reader.line_num
    except csv.Error:
        return None, 1


def _record_at(lines: pl.Series, start: int, delimiter: str) -> tuple[list[str] | None, int]:
    # Padding between a closing quote and the delimiter is common in aligned exports, and the parser refuses it.
    padding = re.compile(rf'(?<=[^"]") +(?={re.escape(delimiter)}|$)')
    end = min(start + MAX_RECORD_LINES, len(lines))
    fields, size = _parse((lines[index] + "\n" for index in range(start, end)), delimiter)
    if fields is None:
        fields, size = _parse(iter([padding.sub("", lines[start])]), delimiter)
    if (
        fields
        and size > 1
        and all(line.count(delimiter) >= max(3, len(fields) - 1) for line in lines[start : start + size])
    ):
        return None, 1  # two stray quotes, with whole rows between them
    return fields, size


def _find_delimiter(lines: pl.Series, rules: Rules) -> str:
    top = lines.head(10 * HEADER_SEARCH_ROWS)
    top = top.filter(top.str.contains(r"\w")).head(HEADER_SEARCH_ROWS).str.slice(0, 50_000)

    def fit(delimiter: str) -> tuple[int, int]:
        records = [_record_at(top, index, delimiter)[0] or [] for index in range(len(top))]
        known = max((recognised_fields(record[:MAX_COLUMNS], rules) for record in records), default=0)
        return known, sum(map(len, records))

    return max(DELIMITERS, key=fit)


def _quoted_records(lines: pl.Series, starts: pl.Series, delimiter: str) -> tuple[pl.DataFrame, list[int]]:
    """The records that start on these lines, and the further lines that they run over."""
    records: list[tuple[int, str, list[str] | None]] = []
    continued: list[int] = []
    for start in starts:
        if continued and start <= continued[-1]:
            continue
        fields, size = _record_at(lines, start, delimiter)
        check_width(len(fields or ()), f"line {start + 1} has ")
        records.append((start, lines[start] if size == 1 else "\n".join(lines[start : start + size]), fields))
        continued.extend(range(start + 1, start + size))
    schema = pl.Schema({"line": pl.UInt32(), "raw": pl.String(), "cells": pl.List(pl.String)})
    return pl.DataFrame(records, schema=schema, orient="row"), continued


def read_grid(source: Source, delimiter: str | None = None) -> Grid:
    text, rules = source.decoded.text, source.rules
    lines = split_lines(text)
    too_long = lines.str.len_bytes() > 10 * MAX_FIELD_CHARACTERS
    if too_long.any():
        raise InputError(
            f"line {too_long.arg_true()[0] + 1} is longer than the limit of {10 * MAX_FIELD_CHARACTERS:,} bytes"
        )
    csv.field_size_limit(max(csv.field_size_limit(), 10 * MAX_FIELD_CHARACTERS))
    delimiter = delimiter or _find_delimiter(lines, rules)
    frame, raw = lines.to_frame().with_row_index("line"), pl.col("raw")
    if '"' in text:
        mark = f"\\x{ord(delimiter):02x}"
        field = f'(?:"[^"{mark}]*"|[^"{mark}]*)'
        plain = lines.str.contains(f"^{field}(?:{mark}{field})*$")
        special, continued = _quoted_records(lines, (~plain).arg_true(), delimiter)
        frame = frame.filter(plain & ~frame["line"].is_in(continued))
        frame = frame.with_columns(cells=raw.str.replace_all('"', "", literal=True).str.split(delimiter))
        frame = pl.concat([frame, special]).sort("line")
    else:
        frame = frame.with_columns(cells=raw.str.split(delimiter))
    sizes = frame["cells"].list.len().fill_null(0)
    widest = sizes.arg_max() or 0
    check_width(sizes[widest], f"line {frame['line'][widest] + 1} has ")
    cells = frame.select(
        pl.col("cells").list.get(index, null_on_oob=True).alias(str(index)) for index in range(max(1, sizes[widest]))
    )
    # A file that stops without a line end, short of the fields before, may stop in the middle of an amount.
    is_cut = len(sizes) > 2 and sizes[-1] < min(sizes[-2], sizes[-3]) and lines[-1].strip(BLANKS + delimiter) != ""
    cut_line = frame["line"][-1] if is_cut else -1
    rows = frame.select(
        raw,
        source_row=pl.col("line") + 1,
        fault=pl.when(pl.col("cells").is_null())
        .then(pl.lit("a quotation mark is stray or never closed"))
        .when(pl.col("line").cast(pl.Int64) == cut_line)
        .then(pl.lit("the file ends in the middle of this row")),
        fields=sizes,
    )
    return make_grid(rows, cells, notes={"delimiter": DELIMITERS[delimiter]})


# Any text that no other format claims is read as this.
FORMAT = Format("delimited text", "CSV", (".csv", ".tsv", ".tab", ".txt"), lambda source: [read_grid(source)])
