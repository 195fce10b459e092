"""What an e-invoice makes its buyer owe: taxes for the state, signs, corrections, VAT groups and payees."""

from dataclasses import replace
from datetime import date
from itertools import permutations

import pytest
from dialects import amounts, lowered, read
from einvoices import Bill, Party, cii, fatturapa, pdf, tag, text, ubl, zipped

from cca_platform.core.settings import Input
from cca_platform.intake.reader import read_file

BILL = Bill()
CREDIT = replace(BILL, number="G-1", type="381", payable="30.00", issued="2025-01-12", names=("R-1",))
NEGATIVE_CREDIT = replace(CREDIT, number="G-2", payable="-30.00", issued="2025-01-14")
CORRECTION = replace(BILL, number="K-1", type="384", payable="100.00", issued="2025-01-20", names=("R-1",))
EN_16931 = pytest.mark.parametrize("write", [ubl, cii])


def reading(content):
    """Return the reading of an e-invoice that comes in a zip with a readable one."""
    data = zipped({"a.xml": content, "b.xml": ubl(replace(BILL, number="other"))})
    return read_file("a.zip", data, Input(payment_terms_days=14), date(2026, 1, 1)).tables[0]


def owed(content):
    """Return an e-invoice's signed amount in currency units, or "unreadable"."""
    first = reading(content).rows.row(0, named=True)
    return first["reason"] if first["reason"] == "unreadable" else first["amount_cents"] / 100


def italian(total, asked, collection="I", withheld=None, sign="", **changes):
    """Return a FatturaPA invoice for 100.00 plus 22.00 of VAT."""
    general = text("DatiRitenuta/ImportoRitenuta", withheld) + text("ImportoTotaleDocumento", total)
    summary = (
        text("ImponibileImporto", f"{sign}100") + text("Imposta", f"{sign}22") + text("EsigibilitaIVA", collection)
    )
    return fatturapa(replace(BILL, payable=asked, **changes), general=general, summary=summary)


@pytest.mark.parametrize(
    ("total", "asked", "collection", "withheld", "debt"),
    [
        ("122", None, "S", None, 100),
        ("100", None, "S", None, 100),
        ("102", None, "I", "20", 102),
        ("122", None, "S", "20", 80),
        ("100", None, "S", "20", 80),
        ("80", None, "S", "20", 80),
        ("122", "122", "S", None, 100),
        ("100", "122", "S", None, 100),
        ("122", "100", "S", None, 100),
        ("122", "122", "I", "20", 102),
        ("122", "50", "S", None, 50),
        ("111", None, "S", None, "unreadable"),
        ("122", "-122", "I", None, "unreadable"),
        ("-122", None, "I", None, "unreadable"),
    ],
)
def test_fatturapa_takes_off_the_states_taxes_exactly_once(total, asked, collection, withheld, debt):
    assert owed(italian(total, asked, collection, withheld)) == debt


@pytest.mark.parametrize(("total", "asked", "debt"), [("-122", "100", -100), (None, "100", -100), ("-122", None, -100)])
def test_a_negative_fatturapa_invoice_is_a_credit_whatever_its_payments_say(total, asked, debt):
    assert owed(italian(total, asked, "S", sign="-")) == debt


def test_a_payment_of_just_the_split_vat_is_no_instalment():
    parts = (("2025-02-01", "60"), ("2025-02-02", "22"), ("2025-03-01", "40"))
    assert read(italian("122", None, "S", instalments=parts)).invoices["amount_cents"].to_list() == [6000, 4000]


def test_a_total_that_differs_from_the_vat_summary_is_named_with_both_figures():
    assert "its total is 150, and its VAT summary adds up to 122" in reading(italian("150", None)).explanation.notes[-1]


def italian_ubl(payable, category="S", withheld=None, prepaid=None):
    vat = tag("a:TaxTotal/a:TaxSubtotal", text("b:TaxAmount", "22") + text("a:TaxCategory/b:ID", category))
    taxes = vat + text("a:WithholdingTaxTotal/b:TaxAmount", withheld)
    written = ubl(replace(BILL, payable=payable)).decode().replace("999.99", "122")
    totals = "<a:LegalMonetaryTotal>"
    return written.replace(totals, taxes + totals + text("b:PrepaidAmount", prepaid)).encode()


