"""`cca worker` and `cca move-to-cluster`."""

import logging
from argparse import Namespace
from typing import Any

import dagster as dg

from cca_platform.assets.assembly import cluster_module
from cca_platform.assets.instance import open_instance
from cca_platform.assets.resources import sync_partitions
from cca_platform.assets.step import asset_key
from cca_platform.cli import FINE
from cca_platform.errors import CcaError
from cca_platform.graph import LEDGER
from cca_platform.home import Home
from cca_platform.plan import read_plan
from cca_platform.store.database import Store
from cca_platform.store.locks import holding, is_held, run_lock
from cca_platform.text import printable

log = logging.getLogger(__name__)


def worker(_: Namespace, home: Home) -> int:
    settings = Store(home).cluster
    if settings is None:
        raise CcaError(f"A worker needs [cluster] in {home.settings_file}; docs/cluster.md shows how.")
    cluster: Any = cluster_module()
    with holding(home.locks / "setup.lock", "the cluster's set-up", 120):
        open_instance(home).dispose()
        app = cluster.celery_app(home, settings)
    log.info("Taking steps for %s; Ctrl-C stops it after the one in progress", home.root)
    cluster.serve(app, home)
    return FINE


def move(_: Namespace, home: Home) -> int:
    store = Store(home)
    if is_held(home.locks / "ui.lock"):
        raise CcaError("Stop `cca ui` on this home first.")
    with run_lock(home):
        store.move_file_to_lake()
        with store.read() as session:
            plan = read_plan(session)
        with open_instance(home) as instance:
            sync_partitions(instance, plan)
            for asset, key in [(LEDGER, ""), *sorted(plan.stored)]:
                note = "Moved from the embedded store. Its run is in the home's dagster/ folder."
                instance.report_runless_asset_event(
                    dg.AssetMaterialization(asset_key(asset), note, partition=key or None)
                )
    print(printable(f"Moved to {store.name}. The old file is kept as {home.store_file}.moved."))
    print("Start `cca worker` on each machine; `cca audit` proves the copy.")
    return FINE
