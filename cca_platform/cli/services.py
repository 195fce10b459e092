"""Implements `cca ui` and `cca worker`, which run until stopped, and `cca move-to-cluster`."""

from argparse import Namespace

from cca_platform.cli import FINE
from cca_platform.core.errors import CcaError
from cca_platform.core.home import Home
from cca_platform.core.text import printable
from cca_platform.store.database import Store
from cca_platform.store.lake import require_cluster_extra
from cca_platform.store.locks import is_held, run_lock


def ui(arguments: Namespace, home: Home) -> int:
    from cca_platform.runtime.servers import serve_ui

    serve_ui(home, arguments.port)
    return FINE


def worker(_: Namespace, home: Home) -> int:
    settings = Store(home).cluster
    if settings is None:
        raise CcaError(f"A worker needs [cluster] in {home.settings_file}; docs/cluster.md shows how.")
    require_cluster_extra("dagster_celery")
    from cca_platform.cluster.worker import serve
    from cca_platform.runtime.instance import open_instance

    with open_instance(home):
        pass  # This creates Dagster's tables, and shows early whether PostgreSQL can be reached.
    serve(home, settings)
    return FINE


def move_to_cluster(_: Namespace, home: Home) -> int:
    from cca_platform.runtime.backfill_events import backfill_events
    from cca_platform.runtime.instance import open_instance

    store = Store(home)
    if is_held(home.locks / "ui.lock"):
        raise CcaError("Stop `cca ui` on this home first.")
    with run_lock(home):
        store.move_file_to_lake()
        with open_instance(home) as instance:
            backfill_events(instance, store)
    print(printable(f"Moved to {store.name}. The old file is kept as {home.store_file}.moved."))
    print("Start `cca worker` on each machine; `cca audit` checks the copy.")
    return FINE
