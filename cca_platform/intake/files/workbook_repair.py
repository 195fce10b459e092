"""A copy of a workbook that calamine reads right.

It loses the 1904 flag after Excel's `x15:workbookPr`, fails on error values newer than its list and on charts that are
sheets, and allocates the whole rectangle around a sheet's cells, which for one far stray cell ends the process.
"""

import io
import re
import zipfile
from dataclasses import dataclass, field
from itertools import count
from pathlib import PurePosixPath
from xml.etree import ElementTree
from xml.sax.saxutils import unescape

from cca_platform.core.errors import InputError
from cca_platform.intake.files.grid import MAX_COLUMNS, check_width

# A sheet's rectangle may have this many cells, and four for each that it really holds.
FREE_CELLS, CELLS_FOR_EACH = 2_000_000, 4
MAX_SPARSE_CELLS = 50_000_000
MAX_BLANK_RUN = 20
NEWER_ERROR = (
    rb"(t=.e.[^>]*>(?:<(?:\w+:)?f\b[^>]*?(?:/>|>[^<]*</[^>]*>))?<(?:\w+:)?v>)"
    rb"#(?!DIV/0!|N/A|NAME\?|NULL!|NUM!|REF!|VALUE!)[^<]*"
)
SHOWN_CURRENCY = r'\[\$([^\]-]+)|"\s*([A-Z]{3}|lei|zł|Kč|kr)\s*"|(?<!\[)([€£¥₹$])'
# Only a cell with content has a closing tag.
FILLED_CELL = rb"<(?:\w+:)?c\b[^>]*? r=.([A-Z]+)([0-9]+).[^>]*(?<!/)><(?!/)"


@dataclass
class Workbook:
    """`row_numbers` has, for a sheet whose empty rows were taken out, the number that each row had.

    `currencies` has each sheet's cells whose format shows one, as (row, column, sign), counted from 0.
    """

    data: bytes
    date_system: int = 1900
    charts: set[str] = field(default_factory=set)
    row_numbers: dict[str, list[int]] = field(default_factory=dict)
    currencies: dict[str, list[tuple[int, int, str]]] = field(default_factory=dict)


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(reversed(letters)))


def _column_letters(number: int) -> bytes:
    before, last = divmod(number - 1, 26)
    return (_column_letters(before) if before else b"") + bytes([ord("A") + last])


def _closed_up(sheet: bytes) -> tuple[bytes, list[int] | None]:
    """Without its empty rows and columns, if they would fill the memory."""
    columns, rows, cells = set(), set(), 0
    for found in re.finditer(FILLED_CELL, sheet):
        columns.add(found[1])
        rows.add(found[2])
        cells += 1
    width, height = max(map(_column_number, columns), default=0), max(map(int, rows), default=0)
    if width * height <= FREE_CELLS + CELLS_FOR_EACH * cells and width <= len(columns) + 10 * MAX_BLANK_RUN:
        return sheet, None
    check_width(len(columns), "it has ")
    if len(columns) * len(rows) > MAX_SPARSE_CELLS + CELLS_FOR_EACH * cells:
        raise InputError(
            f"its cells are scattered over {len(rows):,} rows and {len(columns)} columns; delete the strays"
        )
    new_column = dict(zip(sorted(columns, key=_column_number), map(_column_letters, count(1)), strict=False))
    new_row = {number: b"%d" % place for place, number in enumerate(sorted(rows, key=int), start=1)}

    def moved(reference: re.Match[bytes]) -> bytes:
        return b' r="%b%b"' % (
            new_column.get(reference[1], b"A") if reference[1] else b"",
            new_row.get(reference[2], b"1"),
        )

    sheet = re.sub(rb"<(?:\w+:)?(?:c|dimension)\b[^>]*(?:/>|></[^>]*>)", b"", sheet)
    return re.sub(rb" r=[\"']([A-Z]*)([0-9]+)[\"']", moved, sheet), sorted(map(int, rows))


def _parts(archive: zipfile.ZipFile) -> dict[str, str]:
    """Each sheet's name, by the file name of its part and that part's folder."""
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    targets = {link.get("Id"): "/".join(PurePosixPath(link.get("Target", "")).parts[-2:]) for link in links}
    sheets = ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind("{*}sheets/{*}sheet")
    return {
        targets.get(link, ""): sheet.get("name", "")
        for sheet in sheets
        for name, link in sheet.items()
        if name.endswith("}id")
    }


def _currency_styles(archive: zipfile.ZipFile) -> dict[bytes, str]:
    if "xl/styles.xml" not in archive.namelist():
        return {}
    styles = ElementTree.fromstring(archive.read("xl/styles.xml"))
    codes = {each.get("numFmtId"): each.get("formatCode", "") for each in styles.iterfind("{*}numFmts/{*}numFmt")}
    shown = (
        re.search(SHOWN_CURRENCY, codes.get(each.get("numFmtId"), "")) for each in styles.iterfind("{*}cellXfs/{*}xf")
    )
    return {b"%d" % number: found[found.lastindex or 0] for number, found in enumerate(shown) if found}


