"""Which column is which: identifiers before names, currencies, and files without a header."""

from datetime import date

import pytest
from dialects import TWIN, amounts, assert_twin, cells, lowered, offered, read, read_as_told, reasons

from cca_platform import CcaError
from cca_platform.intake.rates_file import read_rates

DATES = "2025-01-15,2025-02-14"
RATES = "Date,USD,JPY,GBP,\n2025-01-17,1.25,160,N/A,\n2025-01-15,1.0300,161.5,0.84,\n2025-01-02,2,2,2,\n"


def rows(header, *lines):
    return f"Number,Date,Due date,{header}\n" + "".join(f"{n},{DATES},{line}\n" for n, line in enumerate(lines))


def parties(ledger):
    return ledger.invoices.sort("invoice_number").select("debtor", "creditor").rows()


def test_a_firm_is_known_by_its_identifier_and_else_by_its_name():
    content = rows("Customer,Customer ID,Supplier,Amount", "Oak Ltd,07,S,5", "OAK,07,S,5", "OAK,,S,5", "Ash,,S,5")
    assert [debtor for debtor, _ in parties(read(content))] == ["07", "07", "07", "Ash"]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (rows("Customer no,Customer,Supplier,Amount", "1,Oak,Elm,5", "2,Elm,Oak,5"), "'oak' would be '1' as a debtor"),
        (rows("Customer no,Customer,Vendor no,Vendor,Amount", "1,Oak,71,Elm,5", "2,Elm,72,Oak,5"), "as a debtor"),
    ],
)
def test_identifiers_that_would_cut_the_chains_are_refused(content, cause):
    assert parties(read_as_told(content, cause)) == [("Oak", "Elm"), ("Elm", "Oak")]


@pytest.mark.parametrize(
    ("header", "cell"), [("Supplier VAT", "Not registered"), ("NIF", "0"), ("Supplier VAT", "20.00")]
)
def test_what_identifies_nobody(header, cell):
    content = rows(f"Supplier,{header},Amount", f"Elm,{cell},5", f"Oak,{cell},5")
    assert parties(read(content, settings='[input]\nown_firm = "Us"')) == [("Us", "Elm"), ("Us", "Oak")]


def test_a_register_of_several_companies_is_not_all_the_own_firms():
    content = rows("Company,Supplier,Amount", "Us,Elm,5", "Us France,Elm,5")
    assert parties(read_as_told(content, "other firms", '[input]\nown_firm = "Us"')) == [
        ("Us", "Elm"),
        ("Us France", "Elm"),
    ]


def test_payables_and_receivables_that_share_a_number_are_refused(home):
    files = [
        home.file(f"{side}.csv", rows(f"{side} no,{side} name,Amount", f"1000,{name},5"))
        for side, name in (("Vendor", "Elm"), ("Customer", "Oak"))
    ]
    refusal = home.settings('[input]\nown_firm = "Us"').cca("run", "--dry-run", *files, code=1).err
    assert "both the debtor 'oak' and the creditor 'elm'" in refusal
    assert (
        home.settings('[input]\nown_firm = "Us"' + offered(refusal))
        .cca("run", "--dry-run", "--json", *files)
        .json["firms"]
        == 3
    )


@pytest.mark.parametrize(
    ("before", "after", "name"),
    [("All amounts in USD\n", "", "a.csv"), ("", "Currency: USD\n", "a.csv"), ("", "", "bills_USD.csv")],
)
def test_a_title_a_heading_or_a_name_may_give_the_currency(before, after, name):
    header, row = rows("Customer,Supplier,Amount", "C,S,103").splitlines()
    assert amounts(read(f"{before}{header}\n{after}{row}\n", rates=RATES, name=name)) == {"0": 100}


def test_a_blank_currency_is_the_local_one_which_may_not_be_the_homes():
    assert reasons(read(rows("Customer,Supplier,Currency,Amount,Amount (LCY)", "C,S,,8,8", "C,S,EUR,10,8"))) == [
        (2, "other_currency")
    ]


def test_one_number_for_a_customer_and_for_another_supplier_is_refused():
    content = rows("Customer no,Customer,Vendor no,Vendor,Amount", "1,Oak,2,Elm,5", "2,Ash,1,Fir,5")
    assert parties(read_as_told(content, "both the debtor")) == [("Oak", "Elm"), ("Ash", "Fir")]


@pytest.mark.parametrize(
    "header",
    ["SettledDate", "Paid", "clear_date", "Fully Paid On Date", "Date paid", "Ausgleichsdatum", "Fecha de pago"],
)
def test_paid_dates(header):
    assert read(rows(f"Customer,Supplier,Amount,{header}", "C,S,5,2025-01-20")).invoices["paid_date"][0] == date(
        2025, 1, 20
    )


@pytest.mark.parametrize(
    ("header", "home", "foreign"),
    [
        ("Amount,Currency,Amount in local currency,Local currency", "5,EUR,5,EUR", "208,USD,200,EUR"),
        ("Total,Currency,Total Signed", "5,EUR,-5", "208,USD,-200"),
        ("Amount,Currency,Amount (EUR)", "5,EUR,5", "208,USD,200"),
        ("Foreign Amount,Currency,Amount", ",EUR,5", "208,USD,200"),
        ("Grand Total,Currency,Grand Total (Company Currency)", "5,EUR,5", "208,USD,200"),
        ("Betrag in Belegwährung,Währung,Betrag in Hauswährung,Hauswährung", "5,EUR,5,EUR", "208,USD,200,EUR"),
    ],
)
def test_the_files_own_local_amount_comes_before_any_rate(header, home, foreign):
    ledger = read(rows(f"Customer,Supplier,{header}", f"C,S,{home}", f"C,S,{foreign}"), rates=RATES)
    assert ledger.invoices.select(
        "amount_cents", "original_cents", "original_currency", "rate", "rate_date"
    ).rows() == [
        (500, None, None, None, None),
        (20000, 20800, "USD", 1.04, None),
    ]


