"""Tests `cca run` and `cca demo` from the input file to what they print and store."""

import gzip
import re
import signal
import subprocess
import sys
from datetime import date
from itertools import product
from pathlib import Path

import polars as pl
import pytest
from homes import ROOT, SMALL_SETTINGS, ScratchHome, assert_same_results
from ledgers import CIRCLE, trading
from servers import free_port

from cca_platform import clear
from cca_platform.clearing.policies import ENVIRONMENTS
from cca_platform.cli import demo_ledger
from cca_platform.core.terms import OUTCOMES
from cca_platform.pipeline.stages import STAGES
from cca_platform.study.scores import FROZEN_SCORES


def test_a_small_ledger_is_cleared_and_says_why_it_has_no_scores(home):
    result = home.load(CIRCLE)
    assert "100.01" in result.out
    assert "140.00" in result.out
    assert "No window can be scored yet" in result.out
    assert home.table("boundaries").select("policy", "original_cents", "consumed_cents", "carried_cents").rows() == [
        ("cycle", 22002, 14000, 8002),
        ("path", 22002, 20002, 2000),
    ]


def test_the_stored_logs_equal_what_the_clear_function_returns(finished):
    expected = pl.concat(clear(trading(), policy) for policy in ("cycle", "path")).sort("policy", "operation_id", "uid")
    assert finished.table("contributions").equals(expected)


def test_cohorts_add_up_the_logs(finished):
    [(relief, after)] = finished.sql(
        """SELECT sum(relief_cents), sum(relief_cents) FILTER (operation_date >= '2024-01-01')
           FROM contributions JOIN invoices USING (uid) WHERE policy = 'path' AND year(issue_date) = 2023"""
    )
    rows = finished.table("cohorts").filter(policy="path")
    assert rows.select("relief_cents", "post_year_relief_cents").row(0) == (relief, after)
    assert rows.select("follow_up_days", "complete").rows() == [(60, True), (0, False)]


def test_every_window_has_every_evaluation(finished):
    evaluations = finished.table("evaluations").filter(pl.col("score").is_in(FROZEN_SCORES))
    windows = finished.table("origins").select("horizon", "origin_date").rows()
    expected = {(*window, *rest) for window in windows for rest in product(FROZEN_SCORES, ENVIRONMENTS, OUTCOMES)}
    assert {row[:5] for row in evaluations.rows()} == expected
    empty = evaluations.filter(origin_date=date(2024, 12, 31))
    assert empty.select("complete", "relations", "spearman").unique().rows() == [(False, 0, None)]


def test_loading_a_file_again_changes_nothing(study):
    before = (study.root / "cca.duckdb").read_bytes()
    assert "Everything is up to date" in study.load(trading(), name="another name.csv").out
    assert (study.root / "cca.duckdb").read_bytes() == before


def test_row_order_and_splitting_over_files_change_nothing(home, small_finished):
    shuffled = trading().sample(fraction=1, shuffle=True, seed=5)
    home.file("in/a.csv", shuffled[:1500])
    home.file("in/deeper/b.csv.gz", gzip.compress(shuffled[1000:].write_csv().encode()))
    home.file("in/notes.md", "not a ledger")
    result = home.settings(SMALL_SETTINGS).cca("run", home.root.parent / "in")
    assert "passed over notes.md" in result.err
    assert home.table("batches")["duplicates"].to_list() == [0, 500]
    assert_same_results(home, small_finished)


def test_first_origin_is_recorded_by_the_first_run(home):
    home.run_until("atomic_ledger", CIRCLE)
    home.settings("as_of = 2025-01-07")
    assert "Not used: 2 invoices dated after as_of, 2025-01-07" in home.cca("run").out
    assert home.sql("SELECT as_of, first_origin FROM ledger_revisions ORDER BY revision") == [
        (date(2025, 1, 25), date(2022, 12, 31)),
        (date(2025, 1, 7), date(2022, 12, 31)),
    ]
    assert home.sql("SELECT policy, count(*) FROM operations GROUP BY 1") == [("path", 1)]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ("cycle_capp = 4", "unknown setting cycle_capp (did you mean cycle_cap?)"),
        ("cycle_cap = 99", "cycle_cap = 99: Input should be less than or equal to 16"),
        ("[input]\ncurrency = 'RON'", "unknown setting input.currency (it belongs above the first [table])"),
        ("first_origin = '31/12/2021'", "first_origin = '31/12/2021'"),
        ("weeks = all", "is not valid TOML"),
    ],
)
def test_bad_settings_are_named(home, settings, message):
    assert message in home.settings(settings).load(CIRCLE, code=1).err


