"""Tests the sensors and schedules one tick at a time. tests/runtime/test_ui.py tests them under the real daemon."""

import os
from decimal import Decimal

import dagster as dg
import polars as pl
import pytest
from databases import SQLITE, Erp
from einvoices import Bill, pdf, ubl
from ledgers import CIRCLE, ledger, monthly

from cca_platform.assets import ledger as ledger_asset
from cca_platform.assets.keys import asset_key
from cca_platform.assets.resources import COMMAND_TAG
from cca_platform.core.errors import StoreError
from cca_platform.core.home import Home
from cca_platform.pipeline.graph import LEDGER, NODES
from cca_platform.pipeline.load import batch_editor, inbox
from cca_platform.pipeline.plan import Run
from cca_platform.pipeline.runner import Runner
from cca_platform.pipeline.stages import STAGES
from cca_platform.runtime import dead_runs
from cca_platform.runtime.assembly import build_definitions, build_jobs, sources_of
from cca_platform.runtime.instance import open_instance
from cca_platform.sensors import requests
from cca_platform.sensors.catalog import build_sensors
from cca_platform.sensors.schedules import SCHEDULES, build_schedules
from cca_platform.store.locks import holding, run_lock

pytestmark = pytest.mark.integration


class Daemon:
    """Imitates Dagster's daemon: evaluates one tick of a sensor or schedule, or executes one run request, on demand."""

    def __init__(self, home):
        self.home = Home(home.root)
        jobs = build_jobs(sources := sources_of(self.home))
        self.instance = open_instance(self.home)
        self.defs = build_definitions(
            self.home, jobs, sources, sensors=build_sensors(jobs), schedules=build_schedules(jobs, sources)
        )

    def tick(self, name):
        """Evaluate a sensor or schedule once, and return its run requests, or its reason for requesting none."""
        shared = {"repository_def": self.defs.get_repository_def(), "resources": self.defs.resources}
        if name in SCHEDULES or name.endswith("_schedule"):
            trigger, build = self.defs.resolve_schedule_def(name), dg.build_schedule_context
        else:
            trigger, build = self.defs.resolve_sensor_def(name), dg.build_sensor_context
        with build(self.instance, **shared) as context:
            result = trigger.evaluate_tick(context)
        return result.run_requests or result.skip_message

    def check(self, asset, name):
        """Return the latest evaluation that Dagster recorded for one check of an asset."""
        key = dg.AssetCheckKey(dg.AssetKey(asset.split("/")), name)
        return self.instance.get_latest_asset_check_evaluation_record(key).evaluation

    def execute(self, request):
        """Execute a run request in this process, and return whether the run succeeded."""
        return (
            self.defs.resolve_job_def(request.job_name)
            .execute_in_process(
                request.run_config,
                self.instance,
                tags=request.tags,
                asset_selection=request.asset_selection,
                raise_on_error=False,
            )
            .success
        )


@pytest.fixture
def daemon(home):
    made = Daemon(home)
    yield made
    made.instance.dispose()


def test_after_the_last_load_one_job_updates_everything_and_records_it_in_dagster(home, daemon, monkeypatch):
    monkeypatch.setattr(inbox, "SETTLE_SECONDS", 0)
    home.settings("first_origin = 2024-12-31").run_until("atomic_ledger", monthly("A B 5\nB A 7", months=13))
    home.file("home/inbox/february.csv", ledger("A B 1 2025-02-01 2025-02-28").with_columns(uid=pl.lit("new")))
    assert daemon.tick("keep_up_to_date") == "A file in the inbox is loaded first."
    assert daemon.execute(*daemon.tick("inbox"))
    [request] = daemon.tick("keep_up_to_date")
    assert request.job_name == "update_all"
    assert daemon.execute(request)
    assert [run.job_name for run in daemon.instance.get_runs()] == ["update_all", "load_ledger"]
    assert daemon.home.report_file.exists()
    assert daemon.tick("keep_up_to_date").startswith("Everything is up to date")
    assert daemon.instance.get_materialized_partitions(dg.AssetKey(["month", "scores"])) == {"2024-12-31", "2025-01-31"}
    for name in set(home.table("partitions")["asset"]):
        latest = daemon.instance.get_latest_materialization_event(asset_key(name)).asset_materialization
        assert latest.metadata["ledger revision"].value == 2
        assert daemon.check(name, "up_to_date").passed
        [record] = daemon.instance.fetch_materializations(asset_key(name), 1).records
        assert daemon.check(name, "up_to_date").target_materialization_data.storage_id == record.storage_id
    assert "Great Expectations" in daemon.check("path_contributions", "pmr").metadata["values seen"].value


