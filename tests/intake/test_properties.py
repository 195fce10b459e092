"""A row's meaning and identity never depend on which other rows share its file, or on the order of the columns.

Each property compares two ways of sending the same documents. They must give the same ledger, or be refused.
"""

import random

import pytest
from dialects import offered, read
from export_mixes import SETTINGS, export

from cca_platform import CcaError

SEEDS = range(24)
RATES = "Date,HUF,PEN\n2025-01-13,400,4\n2025-01-20,400,4\n"


def as_file(header, documents):
    return [header, *(row for rows in documents for row in rows)]


def contents(*files, settings):
    """Return the invoices and adjustments of these files, or None if they are refused."""
    try:
        ledger = read(*files, settings=settings, rates=RATES)
    except CcaError:
        return None
    return (
        sorted(ledger.invoices.select("uid", "debtor", "creditor", "amount_cents", "issue_date", "due_date").rows()),
        sorted(ledger.adjustments.select("uid", "invoice_uid", "kind", "adjustment_date", "amount_cents").rows()),
    )


def permuted(rng, header, documents):
    order = rng.sample(range(len(header)), len(header))
    return [[[row[place] for place in order] for row in as_file(header, documents)]]


def split(rng, header, documents):
    cut = rng.randrange(1, len(documents))
    return [as_file(header, documents[:cut]), as_file(header, documents[cut:])]


def subset_then_superset(rng, header, documents):
    return [as_file(header, rng.sample(documents, rng.randrange(1, len(documents)))), as_file(header, documents)]


def compare(seed):
    """Assert the three properties for one export, and return how many of them loaded without a refusal."""
    rng = random.Random(seed)
    header, documents = export(rng)
    settings = SETTINGS
    try:
        read(as_file(header, documents), settings=settings, rates=RATES)
    except CcaError as refusal:
        settings += offered(refusal)
    whole = contents(as_file(header, documents), settings=settings)
    assert whole is not None, "the settings that the refusal offers do not load the file"
    loaded = 0
    for resend in (permuted, split, subset_then_superset):
        found = contents(*resend(rng, header, documents), settings=settings)
        assert found in (whole, None), resend.__name__
        loaded += found is not None
    return loaded


def test_permuting_splitting_and_resending_give_the_same_ledger():
    loaded = sum(map(compare, SEEDS))
    assert loaded > 2 * len(SEEDS), "too many are refused for the comparison to show anything"


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(len(SEEDS), 400))
def test_the_same_on_more_exports(seed):
    compare(seed)
