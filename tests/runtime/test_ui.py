"""Tests `cca ui` in a browser, with the real web server and daemon."""

import socket
from datetime import date

import polars as pl
import pytest
from ledgers import HOSTILE, ledger, trading
from servers import launch_quarters, serving, wait_for, warned_assets


def last_run(home, origin):
    """Return the id of the run that last computed the quarterly evaluations for an origin."""
    rows = home.table("partitions").filter(asset="quarter/evaluations", partition_key=origin)
    return rows["run_id"].item()


def test_the_graph_loads_and_a_quarter_launched_from_the_ui_materialises(page, finished, tmp_path):
    study = finished.copy_to(tmp_path / "books [2025]" / "home")
    before = last_run(study, "2024-03-31"), last_run(study, "2024-06-30")
    with serving(study) as address:
        page.goto(f"{address}/asset-groups")
        for group in ("ledger", "clearing", "quarter", "summary"):
            page.get_by_text(group, exact=True).last.wait_for()
        page.screenshot(path=tmp_path / "graph.png")
        launch_quarters(page, address, "2024-03-31")
        wait_for(lambda: last_run(study, "2024-03-31") != before[0], "the quarter materialise")
        assert last_run(study, "2024-06-30") == before[1]
        wait_for(lambda: not warned_assets(page, address), "every asset show as up to date")
        page.goto(f"{address}/assets/network_context?view=events")
        page.get_by_text("[Show Markdown]").first.click()
        page.wait_for_function("() => document.querySelector('[role=dialog] img')?.naturalWidth > 0")
        page.goto(f"{address}/assets/weekly_exceptions?view=events")
        page.get_by_text("[Show Markdown]").or_(page.get_by_text("Usual gaps")).first.click()
        page.get_by_text(HOSTILE).first.wait_for()
        assert page.locator("img[src=x]").count() == 0
    assert not list((study.root / "dagster").glob("storage/*/compute_logs")), "the servers ignored dagster.yaml"
    assert "a script opened a dialog" not in page.errors_seen
    assert [url for url in page.requests_seen if not url.startswith((address, "data:", "blob:"))] == []


def test_a_busy_port_is_named(home):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert "Choose another with --port" in home.cca("ui", "--port", taken.getsockname()[1], code=1).err


@pytest.mark.slow
def test_the_ui_agrees_with_cca_status_through_a_bad_file_a_late_one_and_a_new_month(page, study, tmp_path):
    def status():
        return study.cca("status", "--json").json

    def wait_until_ui_matches_status():
        wait_for(lambda: warned_assets(page, address) == sorted(status()["out_of_date_assets"]), "the UI agree", 60)

    def check_page(stage, path, *texts):
        page.goto(address + path)
        for text in texts:
            page.get_by_text(text).first.wait_for()
        page.screenshot(path=tmp_path / f"{stage}.png")
        assert page.get_by_text("Unsynced").count() == page.locator("img[src=x]").count() == 0

    def toggle_update_sensor():
        page.goto(f"{address}/locations/cca_platform/sensors/keep_up_to_date")
        switch = page.get_by_role("checkbox").first
        was_on = switch.is_checked()
        switch.dispatch_event("click")
        wait_for(lambda: switch.is_checked() != was_on and switch.is_enabled(), "the sensor switch")

    ledger_node, summary = (f"/locations/cca_platform/asset-groups/{group}" for group in ("ledger", "summary"))
    with serving(study) as address:
        wait_until_ui_matches_status()
        toggle_update_sensor()

        study.file("home/inbox/broken <img src=x>.csv", "")
        wait_for(lambda: any("broken" in warning for warning in status()["warnings"]), "the refusal")
        checks = "/assets/atomic_ledger?view=checks&checkDetail=nothing_refused"
        check_page("refused-check", checks, "broken <img src=x>.csv", "it is empty")
        check_page("refused-ledger", ledger_node, "3 / 4 Passed", "Materialized")
        assert page.get_by_text("Failed").count() == 0
        assert status()["up_to_date"]
        wait_until_ui_matches_status()

        late = ledger("P Q 5 2024-08-01 2024-08-31")
        january = trading(last=date(2025, 1, 31)).filter(pl.col("issue_date").dt.year() == 2025)
        study.file("home/inbox/january.csv", pl.concat([late, january]))
        wait_for(lambda: status()["as_of"] == "2025-01-31", "the file load")
        assert {"quarter/scores", "month/evaluations", "drift", "report"} <= set(status()["out_of_date_assets"])
        wait_until_ui_matches_status()
        scores = "/assets/quarter/scores?view=checks&checkDetail=up_to_date"
        check_page("late-check", scores, "2 partitions missing or out of date: 2024-09-30, 2024-12-31")
        check_page("late-summary", summary, "0 / 1 Passed")

        toggle_update_sensor()
        wait_for(lambda: status()["up_to_date"], "everything follow the file", 900)
        wait_until_ui_matches_status()
        check_page("done-summary", summary, "1 / 1 Passed")
        check_page("done-overview", "/assets/month/scores", "2025-01-31")
        check_page("done-plots", "/assets/month/outcomes?view=events", "so far")
        check_page("done-run", "/locations/cca_platform/jobs/update_all/runs", "keep_up_to_date")
        assert page.get_by_text("Manually launched").count() == 0
        page.goto(f"{address}/locations/cca_platform/jobs/load_ledger/runs")
        page.get_by_text("View all tags").first.click()
        page.get_by_text("january.csv").first.wait_for()
    assert study.table("scores").filter(horizon="month", origin_date=date(2025, 1, 31)).height
    assert study.cca("drift", "--json").json["month"] == "2025-01"
