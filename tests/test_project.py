"""Tests that the asset graph, package list and generated docs are current, and that the CLI imports little."""

import os
import subprocess
import sys
import tomllib
from pathlib import Path

import dagster as dg
import pytest
from homes import ROOT

from cca_platform.definitions import defs
from cca_platform.store.dictionary import tables_page


def lineage():
    """Return a text listing of every asset with its group, parents and checks, followed by the job names."""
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


def test_every_package_is_installed():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    folders = [
        Path(folder) for folder, _, files in os.walk(ROOT / "cca_platform", followlinks=True) if "__init__.py" in files
    ]
    assert listed == sorted(".".join(folder.relative_to(ROOT).parts) for folder in folders)


@pytest.mark.integration
def test_help_imports_nothing_heavy():
    code = (
        "import sys, cca_platform.cli; print({'dagster', 'duckdb', 'polars', 'numpy', 'pydantic'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"
