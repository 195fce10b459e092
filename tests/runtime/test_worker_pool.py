"""Tests that a worker process which dies loses no work, and that the user is told."""

import multiprocessing
import threading
from types import SimpleNamespace

import pytest

from cca_platform.core.home import Home
from cca_platform.pipeline.plan import Run
from cca_platform.runtime.worker_pool import WorkerPool

pytestmark = pytest.mark.integration


@pytest.mark.parametrize(
    ("is_killed", "warning"), [(True, "ended in the middle of second."), (False, "failed (")], ids=["killed", "failed"]
)
def test_a_job_that_a_worker_does_not_finish_is_named_and_done_by_the_main_process(home, caplog, is_killed, warning):
    # No jobs have these names, so a worker that lives fails at them.
    remaining = [Run("first", (), ("",)), Run("second", (), ("",))]
    done = []
    other_children = set(multiprocessing.active_children())
    worker_took_a_run = threading.Event()

    def read_plan():
        if threading.current_thread() is not threading.main_thread():  # The worker is ready, and asks for a run.
            for worker in set(multiprocessing.active_children()) - other_children if is_killed else ():
                worker.kill()
            worker_took_a_run.set()
        return SimpleNamespace(next_runs=remaining.copy, stale={})

    def execute_here(run):
        assert worker_took_a_run.wait(300)
        remaining.remove(run)
        done.append(run.job)

    Home(home.root).create()
    pool = WorkerPool(Home(home.root), "cca run", None)
    pool.drain(read_plan, execute_here, size=1)
    assert (done, pool.has_failed) == (["first", "second"], True)
    [message] = [record.getMessage() for record in caplog.records if record.levelname == "WARNING"]
    assert warning in message
    assert message.endswith("second. The main process takes over.")
    assert set(multiprocessing.active_children()) == other_children