def test_a_missing_file_ledger_or_argument_is_reported_and_creates_no_home(home):
    assert "no such file" in home.cca("run", "nowhere.csv", code=1).err
    assert "holds no ledger yet" in home.cca("run", code=1).err
    assert "need a FILE" in home.cca("run", "--amend", code=2).err
    assert not home.root.exists()


def test_the_demo_is_labelled_and_never_mixes_with_real_data(home, study, monkeypatch):
    monkeypatch.setattr(demo_ledger, "LAST_DAY", date(2023, 1, 31))
    result = home.cca("demo")
    assert "SYNTHETIC" in result.out
    assert "Try next" in result.out
    assert "Everything is up to date" in home.cca("demo").out
    assert "holds the demo's synthetic data" in home.load(CIRCLE, code=1).err
    home.load(CIRCLE, name="synthetic_more.csv")
    assert home.table("batches")["synthetic"].to_list() == [True, True]
    assert "holds real data" in study.cca("demo", code=1).err


@pytest.mark.slow
def test_the_demos_next_month_raises_no_drift_alert_and_its_bad_month_does(home):
    home = home.with_dagster
    home.cca("demo")
    for name, month, code in ((demo_ledger.NEXT_MONTH, "2026-01", 0), (demo_ledger.BAD_MONTH, "2026-02", 3)):
        assert "SYNTHETIC" in home.cca("run", home.root / "next_months" / name).out
        drift = home.cca("drift", "--json", code=code).json
        assert (drift["month"], drift["status"]) == (month, "alert" if code else "ok")


@pytest.mark.parametrize("name", ["what?", "my%20home"])
def test_a_home_whose_path_reads_as_a_url_is_refused_before_anything_is_written(tmp_path, name):
    home = ScratchHome(tmp_path / name)
    assert "a home's path cannot contain" in home.load(CIRCLE, code=1).err
    assert "a home's path cannot contain" in home.cca("ui", "--port", free_port(), code=1).err
    assert [path.name for path in tmp_path.iterdir()] == ["ledger.csv"]


def test_ctrl_c_within_a_step_is_reported_as_an_interruption(study, monkeypatch):
    monkeypatch.setitem(STAGES, "bridge_audit", lambda step: signal.raise_signal(signal.SIGINT))
    study.sql("UPDATE partitions SET fingerprint = '' WHERE asset = 'bridge_audit'", write=True)
    assert "cca: interrupted" in study.with_dagster.cca("run", code=130).err


@pytest.mark.integration
def test_the_documented_cron_lines_and_query_run(study):
    def shell(line, path):
        return subprocess.run(
            ["/bin/sh", "-c", line], env={"PATH": path}, cwd=study.root.parent, capture_output=True, text=True
        )

    programs = Path(sys.executable).parent
    exports = study.add_settings("stale_after_days = 100000").file("exports/ledger.csv", trading()).parent
    lines = re.search(r"```cron\n(.*?)```", (ROOT / "docs/operations.md").read_text(), re.DOTALL)[1].splitlines()
    assert len(lines) == 2
    for line in lines:
        for theirs, ours in (
            ("/opt/cca-platform/.venv/bin", programs),
            ("/srv/exports", exports),
            ("/srv/cca", study.root),
        ):
            line = line.replace(theirs, str(ours))
        assert shell(line.split(maxsplit=5)[5], "/usr/bin:/bin").returncode == 0
    query = re.search(r"```sh\n(.*?)```", (ROOT / "docs/tables.md").read_text(), re.DOTALL)[1]
    assert "ledger.csv" in shell(query.replace("cca_home", "home"), str(programs)).stdout


def test_an_as_of_date_in_the_future_gives_a_warning(home):
    assert "is after today" in home.settings("as_of = 2199-01-01\nfirst_origin = 2199-01-01").load(CIRCLE).out
