"""All assets and jobs, put together for one home."""

import logging
from collections.abc import Collection
from contextlib import suppress
from typing import Any

import dagster as dg

from cca_platform.assets.clearing import CLEARING_ASSETS
from cca_platform.assets.decisions import decision_backtest
from cca_platform.assets.labels import asset_key
from cca_platform.assets.ledger import atomic_ledger
from cca_platform.assets.monitoring import MONITORING_ASSETS
from cca_platform.assets.resources import HomeResource
from cca_platform.assets.sources import JOB_PREFIX, source_asset, source_key
from cca_platform.assets.study import study_assets
from cca_platform.assets.summaries import SUMMARY_ASSETS
from cca_platform.core.errors import InputError
from cca_platform.core.home import Home
from cca_platform.core.settings import DatabaseSource, load_settings
from cca_platform.core.terms import HORIZONS
from cca_platform.core.text import printable
from cca_platform.pipeline.graph import NODES
from cca_platform.pipeline.plan import LOAD
from cca_platform.store.lake import require_cluster_extra

log = logging.getLogger(__name__)

JOBS = {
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
ASSETS = [
    atomic_ledger,
    *CLEARING_ASSETS,
    *(asset for horizon in HORIZONS for asset in study_assets(horizon)),
    decision_backtest,
    *MONITORING_ASSETS,
    *SUMMARY_ASSETS,
]


def _executor(home: Home) -> dg.ExecutorDefinition:
    with suppress(InputError):  # the UI still loads, and each run and sensor names the mistake
        if cluster := load_settings(home).cluster:
            require_cluster_extra("dagster_celery")
            from cca_platform.runtime.cluster import cluster_executor

            return cluster_executor(home, cluster)
    # A process for each step would spend longer on imports than on its work.
    return dg.in_process_executor


def sources_of(home: Home) -> dict[str, DatabaseSource]:
    """Empty while cca.toml has a mistake, so that the UI still loads and its sensors can name it."""
    try:
        return load_settings(home).sources
    except InputError as mistake:
        log.warning("No database is pulled until you correct this and reload the definitions: %s", printable(mistake))
        return {}


def build_jobs(sources: Collection[str] = (), after_a_load: Collection[dg.HookDefinition] = ()) -> dict[str, Any]:
    pulls = {
        JOB_PREFIX + name: dg.define_asset_job(
            JOB_PREFIX + name, [source_key(name)], description="Pull a database's changes into the inbox."
        )
        for name in sources
    }
    return pulls | {
        name: dg.define_asset_job(
            name,
            [asset_key(node.key) for node in NODES.values() if node.job == name],
            description=description,
            hooks=set(after_a_load) if name == LOAD.job else None,
        )
        for name, description in JOBS.items()
    }


def _assets(sources: dict[str, DatabaseSource]) -> list[dg.AssetsDefinition]:
    if not sources:
        return ASSETS
    [ledger] = dg.map_asset_specs(lambda spec: spec.merge_attributes(deps=map(source_key, sources)), [atomic_ledger])
    others = (asset for asset in ASSETS if asset is not atomic_ledger)
    return [*(source_asset(name, source) for name, source in sources.items()), ledger, *others]


def build_definitions(
    home: Home, jobs: dict[str, Any] | None = None, sources: dict[str, DatabaseSource] | None = None, **triggers: Any
) -> dg.Definitions:
    """`sources` are those that the jobs were built from, and `triggers` the jobs' `sensors` and `schedules`."""
    if sources is None:
        sources = sources_of(home)
    return dg.Definitions(
        assets=_assets(sources),
        jobs=(jobs or build_jobs(sources)).values(),
        resources={"home": HomeResource(root=str(home.root))},
        executor=_executor(home),
        **triggers,
    )
