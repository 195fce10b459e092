"""Puts all assets and jobs together as the Dagster definitions of one home."""

import logging
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path
from typing import Any

import dagster as dg

from cca_platform.assets.catalog import ASSETS
from cca_platform.assets.keys import asset_key
from cca_platform.assets.ledger import atomic_ledger
from cca_platform.assets.resources import HomeResource
from cca_platform.assets.sources import JOB_PREFIX, source_asset, source_key
from cca_platform.assets.update_job import update_all
from cca_platform.core.errors import InputError
from cca_platform.core.home import Home
from cca_platform.core.settings import DatabaseSource, load_settings
from cca_platform.core.terms import HORIZONS
from cca_platform.core.text import printable
from cca_platform.dagster_internals import resolve_job
from cca_platform.pipeline.graph import NODES
from cca_platform.store.lake import require_cluster_extra

log = logging.getLogger(__name__)

ASSET_JOBS = {
    "load_ledger": "Load files, retract batches, or take in changed settings and aliases.",
    "clear_ledger": "Clear the whole ledger under each policy, and audit the logs.",
    **{
        f"backtest_{horizon}": f"Freeze scores at {horizon} origins, forecast, and test both on what followed."
        for horizon in HORIZONS
    },
    "backtest_decisions": "Place orders in past quarters, and test each way of choosing. It runs only when asked.",
    "monitor_drift": "Judge whole months against the months before them.",
    "find_exceptions": "Name the relations and buyers furthest from their expectation.",
    "publish_report": "Summarise all horizons, and write the report.",
}


def _executor(home: Home) -> dg.ExecutorDefinition:
    with suppress(InputError):  # The UI should still load. Each run and each sensor names the mistake.
        if cluster := load_settings(home).cluster:
            require_cluster_extra("dagster_celery")
            from cca_platform.cluster.executor import cluster_executor

            return cluster_executor(home, cluster)
    # A process for each step would spend longer on imports than on its work.
    return dg.in_process_executor


def sources_of(home: Home) -> dict[str, DatabaseSource]:
    """Return the databases that cca.toml lists, or none if that file has a mistake, so that the UI still loads."""
    try:
        return load_settings(home).sources
    except InputError as mistake:
        log.warning("No database is pulled until you correct this and reload the definitions: %s", printable(mistake))
        return {}


def build_jobs(sources: Collection[str] = ()) -> dict[str, Any]:
    """Return every job by name, including one that pulls each of the named databases."""
    jobs: dict[str, Any] = {update_all.name: update_all}
    for name in sources:
        description = "Pull a database's changes into the inbox."
        jobs[JOB_PREFIX + name] = dg.define_asset_job(JOB_PREFIX + name, [source_key(name)], description=description)
    for name, description in ASSET_JOBS.items():
        assets = [asset_key(node.key) for node in NODES.values() if node.job == name]
        jobs[name] = dg.define_asset_job(name, assets, description=description)
    return jobs


def _assets(sources: dict[str, DatabaseSource]) -> list[dg.AssetsDefinition]:
    if not sources:
        return ASSETS
    [ledger] = dg.map_asset_specs(lambda spec: spec.merge_attributes(deps=map(source_key, sources)), [atomic_ledger])
    others = (asset for asset in ASSETS if asset is not atomic_ledger)
    return [*(source_asset(name, source) for name, source in sources.items()), ledger, *others]


def build_definitions(
    home: Home, jobs: dict[str, Any] | None = None, sources: dict[str, DatabaseSource] | None = None, **triggers: Any
) -> dg.Definitions:
    """Return the home's Dagster definitions.

    A caller that has built `jobs` already passes them, with the `sources` that they were built from. `triggers` are the
    `sensors` and `schedules` for those jobs.
    """
    if sources is None:
        sources = sources_of(home)
    return dg.Definitions(
        assets=_assets(sources),
        jobs=(jobs or build_jobs(sources)).values(),
        resources={"home": HomeResource(root=str(home.root))},
        executor=_executor(home),
        **triggers,
    )


def build_job(root: str, name: str) -> dg.JobDefinition:
    """Return one job of the home at the path `root`. A cluster's workers call this to rebuild a run's job."""
    return resolve_job(build_definitions(Home(Path(root))), name)
