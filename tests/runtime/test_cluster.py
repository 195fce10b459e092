"""Tests cca with a real PostgreSQL server and two Celery workers, all on loopback. Run with `make test-cluster`."""

import os
import secrets
import shutil
import subprocess
import tempfile
import threading
import tomllib
from contextlib import contextmanager
from datetime import date
from pathlib import Path

import dagster as dg
import polars as pl
import pytest
import sqlalchemy
from databases import TABLE, bill_rows
from homes import ROOT, STUDY_SETTINGS, ScratchHome, assert_same_results
from ledgers import trading
from servers import CCA, free_port, wait_for

from cca_platform import clear
from cca_platform.cli.demo_ledger import FILE_NAME, demo_files
from cca_platform.core.home import Home
from cca_platform.runtime.dead_runs import UNFINISHED
from cca_platform.runtime.instance import open_instance
from cca_platform.store.connection import literal
from cca_platform.store.database import Store

pytestmark = pytest.mark.cluster
PASSWORD = secrets.token_hex(12)


@pytest.fixture
def home(tmp_path):
    """Return an empty home whose commands go through Dagster. Its path would also be a valid glob pattern."""
    return ScratchHome(tmp_path / "books [2025]").with_dagster


@pytest.fixture(scope="module")
def postgres():
    """Start PostgreSQL, and yield a function that creates a database and returns the `[cluster]` settings for it."""
    programs, port = max(Path("/usr/lib/postgresql").glob("*/bin")), str(free_port())
    owner = "postgres" if os.geteuid() == 0 else None
    with tempfile.TemporaryDirectory() as folder, pytest.MonkeyPatch.context() as patch:
        patch.setenv("PGPASSWORD", PASSWORD)
        Path(folder, "password").write_text(PASSWORD)
        if owner:
            shutil.chown(folder, owner)

        def call(program, *arguments):
            subprocess.run(
                [programs / program, *arguments], check=True, user=owner, cwd=folder, stdout=subprocess.DEVNULL
            )

        def new_database(name):
            call("createdb", "-h", "127.0.0.1", "-p", port, "-U", "cca", name)
            return f'[cluster]\nhost = "127.0.0.1"\nport = {port}\ndatabase = "{name}"\n'

        call("initdb", "-D", "data", "-U", "cca", "-E", "UTF8", "-A", "scram-sha-256", "--pwfile", "password")
        call("pg_ctl", "-D", "data", "-l", "log", "-o", f"-h 127.0.0.1 -p {port} -k {folder}", "-w", "start")
        yield new_database
        call("pg_ctl", "-D", "data", "-m", "immediate", "stop")


@contextmanager
def two_workers(home):
    """Start two `cca worker` processes for a home, yield them once both are ready, and kill them at the end."""
    with (home.root / "workers.log").open("a") as log:
        workers = [subprocess.Popen([CCA, "worker", "--home", home.root], stdout=log, stderr=log) for _ in range(2)]
    try:
        wait_for(lambda: (home.root / "workers.log").read_text().count("Taking steps") == 2, "both workers start", 90)
        yield workers
    finally:
        for worker in workers:
            worker.kill()
            worker.wait()


def steps_by_worker(instance):
    """Return the keys of the steps that each Celery worker executed, by the name of the worker."""
    found = {}
    for run in instance.get_runs():
        for entry in instance.all_logs(run.run_id, of_type=dg.DagsterEventType.ENGINE_EVENT):
            if name := entry.dagster_event.event_specific_data.metadata.get("Celery worker"):
                found.setdefault(name.value, []).append(entry.step_key)
    return found


