"""Tests what we assume of each private part of a library that we use. docs/architecture.md says why we use them."""

import inspect
import json
import re
import tomllib

import dagster as dg
import numpy as np
import polars as pl
import pytest
import sqlalchemy
from dagster._annotations import is_public
from homes import ROOT
from sklearn.ensemble import HistGradientBoostingRegressor

from cca_platform.clearing.path import _clear_days
from cca_platform.core.home import Home
from cca_platform.dagster_internals import PooledEventLog
from cca_platform.expectations import gx
from cca_platform.expectations.rules import columns_equal
from cca_platform.forecast import learners
from cca_platform.forecast.parameters import sum_trees
from cca_platform.runtime.instance import open_instance


@pytest.mark.parametrize(
    "name", ["dagster", "dagster-celery", "great-expectations", "scikit-learn", "numba", "fastexcel"]
)
def test_the_library_is_bounded_at_a_minor_version(name):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    wanted = project["dependencies"] + project["optional-dependencies"]["cluster"]
    assert any(re.fullmatch(rf"{name}>=[\d.]+,<\d+\.\d+", each) for each in wanted)


def sources_outside_dagster_internals():
    files = [file for name in ("cca_platform", "assets", "sensors") for file in (ROOT / name).rglob("*.py")]
    return {file.relative_to(ROOT): file.read_text() for file in files if file.name != "dagster_internals.py"}


def test_only_one_module_names_dagsters_private_modules_and_tags():
    private = re.compile(r'dagster\._|"\.dagster/|"dagster/(asset_partition|partition"|\w*(data|code)_version)')
    assert [file for file, text in sources_outside_dagster_internals().items() if private.search(text)] == []


def test_only_one_module_uses_the_private_members_of_a_dagster_instance():
    members = {
        name
        for text in sources_outside_dagster_internals().values()
        for name in re.findall(r"(?<![\w.])(?:\w+\.)?instance\.(\w+)", text)
        if hasattr(dg.DagsterInstance, name)
    }
    assert "get_run_records" in members
    assert [name for name in members if not is_public(inspect.getattr_static(dg.DagsterInstance, name))] == []


def test_the_architecture_page_lists_everything_in_dagster_internals():
    source = (ROOT / "cca_platform/dagster_internals.py").read_text()
    used = {*re.findall(r"(?:instance|result|definitions)\.(\w+)", source), *re.findall(r"dagster\._[\w.]+", source)}
    page = (ROOT / "docs/architecture.md").read_text()
    assert [name for name in sorted(used) if name not in page] == []


def test_the_event_log_reuses_its_connection_and_plain_dagster_reads_what_it_wrote(tmp_path):
    home, opened = Home(tmp_path), []

    def count(*_):
        opened.append(1)

    with open_instance(home) as instance:
        assert isinstance(instance.event_log_storage, PooledEventLog)
        instance.report_runless_asset_event(dg.AssetMaterialization("first"))
        sqlalchemy.event.listen(sqlalchemy.pool.Pool, "connect", count)
        instance.report_runless_asset_event(dg.AssetMaterialization("second"))
        sqlalchemy.event.remove(sqlalchemy.pool.Pool, "connect", count)
    assert opened == []
    assert [path for path in home.dagster.rglob("*") if path.is_file() and b"cca_platform" in path.read_bytes()] == []
    with dg.DagsterInstance.from_config(str(home.dagster)) as plain:
        assert sorted(key.to_user_string() for key in plain.all_asset_keys()) == ["first", "second"]


def test_gx_does_not_hash_the_frame():
    [result] = gx.validate("two columns", pl.DataFrame({"a": [1], "b": [1]}), [columns_equal("a", "b")]).gx_results
    assert list(result["meta"]["batch_markers"]) == ["ge_load_time"]


def test_stored_trees_predict_what_scikit_learn_does():
    rng = np.random.default_rng(0)
    features = {"a": rng.normal(size=900), "b": rng.integers(0, 4, 900) * 1.0, "c": np.zeros(900)}
    target, rows = np.exp(features["a"] / 2) * (features["b"] > 1), features["b"] != 1
    binned, weights = learners.Binned(features), rng.uniform(0.5, 2, rows.sum())
    trees = json.loads(json.dumps(binned.boost(list(features), target, "poisson", weights, rows)))
    matrix = np.array(list(binned.bins.values()), float).T[rows]
    model = HistGradientBoostingRegressor(loss="poisson", l2_regularization=1.0, random_state=0, **learners.BOOSTING)
    expected = model.fit(matrix, target[rows], weights).predict(matrix)
    assert np.exp(sum_trees(trees, features))[rows] == pytest.approx(expected)


def test_numba_caches_kernels_under_the_digest_of_their_whole_package():
    assert re.search(r"cca-platform/clearing-[0-9a-f]{16}", _clear_days.stats.cache_path)


@pytest.mark.cluster
def test_dagster_celery_takes_the_function_that_submits_a_step():
    from cca_platform.cluster import executor

    assert list(inspect.signature(executor.core_celery_execution_loop).parameters)[2] == "step_execution_fn"
    assert "_submit_task" in inspect.getsource(executor.CeleryExecutor.execute)
