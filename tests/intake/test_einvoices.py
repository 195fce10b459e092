import base64
import random
from dataclasses import replace
from datetime import date

import pytest
from dialects import read
from einvoices import Bill, Party, cii, fatturapa, pdf, signed, text, ubl, zipped

from cca_platform import CcaError
from cca_platform.core.settings import Input
from cca_platform.intake.reader import read_file

BILL = Bill()
ROW = ("DE111222333|R-1|2025-01-10", "DE444555666", "DE111222333", 11_900, date(2025, 1, 10), date(2025, 2, 9))
FIELDS = ("uid", "debtor", "creditor", "amount_cents", "issue_date", "due_date")
TERMS = "[input]\npayment_terms_days = 14"
FORMS = {
    "ubl": ubl,
    "cii": cii,
    "fatturapa": fatturapa,
    "pdf": lambda bill: pdf(**{"timesheet.xml": b"<hours/>", "factur-x.xml": cii(bill)}),
    "p7m": lambda bill: signed(fatturapa(bill)),
    "p7m twice in base64": lambda bill: base64.encodebytes(signed(signed(fatturapa(bill)))),
    "utf-16": lambda bill: ubl(bill).decode().encode("utf-16"),
    "zip from Romania": lambda bill: zipped({"1.xml": ubl(bill), "semnatura_1.xml": b"<Signature/>"}),
}
SYNTAXES = pytest.mark.parametrize("write", [ubl, cii, fatturapa])


def notes(content, **rules):
    return " ".join(read_file("a.xml", content, Input(**rules), date(2026, 1, 1)).tables[0].explanation.notes)


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_invoice(form):
    ledger = read(FORMS[form](BILL), name="a.bin")
    assert (ledger.invoices.select(FIELDS).rows(), ledger.rejected.height) == ([ROW], 0)


def test_one_invoice_in_two_syntaxes_is_a_duplicate():
    ledger = read(zipped({"a.xml": ubl(BILL), "b.pdf": FORMS["pdf"](BILL)}), fatturapa(BILL))
    assert ledger.counts.select("invoices", "duplicates").rows() == [(1, 1), (0, 1)]


@pytest.mark.parametrize("write", [ubl, cii])
@pytest.mark.parametrize(
    ("buyer", "known_as"),
    [
        (Party("A", "123 456 789", "HRB 1"), "DE123456789"),
        (Party("A", "n/a", "HRB 12", ("EM", "a@b.example")), "DE:HRB12:A"),
        (Party("A", "CHE-123.456.789 MWST", country="CH"), "CHE123456789"),
        (Party("A", "GR123456789", country="GR"), "EL123456789"),
        (Party("A", endpoint=("0192", "987654321"), country="NO"), "NO987654321"),
        (Party("A", None, "14399840", country="RO"), "RO14399840"),
        (Party("A", None, "J40/1/2020", country="RO", tax_number="14399840"), "RO14399840"),
        (Party("A", None, "0000000000000", country="RO"), "A"),
        (Party("A", endpoint=("9930", "de123456789")), "DE123456789"),
        (Party("A", endpoint=("0088", "4000001987658")), "0088:4000001987658"),
        (Party("A", endpoint=("EM", "Bills@b.example")), "bills@b.example"),
        (Party(" Müller\n  & Co "), "Müller & Co"),
    ],
)
def test_a_firm_is_its_best_identifier(write, buyer, known_as):
    assert read(write(replace(BILL, buyer=buyer))).invoices["debtor"].to_list() == [known_as]


@SYNTAXES
def test_instalments_keep_their_days_and_a_credit_note_lowers_the_earliest(write):
    parts = replace(BILL, instalments=(("2025-03-01", "100.00"), ("2025-02-01", "19.00")))
    credit = replace(BILL, number="G-1", type="381", payable="25.00", issued="2025-01-20", names=("R-1",))
    ledger = read(write(parts), write(credit))
    assert ledger.invoices.select("due_date", "amount_cents").rows() == [
        (date(2025, 2, 1), 1900),
        (date(2025, 3, 1), 10_000),
    ]
    assert ledger.adjustments["amount_cents"].to_list() == [1900, 600]


@pytest.mark.parametrize(
    ("plans", "amends", "owed"),
    [
        (["119", "100 19"], (), [11_900]),
        (["100 19", "119"], (), [10_000, 1900]),
        (["100 19", "100 0 19"], (), [10_000, 1900]),
        (["100 19", "100 19"], (), [10_000, 1900]),
        (["100 19", "90"], (1,), [9000]),
        (["119", "100 19", "100 19"], (2,), [10_000, 1900]),
    ],
)
def test_an_invoice_sent_again_with_other_instalments_never_adds_to_itself(plans, amends, owed):
    def written(plan):
        parts = tuple((f"2025-0{month}-09", part) for month, part in enumerate(plan.split(), start=2))
        return cii(replace(BILL, instalments=parts, payable=str(sum(map(int, plan.split())))))

    assert read(*map(written, plans), amends=amends).invoices["amount_cents"].to_list() == owed


