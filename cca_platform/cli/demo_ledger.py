"""Generates the synthetic invoices of `cca demo`: three years of trade between 120 made-up firms."""

import csv
import io
import math
import random
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, timedelta
from itertools import product
from typing import NamedTuple

FILE_NAME = "synthetic_demo_ledger.csv"
FIRST_DAY = date(2023, 1, 1)
LAST_DAY = date(2025, 12, 31)
NEXT_MONTH = "synthetic_2026-01.csv"
NEXT_MONTH_END = date(2026, 1, 31)
BAD_MONTH = "synthetic_2026-02_bad.csv"
BAD_MONTH_END = date(2026, 2, 28)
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


class Row(NamedTuple):
    """Holds one invoice, with its fields in the order of the CSV columns."""

    issue_date: date
    due_date: date
    debtor: str
    creditor: str
    amount_cents: int


@dataclass(frozen=True)
class _Relation:
    """Describes the trade between one buyer and one supplier: when it runs, how often, and for how much."""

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
        suppliers = rng.choices(candidates, [size[name] for name in candidates], k=rng.randint(5, 10))
        for creditor in sorted(set(suppliers)):
            lasting = rng.random() < 0.6
            first = FIRST_DAY + timedelta(0 if lasting else rng.randint(-300, span))
            last = LAST_DAY if lasting else min(LAST_DAY, first + timedelta(rng.randint(90, 600)))
            days_between = 30 * rng.lognormvariate(0, 0.7)
            typical_cents = 1.5e6 * size[debtor] * rng.lognormvariate(0, 0.9)
            terms = rng.choice((15, 30, 30, 45, 60, 90))
            yield _Relation(debtor, creditor, first, last, days_between, typical_cents, terms)
            if rng.random() < 0.2:  # the supplier also buys from this buyer
                reverse_cents = typical_cents * rng.uniform(0.3, 1.2)
                yield _Relation(creditor, debtor, first, last, 1.5 * days_between, reverse_cents, 30)


def _invoices(rng: random.Random, relation: _Relation, elapsed: float, last: date) -> tuple[list[Row], float]:
    """Generate a buyer-supplier pair's invoices, from `elapsed` days after it starts trading through the day `last`.

    Also returns the value of `elapsed` for the next invoice, so that a later call can continue from there.
    """
    rows = []
    while (issue := relation.first + timedelta(int(elapsed))) <= last:
        season = 1 + 0.15 * math.sin(2 * math.pi * issue.month / 12)
        cents = 100 + round(relation.typical_cents * season * rng.lognormvariate(0, 0.5))
        if issue >= FIRST_DAY:
            rows.append(Row(issue, issue + timedelta(relation.terms), relation.debtor, relation.creditor, cents))
        elapsed += rng.gammavariate(3, relation.days_between / 3)
    return rows, elapsed


def _as_csv(rows: list[tuple[int, Row]]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(("uid", "issue_date", "due_date", "debtor", "creditor", "amount_cents"))
    writer.writerows((f"SYNTHETIC-{number:05d}", *row) for number, row in rows)
    return text.getvalue()


def demo_files() -> dict[str, str]:
    """Return the demo's three CSV files as text, by file name. They are the same on every run.

    They are the ledger, an ordinary next month, and the month after that, in which most buyers stop reporting.
    """
    rng = random.Random(2026)
    later_rng = random.Random(2027)
    rows = []
    for relation in _relations(rng):
        so_far, elapsed = _invoices(rng, relation, rng.uniform(0, relation.days_between), relation.last)
        rows += so_far
        if relation.last == LAST_DAY:
            rows += _invoices(later_rng, relation, elapsed, BAD_MONTH_END)[0]
    files: dict[str, list[tuple[int, Row]]] = {FILE_NAME: [], NEXT_MONTH: [], BAD_MONTH: []}
    for number, row in enumerate(sorted(rows), start=1):
        if row.issue_date <= LAST_DAY:
            files[FILE_NAME].append((number, row))
        elif row.issue_date <= NEXT_MONTH_END:
            files[NEXT_MONTH].append((number, row))
        elif row.debtor.startswith(PLACES[:4]):
            files[BAD_MONTH].append((number, row))
    return {name: _as_csv(numbered) for name, numbered in files.items()}
