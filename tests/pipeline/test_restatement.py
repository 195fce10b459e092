"""Tests what is computed again, and what is kept, after new months, late invoices, corrections and new settings."""

from datetime import date

import polars as pl
import pytest
from homes import STUDY_SETTINGS, DirectLauncher, assert_same_results
from ledgers import CIRCLE, frame, trading

from cca_platform import CcaError
from cca_platform.core.home import Home
from cca_platform.pipeline.graph import NODES
from cca_platform.pipeline.runner import Runner
from cca_platform.runtime.launcher import Launcher

ISSUE = pl.col("issue_date")
LATE = frame([("late", "Firm A", "Firm B", 9_000_000, date(2024, 9, 10), date(2024, 10, 10))])


def written_in_last_revision(home, asset):
    """Return the keys of an asset's partitions that were computed for the latest revision of the ledger."""
    query = "SELECT partition_key FROM partitions WHERE asset = ? AND revision = (SELECT max(revision) FROM partitions)"
    return sorted(key for (key,) in home.sql(query, asset))


@pytest.mark.slow
def test_months_fed_out_of_order_end_like_one_load(home, finished):
    home = home.with_dagster
    invoices, november = trading(), ISSUE.is_between(date(2024, 11, 1), date(2024, 11, 30))
    home.settings(STUDY_SETTINGS).load(invoices.filter(date(2023, 4, 1) <= ISSUE, ~november), name="1.csv")
    home.load(invoices.filter(november | (date(2023, 4, 1) > ISSUE)), name="2.csv")
    assert_same_results(home, finished)
    launcher = Launcher(Home(home.root), "test")
    keys = launcher.instance.get_dynamic_partitions("quarter_origins")
    launcher.close()
    assert (keys[0], keys) == ("2023-09-30", sorted(keys))


def test_a_new_month_recomputes_only_what_it_can_change_and_restates_nothing(small):
    result = small.load(trading(last=date(2025, 1, 31)).filter(ISSUE.dt.year() == 2025), name="january.csv")
    assert "Restated" not in result.out
    assert written_in_last_revision(small, "quarter/scores") == []
    assert written_in_last_revision(small, "month/scores") == ["2025-01-31"]
    assert written_in_last_revision(small, "month/evaluations") == [
        "2024-10-31",
        "2024-11-30",
        "2024-12-31",
        "2025-01-31",
    ]
    assert written_in_last_revision(small, "drift") == ["2025-01"]
    assert small.table("superseded_scores").is_empty()
    assert small.table("superseded_evaluations").select("complete", "restated").unique().rows() == [(False, False)]
    assert small.table("evaluations").filter(horizon="month", origin_date=date(2024, 10, 31))["complete"].all()


@pytest.mark.integration
def test_a_run_after_interrupted_runs_reports_what_they_loaded_and_restated(small, monkeypatch):
    execute = DirectLauncher.execute

    def interrupt_after_quarters(launcher, run):
        execute(launcher, run)
        if "quarter/scores" in run.assets:
            monkeypatch.setattr(DirectLauncher, "execute", interrupt)
            interrupt()

    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(DirectLauncher, "execute", interrupt_after_quarters)
    small.load(LATE, name="late.csv", code=130)
    assert not small.table("superseded_scores").filter(horizon="quarter").is_empty()
    small.cca("run", code=130)
    monkeypatch.setattr(DirectLauncher, "execute", execute)
    output = small.cca("run").out
    assert "late.csv" in output
    assert "quarter scores: 2024-09-30, 2024-12-31" in output
    assert "Restated" not in small.cca("run").out


def assert_that_superseded_rows_cannot_be_changed_removed_or_added(home, earlier_digest):
    home.sql(
        """UPDATE superseded_invoices SET amount_cents = 1;
           INSERT INTO superseded_invoices SELECT * REPLACE ('2020-01-01' AS superseded_at) FROM superseded_invoices;
           DELETE FROM superseded_evaluations WHERE rowid = (SELECT min(rowid) FROM superseded_evaluations);
           UPDATE superseded_scores SET cpm = cpm + 1 WHERE superseded_in_revision = 2;
           UPDATE superseded_scores SET superseded_because = 'no reason' WHERE superseded_in_revision = 3""",
        write=True,
    )
    findings = home.cca("audit", "--expect", earlier_digest, "--json", code=3).json["findings"]
    superseded = {f"superseded_{name}" for name in ("invoices", "evaluations", "scores")}
    assert {each["table"] for each in findings} == {"publications", *superseded}
    problems = " ".join(each["problem"] for each in findings)
    assert "it was never published" in problems
    assert "expected digest is not in" in problems
    reworded = home.sql("SELECT DISTINCT superseded_at FROM superseded_scores WHERE superseded_in_revision = 3")
    assert {"superseded": f"superseded_scores/{reworded[0][0]}"} in [each["key"] for each in findings]


