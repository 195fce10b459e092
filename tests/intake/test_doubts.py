"""A column or a row that only looks like something is not taken for it. Where the evidence is weak, cca asks."""

from datetime import date

import pytest
from dialects import amounts, explained, lowered, read, read_as_told, reasons, refused, workbook

OWN = '[input]\nown_firm = "Us"\n'
DATES = "2025-01-15,2025-02-14"


def rows(header, *lines):
    """Return a file whose rows are numbered from 1, and all have the same dates."""
    return f"Number,Date,Due date,{header}\n" + "".join(f"{n},{DATES},{line}\n" for n, line in enumerate(lines, 1))


def firms(ledger, party):
    return ledger.invoices.sort("invoice_number")[party].to_list()


@pytest.mark.parametrize("taxes", [(20, 10), (30, 30)], ids=["each line's tax", "the invoice's tax"])
def test_a_net_amount_that_each_line_repeats_counts_once(taxes):
    lines = [
        f"Elm,1,{DATES},{item},{quantity},50,150,{tax}" for item, quantity, tax in zip("ab", (2, 1), taxes, strict=True)
    ]
    content = "\n".join(["Customer,Number,Date,Due date,Item,Qty,Price,Net amount,Tax amount", *lines])
    assert amounts(read(content, settings=OWN)) == {"1": 180}


@pytest.mark.parametrize("stray", [",,,,P-2,Wages,900", ",,,,,Wages,900"])
def test_a_row_of_nobody_is_not_added_to_the_invoice_above(stray):
    content = rows("Supplier,Payment ref,Description,Amount", "Elm,P-1,Haulage,100", "Oak,P-3,Flour,200").splitlines()
    content.insert(2, stray)
    assert "row 3 has an amount but no date" in refused("\n".join(content), OWN)
    ledger = read("\n".join(content), settings=OWN + 'lines = "separate"')
    assert (amounts(ledger), reasons(ledger)) == ({"1": 100, "2": 200}, [(3, "not_an_invoice")])


def test_two_equal_rows_of_an_item_may_be_lines_or_a_copy():
    content = "Supplier,Number,Date,Due date,Item,Amount\n" + f"Elm,1,{DATES},Storage,50\n" * 2
    assert amounts(read_as_told(content, "row 2 stands twice", OWN)) == {"1": 50}
    assert amounts(read(content, settings=OWN + 'lines = "sum"')) == {"1": 100}


@pytest.mark.parametrize(
    ("header", "lines"),
    [
        ("Tax ID,Tax name", ("31,Standard", "31,Standard", "32,Reduced")),
        ("Tax ID", ("7700000000000000031",) * 3),
        ("NIF", ("B31", "B31", "B32")),
    ],
)
def test_a_tax_id_that_may_be_a_rates_key_does_not_identify_firms(header, lines):
    content = rows(
        f"Customer,Amount,{header}",
        *(f"{name},5,{line}" for name, line in zip(("Elm", "Oak", "Elm"), lines, strict=True)),
    )
    assert firms(read_as_told(content, "may identify the firms", OWN), "debtor") == ["Elm", "Oak", "Elm"]


def test_whom_a_cost_is_charged_on_to_does_not_owe_it():
    content = rows("Supplier,Customer,Billable,Amount", "Elm,Oak,yes,5")
    assert firms(read_as_told(content, "charged on to"), "debtor") == ["YOUR FIRM"]


@pytest.mark.parametrize("marks", ["N,S", "false,true", "0,1"])
def test_yes_and_no_are_not_firms(marks):
    content = rows("Ragione sociale,Cliente,Fornitore,Totale", f"Olmo,{marks},5")
    assert firms(read(content, settings=OWN + 'direction = "payables"'), "creditor") == ["Olmo"]


@pytest.mark.parametrize("placeholder", ["0", "000000000", "DE000000000", "999999999", "-", "none"])
def test_a_placeholder_is_never_an_id(placeholder):
    files = [rows("Supplier VAT,Supplier,Amount", f"{placeholder},{name},5") for name in ("Elm", "Oak")]
    assert sorted(firms(read(*files, settings=OWN), "creditor")) == ["Elm", "Oak"]


