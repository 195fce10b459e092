"""Declares what is known about a workbook before its cells are read."""

from dataclasses import dataclass, field
from typing import NamedTuple

MAX_BLANK_RUN = 20  # longer runs of empty rows or columns may be shortened


class CurrencyCell(NamedTuple):
    """Describes a cell whose format shows a currency. Its row and column in the sheet are counted from 0."""

    row: int
    column: int
    currency: str


@dataclass
class WorkbookFacts:
    """Holds what calamine does not report about a workbook. Each mapping is keyed by the name of a sheet."""

    date_system: int = 1900
    charts: set[str] = field(default_factory=set)  # the sheets that are charts or dialogs, on which calamine fails
    row_numbers: dict[str, list[int]] = field(default_factory=dict)  # each row's own, if empty rows were taken out
    currencies: dict[str, list[CurrencyCell]] = field(default_factory=dict)
    repaired_parts: dict[str, bytes] = field(default_factory=dict)  # by their path in the workbook's zip
