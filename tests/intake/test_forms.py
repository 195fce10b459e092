"""Every way of writing a ledger gives its clean twin."""

import csv
import gzip
import json
import random
import unicodedata
from datetime import date, datetime, timedelta

import polars as pl
import pytest
from dialects import (
    CLEAN,
    HEADER,
    TWIN,
    TYPED,
    assert_twin,
    cells,
    parquet,
    read,
    reasons,
    text,
    units,
    workbook,
    zipped,
)
from hypothesis import given, settings
from hypothesis import strategies as st
from ledgers import frame
from openpyxl.utils.datetime import CALENDAR_MAC_1904


def marked(cents, group, mark):
    return f"{units(cents):,}".translate({ord(","): group, ord("."): mark})


AMOUNTS = {
    "1,234.56": lambda cents: marked(cents, ",", "."),
    "1.234,56": lambda cents: marked(cents, ".", ","),
    "1 234,56": lambda cents: marked(cents, " ", ","),
    "no-break spaces": lambda cents: marked(cents, "\u202f", ",") + "\u00a0€",
    "1'234.56": lambda cents: marked(cents, "'", "."),
    "15.125,00 €": lambda cents: marked(cents, ".", ",") + " €",
    "€1,234.56": lambda cents: "€" + marked(cents, ",", "."),
    "EUR 1234,56": lambda cents: "EUR " + marked(cents, "", ","),
    "+1234.5600": lambda cents: f"+{units(cents)}00",
    "no trailing zeros": lambda cents: f"{units(cents).normalize():f}",
    "scientific, with every digit": lambda cents: f"{units(cents):E}",
    "full-width digits": lambda cents: "".join(chr(ord(sign) + 0xFEE0) for sign in str(units(cents))),
    "a float just above": lambda cents: f"{units(cents)}00000001",
    "a float just below": lambda cents: f"{units(cents - 1)}99999999",
    "a float's 17 digits": lambda cents: f"{cents / 100:.17g}",
}
DATES = {
    name: (lambda day, pattern=name: day.strftime(pattern))
    for name in (
        "%Y-%m-%d %H:%M:%S", "%Y-%m-%dT23:59:59.120+02:00", "%Y-%m-%dT00:00:00Z", "%Y/%m/%d", "%Y%m%d", "%d/%m/%Y",
        "%m/%d/%Y", "%m/%d/%y 3:04 PM", "%d.%m.%Y", "%d.%m.%y", "%d-%m-%Y", "%d %B %Y", "%d-%b-%y", "%B %d, %Y",
        "%A, %d %B %Y", "%d%b%Y",
    )
}  # fmt: skip
DATES |= {
    "unpadded": lambda day: f"{day.month}/{day.day}/{day.year}",
    "serial": lambda day: str((day - date(1899, 12, 30)).days),
    "serial with a time": lambda day: f"{(day - date(1899, 12, 30)).days}.75",
}
HEADERS = {
    "shouting": [" UID ", "DEBTOR", "Creditor", "Amount (EUR)", "Issue Date", "dueDate"],
    "English": ["uid", "Buyer", "Vendor name", "Total", "Invoice date", "Due"],
    "Spanish": ["uid", "Cliente", "Proveedor", "Importe", "Fecha de emisión", "Fecha de vencimiento"],
    "Romanian": ["uid", "Cumpărător", "Furnizor", "Valoare totală", "Data facturii", "Data scadenței"],
    "German": ["uid", "Kunde", "Lieferant", "Rechnungsbetrag", "Rechnungsdatum", "Fälligkeitsdatum"],
    "French": ["uid", "Acheteur", "Fournisseur", "Montant TTC", "Date de facture", "Date d'échéance"],
    "Italian": ["uid", "Acquirente", "Fornitore", "Importo", "Data fattura", "Scadenza"],
}
FILES = {
    "csv": lambda: CLEAN,
    "cents": lambda: TWIN.write_csv(),
    "cents with separators": lambda: cells(amount=lambda cents: f"{cents:,}", header=TWIN.columns[:6]),
    "gzip": lambda: gzip.compress(CLEAN.encode()),
    "bom": lambda: CLEAN.encode("utf-8-sig"),
    "utf-16": lambda: CLEAN.encode("utf-16"),
    "utf-16 without a mark": lambda: CLEAN.encode("utf-16-be"),
    "cp1252": lambda: CLEAN.encode("cp1252"),
    "decomposed accents": lambda: unicodedata.normalize("NFD", CLEAN),
    "crlf": lambda: text(cells(), lineterminator="\r\n"),
    "cr": lambda: text(cells(), lineterminator="\r"),
    "all quoted": lambda: text(cells(), quoting=csv.QUOTE_ALL),
    "semicolon": lambda: "sep=;\n" + text(cells(), delimiter=";"),
    "tab": lambda: text(cells(), delimiter="\t"),
    "pipe": lambda: text(cells(), delimiter="|"),
    "padded": lambda: [[f" {cell}\u00a0" for cell in row] for row in cells()],
    "trailing delimiter": lambda: [cells()[0], *([*row, ""] for row in cells()[1:])],
    "title rows": lambda: [["Supplier invoices, all"], ["Date", "2025-01-01"], [], *cells()],
    "empty rows and spacers": lambda: [
        each for row in cells() for each in (["", *row[:2], "", *row[2:]], [], [""] * 8)
    ],
    "extra columns": lambda: [[*row[::-1], "note\nover, two lines" if n else "Notes"] for n, row in enumerate(cells())],
    "protected zeros": lambda: [HEADER, *([f'="{row[0]}"', *row[1:]] for row in cells()[1:])],
    "xlsx": lambda: workbook({"Invoices": TYPED}),
    "xlsx of text": lambda: workbook({"Invoices": cells(amount=AMOUNTS["1.234,56"], day=DATES["%d.%m.%Y"])}),
    "xlsx of both": lambda: workbook({"Invoices": TYPED[:3] + cells(amount=AMOUNTS["1.234,56"])[3:]}),
    "xlsx 1904": lambda: workbook({"Invoices": TYPED}, CALENDAR_MAC_1904),
    "xlsx 1904 serials": lambda: workbook(
        {"I": cells(day=lambda day: (day - date(1904, 1, 1)).days)}, CALENDAR_MAC_1904
    ),
    "several sheets": lambda: workbook(
        {"Cover": [["Export"]], "2023": TYPED[:4], "2024": [HEADER, *TYPED[4:]], "Blank": []}
    ),
    "parquet": lambda: parquet(TWIN),
    "parquet of floats and times": lambda: parquet(
        TWIN.with_columns(pl.col("issue_date").cast(pl.Datetime), amount=pl.col("amount_cents") * 0.01).drop(
            "amount_cents"
        )
    ),
    "json lines": lambda: "\n".join(json.dumps(dict(zip(HEADER, row, strict=True)), default=str) for row in TYPED[1:]),
    "zip": lambda: zipped(
        {
            "a/one.csv": text(cells()[:9]),
            "two.xlsx": workbook({"S": [HEADER, *TYPED[9:]]}),
            "logo.png": "x",
            "__MACOSX/._a.csv": "x",
        }
    ),
}
FILES |= {f"amounts: {name}": lambda style=style: cells(amount=style) for name, style in AMOUNTS.items()}
FILES |= {f"dates: {name}": lambda style=style: cells(day=style) for name, style in DATES.items()}
FILES |= {f"headers: {name}": lambda header=header: cells(header=header) for name, header in HEADERS.items()}


