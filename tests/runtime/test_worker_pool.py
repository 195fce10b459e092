"""A helper process that dies loses no work, and does not go unmentioned."""

import multiprocessing
import threading
from types import SimpleNamespace

from cca_platform.core.home import Home
from cca_platform.pipeline.plan import Run
from cca_platform.runtime import worker_pool


def test_the_job_of_a_killed_helper_is_named_and_done_by_the_main_process(home, caplog):
    left, done = [Run("first", (), ()), Run("second", (), ())], []
    others, killed = set(multiprocessing.active_children()), threading.Event()

    def read_plan():
        if threading.current_thread() is not threading.main_thread():  # the helper is ready, and asks for work
            for helper in set(multiprocessing.active_children()) - others:
                helper.kill()
                helper.join()
            killed.set()
        return SimpleNamespace(next_runs=left.copy, stale={})

    def execute(run):
        assert killed.wait(300)
        left.remove(run)
        done.append(run.job)

    Home(home.root).create()
    working = worker_pool.WorkerPool(Home(home.root), "cca run", None)
    working.drain(read_plan, execute, helpers=1)
    assert (done, working.dropped_a_run) == (["first", "second"], True)
    warnings = [record.getMessage() for record in caplog.records if record.levelname == "WARNING"]
    assert warnings == ["A helper process ended in the middle of second. The main one takes over."]
