"""Tests a statement's files: their names, long lists in a workbook, and the page on a phone and on A4."""

import io
import re
from datetime import date, timedelta

import openpyxl
import pypdf
import pytest
from ledgers import frame
from statement_ledgers import cleared, statements_of

from cca_platform.core.errors import InputError
from cca_platform.report.notices import as_text, file_stem, write_notice

DAY = date(2025, 3, 1)
LONG = "Norddeutsche Landmaschinen- und Getreidehandelsgesellschaft mit beschränkter Haftung & Co. KG"
ARABIC = "شركة النور للتجارة"
HEBREW = "מאפיית הגליל"
A4_PRINTABLE_PIXELS = 1009
RIGHT_EDGES = "cells => cells.map(cell => Math.round(cell.getBoundingClientRect().right))"
# Returns the text of each invoice number, date and amount that takes more than one line.
BROKEN_VALUES = """() => [...document.querySelectorAll('td[data-heading=Number], td.day, td.money')].filter(cell => {
    const range = document.createRange();
    range.selectNodeContents(cell);
    return new Set([...range.getClientRects()].map(box => Math.round(box.top))).size > 1;
}).map(cell => cell.textContent)"""


def march_statement(firm, rows):
    return statements_of(cleared(frame(rows)), DAY, "2025-03-31")[firm]


def busy_statement(firm, cents):
    """Return a statement with every kind of table, whose partners have long and right-to-left names."""
    rows = [("RE-2025-000001", firm, "Mill", cents, DAY - timedelta(50), DAY - timedelta(20))]
    debts = [(firm, LONG, 9), (LONG, HEBREW, 5), (HEBREW, firm, 2), ("Farm", firm, 1)]
    for week in range(4):
        for debtor, creditor, times in debts:
            issue = DAY + timedelta(7 * week)
            paid = issue + timedelta(9) if week == 1 and debtor == firm else None
            due = issue + timedelta(40 if debtor == firm else 5)
            rows.append((f"RE-2025-{len(rows) + 1:06}", debtor, creditor, cents * times, issue, due, paid))
    return march_statement(firm, rows)


@pytest.mark.parametrize("firm", ["हिन्दी उद्योग", "บริษัท น้ำดี"])
def test_a_file_name_keeps_vowel_marks(firm):
    stem = file_stem({"firm": f"../{firm}:", "from": DAY, "to": DAY})
    assert stem.startswith(firm.replace(" ", "-") + "-")


def test_a_workbook_lists_every_invoice_of_an_instruction_that_one_cell_cannot_hold(tmp_path):
    numbers = [f"{'N' * 130}{number}" for number in range(250)]
    rows = [(number, "A", "B", 1, DAY, DAY + timedelta(20)) for number in numbers]
    write_notice(march_statement("A", [*rows, ("x", "B", "C", 250, DAY, DAY)]), tmp_path / "a.xlsx")
    book = openpyxl.load_workbook(tmp_path / "a.xlsx")
    assert book.sheetnames[:4] == ["Notice", "Payables", "Receivables", "Net by partner"]
    assert book["Instructions to pay"]["D2"].value == '250 invoices: see "Invoices of the instructions"'
    assert [cell.value for cell in book["Invoices of the instructions"]["D"]][1:-1] == numbers


def test_a_workbook_is_refused_rather_than_cut(tmp_path):
    statement = march_statement("A", [("N" * 32_768, "A", "B", 1, DAY, DAY)])
    with pytest.raises(InputError, match="longer than a cell holds"):
        write_notice(statement, tmp_path / "a.xlsx")
    assert list(tmp_path.iterdir()) == []


def test_in_plain_text_a_mark_stands_between_a_right_to_left_name_and_the_next_number():
    text = as_text(busy_statement(ARABIC, 100))
    assert text.startswith(f"Simulated statement for {ARABIC}\u200e, 2025-03-01 to 2025-03-31")
    assert f"{HEBREW}\u200e " in text
    assert re.findall(f"{HEBREW}[ ,]+[-0-9]", text) == []


def open_page(page, statement, folder):
    write_notice(statement, folder / "statement.html")
    page.goto((folder / "statement.html").as_uri())


def assert_readable(page, width):
    page.set_viewport_size({"width": width, "height": 844})
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    assert page.evaluate(BROKEN_VALUES) == []


def test_a_statement_fits_a_phone_and_starts_with_what_is_owed(page, tmp_path):
    for name, cents in (("usual", 1_234_56), ("large", 987_654_321_012_34)):
        open_page(page, busy_statement(ARABIC, cents), tmp_path)
        for width in (1200, 800, 390):
            assert_readable(page, width)
        summary = page.locator(".summary").bounding_box()
        assert page.locator(".warning").bounding_box()["y"] < summary["y"] < 844 - summary["height"]
        right_edges = page.locator(".summary .money").evaluate_all(RIGHT_EDGES)
        assert right_edges == right_edges[:2] * (len(right_edges) // 2), "an amount is not under its heading"
        page.screenshot(path=tmp_path / f"statement-phone-{name}.png", full_page=True)
    assert page.inner_text("h1").splitlines() == [f"Simulated statement for {ARABIC}", "2025-03-01 to 2025-03-31"]
    assert f"{ARABIC}\u200e, 2025-03-01" in page.title()
    assert page.errors_seen == []


def test_every_a4_page_has_the_firm_the_period_and_its_number(page, tmp_path):
    page.emulate_media(media="print")
    cases = (
        ("long", LONG.replace("Nord", "Süd"), 12_345_67),
        ("large", ARABIC, 987_654_321_012_34),
        ("markup", '"; } </style><b>\\', 100),
    )
    for name, firm, cents in cases:
        open_page(page, busy_statement(firm, cents), tmp_path)
        assert_readable(page, A4_PRINTABLE_PIXELS)
        printed = page.pdf(path=tmp_path / f"statement-a4-{name}.pdf", prefer_css_page_size=True)
        sheets = pypdf.PdfReader(io.BytesIO(printed)).pages
        assert len(sheets) > 1
        # A table that fits is printed as a table, with its headings once on a page and not over each value.
        assert sum(sheet.extract_text().count("Your invoices") for sheet in sheets) <= 2
        for number, sheet in enumerate(sheets, start=1):
            text = sheet.extract_text()
            assert (round(sheet.mediabox.width), round(sheet.mediabox.height)) == (842, 595)
            assert f"Page {number} of {len(sheets)}" in text
            assert "2025-03-01 to 2025-03-31" in text
            # A PDF holds Arabic letters in their joined forms.
            assert re.search("[\u0600-\u06ff\ufe70-\ufeff]", text) if firm == ARABIC else firm in text