def test_two_workers_give_the_same_tables_as_a_run_without_a_cluster(postgres, home, finished):
    home.settings(STUDY_SETTINGS + postgres("whole"))
    with two_workers(home):
        result = home.load(trading())
    assert not (home.root / "cca.duckdb").exists()
    assert_same_results(home, finished)
    assert home.cca("rank", "--buyer", "Firm A", "--amount", "900", "--json").json["ranked_by"] == "added_relief"
    assert "passed" in home.cca("audit").out
    with open_instance(Home(home.root)) as instance:
        steps = steps_by_worker(instance)
        logged = "".join(str(instance.all_logs(run.run_id)) + str(run) for run in instance.get_runs())
    assert len(steps) == 2
    assert min(map(len, steps.values())) >= 5
    assert PASSWORD not in logged + result.out + result.err
    assert [path for path in home.root.rglob("*") if path.is_file() and PASSWORD.encode() in path.read_bytes()] == []


def test_a_moved_home_survives_a_killed_worker(postgres, home, finished):
    late = pl.col("issue_date") >= date(2024, 11, 1)
    home.settings(STUDY_SETTINGS).load(trading().filter(~late))
    digest = home.cca("audit", "--json").json["digest"]
    home.settings(STUDY_SETTINGS + postgres("moved"))
    assert "cca move-to-cluster" in home.cca("status", code=1).err
    home.cca("move-to-cluster")
    assert home.cca("status", "--json").json["up_to_date"]
    with two_workers(home) as (victim, _):
        command = [CCA, "run", home.file("late.csv", trading().filter(late)), "--home", home.root]
        with subprocess.Popen(command, stderr=subprocess.PIPE, stdout=subprocess.DEVNULL, text=True) as run:

            def is_at_work():
                holders = [path for path in (home.root / "locks").glob("task-*.holder") if path.exists()]
                return any(f"process {victim.pid} " in path.read_text() for path in holders)

            wait_for(is_at_work, "the worker take a step")
            victim.kill()
            assert "A worker died" in run.communicate(timeout=300)[1]
        home.cca("run")
    assert_same_results(home, finished)
    home.cca("audit", "--expect", digest)
    with open_instance(Home(home.root)) as instance:
        assert instance.get_runs(dg.RunsFilter(statuses=UNFINISHED)) == []


def test_a_commit_that_conflicts_with_another_client_is_tried_again(postgres, home):
    store, attempts = Store(Home(home.settings(postgres("conflict")).root)), []
    store.write(lambda session: session.rows("INSERT INTO alert_posts VALUES ('2024-01', NULL), ('2024-02', NULL)"))

    def other_client():
        with store.backend.open(read_only=True) as session:
            pass
        catalogue = literal(f"ducklake:postgres:{store.cluster.url()}")
        session.rows(f"ATTACH {catalogue} AS other (METADATA_SCHEMA 'cca_lake', DATA_INLINING_ROW_LIMIT 0)")
        session.rows("DELETE FROM other.alert_posts WHERE month = '2024-02'")

    def work(session):
        attempts.append(session.rows("DELETE FROM alert_posts WHERE month = '2024-01'"))
        if len(attempts) == 1:
            thread = threading.Thread(target=other_client)
            thread.start()
            thread.join()

    store.write(work)
    assert len(attempts) == 2
    assert home.table("alert_posts").is_empty()


def test_a_wrong_password_is_named_but_not_shown(postgres, home, monkeypatch):
    home.settings(postgres("locked"))
    monkeypatch.setenv("PGPASSWORD", "a wrong secret")
    message = home.load(trading(last=date(2023, 1, 5)), code=1).err
    assert "password authentication failed" in message
    assert "a wrong secret" not in message


def test_duckdb_1_5_opens_a_store_that_duckdb_2_wrote(home):
    newer = ROOT / ".venv/bin/cca"
    subprocess.run([newer, "run", home.file("a.csv", trading(last=date(2023, 1, 31))), "--home", home.root], check=True)
    assert home.sql("SELECT version(), count(*) FROM invoices") == [("v1.5.5", 186)]


