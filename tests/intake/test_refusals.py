"""What cannot be read for certain is refused with its cause, and the setting that resolves it works."""

import gzip
import re
from datetime import date

import polars as pl
import pytest
from dialects import (
    CLEAN,
    HEADER,
    TWIN,
    TYPED,
    assert_twin,
    cells,
    offered,
    parquet,
    read,
    read_as_told,
    reasons,
    text,
    workbook,
    zipped,
)
from ledgers import CIRCLE

from cca_platform import CcaError

EARLY = TWIN[:3].with_columns(issue_date=date(2024, 2, 1), due_date=date(2024, 3, 4))
ROUND = TWIN[:2].with_columns(amount_cents=pl.Series([123400, 500]))
FRENCH = TWIN[:1].with_columns(debtor=pl.lit("Pâtisserie Bêta"))
THIRTY = TWIN.with_columns(due_date=pl.col("issue_date").dt.offset_by("30d"))
OURS = TWIN[4:]


def without(position, rows):
    return [row[:position] + row[position + 1 :] for row in rows]


def renamed(**names):
    return cells(header=[names.get(name, name) for name in HEADER])


AMBIGUOUS = [
    (cells(EARLY, day=lambda day: f"{day:%d/%m/%Y}"), "'01/02/2024' in row 2", 'date_order = "day-first"', EARLY),
    (cells(EARLY, day=lambda day: f"{day:%m.%d.%y}"), "is ambiguous", 'date_order = "month-first"', EARLY),
    (cells(day=lambda day: f"{day:%y-%m-%d}"), "may start with the year", 'date_order = "year-first"', TWIN),
    (cells(ROUND, lambda cents: f"{cents // 100:,}"), "'1,234' in row 2", 'decimal_mark = "."', ROUND),
    (cells(ROUND, lambda cents: f"{cents // 100:,}".replace(",", ".")), "is ambiguous", 'decimal_mark = ","', ROUND),
    (cells(amount=lambda cents: f"{cents / 100 + 0.004:.4f}"), "fraction of a cent", "round_amounts = true", TWIN),
    (text(cells(FRENCH)).encode("cp1252"), "'Pâtisserie Bęta' in cp1250", 'encoding = "cp1252"', FRENCH),
    (CLEAN.encode("cp850"), "line 2 is not UTF-8", 'encoding = "cp850"', TWIN),
    (without(5, cells(THIRTY)), "no due_date column", "payment_terms_days = 30", THIRTY),
    (without(1, cells(OURS)), "no debtor column", 'own_firm = "A"', OURS),
    (renamed(amount="Owed"), "no amount column", 'columns.amount = "owed"', TWIN),
    (
        [[*row, "1" if n else "Total"] for n, row in enumerate(cells())],
        "could each be",
        'columns.amount = "amount"',
        TWIN,
    ),
    (workbook({"One": TYPED, "Two": TYPED[1:]}), "sheet Two", 'sheets = ["One"]', TWIN),
]


@pytest.mark.parametrize(("content", "cause", "setting", "twin"), AMBIGUOUS, ids=[case[2] for case in AMBIGUOUS])
def test_an_ambiguous_file_names_the_setting_that_resolves_it(content, cause, setting, twin):
    with pytest.raises(CcaError) as refusal:
        read(content)
    assert str(refusal.value).startswith("invoices.csv: ")
    assert cause in str(refusal.value)
    assert setting.split()[0] in offered(refusal.value)
    assert read(content, settings=offered(refusal.value)).invoices.height == twin.height
    assert_twin(read(content, settings=f"[input]\n{setting}"), twin)


def test_patterns_give_payables_and_receivables_their_own_settings():
    settings = """
        [input]
        own_firm = "A"
        [input.files."Payables*.csv"]
        columns.creditor = "Partner"
        [input.files."receivables*"]
        columns.debtor = "Partner"
    """
    rows = without(1, cells(OURS, header=["uid", "", "Partner", *HEADER[3:]]))
    assert_twin(read(rows, settings=settings, name="payables 2024.csv.gz"), OURS)
    theirs = OURS.with_columns(debtor="creditor", creditor="debtor")
    assert_twin(read(workbook({"Receivables": rows}), settings=settings, name="book.xlsx"), theirs)


def half_converted(day):
    return date(day.year, day.day, day.month) if day.day <= 12 else f"{day:%d/%m/%Y}"


