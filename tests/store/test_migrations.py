"""Tests that homes written by earlier releases still open, pass their audit and can be updated.

tests/store/make_released_home.py made the archived homes, from made-up invoices.
"""

import os
import tarfile
from pathlib import Path

import dagster as dg
import duckdb
import pytest
from homes import ScratchHome

from cca_platform.audit.chain import check_chain
from cca_platform.core.home import Home
from cca_platform.dagster_internals import CONSTANT_VERSION
from cca_platform.pipeline.graph import NODES, REPORT
from cca_platform.pipeline.method_versions import is_of_an_earlier_method, parse_method_versions
from cca_platform.pipeline.plan import read_plan
from cca_platform.runtime.instance import open_instance
from cca_platform.store.tables import TABLES


def unpack(release, folder):
    """Extract the archived home of a release into a folder, and return the home."""
    with tarfile.open(Path(__file__).with_name(f"home-{release}.tar.xz")) as archive:
        archive.extractall(folder, filter="data")
    return ScratchHome(folder / "home")


@pytest.fixture
def released(tmp_path):
    """Return a home that release 0.1.0 wrote."""
    return unpack("0.1.0", tmp_path)


def test_a_home_of_the_second_release_passes_its_audit_before_and_after_a_new_invoice(tmp_path):
    home = unpack("0.2.0", tmp_path)
    audit = home.cca("audit", "--json").json
    assert audit["digest"] == kept_digest(home)
    with home.store.read() as session:
        plan = read_plan(session)
        # The report also shows the decision test, which is left out of date until somebody asks for it again.
        stale = [NODES[asset] for asset, keys in plan.stale.items() if keys and asset != REPORT]
        assert all(is_of_an_earlier_method(session, plan, node) for node in stale)
        stored = session.rows("SELECT asset, partition_key, method_versions FROM partitions WHERE asset <> ?", REPORT)
    for asset, key, methods in stored:
        assert plan.fingerprint(NODES[asset], key, parse_method_versions(methods)) == plan.stored[asset, key]
    uids = set(home.table("invoices")["uid"])
    home.load("uid,debtor,creditor,amount,issue_date,due_date\nnew,Firm A,Firm B,5,2024-07-15,2024-08-14\n")
    audit = home.cca("audit", "--expect", kept_digest(home), "--json").json
    assert {"invoices", "joint_contributions", "adjustments", "drift"} <= set(audit["tables_checked"])
    assert uids <= set(home.table("invoices")["uid"])


@pytest.mark.integration
@pytest.mark.parametrize("release", ["0.1.0", "0.2.0"])
def test_an_old_digest_says_that_it_did_not_cover_the_logs_and_later_restatements_are_named(release, tmp_path):
    home = unpack(release, tmp_path)
    shown = home.cca("audit", "--expect", kept_digest(home)).out
    assert "That digest did not cover the clearing logs" in shown
    assert ("the source rows, the models" in shown) == (release == "0.1.0")
    assert "No month's clearing" not in shown
    relief = "SELECT sum(relief_cents) FROM operations WHERE policy = 'path'"
    [(before,)] = home.sql(relief)
    home.run_until("path_contributions", retract=(1,))
    [(after,)] = home.sql(relief)
    with home.store.read() as session:
        since = check_chain(session, kept_digest(home)).since_expected
    assert since["not_covered"][0] == "the clearing logs"
    assert since["logs_published_from"] > since["published_at"]
    months = [each for each in since["restated_months"] if each["policy"] == "path"]
    assert sum(each["relief_cents_before"] - each["relief_cents_after"] for each in months) == before - (after or 0) > 0


def contents(home, columns=None):
    """Return the column names and the sorted rows of each stored table, without migrating the store.

    If `columns` maps tables to column names, read only those.
    """
    with duckdb.connect(home.root / "cca.duckdb", read_only=True) as db:
        query = "SELECT table_name, list(column_name) FROM duckdb_columns() WHERE database_name = 'cca' GROUP BY 1"
        columns = columns or dict(db.execute(query).fetchall())
        listed = {name: ", ".join(f'"{column}"' for column in own) for name, own in columns.items()}
        return columns, {
            name: db.execute(f"SELECT {own} FROM {name} ORDER BY ALL").fetchall() for name, own in listed.items()
        }


