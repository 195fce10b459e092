"""Writes seeded invoices, credit notes and payments in the different shapes and languages that exports have."""

from datetime import date, timedelta
from itertools import pairwise

from dialects import units

FIELDS = ("number", "party", "issue", "due", "amount", "type", "status", "currency", "local", "applies", "item")
LANGUAGES = [
    (
        "Invoice no,Supplier,Invoice date,Due date,Amount,Type,Status,Currency,Local amount,Applies to,Item",
        "Invoice,Credit note,Payment,Quote,Open,Void",
    ),
    (
        "Rechnungsnr.,Lieferant,Datum,Fällig am,Betrag,Belegart,Status,Währung,Betrag in Hauswährung,Bezug,Artikel",
        "Rechnung,Gutschrift,Zahlung,Angebot,offen,storniert",
    ),
    (
        "Nº factura,Proveedor,Fecha,Vencimiento,Importe,Tipo,Estado,Moneda,Importe local,Factura original,Concepto",
        "Factura,Abono,Pago,Pedido,Pendiente,Anulada",
    ),
    (
        "InvoiceID,Vendor,IssueDate,DueDate,Total,x1,x2,x3,Total (LCY),BillingReference,Name of goods",
        "380,381,Payment,751,posted,draft",
    ),
]
LINES = ("one row", "summed", "repeated", "continued", "priced")
OWN = '[input]\nown_firm = "Us"'


def documents(rng):
    """Return random invoices, and two adjustments that each reduce one of the invoices.

    An invoice is (number, supplier, issue date, due date, the cents of each line). An adjustment is (invoice, date,
    cents).
    """
    invoices = []
    for number in range(rng.randint(4, 12)):
        issue = date(2024, 1, 25) + timedelta(rng.randrange(300) if number else 0)
        lines = [rng.choice([1000, rng.randint(1, 10**6)]) for _ in range(rng.randint(1, 4))] if number else [101, 250]
        supplier = rng.choice(["Elm, Inc.", "Größe & Söhne", "3M"])
        invoices.append((f"F-{number}", supplier, issue, issue + timedelta(rng.choice([0, 30])), lines))
    return invoices, [
        (each, each[2] + timedelta(rng.randrange(9)), rng.randint(1, 999)) for each in rng.sample(invoices, 2)
    ]


def invoice_rows(invoice, shape, facts, money):
    """Return the rows of one invoice in an export. `shape` is one of `LINES`, and says how its lines are laid out."""
    number, supplier, issue, due, lines = invoice
    own = facts | {"number": number, "party": supplier, "issue": issue, "due": due}
    if shape == "one row":
        return [own | money(sum(lines)) | {"item": "goods"}]
    if shape == "summed":
        return [own | money(cents) | {"item": f"part {n}"} for n, cents in enumerate(lines)]
    if shape == "priced":
        return [
            own | {"item": f"part {n}", "Qty": 4, "Unit price": units(cents - n) / 4, "Tax amount": units(n)}
            for n, cents in enumerate(lines)
        ]
    parts = [{"item": f"part {n}", "Share": money(cents)["amount"]} for n, cents in enumerate(lines)]
    return [(own | money(sum(lines)) if shape == "repeated" or not n else {}) | part for n, part in enumerate(parts)]


def written(rng, invoices, adjustments):
    """Return the header and rows of an export of the invoices and adjustments, in a random language and layout.

    The export also has a cancelled invoice and a record that is not an invoice, such as a quote.
    """
    (labels, words), shape = rng.choice(LANGUAGES), rng.choice(LINES)
    invoice, credit_note, payment, other, standing, cancelled = words.split(",")
    has_dollars, has_headings = shape != "priced" and rng.random() < 0.4, rng.random() < 0.3

    def money(cents):
        if shape == "priced":
            return {"Qty": 1, "Unit price": units(cents)}
        return (
            {"amount": units(2 * cents), "currency": "USD", "local": units(cents)}
            if has_dollars
            else {"amount": units(cents), "currency": "EUR"}
        )

    blocks = [invoice_rows(each, shape, {"type": invoice, "status": standing}, money) for each in invoices]
    for name, kind, status in (("X-1", invoice, cancelled), ("X-2", other, standing)):
        blocks.append(invoice_rows((name, *invoices[0][1:]), shape, {"type": kind, "status": status}, money))
    for n, (lowers, day, cents) in enumerate(adjustments):
        own = {
            "number": f"C-{n}",
            "party": lowers[1],
            "issue": day,
            "type": (credit_note, payment)[n],
            "applies": lowers[0],
        }
        blocks.append([own | money(cents * rng.choice([1, -1]))])
    rng.shuffle(blocks)
    rows = [row for block in blocks for row in block]
    if has_headings:
        blocks, rows = sorted(blocks, key=lambda block: block[0]["party"]), []
        for before, block in pairwise([[{}], *blocks]):
            if before[0].get("party") != block[0]["party"]:
                rows.append({"party": block[0]["party"]})
            rows += [{name: value for name, value in row.items() if name != "party"} for row in block]
    names = sorted({name for row in rows for name in row})
    rng.shuffle(names)
    header = dict(zip(FIELDS, labels.split(","), strict=True))
    return [[header.get(name, name) for name in names], *([row.get(name) for name in names] for row in rows)]
