"""Submits a run's steps to Celery workers, and fails a step whose worker has died. It needs the `cluster` extra."""

import logging
import time
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import dagster as dg
from dagster_celery.core_execution_loop import core_celery_execution_loop
from dagster_celery.executor import CeleryExecutor, _submit_task

from cca_platform.cluster.postgres import sqlalchemy_url
from cca_platform.core.errors import CcaError
from cca_platform.core.home import Home
from cca_platform.core.settings import Cluster
from cca_platform.core.terms import STEPS_LOGGER
from cca_platform.dagster_internals import NO_RETRIES, first_error_message
from cca_platform.store.locks import is_held, liveness_lock

steps_log = logging.getLogger(STEPS_LOGGER)
UNCLAIMED_SECONDS = 60
# dagster-celery declares its task again for each step.
warnings.filterwarnings("ignore", message="Task name 'execute_plan' is already registered")


class _WatchedTask:
    """Wraps the pending result of a Celery task, and counts it as ended if its worker dies or no worker takes it.

    Celery would wait for ever in both cases, because a PostgreSQL broker never hands a task out a second time.
    """

    def __init__(self, home: Home, result: Any) -> None:
        self.home = home
        self.result = result
        self.revoke = result.revoke
        self.liveness_lock = home.locks / f"task-{result.id}.lock"
        self.last_activity = time.monotonic()
        self.fault: str | None = None

    def ready(self) -> bool:
        if self.result.ready():
            return True
        if any(map(is_held, self.home.locks.glob("task-*.lock"))):
            self.last_activity = time.monotonic()
        was_taken = self.liveness_lock.with_suffix(".holder").exists()
        if was_taken and not is_held(self.liveness_lock) and not self.result.ready():
            self.fault = "A worker died during this step. Nothing of it was half written; run again."
        elif time.monotonic() - self.last_activity > UNCLAIMED_SECONDS:
            self.fault = f"No worker took this step for {UNCLAIMED_SECONDS} s. Start one with `cca worker`."
        return self.fault is not None

    def get(self) -> Any:
        """Return the step's Dagster events, or none if its worker failed.

        This must not raise: after an error, dagster-celery would start no further step and yet wait for all of them.
        """
        if self.fault:
            for path in self.home.locks.glob(f"{self.liveness_lock.stem}.*"):
                path.unlink(missing_ok=True)
            return []
        return self.result.get()


class WatchingExecutor(CeleryExecutor):  # type: ignore[misc]
    """Executes steps as dagster-celery's executor does, but fails the run if a worker dies, rather than hanging."""

    def __init__(self, home: Home, cluster: Cluster) -> None:
        url = sqlalchemy_url(cluster)
        super().__init__(NO_RETRIES, broker=f"sqla+{url}", backend=f"db+{url}")
        self.home = home

    def execute(self, context: Any, plan: Any) -> Iterator[dg.DagsterEvent]:
        tasks: list[_WatchedTask] = []

        def submit(*arguments: Any) -> _WatchedTask:
            tasks.append(_WatchedTask(self.home, _submit_task(*arguments)))
            return tasks[-1]

        try:
            with liveness_lock(self.home, f"run-{context.run_id}"):
                yield from core_celery_execution_loop(context, plan, submit)
        except dg.DagsterError:  # Dagster complains of a step that ended without events.
            if not any(task.fault for task in tasks):
                raise
        if faults := [task.fault for task in tasks if task.fault]:
            raise CcaError(faults[0])


def cluster_executor(home: Home, cluster: Cluster) -> dg.ExecutorDefinition:
    return dg.ExecutorDefinition(
        "celery",
        requirements=dg.multiple_process_executor_requirements(),
        executor_creation_fn=lambda _: WatchingExecutor(home, cluster),
    )


def execute_on_workers(
    build_job: Callable[[str, str], dg.JobDefinition], home: Home, job: str, arguments: dict[str, Any]
) -> None:
    """Run a job on the cluster, and wait for its end. `arguments` are those of `dagster.execute_job`.

    Each worker imports `build_job`, and calls it with the home's path as `root` and the job's `name`.
    """
    started = time.perf_counter()
    reconstructable = dg.build_reconstructable_job(
        build_job.__module__, build_job.__name__, reconstructable_kwargs={"root": str(home.root), "name": job}
    )
    with dg.execute_job(reconstructable, **arguments) as result:
        if not result.success:
            raise CcaError(f"{job} failed: {first_error_message(result.all_events) or 'see the run in the Dagster UI'}")
    steps_log.info("%-24s %-32s %5.1f s", job, "on the workers", time.perf_counter() - started)