@pytest.mark.parametrize(
    ("content", "debt"),
    [
        (italian_ubl("122"), 122),
        (italian_ubl("122", "B"), 100),
        (italian_ubl("100", "B"), 100),
        (italian_ubl("122", "B", "20"), 80),
        (italian_ubl("102", withheld="20", prepaid="20"), 102),
        (italian_ubl("72", "B", prepaid="50"), 50),
        (italian_ubl("111", "B"), "unreadable"),
    ],
    ids=range(7),
)
def test_ubl_takes_off_the_states_taxes_exactly_once(content, debt):
    assert owed(content) == debt


def test_cii_takes_off_split_payment_vat():
    vat = tag("ApplicableTradeTax", text("CalculatedAmount", "19") + text("CategoryCode", "B"))
    assert owed(cii(BILL).replace(b"<InvoiceCurrencyCode>", f"{vat}<InvoiceCurrencyCode>".encode())) == 100


@pytest.mark.parametrize(("code", "reason"), [("TD17", "not_an_invoice"), ("TD27", "not_an_invoice"), ("TD24", None)])
def test_ubl_gives_an_italian_type_in_an_extension(code, reason):
    content = text("ExtensionURI", "urn:fatturapa:TipoDocumento") + text("ExtensionContent/b:TypeCode", code)
    extension = tag("UBLExtensions/UBLExtension", content)
    assert reading(ubl(BILL).replace(b"<b:ID>", f"{extension}<b:ID>".encode(), 1)).rows["reason"][0] == reason


@EN_16931
def test_a_negative_credit_note_takes_a_credit_back_and_is_named(write):
    ledger = read(write(BILL), write(NEGATIVE_CREDIT), write(CREDIT))
    assert (lowered(ledger), ledger.rejected.height) == ([], 0)
    assert read(write(BILL), write(NEGATIVE_CREDIT)).rejected["reason"].to_list() == ["reversal"]
    assert "negative_credit_notes" in reading(write(NEGATIVE_CREDIT)).explanation.notes[0]


def test_a_negative_credit_note_is_a_credit_in_fatturapa_or_by_the_setting():
    credited = [("R-1", "2025-01-14", 30)]
    assert lowered(read(ubl(BILL), fatturapa(NEGATIVE_CREDIT))) == credited
    assert (
        lowered(read(ubl(BILL), ubl(NEGATIVE_CREDIT), settings='[input]\nnegative_credit_notes = "credit"')) == credited
    )


def test_a_copy_of_a_negative_credit_note_never_takes_back_the_first():
    ledger = read(ubl(BILL), fatturapa(NEGATIVE_CREDIT), ubl(NEGATIVE_CREDIT))
    assert (len(lowered(ledger)), ledger.counts["duplicates"].sum()) == (1, 1)


@pytest.mark.parametrize("code", ["204", "471", "472", "473"])
def test_the_rarer_types_of_en_16931_are_invoices(code):
    assert amounts(read(ubl(replace(BILL, type=code)))) == {"R-1": 119}


@pytest.mark.parametrize(
    "later",
    [
        [CORRECTION],
        [replace(CORRECTION, number="R-1")],
        [replace(CORRECTION, number="R-1", issued=BILL.issued)],
        [replace(CORRECTION, buyer=Party("Dune", "DE777"))],
        [replace(CORRECTION, number="K-0", payable="5", issued="2025-01-15"), CORRECTION],
        [replace(CORRECTION, number="K-2", payable="5"), replace(CORRECTION, names=("K-2",))],
    ],
    ids=["new number", "same number", "same number and day", "other buyer", "two of one invoice", "a chain"],
)
def test_the_latest_correction_replaces_its_invoice_in_any_order(later):
    in_parts = replace(BILL, instalments=(("2025-02-01", "19"), ("2025-03-01", "100")))
    for bills in permutations([in_parts, *later]):
        ledger = read(zipped({f"{place}.xml": cii(bill) for place, bill in enumerate(bills)}))
        assert ledger.invoices["amount_cents"].to_list() == [10_000]
        assert ledger.counts["withdrawn"].sum() == 1 + len(later)