def test_a_postgresql_source_is_read_exactly_and_only_read_and_a_dropped_connection_loads_nothing(
    postgres, home, monkeypatch
):
    url = "postgresql://cca@127.0.0.1:{port}/erp".format(**tomllib.loads(postgres("erp"))["cluster"])
    engine = sqlalchemy.create_engine(sqlalchemy.make_url(url).set(password=PASSWORD), poolclass=sqlalchemy.NullPool)
    invoices = pl.read_csv(demo_files()[FILE_NAME].encode(), try_parse_dates=True).select(trading().columns[:6])
    monkeypatch.delenv("PGPASSWORD")
    monkeypatch.setenv("ERP_PASSWORD", PASSWORD)

    def execute(statement, values=()):
        with engine.begin() as connection:
            connection.exec_driver_sql(statement, values)

    def pull(query="SELECT * FROM bills", code=0):
        source = f'[sources.erp]\nurl = "{url}"\nquery = "{query}"\npassword_env = "ERP_PASSWORD"\ncursor = "at"'
        return home.settings("first_origin = 2030-01-01\n" + source).cca("run", "--source", "erp", code=code)

    execute(f"CREATE TABLE {TABLE}")
    execute("INSERT INTO bills VALUES (%s, %s, %s, %s, %s, %s, %s)", bill_rows(invoices))
    execute("ALTER TABLE bills ADD at timestamptz; UPDATE bills SET at = to_timestamp(changed / 7.0)")
    assert (
        "Nothing was pulled"
        in pull("SELECT *, changed = 999 AND pg_terminate_backend(pg_backend_pid()) FROM bills", 1).err
    )
    execute("CREATE SEQUENCE counter")
    assert "read-only transaction" in pull("SELECT *, nextval('counter') FROM bills", 1).err
    pull()
    relief = dict(home.table("policy_summary").select("policy", "relief_cents").rows())
    assert relief == {policy: clear(invoices, policy)["relief_cents"].sum() for policy in ("joint", "path", "cycle")}
    execute("UPDATE bills SET amount = 9999999999999.99, at = now() WHERE changed = 0")
    pull()
    assert home.table("invoices")["amount_cents"][0] == 999_999_999_999_999
    assert home.table("batches")["data_rows"].to_list() == [invoices.height, 2]
    assert not [path for path in home.root.rglob("*") if path.is_file() and PASSWORD.encode() in path.read_bytes()]


def test_a_postgresql_source_gives_the_same_days_and_amounts_on_every_connection(postgres, tmp_path, monkeypatch):
    port = tomllib.loads(postgres("zones"))["cluster"]["port"]
    query = (
        "SELECT 'F1' AS invoice_number, 'Oak' AS debtor, 'Elm' AS creditor, 1234.5::money AS amount,"
        " timestamptz '2025-01-14 23:30Z' AS issue_date, date '2025-02-14' AS due_date, date 'infinity' AS paid_date"
    )
    source = f'[sources.erp]\nurl = "postgresql://cca@127.0.0.1:{port}/zones"\nquery = "{query}"\n'
    berlin = 'time_zone = "Europe/Berlin"'

    def pull(home, connection_zone, setting="", code=0):
        monkeypatch.setenv("PGTZ", connection_zone)
        return home.settings(source + setting).cca("run", "--source", "erp", code=code)

    def invoices(home):
        return home.sql("SELECT uid, amount_cents, paid_date FROM invoices")

    default, chosen = ScratchHome(tmp_path / "default"), ScratchHome(tmp_path / "chosen")
    pull(default, "Asia/Tokyo")
    assert "No new or changed row" in pull(default, "America/Lima").err
    assert "would count twice" in pull(default, "UTC", berlin, code=1).err
    assert invoices(default) == [("Elm|F1|2025-01-14", 123450, None)]
    pull(chosen, "America/Lima", berlin)
    assert "No new or changed row" in pull(chosen, "UTC").err
    assert invoices(chosen) == [("Elm|F1|2025-01-15", 123450, None)]
