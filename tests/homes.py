"""Running `cca` in this process, and looking into a home's store."""

import io
import json
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import dataclass
from pathlib import Path

import duckdb
import polars as pl

from cca_platform.cli import main
from cca_platform.core.home import Home
from cca_platform.pipeline.graph import NODES
from cca_platform.store.connection import CONFIG
from cca_platform.store.database import Store
from cca_platform.store.tables import TABLES

ROOT = Path(__file__).parent.parent
STUDY_SETTINGS = "first_origin = 2023-09-30\nbootstrap = 40\n"
PROVENANCE = {"batch_id", "source_row"}
RESULTS = sorted(
    {name for node in NODES.values() if not node.on_request for name in node.tables}
    - {"batches", "source_rows", "rejected_rows"}
)


@dataclass
class Ran:
    code: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


@dataclass
class Place:
    """A home, with a folder beside it for input files."""

    root: Path

    def settings(self, text):
        self.root.mkdir(parents=True, exist_ok=True)
        (self.root / "cca.toml").write_text(text)
        return self

    def add_settings(self, text):
        return self.settings(text + "\n" + (self.root / "cca.toml").read_text())

    def file(self, name, content):
        path = self.root.parent / name
        path.parent.mkdir(parents=True, exist_ok=True)
        text = content.write_csv() if isinstance(content, pl.DataFrame) else content
        path.write_bytes(text.encode() if isinstance(text, str) else text)
        return path

    def cca(self, *arguments, code=0):
        out, err = io.StringIO(), io.StringIO()
        with redirect_stdout(out), redirect_stderr(err):
            try:
                returned = main([*map(str, arguments), "--home", str(self.root)])
            except SystemExit as exit:
                returned = exit.code
        assert code is None or returned == code, out.getvalue() + err.getvalue()
        return Ran(returned, out.getvalue(), err.getvalue())

    def load(self, invoices, *flags, name="ledger.csv", code=0):
        return self.cca("run", self.file(name, invoices), *flags, code=code)

    def sql(self, query, *parameters, write=False):
        with duckdb.connect(self.root / "cca.duckdb", read_only=not write, config=CONFIG) as connection:
            return connection.execute(query, parameters).fetchall()

    def table(self, name):
        with Store(Home(self.root)).read() as session:
            return session.table(name).sort(TABLES[name].key)

    def results(self):
        return {name: self.table(name).drop(PROVENANCE, strict=False) for name in RESULTS}


def assert_same_results(one, other):
    ours, theirs = one.results(), other.results()
    assert [name for name in ours if not ours[name].equals(theirs[name])] == []
