"""Tests that Dagster reads the home's own dagster.yaml, whatever the home is called."""

import dagster as dg
import pytest

from cca_platform.core.home import Home
from cca_platform.runtime.instance import instance_folder, open_instance, path_for_dagster


@pytest.mark.parametrize("name", ["books", "books [2025]", "books*"])
def test_telemetry_is_off_and_no_other_homes_settings_are_read(tmp_path, name):
    neighbour = tmp_path / "books 2" / "dagster" / "dagster.yaml"  # The last two names match this path as patterns.
    neighbour.parent.mkdir(parents=True)
    neighbour.write_text("sensors: {num_workers: 77}")
    home = Home(tmp_path / name)
    as_the_servers_open_it = str(path_for_dagster(instance_folder(home)))
    with open_instance(home) as ours, dg.DagsterInstance.from_config(as_the_servers_open_it) as theirs:
        for instance in (ours, theirs):
            assert not instance.telemetry_enabled
            assert not instance.get_settings("sensors")
        ours.report_runless_asset_event(dg.AssetMaterialization("seen"))
        assert theirs.has_asset_key(dg.AssetKey("seen"))
    assert (home.dagster / "history" / "runs" / "index.db").exists()


@pytest.mark.parametrize(
    ("earlier", "days"),
    [(None, 1), ("telemetry:\n  enabled: false", 1), ("retention:\n  sensor: {purge_after_days: {skipped: 3}}\n", 3)],
    ids=["new", "of an earlier release", "edited"],
)
def test_skipped_ticks_are_kept_for_a_day_unless_the_user_says_otherwise(tmp_path, earlier, days):
    home = Home(tmp_path)
    home.create()
    if earlier:
        (home.dagster / "dagster.yaml").write_text(earlier)
    with open_instance(home) as instance:
        assert instance.get_settings("retention")["sensor"]["purge_after_days"]["skipped"] == days
    assert (home.dagster / "dagster.yaml").read_text().count("retention:") == 1
    assert (home.dagster / "dagster.yaml").read_text().startswith(earlier or "#")