@SYNTAXES
def test_a_credit_note_goes_to_the_year_that_it_names(write):
    credit = write(replace(BILL, number="G", type="381", issued="2025-01-20", names=("R-1",), names_day="2024-01-10"))
    last_year = write(replace(BILL, issued="2024-01-10"))
    assert read(last_year, write(BILL), credit).adjustments["invoice_uid"].to_list() == ["DE111222333|R-1|2024-01-10"]
    assert read(write(BILL), credit).rejected["reason"].to_list() == ["unknown_invoice"]


def test_one_id_with_unlike_names_is_pointed_out():
    other = replace(BILL, number="2", seller=replace(BILL.seller, name="Omega KG"))
    assert "DE111222333 is 'Elm Freight GmbH' and 'Omega KG'" in notes(
        zipped({"a.xml": ubl(BILL), "b.xml": ubl(other)})
    )


@pytest.mark.parametrize("asked", [("119.00", "119.00"), ("0.00",)])
def test_fatturapa_payments_that_cannot_be_the_debt_give_way_to_its_total(asked):
    bill = replace(BILL, instalments=tuple((BILL.due, part) for part in asked))
    content = fatturapa(bill, general=text("ImportoTotaleDocumento", "119.00"))
    assert read(content).invoices.select(FIELDS).rows() == [ROW]


def test_a_discounts_terms_are_no_instalments():
    content = cii(replace(BILL, instalments=(("2025-01-20", "115.43"), ("2025-02-09", "119.00"))))
    assert read(content).invoices.select(FIELDS).rows() == [ROW]
    assert "do not add up" in notes(content)


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"type": "381"}, "credit_note"),
        ({"type": "381", "names": ("1", "2")}, "credit_note"),
        ({"type": "384", "payable": "-8.79"}, "credit_note"),
        ({"payable": "-1", "names": ("R-0",)}, "unknown_invoice"),
        ({"type": "751"}, "not_an_invoice"),
        ({"type": "999"}, "unknown_type"),
        ({"payable": "0.00"}, "zero_amount"),
        ({"due": "2025-01-09"}, "due_before_issue"),
        ({"issued": "2199-01-01", "due": "2199-02-01"}, "future_issue"),
        ({"currency": "USD"}, "other_currency"),
        ({"payable": "1.005"}, "unreadable"),
        ({"payable": "1,50"}, "unreadable"),
        ({"payable": "1e3"}, "unreadable"),
        ({"payable": None}, "unreadable"),
        ({"issued": "2025-02-30"}, "unreadable"),
        ({"buyer": Party()}, "unreadable"),
        ({"number": "x" * 501}, "unreadable"),
    ],
)
@pytest.mark.parametrize("write", [ubl, cii])
def test_what_is_no_debt_is_one_rejected_row_and_the_rest_loads(write, change, reason):
    ledger = read(zipped({"a.xml": ubl(BILL), "b.xml": write(replace(BILL, **{"number": "R-2"} | change))}))
    assert (ledger.invoices.height, ledger.rejected["reason"].to_list()) == (1, [reason])


@pytest.mark.parametrize("kind", ["384", "389", "877"])
def test_corrected_self_billed_and_final_invoices_are_owed_by_the_buyer(kind):
    assert read(ubl(replace(BILL, type=kind))).invoices.select(FIELDS[1:]).rows() == [ROW[1:]]


@SYNTAXES
def test_a_missing_due_date_needs_the_terms_and_is_counted(write):
    content = write(replace(BILL, due=None))
    with pytest.raises(CcaError, match=r"(?s)1 invoice has no due date.*payment_terms_days = 30"):
        read(content)
    assert read(content, settings=TERMS).invoices["due_date"].to_list() == [date(2025, 1, 24)]
    assert "1 document has no due date, and so 14 days" in notes(content, payment_terms_days=14)


@SYNTAXES
def test_another_payee_is_counted_and_can_be_set_aside(write):
    factored, own = (write(replace(BILL, payee=name)) for name in ("Elm Freight GmbH Factoring Bank", "ELM FREIGHT"))
    assert ("1 document has a payee other" in notes(factored), "payee" in notes(own)) == (True, False)
    assert read(factored).invoices.height == 1
    assert read(factored, settings='set_aside_statuses = ["assigned"]').rejected["reason"].to_list() == ["status"]


