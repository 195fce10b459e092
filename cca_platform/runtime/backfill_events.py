"""Tells a Dagster instance about partitions that the store already held when the instance first met it."""

from datetime import UTC, datetime
from pathlib import Path

import dagster as dg

from cca_platform.assets.keys import asset_key, version_tags
from cca_platform.assets.resources import sync_partitions
from cca_platform.core.files import replacing
from cca_platform.core.home import Home
from cca_platform.pipeline.graph import LEDGER, NODES
from cca_platform.pipeline.plan import UNPARTITIONED, plan_if_any
from cca_platform.runtime.instance import instance_folder
from cca_platform.store.database import Store

NOTE = "Computed before an upgrade or a move. `cca trace` and the table `partitions` name its run."


def _marker(home: Home) -> Path:
    return instance_folder(home) / "adopted_at"


def _report_again(instance: dg.DagsterInstance, asset: str, key: str) -> None:
    wanted = dg.AssetRecordsFilter(asset_key(asset), asset_partitions=[key] if key else None)
    earlier = [record.asset_materialization for record in instance.fetch_materializations(wanted, 1).records]
    metadata = earlier[0].metadata if earlier and earlier[0] else {}
    event = dg.AssetMaterialization(asset_key(asset), NOTE, metadata, key or None, version_tags(NODES[asset]))
    instance.report_runless_asset_event(event)


def backfill_events(instance: dg.DagsterInstance, store: Store) -> None:
    """Record a materialisation for every stored partition, with today's tags and any metadata that it had before.

    This happens once for each instance. It matters after an upgrade from release 0.1.0, whose events had other tags,
    and after a move to a cluster, whose instance starts empty.
    """
    marker = _marker(store.home)
    if marker.exists():
        return
    if plan := plan_if_any(store):
        sync_partitions(instance, plan)
        for asset, key in [(LEDGER, UNPARTITIONED), *sorted(plan.stored)]:
            _report_again(instance, asset, key)
    with replacing(marker) as scratch:
        scratch.write_text(datetime.now(UTC).isoformat())


def backfilled_at(home: Home) -> datetime | None:
    """Return when `backfill_events` ran for the home's Dagster instance, or None if it has not run yet."""
    marker = _marker(home)
    return datetime.fromisoformat(marker.read_text()) if marker.exists() else None
