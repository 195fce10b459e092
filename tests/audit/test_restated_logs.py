"""Tests that the chain covers each month of the clearing logs, and that an audit names the restated months."""

from datetime import date

import polars as pl
import pytest
from homes import ScratchHome
from ledgers import ledger

from cca_platform.audit.chain import check_chain
from cca_platform.audit.compare import Finding
from cca_platform.pipeline.graph import LEDGER
from cca_platform.pipeline.partitions import mark_stale
from cca_platform.store import log_versions

LOG = "cycle_contributions"
INVOICES = ledger("""
    A B 500 2025-01-02 2025-01-31
    B A 500 2025-01-03 2025-01-31
    C D   7 2025-02-03 2025-02-20
    C D  30 2025-03-03 2025-03-31
    D C  30 2025-03-10 2025-03-31
""")


def more(text):
    return ledger(text).with_columns(uid="more " + pl.col("uid"))


def chain_of(home, digest=None):
    with home.store.read() as session:
        return check_chain(session, digest)


def findings_of(chain):
    return [(each.table, each.key) for each in chain.results if isinstance(each, Finding)]


def restated(home, digest):
    """Return the month, both totals in cents, and the causes of each restatement since the digest."""
    chain = chain_of(home, digest)
    assert findings_of(chain) == []
    months = chain.since_expected["restated_months"]
    return [(each["month"], each["relief_cents_before"], each["relief_cents_after"], each["causes"]) for each in months]


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    return ScratchHome(tmp_path_factory.mktemp("logs") / "home").settings("").run_until(LOG, INVOICES)


@pytest.fixture
def cleared(original, tmp_path):
    """Return a home with the log of `cycle` through 10 March, and its digest."""
    return original.copy_to(tmp_path / "home"), chain_of(original).digest


@pytest.mark.integration
def test_the_audit_names_a_month_that_a_setting_restated_under_every_policy(home):
    home.load(INVOICES)
    digest = home.cca("audit", "--json").json["digest"]
    home.cca("run", "--rebuild")
    assert "No month's clearing has been restated" in home.cca("audit", "--expect", digest).out
    home.settings('non_participants = ["A"]').cca("run")
    since = home.cca("audit", "--expect", digest, "--json").json["since_expected"]
    cause = 'non_participants changed from [] to ["A"]'
    assert since["not_covered"] == []
    assert sorted(since["restated_months"], key=lambda each: each["policy"]) == [
        {
            "policy": policy,
            "month": "2025-01",
            "through": "2025-01-31",
            "relief_cents_before": 100_000,
            "relief_cents_after": 0,
            "operations_before": 1,
            "operations_after": 0,
            "restored": False,
            "causes": [cause],
        }
        for policy in ("cycle", "joint", "path")
    ]
    shown = " ".join(home.cca("audit", "--expect", digest).out.split())
    assert f"Cause: {cause}" in shown
    assert "2025-01 joint 1,000.00 0.00" in shown


def test_clearing_again_with_equal_results_publishes_nothing(cleared):
    home, digest = cleared
    home.store.write(mark_stale)
    assert chain_of(home.run_until(LOG)).digest == digest


@pytest.mark.integration
def test_a_late_invoice_restates_an_empty_month_but_not_the_renumbered_one_after_it(cleared):
    home, digest = cleared
    home.run_until(LOG, more("D C 5 2025-02-05 2025-02-20"), "late.csv")
    assert restated(home, digest) == [("2025-02", 0, 1000, ["loaded batch 2 (late.csv)"])]
    home.run_until(LOG, retract=(2,))
    assert restated(home, digest) == [("2025-02", 0, 0, ["loaded batch 2 (late.csv)", "retracted batch 2 (late.csv)"])]
    assert chain_of(home, digest).since_expected["restated_months"][0]["restored"]


