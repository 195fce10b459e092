"""Writes seeded exports whose documents differ in the ways that could tempt a reader to judge one row by another."""

from datetime import date, timedelta

from dialects import units

SUPPLIERS = {"Elm Freight": "DE111", "Dune Metals": "DE222", "Oak Mills": "0", "Fir Paper": "0"}
LINE_SHAPES = ("one row", "summed", "total", "subtotal", "priced", "continued")
SETTINGS = '[input]\nown_firm = "Us"\npayment_terms_days = 30\n'


def _amount_cells(rng, shape, sign):
    """Return the cells of a document's lines. Equal lines are common, because they are the doubtful ones."""
    count = 1 if shape == "one row" else rng.choice([1, 1, 2, 3])
    lines = [(rng.choice("ab"), rng.choice([1, 2]), rng.choice([5000, 5000, 1250, 730])) for _ in range(count)]
    net = sum(quantity * price for _, quantity, price in lines)
    rows = []
    for item, quantity, price in lines:
        own = quantity * price
        priced = {"Item": item, "Qty": quantity, "Unit price": units(sign * price)}
        rows.append(
            {
                "one row": {"Amount": units(sign * net)},
                "summed": {"Item": item, "Amount": units(sign * own)},
                "total": {"Item": item, "Amount": units(sign * net), "Share": units(own)},
                "subtotal": priced | {"Subtotal": units(sign * net), "Tax amount": units(sign * own // 5)},
                "priced": priced | {"Discount rate": rng.choice([0, 0, 0.5, 10]), "Tax rate": rng.choice([0, 20])},
                "continued": {"Item": item, "Line total": units(sign * own)},
            }[shape]
        )
    return rows


def _document(rng, number, invoices, style):
    """Return the cells that all rows of one document share, and the sign of its amounts."""
    supplier = rng.choice(list(SUPPLIERS))
    day = date(2025, 1, 13) + timedelta(rng.randrange(3))
    own_number = f"F{number}"
    kind = rng.choice(["Invoice", "Invoice", "Invoice", "Credit note", "Payment"]) if invoices else "Invoice"
    cells = {}
    if kind == "Invoice" and style["series"]:
        own_number = f"F{number % 2}"
        cells["Series"] = f"S{number // 2}"
    if kind == "Invoice":
        invoices.append((supplier, own_number))
    else:
        supplier, named = rng.choice(invoices)
        own_number = f"C{number}"
        day += timedelta(5)
        cells[style["link"] if kind == "Payment" or style["link"] == "Applies to" else "Reference"] = named
    cells = {"Supplier": supplier, "Invoice no": own_number, "Date": day, style["type header"]: kind} | cells
    if style["ids"]:
        cells["Supplier VAT"] = rng.choice([SUPPLIERS[supplier], SUPPLIERS[supplier], None])
    if style["own numbers"]:
        cells["Document no"] = f"D{number}"
        cells["Invoice no"] = None if kind == "Invoice" and rng.random() < 0.3 else cells["Invoice no"]
    for header in style["status headers"]:
        cells[header] = rng.choice(["Open", "Open", "Open", "Paid", "Void", None])
    if style["currency header"]:
        cells[style["currency header"]] = rng.choice(["EUR", "EUR", "HUF", "PEN"])
    is_negative = rng.random() < (0.1 if kind == "Invoice" else style["negative share"])
    return cells, -1 if is_negative else 1


def export(rng):
    """Return a header, and for each document its rows."""
    shape = rng.choice(LINE_SHAPES)
    style = {
        "series": rng.random() < 0.3,
        "ids": rng.random() < 0.5,
        "own numbers": rng.random() < 0.3,
        "link": rng.choice(["Applies to", "Reference", "Invoice no"]),
        "type header": rng.choice(["Type", "Type", "X1"]),
        "status headers": rng.choice([[], ["Status"], ["X2"], ["Status", "Approval state"]]),
        "currency header": rng.choice([None, None, "Currency", "X3"]),
        "negative share": rng.choice([0, 1, 0.3]),
    }
    invoices = []
    documents = []
    for number in range(rng.randint(3, 7)):
        shared, sign = _document(rng, number, invoices, style)
        lines = _amount_cells(rng, shape, sign)
        documents.append(
            [line if place and shape == "continued" else shared | line for place, line in enumerate(lines)]
        )
    header = sorted({name for rows in documents for row in rows for name in row})
    return header, [[[row.get(name) for name in header] for row in rows] for rows in documents]
