"""Workbooks and Parquet files that their libraries misread, fail on, or die of."""

import io
import uuid
import zipfile
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal

import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import xlwt
from dialects import HEADER, TODAY, TWIN, TYPED, assert_twin, read, read_as_told, reasons, workbook, zipped
from odf import opendocument
from odf import table as odf
from odf.text import P
from openpyxl.chart import BarChart
from openpyxl.utils.datetime import CALENDAR_MAC_1904

from cca_platform.core.settings import Input
from cca_platform.intake.reader import read_file


def patched(data, part, old, new):
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    assert old in members[part]
    return zipped(members | {part: members[part].replace(old, new)})


def edited(change, sheets=None):
    book = openpyxl.load_workbook(io.BytesIO(workbook(sheets or {"S": TYPED})))
    change(book)
    book.save(saved := io.BytesIO())
    return saved.getvalue()


def test_1904_dates_survive_excels_extension():
    extension = b'<extLst><ext xmlns:x15="x"><x15:workbookPr chartTrackingRefBase="1"/></ext></extLst></workbook>'
    assert_twin(read(patched(workbook({"S": TYPED}, CALENDAR_MAC_1904), "xl/workbook.xml", b"</workbook>", extension)))


@pytest.mark.parametrize("state", ["hidden", "veryHidden"])
def test_a_hidden_sheet_is_passed_over_unless_it_is_named(state):
    content = edited(lambda book: setattr(book["Old"], "sheet_state", state), {"S": TYPED[:3], "Old": TYPED})
    assert_twin(read(content), TWIN[:2])
    assert read_file("a.xlsx", content, Input(), TODAY).passed_over == ["sheet Old, which is hidden"]
    assert_twin(read(content, settings='[input]\nsheets = ["Old"]'))


@pytest.mark.parametrize("error", [b"#CALC!", b"#SPILL!", b"#GETTING_DATA"])
def test_a_newer_error_value_spoils_only_its_own_row(error, capfd):
    rows = [[*HEADER, "note"], *([*row, "#REF!"] for row in TYPED[1:]), ["x", "A", "B", "#REF!", *TYPED[1][4:]]]
    content = edited(lambda book: book.create_chartsheet().add_chart(BarChart()), {"S": rows})
    ledger = read(patched(content, "xl/worksheets/sheet1.xml", b"#REF!", error))
    assert_twin(ledger)
    assert reasons(ledger) == [(32, "unreadable")]
    assert capfd.readouterr().err == ""


@pytest.mark.parametrize(
    ("cell", "rejected"), [("XFD1048576", [(1048576, "note_row")]), ("SF900000", [(900000, "note_row")]), ("XFD1", [])]
)
def test_a_far_stray_cell(cell, rejected):
    def stray(book):
        book["S"][cell] = "x"
        book["S"]["ZZ500"].number_format = "0.0"

    ledger = read(edited(stray))
    assert_twin(ledger)
    assert reasons(ledger) == rejected


@pytest.mark.parametrize("from_1904", [False, True])
def test_xls(from_1904):
    book = xlwt.Workbook()
    book.dates_1904, as_date = from_1904, xlwt.easyxf(num_format_str="DD/MM/YYYY")
    for name, rows in (("S", TYPED), ("Old", [HEADER, ["x", *TYPED[1][1:]]])):
        sheet = book.add_sheet(name)
        sheet.visibility = int(name == "Old")
        for number, row in enumerate(rows):
            for column, value in enumerate(row):
                sheet.write(number, column, value, *[as_date] * isinstance(value, date))
    book.save(saved := io.BytesIO())
    assert_twin(read(saved.getvalue(), name="a.xls"))