@pytest.mark.parametrize("form", FILES)
def test_a_form_gives_its_clean_twin(form):
    ledger = read(FILES[form]())
    assert_twin(ledger)
    assert reasons(ledger) == []


@pytest.mark.parametrize(
    "written",
    ["17 de julio de 2023", "17 iulie 2023", "17. Juli 2023", "17 juil. 2023", "17-lug-23", "July 17th, 2023"],
)
def test_month_names(written):
    assert read([HEADER, ["1", "A", "B", "5", written, written]]).invoices["issue_date"][0] == date(2023, 7, 17)


@pytest.mark.parametrize(
    ("page", "firms"),
    [
        ("cp1252", ["Peña y Muñoz", "Société Frères", "Caffè Forlì", "São João", "Søren Åberg"]),
        ("cp1250", ["Ţesătoria Braşov", "Oţel Bacău"]),
        ("cp1250", ["Łódź Spółka", "Dvořák Plzeň"]),
        ("cp1251", ["Заря", "Северная звезда"]),
    ],
)
def test_code_pages(page, firms):
    twin = TWIN[: len(firms)].with_columns(debtor=pl.Series(firms), creditor=pl.lit("X"))
    assert_twin(read(text(cells(twin)).encode(page)), twin)


@pytest.mark.parametrize(
    "total", [["Total", "", "", "1.234.567,89", "", ""], ["", "", "", "99", "", ""], ["", "Summe:", "", "5", "", ""]]
)
@pytest.mark.parametrize("save", [text, lambda rows: workbook({"S": rows})])
def test_totals_and_footers_are_set_aside_and_not_unreadable(total, save):
    ledger = read(save([*cells()[:4], HEADER, cells()[4], total, ["Printed by the ERP"]]))
    assert_twin(ledger, TWIN[:4])
    assert reasons(ledger) == [(5, "note_row"), (7, "totals_row"), (8, "note_row")]


