"""One ledger, written in the shapes that exports have, gives the same invoices and the same adjustments."""

import random

import pytest
from dialects import lowered, read, text, workbook
from export_shapes import OWN, documents, written


@pytest.mark.parametrize("seed", range(60))
def test_any_shape_gives_the_same_ledger(seed):
    rng = random.Random(seed)
    invoices, adjustments = documents(rng)
    rows = written(rng, invoices, adjustments)
    ledger = read(
        workbook({"Export": rows}) if rng.random() < 0.3 else text(rows, delimiter=rng.choice(",;")), settings=OWN
    )
    found = ledger.invoices.select("invoice_number", "creditor", "issue_date", "due_date", "amount_cents")
    assert sorted(found.rows()) == sorted((*each[:4], sum(each[4])) for each in invoices)
    assert lowered(ledger) == sorted((lowers[0], str(day), cents / 100) for lowers, day, cents in adjustments)
    assert set(ledger.rejected["reason"]) - {"note_row"} == {"status", "not_an_invoice"}