BROKEN = {
    "it is empty": lambda: b"",
    "a header but no rows": lambda: text([HEADER]),
    "it is a PDF": lambda: b"%PDF-1.7\n%\xe2\xe3",
    "it is not text": lambda: bytes(range(256)),
    "gzip is truncated": lambda: gzip.compress(CLEAN.encode())[:-20],
    "workbook or zip is truncated": lambda: workbook({"S": TYPED})[:-200],
    "workbook is damaged": lambda: zipped({"xl/workbook.xml": "<"}),
    "Parquet file is truncated": lambda: parquet(TWIN)[:-30],
    "cut short": lambda: CLEAN.encode("utf-16")[:-1],
    "a JSON array": lambda: '[{"uid": 1}]',
    "holds no CSV": lambda: zipped({"letter.docx": "x"}),
    "b.csv: it is empty": lambda: zipped({"a.csv": CLEAN, "b.csv": ""}),
    "limit of 200 times its size": lambda: gzip.compress(b"0" * 10**8),
    "limit of 500 columns": lambda: CLEAN + "," * 600,
    "limit of 100,000 characters": lambda: CLEAN + "x" * 200_000,
    "line 32 is longer than the limit": lambda: CLEAN + "x" * 2_000_000,
    "line 2: amount '12345678901234567890' is over": lambda: [
        HEADER,
        ["1", "A", "B", "1234567890" * 2, *cells()[1][4:]],
    ],
    "could overflow 64 bits": lambda: [HEADER, *([n, "A", "B", "9" * 13, *cells()[1][4:]] for n in range(101))],
    "mixes two conventions": lambda: (
        cells()[:9] + cells(amount=lambda cents: f"{cents / 100:.2f}".replace(".", ","))[9:]
    ),
    "swapped their day and month": lambda: workbook({"S": cells(day=half_converted)}),
    "row 32 starts a second table": lambda: [*cells(), ["uid", "creditor", "debtor", *HEADER[3:]], *cells()[1:]],
    "29 of 30 rows cannot be read": lambda: text(cells()[:2]) + text(cells(OURS)[1:] + cells(OURS)[1:4], delimiter=";"),
    "32-bit float": lambda: parquet(TWIN[:4].cast({"amount_cents": pl.Float32})),
    "2 of 30 rows cannot be read.*line 3: issue_date '2023-02-30' is not a date": lambda: CLEAN.replace(
        "2023-07-03", "2023-02-30"
    ).replace("0.05", "five"),
}


@pytest.mark.parametrize("cause", BROKEN)
def test_a_broken_file_is_refused_in_one_line_or_with_settings_that_load_the_rest(cause):
    with pytest.raises(CcaError, match=cause) as refusal:
        read(BROKEN[cause]())
    assert "\n" not in str(refusal.value) or read(BROKEN[cause](), settings=offered(refusal.value)).invoices.height


def test_a_refusal_leaves_the_store_untouched_even_beside_a_good_file(study):
    before = (study.root / "cca.duckdb").read_bytes()
    ran = study.cca("run", study.file("good.csv", CIRCLE), study.file("scan.csv", b"%PDF-1.7"), code=1)
    assert ran.err.startswith("cca: scan.csv: it is a PDF that is damaged")
    assert (study.root / "cca.duckdb").read_bytes() == before
    assert len(list((study.root / "sources").iterdir())) == 1


def test_a_dry_run_shows_the_reading_and_writes_nothing(home):
    rows = [*cells(day=lambda day: f"{day:%d.%m.%Y}"), ["31", "A", "B", "-5.00", "01.01.2024", "01.01.2024"]]
    shown = home.load(text(rows, delimiter=";").encode("cp1252"), "--dry-run").out
    for expected in ("cp1252", "semicolon", "issue_date order: day-first", "Müller GmbH", "1,234.56", "credit_note"):
        assert expected in shown
    assert not home.root.exists()


def test_a_column_of_staff_is_not_taken_for_the_own_firm():
    rows = cells(OURS.with_columns(debtor=pl.lit("Juan")), header=["uid", "Buyer", "Supplier", *HEADER[3:]])
    with pytest.raises(CcaError, match="in neither 'Buyer' nor 'Supplier'"):
        read(rows, settings='[input]\nown_firm = "A"')
    assert_twin(read(rows, settings='[input]\nown_firm = "A"\ncolumns.debtor = ""'), OURS)


def test_one_bad_row_does_not_refuse_a_small_file():
    assert reasons(read(text(cells()[:3]).replace("15125.00", "see attached"))) == [(3, "unreadable")]


def test_one_refusal_names_every_bad_file_with_all_that_each_needs(home):
    vague = "Contact,Date,Amount\n\x1b[2JElm,01/02/2025,5\n"
    for name, content in {
        "good.csv": CIRCLE,
        'a "1" [x].csv': vague,
        "z.zip": zipped({"b.csv": vague + "Oak,02/02/2025,7\n"}),
    }.items():
        folder = home.file(f"in/{name}", content).parent
    empty = home.file("in/empty.csv", "")
    refusal = home.cca("run", folder, "--dry-run", code=1).err
    assert refusal.startswith("cca: 3 files are refused.\n")
    assert "\nempty.csv: it is empty\n" in refusal
    empty.unlink()
    home.settings("\n".join(line for line in refusal.splitlines() if re.match(r"\[input|[\w.]+ = |#", line)))
    assert home.cca("run", folder, "--dry-run", "--json").json["amount_cents"] == 22002 + 1200


def test_lines_for_a_table_that_the_settings_have_are_not_given_a_second_heading():
    settings = '[input.files."invoices.csv"]\nown_firm = "A"\n'
    assert read_as_told(without(1, without(5, cells(OURS))), "no due_date", settings).invoices.height == OURS.height
