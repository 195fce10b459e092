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
NEXT_MONTH, BAD_MONTH = "synthetic_2026-01.csv", "synthetic_2026-02_bad.csv"
NEXT_MONTH_END, BAD_MONTH_END = date(2026, 1, 31), date(2026, 2, 28)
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
Row = tuple[date, date, str, str, int]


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


def _invoices(rng: random.Random, relation: _Relation, elapsed: float, last: date) -> tuple[list[Row], float]:
    """Those from `elapsed` days after its start through `last`, and when the next would come."""
    rows = []
    while (issue := relation.first + timedelta(int(elapsed))) <= last:
        season = 1 + 0.15 * math.sin(2 * math.pi * issue.month / 12)
        cents = 100 + round(relation.typical_cents * season * rng.lognormvariate(0, 0.5))
        if issue >= FIRST_DAY:
            rows.append((issue, issue + timedelta(relation.terms), relation.debtor, relation.creditor, cents))
        elapsed += rng.gammavariate(3, relation.days_between / 3)
    return rows, elapsed


def _as_csv(rows: list[tuple[int, Row]]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(("uid", "issue_date", "due_date", "debtor", "creditor", "amount_cents"))
    writer.writerows((f"SYNTHETIC-{number:05d}", *row) for number, row in rows)
    return text.getvalue()


def demo_files() -> dict[str, str]:
    """The ledger, an ordinary next month, and one in which most buyers stop reporting. The same on every run."""
    rng, later, rows = random.Random(2026), random.Random(2027), []
    for relation in _relations(rng):
        so_far, elapsed = _invoices(rng, relation, rng.uniform(0, relation.days_between), relation.last)
        rows += so_far
        if relation.last == LAST_DAY:
            rows += _invoices(later, relation, elapsed, BAD_MONTH_END)[0]
    files: dict[str, list[tuple[int, Row]]] = {FILE_NAME: [], NEXT_MONTH: [], BAD_MONTH: []}
    for number, row in enumerate(sorted(rows), start=1):
        name = FILE_NAME if row[0] <= LAST_DAY else NEXT_MONTH if row[0] <= NEXT_MONTH_END else BAD_MONTH
        if name != BAD_MONTH or row[2].startswith(PLACES[:4]):
            files[name].append((number, row))
    return {name: _as_csv(numbered) for name, numbered in files.items()}