@pytest.mark.parametrize("header", ["Currency", "X1"])
def test_a_local_amount_alone_is_not_converted_again(header):
    assert amounts(read(rows(f"Customer,Supplier,Local amount,{header}", "C,S,5,EUR", "C,S,200,USD"), rates=RATES)) == {
        "0": 5,
        "1": 200,
    }


def test_a_local_amount_in_another_currency_is_not_the_homes():
    content = rows("Customer,Supplier,Amount,Currency,Local amount", "C,S,5,EUR,6", "C,S,103,USD,90")
    assert amounts(read(content, rates=RATES)) == {"0": 5, "1": 100}
    content = rows("Customer,Supplier,Amount,Currency,Local amount", "C,S,84,GBP,84", "C,S,103,USD,90")
    assert amounts(read(content, rates=RATES)) == {"0": 100, "1": 100}
    assert reasons(read(rows("Customer,Supplier,Amount,Company currency", "C,S,5,USD"))) == [(2, "other_currency")]


@pytest.mark.parametrize(
    ("day", "written", "home", "expected"),
    [
        ("2025-01-15", "103.00,USD", "EUR", (10000, date(2025, 1, 15))),
        ("2025-01-16", "90000,JPY", "EUR", (55728, date(2025, 1, 15))),
        ("2025-01-19", "0.02,USD", "EUR", (2, date(2025, 1, 17))),
        ("2025-01-17", "84,GBP", "EUR", (10000, date(2025, 1, 15))),
        ("2025-01-15", "100,EUR", "GBP", (8400, date(2025, 1, 15))),
        ("2025-01-15", "103,USD", "GBP", (8400, date(2025, 1, 15))),
        ("2025-01-20", "5,USD", "EUR", None),
        ("2025-01-14", "5,USD", "EUR", None),
        ("2025-01-15", "5,CHF", "EUR", None),
        ("2025-01-15", "5,$", "EUR", None),
    ],
)
def test_the_rate_is_the_latest_by_the_issue_date_and_never_an_old_or_a_later_one(day, written, home, expected):
    content = f"Customer,Supplier,Date,Due date,Amount,Currency\nC,S,{day},2025-03-01,{written}\n"
    ledger = read(content, settings=f'currency = "{home}"', rates=RATES)
    assert ledger.invoices.select("amount_cents", "rate_date").rows() == ([expected] if expected else [])
    assert reasons(ledger) == ([] if expected else [(2, "other_currency")])


def test_a_credit_note_takes_its_invoices_rate():
    content = "Supplier,Customer,Type,Number,Date,Due date,Amount,Currency,Applies to\n"
    content += f"S,C,Invoice,1,{DATES},103,USD,\nS,C,Credit note,2,2025-01-17,,51.50,USD,1\n"
    content += "S,C,Payment,3,2025-01-17,,160,JPY,1\n"
    assert lowered(read(content, rates=RATES)) == [("1", "2025-01-17", 1), ("1", "2025-01-17", 50)]


def test_a_header_and_a_column_that_name_different_currencies_are_refused():
    assert amounts(read_as_told(rows("Customer,Supplier,Amount EUR,Currency", "C,S,5,USD"), "names a currency")) == {
        "0": 5
    }


@pytest.mark.parametrize("content", ["Date, USD, \n15 January 2025, 1.03, \n", "\ufeffDate;USD\r\n15.01.2025;1,03\r\n"])
def test_other_savings_of_the_rates(content):
    assert read_rates(content.encode()).row(0) == ("USD", date(2025, 1, 15), 1_030_000_000)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("currency,rate\nUSD,1.03", "the header must be Date"),
        ("Date,USD\n2025-01-15,one", "line 2: 'one' is no rate for USD"),
        ("Date,USD\n2025-01-15,0", "no rate"),
        ("Date,USD\n2025-01-15,1\n2025-01-15,2", "line 2 repeats a date"),
        ("Date,USD\n2025-01-15,1,03\n", "line 2 has not one field"),
        ("Date,EUR\n2025-01-15,0.97", "EUR column is not 1"),
    ],
)
def test_bad_rates(content, cause):
    with pytest.raises(CcaError, match=cause):
        read_rates(content.encode())


def test_a_file_without_a_header_is_mapped_by_position():
    settings = "[input.columns]\nuid = 1\ndebtor = 2\ncreditor = 3\namount = 4\nissue_date = 5\ndue_date = 6"
    for content in (cells()[1:], cells(), [["Report"], *cells()[1:]]):
        assert_twin(read(content, settings=settings))
    guessed = read_as_told(cells()[1:], "has no header").invoices.sort("invoice_number")
    assert guessed.select("invoice_number", *TWIN.columns[1:]).rows() == TWIN.rows()


def test_a_header_in_another_language_gets_a_line_for_each_column():
    header = ["Nro", "Ostaja", "Myyjä", "Summa", "Päivä", "Eräpäivä"]
    guessed = read_as_told([["Laskut"], *cells(header=header)], "no issue_date column").invoices
    assert sorted(guessed.select(TWIN.columns[1:]).rows(), key=str) == sorted(TWIN.drop("uid").rows(), key=str)