def test_after_update_all_fails_the_remaining_assets_are_computed_by_separate_jobs(home, daemon, monkeypatch):
    home.run_until("policy_summary", CIRCLE)
    with monkeypatch.context() as patch:
        patch.setitem(STAGES, "weekly_exceptions", lambda step: {"weekly_exceptions": pl.DataFrame({"wrong": [1]})})
        assert not daemon.execute(*daemon.tick("keep_up_to_date"))
    assert not daemon.check("weekly_exceptions", "schema_and_ranges").passed
    monkeypatch.setattr(requests, "FIRST_RETRY_SECONDS", 3600)
    assert "update_all failed in run" in daemon.tick("keep_up_to_date")
    monkeypatch.setattr(requests, "FIRST_RETRY_SECONDS", 0)
    jobs = []
    while not isinstance(found := daemon.tick("keep_up_to_date"), str):
        jobs += [request.job_name for request in found if daemon.execute(request)]
    assert jobs == ["find_exceptions", "publish_report"]
    assert found == "Everything is up to date through 2025-01-25."
    assert "too short" in daemon.tick("quarterly_recalibration")


def test_the_inbox_waits_loads_once_and_moves_a_refused_file_aside(home, daemon, monkeypatch):
    assert daemon.tick("inbox") == "The inbox is empty."
    assert "no ledger yet" in daemon.tick("keep_up_to_date")
    home.file("home/inbox/a scan.csv", b"%PDF-1.7")
    home.file("home/inbox/circle.csv", CIRCLE)
    home.file("home/inbox/upload.csv.part", "uid")
    monkeypatch.setattr(inbox, "SETTLE_SECONDS", 3600)
    assert daemon.tick("inbox") == "Waiting for a scan.csv, circle.csv to stop growing."
    monkeypatch.setattr(inbox, "SETTLE_SECONDS", 0)
    assert [daemon.execute(*daemon.tick("inbox")) for _ in range(2)] == [True, True]
    assert "it is a PDF" in (home.root / "refused/a scan.csv.reason.txt").read_text()
    assert "Refused" in home.cca("status").out
    home.file("home/inbox/the same again.csv", CIRCLE)
    assert daemon.tick("inbox") == "Nothing new: 2 files in the inbox, all loaded before."


def test_a_failed_run_is_tried_again_and_a_mistake_in_the_settings_blames_no_file(home, daemon, monkeypatch):
    monkeypatch.setattr(inbox, "SETTLE_SECONDS", 0)
    home.file("home/inbox/circle.csv", CIRCLE)
    [first] = daemon.tick("inbox")
    home.settings("typo = 1")
    assert not daemon.execute(first)
    assert "unknown setting typo" in daemon.tick("inbox")
    home.settings("")
    monkeypatch.setattr(requests, "FIRST_RETRY_SECONDS", 3600)
    assert "trying again in" in daemon.tick("inbox")
    monkeypatch.setattr(requests, "FIRST_RETRY_SECONDS", 0)
    [second] = daemon.tick("inbox")
    assert second.run_key != first.run_key
    assert daemon.execute(second)


def test_sensors_wait_for_a_command_and_fail_its_run_if_it_died(daemon):
    job = daemon.defs.resolve_job_def("load_ledger")
    run = daemon.instance.create_run_for_job(job, status=dg.DagsterRunStatus.STARTED, tags={COMMAND_TAG: "run"})
    with run_lock(daemon.home):
        assert "at work" in daemon.tick("keep_up_to_date")
    assert not daemon.instance.get_run_by_id(run.run_id).is_finished
    daemon.tick("keep_up_to_date")
    assert daemon.instance.get_run_by_id(run.run_id).is_failure


