"""Fails when a result changes and the version of its method does not.

Without a new version, every home would keep its old results and show them as up to date. The JSON files beside this
one record a digest of each result with the versions that gave it. After raising a version, or adding a sample, run
`make record-versions`. It refuses to record a changed result under an unchanged version.
"""

import hashlib
import json
import math
import tomllib
from dataclasses import asdict, dataclass, replace
from pathlib import Path

import polars as pl
import pytest
from dialects import TODAY, read
from histories import history
from reader_samples import SAMPLES

from cca_platform.core.settings import Settings
from cca_platform.core.terms import READER_VERSION
from cca_platform.intake.reader import read_file
from cca_platform.pipeline.graph import BRIDGES, LEDGER, LOGS, NODES, method_versions
from cca_platform.store.tables import TABLES

# These hold wording, or follow from a library's version or a file's exact bytes. A model shows in its forecasts.
NOT_RESULTS = ("detail", "document_sha256", "parameters", "library")
# Another machine differs in the last bits of a float, so floats are summed and compared with a tolerance.
RELATIVE_TOLERANCE = 1e-7


@dataclass(frozen=True)
class Result:
    versions: str
    digest: str
    float_sum: float

    @classmethod
    def of(cls, versions, frames):
        digest = hashlib.sha256()
        float_sum = 0.0
        for frame in frames:
            # A column without values is left out, so that adding an empty column needs no new version.
            names = sorted(name for name in frame.columns if name not in NOT_RESULTS and frame[name].count())
            floats = pl.col(pl.Float64)
            digest.update(frame.select(names).with_columns(floats.is_null()).write_ndjson().encode())
            weight = 1 + pl.int_range(pl.len()) % 7
            float_sum += sum(frame.select(names).select((floats.arcsinh() * weight).sum()).to_numpy().ravel())
        return cls(versions, digest.hexdigest()[:16], round(float(float_sum), 7))

    def has_same_rows(self, other):
        is_near = math.isclose(self.float_sum, other.float_sum, rel_tol=RELATIVE_TOLERANCE, abs_tol=1e-6)
        return is_near and self.digest == other.digest


def forgotten_versions(recorded, today):
    """Return the names of the results that have changed although their versions have not."""
    return [
        name
        for name, result in today.items()
        if name in recorded and recorded[name].versions == result.versions and not result.has_same_rows(recorded[name])
    ]


@pytest.fixture
def compare_with_record(request):
    def compare(file_name, today, version_to_raise):
        file = Path(__file__).with_name(file_name)
        recorded = {name: Result(**fields) for name, fields in json.loads(file.read_text()).items()}
        forgotten = forgotten_versions(recorded, today)
        assert not forgotten, f"These results have changed, so raise {version_to_raise}: {forgotten}"
        if request.config.getoption("--record-versions"):
            lines = [f" {json.dumps(name)}: {json.dumps(asdict(result))}" for name, result in today.items()]
            file.write_text("{\n" + ",\n".join(lines) + "\n}\n")
        else:
            versions = [{name: result.versions for name, result in each.items()} for each in (recorded, today)]
            assert versions[0] == versions[1], "The record is out of date. Run `make record-versions`."

    return compare


def asset_result(home, node):
    methods = method_versions(node.key)
    raised = [f"{each.asset} {each.version}" for each in methods if each.version > 1]
    versions = ", ".join([*raised, *(name for each in methods for name in each.additions)]) or "all 1"
    with home.store.read() as session:
        return Result.of(
            versions, [session.table(name, None, **node.scope).sort(TABLES[name].key) for name in node.tables]
        )


def test_the_reader_gives_other_rows_only_under_a_new_version(compare_with_record):
    today = {}
    for name, (content, settings) in SAMPLES.items():
        data = content.encode() if isinstance(content, str) else content
        reading = read_file(name, data, Settings.model_validate(tomllib.loads(settings)).input, TODAY)
        today[name] = Result.of(f"reader {READER_VERSION}", [table.rows for table in reading.tables])
    compare_with_record("reader.json", today, "READER_VERSION in core/terms.py")


def test_the_same_rows_give_another_ledger_only_under_a_new_version(compare_with_record):
    today = {}
    for name, (content, settings) in SAMPLES.items():
        ledger = read(
            content, settings=settings, name=name, aliases={"ELM Ltd": "Elm"}, rates="Date,USD\n2025-01-20,1.1"
        )
        frames = [ledger.invoices, ledger.adjustments, ledger.rejected, ledger.counts]
        versions = f"reader {READER_VERSION}, {LEDGER} {NODES[LEDGER].version}"
        today[name] = Result.of(versions, [frame.sort(frame.columns) for frame in frames])
    compare_with_record("ledger.json", today, f"the version of {LEDGER} in pipeline/graph.py")


def test_an_asset_gives_other_tables_only_under_a_new_version(compare_with_record, decided, home):
    today = {node.key: asset_result(decided, node) for node in NODES.values() if node.tables and node.key != LEDGER}
    past = history(seed=4)
    home.settings('grace_days = 20\nnon_participants = ["Firm B"]').load(past.whole)
    today |= {f"{key}, with adjustments": asset_result(home, NODES[key]) for key in (*LOGS, *BRIDGES)}
    compare_with_record("assets.json", today, "the version of the first of them in pipeline/graph.py")


@pytest.mark.parametrize("change", [{"cents": [100, 201]}, {"share": [0.5, 0.2501]}, {"share": [0.25, 0.5]}])
def test_a_small_change_is_caught_unless_the_version_is_raised(change):
    columns = {"cents": [100, 200], "share": [0.5, 0.25]}
    recorded = {"scores": Result.of("1", [pl.DataFrame(columns)])}
    changed = Result.of("1", [pl.DataFrame(columns | change)])
    assert forgotten_versions(recorded, {"scores": changed}) == ["scores"]
    assert forgotten_versions(recorded, {"scores": replace(changed, versions="2")}) == []
