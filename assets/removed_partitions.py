"""Keeps Dagster's UI from showing a partition that the ledger no longer has, as after `cca retract`.

Dagster keeps the events of a deleted partition, and still shows the last of them as the asset's latest, with its
checks. No run replaces it if the remaining partitions are up to date. So the newest of those is reported again.
"""

import dagster as dg

from cca_platform.assets.checks import evaluations
from cca_platform.assets.drift_checks import LATEST_MONTH, NO_ALERT, drift_checks
from cca_platform.assets.keys import asset_key, version_tags
from cca_platform.assets.status_checks import UP_TO_DATE, freshness, report_if_changed
from cca_platform.dagster_internals import NO_RUN, check_evaluations_of_run, latest_check_record, with_check_target
from cca_platform.pipeline.graph import NODES, Node
from cca_platform.pipeline.plan import Plan
from cca_platform.store.database import Store

DRIFT = NODES["drift"]
# A partition is reported again only when later ones are removed, so its run's event is among its last few.
EVENTS_SEARCHED = 100


def _newest_stored(plan: Plan, node: Node) -> str | None:
    return max((key for asset, key in plan.stored if asset == node.key), default=None)


def _shows_removed_partition(instance: dg.DagsterInstance, plan: Plan, node: Node) -> bool:
    records = instance.fetch_materializations(asset_key(node.key), limit=1).records
    return bool(records) and (node.key, records[0].partition_key) not in plan.stored


def _report_again(instance: dg.DagsterInstance, node: Node, key: str) -> None:
    """Repeat the partition's materialisation, and the results of its checks, from the run that computed it."""
    asset = asset_key(node.key)
    wanted = dg.AssetRecordsFilter(asset, asset_partitions=[key])
    records = instance.fetch_materializations(wanted, EVENTS_SEARCHED).records
    original = next((record for record in records if record.run_id != NO_RUN), None)
    earlier = records[0].asset_materialization if records else None
    metadata = dict(earlier.metadata) if earlier else {}
    if original:
        metadata["computed in run"] = dg.MetadataValue.dagster_run(original.run_id)
    note = "Not computed again. This is the newest partition, now that later ones have been removed."
    instance.report_runless_asset_event(dg.AssetMaterialization(asset, note, metadata, key, version_tags(node)))
    if original:
        for evaluation in check_evaluations_of_run(instance, original.run_id):
            if evaluation.asset_key == asset and evaluation.check_name != UP_TO_DATE:
                instance.report_runless_asset_event(with_check_target(evaluation, original))


def _alert_check_is_outdated(instance: dg.DagsterInstance, plan: Plan) -> bool:
    """Return whether `no_alert` was evaluated when the latest month was one that has since been removed."""
    record = latest_check_record(instance, dg.AssetCheckKey(asset_key(DRIFT.key), NO_ALERT))
    if record is None or record.evaluation is None:
        return False
    # Earlier releases recorded only the month that the check showed.
    metadata = record.evaluation.metadata
    latest = metadata.get(LATEST_MONTH) or metadata.get("month")
    return latest is not None and (DRIFT.key, latest.value) not in plan.stored


def replace_removed_partitions(instance: dg.DagsterInstance, store: Store, plan: Plan) -> None:
    """Make the UI show the newest stored partition, and its checks, wherever it shows a removed one."""
    check_drift_again = _alert_check_is_outdated(instance, plan)
    for node in NODES.values():
        newest = _newest_stored(plan, node)
        if newest and _shows_removed_partition(instance, plan, node):
            _report_again(instance, node, newest)
            report_if_changed(instance, freshness(store.home, plan, node))
            check_drift_again |= node is DRIFT
    if check_drift_again:
        for evaluation in evaluations(DRIFT.key, drift_checks(store, plan), target=None):
            instance.report_runless_asset_event(evaluation)
