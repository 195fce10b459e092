"""Turns an AssetDeclaration into a Dagster asset that has the pipeline do the work."""

from collections.abc import Iterator

import dagster as dg

from cca_platform.assets.checks import check_results, evaluations, results_without_commit, selected
from cca_platform.assets.declaration import AssetDeclaration, asset_arguments
from cca_platform.assets.keys import DATA_VERSION, version_tags
from cca_platform.assets.materializations import metadata_by_partition
from cca_platform.assets.resources import COMMAND_TAG, HomeResource
from cca_platform.assets.status_checks import freshness, where_to_start
from cca_platform.core.errors import NoLedgerError
from cca_platform.core.processes import return_freed_memory
from cca_platform.pipeline.checks import ChecksFailedError
from cca_platform.pipeline.graph import NODES
from cca_platform.pipeline.plan import UNPARTITIONED
from cca_platform.pipeline.runner import Runner, StepResult
from cca_platform.report.writer import write_home_report
from cca_platform.store.database import Store

Event = dg.AssetCheckResult | dg.AssetCheckEvaluation | dg.MaterializeResult[None] | dg.AssetMaterialization


def results_after_commit(declaration: AssetDeclaration, result: StepResult) -> list[dg.AssetCheckResult]:
    """Return the result of every check of a committed step: those before the commit, and those that only warn."""
    step = result.step
    warnings = declaration.check_after_commit(step) if declaration.check_after_commit else []
    up_to_date = freshness(step.store.home, step.plan, step.node, just_written=step.keys)
    return [*check_results(result.checks), *warnings, up_to_date.result()]


def _materializations(
    context: dg.AssetExecutionContext, declaration: AssetDeclaration, result: StepResult
) -> Iterator[Event]:
    step = result.step
    tags = version_tags(step.node)
    metadata = metadata_by_partition(declaration, result)
    if not step.node.partitions:
        yield dg.MaterializeResult(metadata=metadata[UNPARTITIONED], data_version=DATA_VERSION, tags=tags)
        return
    for key in step.keys:
        context.add_asset_metadata(metadata[key], partition_key=key)
    yield dg.MaterializeResult(data_version=DATA_VERSION, tags=tags)
    # Dagster records a range in no order, and shows the last that it recorded as the asset's latest partition.
    newest = step.keys[-1]
    last = context.instance.get_latest_materialization_event(context.asset_key)
    if last and last.asset_materialization and last.asset_materialization.partition != newest:
        yield dg.AssetMaterialization(context.asset_key, None, metadata[newest], newest, tags)


def _run_step(context: dg.AssetExecutionContext, store: Store, declaration: AssetDeclaration) -> Iterator[Event]:
    node = NODES[declaration.key]
    holds_run_lock = COMMAND_TAG in context.run.tags
    runner = Runner(store, context.run.run_id, write_home_report, context.log.info, holds_run_lock)
    try:
        result = runner.run_step(node, sorted(context.partition_keys) if node.partitions else [UNPARTITIONED])
    except ChecksFailedError as error:
        yield from evaluations(node.key, selected(context, check_results(error.report)), target=None)
        raise
    except NoLedgerError:
        context.log.warning(where_to_start(store.home))
        yield from results_without_commit(context, store, node.key, [freshness(store.home, None, node).result()])
        return
    # Dagster points each check at the latest materialisation so far, so the checks must come second.
    yield from _materializations(context, declaration, result)
    yield from selected(context, results_after_commit(declaration, result))


def build_asset(declaration: AssetDeclaration) -> dg.AssetsDefinition:
    def materialise(context: dg.AssetExecutionContext, home: HomeResource) -> Iterator[Event]:
        yield from _run_step(context, Store(home.home), declaration)
        return_freed_memory()

    arguments = asset_arguments(NODES[declaration.key], declaration.description, declaration.checks)
    asset: dg.AssetsDefinition = dg.asset(**arguments)(materialise)
    return asset
