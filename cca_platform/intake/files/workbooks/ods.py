"""Inspects and repairs an OpenDocument workbook.

In this format, a gap is one empty row or cell that says how often it is repeated. calamine would allocate all of it.
"""

import re
import zipfile
from xml.sax.saxutils import unescape

from cca_platform.core.errors import InputError
from cca_platform.intake.files.workbooks.facts import MAX_BLANK_RUN, CurrencyCell, WorkbookFacts

MAX_REPEATS_OF_A_FILLED_ROW = 10_000
SHEET = rb'(?s)<table:table [^>]*?table:name="([^"]*)".*?</table:table>'
ROW = rb"(?s)<table:table-row\b[^>]*?(?:/>|>.*?</table:table-row>)"


def _shortened(repeats: re.Match[bytes]) -> bytes:
    return repeats[1] + b"%d" % min(int(repeats[2]), MAX_BLANK_RUN)


def _currency_cells(row: int, xml: bytes) -> list[CurrencyCell]:
    """Return the cells in the `xml` of one row that name a currency."""
    cells = []
    column = 0
    for cell in re.findall(rb"<table:(?:covered-)?table-cell\b[^>]*", xml):
        repeated = re.search(rb"columns-repeated=.([0-9]+)", cell)
        times = int(repeated[1]) if repeated else 1
        if named := re.search(rb"office:currency=.([A-Z]{3})", cell):
            cells += [CurrencyCell(row, column + step, named[1].decode()) for step in range(times)]
        column += times
    return cells


def _repaired_sheet(sheet: re.Match[bytes], facts: WorkbookFacts) -> bytes:
    """Return the XML of a sheet with its gaps shortened, and add its row numbers and currencies to `facts`."""
    name = unescape(sheet[1].decode(), {"&quot;": '"', "&apos;": "'"})
    row_numbers = facts.row_numbers[name] = []
    currencies = facts.currencies[name] = []
    next_number = 1

    def repaired_row(row: re.Match[bytes]) -> bytes:
        nonlocal next_number
        repeated = re.search(rb"number-rows-repeated=.([0-9]+)", row[0])
        times = int(repeated[1]) if repeated else 1
        is_empty = b"office:value-type" not in row[0]
        if not is_empty and times > MAX_REPEATS_OF_A_FILLED_ROW:
            raise InputError(f"row {next_number} is repeated {times:,} times")
        first_index = len(row_numbers)
        row_numbers.extend(range(next_number, next_number + (min(times, MAX_BLANK_RUN) if is_empty else times)))
        next_number += times
        xml = re.sub(rb"(number-columns-repeated=.)([0-9]{3,})", _shortened, row[0])
        if is_empty:
            return re.sub(rb"(number-rows-repeated=.)([0-9]+)", _shortened, xml)
        if b"office:currency" in xml:
            for index in range(first_index, len(row_numbers)):
                currencies.extend(_currency_cells(index, xml))
        return xml

    return re.sub(ROW, repaired_row, sheet[0])


def inspect_ods(archive: zipfile.ZipFile) -> WorkbookFacts:
    """Return the facts about the OpenDocument workbook in `archive`, with its repaired content."""
    facts = WorkbookFacts()
    content = archive.read("content.xml")
    if re.search(rb"<table:null-date\b[^>]*date-value=.1904-01-01", content):
        facts.date_system = 1904
    facts.repaired_parts["content.xml"] = re.sub(SHEET, lambda sheet: _repaired_sheet(sheet, facts), content)
    return facts
