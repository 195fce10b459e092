"""Runs a Celery worker that executes a cluster's steps. This is `cca worker`."""

import logging
import os
import socket
from contextlib import ExitStack

from celery import signals
from dagster_celery.make_app import make_app
from dagster_celery.tasks import create_task

from cca_platform.assets.resources import WORKER_VARIABLE
from cca_platform.cluster.executor import WatchingExecutor
from cca_platform.core.home import Home
from cca_platform.core.settings import Cluster
from cca_platform.store.locks import holding, liveness_lock

log = logging.getLogger(__name__)


def serve(home: Home, cluster: Cluster) -> None:
    """Execute one step after another, until the process is stopped."""
    # This creates the broker's tables, which two processes cannot do at once.
    with holding(home.locks / "setup.lock", "the cluster's set-up", 120):
        app = make_app(WatchingExecutor(home, cluster).app_args())
        with app.connection_for_write() as connection:
            connection.default_channel.queue_declare("dagster")
        app.AsyncResult("none").ready()
    log.info("Taking steps for %s; Ctrl-C stops it after the one in progress", home.root)
    os.environ.update({WORKER_VARIABLE: "1", "CCA_HOME": str(home.root)})
    create_task(app)
    # The worker holds a lock for as long as it executes a task, so that the executor can tell if it dies.
    current_task = ExitStack()
    signals.task_prerun.connect(
        lambda task_id, **_: current_task.enter_context(liveness_lock(home, f"task-{task_id}")), weak=False
    )
    signals.task_postrun.connect(lambda **_: current_task.close(), weak=False)
    name = f"cca-{os.getpid()}@{socket.gethostname()}"
    quiet = ["--without-mingle", "--without-gossip", "--without-heartbeat", "--loglevel=WARNING"]
    app.conf.worker_redirect_stdouts = False
    app.worker_main(["--quiet", "worker", "--pool=solo", f"--hostname={name}", *quiet])