def test_schedules_take_their_time_from_the_data(study):
    daemon = Daemon(study)
    ranges = {}
    for name in SCHEDULES:
        [request] = daemon.tick(name)
        ranges[request.job_name] = request.tags.get("dagster/asset_partition_range_start")
        assert daemon.execute(request)
    assert ranges == {"find_exceptions": None, "monitor_drift": "2024-12", "backtest_quarter": "2024-12-31"}
    check = daemon.instance.get_latest_asset_check_evaluation_record(
        dg.AssetCheckKey(dg.AssetKey("drift"), "feed_is_fresh")
    )
    assert "gone stale" in check.evaluation.description
    assert study.table("superseded_scores").is_empty()
    study.add_settings("cycle_cap = 4")
    assert "out of date" in daemon.tick("quarterly_recalibration")
    daemon.instance.dispose()


def test_a_refused_file_is_a_warning_on_a_whole_ledger_until_it_is_removed(home, daemon, monkeypatch):
    monkeypatch.setattr(inbox, "SETTLE_SECONDS", 0)
    home.load(CIRCLE)
    home.file("home/inbox/scan.csv", b"%PDF-1.7")
    [request] = daemon.tick("inbox")
    assert request.run_key.startswith("scan.csv")
    assert daemon.execute(request)
    warning = daemon.check("atomic_ledger", "nothing_refused")
    assert (warning.passed, warning.severity) == (False, dg.AssetCheckSeverity.WARN)
    assert "` scan.csv `: ` it is a PDF" in warning.description
    assert all(
        daemon.check("atomic_ledger", name).passed for name in ("schema_and_ranges", "rows_accounted_for", "up_to_date")
    )
    assert daemon.tick("keep_records") == "Warnings: atomic_ledger (nothing_refused)."
    (home.root / "refused/scan.csv").unlink()
    daemon.tick("keep_records")
    assert daemon.check("atomic_ledger", "nothing_refused").passed
    assert "Refused" not in home.cca("status").out
    assert "it is empty" in home.with_dagster.load("", name="empty.csv", code=1).err
    assert not daemon.instance.get_runs(dg.RunsFilter(statuses=[dg.DagsterRunStatus.FAILURE]))


def test_the_warning_ends_when_the_mended_file_has_loaded(home, daemon, monkeypatch):
    monkeypatch.setattr(inbox, "SETTLE_SECONDS", 0)
    for content, is_loaded in (("", False), (CIRCLE, True)):
        home.file("home/inbox/circle.csv", content)
        assert daemon.execute(*daemon.tick("inbox"))
        assert daemon.check(LEDGER, "nothing_refused").passed == is_loaded
    assert "Refused" not in home.cca("status").out


def test_a_refused_load_fails_a_scripts_run_but_in_the_ui_only_warns_until_the_next_load(home, daemon):
    def launch(tags=None, **config):
        run_config = {"ops": {LEDGER: {"config": config}}}
        return daemon.execute(dg.RunRequest(job_name="load_ledger", run_config=run_config, tags=tags))

    home.run_until(LEDGER, CIRCLE)
    empty = [str(home.file("empty.csv", ""))]
    assert not launch(files=empty)
    assert launch({"dagster/from_ui": "true"}, files=empty)
    home.file("home/refused/other.csv", "")
    home.file("home/refused/other.csv.reason.txt", "another reason")
    for _ in range(2):
        daemon.tick("keep_records")
        warning = daemon.check(LEDGER, "nothing_refused")
        assert not warning.passed
        assert "it is empty" in warning.description
        assert "another reason" in warning.description
    (home.root / "refused/other.csv").unlink()
    assert launch()
    daemon.tick("keep_records")
    assert daemon.check(LEDGER, "nothing_refused").passed


def raising(error):
    """Return a function that raises `error` whenever it is called."""

    def fail(*_):
        raise error

    return fail


def test_a_file_that_crashes_the_reader_is_refused_at_once(home, daemon, monkeypatch):
    monkeypatch.setattr(inbox, "SETTLE_SECONDS", 0)
    monkeypatch.setattr(batch_editor, "read_file", raising(KeyError("odd")))
    home.file("home/inbox/circle.csv", CIRCLE)
    daemon.execute(*daemon.tick("inbox"))
    assert "circle.csv: the reader crashed" in (home.root / "refused/circle.csv.reason.txt").read_text()


