"""Tests the first stage of reading: from the bytes of a file to a grid of cells."""

import io
import struct
from datetime import date

import openpyxl
import pytest
import xlwt
from dialects import HEADER, TODAY, read, workbook, zipped

from cca_platform import CcaError
from cca_platform.core.home import Home
from cca_platform.core.settings import Columns, Input, Rules
from cca_platform.intake.files.folders import files_in
from cca_platform.intake.files.format import InputFile
from cca_platform.intake.files.formats import format_of
from cca_platform.intake.files.grid import HEADER_SEARCH_ROWS
from cca_platform.intake.files.workbooks.compound_file import SIGNATURE, read_stream
from cca_platform.intake.files.workbooks.number_formats import currency_of_format
from cca_platform.intake.reader import read_file


def grid_of(content, **columns):
    file = InputFile(content.encode() if isinstance(content, str) else content, Rules(columns=Columns(**columns)))
    [grid] = format_of(file).read(file)
    return grid


@pytest.mark.parametrize(
    ("code", "currency"),
    [
        (r'_-"R$"\ * #,##0.00_-;\-"R$"\ * #,##0.00_-', "BRL"),
        (r"\R\$\ #,##0.00", "BRL"),
        ("R$ #,##0.00", "BRL"),
        ("[$R$-416] 0.00", "BRL"),
        ('"C$"0.00', "CAD"),
        ("[$C$-4C0A]0.00", "NIO"),
        ('"A"\\$0.00', "AUD"),
        ('"HK$"0.00', "HKD"),
        ('"S$"0.00', "SGD"),
        ('"US$"0.00', "USD"),
        ('"N$"0.00', "N$"),
        ('"$"0.00" CAD"', "CAD"),
        (r"0.00\ \C\H\F", "CHF"),
        (r"0.00\ \z\ł", "PLN"),
        ('0.00 "Ft"', "HUF"),
        ('0.00 "DEM"', "DEM"),
        ('0.00 "€ net"', "EUR"),
        ("[$kr-414] 0.00", "NOK"),
        ("0.00 [$kr-41D]", "SEK"),
        ("0.00 [$kr.-406]", "DKK"),
        ("[$$-1009]0.00", "CAD"),
        ("[$$-en-AU]0.00", "AUD"),
        ("[$$-0409]0.00", "USD"),
        ("[$¥-804]0.00", "CNY"),
        ("[$€-x-euro2] 0.00", "EUR"),
        # In these, the locale is only the author's.
        ("[$USD-407] 0.00", "USD"),
        ("[$€-409]0.00", "EUR"),
        ("[$$-407]0.00", "$"),
        ('[$-414]0.00 "kr"', "kr"),
        ("[$-1009]$0.00", "$"),
        ("[$-409]0.00", None),
        (r"_-* #,##0.00\ _€_-", None),
        ("[Red]0.00E+00", None),
        ('0.00 "Cr";0.00 "Dr"', None),
        ("DD MMM YYYY", None),
        ("General", None),
    ],
)
def test_the_currency_of_a_number_format(code, currency):
    assert currency_of_format(code) == currency


def xls(rows, formats=None, from_1904=False):
    """Return an xls workbook whose table starts at C2. `formats` has number formats by (row, column) of `rows`."""
    book = xlwt.Workbook()
    book.dates_1904 = from_1904
    sheet = book.add_sheet("Březen")
    for row, values in enumerate(rows):
        for column, value in enumerate(values):
            style = xlwt.easyxf(num_format_str=(formats or {}).get((row, column), "General"))
            sheet.write(row + 1, column + 2, value, style)
    book.save(saved := io.BytesIO())
    return saved.getvalue()


def test_a_format_gives_the_currency_of_its_own_cell_in_xlsx_and_xls():
    rows = [["a", "b", "c"], [1, 2, 3], ["x", 0.1234567, 5]]
    formats = {(1, 1): '"R$" 0.00', (2, 1): "[$kr-414] 0.00", (2, 2): '0.00 "zł"'}
    book = openpyxl.load_workbook(io.BytesIO(workbook({"S": [[None, *row] for row in rows]})))
    for (row, column), code in formats.items():
        book["S"].cell(row + 1, column + 2).number_format = code
    book.save(saved := io.BytesIO())
    for content in (saved.getvalue(), xls(rows, formats)):
        assert grid_of(content).currencies.rows() == [(None, None, None), (None, "BRL", None), (None, "NOK", "PLN")]


@pytest.mark.parametrize(("from_1904", "serial"), [(False, 45366), (True, 43904)])
def test_an_unformatted_serial_counts_from_the_start_of_its_xls_date_system(from_1904, serial):
    ledger = read(xls([HEADER, ["1", "A", "B", 5, serial, serial + 30]], from_1904=from_1904), name="a.xls")
    assert ledger.invoices["issue_date"].to_list() == [date(2024, 3, 15)]


