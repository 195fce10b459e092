"""Sensors and schedules, one tick at a time. tests/runtime/test_ui.py has the real daemon."""

import dagster as dg
import pytest
from ledgers import CIRCLE

from cca_platform.assets.resources import COMMAND_TAG
from cca_platform.core.home import Home
from cca_platform.pipeline import inbox
from cca_platform.runtime.assembly import build_definitions, build_jobs
from cca_platform.runtime.instance import open_instance
from cca_platform.sensors import requests
from cca_platform.sensors.schedules import SCHEDULES, build_schedules
from cca_platform.sensors.watchers import build_sensors
from cca_platform.store.locks import run_lock


class Daemon:
    def __init__(self, place):
        self.home, jobs = Home(place.root), build_jobs()
        self.instance = open_instance(self.home)
        self.defs = build_definitions(self.home, jobs, sensors=build_sensors(jobs), schedules=build_schedules(jobs))

    def tick(self, name):
        """The run requests, or the reason for the skip."""
        shared = {"repository_def": self.defs.get_repository_def(), "resources": self.defs.resources}
        if name in SCHEDULES:
            trigger, build = self.defs.resolve_schedule_def(name), dg.build_schedule_context
        else:
            trigger, build = self.defs.resolve_sensor_def(name), dg.build_sensor_context
        with build(self.instance, **shared) as context:
            result = trigger.evaluate_tick(context)
        return result.run_requests or result.skip_message

    def execute(self, request):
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


def test_the_inbox_waits_loads_once_and_moves_a_refused_file_aside(home, daemon, monkeypatch):
    assert daemon.tick("inbox") == "The inbox is empty."
    assert "no ledger yet" in daemon.tick("keep_up_to_date")
    home.file("home/inbox/a scan.csv", b"%PDF-1.7")
    home.file("home/inbox/circle.csv", CIRCLE)
    home.file("home/inbox/upload.csv.part", "uid")
    monkeypatch.setattr(inbox, "SETTLE_SECONDS", 3600)
    assert daemon.tick("inbox") == "Waiting for a scan.csv, circle.csv to stop growing."
    monkeypatch.setattr(inbox, "SETTLE_SECONDS", 0)
    assert [daemon.execute(*daemon.tick("inbox")) for _ in range(2)] == [False, True]
    assert "it is a PDF" in (home.root / "refused/a scan.csv.reason.txt").read_text()
    assert "Refused" in home.cca("status").out
    home.file("home/inbox/the same again.csv", CIRCLE)
    assert daemon.tick("inbox") == "Nothing new: 2 files in the inbox, all loaded before."
    order = []
    while not isinstance(found := daemon.tick("keep_up_to_date"), str):
        order += [request.job_name for request in found if daemon.execute(request)]
    assert order == ["clear_ledger", "monitor_drift", "find_exceptions", "publish_report"]
    assert found == "Everything is up to date through 2025-01-25."
    assert "too short" in daemon.tick("quarterly_recalibration")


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
