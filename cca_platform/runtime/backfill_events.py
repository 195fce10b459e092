"""Taking over a store whose partitions Dagster knows from an earlier release, or not at all."""

from datetime import UTC, datetime
from pathlib import Path

import dagster as dg

from cca_platform.assets.labels import asset_key, version_tags
from cca_platform.assets.resources import sync_partitions
from cca_platform.core.files import replacing
from cca_platform.pipeline.graph import LEDGER, NODES
from cca_platform.pipeline.plan import UNPARTITIONED, plan_if_any
from cca_platform.store.database import Store


def _marker(instance: dg.DagsterInstance) -> Path:
    return Path(instance.root_directory, "adopted_at")


def backfill_events(instance: dg.DagsterInstance, store: Store) -> None:
    """Once for each instance, record what the store holds under today's tags, with the figures that it had.

    That is needed after an upgrade from release 0.1.0, and for the new instance of a cluster.
    """
    if (marker := _marker(instance)).exists():
        return
    if plan := plan_if_any(store):
        sync_partitions(instance, plan)
        note = "Computed before an upgrade or a move. `cca trace` and the table `partitions` name its run."
        for asset, key in [(LEDGER, UNPARTITIONED), *sorted(plan.stored)]:
            wanted = dg.AssetRecordsFilter(asset_key(asset), asset_partitions=[key] if key else None)
            earlier = [record.asset_materialization for record in instance.fetch_materializations(wanted, 1).records]
            metadata = earlier[0].metadata if earlier and earlier[0] else {}
            instance.report_runless_asset_event(
                dg.AssetMaterialization(asset_key(asset), note, metadata, key or None, version_tags(NODES[asset]))
            )
    with replacing(marker) as scratch:
        scratch.write_text(datetime.now(UTC).isoformat())


def adopted_at(instance: dg.DagsterInstance) -> datetime | None:
    marker = _marker(instance)
    return datetime.fromisoformat(marker.read_text()) if marker.exists() else None
