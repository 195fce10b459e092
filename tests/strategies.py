"""Provides Hypothesis strategies for small random ledgers, with many equal amounts and dates to exercise tie-breaks."""

import random
from datetime import date, timedelta

import polars as pl
from hypothesis import strategies as st
from ledgers import frame

NAMES = ["company:10", "company:9", "B", "a", "É", "x:009", "x:9", "company:0"]
# Days around the end of a year and the end of a leap February, when the invoices of the year before expire.
DAYS = [date(2023, 12, 30), date(2023, 12, 31), date(2024, 1, 1), date(2024, 1, 2), date(2024, 2, 29), date(2024, 3, 1)]


@st.composite
def tied_ledgers(draw):
    """Draw a ledger of up to 60 invoices among up to 8 firms, in which many amounts and dates are equal."""
    rng = random.Random(draw(st.integers(0, 2**32)))
    firms = NAMES[: draw(st.integers(2, 8))]
    days = rng.sample(DAYS, draw(st.integers(1, 6)))
    amounts = draw(st.sampled_from([[1], [1, 2, 3, 4, 6, 12], range(1, 1000)]))
    rows = []
    for number in rng.sample(range(200), draw(st.integers(1, 60))):
        issue = rng.choice(days)
        paid = issue + timedelta(rng.randint(-1, 3)) if rng.random() < 0.15 else None
        due = issue + timedelta(rng.choice([0, 1, 2, 60, 500]))
        rows.append((str(number), *rng.sample(firms, 2), rng.choice(amounts), issue, due, paid))
    return frame(rows)


@st.composite
def adjusted_ledgers(draw):
    """Draw a small ledger, some credit notes or payments that lower its invoices, and a number of grace days."""
    invoices = draw(tied_ledgers())
    rng = random.Random(draw(st.integers(0, 2**32)))
    adjusted = rng.choices(invoices.select("uid", "amount_cents").rows(), k=rng.randrange(30))
    rows = [
        (f"a{number}", uid, rng.choice(DAYS) + timedelta(rng.randint(0, 1)), rng.randint(1, 1 + cents))
        for number, (uid, cents) in enumerate(adjusted)
    ]
    schema = {"uid": pl.String, "invoice_uid": pl.String, "adjustment_date": pl.Date, "amount_cents": pl.Int64}
    return invoices, pl.DataFrame(rows, schema, orient="row"), rng.choice([0, 0, 1, 60])