@pytest.mark.parametrize(("error", "is_refused"), [(MemoryError(), True), (StoreError("the disk is full"), False)])
def test_a_file_whose_runs_keep_failing_is_refused_unless_the_store_is_at_fault(
    home, daemon, monkeypatch, error, is_refused
):
    monkeypatch.setattr(inbox, "SETTLE_SECONDS", 0)
    monkeypatch.setattr(requests, "FIRST_RETRY_SECONDS", 0)
    home.settings("keep_runs = 1").run_until("atomic_ledger", CIRCLE.head(1))
    monkeypatch.setattr(ledger_asset, "prepare_load", raising(error))
    home.file("home/inbox/circle.csv", CIRCLE)
    ended = []
    for _ in range(3):
        ended.append(daemon.execute(*daemon.tick("inbox")))
        daemon.tick("keep_records")
    assert ended == [False, False, is_refused]
    assert (home.root / "refused/circle.csv").exists() == is_refused


def test_an_empty_home_says_where_to_put_a_file_and_nothing_fails(home, daemon):
    for job, asset in (("load_ledger", "atomic_ledger"), ("clear_ledger", "path_contributions")):
        assert daemon.execute(dg.RunRequest(job_name=job))
        assert str(home.root / "inbox") in daemon.check(asset, "up_to_date").description
        assert daemon.instance.get_latest_materialization_event(dg.AssetKey(asset)) is None


def test_the_up_to_date_checks_agree_with_cca_status(study, monkeypatch):
    monkeypatch.setattr(inbox, "SETTLE_SECONDS", 0)
    daemon = Daemon(study)

    def warned():
        return [name for name in NODES if not daemon.check(name, "up_to_date").passed]

    assert daemon.tick("keep_records").startswith("All is up to date")
    study.file("home/inbox/late.csv", ledger("P Q 5 2024-08-01 2024-08-31"))
    daemon.execute(*daemon.tick("inbox"))
    stale = study.cca("status", "--json").json["out_of_date_assets"]
    assert warned() == stale
    assert {"quarter/scores", "drift", "report"} <= set(stale)
    daemon.execute(requests.request(Run("clear_ledger", ("path_contributions",), ("",))))
    assert warned() == study.cca("status", "--json").json["out_of_date_assets"] != stale
    study.add_settings("cycle_cap = 4")
    daemon.tick("keep_records")
    assert "cycle_cap changed from 8 to 4" in daemon.check("atomic_ledger", "up_to_date").description
    study.add_settings("keep_run = 3")
    daemon.tick("keep_records")
    assert "unknown setting keep_run" in daemon.check("atomic_ledger", "up_to_date").description
    daemon.instance.dispose()


def test_an_old_month_run_again_does_not_clear_the_latest_months_alert(study):
    study.sql("UPDATE drift SET status = 'alert' WHERE month = '2024-12' AND signal = 'volume'", write=True)
    daemon = Daemon(study)
    assert daemon.execute(requests.request(Run("monitor_drift", ("drift",), ("2024-03",))))
    assert "Alert in 2024-12" in daemon.check("drift", "no_alert").description
    daemon.instance.dispose()


def test_what_a_killed_run_was_launched_for_is_computed_again(study, monkeypatch):
    monkeypatch.setitem(dead_runs.GRACE_SECONDS, dg.DagsterRunStatus.STARTED, -1)
    daemon = Daemon(study)
    daemon.instance.create_run_for_job(
        daemon.defs.resolve_job_def("backtest_quarter"),
        status=dg.DagsterRunStatus.STARTED,
        tags={"dagster/partition": "2024-06-30"},
        asset_selection={dg.AssetKey(["quarter", "scores"])},
    )
    [request] = daemon.tick("keep_up_to_date")
    assert request.asset_selection == [dg.AssetKey(["quarter", "scores"])]
    assert study.cca("status", "--json").json["horizons"]["quarter"]["out_of_date"] == ["2024-06-30"]
    daemon.instance.dispose()