def _formatted_cells(sheet: bytes, styles: dict[bytes, str]) -> list[tuple[int, int, str]]:
    """The reader's first column is the first with a value."""
    first = min(map(_column_number, {found[1] for found in re.finditer(FILLED_CELL, sheet)}), default=1)
    cells = ((found, re.search(rb" s=.([0-9]+)", found[0])) for found in re.finditer(FILLED_CELL, sheet))
    return [
        (int(cell[2]) - 1, _column_number(cell[1]) - first, styles[style[1]])
        for cell, style in cells
        if style and style[1] in styles
    ]


def _currency_cells(rows: list[tuple[int, bytes]]) -> list[tuple[int, int, str]]:
    """In an OpenDocument sheet, a cell names its currency."""
    found, first = [], MAX_COLUMNS
    for row, text in rows:
        column = 0
        for cell in re.findall(rb"<table:(?:covered-)?table-cell\b[^>]*", text):
            times = int(repeated[1]) if (repeated := re.search(rb"columns-repeated=.([0-9]+)", cell)) else 1
            first = min(first, column) if b"office:value-type" in cell else first
            if named := re.search(rb"office:currency=.([A-Z]{3})", cell):
                found += [(row, column + step, named[1].decode()) for step in range(times)]
            column += times
    return [(row, column - first, code) for row, column, code in found]


def _mend_xlsx(archive: zipfile.ZipFile, book: Workbook) -> dict[str, bytes]:
    description, mended = archive.read("xl/workbook.xml"), {}
    if re.search(rb"date1904=.(1|true)", description):
        book.date_system = 1904
        mended["xl/workbook.xml"] = re.sub(rb"(?s)<((?:\w+:)?extLst)\b.*</\1>", b"", description)
    parts, styles = _parts(archive), _currency_styles(archive)
    book.charts = {name for part, name in parts.items() if part.startswith(("chartsheets/", "dialogsheets/"))}
    for path in archive.namelist():
        if (name := parts.get("/".join(PurePosixPath(path).parts[-2:]))) is not None:
            original = archive.read(path)
            sheet, numbers = _closed_up(re.sub(NEWER_ERROR, rb"\1#VALUE!", original) if b">#" in original else original)
            if sheet != original:
                mended[path] = sheet
            if styles:
                book.currencies[name] = _formatted_cells(sheet, styles)
            if numbers:
                book.row_numbers[name] = numbers
    return mended


def _mend_ods(archive: zipfile.ZipFile, book: Workbook) -> dict[str, bytes]:
    """Here a gap is one empty row or cell that says how often it is repeated."""

    def shortened(found: re.Match[bytes]) -> bytes:
        return found[1] + b"%d" % min(int(found[2]), MAX_BLANK_RUN)

    def mended_sheet(table: re.Match[bytes]) -> bytes:
        numbers: list[int] = []
        rows: list[tuple[int, bytes]] = []
        following = 1

        def mended_row(row: re.Match[bytes]) -> bytes:
            nonlocal following
            repeated = re.search(rb"number-rows-repeated=.([0-9]+)", row[0])
            times, is_empty = int(repeated[1]) if repeated else 1, b"office:value-type" not in row[0]
            if not is_empty and times > 10_000:
                raise InputError(f"row {following} is repeated {times:,} times")
            place = len(numbers)
            numbers.extend(range(following, following + (min(times, MAX_BLANK_RUN) if is_empty else times)))
            following += times
            text = re.sub(rb"(number-columns-repeated=.)([0-9]{3,})", shortened, row[0])
            rows.extend((number, text) for number in range(place, len(numbers)) if not is_empty)
            return re.sub(rb"(number-rows-repeated=.)([0-9]+)", shortened, text) if is_empty else text

        name = unescape(table[1].decode(), {"&quot;": '"', "&apos;": "'"})
        mended = re.sub(rb"(?s)<table:table-row\b[^>]*?(?:/>|>.*?</table:table-row>)", mended_row, table[0])
        book.row_numbers[name] = numbers
        if b"office:currency" in mended:
            book.currencies[name] = _currency_cells(rows)
        return mended

    sheet = rb'(?s)<table:table [^>]*?table:name="([^"]*)".*?</table:table>'
    return {"content.xml": re.sub(sheet, mended_sheet, archive.read("content.xml"))}


def mend(data: bytes) -> Workbook:
    """An .xls file has at most 65,536 rows and 256 columns, and needs nothing."""
    book = Workbook(data)
    if not data.startswith(b"PK"):
        return book
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        names = archive.namelist()
        mended = (
            _mend_xlsx(archive, book)
            if "xl/workbook.xml" in names
            else _mend_ods(archive, book)
            if "content.xml" in names
            else {}
        )
        if mended:
            with zipfile.ZipFile(written := io.BytesIO(), "w") as copy:
                for name in dict.fromkeys(names):
                    copy.writestr(name, mended.get(name) or archive.read(name))
            book.data = written.getvalue()
    return book
