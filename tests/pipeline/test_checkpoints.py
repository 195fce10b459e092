"""However a ledger came to be, its tables are those of one clean load."""

from datetime import date

import polars as pl
import pytest
from histories import history
from homes import ScratchHome, assert_same_results
from ledgers import ledger, trading

from cca_platform.core.home import Home
from cca_platform.pipeline.checkpoints import record_checkpoints
from cca_platform.pipeline.graph import LOGS, NODES
from cca_platform.pipeline.load.changes import LedgerChange
from cca_platform.pipeline.load.commit import LedgerWrite
from cca_platform.pipeline.load.prepare import prepare_load
from cca_platform.pipeline.partitions import Stamp, replace_partitions
from cca_platform.pipeline.plan import Run, plan_of
from cca_platform.pipeline.stages import logs
from cca_platform.pipeline.stages.logs import verified_log
from cca_platform.pipeline.stages.step import Step
from cca_platform.runtime.launcher import Launcher
from cca_platform.store.database import Store


def change_ledger(place, event):
    store = Store(Home(place.root))
    change = (
        LedgerChange(retract=event[1:])
        if event[0] == "retract"
        else LedgerChange((place.file(*event[1:]),), amend=event[0] == "amend")
    )
    rewrite = LedgerWrite.of(prepare_load(store, change, "test"), store)
    store.write(lambda session: rewrite.commit(session, store.home))
    return rewrite


def clear_logs(place):
    """What the assets do, without Dagster and GX. Returns each log that was out of date."""
    store, found = Store(Home(place.root)), []
    plan = plan_of(store)
    for node in (NODES[name] for name in LOGS if plan.stale[name]):
        found.append(proven := verified_log(Step(node, store, plan, [""], print)))
        assert [each.identity for each in proven.comparisons if each.violations().height] == []
        tables = {node.prefix + name: rows for name, rows in proven.tables.items()}

        def write(session, node=node, tables=tables, restart=proven.restart):
            stamp, make_room = Stamp("test", plan.revision.number), restart and restart.drop_the_rest
            replace_partitions(session, node, {"": plan.fingerprint(node, "")}, tables, stamp, make_room)
            record_checkpoints(session, plan, node)

        store.write(write)
    return found


@pytest.mark.parametrize("seed", [*range(8), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(8, 40))])
def test_any_history_ends_in_the_ledger_and_logs_of_one_load(seed, home, tmp_path, caplog):
    past, restarts = history(seed), 0
    home.settings(past.settings)
    for number, event in enumerate(past.events, start=1):
        change_ledger(home, event)
        if (number + seed) % 4 or number == len(past.events):  # a log may be several revisions behind
            restarts += sum(each.restart is not None for each in clear_logs(home))
    clean = ScratchHome(tmp_path / "clean").settings(past.settings)
    change_ledger(clean, ("load", "whole.csv", past.whole))
    clear_logs(clean)
    assert restarts and clean.table("adjustments").height and "does not add up" not in caplog.text
    assert_same_results(home, clean)


def test_a_new_month_clears_and_writes_only_itself_and_what_was_still_open(study):
    january = trading(2, date(2025, 1, 1), date(2025, 1, 31)).with_columns(uid="n" + pl.col("uid"))
    assert change_ledger(study, ("load", "january.csv", january)).to_check()["invoices"].height == january.height
    still_open = trading().filter(pl.col("due_date") > date(2024, 12, 31)).height
    for proven in clear_logs(study):
        assert proven.restart.kept.through == date(2024, 12, 31)
        assert proven.tables["residuals"].height == january.height + still_open


def test_a_late_invoice_restarts_at_the_month_before_it(study):
    change_ledger(study, ("load", "late.csv", ledger("X Y 1.00 2024-06-17 2024-07-17")))
    assert [proven.restart.kept.through for proven in clear_logs(study)] == [date(2024, 5, 31)] * 3


def test_a_changed_setting_clears_from_the_start_only_the_policy_that_has_it(study):
    study.add_settings("cycle_cap = 3")
    change_ledger(study, ("load", "late.csv", ledger("X Y 1.00 2024-12-17 2025-01-17")))
    assert {each.tables["identities"]["policy"][0] for each in clear_logs(study) if not each.restart} == {"cycle"}


@pytest.mark.parametrize(
    "damage",
    [
        "DELETE FROM contributions WHERE operation_id = 5",
        "UPDATE operations SET relief_cents = relief_cents + 1 WHERE operation_id = 5",
        "UPDATE residuals SET residual_cents = residual_cents + 1 WHERE uid = 'u00009'",
    ],
)
def test_a_damaged_log_is_not_built_upon(study, damage):
    study.sql(damage, write=True)
    change_ledger(study, ("load", "late.csv", ledger("X Y 1.00 2024-12-17 2025-01-17")))
    assert [each.tables["identities"]["policy"][0] for each in clear_logs(study) if each.restart] == ["joint"]


def test_of_two_runs_that_take_up_one_log_at_once_the_second_starts_again(study, monkeypatch):
    change_ledger(study, ("load", "late.csv", ledger("X Y 1.00 2024-12-17 2025-01-17")))
    restarts = []

    def overtaken(step):
        proven = verified_log(step)
        restarts.append(proven.restart is not None)
        clear_logs(study)
        return proven

    monkeypatch.setattr(logs, "verified_log", overtaken)
    launcher = Launcher(Home(study.root), "test")
    launcher.execute(Run("clear_ledger", ("path_contributions",), ("",)))
    launcher.close()
    assert restarts == [True, False]
    assert study.table("residuals").filter(policy="path").height == study.table("invoices").height


def test_a_stored_invoice_that_was_changed_is_written_again(study, finished):
    study.sql("UPDATE invoices SET status = 'changed' WHERE uid = 'u00009'", write=True)
    change_ledger(study, ("load", "late.csv", ledger("X Y 1.00 2024-12-17 2025-01-17")))
    assert study.table("invoices").filter(pl.col("uid") != "1").equals(finished.table("invoices"))