def test_a_killed_update_all_run_keeps_all_but_its_last_step(home, daemon, monkeypatch):
    monkeypatch.setitem(dead_runs.GRACE_SECONDS, dg.DagsterRunStatus.STARTED, -1)
    job = daemon.defs.resolve_job_def("update_all")
    run = daemon.instance.create_run_for_job(job, status=dg.DagsterRunStatus.STARTED)
    Runner(home.run_until("atomic_ledger", CIRCLE).store, run.run_id).run_plan(until="bridge_audit")
    daemon.tick("keep_up_to_date")
    assert home.sql("SELECT asset, fingerprint = '' FROM partitions ORDER BY 1") == [
        ("bridge_audit", True),
        ("cycle_contributions", False),
        ("path_contributions", False),
    ]


def test_the_newest_partition_is_materialized_last_and_an_incomplete_window_is_not_plotted(study):
    with open_instance(Home(study.root)) as instance:
        for name, node in NODES.items():
            if node.partitions and not node.on_request:
                latest = instance.get_latest_materialization_event(dg.AssetKey(name.split("/")))
                assert (
                    latest.asset_materialization.partition
                    == study.table("partitions").filter(asset=name)["partition_key"].max()
                )
        records = instance.fetch_materializations(dg.AssetKey(["quarter", "outcomes"]), 100).records
    plotted = {record.partition_key for record in records if "invoices" in record.asset_materialization.metadata}
    assert plotted == set(study.cca("status", "--json").json["horizons"]["quarter"]["complete"])
    assert "invoices 0" in records[0].asset_materialization.metadata["so far"].value


def test_sensors_wait_briefly_for_the_store_and_name_its_holder(study, monkeypatch):
    monkeypatch.setattr(requests, "WAIT_SECONDS", 0.1)
    daemon = Daemon(study)
    with holding(daemon.home.locks / "store.lock", "the store", 1):
        for name in ("keep_up_to_date", "keep_records"):
            reason = daemon.tick(name)
            assert "after 0.1 s" in reason
            assert f"process {os.getpid()}" in reason
    daemon.instance.dispose()


def test_new_e_invoices_in_the_inbox_load_as_one_batch(home, daemon, monkeypatch):
    monkeypatch.setattr(inbox, "SETTLE_SECONDS", 0)
    for number in "123":
        home.file(f"home/inbox/today/{number}.xml", ubl(Bill(number)))
    home.file("home/inbox/scan.pdf", pdf())
    assert daemon.execute(*daemon.tick("inbox"))
    assert home.table("batches").select("file_name", "invoices", "rejected").rows() == [("inbox.zip", 3, 1)]
    assert daemon.tick("inbox").startswith("Nothing new")
    home.file("home/inbox/4.xml", ubl(Bill("4")))
    assert daemon.execute(*daemon.tick("inbox"))
    assert (home.table("invoices").height, daemon.tick("inbox")[:11]) == (4, "Nothing new")


def test_a_schedule_pulls_a_source_into_the_inbox_and_it_is_upstream_of_the_ledger(home, monkeypatch):
    monkeypatch.setattr(inbox, "SETTLE_SECONDS", 0)
    erp = Erp(home.settings(SQLITE), CIRCLE)
    daemon = Daemon(home)
    assert daemon.defs.resolve_asset_graph().get(dg.AssetKey("atomic_ledger")).parent_keys == {
        dg.AssetKey(["sources", "erp"])
    }

    def pull():
        [request] = daemon.tick("pull_erp_schedule")
        return daemon.execute(request.with_replaced_attrs(job_name="pull_erp"))

    for amount in ("100.01", "5", "100.01"):
        erp.run("UPDATE bills SET amount = ?, changed = changed + 10 WHERE uid = '1'", amount)
        assert pull()
        assert daemon.execute(*daemon.tick("inbox"))
        assert home.table("invoices")["amount_cents"][0] == 100 * Decimal(amount)
    assert pull()
    assert daemon.tick("inbox").startswith("Nothing new")
    erp.run("DROP TABLE bills")
    assert not pull()
    daemon.instance.dispose()
