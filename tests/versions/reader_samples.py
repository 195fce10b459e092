"""Made-up files that together use each format, and each main rule, of the reader. Each is its content and settings."""

import gzip
import json
import random
from dataclasses import replace

import dialects
import einvoices
import export_shapes
from dialects import CLEAN, TWIN, TYPED, cells, table, text, units, workbook
from einvoices import Bill, Party

OWN_FIRM = '[input]\nown_firm = "Us"\npayment_terms_days = 30\n'
BILL = Bill()
ITALIAN_BILL = replace(BILL, seller=Party("Olmo", "IT111", "CF1"), buyer=Party("Ontano", "IT222"))
CREDIT_NOTE = replace(BILL, number="G-1", type="381", payable="19.00", names=("R-1",), names_day="2025-01-10")
INSTALMENTS = replace(BILL, number="R-2", instalments=(("2025-02-01", "19.00"), ("2025-03-01", "100.00")))
KINDS_AND_STATUSES = table("""
    Supplier,Customer,Type,Number,Date,Due date,Paid date,Amount,Currency,Status,Applies to
    Elm,Oak,Invoice,1,2025-01-15,2025-03-14,,600.00,EUR,open,
    Elm,Oak,Invoice,2,2025-01-20,2025-03-14,2025-02-01,50.00,€,paid,
    Elm,Oak,Invoice,3,2025-01-21,2025-03-14,,70.00,USD,open,
    Elm,Oak,Invoice,4,2025-01-21,2025-03-14,,70.00,CHF,open,
    Elm,Oak,Invoice,5,2025-01-22,2025-03-14,,80.00,EUR,void,
    Elm,Oak,Quote,6,2025-01-23,2025-03-14,,90.00,EUR,open,
    Elm,Oak,Credit note,7,2025-01-24,,,-10.00,EUR,,1
    Elm,Oak,Payment,8,2025-01-25,,,20.00,EUR,,1
    Elm,Oak,Payment,9,2025-01-25,,,20.00,EUR,,77
    Elm,Elm,Invoice,10,2025-01-26,2025-03-14,,5.00,EUR,open,
    Elm,Oak,Invoice,11,2025-01-27,2025-01-01,,5.00,EUR,open,
    Elm,Oak,Invoice,12,2025-01-28,2025-03-14,,0.00,EUR,open,
    Elm,Oak,Invoice,13,2035-01-28,2035-03-14,,1.00,EUR,open,
    ELM Ltd,Oak,Invoice,14,2025-01-29,2025-03-14,,3.00,EUR,open,
""")
REPEATED_UIDS = table("""
    uid,debtor,creditor,amount_cents,issue_date,due_date
    a,Oak,Elm,100,2025-01-15,2025-02-14
    a,Oak,Elm,100,2025-01-15,2025-02-14
    b,Oak,Elm,200,2025-01-15,2025-02-14
    b,Oak,Elm,201,2025-01-15,2025-02-14
""")
GERMAN_EXPORT = table("""
    Offene Posten
    Lieferant;Kunde;Rechnungsnummer;Rechnungsdatum;Fällig am;Betrag
    Ulme;Eiche;R-1;15.03.2023;14.04.2023;1.000,50
    Ulme;Eiche;R-2;16.03.2023;15.04.2023;700,00
    Summe;;;;;1.700,50
""")
DATEV = (
    '"EXTF";700;21;"Buchungsstapel";13;;;"RE";"";"";1;1;20240701;4;20240701;20250630;"";"";1;0;0;"EUR"\r\n'
    "Umsatz (ohne Soll/Haben-Kz);Soll/Haben-Kennzeichen;Konto;Gegenkonto (ohne BU-Schlüssel);Belegdatum;"
    "Belegfeld 1;Fälligkeit\r\n"
    '119,00;"S";10001;8400;1512;"R1";\r\n'
    '50,00;"H";70001;3400;1501;"E1";\r\n'
    '19,00;"H";10001;1200;2012;"R1";\r\n'
)


def _generated_export(seed):
    rng = random.Random(seed)
    return text(export_shapes.written(rng, *export_shapes.documents(rng))), export_shapes.OWN


def _json_lines():
    header, *rows = cells()
    return "".join(json.dumps(dict(zip(header, row, strict=True))) + "\n" for row in rows)


SAMPLES = {
    "clean.csv": (CLEAN, ""),
    "clean.csv.gz": (gzip.compress(CLEAN.encode()), ""),
    "utf-16.tsv": (text(cells(), delimiter="\t").encode("utf-16"), ""),
    "american.csv": (text(cells(amount=lambda cents: f"{units(cents):,}", day=lambda day: f"{day:%m/%d/%Y}")), ""),
    "month names.csv": (text(cells(day=lambda day: f"{day:%d %b %Y}")), ""),
    "typed.xlsx": (workbook({"Invoices": TYPED}), ""),
    "typed.parquet": (dialects.parquet(TWIN), ""),
    "records.jsonl": (_json_lines(), ""),
    "two tables.zip": (dialects.zipped({"a.csv": CLEAN, "b.csv": KINDS_AND_STATUSES}), ""),
    "kinds and statuses.csv": (KINDS_AND_STATUSES, ""),
    "repeated uids.csv": (REPEATED_UIDS, ""),
    "german.csv": (GERMAN_EXPORT.encode("cp1252"), ""),
    "EXTF_datev.csv": (DATEV.encode("cp1252"), OWN_FIRM),
    "ubl.zip": (einvoices.zipped({f"{each.number}.xml": einvoices.ubl(each) for each in (BILL, CREDIT_NOTE)}), ""),
    "cii.xml": (einvoices.cii(INSTALMENTS), ""),
    "no due date.xml": (einvoices.ubl(replace(BILL, due=None)), OWN_FIRM),
    "factur-x.pdf": (einvoices.pdf(**{"factur-x.xml": einvoices.cii(BILL)}), ""),
    "fattura.xml.p7m": (einvoices.signed(einvoices.fatturapa(ITALIAN_BILL)), ""),
    **{f"generated {seed}.csv": _generated_export(seed) for seed in range(15)},
}