def test_ods_with_a_far_stray_cell():
    def cell(value):
        typed = {
            str: {"valuetype": "string"},
            float: {"valuetype": "float", "value": value},
            date: {"valuetype": "date", "datevalue": value},
        }
        made = odf.TableCell(**typed[type(value)])
        made.addElement(P(text=str(value)))
        return made

    def add_row(*cells, **attributes):
        sheet.addElement(row := odf.TableRow(**attributes))
        for each in cells:
            row.addElement(each)

    book, sheet = opendocument.OpenDocumentSpreadsheet(), odf.Table(name="S & Co")
    for values in TYPED:
        add_row(*map(cell, values), odf.TableCell(numbercolumnsrepeated=1018))
    add_row(*map(cell, "xAB"), odf.TableCell(valuetype="currency", currency="JPY", value=5), *map(cell, TYPED[1][4:]))
    add_row(odf.TableCell(numbercolumnsrepeated=1024), numberrowsrepeated=1_000_000)
    add_row(odf.TableCell(numbercolumnsrepeated=16000), cell("x"))
    book.spreadsheet.addElement(sheet)
    book.write(saved := io.BytesIO())
    ledger = read(saved.getvalue(), name="a.ods")
    assert_twin(ledger)
    assert reasons(ledger) == [(32, "other_currency"), (1_000_033, "note_row")]


def test_a_cells_format_may_be_all_that_gives_its_currency():
    def in_pounds(book):
        book["S"]["E3"].number_format = "[$£-809]#,##0.00"
        book["S"]["E4"].number_format = '[$-407]#,##0.00 "€"'

    assert reasons(read(edited(in_pounds, {"S": [[None, *row] for row in TYPED]}))) == [(3, "other_currency")]


def test_each_sheet_gets_the_settings_that_it_needs():
    rows = [["Contact", *HEADER[3:]], ["Elm", 5, date(2024, 1, 2), date(2024, 2, 1)]]
    content = workbook({"One": rows, "Two": [row[:3] for row in rows] + [["Oak", 7, date(2024, 1, 3)]]})
    assert read_as_told(content, "sheet One", name="b*.xlsx").invoices["amount_cents"].sum() == 1700


def parquet_of(**columns):
    plain = {"uid": ["1"], "debtor": ["A"], "creditor": ["B"], "amount": ["5.25"]}
    plain |= {"issue_date": ["2024-03-15"], "due_date": ["2024-04-15"]}
    pq.write_table(pa.table(plain | columns), written := io.BytesIO())
    return written.getvalue()


FIRM = uuid.UUID("11111111-4f89-41d3-9a0c-0305e82c3301")
LATE, FOREVER = datetime(2024, 3, 15, 23, 30, tzinfo=UTC), pa.array([2**63 - 1], pa.timestamp("us"))


@pytest.mark.parametrize(
    ("columns", "name", "expected"),
    [
        ({"debtor": pa.array([FIRM.bytes], pa.uuid())}, "debtor", str(FIRM)),
        ({"debtor": pa.array([FIRM.bytes], pa.binary(16))}, "debtor", str(FIRM)),
        ({"debtor": pa.array([b"Oak"])}, "debtor", "Oak"),
        ({"debtor": pa.array(["Oak"]).dictionary_encode()}, "debtor", "Oak"),
        ({"amount": pa.array([Decimal("5.25")], pa.decimal256(60, 20))}, "amount_cents", 525),
        ({"issue_date": pa.array([LATE], pa.timestamp("us", "+05:30"))}, "issue_date", date(2024, 3, 16)),
        ({"issue_date": pa.array([LATE], pa.timestamp("ns", "Europe/Madrid"))}, "issue_date", date(2024, 3, 16)),
        ({"issue_date": ["2024-03-16T01:00:00+05:30"]}, "issue_date", date(2024, 3, 16)),
        ({"paid_date": FOREVER}, "paid_date", None),
        ({"paid_date": pa.array([2**31 - 1], pa.int32()).cast(pa.date32())}, "paid_date", None),
        ({"more": pa.ListArray.from_arrays([0, 1], FOREVER)}, "uid", "1"),
        ({"gap": pa.array([timedelta(1)]), "none": [None]}, "uid", "1"),
    ],
)
def test_parquet_types(columns, name, expected, capfd):
    assert read(parquet_of(**columns)).invoices[name].to_list() == [expected]
    assert "panic" not in capfd.readouterr().err