def kept_digest(home):
    """Return the digest that `cca audit` printed when the archived home was made."""
    return (home.root / "digest.txt").read_text()


@pytest.mark.parametrize("release", ["0.1.0", "0.2.0"])
def test_a_released_home_gains_every_declared_column_and_keeps_every_row(release, tmp_path):
    released = unpack(release, tmp_path)
    columns, before = contents(released)
    released.cca("status")
    assert {name: set(own) for name, own in contents(released)[0].items()} == {
        name: set(table.names) for name, table in TABLES.items()
    }, "a change to the tables needs a step in store/migrations.py"
    after = contents(released, columns)[1]
    assert [name for name in before if before[name] != after[name]] == ["store_version"]


def test_a_read_only_copy_passes_its_audit_with_the_same_digest(released, monkeypatch):
    before = (released.root / "cca.duckdb").read_bytes()
    monkeypatch.setattr(os, "access", lambda *_, **__: False)  # root could write to any folder
    audit = released.cca("audit", "--json").json
    assert audit["digest"] == kept_digest(released)
    assert "drift" not in audit["tables_checked"]
    assert "models" not in audit["tables_chained"]
    assert (released.root / "cca.duckdb").read_bytes() == before


@pytest.mark.integration
def test_the_next_run_of_an_old_home_ignores_the_outlier_adds_missing_digests_and_keeps_the_invoices(released):
    invoices = released.table("invoices")
    assert released.cca("status", "--json").json["pending_changes"] == [
        "the ledger's rules changed from version 1 to 2"
    ]
    released.cca("run")
    assert released.table("invoices").equals(invoices)
    assert str(released.table("origins")["origin_date"].min()) == "2023-09-30"
    audit = released.cca("audit", "--expect", kept_digest(released), "--json").json
    assert {"models", "source_rows", "superseded_invoices"} <= set(audit["tables_chained"])
    assert "drift" in audit["tables_checked"]


@pytest.mark.integration
def test_the_batches_of_an_old_home_keep_their_rows_until_they_are_read_again(released):
    numbers = "SELECT list(invoice_number ORDER BY invoice_number) FROM invoices WHERE invoice_number NOTNULL"
    assert released.cca("status", "--json").json["read_differently"] == [2]
    assert released.sql(numbers) == [(["P-1", "R-1", "R-2"],)]
    released.settings("first_origin = 2024-06-30\nbootstrap = 10").cca("reread")
    assert released.sql(numbers) == [(["R-1"],)]
    released.cca("audit", "--expect", kept_digest(released))


def test_an_old_home_gains_the_joint_policy_and_keeps_its_relief_totals(released):
    released.add_settings("covered_from = 2003-05-06")
    sums = " UNION ALL ".join(
        f"SELECT sum(relief_cents) FROM {name}" for name in ("contributions", "outcomes", "timing", "cohorts")
    )
    before, superseded = released.sql(sums), released.sql("SELECT count(*) FROM superseded_evaluations")
    released.cca("run")
    assert (released.sql(sums), released.sql("SELECT count(*) FROM superseded_evaluations")) == (before, superseded)
    assert released.table("joint_contributions").height
    assert released.table("joint_outcomes").height == released.table("outcomes").height / 2
    assert released.table("evaluations").filter(environment="joint")["spearman"].count()


@pytest.mark.integration
def test_an_old_home_keeps_its_runs_despite_keep_runs_and_its_partitions_get_current_tags(released):
    earlier = set(released.table("check_results")["run_id"])
    released.with_dagster.add_settings("covered_from = 2003-05-06\nkeep_runs = 1").cca("run")
    assert earlier <= set(released.table("check_results")["run_id"])
    with open_instance(Home(released.root)) as instance:
        records = instance.fetch_materializations(dg.AssetKey(["quarter", "scores"]), 1000).records
    tagged = {
        each.partition_key
        for each in records
        if each.asset_materialization.tags["dagster/data_version"] == CONSTANT_VERSION
    }
    assert tagged == set(released.table("partitions").filter(asset="quarter/scores")["partition_key"])
