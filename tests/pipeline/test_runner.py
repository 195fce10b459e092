"""Tests the pipeline without Dagster: that it gives the tables that Dagster's assets give, and can stop early."""

from homes import STUDY_SETTINGS, assert_same_results
from ledgers import CIRCLE, trading

from cca_platform.pipeline.graph import LEDGER, REPORT
from cca_platform.pipeline.plan import plan_of
from cca_platform.pipeline.runner import Runner
from cca_platform.report.writer import write_home_report


def test_a_plan_run_without_dagster_gives_the_same_tables_fingerprints_and_checks(home, finished):
    home.settings(STUDY_SETTINGS).run_until(LEDGER, trading())
    Runner(home.store, "test", write_home_report).run_plan()
    assert_same_results(home, finished)
    for query in (
        "SELECT asset, partition_key, fingerprint, method_versions FROM partitions ORDER BY ALL",
        "SELECT DISTINCT asset, check_name, passed FROM check_results ORDER BY ALL",
        "FROM checkpoint_tallies ORDER BY ALL",
    ):
        assert home.sql(query) == finished.sql(query)
    assert home.store.home.report_file.exists()


def test_a_plan_stops_at_the_asset_that_is_asked_for_and_goes_on_from_there(home):
    def stored_assets():
        return set(home.table("partitions")["asset"])

    home.run_until("bridge_audit", CIRCLE)
    assert stored_assets() == {"path_contributions", "cycle_contributions", "bridge_audit"}
    Runner(home.store, "second run").run_plan()
    assert "bridge_audit" not in home.table("partitions").filter(run_id="second run")["asset"]
    assert [asset for asset, keys in plan_of(home.store).stale.items() if keys] == [REPORT]
