"""Inspects and repairs an xlsx workbook.

calamine loses the 1904 flag after Excel's `x15:workbookPr`, and fails on error values that are newer than its list. It
also allocates the whole rectangle around a sheet's cells, so that one far stray cell could end the process.
"""

import re
import zipfile
from functools import lru_cache
from pathlib import PurePosixPath
from xml.etree import ElementTree

from cca_platform.core.errors import InputError
from cca_platform.intake.files.grid import check_width
from cca_platform.intake.files.workbooks.facts import MAX_BLANK_RUN, CurrencyCell, WorkbookFacts
from cca_platform.intake.files.workbooks.number_formats import currency_of_format

# A sheet's rectangle may have FREE_CELLS cells, and CELLS_FOR_EACH more for each cell that it really holds.
FREE_CELLS = 2_000_000
CELLS_FOR_EACH = 4
MAX_SPARSE_CELLS = 50_000_000
NEWER_ERROR = (
    rb"(t=.e.[^>]*>(?:<(?:\w+:)?f\b[^>]*?(?:/>|>[^<]*</[^>]*>))?<(?:\w+:)?v>)"
    rb"#(?!DIV/0!|N/A|NAME\?|NULL!|NUM!|REF!|VALUE!)[^<]*"
)
# Only a cell with content has a closing tag.
FILLED_CELL = rb"<(?:\w+:)?c\b[^>]*? r=.([A-Z]+)([0-9]+).[^>]*(?<!/)><(?!/)"
STYLE = re.compile(rb" s=.([0-9]+)")


@lru_cache(maxsize=1024)
def _column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(reversed(letters)))


def _column_letters(number: int) -> bytes:
    before, last = divmod(number - 1, 26)
    return (_column_letters(before) if before else b"") + bytes([ord("A") + last])


def _without_gaps(sheet: bytes) -> tuple[bytes, list[int] | None]:
    """Take a sheet's empty rows and columns out, if they would fill the memory.

    Return the sheet's XML, and the number that each remaining row had, or None if nothing was taken out.
    """
    columns = set()
    rows = set()
    cells = 0
    for found in re.finditer(FILLED_CELL, sheet):
        columns.add(found[1])
        rows.add(found[2])
        cells += 1
    width = max(map(_column_number, columns), default=0)
    height = max(map(int, rows), default=0)
    if width * height <= FREE_CELLS + CELLS_FOR_EACH * cells and width <= len(columns) + 10 * MAX_BLANK_RUN:
        return sheet, None
    check_width(len(columns), "it has ")
    if len(columns) * len(rows) > MAX_SPARSE_CELLS + CELLS_FOR_EACH * cells:
        raise InputError(
            f"its cells are scattered over {len(rows):,} rows and {len(columns)} columns; delete the strays"
        )
    new_column = {old: _column_letters(new) for new, old in enumerate(sorted(columns, key=_column_number), start=1)}
    new_row = {old: b"%d" % new for new, old in enumerate(sorted(rows, key=int), start=1)}

    def moved(reference: re.Match[bytes]) -> bytes:
        column = new_column.get(reference[1], b"A") if reference[1] else b""
        return b' r="%b%b"' % (column, new_row.get(reference[2], b"1"))

    sheet = re.sub(rb"<(?:\w+:)?(?:c|dimension)\b[^>]*(?:/>|></[^>]*>)", b"", sheet)
    return re.sub(rb" r=[\"']([A-Z]*)([0-9]+)[\"']", moved, sheet), sorted(map(int, rows))


def _part_key(path: str) -> str:
    """Return the last folder and the file name of `path`, which are the same in a relative and an absolute link."""
    return "/".join(PurePosixPath(path).parts[-2:])


def _sheet_names(archive: zipfile.ZipFile) -> dict[str, str]:
    """Return the name of each sheet, by the `_part_key` of the file that holds it."""
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    targets = {link.get("Id"): _part_key(link.get("Target", "")) for link in links}
    sheets = ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind("{*}sheets/{*}sheet")
    return {
        targets.get(link, ""): sheet.get("name", "")
        for sheet in sheets
        for name, link in sheet.items()
        if name.endswith("}id")
    }


def _currency_styles(archive: zipfile.ZipFile) -> dict[bytes, str]:
    """Return the currency of each cell style that shows one, by the style's number."""
    if "xl/styles.xml" not in archive.namelist():
        return {}
    styles = ElementTree.fromstring(archive.read("xl/styles.xml"))
    codes = {each.get("numFmtId"): each.get("formatCode", "") for each in styles.iterfind("{*}numFmts/{*}numFmt")}
    shown = [currency_of_format(codes.get(each.get("numFmtId"), "")) for each in styles.iterfind("{*}cellXfs/{*}xf")]
    return {b"%d" % number: currency for number, currency in enumerate(shown) if currency}


def _currency_cells(sheet: bytes, styles: dict[bytes, str]) -> list[CurrencyCell]:
    cells = []
    for cell in re.finditer(FILLED_CELL, sheet):
        style = STYLE.search(cell[0])
        if style and style[1] in styles:
            cells.append(CurrencyCell(int(cell[2]) - 1, _column_number(cell[1]) - 1, styles[style[1]]))
    return cells


def inspect_xlsx(archive: zipfile.ZipFile) -> WorkbookFacts:
    """Return the facts about the xlsx workbook in `archive`, with the parts that had to be repaired."""
    facts = WorkbookFacts()
    description = archive.read("xl/workbook.xml")
    if re.search(rb"date1904=.(1|true)", description):
        facts.date_system = 1904
        facts.repaired_parts["xl/workbook.xml"] = re.sub(rb"(?s)<((?:\w+:)?extLst)\b.*</\1>", b"", description)
    names = _sheet_names(archive)
    styles = _currency_styles(archive)
    facts.charts = {name for part, name in names.items() if part.startswith(("chartsheets/", "dialogsheets/"))}
    for path in archive.namelist():
        name = names.get(_part_key(path))
        if name is None:
            continue
        original = archive.read(path)
        with_known_errors = re.sub(NEWER_ERROR, rb"\1#VALUE!", original) if b">#" in original else original
        sheet, row_numbers = _without_gaps(with_known_errors)
        if sheet != original:
            facts.repaired_parts[path] = sheet
        if styles:
            facts.currencies[name] = _currency_cells(sheet, styles)
        if row_numbers:
            facts.row_numbers[name] = row_numbers
    return facts
