"""Only invoices are invoices. A credit note or a payment that names one lowers it."""

import polars as pl
import pytest
from dialects import amounts, lowered, read, read_as_told, reasons, table, workbook

from cca_platform.intake.lexicon.kinds import kind_of

HEADER = "Supplier,Customer,Type,Number,Date,Due date,Amount,Original invoice\n"
INVOICE = HEADER + "S,C,Invoice,F1,2025-01-15,2025-03-14,1000,\n"
OWN = '[input]\nown_firm = "Us"\npayment_terms_days = 30\n'
KINDS = {
    "invoice": (
        "Invoice; Vendor Bill; Factura de venta; Factură fiscală; Eingangsrechnung; Facture d'acompte; Fattura; "
        "380; 389; 380 - Commercial invoice; in_invoice; out_invoice; ACCPAY; KR; TD01; Down payment invoice; "
        "Purchase"
    ),
    "credit_note": (
        "Credit Memo; Nota de crédito; Notă de credit; Gutschrift; Avoir; Nota di credito; Stornorechnung; 381; "
        "81; 83; 261; 262; 296; 308; 396; 420; 458; 502; 503; 532; in_refund; out_refund; Vendor Credit; KG; TD04;"
        " Purchase Return"
    ),
    "payment": (
        "Payment; Bill Payment (Check); Bill Pmt -Check; Invoice payment; Pago; Plată; Zahlung; Paiement; "
        "Pagamento; Zahlungseingang; Règlement; KZ; Receipt; Ordin de plata; Bill Payment (Credit Card)"
    ),
    "other": (
        "Purchase Order; Quote; Estimate; Pedido; Comandă; Angebot; Devis; Preventivo; Pro forma invoice; entry; "
        "751; Journal Entry; Sales Receipt; Draft invoice; Proforma-Rechnung; Factura proforma"
    ),
    "unknown": ("384; ZX; Debit note; Invoice write-off; Goods"),
}


@pytest.mark.parametrize("kind", KINDS)
def test_types(kind):
    assert {text: kind_of(text).name for text in KINDS[kind].split("; ") if kind_of(text).name != kind} == {}


def with_column(header, *values):
    rows = (f"S,C,{n},2025-01-15,2025-02-14,{10**n},{value}\n" for n, value in enumerate(values))
    return f"Supplier,Customer,Number,Date,Due date,Amount,{header}\n" + "".join(rows)


@pytest.mark.parametrize(
    "status",
    ["Cancelled", "VOIDED", "draft", "cancel", "Anulada", "Borrador", "Anulată", "Ciornă",
     "Storniert", "Entwurf", "Annulée", "Brouillon", "Annullata", "Bozza"],
)  # fmt: skip
@pytest.mark.parametrize("header", ["Status", "state", "Zustand"])
def test_cancelled_and_draft_invoices_are_set_aside_by_default(header, status):
    content = with_column(header, "Open", status)
    assert reasons(read(content)) == [(3, "status")]
    assert read(content, settings=f'[input]\ninvoice_statuses = ["{status}"]').invoices.height == 2


@pytest.mark.parametrize("status", ["Not cancelled", "Payment cancelled", "Paid", "Disputed"])
def test_other_statuses_stand(status):
    assert read(with_column("Status", status)).invoices.height == 1


@pytest.mark.parametrize(
    ("header", "values", "reason"),
    [
        ("X1", ("EUR", "USD"), "other_currency"),
        ("X1", ("€", "£"), "other_currency"),
        ("X1", ("Invoice", "Payment"), "payment"),
        ("X1", ("380", "381"), "credit_note"),
        ("X1", ("", "Credit note"), "credit_note"),
        ("X1", ("", "void"), "status"),
        ("Is Cancelled", ("0", "1"), "status"),
        ("Is Return (Debit Note)", ("0", "1"), "credit_note"),
        ("Cancelled on", ("", "2025-01-20"), "status"),
        ("Status", ("Open", "Rejetée"), "status"),
        ("Status", ("Credit Note Issued", "Return"), "credit_note"),
        ("Status", ("Open", "RFQ"), "not_an_invoice"),
        ("docstatus", ("1", "2"), "status"),
        ("Type", ("Invoice", "ZX"), "unknown_type"),
    ],
)
def test_a_column_is_used_whatever_its_header(header, values, reason):
    assert reasons(read(with_column(header, *values))) == [(3, reason)]


