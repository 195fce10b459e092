"""Generates the built-in ledger: made-up invoices that a benchmark uses when it is given no ledger file.

The invoices run from 2021 to 2023 at a steady pace, with no trend and no seasons. Each firm buys again and again from
the same few suppliers. One firm in twenty is a hub, which has many more suppliers and customers than the others. A
fifth of the suppliers are replaced about once a year, so every quarter has some new buyer-supplier pairs.

Run this file to write the ledger as a CSV file. The same size and seed always give the same invoices.
"""

import argparse
import random
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path

import polars as pl

FIRST_DAY = date(2021, 1, 1)
LAST_DAY = date(2023, 12, 31)
DEFAULT_INVOICES = 30_000

INVOICES_PER_FIRM = 200
LEAST_FIRMS = 20
FIRMS_PER_HUB = 20
HUB_POPULARITY = 8  # how many times as likely as another firm a hub is to be chosen as a supplier
SUPPLIERS_OF_A_FIRM = 5
SUPPLIERS_OF_A_HUB = 20
LASTING_SHARE = 0.8  # the share of suppliers that are never replaced
MEAN_DAYS_UNTIL_REPLACED = 365
MEDIAN_CENTS = 1_000_000
PAYMENT_TERMS_DAYS = (14, 30, 30, 45, 60, 90)


@dataclass(frozen=True)
class Relation:
    """Describes the trade between a buyer and one supplier: how long it lasts, and what its invoices look like."""

    buyer: str
    supplier: str
    first_day: date
    days: int
    frequency: float  # how often it has an invoice, relative to the other relations
    median_cents: float
    terms_days: int


def supply_periods(rng: random.Random) -> Iterator[tuple[date, int]]:
    """Yield the first day and the length in days of each period in which one supplier meets one need of a buyer.

    The periods follow each other and cover the whole ledger. Most needs have a single period.
    """
    is_lasting = rng.random() < LASTING_SHARE
    first_day = FIRST_DAY
    while first_day <= LAST_DAY:
        days = (LAST_DAY - first_day).days + 1
        if not is_lasting:
            days = min(days, 1 + int(rng.expovariate(1 / MEAN_DAYS_UNTIL_REPLACED)))
        yield first_day, days
        first_day += timedelta(days)


def draw_relations(rng: random.Random, firm_count: int) -> Iterator[Relation]:
    """Yield random buyer-supplier relations among `firm_count` firms.

    A new supplier takes over the frequency, amounts and terms of the one that it replaces, which keeps the monthly
    totals steady. A buyer may draw the same supplier for several of its needs.
    """
    firms = [f"Firm {number:06}" for number in range(1, firm_count + 1)]
    hubs = firms[: firm_count // FIRMS_PER_HUB]
    candidates = hubs * HUB_POPULARITY + firms[len(hubs) :]
    for position, buyer in enumerate(firms):
        needs = SUPPLIERS_OF_A_HUB if position < len(hubs) else SUPPLIERS_OF_A_FIRM
        for _ in range(needs):
            frequency = rng.lognormvariate(0, 0.6)
            median_cents = MEDIAN_CENTS * rng.lognormvariate(0, 0.9)
            terms_days = rng.choice(PAYMENT_TERMS_DAYS)
            for first_day, days in supply_periods(rng):
                supplier = rng.choice(candidates)
                while supplier == buyer:
                    supplier = rng.choice(candidates)
                yield Relation(buyer, supplier, first_day, days, frequency, median_cents, terms_days)


def make_ledger(invoices: int = DEFAULT_INVOICES, seed: int = 1) -> pl.DataFrame:
    """Return a made-up ledger with exactly `invoices` rows, in order of issue date.

    A larger ledger has more firms, and each firm has about as many invoices.
    """
    rng = random.Random(seed)
    firm_count = max(LEAST_FIRMS, invoices // INVOICES_PER_FIRM)
    relations = list(draw_relations(rng, firm_count))
    weights = [relation.frequency * relation.days for relation in relations]
    rows = []
    for relation in rng.choices(relations, weights, k=invoices):
        issue_date = relation.first_day + timedelta(rng.randrange(relation.days))
        due_date = issue_date + timedelta(relation.terms_days)
        cents = 1 + int(relation.median_cents * rng.lognormvariate(0, 0.4))
        rows.append((issue_date, due_date, relation.buyer, relation.supplier, cents))
    numbered = [(f"SYNTHETIC-{number:08}", *row) for number, row in enumerate(sorted(rows), start=1)]
    columns = ["uid", "issue_date", "due_date", "debtor", "creditor", "amount_cents"]
    return pl.DataFrame(numbered, columns, orient="row")


def positive_integer(text: str) -> int:
    """Convert a command-line argument to a whole number of at least 1, or raise a usage error."""
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number of at least 1")
    return int(text)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument(
        "file", type=Path, nargs="?", default=Path("synthetic.csv"), help="the file to write (default: %(default)s)"
    )
    parser.add_argument(
        "--invoices", type=positive_integer, default=DEFAULT_INVOICES, help="how many to write (default: %(default)s)"
    )
    parser.add_argument("--seed", type=int, default=1, help="another seed gives another ledger (default: %(default)s)")
    arguments = parser.parse_args()
    make_ledger(arguments.invoices, arguments.seed).write_csv(arguments.file)
    print(f"Wrote {arguments.invoices:,} invoices to {arguments.file}")


if __name__ == "__main__":
    main()
