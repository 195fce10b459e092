"""Defines the job that brings every asset after the ledger up to date in a single run.

An asset job covers one set of partitions, so a new month needs about ten of them, and each would wait for a sensor
tick, for the queue and for its imports. This job runs the same steps in one process, and records the same
materialisations and check results.
"""

from collections.abc import Iterator

import dagster as dg

from cca_platform.assets.building import results_after_commit
from cca_platform.assets.catalog import DECLARATIONS
from cca_platform.assets.checks import check_results, evaluations
from cca_platform.assets.keys import asset_key, version_tags
from cca_platform.assets.materializations import metadata_by_partition
from cca_platform.assets.resources import HomeResource, sync_partitions
from cca_platform.assets.status_checks import where_to_start
from cca_platform.core.processes import return_freed_memory
from cca_platform.pipeline.checks import ChecksFailedError
from cca_platform.pipeline.graph import Node
from cca_platform.pipeline.plan import plan_if_any
from cca_platform.pipeline.runner import Runner
from cca_platform.report.writer import write_home_report
from cca_platform.store.database import Store
from cca_platform.store.locks import run_lock

Event = dg.AssetCheckEvaluation | dg.AssetMaterialization


def _run_step(instance: dg.DagsterInstance, runner: Runner, node: Node, keys: list[str]) -> Iterator[Event]:
    try:
        result = runner.run_step(node, keys)
    except ChecksFailedError as error:
        yield from evaluations(node.key, check_results(error.report), target=None)
        raise
    declaration = DECLARATIONS[node.key]
    for key, metadata in metadata_by_partition(declaration, result).items():
        yield dg.AssetMaterialization(asset_key(node.key), None, metadata, key or None, version_tags(node))
    [latest] = instance.fetch_materializations(asset_key(node.key), limit=1).records
    yield from evaluations(node.key, results_after_commit(declaration, result), target=latest)


@dg.op(out={}, description="Computes, checks and commits each out-of-date partition, inputs first.")
def update_out_of_date_assets(context: dg.OpExecutionContext, home: HomeResource) -> Iterator[Event]:
    store = Store(home.home)
    runner = Runner(store, context.run_id, write_home_report, context.log.info)
    with run_lock(store.home):
        plan = plan_if_any(store)
        if plan is None:
            context.log.warning(where_to_start(store.home))
            return
        sync_partitions(context.instance, plan)
        for node, keys in runner.steps_to_run():
            yield from _run_step(context.instance, runner, node, keys)
            return_freed_memory()


@dg.job(
    description="Bring everything that follows the ledger up to date, through to the report, in one run.",
    executor_def=dg.in_process_executor,
)
def update_all() -> None:
    update_out_of_date_assets()