@pytest.mark.parametrize(
    ("header", "values"),
    [
        ("Unit", ("KGS", "KGS")),
        ("Text", ("Payment for March", "Order 17")),
        ("Country", ("DE", "SA")),
        ("Terms", ("Bank transfer", "Cheque")),
        ("Books in", ("EUR", "EUR")),
    ],
)
def test_other_columns_are_left_alone(header, values):
    assert read(with_column(header, *values)).invoices.height == 2


@pytest.mark.parametrize(
    ("header", "values", "kept"),
    [
        ("Currency,X1", ("EUR,EUR", "EUR,JPY"), 1),
        ("Status,X1", ("open,", "open,void"), 1),
        ("Type,X1", ("Invoice,Invoice", "Invoice,Credit note"), 1),
        ("Delivery state", ("open", "cancelled"), 2),
    ],
)
def test_or_it_stops_the_load(header, values, kept):
    assert read_as_told(with_column(header, *values), "is not used, but looks like .* in row 3").invoices.height == kept


def test_many_unknown_types_refuse_the_file():
    assert amounts(read_as_told(with_column("Document type", "Invoice", "ZX", "ZY"), "'ZX', 'ZY'")) == {"0": 1}
    assert amounts(read_as_told(with_column("Document type", "ZA", "ZA", "ZY"), "'ZA', 'ZY'")) == {"0": 1, "1": 10}
    assert read_as_told(with_column("Type", "Goods", "Services"), "'Goods'").invoices.height == 2


@pytest.mark.parametrize(
    "name", ["Credit notes", "Gutschriften 2025", "Avoirs", "Note di credito", "Purchase orders", "Payments"]
)
def test_a_sheets_name_says_what_it_holds(name):
    header, first, second = (line.split(",") for line in with_column("Text", "a", "b").splitlines())
    assert amounts(read(workbook({"Invoices": [header, first], name: [header, second]}))) == {"0": 1}


def test_a_heading_a_title_or_a_header_may_say_it_too():
    header, first, second = with_column("Text", "a", "b").splitlines()
    assert amounts(read("\n".join([header, "Invoices", first, "Credit notes", second]))) == {"0": 1}
    assert amounts(read_as_told("\n".join(["Purchase Order List", header, first]), "its name or title")) == {}
    assert amounts(read_as_told("\n".join([header.replace("Number", "Quote no"), first]), "'Quote no'")) == {}


@pytest.mark.parametrize(("header", "values"), [("Balance", ("0", "7")), ("Amount paid", ("1", "3"))])
def test_a_part_payment_on_the_invoices_own_row_does_not_end_it(header, values):
    ledger = read(with_column(f"Last payment date,{header}", *(f"2025-01-20,{value}" for value in values)))
    assert [str(day) for day in ledger.invoices["paid_date"]] == ["2025-01-20", "None"]
    assert lowered(ledger) == [("1", "2025-01-20", 3)]


def test_a_files_name_is_only_a_reason_to_ask():
    content = with_column("Text", "a")
    assert reasons(read_as_told(content, "its name", name="orders.csv")) == [(2, "not_an_invoice")]
    assert read(content, name="orders and what came of them.csv").invoices.height == 1


