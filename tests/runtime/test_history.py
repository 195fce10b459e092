"""Tests that old runs are deleted, that the servers' logs are rotated, and that progress shows on a terminal."""

import os
import pty
import sqlite3
import subprocess
from contextlib import closing, suppress

import dagster as dg
import pytest
from ledgers import CIRCLE
from servers import CCA

from cca_platform.core.home import Home
from cca_platform.runtime import servers
from cca_platform.runtime.instance import open_instance


@pytest.mark.integration
def test_old_runs_are_deleted_with_their_files_unless_a_trace_names_them(study):
    first_runs = set(study.table("check_results")["run_id"])
    study.with_dagster.add_settings("keep_runs = 1\nlast_call = false\ncycle_cap = 4").cca("run")
    traced = study.cca(
        "trace",
        "--buyer",
        "Firm A",
        "--supplier",
        study.table("scores").filter(debtor="Firm A", horizon="quarter").sort("origin_date")["creditor"][-1],
        "--json",
    ).json
    with open_instance(Home(study.root)) as instance:
        kept = {run.run_id for run in instance.get_runs()}
        for asset, keys in (
            study.table("partitions").filter(partition_key="2024-03-31").select("asset", "partition_key").rows()
        ):
            assert keys in instance.get_materialized_partitions(dg.AssetKey(asset.split("/")))
    assert first_runs - kept
    assert first_runs & kept
    assert {row["run_id"] for row in traced["provenance"]} <= set(study.table("partitions")["run_id"]) <= kept
    shards = {path.stem for path in (study.root / "dagster/history/runs").glob("*-*.db")}
    with closing(sqlite3.connect(study.root / "dagster/history/runs/index.db")) as index:
        checked = {run_id for (run_id,) in index.execute("SELECT run_id FROM asset_check_executions")}
    assert shards == checked == kept
    assert (
        {path.name for path in (study.root / "checks").iterdir()} == set(study.table("check_results")["run_id"]) == kept
    )
    assert study.cca("status", "--json").json["up_to_date"]
    study.cca("audit")


def test_a_long_log_is_rotated_while_its_writer_keeps_it_open(tmp_path, monkeypatch):
    monkeypatch.setattr(servers, "LOG_BYTES", 5)
    with (tmp_path / "daemon.log").open("ab", buffering=0) as writer:
        for line in (b"one\n", b"two\n", b"end\n"):
            writer.write(line)
            servers.rotate(tmp_path / "daemon.log")
    assert [(tmp_path / name).read_text() for name in ("daemon.log.1", "daemon.log")] == ["one\ntwo\n", "end\n"]


@pytest.mark.integration
def test_progress_shows_on_a_terminal_only(home):
    assert home.with_dagster.load(CIRCLE).err == ""
    terminal, theirs = pty.openpty()
    with subprocess.Popen([CCA, "run", "--rebuild", "--home", home.root], stdout=subprocess.DEVNULL, stderr=theirs):
        os.close(theirs)
        shown = b""
        with suppress(OSError):
            while more := os.read(terminal, 4096):
                shown += more
    os.close(terminal)
    assert b"path_contributions" in shown
    assert b" steps, " in shown