def test_a_fatturapa_file_of_several_invoices_loses_only_the_bad_one():
    bills = [
        BILL,
        replace(BILL, number="2", issued="x"),
        replace(BILL, number="3", type="TD17"),
        replace(BILL, number="4"),
    ]
    ledger = read(fatturapa(*bills))
    assert ledger.invoices["invoice_number"].sort().to_list() == ["4", "R-1"]
    assert ledger.rejected["reason"].to_list() == ["unreadable", "not_an_invoice"]


@pytest.mark.parametrize(
    ("general", "collection", "cents"),
    [
        ("", "I", 12_200),
        ("", "S", 10_000),
        (text("DatiRitenuta/ImportoRitenuta", "20.00") + text("ImportoTotaleDocumento", "124.00"), "I", 10_400),
    ],
)
def test_fatturapa_without_payments_owes_its_total_less_what_goes_to_the_state(general, collection, cents):
    summary = text("ImponibileImporto", "100.00") + text("Imposta", "22.00") + text("EsigibilitaIVA", collection)
    content = fatturapa(replace(BILL, payable=None), general=general, summary=summary)
    assert read(content, settings=TERMS).invoices["amount_cents"].to_list() == [cents]


@pytest.mark.parametrize(
    ("content", "named"),
    [
        (pdf(), "a PDF with no e-invoice inside"),
        (b'<Faktura xmlns="http://crd.gov.pl/wzor/2023/06/29/12648/"/>', "KSeF"),
        (b'<?xml version="1.0"?><f:Facturae xmlns:f="urn:facturae"/>', "Facturae"),
        (pdf(**{"ZUGFeRD-invoice.xml": b'<r:CrossIndustryDocument xmlns:r="urn:ferd"/>'}), "ZUGFeRD 1"),
        (b'<AuditFile xmlns="urn:OECD:StandardAuditFile-Tax:PT_1.04_01"/>', "SAF-T"),
        (b'<?xml version="1.0"?><Order/>', "XML whose root is 'Order'"),
        (zipped({"scan.pdf": pdf()}), "no e-invoice can be read in its 1 document; scan.pdf: it is a PDF"),
        (signed(ubl(BILL))[:200], "truncated or damaged"),
        (b'<?xml version="1.0"?>' + b"<a>" * 300 + b"</a>" * 300, "past a limit"),
    ],
    ids=range(9),
)
def test_another_format_is_refused_by_name(content, named):
    with pytest.raises(CcaError, match=named):
        read(content)


def test_a_dtd_is_refused_and_its_file_is_never_read(tmp_path):
    (tmp_path / "secret").write_text("SECRET")
    declaration = f'?><!DOCTYPE Invoice [<!ENTITY x SYSTEM "file://{tmp_path}/secret">]>'.encode()
    with pytest.raises(CcaError, match="it has a DTD") as refused:
        read(ubl(BILL).replace(b"?>", declaration).replace(b"R-1", b"&x;"))
    assert "SECRET" not in str(refused.value)


def test_scans_beside_a_table_are_still_passed_over():
    table = b"uid,debtor,creditor,amount_cents,issue_date,due_date\n1,A,B,5,2025-01-01,2025-01-31\n"
    reading = read_file("a.zip", zipped({"a.csv": table, "scan.pdf": pdf()}), Input(), date(2026, 1, 1))
    assert (len(reading.tables), reading.passed_over) == (1, ["scan.pdf, in which no e-invoice can be read"])


@pytest.mark.parametrize("form", FORMS)
def test_damage_gives_only_clear_refusals(form):
    rng, outcomes = random.Random(form), set()
    whole = FORMS[form](
        replace(BILL, names=("R-0",), payee="Bank", instalments=(("2025-02-01", "19"), ("2025-03-01", "100")))
    )
    for _ in range(250):
        data = bytearray(whole)
        for _ in range(rng.randint(1, 3)):
            start = rng.randrange(len(data))
            junk = rng.choice(
                [b"", b"-", b"9" * 30, b"<", b"\xff", b".", rng.randbytes(1), whole[start : start + 40] * 2]
            )
            data[start : start + rng.choice([0, 1, 1, 1, 8, 60])] = junk
        try:
            read_file("a.xml", bytes(data), Input(payment_terms_days=30), date(2026, 1, 1))
            outcomes.add("read")
        except CcaError as error:
            outcomes.add(str(error)[:6])
    assert "a.xml:" in outcomes
    assert outcomes <= {"read", "a.xml:"}