@pytest.mark.parametrize(
    "content",
    [
        HEADER + "S,C,Credit note,C1,2025-01-20,2025-01-20,600,F1\n",
        HEADER + "S,C,Credit note,C1,2025-01-20,,-600,F1\n",
        HEADER + "S,C,,C1,2025-01-20,,-600,F1\n",
        HEADER + "S,C,Payment,F1,2025-01-20,,600,F1\n",
        HEADER + "S,C,Payment,,2025-01-20,,600,S|F1|2025-01-15\n",
        "Supplier,Customer,Type,Invoice no,Invoice date,Payment date,Amount\n"
        "S,C,Payment,F1,2025-01-15,2025-01-20,600\n",
        "Supplier,Type,Invoice number,Invoice date,Date,Amount\nS,Payment,F1,2025-01-15,2025-01-20,600\n",
        "Payment Number,Date,Amount,Invoice Number,Amount Applied to Invoice\n9,2025-01-20,900,F1,600\n",
        "Credit Note Number,Credit Note Date,Vendor,Total,Invoice Number\nC1,2025-01-20,S,600,F1\n",
        'Number,Vendor,Date,Total,Reference\nRBILL/1,S,2025-01-20,600,"Reversal of: F1, broken"\n',
        "Supplier,Customer,Type,Number,Date,Item,Line amount,Applies to\n"
        "S,C,381,C1,2025-01-20,a,100,F1\nS,C,381,C1,2025-01-20,b,500,\n",
    ],
)
def test_an_adjustment_finds_its_invoice_in_a_later_or_an_earlier_file(content):
    for files in ((INVOICE, content), (content, INVOICE), (INVOICE, content, content + "\n")):
        ledger = read(*files)
        assert amounts(ledger) == {"F1": 1000}
        assert lowered(ledger) == [("F1", "2025-01-20", 600)]
    assert reasons(read(content))[0] == (2, "unknown_invoice")


@pytest.mark.parametrize(
    ("row", "reason"),
    [
        ("S,C,Credit note,C1,2025-01-20,,600,", "credit_note"),
        ("S,C,Payment,P1,2025-01-20,,600,", "payment"),
        ("S,C,Payment,P1,2025-01-20,,600,F2", "unknown_invoice"),
        ("T,C,Payment,P1,2025-01-20,,600,F1", "unknown_invoice"),
        ("C,S,Payment,P1,2025-01-20,,600,F1", "unknown_invoice"),
        ("S,C,Payment,P1,2024-01-20,,600,F1", "unknown_invoice"),
        ("S,C,Payment,P1,2025-01-20,,six,F1", "unreadable"),
    ],
)
def test_what_lowers_nothing_is_set_aside(row, reason):
    ledger = read(INVOICE + row + "\n")
    assert (reasons(ledger), lowered(ledger)) == ([(3, reason)], [])


def test_a_number_that_came_round_again_and_a_payment_ahead():
    rows = [
        "S,C,Invoice,F1,2024-01-10,2024-02-10,70,",
        "S,C,Payment,P1,2024-12-01,,7,F1",
        "S,C,Payment,P2,2024-01-02,,3,F1",
    ]
    ledger = read(INVOICE + "\n".join(rows))
    assert set(ledger.adjustments["invoice_uid"]) == {"S|F1|2024-01-10"}
    assert lowered(ledger) == [("F1", "2024-01-10", 3), ("F1", "2024-12-01", 7)]


def test_one_payment_for_two_invoices_and_a_refund():
    rows = [
        "S,C,Invoice,F2,2025-01-16,2025-03-14,50,",
        *(f"S,C,Payment,P1,2025-01-20,,{rest}" for rest in ("9,F1", "5,F2")),
    ]
    assert lowered(read(INVOICE + "\n".join(rows))) == [("F1", "2025-01-20", 9), ("F2", "2025-01-20", 5)]
    with_refund = INVOICE + "\n".join([*rows, "S,C,Payment,P2,2025-01-25,,-5,F2"])
    assert lowered(read_as_told(with_refund, "payments have both signs")) == [("F1", "2025-01-20", 9)]
    assert len(lowered(read(with_refund, settings='[input]\npayment_sign = "either"'))) == 3


def test_an_amendment_cancels_a_credit_note():
    note = HEADER.strip() + ",Status\nS,C,Credit note,C1,2025-01-20,,600,F1,{}\n"
    assert lowered(read(INVOICE, note.format("posted"), note.format("cancelled"), amends=[2])) == []


def test_a_positive_row_that_names_an_invoice_must_say_what_it_is():
    ledger = read_as_told(HEADER + "S,C,,C1,2025-01-20,,600,F1\n", "names the invoice 'F1'")
    assert reasons(ledger) == [(2, "unknown_invoice")]


