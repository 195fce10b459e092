"""`cca ui` with its real web server and daemon."""

import socket
from datetime import date

import polars as pl
import pytest
from ledgers import HOSTILE, trading
from servers import launch_quarters, serving, wait_for


def last_run(place, origin):
    rows = place.table("partitions").filter(asset="quarter/evaluations", partition_key=origin)
    return rows["run_id"].item()


def test_the_graph_loads_and_a_quarter_launched_from_the_ui_materialises(page, study, tmp_path):
    before = last_run(study, "2024-03-31"), last_run(study, "2024-06-30")
    with serving(study) as address:
        page.goto(f"{address}/asset-groups")
        for group in ("ledger", "clearing", "quarter", "summary"):
            page.get_by_text(group, exact=True).last.wait_for()
        page.screenshot(path=tmp_path / "graph.png")
        launch_quarters(page, address, "2024-03-31")
        wait_for(lambda: last_run(study, "2024-03-31") != before[0], "the quarter materialise")
        assert last_run(study, "2024-06-30") == before[1]
        page.goto(f"{address}/assets/network_context?view=events")
        page.get_by_text("[Show Markdown]").first.click()
        page.wait_for_function("() => document.querySelector('[role=dialog] img')?.naturalWidth > 0")
        page.goto(f"{address}/assets/weekly_exceptions?view=events")
        page.get_by_text("[Show Markdown]").or_(page.get_by_text("Usual gaps")).first.click()
        page.get_by_text(HOSTILE).first.wait_for()
        assert page.locator("img[src=x]").count() == 0
    assert "a script opened a dialog" not in page.errors_seen
    assert [url for url in page.requests_seen if not url.startswith((address, "data:", "blob:"))] == []


def test_a_busy_port_is_named(home):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert "Choose another with --port" in home.cca("ui", "--port", taken.getsockname()[1], code=1).err


@pytest.mark.slow
def test_a_file_in_the_inbox_brings_the_new_months_scores_and_drift(study):
    january = trading(last=date(2025, 1, 31)).filter(pl.col("issue_date").dt.year() == 2025)
    with serving(study):
        study.file("home/inbox/broken.csv", "")
        study.file("home/inbox/january.csv", january)

        def is_done():
            status = study.cca("status", "--json").json
            return status["as_of"] == "2025-01-31" and status["up_to_date"]

        wait_for(is_done, "everything follow the file", 900)
    assert study.table("scores").filter(horizon="month", origin_date=date(2025, 1, 31)).height
    assert study.cca("drift", "--json").json["month"] == "2025-01"
    assert "it is empty" in (study.root / "refused/broken.csv.reason.txt").read_text()