@pytest.mark.integration
def test_later_days_restate_nothing_and_leave_earlier_months_unread(cleared, monkeypatch):
    home, digest = cleared
    first_days = []
    summarise = log_versions.summarise_months

    def recording(session, policy, first=date.min, last=date.max):
        first_days.append(first)
        return summarise(session, policy, first, last)

    with monkeypatch.context() as patch:
        patch.setattr(log_versions, "summarise_months", recording)
        home.run_until(LOG, more("E F 9 2025-03-11 2025-04-30\nF E 4 2025-03-12 2025-04-30"), "next.csv")
    assert set(first_days) == {date(2025, 3, 1)}
    assert restated(home, digest) == []
    home.settings('non_participants = ["C"]').run_until(LOG)
    assert restated(home, digest) == [("2025-03", 6000, 0, ['non_participants changed from [] to ["C"]'])]


NEXT_DAYS = "E F 9 2025-03-11 2025-04-30\nF E 4 2025-03-20 2025-04-30"


@pytest.mark.parametrize("has_grown", [False, True])
@pytest.mark.integration
def test_an_open_month_that_was_changed_and_changed_back_is_listed(cleared, has_grown):
    home, digest = cleared
    if has_grown:
        home.run_until(LOG, more(NEXT_DAYS), "next.csv")
    home.settings('non_participants = ["C"]').run_until(LOG)
    home.settings("").run_until(LOG)
    causes = ['non_participants changed from [] to ["C"]', 'non_participants changed from ["C"] to []']
    assert restated(home, digest) == [("2025-03", 6000, 6000, causes)]


@pytest.mark.integration
def test_a_change_to_the_later_days_of_an_open_month_restates_nothing(cleared):
    home, digest = cleared
    home.run_until(LOG, more(NEXT_DAYS), "next.csv")
    home.settings('non_participants = ["E"]').run_until(LOG)
    home.run_until(LOG, retract=(2,))
    assert restated(home, digest) == []


@pytest.mark.integration
def test_the_file_that_replaces_the_last_days_of_an_open_month_is_a_cause(cleared):
    home, _ = cleared
    digest = chain_of(home.run_until(LOG, more(NEXT_DAYS), "next.csv")).digest
    home.run_until(LOG, retract=(2,))
    home.run_until(LOG, more(NEXT_DAYS.replace("F E 4", "F E 7")), "mended.csv")
    causes = ["retracted batch 2 (next.csv)", "loaded batch 3 (mended.csv)"]
    assert restated(home, digest) == [("2025-03", 6800, 7400, causes)]


@pytest.mark.integration
def test_retracting_everything_restates_every_month_to_nothing(cleared):
    home, digest = cleared
    home.run_until(LEDGER, retract=(1,))
    causes = ["retracted batch 1 (ledger.csv)"]
    assert restated(home, digest) == [("2025-01", 100_000, 0, causes), ("2025-03", 6000, 0, causes)]


@pytest.mark.parametrize(
    ("change", "table"),
    [
        ("UPDATE operations SET firms = list_reverse(firms) WHERE operation_id = 1", "operations"),
        ("UPDATE contributions SET uid = '3' WHERE uid = '4'", "operations"),
        ("INSERT INTO instructions VALUES ('cycle', 1, '2025-02-01', 'A', 'B', 1)", "operations"),
        ("UPDATE log_versions SET relief_cents = 0 WHERE month = '2025-01'", "log_versions"),
        ("UPDATE log_versions SET causes = ['nothing']", "log_versions"),
        ("UPDATE log_versions SET month = NULL, cleared_through = NULL", "log_versions"),
        ("DELETE FROM log_versions WHERE month = '2025-01'", "log_versions"),
        ("INSERT INTO log_versions FROM log_versions LIMIT 1", "log_versions"),
    ],
)
def test_a_changed_log_or_total_is_found(cleared, change, table):
    home, digest = cleared
    home.sql(change, write=True)
    assert {name for name, _ in findings_of(chain_of(home, digest))} == {table}


@pytest.mark.integration
def test_a_changed_total_of_a_replaced_version_fails_the_kept_digest(cleared):
    home, digest = cleared
    home.settings('non_participants = ["A"]').run_until(LOG)
    home.sql("UPDATE log_versions SET relief_cents = 0", write=True)
    chain = chain_of(home, digest)
    assert ("log_versions", {"log": "cycle/2025-01"}) in findings_of(chain)
    assert chain.since_expected is None