def test_one_date_column_decides_for_another():
    twin = TWIN.with_columns(pl.col("issue_date").dt.month_start())
    assert_twin(read(cells(twin, day=DATES["%m/%d/%Y"])), twin)


def test_the_papers_archive_loads_as_it_is():
    extras = {"status": pl.lit("accepted"), "source": pl.lit("x"), "fingerprint": pl.lit("1e5"), "cohort": 2023}
    assert_twin(read(TWIN.drop("paid_date").with_columns(**extras).write_csv()))


def test_paid_dates_and_their_placeholders():
    paid = ["Payment date", "2023-07-20", "", "-", "0000-00-00"]
    ledger = read([[*row, day] for row, day in zip(cells()[:5], paid, strict=True)])
    assert ledger.invoices.sort("uid")["paid_date"].to_list() == [date(2023, 7, 20), None, None, None]


@settings(max_examples=120)
@given(st.integers(0, 2**32))
def test_random_ledgers_in_random_dialects(seed):
    rng = random.Random(seed)
    names = ["Größe & Söhne", "O'Neil, Inc.", "a|b", "x;y", '5" Pipes', "00042", "Total SA", "NA", "tab\there"]
    issues = [date(2022, 1, 25), *(date(2022, 1, 1) + timedelta(rng.randrange(900)) for _ in range(rng.randrange(25)))]
    twin = frame(
        (
            f"{n:04d}",
            *rng.sample(names, 2),
            rng.randrange(10 ** rng.randint(1, 11)) * 10 + 1,
            day,
            day + timedelta(rng.randrange(99)),
        )
        for n, day in enumerate(issues)
    )
    as_workbook = rng.random() < 0.25
    amounts = [*AMOUNTS.values(), *[lambda cents: cents / 100] * 9 * as_workbook]
    days = [*DATES.values(), *[lambda day: datetime(*day.timetuple()[:3], 9, 30)] * 9 * as_workbook]
    rows = cells(twin, rng.choice(amounts), rng.choice(days), rng.choice(list(HEADERS.values())))
    order = rng.sample(range(6), 6)
    rows = [["Report"]] * rng.randrange(3) + [[row[place] for place in order] for row in rows]
    if as_workbook:
        content = workbook({"Sheet": rows})
    else:
        style = {"delimiter": rng.choice(",;\t|"), "quoting": rng.choice([csv.QUOTE_ALL, csv.QUOTE_MINIMAL])}
        content = text(rows, lineterminator=rng.choice(["\n", "\r\n"]), **style)
        content = content.encode(rng.choice(["utf-8", "utf-8-sig", "utf-16"]))
    assert_twin(read(gzip.compress(content) if rng.random() < 0.2 else content), twin)
