"""Tests the store's transactions, schema versions, locks, file format and score digests."""

import subprocess
import sys
from contextlib import contextmanager

import duckdb
import polars as pl
import pytest
from ledgers import CIRCLE

from cca_platform.core.errors import StoreError
from cca_platform.core.home import Home
from cca_platform.store import migrations, publications
from cca_platform.store.database import Store


@contextmanager
def other_process(code):
    """Run Python code in a second process, which keeps open whatever the code opened until the block ends."""
    script = f"{code}\nprint('ready', flush=True)\ninput()"
    with subprocess.Popen([sys.executable, "-c", script], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        assert process.stdout.readline() == b"ready\n"
        yield process
        process.communicate(b"\n")


def test_a_failed_write_changes_nothing(study, finished):
    def work(session):
        session.delete("scores", horizon="quarter")
        raise ZeroDivisionError

    with pytest.raises(ZeroDivisionError):
        Store(Home(study.root)).write(work)
    assert study.table("scores").equals(finished.table("scores"))


def test_a_store_from_a_newer_version_is_refused_untouched(study):
    study.sql("UPDATE store_version SET version = 99", write=True)
    before = (study.root / "cca.duckdb").read_bytes()
    assert "schema version 99, from a newer cca-platform" in study.load(CIRCLE, code=1).err
    assert (study.root / "cca.duckdb").read_bytes() == before


def test_a_migration_runs_once_and_whole_or_not_at_all(study, monkeypatch):
    steps, version = migrations.MIGRATIONS, migrations.current_version()

    def add_column(session):
        session.rows("ALTER TABLE invoices ADD COLUMN note VARCHAR")

    monkeypatch.setattr(migrations, "MIGRATIONS", [*steps, add_column, lambda session: 1 / 0])
    with pytest.raises(ZeroDivisionError):
        Store(Home(study.root)).write(lambda session: None)
    assert study.sql("FROM store_version") == [(version,)]
    monkeypatch.setattr(migrations, "MIGRATIONS", [*steps, add_column])
    for _ in range(2):
        with Store(Home(study.root)).read() as session:
            assert session.rows("SELECT count(note), (FROM store_version) FROM invoices") == [(0, version + 1)]


def test_someone_elses_database_is_refused(home):
    home.settings("")
    duckdb.connect(home.root / "cca.duckdb").close()
    assert "not a cca-platform store" in home.load(CIRCLE, code=1).err


@pytest.mark.integration
def test_an_open_duckdb_shell_gives_a_wait_and_then_a_message(study):
    study.add_settings("lock_wait_seconds = 0.3")
    with other_process(f"import duckdb; shell = duckdb.connect({str(study.root / 'cca.duckdb')!r})") as shell:
        waited, gave_up = study.cca("run", code=1).err.splitlines()
    assert "Waiting up to 0.3 s" in waited
    assert f"PID {shell.pid}" in gave_up
    assert "DuckDB shell" in gave_up


@pytest.mark.integration
def test_the_lock_names_its_holder(study):
    study.add_settings("lock_wait_seconds = 0.2")
    code = (
        "from cca_platform.core.home import Home; from cca_platform.store.database import Store\n"
        f"reading = Store(Home.find({str(study.root)!r})).read(); reading.__enter__()"
    )
    with other_process(code) as holder, pytest.raises(StoreError, match=f"held by process {holder.pid}"):
        Store(Home(study.root)).write(lambda session: None)


def test_the_file_keeps_the_format_of_duckdb_1_5(finished):
    [(tags,)] = finished.sql("SELECT tags FROM duckdb_databases() WHERE database_name = 'cca'")
    assert tags["storage_version"].startswith("v1.5")


def test_the_migration_for_a_new_policy_or_score_adds_its_tables_and_columns_and_keeps_the_rows(study, finished):
    study.sql("DROP TABLE boundaries; ALTER TABLE scores DROP COLUMN past_volume", write=True)
    Store(Home(study.root)).write(migrations.add_what_is_declared)
    assert study.table("boundaries").equals(finished.table("boundaries").clear())
    assert study.table("scores").equals(finished.table("scores").with_columns(past_volume=pl.lit(None, pl.Float64)))


def test_a_later_score_enters_the_digest_and_leaves_earlier_digests_alone(finished, monkeypatch):
    scores = finished.table("scores").filter(horizon="year")
    before = publications.scores_digest(scores)
    monkeypatch.setattr(publications, "LATER_SCORE_FIELDS", ("later",))
    digests = [publications.scores_digest(scores.with_columns(later=pl.lit(x, pl.Float64))) for x in (None, 1, 2)]
    assert (digests[0], len(set(digests))) == (before, 3)
