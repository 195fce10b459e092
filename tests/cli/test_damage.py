"""Tests what a user is told about a full disk or a damaged file, and that the advice works."""

import errno
import shutil
import sqlite3
from types import SimpleNamespace

import pytest
from homes import ScratchHome
from ledgers import CIRCLE, ledger

from cca_platform.cli.commands import HANDLERS
from cca_platform.pipeline.graph import LEDGER

DAMAGE = {
    "overwritten": lambda data: b"not a database" * 1000,
    "cut short": lambda data: data[:20_000],
    "changed inside": lambda data: data[:12_288] + bytes(len(data) - 12_288),
}


def failing_with(error):
    def handler(*_):
        raise RuntimeError("a library's own error") from error

    return handler


@pytest.mark.parametrize("error", [sqlite3.OperationalError("disk I/O error"), OSError(errno.ENOSPC, "No space")])
def test_a_full_disk_gets_one_line(home, monkeypatch, error):
    monkeypatch.setitem(HANDLERS, "run", failing_with(error))
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=0))
    [line] = home.cca("run", code=1).err.splitlines()
    assert line.startswith(f"cca: The disk that holds {home.root} is full.")


def test_a_bug_keeps_its_traceback(home, monkeypatch):
    monkeypatch.setitem(HANDLERS, "run", failing_with(KeyError("a bug")))
    with pytest.raises(RuntimeError):
        home.cca("run")


@pytest.mark.integration
def test_a_damaged_record_of_runs_is_named_and_moving_its_folder_away_helps(home):
    home = home.run_until(LEDGER, CIRCLE).with_dagster
    runs = home.root / "dagster" / "history" / "runs.db"
    runs.parent.mkdir()
    runs.write_bytes(b"not a database" * 1000)
    late = ledger("X Y 1 2025-01-25 2025-02-25").drop("uid")
    lines = home.load(late, name="late.csv", code=1).err.splitlines()
    assert len(lines) == 3
    assert f"is damaged: {runs}." in lines[0]
    shutil.move(home.root / "dagster", home.root.parent / "damaged")
    home.load(late, name="late.csv")
    assert home.table("invoices").height == 5


@pytest.mark.parametrize("damage", DAMAGE)
@pytest.mark.integration
def test_a_damaged_store_gets_advice_that_brings_the_ledger_back(home, damage):
    invoices = home.run_until(LEDGER, CIRCLE).table("invoices")
    file = home.root / "cca.duckdb"
    file.write_bytes(DAMAGE[damage](file.read_bytes()))
    shown = home.cca("status", code=1).err
    assert shown.startswith(f"cca: {file} is damaged")
    assert "--home NEW_FOLDER" in shown
    if damage == "overwritten":
        [copy] = home.root.glob("sources/*/*")
        new = ScratchHome(home.root.with_name("new")).run_until(LEDGER, copy.read_bytes())
        assert new.table("invoices").equals(invoices)


def test_a_lost_store_is_not_replaced_by_a_ledger_of_only_the_next_file(home):
    file = home.run_until(LEDGER, CIRCLE).root / "cca.duckdb"
    file.unlink()
    late = ledger("X Y 1 2025-01-25 2025-02-25").drop("uid")
    for result in (home.cca("status", code=1), home.load(late, name="late.csv", code=1)):
        assert result.err.startswith(f"cca: {file} is missing")
        assert "--home NEW_FOLDER" in result.err
    assert not file.exists()
