"""Each private part of a library that we use, pinned to what we assume of it. docs/architecture.md says why."""

import inspect
import json
import re
import tomllib

import dagster as dg
import numpy as np
import polars as pl
import pytest
import sqlalchemy
from homes import ROOT
from sklearn.ensemble import HistGradientBoostingRegressor

from cca_platform.clearing.path import _clear_days
from cca_platform.core.home import Home
from cca_platform.expectations.runner import run_suites
from cca_platform.expectations.suite import Suite, equal
from cca_platform.forecast import learners
from cca_platform.forecast.parameters import sum_trees
from cca_platform.runtime.event_log import PooledEventLog
from cca_platform.runtime.instance import open_instance


@pytest.mark.parametrize(
    "name", ["dagster", "dagster-celery", "great-expectations", "scikit-learn", "numba", "fastexcel"]
)
def test_the_library_is_bounded_at_a_minor_version(name):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    wanted = project["dependencies"] + project["optional-dependencies"]["cluster"]
    assert any(re.fullmatch(rf"{name}>=[\d.]+,<\d+\.\d+", each) for each in wanted)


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
    [result] = run_suites([Suite("two columns", pl.DataFrame({"a": [1], "b": [1]}), [equal("a", "b")])]).results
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
    from cca_platform.runtime import cluster

    assert list(inspect.signature(cluster.core_celery_execution_loop).parameters)[2] == "step_execution_fn"
    assert "_submit_task" in inspect.getsource(cluster.CeleryExecutor.execute)
