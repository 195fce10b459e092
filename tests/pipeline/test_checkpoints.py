"""Tests that a clearing log resumed from a checkpoint equals the log that is cleared from the start."""

from datetime import date

import polars as pl
import pytest
from histories import history
from homes import ScratchHome, assert_same_results, without_dagster_and_gx
from ledgers import ledger, trading

from cca_platform.audit.chain import check_chain
from cca_platform.pipeline.graph import LEDGER, LOGS, NODES
from cca_platform.pipeline.load.changes import LedgerChange
from cca_platform.pipeline.load.commit import LedgerWrite
from cca_platform.pipeline.load.prepare import prepare_load
from cca_platform.pipeline.plan import UNPARTITIONED, plan_of
from cca_platform.pipeline.runner import Runner
from cca_platform.pipeline.stages import logs

LATE_INVOICE = ledger("X Y 1.00 2024-12-17 2025-01-17")


def apply_event(home, event):
    """Apply one event of a `History` to the ledger of a home, without clearing."""
    if event[0] == "retract":
        home.run_until(LEDGER, retract=event[1:])
    else:
        action, name, rows = event
        home.run_until(LEDGER, rows, name, amend=action == "amend")


def clear_logs(home):
    """Clear each log that is out of date, and return the result of its step by the name of its policy."""
    runner = Runner(home.store, "test")
    nodes = [NODES[name] for name in LOGS if plan_of(home.store).stale[name]]
    with without_dagster_and_gx():
        return {node.scope["policy"]: runner.run_step(node, [UNPARTITIONED]) for node in nodes}


def resumed_policies(home):
    """Clear each log that is out of date, and return the policies whose log was resumed from a checkpoint."""
    return {policy for policy, result in clear_logs(home).items() if result.resumed_after}


@pytest.mark.parametrize("seed", [*range(3), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(3, 40))])
def test_any_history_ends_in_the_ledger_logs_and_tallies_of_one_load(seed, home, tmp_path, caplog):
    past = history(seed)
    home.settings(past.settings)
    resumptions = 0
    for number, event in enumerate(past.events, start=1):
        apply_event(home, event)
        if (number + seed) % 4 or number == len(past.events):  # A log may be several revisions behind.
            resumptions += len(resumed_policies(home))
    clean = ScratchHome(tmp_path / "clean").settings(past.settings)
    clear_logs(clean.run_until(LEDGER, past.whole))
    assert resumptions
    assert clean.table("adjustments").height
    assert "does not add up" not in caplog.text
    assert_same_results(home, clean)
    assert home.table("checkpoint_tallies").equals(clean.table("checkpoint_tallies"))
    with home.store.read() as session:
        assert check_chain(session).results == []


def test_a_checkpoints_tallies_are_the_identities_of_the_ledger_cut_at_that_day(home, tmp_path):
    past = history(seed=3)
    clear_logs(home.settings(past.settings).run_until(LEDGER, past.whole))
    cut = ScratchHome(tmp_path / "cut").settings(past.settings + "as_of = 2024-01-31").run_until(LEDGER, past.whole)
    totals = ["identity", "items", "left_total", "right_total"]
    for policy, result in clear_logs(cut).items():
        stored = home.table("checkpoint_tallies").filter(asset=f"{policy}_contributions", day=date(2024, 1, 31))
        measured = result.tables[f"{result.step.node.prefix}identities"]
        assert sorted(stored.select(totals).rows()) == sorted(measured.select(totals).rows())


def test_a_new_month_clears_and_writes_only_itself_and_what_was_still_open(study):
    january = trading(2, date(2025, 1, 1), date(2025, 1, 31)).with_columns(uid="n" + pl.col("uid"))
    load = prepare_load(study.store, LedgerChange((study.file("january.csv", january),)), "test")
    assert LedgerWrite.of(load, study.store).rows_to_check()["invoices"].height == january.height
    Runner(study.store, "test").commit_load(load)
    still_open = trading().filter(pl.col("due_date") > date(2024, 12, 31)).height
    results = clear_logs(study).values()
    assert [result.resumed_after for result in results] == [date(2024, 12, 31)] * 3
    for result in results:
        assert result.tables[f"{result.step.node.prefix}residuals"].height == january.height + still_open


def test_a_late_invoice_resumes_the_logs_at_the_end_of_the_month_before_it(study):
    study.run_until(LEDGER, ledger("X Y 1.00 2024-06-17 2024-07-17"))
    assert [result.resumed_after for result in clear_logs(study).values()] == [date(2024, 5, 31)] * 3


def test_a_changed_setting_clears_from_the_start_only_the_policy_that_has_it(study):
    study.add_settings("cycle_cap = 3").run_until(LEDGER, LATE_INVOICE)
    assert resumed_policies(study) == {"joint", "path"}


@pytest.mark.parametrize(
    "damage",
    [
        "DELETE FROM contributions WHERE operation_id = 5",
        "UPDATE operations SET relief_cents = relief_cents + 1 WHERE operation_id = 5",
        "UPDATE residuals SET residual_cents = residual_cents + 1 WHERE uid = 'u00009'",
        # The log's own tables still agree with each other after this one. Only the stored tallies show the change.
        """UPDATE operations SET relief_cents = relief_cents + 1 WHERE operation_id = 5;
           UPDATE contributions SET consumed_cents = consumed_cents + 1, relief_cents = relief_cents + 1
           WHERE rowid IN (SELECT min(rowid) FROM contributions WHERE operation_id = 5 GROUP BY policy);
           UPDATE residuals SET residual_cents = residual_cents - 1 WHERE rowid IN (
               SELECT arg_min(rowid, uid) FROM residuals WHERE residual_cents > 0 GROUP BY policy)""",
        "DELETE FROM checkpoint_tallies WHERE asset <> 'joint_contributions'",
        """DELETE FROM checkpoint_tallies WHERE asset = 'path_contributions' AND identity = 'bridge';
           UPDATE checkpoint_tallies SET left_total = 1 WHERE asset = 'cycle_contributions' AND identity = 'bridge'""",
    ],
)
def test_a_damaged_log_is_not_resumed(study, damage):
    study.sql(damage, write=True)
    assert resumed_policies(study.run_until(LEDGER, LATE_INVOICE)) == {"joint"}


def test_of_two_runs_that_resume_one_log_at_once_the_second_starts_again(study, monkeypatch):
    study.run_until(LEDGER, LATE_INVOICE)
    verified_log = logs.verified_log
    was_resumed = []

    def overtaken_by_another_run(step):
        log = verified_log(step)
        was_resumed.append(log.resume_point is not None)
        with monkeypatch.context() as patch:
            patch.setattr(logs, "verified_log", verified_log)
            clear_logs(study)
        return log

    monkeypatch.setattr(logs, "verified_log", overtaken_by_another_run)
    Runner(study.store, "test").run_step(NODES["path_contributions"], [UNPARTITIONED])
    assert was_resumed == [True, False]
    assert study.table("residuals").filter(policy="path").height == study.table("invoices").height


def test_a_stored_invoice_that_was_changed_is_written_again(study, finished):
    study.sql("UPDATE invoices SET status = 'changed' WHERE uid = 'u00009'", write=True)
    study.run_until(LEDGER, LATE_INVOICE)
    assert study.table("invoices").filter(pl.col("uid") != "1").equals(finished.table("invoices"))