@pytest.mark.parametrize(
    "change", [{"seller": Party("Dune", "DE777")}, {"names_day": "2024-01-10"}, {"names": ("R-1", "R-2")}]
)
def test_a_correction_replaces_no_other_invoice(change):
    assert read(ubl(BILL), ubl(replace(CORRECTION, **change))).invoices.height == 2


@pytest.mark.parametrize("number", ["K-1", "R-1"])
def test_payments_follow_a_correction_and_earlier_credit_notes_do_not(number):
    payment = (
        "Type,Number,debtor,creditor,Date,Amount,Applies to\nPayment,P,DE444555666,DE111222333,2025-01-15,7.00,R-1\n"
    )
    later_credit = replace(CREDIT, number="G-3", payable="2", issued="2025-01-25")
    ledger = read(*map(ubl, [BILL, CREDIT, replace(CORRECTION, number=number), later_credit]), payment)
    assert lowered(ledger) == [(number, "2025-01-20", 7), (number, "2025-01-25", 2)]
    assert ledger.rejected.select("batch_id", "reason").rows() == [(2, "credit_note")]


@EN_16931
def test_two_buyers_may_give_their_self_billed_invoices_one_number(write):
    bill = replace(BILL, type="389")
    ledger = read(write(bill), write(replace(bill, buyer=Party("Dune", "DE777"))), write(BILL))
    assert ledger.counts.select("invoices", "duplicates").rows() == [(1, 0), (1, 0), (0, 1)]


@pytest.mark.parametrize(
    ("country", "one", "other", "firms"),
    [
        ("IT", "11111111111", "22222222222", 2),
        ("IT", "11111111111", "CF:11111111111", 1),
        ("DE", "HRB 12", "HRA 12", 2),
        ("DE", "HRB 12", "Amtsgericht Bonn, HRB 12 B", 1),
        ("FR", "123 456 789", "12345678900021", 1),
    ],
)
def test_legal_ids_tell_apart_the_firms_of_one_vat_id(country, one, other, firms):
    first = replace(BILL, buyer=Party("Alder Foods", f"{country}555", one, country=country))
    second = replace(BILL, number="2", buyer=Party("Alder Lease", f"{country}555", other, country=country))
    assert read((fatturapa if country == "IT" else cii)(first), ubl(second)).invoices["debtor"].n_unique() == firms


@EN_16931
@pytest.mark.parametrize(
    ("name", "legal", "status"), [("Elm Freight GmbH", "HRB 99", "assigned"), ("Accounts office", "HRB12", None)]
)
def test_a_payees_legal_id_outweighs_its_name(write, name, legal, status):
    bill = replace(BILL, seller=replace(BILL.seller, legal="HRB 12"), payee=name, payee_legal=legal)
    assert read(write(bill)).invoices["status"].item() == status


def test_each_invoice_in_a_pdf_has_a_row():
    attachments = {"factur-x.xml": cii(BILL), "more.xml": ubl(replace(BILL, number="R-2")), "hours.xml": b"<hours/>"}
    ledger = read(pdf(**attachments, **{"cut.xml": ubl(BILL)[:400]}))
    assert (list(amounts(ledger)), ledger.rejected["reason"].to_list()) == (["R-1", "R-2"], ["unreadable"])


def test_a_correction_to_nothing_withdraws_its_invoice():
    assert read(ubl(BILL), ubl(replace(CORRECTION, payable="0.00"))).invoices.is_empty()


def test_a_correction_that_replaces_nothing_is_named(home):
    lone = home.file("lone.xml", ubl(replace(CORRECTION, names=("R1",))))
    shown = home.cca("run", "--dry-run", home.file("bill.xml", ubl(BILL)), lone).err
    assert "in lone.xml, 1 corrected invoice finds no invoice to replace, such as row 1, which names 'R1'" in shown
    assert read(ubl(BILL), ubl(CORRECTION)).lone_corrections.is_empty()
