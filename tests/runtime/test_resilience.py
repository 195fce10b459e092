"""Tests killed runs, a full disk, concurrent runs and fresh installs. Run these tests with `make test-slow`."""

import random
import resource
import shutil
import subprocess
import sys
import time
from datetime import date

import dagster as dg
import polars as pl
import pytest
from histories import command, history
from homes import ROOT, STUDY_SETTINGS, ScratchHome, assert_same_results
from ledgers import trading
from servers import CCA, launch_quarters, serving, wait_for

from cca_platform.core.home import Home
from cca_platform.runtime.dead_runs import UNFINISHED
from cca_platform.runtime.instance import open_instance

pytestmark = pytest.mark.slow
LATE = pl.col("issue_date") >= date(2024, 10, 15)


def start(home, *arguments, **options):
    """Start `cca` on a home as a separate process, and return the process without waiting for it."""
    words = [CCA, *map(str, arguments), "--home", home.root]
    return subprocess.Popen(words, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, **options)


def unfinished_runs(home):
    with open_instance(Home(home.root)) as instance:
        return instance.get_runs(dg.RunsFilter(statuses=UNFINISHED))


@pytest.fixture
def home(home):
    """Return an empty home whose commands go through Dagster, because its record of killed runs matters here."""
    return home.with_dagster


@pytest.fixture(scope="module")
def earlier(tmp_path_factory):
    """Return a home that lacks the ledger's last weeks, the file with those weeks, and the seconds its load takes."""
    home = ScratchHome(tmp_path_factory.mktemp("earlier") / "home").with_dagster.settings(STUDY_SETTINGS)
    home.load(trading().filter(~LATE))
    rest, timed = home.file("rest.csv", trading().filter(LATE)), ScratchHome(home.root.with_name("timed"))
    shutil.copytree(home.root, timed.root)
    started = time.monotonic()
    start(timed, "run", rest).communicate()
    return home, rest, time.monotonic() - started


def assert_whole_partitions(home, *versions):
    """Assert that each partition of a home equals that partition in one of `versions`, and that none was lost.

    `versions` are the home before a run and the home after a run that finished.
    """
    tables = [
        {name: each.table(name) for name in ("contributions", "scores", "evaluations", "invoices")}
        for each in (home, *versions)
    ]
    for name, columns in (
        ("contributions", ["policy"]),
        ("scores", ["horizon", "origin_date"]),
        ("evaluations", ["horizon", "origin_date"]),
    ):
        ours, *theirs = (each[name].partition_by(columns, as_dict=True) for each in tables)
        assert theirs[0].keys() <= ours.keys()
        assert all(any(key in other and rows.equals(other[key]) for other in theirs) for key, rows in ours.items())
    assert tables[0]["invoices"].height in [each["invoices"].height for each in tables[1:]]


def assert_recovers(home, before, rest, finished):
    """Assert that a failed run left no partial partition, and that loading `rest` gives the `finished` results."""
    assert_whole_partitions(home, before, finished)
    home.cca("run", rest)
    assert_same_results(home, finished)
    assert unfinished_runs(home) == []


@pytest.mark.parametrize("moment", range(20))
def test_a_killed_run_leaves_whole_partitions_and_the_next_one_finishes(moment, earlier, finished, home):
    before, rest, seconds = earlier
    shutil.copytree(before.root, home.root)
    with start(home, "run", rest) as run:
        time.sleep(seconds * (moment + random.Random(moment).random()) / 21)
        run.kill()
    assert_recovers(home, before, rest, finished)


@pytest.mark.parametrize("seed", [1, 2])
def test_any_history_ends_in_every_table_of_one_load_though_its_runs_are_killed(seed, earlier, home, tmp_path):
    """Kill each change to the ledger at a random moment, and compare the final tables with those of a single load.

    A killed change is repeated only if it was not committed, so some logs are left several revisions behind.
    """
    past, rng = history(seed, first=date(2023, 1, 1), files=2), random.Random(seed)
    settings = past.settings + "first_origin = 2023-12-31\nbootstrap = 20\n"
    home.settings(settings).cca(*command(home, past.events[0]))
    for revision, event in enumerate(past.events[1:], start=2):
        with start(home, *command(home, event)) as run:
            time.sleep(earlier[2] * rng.uniform(0.1, 0.8))
            run.kill()
        if home.table("ledger_revisions").height < revision:
            home.cca(*command(home, event))
    home.cca("run")
    clean = ScratchHome(tmp_path / "clean").settings(settings)
    clean.load(past.whole)
    assert_same_results(home, clean)
    assert unfinished_runs(home) == []
    home.cca("audit")


@pytest.mark.parametrize("limit", [400_000, 3_000_000])
def test_a_failed_write_leaves_whole_partitions_and_the_next_run_finishes(limit, earlier, finished, home):
    """Imitate a full disk with a limit on the size of files, beyond which writes fail."""
    before, rest, _ = earlier
    shutil.copytree(before.root, home.root)
    run = start(home, "run", rest, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit)))
    shown = run.communicate()[0]
    assert run.returncode == 1
    assert shown.splitlines()[-1].startswith("cca: ")
    assert_recovers(home, before, rest, finished)


def test_two_runs_a_backfill_and_repeated_rank_commands_all_succeed_at_the_same_time(page, earlier, finished, home):
    shutil.copytree(earlier[0].root, home.root)
    late = trading().filter(LATE)
    files = home.file("a.csv", late[::2]), home.file("b.csv", late[1::2])
    with serving(home) as address:
        launch_quarters(page, address)
        wait_for(lambda: unfinished_runs(home), "the backfill start")
        runs, ranked = [start(home, "run", file) for file in files], 0
        while any(run.poll() is None for run in runs):
            ranked += bool(home.cca("rank", "--buyer", "Firm A", "--amount", "900", "--json").json["suppliers"])
        shown = [run.communicate()[0] for run in runs]
        assert [run.returncode for run in runs] == [0, 0], shown
        wait_for(lambda: not unfinished_runs(home), "the backfill end")
    assert ranked > 1
    assert_same_results(home, finished)
    with open_instance(Home(home.root)) as instance:
        assert [run.job_name for run in instance.get_runs() if not run.is_success] == []


@pytest.mark.parametrize("kind", ["wheel", "git"])
def test_an_install_runs_the_demo_beside_a_users_own_assets_py(kind, tmp_path):
    def call(*command):
        return subprocess.run(command, cwd=tmp_path, check=True, capture_output=True, text=True).stdout

    call(sys.executable, "-m", "venv", "venv")
    source = f"git+file://{ROOT}"
    if kind == "wheel":
        call("venv/bin/pip", "wheel", "--no-deps", source)
        [source] = tmp_path.glob("*.whl")
    call("venv/bin/pip", "install", "--constraint", ROOT / "constraints.txt", source)
    for name in ("assets", "sensors", "expectations"):
        (tmp_path / f"{name}.py").write_text("raise SystemExit('a module of the user was imported')")
    assert "Try next" in call("venv/bin/cca", "demo")
    call("venv/bin/python", "-c", "import cca_platform.definitions")
    assert (tmp_path / "cca_home/reports/report.html").exists()
