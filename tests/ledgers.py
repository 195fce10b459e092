"""Builds ledgers for tests: tiny ones to check by eye, and a seeded random one that is large enough to fill every
table.
"""

import random
from datetime import date, timedelta
from decimal import Decimal

import polars as pl

SCHEMA = {
    "uid": pl.String,
    "debtor": pl.String,
    "creditor": pl.String,
    "amount_cents": pl.Int64,
    "issue_date": pl.Date,
    "due_date": pl.Date,
    "paid_date": pl.Date,
}
HOSTILE = "</script><img src=x onerror=alert(1)>"
FORMULA = "=SUM(A1)"
FIRMS = [*(f"Firm {letter}" for letter in "ABCDEFGHIJKLMNOPQRSTUV"), HOSTILE, FORMULA]


def frame(rows):
    """Return a table of invoices from tuples in the order of `SCHEMA`. A tuple may leave out the paid date."""
    return pl.DataFrame([(*row, None)[:7] for row in rows], schema=SCHEMA, orient="row")


def ledger(text):
    """Return a table of invoices from lines of `debtor creditor amount issue due [paid]`. The uids count from 1."""
    lines = [line.split() for line in text.strip().splitlines()]
    return frame(
        (str(number), debtor, creditor, int(Decimal(amount) * 100), *map(date.fromisoformat, days))
        for number, (debtor, creditor, amount, *days) in enumerate(lines, start=1)
    )


def trading(seed=1, first=date(2023, 1, 1), last=date(2024, 12, 31), per_day=6, firms=FIRMS):
    """Return seeded random invoices, `per_day` for each day from `first` to `last`.

    Each firm has five regular suppliers, each with its own typical amount. About 5% of the invoices are between two
    firms drawn at random.
    """
    rng = random.Random(seed)
    relations = [(a, b, rng.lognormvariate(13, 1)) for a in firms for b in rng.sample([f for f in firms if f != a], 5)]
    rows = []
    for offset in range((last - first).days + 1):
        issue = first + timedelta(offset)
        for _ in range(per_day):
            debtor, creditor, typical = rng.choice(relations)
            if rng.random() < 0.05:
                debtor, creditor = rng.sample(firms, 2)
            cents = 1 + round(typical * rng.lognormvariate(0, 0.6))
            rows.append(
                (f"u{len(rows):05d}", debtor, creditor, cents, issue, issue + timedelta(rng.choice((15, 30, 60))))
            )
    return frame(rows)


def monthly(text, months=14):
    """Return invoices that repeat every month, from lines of `debtor creditor amount`.

    Each line is invoiced on the 10th of every month from January 2024, and is due 30 days later.
    """
    days = [date(2024 + month // 12, month % 12 + 1, 10) for month in range(months)]
    return ledger(
        "\n".join(f"{line} {day} {day + timedelta(30)}" for day in days for line in text.strip().splitlines())
    )


CIRCLE = ledger("""
    A B 100.01 2025-01-01 2025-01-31
    B C  70.01 2025-01-05 2025-01-20
    C A  40.00 2025-01-10 2025-02-10
    B A  10.00 2025-01-25 2025-02-25
""")
