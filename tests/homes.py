"""Runs `cca` in the test's own process, and looks into a home's store.

Most tests are about neither Dagster nor Great Expectations, which together take most of the time of a small run. So by
default a home runs the pipeline directly, and Polars tests the rules that GX would test. tests/pipeline/test_runner.py
shows that both ways give the same tables, and tests/expectations that GX and Polars agree on every rule.
"""

import io
import json
import shutil
import uuid
from contextlib import contextmanager, nullcontext, redirect_stderr, redirect_stdout
from dataclasses import dataclass, replace
from pathlib import Path
from unittest import mock

import duckdb
import polars as pl

from cca_platform.cli import main
from cca_platform.core.home import Home
from cca_platform.expectations import gx, in_polars
from cca_platform.pipeline.graph import NODES
from cca_platform.pipeline.load.changes import LedgerChange
from cca_platform.pipeline.load.prepare import prepare_load
from cca_platform.pipeline.runner import Runner
from cca_platform.runtime import refresh
from cca_platform.store.connection import CONFIG
from cca_platform.store.database import Store
from cca_platform.store.tables import TABLES

ROOT = Path(__file__).parent.parent
STUDY_SETTINGS = "first_origin = 2023-09-30\nbootstrap = 40\n"
SMALL_SETTINGS = "first_origin = 2024-06-30\nbootstrap = 10\n"
PROVENANCE = {"batch_id", "source_row"}
RESULTS = sorted(
    {name for node in NODES.values() if not node.on_request for name in node.tables}
    - {"batches", "source_rows", "rejected_rows"}
)


class DirectLauncher:
    """Takes the place of the Dagster launcher in a `cca` command, and runs the same steps without Dagster.

    It marks the report as done without writing it. A test of the report calls `cca report`.
    """

    def __init__(self, home, command):
        self.store = Store(home)

    def new_runner(self):
        return Runner(self.store, str(uuid.uuid4()), write_report=lambda step: None)

    def change_ledger(self, change):
        runner = self.new_runner()
        runner.commit_load(prepare_load(self.store, change, runner.run_id))

    def execute(self, run):
        runner = self.new_runner()
        for asset in run.assets:
            runner.run_step(NODES[asset], list(run.keys))

    def _do_nothing(self, *arguments):
        """Stand in for a method that only keeps Dagster's own records."""

    backfill_events = fail_dead_runs = sync_partitions = delete_old_runs = close = _do_nothing


@contextmanager
def without_dagster_and_gx():
    with (
        mock.patch.object(refresh, "open_launcher", DirectLauncher),
        mock.patch.object(gx, "validate", in_polars.validate),
    ):
        yield


@dataclass
class CommandResult:
    code: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


@dataclass
class ScratchHome:
    """Stands for a home in a temporary folder. Input files are put in the folder above it."""

    root: Path
    uses_dagster: bool = False

    @property
    def with_dagster(self):
        """Return the same home, with its commands going through Dagster and GX, as they do for a user."""
        return replace(self, uses_dagster=True)

    @property
    def store(self):
        return Store(Home(self.root))

    def copy_to(self, root):
        shutil.copytree(self.root, root)
        return ScratchHome(root)

    def settings(self, text):
        """Make `text` the whole of cca.toml."""
        self.root.mkdir(parents=True, exist_ok=True)
        (self.root / "cca.toml").write_text(text)
        return self

    def add_settings(self, text):
        return self.settings(text + "\n" + (self.root / "cca.toml").read_text())

    def file(self, name, content):
        """Write text, bytes or a frame (as CSV) to a file beside the home, and return its path."""
        path = self.root.parent / name
        path.parent.mkdir(parents=True, exist_ok=True)
        text = content.write_csv() if isinstance(content, pl.DataFrame) else content
        path.write_bytes(text.encode() if isinstance(text, str) else text)
        return path

    def cca(self, *arguments, code=0):
        """Run a `cca` command on this home, and check its exit code unless `code` is None."""
        out = io.StringIO()
        err = io.StringIO()
        libraries = nullcontext() if self.uses_dagster else without_dagster_and_gx()
        with libraries, redirect_stdout(out), redirect_stderr(err):
            try:
                returned = main([*map(str, arguments), "--home", str(self.root)])
            except SystemExit as exit:
                returned = exit.code
        assert code is None or returned == code, out.getvalue() + err.getvalue()
        return CommandResult(returned, out.getvalue(), err.getvalue())

    def load(self, invoices, *flags, name="ledger.csv", code=0):
        """Write the invoices to a file, and give it to `cca run`."""
        return self.cca("run", self.file(name, invoices), *flags, code=code)

    def run_until(self, asset, invoices=None, name="ledger.csv", **change):
        """Load the invoices, apply any other change to the ledger, and compute only as far as `asset`."""
        launcher = DirectLauncher(Home(self.root), "test")
        files = () if invoices is None else (self.file(name, invoices),)
        with without_dagster_and_gx():
            launcher.change_ledger(LedgerChange(files, **change))
            launcher.new_runner().run_plan(until=asset)
        return self

    def sql(self, query, *parameters, write=False):
        with duckdb.connect(self.root / "cca.duckdb", read_only=not write, config=CONFIG) as connection:
            return connection.execute(query, parameters).fetchall()

    def table(self, name):
        with self.store.read() as session:
            return session.table(name).sort(TABLES[name].key)

    def results(self):
        """Return every table that follows from the invoices, without the columns that name their source files."""
        with self.store.read() as session:
            tables = {name: session.table(name) for name in RESULTS}
        return {name: rows.sort(TABLES[name].key).drop(PROVENANCE, strict=False) for name, rows in tables.items()}


def assert_same_results(one, other):
    ours = one.results()
    theirs = other.results()
    assert [name for name in ours if not ours[name].equals(theirs[name])] == []