@pytest.mark.integration
def test_a_late_invoice_restates_and_its_retraction_restores(small, small_finished):
    digest = small.table("publications")["digest"][-1]
    assert "quarter scores: 2024-09-30, 2024-12-31" in small.load(LATE, name="late.csv").out
    own = {"horizon": "quarter", "origin_date": date(2024, 9, 30)}
    kept, first = small.table("superseded_scores").filter(**own), small_finished.table("scores").filter(**own)
    assert kept.select(first.columns).equals(first)
    assert set(kept["superseded_because"]) == {"loaded batch 2 (late.csv)"}
    assert small.table("superseded_evaluations").filter("restated", horizon="quarter")["origin_date"].min() == date(
        2024, 6, 30
    )
    assert "there is no batch 9" in small.cca("retract", 9, code=1).err
    small.cca("retract", 2)
    assert_same_results(small, small_finished)
    assert small.sql("SELECT uid, superseded_because FROM superseded_invoices") == [
        ("late", "retracted batch 2 (late.csv)")
    ]
    since = small.cca("audit", "--expect", digest, "--json").json["since_expected"]
    assert "quarter/2024-09-30" in since["restated"]
    assert since["retracted_batches"] == ["2"]
    assert_that_superseded_rows_cannot_be_changed_removed_or_added(small, digest)


def test_a_corrected_row_is_a_conflict_until_it_amends(home):
    original = CIRCLE[-1]
    corrected = original.with_columns(pl.col("amount_cents") + 1)
    home.run_until("atomic_ledger", CIRCLE)
    assert "uid_conflict" in home.load(pl.concat([CIRCLE[0], corrected]), name="again.csv").out
    home.load(corrected, "--amend", name="fix.csv")
    trace = home.cca("trace", "--uid", original["uid"].item(), "--json").json
    assert trace["invoice"]["amount_cents"] == corrected["amount_cents"].item()
    [earlier] = trace["earlier_versions"]
    assert (earlier["amount_cents"], earlier["superseded_because"]) == (
        original["amount_cents"].item(),
        "amended by batch 3 (fix.csv)",
    )
    home.cca("audit")
    assert "Everything is up to date" in home.load(corrected, "--amend", name="fix.csv").out


def run_step(home, asset, key):
    Runner(home.store, "test").run_step(NODES[asset], [key])


@pytest.mark.integration
def test_changed_settings_never_give_a_silent_wrong_result(study):
    study.settings("first_origin = 2024-06-30\nbootstrap = 40\ncycle_cap = 3")
    assert "cycle_cap changed from 8 to 3" in study.cca("status").out
    with pytest.raises(CcaError, match="atomic_ledger is out of date"):
        run_step(study, "quarter/scores", "2024-09-30")
    study.run_until("atomic_ledger")
    with pytest.raises(CcaError, match="out of date: cycle_contributions"):
        run_step(study, "quarter/scores", "2024-09-30")
    status = study.cca("status", "--json").json
    assert status["horizons"]["quarter"]["out_of_date"] == ["2024-06-30", "2024-09-30", "2024-12-31"]
    assert "path_contributions" not in status["out_of_date_assets"]
    assert "out of date" in study.cca("drift", code=1).err
    study.cca("run")
    assert study.cca("status", "--json").json["horizons"]["quarter"] == {
        "complete": ["2024-06-30"],
        "censored": ["2024-09-30", "2024-12-31"],
        "out_of_date": [],
    }
    assert study.table("scores")["origin_date"].min() == date(2024, 6, 30)
    assert study.table("superseded_scores")["origin_date"].min() == date(2023, 9, 30)
    study.cca("audit")


def test_a_daily_feed_keeps_one_version_a_month_of_an_incomplete_windows_evaluation(small):
    def kept_after(day):
        rows = trading(last=day).filter(issue_date=day)
        small.run_until("quarter/evaluations", rows, name=f"{day}.csv")
        return small.table("superseded_evaluations").height

    assert 0 < kept_after(date(2025, 1, 1)) == kept_after(date(2025, 1, 2))
