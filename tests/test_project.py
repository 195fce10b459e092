"""The shape of the project: its lineage, layers and generated docs."""

import ast
import subprocess
import sys
from pathlib import Path

import dagster as dg
import pytest

from cca_platform.definitions import defs
from cca_platform.store.dictionary import tables_page

ROOT = Path(__file__).parent.parent
OUTSIDE_THE_DOMAIN = ("dagster", "great_expectations", "duckdb", "cca_platform.store", "cca_platform.assets")


def lineage():
    graph = defs.resolve_asset_graph()
    lines = []
    for key in sorted(graph.get_all_asset_keys()):
        node = graph.get(key)
        parents = ", ".join(sorted(parent.to_user_string() for parent in node.parent_keys))
        checks = ", ".join(sorted(check.name for check in node.check_keys))
        lines.append(f"{key.to_user_string()} [{node.group_name}] <- {parents} | {checks}".rstrip())
    return "\n".join([*lines, *sorted(f"job {job.name}" for job in defs.jobs)]) + "\n"


def test_asset_keys_and_job_names_match_their_snapshot():
    dg.Definitions.validate_loadable(defs)
    assert lineage() == (ROOT / "tests/lineage.txt").read_text()


def test_the_tables_page_is_current():
    assert (ROOT / "docs/tables.md").read_text() == tables_page(), "run `make docs`"


def imports(package):
    for path in (ROOT / "cca_platform" / package).glob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom):
                yield from (f"{node.module}.{alias.name}" for alias in node.names)
            elif isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)


@pytest.mark.parametrize("package", ["intake", "clearing", "audit", "study", "forecast", "drift", "report"])
def test_the_domain_knows_neither_the_orchestrator_nor_the_store(package):
    names = list(imports(package))
    assert names
    assert [name for name in names if name.startswith(OUTSIDE_THE_DOMAIN)] == []


def test_the_replay_shares_no_code_with_the_engine():
    shared = {name for name in imports("audit") if name.startswith("cca_platform")} & set(imports("clearing"))
    assert shared == set()
    assert [name for name in imports("audit") if "clearing" in name] == []


def test_help_imports_nothing_heavy():
    code = (
        "import sys, cca_platform.cli; print({'dagster', 'duckdb', 'polars', 'numpy', 'pydantic'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"
