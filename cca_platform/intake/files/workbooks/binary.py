"""Inspects Excel's two binary formats, xls and xlsb. Each is a sequence of records with a type and a length."""

import struct
import zipfile
from collections.abc import Iterator

from cca_platform.intake.files.workbooks.compound_file import read_stream
from cca_platform.intake.files.workbooks.facts import CurrencyCell, WorkbookFacts
from cca_platform.intake.files.workbooks.number_formats import currency_of_format

# The types of the records of an xls file that are needed here.
BEGIN = 0x809
END = 0x0A
PASSWORD = 0x2F
CODE_PAGE = 0x42
DATE_MODE = 0x22
SHEET = 0x85
NUMBER_FORMAT = 0x41E
STYLE = 0xE0
ONE_NUMBER = (0x203, 0x27E, 0x06)  # a float, a packed number and a formula
SEVERAL_NUMBERS = 0xBD
EXCEL_97 = 0x600  # From this version on, text is in Unicode.
XLSB_PROPERTIES = 0x99


def _xls_records(stream: bytes, start: int) -> Iterator[tuple[int, bytes]]:
    """Yield the type and content of each record in the part that begins at `start`, without the charts inside it."""
    depth = 0
    while start + 4 <= len(stream):
        kind, size = struct.unpack_from("<HH", stream, start)
        depth += (kind == BEGIN) - (kind == END)
        if depth < 1:
            return
        if depth == 1:
            yield kind, stream[start + 4 : start + 4 + size]
        start += 4 + size


def _xls_text(field: bytes, length_bytes: int, code_page: str | None) -> str:
    """Decode text that starts with its length. `code_page` is None for Excel 97 and later."""
    if code_page:
        return field[1 : 1 + field[0]].decode(code_page, "replace")
    length = int.from_bytes(field[:length_bytes], "little")
    characters = field[length_bytes + 1 :]
    is_wide = field[length_bytes] & 1
    return characters[: 2 * length].decode("utf-16-le", "replace") if is_wide else characters[:length].decode("latin-1")


def _xls_currency_cells(stream: bytes, start: int, styles: dict[int, str]) -> Iterator[CurrencyCell]:
    """Yield the numbers in the sheet at `start` whose style is one of `styles`, which gives each one's currency."""
    for kind, record in _xls_records(stream, start):
        if kind in ONE_NUMBER or kind == SEVERAL_NUMBERS:
            row, first_column = struct.unpack_from("<HH", record)
            offsets = range(4, len(record) - 2, 6) if kind == SEVERAL_NUMBERS else [4]
            for column, offset in enumerate(offsets, start=first_column):
                if currency := styles.get(struct.unpack_from("<H", record, offset)[0]):
                    yield CurrencyCell(row, column, currency)


def inspect_xls(data: bytes) -> WorkbookFacts:
    """Return the date system of an xls workbook, and the currencies that its cells show.

    An xls sheet has at most 65,536 rows and 256 columns, so it needs no repair.
    """
    facts = WorkbookFacts()
    stream = read_stream(data, "Workbook") or read_stream(data, "Book") or b""
    code_page = None
    sheet_starts = {}
    currency_by_format = {}
    format_of_each_style = []
    for kind, record in _xls_records(stream, 0):
        number = int.from_bytes(record[:2], "little")
        if kind == PASSWORD:
            return facts  # The rest is encrypted, which calamine reports.
        if kind == BEGIN and number < EXCEL_97:
            code_page = "cp1252"
        elif kind == CODE_PAGE and code_page and 1250 <= number <= 1258:
            code_page = f"cp{number}"
        elif kind == DATE_MODE and number == 1:
            facts.date_system = 1904
        elif kind == SHEET:
            sheet_starts[_xls_text(record[6:], 1, code_page)] = int.from_bytes(record[:4], "little")
        elif kind == NUMBER_FORMAT:
            currency_by_format[number] = currency_of_format(_xls_text(record[2:], 2, code_page))
        elif kind == STYLE:
            format_of_each_style.append(int.from_bytes(record[2:4], "little"))
    shown = map(currency_by_format.get, format_of_each_style)
    if styles := {style: currency for style, currency in enumerate(shown) if currency}:
        for name, start in sheet_starts.items():
            facts.currencies[name] = list(_xls_currency_cells(stream, start, styles))
    return facts


def _xlsb_number(part: bytes, start: int) -> tuple[int, int]:
    """Return the number at `start` and where it ends. Each byte has seven of its bits, and a flag for "more follow"."""
    number = 0
    for place, byte in enumerate(part[start : start + 4]):
        number |= (byte & 0x7F) << (7 * place)
        if byte < 0x80:
            return number, start + place + 1
    raise ValueError("a record is cut short")


def inspect_xlsb(archive: zipfile.ZipFile) -> WorkbookFacts:
    """Return the date system of the xlsb workbook in `archive`."""
    part = archive.read("xl/workbook.bin")
    position = 0
    while position < len(part):
        kind, position = _xlsb_number(part, position)
        size, position = _xlsb_number(part, position)
        if kind == XLSB_PROPERTIES:
            return WorkbookFacts(date_system=1904 if part[position] & 1 else 1900)
        position += size
    return WorkbookFacts()