def test_without_a_name_a_placeholder_leaves_the_firm_unknown():
    assert reasons(read(rows("Supplier VAT,Amount", "DE1,5", "0,5"), settings=OWN)) == [(3, "unreadable")]
    assert firms(read_as_told(rows("Supplier no,Amount", "0,5"), "may stand for any firm", OWN), "creditor") == ["0"]


@pytest.mark.parametrize(
    ("header", "value", "paid_date"),
    [
        ("Status", "Unpaid", None),
        ("Zahlungsstatus", "offen", None),
        ("Status", "Partially paid", None),
        ("Paid", "No", None),
        ("Paid", "0.00", None),
        ("Paid", "1", date(2025, 1, 20)),
        ("Amount paid", "0", None),
        ("Status", "Paid", date(2025, 1, 20)),
    ],
)
def test_the_payment_date_of_an_unpaid_invoice_is_only_planned(header, value, paid_date):
    ledger = read(rows(f"Supplier,Amount,Payment date,{header}", f"Elm,5,2025-01-20,{value}"), settings=OWN)
    assert ledger.invoices["paid_date"].to_list() == [paid_date]


def test_a_column_called_paid_may_hold_a_part_payment():
    ledger = read(rows("Supplier,Amount,Payment date,Paid", "Elm,300.00,2025-01-20,120.00"), settings=OWN)
    assert ledger.invoices["paid_date"].to_list() == [None]
    assert ledger.adjustments["amount_cents"].to_list() == [120_00]


@pytest.mark.parametrize(
    ("header", "values"),
    [
        ("Konto", ("Sales", "Sales", "Shipping")),
        ("X1", ("Sales", "Sales", "Shipping")),
        ("Category", ("Invoice", "Returns", "Invoice")),
        ("Buchungstext", ("Storno", "Ware", "Ware")),
        ("Dr/Cr", ("", "", "")),
    ],
)
def test_accounts_texts_and_empty_marks_change_no_row(header, values):
    assert (
        read(rows(f"Supplier,Amount,{header}", *(f"Elm,5,{value}" for value in values)), settings=OWN).invoices.height
        == 3
    )


@pytest.mark.parametrize("second", ["Approval state", "Invoice status", "State"])
def test_either_of_two_statuses_sets_an_invoice_aside(second):
    content = rows(
        f"Supplier,Amount,Status,{second}", "Elm,5,Open,Approved", "Elm,5,Void,Approved", "Elm,5,Open,Rejected"
    )
    assert reasons(read(content, settings=OWN)) == [(3, "status"), (4, "status")]


def test_a_setting_heeds_a_second_status_that_may_be_of_something_else():
    content = rows("Supplier,Amount,Status,Payment state", "Elm,5,Void,", "Elm,5,Open,Reversed", "Elm,5,Open,")
    assert "columns.second_status" in refused(content, OWN)
    assert amounts(read(content, settings=OWN + 'columns.second_status = "Payment state"')) == {"3": 5}


@pytest.mark.parametrize("status", ["Awaiting approval", "Pending Approval", "Pendiente de aprobación", "Da approvare"])
def test_an_invoice_that_is_not_yet_approved_is_set_aside(status):
    content = rows("Supplier,Amount,Status", f"Elm,5,{status}", "Elm,5,Awaiting payment")
    assert reasons(read(content, settings=OWN)) == [(2, "status")]


def test_the_first_column_is_like_any_other():
    content = f"Is cancelled,Supplier,Date,Due date,Amount\n0,Elm,{DATES},5\n1,Elm,{DATES},7\n"
    assert reasons(read(content, settings=OWN)) == [(3, "status")]


def test_two_columns_with_one_header_keep_their_own_dates():
    content = f"Supplier,Amount,Date,Date\nElm,5,{DATES}\n"
    ledger = read(content, settings=OWN + "columns = { issue_date = 3, due_date = 4 }")
    assert ledger.invoices.select("issue_date", "due_date").rows() == [(date(2025, 1, 15), date(2025, 2, 14))]


def test_a_sheet_with_an_unknown_name_beside_one_of_invoices_must_say_what_it_holds():
    header, first, second = (line.split(",") for line in rows("Supplier,Amount", "Elm,5", "Elm,7").splitlines())

    def book(*names):
        return workbook(dict(zip(names, ([header, first], [header, second]), strict=True)))

    assert "sheet Hyvitykset: cca cannot tell" in refused(book("Laskut", "Hyvitykset"), OWN)
    assert amounts(read(book("Faktury", "Dobropisy"), settings=OWN)) == {"1": 5}
    assert amounts(read(book("Invoices", "March 2025"), settings=OWN)) == {"1": 5, "2": 7}