def owed(ledger):
    return sorted(ledger.invoices.select("debtor", "creditor", pl.col("amount_cents") / 100).rows())


def test_odoo_says_the_direction_in_its_type_and_signs_bills_negative():
    ledger = read(
        table("""
            name,partner_id,move_type,state,invoice_date,invoice_date_due,amount_total_signed,reversed_entry_id
            BILL/1,Elm,in_invoice,posted,2025-01-15,2025-02-14,-100.00,
            INV/1,Oak,out_invoice,posted,2025-01-16,2025-02-15,70.00,
            RBILL/1,Elm,in_refund,posted,2025-01-17,2025-01-17,10.00,BILL/1
            /,Oak,out_invoice,draft,,,5.00,
        """),
        settings=OWN,
    )
    assert owed(ledger) == [("Oak", "Us", 70), ("Us", "Elm", 100)]
    assert (lowered(ledger), reasons(ledger)) == ([("BILL/1", "2025-01-17", 10)], [(5, "status")])


@pytest.mark.parametrize(
    "content",
    [
        "Vendor,Type,Doc. Date,Amount in local cur.,LCurr\n"
        'Elm,KR,15.01.2025,"100,00-",EUR\nElm,KZ,20.01.2025,"100,00",EUR\n',
        "Vendor,Date,Amount,D/C\nElm,2025-01-15,100,H\nElm,2025-01-20,60,S\nElm,2025-01-21,40,S\n",
        "Date,Particulars,Vch Type,Vch No.,Debit,Credit\n1-Jan-25,Opening Balance,,,,9\n"
        "15-Jan-25,Elm,Purchase,1,,100\n20-Jan-25,Elm,Payment,1,60,\n",
        "Date,Party,Vch Type,Amount\n15-Jan-25,Elm,Purchase,100.00 Cr\n20-Jan-25,Elm,Payment,60.00 Dr\n",
    ],
)
def test_a_ledger_books_a_payable_as_a_credit(content):
    assert owed(read(content, settings=OWN)) == [("Us", "Elm", 100)]


def test_saps_references():
    ledger = read(
        table("""
            Vendor,Document Number,Reference,Type,Document Date,Amount in local currency,Invoice reference
            7,51,F-1,RE,2025-01-15,-100,51
            7,52,F-2,KR,2025-01-16,-50,
            7,17,G-1,KG,2025-01-20,10,51
            7,20,,ZP,2025-02-20,90,
        """),
        settings=OWN,
    )
    assert (amounts(ledger), lowered(ledger)) == ({"51": 100, "52": 50}, [("51", "2025-01-20", 10)])


def test_a_credit_note_may_give_a_name_where_the_invoice_has_an_identifier():
    invoice = "Customer ID,Customer Name,Invoice Number,Invoice Date,Total\n46,Elm,F1,2025-01-15,9\n"
    note = "Credit Note Date,Credit Note Number,Customer Name,Total,Applied Invoice Number\n2025-01-20,C1,Elm,2,F1\n"
    assert lowered(read(invoice, note, settings=OWN)) == [("F1", "2025-01-20", 2)]


def test_a_file_of_negative_amounts_must_say_which_sign_is_an_invoices():
    assert owed(read_as_told("Vendor,Date,Amount\nElm,2025-01-15,-100\n", "are negative", OWN)) == [("Us", "Elm", 100)]


@pytest.mark.parametrize(
    ("paid", "day", "total"), [(30, "2025-01-20", 100), (100, "2025-01-20", 100), (30, "2025-01-25", 130)]
)
def test_a_payment_that_the_invoices_own_row_includes_counts_once(paid, day, total):
    invoice = "Supplier,Customer,Number,Date,Due date,Amount,Last payment date,Balance\n"
    invoice += "S,C,F1,2025-01-15,2025-03-14,350,2025-01-20,250\n"
    ledger = read(invoice, HEADER + f"S,C,Payment,P1,{day},,{paid},F1\n")
    assert sum(cents for *_, cents in lowered(ledger)) == total