@pytest.mark.parametrize(("flags", "date_system"), [(0, 1900), (1, 1904)])
def test_the_date_system_of_xlsb(flags, date_system):
    def record(kind, content=b""):
        return (bytes([kind]) if kind < 128 else bytes([kind & 127 | 128, kind >> 7])) + bytes([len(content)]) + content

    def wide(text):
        return struct.pack("<I", len(text)) + text.encode("utf-16-le")

    book = record(131) + record(153, struct.pack("<III", flags, 0, 0)) + record(143)
    book += record(156, struct.pack("<II", 0, 1) + wide("r1") + wide("S")) + record(144) + record(132)
    sheet = record(129) + record(148, bytes(16)) + record(145) + record(0, bytes(17))
    sheet += record(5, struct.pack("<IId", 0, 0, 43904)) + record(146) + record(130)
    links = '<Relationships><Relationship Id="r1" Type="x/worksheet" Target="worksheets/s.bin"/></Relationships>'
    parts = {"xl/workbook.bin": book, "xl/worksheets/s.bin": sheet, "xl/_rels/workbook.bin.rels": links}
    parts["_rels/.rels"] = (
        '<Relationships><Relationship Id="r1" Target="xl/workbook.bin" Type="http://schemas.openxmlformats.org/'
        'officeDocument/2006/relationships/officeDocument"/></Relationships>'
    )
    grid = grid_of(zipped(parts))
    assert (grid.cells.item(), grid.date_system) == ("43904", date_system)


def test_a_short_stream_of_a_compound_file_is_read_from_its_short_sectors():
    end = 0xFFFFFFFE

    def entry(name, first, size):
        return struct.pack("<64sH50xII4x", name.encode("utf-16-le"), 2 * len(name) + 2, first, size)

    header = SIGNATURE + bytes(44) + struct.pack("<I8xI4xI4xI", 1, 2, end, 0)
    sectors = [
        header,
        struct.pack("<4I", end, end, end, end),
        entry("Root Entry", 3, 128) + entry("Workbook", 1, 70),
        struct.pack("<2I", end, 0),
        b"b" * 64 + b"a" * 64,
    ]
    data = b"".join(sector.ljust(512, b"\xff") for sector in sectors)
    assert read_stream(data, "Workbook") == b"a" * 64 + b"b" * 6


@pytest.mark.parametrize("length", [8, 60, 600, 2000])
def test_a_truncated_xls_is_refused(length):
    with pytest.raises(CcaError, match="damaged"):
        grid_of(xls([HEADER])[:length])


FEC_HEADER = ["JournalCode", "JournalLib", "EcritureNum", "EcritureDate", "CompteNum", "CompteLib", "Debit", "Credit"]
FEC_ROWS = [FEC_HEADER, ["VE", "Ventes", "1", "20250115", "411000", "Créances", "120,00", "0,00"]]
SIE = '#FLAGGA 0\r\n#FORMAT PC8\r\n#SIETYP 4\r\n#FNAMN "Åkeri Öst AB"\r\n'.encode("cp437")


def fec(delimiter="\t", encoding="iso-8859-15"):
    return "\r\n".join(map(delimiter.join, FEC_ROWS)).encode(encoding)


@pytest.mark.parametrize(
    ("content", "named"),
    [
        (fec(), "French FEC"),
        (fec("|", "utf-8-sig"), "French FEC"),
        (fec(";", "utf-16"), "French FEC"),
        (workbook({"S": FEC_ROWS}), "French FEC"),
        (zipped({"2025.txt": fec()}), "2025.txt: it is a French FEC"),
        (SIE, "Swedish SIE"),
        (b'#PROGRAM "Bok" 1.0\n#FLAGGA 0\n', "Swedish SIE"),
        (zipped({"2025.se": SIE}), "2025.se: it is a Swedish SIE"),
    ],
    ids=range(8),
)
def test_a_general_ledger_is_refused_by_the_name_of_its_format(content, named):
    with pytest.raises(CcaError, match=f"{named}.*double-entry.*export the list of"):
        read(content)


def test_a_sie_file_is_named_in_a_folder_or_zip_and_is_skipped_beside_a_table(tmp_path):
    table = ",".join(HEADER) + "\n1,A,B,5,2025-01-15,2025-02-15\n"
    (tmp_path / "2025.se").write_bytes(SIE)
    with pytest.raises(CcaError, match=r"2025\.se: it is a Swedish SIE"):
        files_in(tmp_path, Home(tmp_path / "home"))
    (tmp_path / "a.csv").write_text(table)
    assert files_in(tmp_path, Home(tmp_path / "home")) == ([tmp_path / "a.csv"], [])
    [note] = read_file("a.zip", zipped({"2025.se": SIE, "a.csv": table}), Input(), TODAY).passed_over
    assert note.startswith("member 2025.se: it is a Swedish SIE")


@pytest.mark.parametrize(
    ("content", "columns", "delimiter"),
    [
        ("Supplier;Amount\nElm, Oak, Ash and Co;1,5\n", {}, "semicolon"),
        ('Supplier,Amount\n"a;b;c;d;e;f",1\n', {}, "comma"),
        ("Filters: Customer, Status, Currency\nSupplier|Customer|Date|Amount\nA|B|1|2\n", {}, "pipe"),
        ("Kdo;Kolik\nElm, Oak, Ash and Co;1,5\n", {"creditor": "kdo", "amount": "Kolik"}, "semicolon"),
        ("A\tB\t1,5\t2025-01-15\n", {}, "tab"),
        ("One, two, three\n\n" * HEADER_SEARCH_ROWS + "Supplier;Amount\nElm;1\n", {}, "semicolon"),
    ],
    ids=range(6),
)
def test_the_delimiter_is_the_one_that_gives_known_labels(content, columns, delimiter):
    assert grid_of(content, **columns).notes == {"delimiter": delimiter}