def test_a_double_entry_journal_is_refused_by_name():
    header = "Date,Customer,Invoice no,Account,Debit,Credit\n"
    entry = "2025-01-15,Elm,1,Receivables,120,\n2025-01-15,Elm,1,Sales,,100\n2025-01-15,Elm,1,VAT,,20\n"
    assert "double-entry journal" in refused(header + entry, OWN)


def test_bills_are_sales_only_if_the_settings_say_both():
    content = rows("Partner,Type,Amount", "Elm,Bill,5")
    assert firms(read_as_told(content, "Is it a sale here", OWN + 'direction = "receivables"\n'), "debtor") == ["Elm"]


def test_a_payment_with_a_number_and_a_reference_needs_proof_of_which_names_its_invoice():
    header = "Supplier,Type,Invoice no,Reference,Date,Due date,Amount\n"
    invoice = f"Elm,Invoice,F1,,{DATES},9\n"
    for payment in ("Elm,Payment,F1,T-7,2025-01-20,,4\n", "Elm,Payment,P1,F1,2025-01-20,,4\n"):
        assert lowered(read(header + invoice + payment, settings=OWN)) == [("F1", "2025-01-20", 4)]
        assert "payment_link" in refused(header + payment, OWN)


def test_a_rate_below_one_beside_larger_ones_needs_the_setting():
    content = rows("Supplier,Qty,Price,Discount rate", "Elm,1,100,0.5", "Elm,1,100,10")
    assert amounts(read_as_told(content, "percentage or a fraction", OWN)) == {"1": 99.5, "2": 90}


def test_a_price_that_includes_its_tax_gets_none_added():
    content = rows("Supplier,Qty,Price,Tax rate,Tax included", "Elm,1,120,20,true", "Elm,1,100,20,false")
    assert amounts(read(content, settings=OWN)) == {"1": 120, "2": 120}


@pytest.mark.parametrize(("titles", "loads"), [(100, True), (101, False)])
def test_a_table_may_have_a_hundred_rows_above_its_header(titles, loads):
    content = "A title\n" * titles + rows("Supplier,Amount", "Elm,5")
    if loads:
        assert amounts(read(content, settings=OWN)) == {"1": 5}
    else:
        assert "limit of 100 rows above its header" in refused(content, OWN)


RATES = "Date,KWD,JPY\n2025-01-15,0.3,160\n"


@pytest.mark.parametrize(
    "content",
    [
        rows("Supplier,Amount,Currency", "Elm,12.345,KWD"),
        rows("Supplier,Amount", "Elm,KWD 12.345"),
        f"Supplier,Number,Date,Due date,Item,Amount (KWD)\nElm,1,{DATES},a,10.118\nElm,1,{DATES},b,2.227\n",
    ],
)
def test_a_currency_with_three_decimals_is_converted_exactly(content):
    assert amounts(read(content, settings=OWN, rates=RATES)) == {"1": 41.15}


def test_cents_of_yen_or_dinars_are_hundredths_with_a_warning_unless_the_setting_says_otherwise():
    content = rows("Supplier,amount_cents,Currency", "Elm,16000,JPY", "Elm,12345,KWD", "Elm,500,EUR")
    assert amounts(read(content, settings=OWN, rates=RATES)) == {"1": 1, "2": 411.5, "3": 5}
    assert "hundredths in JPY, KWD" in explained(content, OWN).warnings[0]
    assert amounts(read(content, settings=OWN + "minor_units = true", rates=RATES)) == {"1": 100, "2": 41.15, "3": 5}
    assert explained(content, OWN + "minor_units = false").warnings == ()


def test_a_header_keeps_the_columns_of_an_earlier_batch():
    content = rows("Supplier VAT,Supplier no,Supplier,Amount", "DE1,70,Elm,5")
    header = frozenset(content.splitlines()[0].split(","))
    assert explained(content, OWN).columns["creditor"] == "Supplier VAT"
    earlier = {header: {"creditor": "Supplier no", "invoice_number": "Number"}}
    assert explained(content, OWN, previous=earlier).columns["creditor"] == "Supplier no"


