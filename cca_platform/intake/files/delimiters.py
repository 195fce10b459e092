"""Finds the character that separates the fields of a delimited text file."""

import csv
from collections.abc import Sequence

from cca_platform.core.settings import Columns
from cca_platform.intake.files.grid import HEADER_SEARCH_ROWS, MAX_COLUMNS
from cca_platform.intake.lexicon.headers import meaning

DELIMITERS = {",": "comma", ";": "semicolon", "\t": "tab", "|": "pipe"}
# The sample reaches past the last row that can be the header. Lines without a letter or a digit do not count.
SAMPLE_ROWS = 2 * HEADER_SEARCH_ROWS
SAMPLE_LINES = 10 * SAMPLE_ROWS
SAMPLE_LINE_CHARACTERS = 50_000
LONGEST_LABEL = 200


def _fields(line: str, delimiter: str) -> list[str]:
    if '"' not in line:
        return line.split(delimiter)
    return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))


def _simplified(label: str) -> str:
    return "".join(filter(str.isalnum, label.casefold()))


def _count_known(fields: list[str], named: set[str], positions: set[int]) -> int:
    """Count the `fields` that are usual labels, or that the settings name by their label or by their position."""
    labels = {field.strip() for field in fields[:MAX_COLUMNS] if len(field) <= LONGEST_LABEL}
    known = sum(
        bool(named and _simplified(label) in named) or (not label[0].isdigit() and meaning(label) is not None)
        for label in labels
        if label
    )
    return known + sum(position <= len(fields) for position in positions)


def find_delimiter(lines: Sequence[str], columns: Columns) -> str:
    """Return the delimiter that gives one of the first `lines` the most known labels, or else gives the most fields.

    `columns` are the columns that the settings name. Looking up a label is the slow part, so the search stops as soon
    as no line has enough of any other delimiter to do better.
    """
    sample = [line[:SAMPLE_LINE_CHARACTERS] for line in lines if any(map(str.isalnum, line))][:SAMPLE_ROWS]
    text = "".join(sample)
    present = [delimiter for delimiter in DELIMITERS if delimiter in text]
    if len(present) < 2:
        return present[0] if present else ","
    named = {_simplified(label) for _, label in columns if isinstance(label, str)} - {""}
    positions = {position for _, position in columns if isinstance(position, int)}
    most_fields = {delimiter: 1 + max(line.count(delimiter) for line in sample) for delimiter in present}
    most_known = dict.fromkeys(present, 0)
    for line in sample:
        for delimiter in (each for each in present if each in line):
            known = _count_known(_fields(line, delimiter), named, positions)
            most_known[delimiter] = max(most_known[delimiter], known)
        leader = max(present, key=most_known.__getitem__)
        if all(most_known[leader] > most_fields[other] for other in present if other != leader):
            return leader
    return max(present, key=lambda each: (most_known[each], sum(len(_fields(line, each)) for line in sample)))
