"""Running steps on Celery workers, with PostgreSQL as broker. It needs the `cluster` extra."""

import logging
import os
import socket
import time
import warnings
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import dagster as dg
from celery import signals
from dagster._core.execution.retries import RetryMode
from dagster_celery.core_execution_loop import core_celery_execution_loop
from dagster_celery.executor import CeleryExecutor, _submit_task
from dagster_celery.make_app import make_app
from dagster_celery.tasks import create_task

from cca_platform.assets.resources import WORKER_VARIABLE
from cca_platform.core.errors import CcaError
from cca_platform.core.home import Home
from cca_platform.core.settings import Cluster
from cca_platform.runtime.instance import open_instance
from cca_platform.store.locks import holding, is_held, liveness_lock

log = logging.getLogger(__name__)
UNCLAIMED_SECONDS = 60
# dagster-celery declares its task anew for each step.
warnings.filterwarnings("ignore", message="Task name 'execute_plan' is already registered")


class _WatchedTask:
    """Celery would wait for ever for a killed worker, because a PostgreSQL broker never hands a task out again."""

    def __init__(self, home: Home, result: Any) -> None:
        self.home, self.result, self.revoke = home, result, result.revoke
        self.sign, self.last_activity = home.locks / f"task-{result.id}.lock", time.monotonic()
        self.fault: str | None = None

    def ready(self) -> bool:
        if self.result.ready():
            return True
        if any(map(is_held, self.home.locks.glob("task-*.lock"))):
            self.last_activity = time.monotonic()
        holder = self.sign.with_suffix(".holder")
        if holder.exists() and not is_held(self.sign) and not self.result.ready():
            self.fault = "A worker died during this step. Nothing of it was half written; run again."
        elif time.monotonic() - self.last_activity > UNCLAIMED_SECONDS:
            self.fault = f"No worker took this step for {UNCLAIMED_SECONDS} s. Start one with `cca worker`."
        return self.fault is not None

    def get(self) -> Any:
        """A fault gives no events. After an error, the loop would start no other step and yet wait for them all."""
        if self.fault:
            for path in self.home.locks.glob(f"{self.sign.stem}.*"):
                path.unlink(missing_ok=True)
            return []
        return self.result.get()


class _WatchfulExecutor(CeleryExecutor):  # type: ignore[misc]
    def __init__(self, home: Home, cluster: Cluster) -> None:
        url = cluster.url("postgresql+psycopg2")
        super().__init__(RetryMode.DISABLED, broker=f"sqla+{url}", backend=f"db+{url}")
        self.home = home

    def execute(self, context: Any, plan: Any) -> Iterator[dg.DagsterEvent]:
        tasks: list[_WatchedTask] = []

        def submit(*arguments: Any) -> _WatchedTask:
            tasks.append(_WatchedTask(self.home, _submit_task(*arguments)))
            return tasks[-1]

        try:
            with liveness_lock(self.home, f"run-{context.run_id}"):
                yield from core_celery_execution_loop(context, plan, submit)
        except dg.DagsterError:  # a step without events is in an unknown state
            if not any(task.fault for task in tasks):
                raise
        if faults := [task.fault for task in tasks if task.fault]:
            raise CcaError(faults[0])


def cluster_executor(home: Home, cluster: Cluster) -> dg.ExecutorDefinition:
    return dg.ExecutorDefinition(
        "celery",
        requirements=dg.multiple_process_executor_requirements(),
        executor_creation_fn=lambda _: _WatchfulExecutor(home, cluster),
    )


def serve(home: Home, cluster: Cluster) -> None:
    """Take one step at a time, until stopped."""
    # This creates Dagster's and the broker's tables, which two processes cannot do at once.
    with holding(home.locks / "setup.lock", "the cluster's set-up", 120):
        open_instance(home).dispose()
        app = make_app(_WatchfulExecutor(home, cluster).app_args())
        with app.connection_for_write() as connection:
            connection.default_channel.queue_declare("dagster")
        app.AsyncResult("none").ready()
    log.info("Taking steps for %s; Ctrl-C stops it after the one in progress", home.root)
    os.environ.update({WORKER_VARIABLE: "1", "CCA_HOME": str(home.root)})
    create_task(app)
    working = ExitStack()
    signals.task_prerun.connect(
        lambda task_id, **_: working.enter_context(liveness_lock(home, f"task-{task_id}")), weak=False
    )
    signals.task_postrun.connect(lambda **_: working.close(), weak=False)
    name = f"cca-{os.getpid()}@{socket.gethostname()}"
    quiet = ["--without-mingle", "--without-gossip", "--without-heartbeat", "--loglevel=WARNING"]
    app.conf.worker_redirect_stdouts = False
    app.worker_main(["--quiet", "worker", "--pool=solo", f"--hostname={name}", *quiet])


def job_of(root: str, name: str) -> dg.JobDefinition:
    """Workers call this to rebuild a run's job."""
    from cca_platform.runtime.assembly import build_definitions

    return build_definitions(Home(Path(root))).resolve_job_def(name)
