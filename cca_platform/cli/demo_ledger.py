"""A synthetic ledger for trying the product: a made-up regional economy over three years."""

import csv
import io
import math
import random
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, timedelta
from itertools import product

FILE_NAME = "synthetic_demo_ledger.csv"
FIRST_DAY, LAST_DAY = date(2023, 1, 1), date(2025, 12, 31)
PLACES = ("Alder", "Birch", "Cedar", "Dune", "Elm", "Fjord", "Glen", "Heath", "Iris", "Juniper", "Kestrel", "Larch")
# Each trade, and the trades that it mostly buys from.
TRADES = {
    "Foods": ("Farms", "Packaging", "Freight", "Energy"),
    "Farms": ("Machinery", "Energy", "Chemicals"),
    "Packaging": ("Chemicals", "Energy", "Freight"),
    "Freight": ("Energy", "Machinery", "Software"),
    "Energy": ("Machinery", "Builders", "Software"),
    "Machinery": ("Metals", "Software", "Freight"),
    "Metals": ("Energy", "Freight", "Chemicals"),
    "Chemicals": ("Energy", "Farms", "Packaging"),
    "Builders": ("Metals", "Machinery", "Freight"),
    "Software": ("Foods", "Builders", "Energy"),
}
BUYER = "Birch Energy"


@dataclass(frozen=True)
class _Relation:
    debtor: str
    creditor: str
    first: date
    last: date
    days_between: float
    typical_cents: float
    terms: int


def _relations(rng: random.Random) -> Iterator[_Relation]:
    size = {f"{place} {trade}": rng.lognormvariate(0, 0.7) for place, trade in product(PLACES, TRADES)}
    span = (LAST_DAY - FIRST_DAY).days
    for debtor in size:
        trades = TRADES[debtor.split()[1]]
        candidates = [name for name in size if name.split()[1] in trades]
        for creditor in sorted(set(rng.choices(candidates, [size[name] for name in candidates], k=rng.randint(5, 10)))):
            lasting = rng.random() < 0.6
            first = FIRST_DAY + timedelta(0 if lasting else rng.randint(-300, span))
            last = LAST_DAY if lasting else min(LAST_DAY, first + timedelta(rng.randint(90, 600)))
            pace, typical = 30 * rng.lognormvariate(0, 0.7), 1.5e6 * size[debtor] * rng.lognormvariate(0, 0.9)
            yield _Relation(debtor, creditor, first, last, pace, typical, rng.choice((15, 30, 30, 45, 60, 90)))
            if rng.random() < 0.2:
                yield _Relation(creditor, debtor, first, last, 1.5 * pace, typical * rng.uniform(0.3, 1.2), 30)


def demo_ledger() -> str:
    """The same CSV text on every run."""
    rng, rows = random.Random(2026), []
    for relation in _relations(rng):
        elapsed = rng.uniform(0, relation.days_between)
        while (issue := relation.first + timedelta(int(elapsed))) <= relation.last:
            season = 1 + 0.15 * math.sin(2 * math.pi * issue.month / 12)
            cents = 100 + round(relation.typical_cents * season * rng.lognormvariate(0, 0.5))
            if issue >= FIRST_DAY:
                rows.append((issue, issue + timedelta(relation.terms), relation.debtor, relation.creditor, cents))
            elapsed += rng.gammavariate(3, relation.days_between / 3)
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(("uid", "issue_date", "due_date", "debtor", "creditor", "amount_cents"))
    writer.writerows((f"SYNTHETIC-{number:05d}", *row) for number, row in enumerate(sorted(rows), start=1))
    return text.getvalue()