def test_a_header_with_one_more_column_keeps_them_too():
    content = rows("Supplier VAT,Supplier no,Supplier,Amount,Notes", "DE1,70,Elm,5,late")
    header = frozenset(content.splitlines()[0].split(",")) - {"Notes"}
    earlier = {header: {"creditor": "Supplier no", "invoice_number": "Number"}}
    assert explained(content, OWN, previous=earlier).columns["creditor"] == "Supplier no"


@pytest.mark.parametrize("name", ["Cancelled invoices", "Facturi storno", "Fatture proforma", "Invoice payments"])
def test_the_word_invoices_does_not_make_a_sheet_one_of_invoices(name):
    header, first, second = (line.split(",") for line in rows("Supplier,Amount", "Elm,5", "Elm,7").splitlines())
    assert amounts(read(workbook({"Invoices": [header, first], name: [header, second]}), settings=OWN)) == {"1": 5}


def test_a_file_named_payments_needs_a_header_of_payments():
    content = "Supplier,Invoice no,Invoice date,Amount\nElm,1,2025-01-15,5\n"
    settings = OWN + "payment_terms_days = 30\n"
    assert amounts(read_as_told(content, "is not that of invoices", settings, name="payments.csv")) == {"1": 5}
    ledger = read(content.replace("Invoice date", "Payment date"), settings=settings, name="payments.csv")
    assert reasons(ledger) == [(2, "unknown_invoice")]


@pytest.mark.parametrize("row", [",,,,Carried forward,5", ",,,,Übertrag,5"])
def test_an_amount_that_is_carried_forward_is_no_line(row):
    content = rows("Supplier,Item,Line amount", "Elm,a,5", "Elm,a,7").splitlines()
    content.insert(2, row)
    assert amounts(read("\n".join(content), settings=OWN)) == {"1": 5, "2": 7}


@pytest.mark.parametrize("header", ["Dispute status", "Email status"])
def test_the_status_of_something_else_sets_nothing_aside_unasked(header):
    content = rows(f"Supplier,Amount,Status,{header}", "Elm,5,Open,Rejected")
    assert amounts(read_as_told(content, "looks like statuses", OWN)) == {"1": 5}


def test_a_posted_invoice_whose_payment_status_is_reversed_is_no_debt():
    content = rows("Proveedor,Total,Estado,Estado del pago", "Elm,5,Publicado,No pagadas", "Elm,5,Publicado,Revertido")
    assert reasons(read(content, settings=OWN)) == [(3, "status")]


@pytest.mark.parametrize("header", ["Shipping charge", "Preiseinheit", "Retención IRPF"])
def test_a_computed_amount_does_not_leave_out_a_charge_unasked(header):
    assert f"without {header!r}" in refused(rows(f"Supplier,Qty,Price,{header}", "Elm,2,50,10"), OWN)


def test_a_row_for_each_rate_of_tax_is_a_part():
    content = f"Supplier,Number,Date,Due date,Net,Tax rate,Tax amount\nElm,1,{DATES},100,21,21\nElm,1,{DATES},100,5,5\n"
    assert amounts(read(content, settings=OWN)) == {"1": 226}


def test_the_homes_own_currency_may_have_other_decimals_than_two():
    assert amounts(read(rows("Supplier,Amount", "Elm,1.250"), settings='currency = "KWD"\n' + OWN)) == {"1": 1.25}
    assert (
        "hundredths in JPY"
        in explained(rows("Supplier,amount_cents", "Elm,160"), 'currency = "JPY"\n' + OWN).warnings[0]
    )


def test_a_line_total_that_includes_its_several_taxes_gets_none_added():
    content = rows("Supplier,Tax 1 amount,Tax 2 amount,Line total", "Elm,15,5,120")
    assert amounts(read_as_told(content, "seems to include the tax", OWN)) == {"1": 120}


def test_a_table_may_start_with_a_pair_of_braces():
    assert amounts(read("{}\n" + rows("Supplier,Amount", "Elm,5"), settings=OWN)) == {"1": 5}


def test_a_paid_amount_without_a_date_is_not_ignored_in_silence(home):
    out = home.cca("run", home.file("a.csv", rows("Customer,Supplier,Amount,Paid", "Us,Elm,300.00,120.00"))).out
    assert "'Paid' is not used, because no column gives the date of payment" in out
