"""Reads JSON Lines, which has one object on each line, as a grid."""

import json
from decimal import Decimal
from typing import Any

import polars as pl

from cca_platform.core.errors import InputError
from cca_platform.core.text import BLANKS
from cca_platform.intake.files.decoding import split_lines
from cca_platform.intake.files.format import Format, InputFile
from cca_platform.intake.files.grid import Grid, check_width, named_grid


class _Number(str):
    """Holds a JSON number as its digits, so that it never passes through a float."""


def _number(digits: str) -> _Number:
    value = Decimal(digits)
    return _Number(f"{value:f}" if abs(value.adjusted()) < 40 else digits)


def _cell(value: Any) -> str | None:
    if isinstance(value, str):
        return str(value) if value.isascii() else value.encode(errors="replace").decode()
    return None if value is None else json.dumps(value)


def _read(file: InputFile) -> list[Grid]:
    """Return the file's grid. The standard parser is used because it keeps numbers exact, and fails line by line."""
    if file.decoded.text.lstrip(BLANKS).startswith("["):
        raise InputError("it is a JSON array; save it as JSON Lines, with one object on each line")
    decoder = json.JSONDecoder(parse_float=_number, parse_int=_Number, parse_constant=lambda _: None)
    lines = split_lines(file.decoded.text)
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
    return [named_grid(rows, cells.columns, cells, numbers)]


FORMAT = Format(
    "JSON Lines", "JSON Lines", (".jsonl", ".ndjson", ".json"), _read, opening=r"\{(?!\}\s*[^\s{])|\[\s*[{\]]"
)
