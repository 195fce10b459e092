"""Tests the records from which Dagster's UI draws its pages, without a server or a browser."""

from datetime import UTC, date, datetime, timedelta

import dagster as dg
import polars as pl
import pytest
from ledgers import CIRCLE, ledger, trading

from cca_platform.assets.catalog import ASSETS, DECLARATIONS
from cca_platform.assets.drift_checks import drift_checks
from cca_platform.assets.keys import asset_key
from cca_platform.assets.materializations import metadata_by_partition
from cca_platform.assets.status_checks import refused_files
from cca_platform.core.errors import InputError
from cca_platform.core.home import Home
from cca_platform.dagster_internals import delete_check_results
from cca_platform.pipeline.graph import NODES
from cca_platform.pipeline.load.inbox import move_aside, refusals
from cca_platform.pipeline.load.mended_files import move_mended_files
from cca_platform.pipeline.plan import plan_of
from cca_platform.pipeline.runner import Runner
from cca_platform.pipeline.stages import STAGES
from cca_platform.runtime.instance import open_instance


def latest(instance, asset):
    """Return the record of the asset's latest materialisation."""
    return instance.fetch_materializations(asset_key(asset), 1).records[0]


def check(instance, asset, name):
    return instance.get_latest_asset_check_evaluation_record(dg.AssetCheckKey(asset_key(asset), name)).evaluation


def test_each_check_targets_the_materialization_that_it_checked(study):
    with open_instance(Home(study.root)) as instance:
        specs = [spec for asset in ASSETS for spec in asset.check_specs if instance.has_asset_key(spec.asset_key)]
        assert len(specs) > 50
        for spec in specs:
            name = spec.asset_key.to_user_string()
            target = check(instance, name, spec.name).target_materialization_data
            assert target.storage_id == latest(instance, name).storage_id, spec.key
        assert not [entry for entry in instance.all_logs(target.run_id) if "mismatch" in entry.user_message]


@pytest.mark.integration
def test_a_second_run_moves_the_target_and_rows_that_were_never_stored_have_none(home, monkeypatch):
    home.with_dagster.load(CIRCLE)
    monkeypatch.setitem(STAGES, "network_context", lambda step: {"network_context": pl.DataFrame({"wrong": [1]})})
    home.with_dagster.cca("run", "--rebuild", code=1)
    with open_instance(Home(home.root)) as instance:
        for asset, name in (("atomic_ledger", "rows_accounted_for"), ("path_contributions", "pmr")):
            second, _ = instance.fetch_materializations(asset_key(asset), 5).records
            assert check(instance, asset, name).target_materialization_data.run_id == second.run_id
        failed = check(instance, "network_context", "schema_and_ranges")
    assert (failed.passed, failed.target_materialization_data) == (False, None)


def test_an_evaluation_links_to_its_load_and_its_paths_hold_in_a_copied_home(study):
    with open_instance(Home(study.root)) as instance:
        shown = latest(instance, "quarter/evaluations").asset_materialization.metadata
        assert shown["ledger load"] == dg.MetadataValue.dagster_run(latest(instance, "atomic_ledger").run_id)
        assert "ledger.csv" in shown["ledger change"].value
        paths = [
            shown["full check result"],
            check(instance, "path_contributions", "pmr").metadata["full check result"],
            latest(instance, "report").asset_materialization.metadata["file"],
        ]
    for path in paths:
        assert (study.root / path.value).is_relative_to(study.root)
        assert (study.root / path.value).is_file()


def test_an_open_window_shows_the_latest_complete_one_whichever_run_stored_it(study):
    asset = "quarter/evaluations"
    origin = study.cca("status", "--json").json["horizons"]["quarter"]["complete"][-1]
    rows = study.table("evaluations").filter(horizon="quarter", origin_date=date.fromisoformat(origin))
    spearman = rows.filter(score="log_cca", environment="integrated", outcome="relief")["spearman"].item()
    with open_instance(Home(study.root)) as instance:
        newest = latest(instance, asset)
    shown = newest.asset_materialization.metadata["latest complete window"].value
    assert shown.startswith(f"origin {origin}: ")
    assert f"Spearman of log_cca {round(spearman, 4)};" in shown
    alone = Runner(study.store, "a later run").run_step(NODES[asset], [newest.partition_key])
    assert metadata_by_partition(DECLARATIONS[asset], alone)[newest.partition_key]["latest complete window"] == shown


