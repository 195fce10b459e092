"""Each check is shown to fail, and the stored data to stay."""

from datetime import date, timedelta
from decimal import Decimal

import dagster as dg
import polars as pl
import pytest
from homes import assert_same_results
from ledgers import CIRCLE

from cca_platform import CcaError
from cca_platform.clearing.engine import Clearing
from cca_platform.core.home import Home
from cca_platform.expectations.runner import run_suites
from cca_platform.expectations.tables import table_suites
from cca_platform.pipeline import loading
from cca_platform.pipeline.graph import NODES
from cca_platform.pipeline.plan import Run
from cca_platform.pipeline.stages import by_origin
from cca_platform.runtime.launcher import Launcher
from cca_platform.study.activity import Activity

FIRST = pl.int_range(pl.len()) == 0


def in_first_row(table, column, change):
    def corrupt(tables):
        changed = pl.when(FIRST).then(change(pl.col(column))).otherwise(column).cast(tables[table][column].dtype)
        return tables | {table: tables[table].with_columns(changed.alias(column))}

    return corrupt


def consume_twice(tables):
    again = {
        name: pl.concat([rows, rows.with_columns(pl.col("operation_id") + 10**6)])
        for name, rows in tables.items()
        if name != "residuals"
    }
    return tables | again


def clear_a_day_early(tables):
    earlier = pl.col("operation_date") - timedelta(1)
    return tables | {name: tables[name].with_columns(earlier) for name in ("operations", "contributions")}


CORRUPTIONS = {
    "introduced_once": in_first_row("contributions", "uid", lambda uid: uid + " unknown"),
    "common_day": clear_a_day_early,
    "fragment_sums": in_first_row("operations", "amount_cents", lambda cents: cents + 1),
    "non_reuse": consume_twice,
    "pmr": in_first_row("contributions", "relief_cents", lambda cents: cents - Decimal("0.5")),
    "net_positions": in_first_row("instructions", "payee", lambda payee: payee + " Ltd"),
    "bridge": in_first_row("residuals", "carried_cents", lambda cents: cents + 1),
}


def failed_checks(place, asset, keys=("",), ops=None):
    """Materialise one asset, see it fail, and give the asset checks that Dagster recorded as failed."""
    launcher = Launcher(Home(place.root), "test")
    with pytest.raises(CcaError, match="stored data stays"):
        launcher.execute(Run(NODES[asset].job, (asset,), keys), ops)
    [run] = launcher.instance.get_runs(limit=1)
    events = launcher.instance.all_logs(run.run_id, of_type=dg.DagsterEventType.ASSET_CHECK_EVALUATION)
    evaluations = [event.dagster_event.event_specific_data for event in events]
    failed = {each.check_name: each.metadata["values seen"].value for each in evaluations if not each.passed}
    launcher.close()
    assert sorted(failed) == [
        name for (name,) in place.sql("SELECT check_name FROM check_results WHERE NOT passed ORDER BY 1")
    ]
    return failed


@pytest.mark.parametrize("identity", CORRUPTIONS)
def test_a_corrupt_log_fails_its_identity(identity, study, finished, monkeypatch):
    honest = Clearing.tables
    monkeypatch.setattr(Clearing, "tables", lambda clearing: CORRUPTIONS[identity](honest(clearing)))
    failed = failed_checks(study, "path_contributions")
    assert "rows fail, such as" in failed[identity]
    assert_same_results(study, finished)


def test_a_stored_pool_that_does_not_add_up_fails_the_bridge_audit(study, finished):
    study.sql("UPDATE residuals SET carried_cents = carried_cents + 1 WHERE uid = 'u00000'", write=True)
    assert list(failed_checks(study, "bridge_audit")) == ["bridge"]
    assert study.table("boundaries").equals(finished.table("boundaries"))


def test_a_score_that_sees_one_day_too_many_fails(study, finished, monkeypatch):
    monkeypatch.setattr(Activity, "history", lambda self, w: self.during(w.history_start, w.origin, w.start))
    failed = failed_checks(study, "quarter/scores", ("2024-03-31",))
    assert "FAILED | ` for each origin, cents of relief in the scores" in failed["no_look_ahead"]
    assert_same_results(study, finished)


def test_outcomes_that_lose_a_relation_fail(study, monkeypatch):
    honest = by_origin.outcome_rows
    monkeypatch.setattr(by_origin, "outcome_rows", lambda *arguments: honest(*arguments)[2:])
    assert list(failed_checks(study, "quarter/outcomes", ("2024-03-31",))) == ["conservation"]


def test_a_lost_row_fails_the_ledger(study, finished, monkeypatch):
    honest = loading.build_ledger

    def lossy(*arguments):
        ledger = honest(*arguments)
        return type(ledger)(ledger.invoices[1:], ledger.rejected, ledger.counts)

    monkeypatch.setattr(loading, "build_ledger", lossy)
    ops = {"atomic_ledger": {"config": {"files": [str(study.file("more.csv", CIRCLE))]}}}
    assert list(failed_checks(study, "atomic_ledger", ops=ops)) == ["rows_accounted_for"]
    assert_same_results(study, finished)


@pytest.mark.parametrize(
    ("spoil", "expected"),
    [
        (lambda rows: rows.drop("cpm"), "found_column = declared_column"),
        (lambda rows: rows.cast({"cpm": pl.Float32}), "found_column = declared_column"),
        (lambda rows: rows.with_columns(log_cca=pl.when(~FIRST).then("log_cca")), "missing_or_infinite"),
        (lambda rows: rows.with_columns(log_cca=float("nan")), "missing_or_infinite"),
        (lambda rows: rows.with_columns(cpm=100.5), "greatest cpm <= 100"),
        (lambda rows: rows.with_columns(capacity=-1.0), "least capacity >= 0"),
        (lambda rows: rows.with_columns(horizon=pl.lit("decade")), "horizon is one of"),
        (lambda rows: pl.concat([rows, rows[:1]]), "unique horizon"),
    ],
)
def test_table_suites_find_each_kind_of_fault(finished, spoil, expected):
    scores = finished.table("scores").filter(horizon="quarter", origin_date=date(2024, 3, 31))
    assert any(expected in each.expected for each in run_suites(table_suites("scores", spoil(scores))).failures)