def test_the_drift_warning_names_each_signal_with_its_unit(study):
    study.sql(
        """UPDATE drift SET status = 'alert', value = 1200, expected = 5000, alert_low = 3000, change = 'sudden'
           WHERE month = '2024-12' AND signal IN ('mass', 'active_buyers')""",
        write=True,
    )
    warning, _ = drift_checks(study.store, plan_of(study.store))
    assert warning.description.split("\n\n")[:2] == [
        "Alert in 2024-12.",
        "- Amount invoiced per day (`mass`): 1,200 EUR. Expected was 5,000 EUR, and the limit is 3,000 EUR.\n"
        "- Firms that were invoiced (`active_buyers`): 1,200 firms."
        " Expected was 5,000 firms, and the limit is 3,000 firms.",
    ]
    assert "| mass | alert | 1,200 | 5,000 | 3,000 | 2024-12 | EUR |" in warning.metadata["signals"].value


@pytest.mark.integration
def test_after_a_bad_month_is_retracted_no_asset_shows_it_and_no_check_warns_of_it(study):
    january = trading(last=date(2025, 1, 31)).filter(pl.col("issue_date").dt.year() == 2025)
    study.with_dagster.load(january.with_columns(due_date=pl.col("due_date") + timedelta(400)), name="bad.csv")
    with open_instance(Home(study.root)) as instance:
        assert "Alert in 2025-01" in check(instance, "drift", "no_alert").description
        study.with_dagster.cca("retract", 2)
        delete_check_results(instance, [], before=datetime.now(UTC))
        assert study.cca("drift", "--json").json["month"] == "2024-12"
        no_alert = check(instance, "drift", "no_alert")
        assert (no_alert.passed, no_alert.metadata["month"].value) == (True, "2024-12")
        assert check(instance, "drift", "feed_is_fresh").metadata["latest invoice"].value < "2025"
        newest = study.sql(
            "SELECT asset, max(partition_key), arg_max(run_id, partition_key) FROM partitions"
            " WHERE partition_key <> '' GROUP BY asset"
        )
        for asset, key, run_id in newest:
            assert latest(instance, asset).partition_key == key, asset
            assert check(instance, asset, "schema_and_ranges").target_materialization_data.run_id == run_id, asset
            assert check(instance, asset, "up_to_date").passed, asset


def test_the_settings_that_a_refusal_suggests_keep_their_lines(home):
    settings = '[input.files."a.csv"]\ndelimiter = "|"\n# ``` <img src=x>'
    move_aside(Home(home.root), home.file("home/inbox/a.csv", "x"), f"a.csv: it is unclear.\nTry these:\n\n{settings}")
    assert refused_files(Home(home.root)).description.split("\n\n")[:3] == [
        "Refused ` a.csv `: ` it is unclear. `",
        "` Try these: `",
        f"````\n{settings}\n````",
    ]


def test_a_refusal_ends_when_its_content_or_its_new_name_loads(home):
    def invoice(uid):
        return ledger("A B 1 2025-01-02 2025-01-31").with_columns(uid=pl.lit(uid))

    home.run_until("atomic_ledger", CIRCLE, name="daily.csv")
    refused = [("daily.csv", "x"), ("may.csv", "x"), ("may.csv", "y"), ("copy.csv", invoice("a")), ("june.csv", "x")]
    for name, content in refused:
        move_aside(Home(home.root), home.file(f"home/inbox/{name}", content), "a reason")
    home.run_until("atomic_ledger", invoice("a"), name="daily.csv")
    home.run_until("atomic_ledger", invoice("b"), name="may.csv")
    assert len(move_mended_files(home.store)) == 3
    assert sorted(name for name, _ in refusals(Home(home.root))) == ["daily.csv", "june.csv"]
    assert (home.root / "refused/mended/may.csv.reason.txt").read_text() == "a reason\n"


def test_the_demos_home_says_that_it_refuses_a_file_for_its_name(home):
    home.run_until("atomic_ledger", CIRCLE.head(1), synthetic=True)
    with pytest.raises(InputError, match=r"^march\.csv: .* only files whose names start with synthetic_\."):
        home.run_until("atomic_ledger", CIRCLE.tail(1), name="march.csv")
    home.run_until("atomic_ledger", CIRCLE.tail(1), name="synthetic_march.csv")
    assert home.table("invoices").height == 2
