"""Shares a command's runs between the main process and worker processes.

Threads would not do, because Dagster's logging deadlocks when two threads execute runs. The main process takes runs
too, since it has imported the libraries and read the ledger already.
"""

import logging
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import cache
from importlib import import_module
from typing import TYPE_CHECKING, Any

from cca_platform.core.errors import CcaError
from cca_platform.core.home import Home
from cca_platform.pipeline.graph import NODES
from cca_platform.pipeline.plan import Plan, Run
from cca_platform.runtime.progress import count_steps_in, set_up_process

if TYPE_CHECKING:
    from cca_platform.runtime.launcher import Launcher

log = logging.getLogger(__name__)
SLOW_IMPORTS = ("cca_platform.study.evaluation", "cca_platform.forecast.training")


class RunQueue:
    """Hands out the runs that the plan asks for, to several threads, so that no job has two runs at once."""

    def __init__(self, read_plan: Callable[[], Plan]) -> None:
        self._read_plan = read_plan
        self._changed = threading.Condition()
        self._busy_jobs: set[str] = set()
        self.is_closed = False

    def _take(self) -> Run | None:
        """Wait for a run that can start, and return it; or None once all is done. The largest job goes first."""
        with self._changed:
            while not self.is_closed:
                plan = self._read_plan()
                if free := [run for run in plan.next_runs() if run.job not in self._busy_jobs]:
                    job_of_each_partition = [NODES[name].job for name, keys in plan.stale.items() for _ in keys]
                    run = max(free, key=lambda run: job_of_each_partition.count(run.job))
                    self._busy_jobs.add(run.job)
                    return run
                if not self._busy_jobs:
                    return None
                self._changed.wait()
            return None

    def close(self) -> None:
        with self._changed:
            self.is_closed = True
            self._changed.notify_all()

    def drain(self, execute: Callable[[Run], None]) -> None:
        """Call `execute` on one run after another, until nothing is out of date or the queue is closed."""
        while run := self._take():
            try:
                execute(run)
            finally:
                with self._changed:
                    self._busy_jobs.remove(run.job)
                    self._changed.notify_all()


def _exit_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _start_worker(steps_done: Any) -> None:
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    set_up_process()
    count_steps_in(steps_done)
    from tqdm import tqdm

    # GX's progress bars would make a lock between processes, which is left behind with a warning when the worker ends.
    tqdm.set_lock(threading.RLock())


@cache
def _launcher_of_worker(home: Home, command: str) -> "Launcher":
    from cca_platform.runtime.launcher import Launcher

    return Launcher(home, command)


def _prepare_worker(home: Home, command: str) -> None:
    """Import what the steps will need, so that a worker takes its first run only when it can start on it at once."""
    if not _launcher_of_worker(home, command).store.cluster:
        from cca_platform.expectations.gx import load_gx

        load_gx()
        for name in SLOW_IMPORTS:
            import_module(name)


def _execute_in_worker(home: Home, command: str, run: Run) -> None:
    try:
        _launcher_of_worker(home, command).execute(run)
    except Exception as error:  # Not every exception can be sent to another process, so only its text is.
        raise CcaError(str(error)) from None


@contextmanager
def _children_ignoring_ctrl_c() -> Iterator[None]:
    """Make the processes that start within this block ignore Ctrl-C, so that only the main process answers it."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)


class WorkerPool:
    """Executes the runs of one `cca` command with the help of worker processes.

    A run that fails in a worker stays out of date. The main process then tries it, and reports the cause if it fails
    again. `has_failed` tells the caller that this happened. `steps_done` is the progress bar's shared counter.
    """

    def __init__(self, home: Home, command: str, steps_done: Any) -> None:
        self.home = home
        self.command = command
        self.steps_done = steps_done
        self.has_failed = False

    def _feed(self, queue: RunQueue, worker: ProcessPoolExecutor, ready: Future[None]) -> None:
        """Pass runs from the queue to a worker, one at a time, until the queue is empty or a run fails."""

        def execute(run: Run) -> None:
            try:
                worker.submit(_execute_in_worker, self.home, self.command, run).result()
            except (BrokenExecutor, CcaError) as error:
                if not queue.is_closed:
                    what = "ended in the middle of" if isinstance(error, BrokenExecutor) else f"failed ({error}) at"
                    log.warning("A worker process %s %s. The main process takes over.", what, run.job)
                self.has_failed = True
                raise

        if error := ready.exception():
            if not queue.is_closed:
                log.warning("A worker process could not start (%s). The main process does its work.", error)
        else:
            queue.drain(execute)

    def drain(self, read_plan: Callable[[], Plan], execute_here: Callable[[Run], None], size: int) -> None:
        """Execute runs until nothing is out of date, in this process and in `size` workers."""
        queue = RunQueue(read_plan)
        if not size:
            queue.drain(execute_here)
            return
        spawn = multiprocessing.get_context("spawn")
        other_children = set(spawn.active_children())
        with ExitStack() as executors:
            try:
                # Each worker has an executor of its own, because an executor ends all its processes when one dies.
                workers = [
                    executors.enter_context(ProcessPoolExecutor(1, spawn, _start_worker, (self.steps_done,)))
                    for _ in range(size)
                ]
            except (OSError, NotImplementedError) as error:  # Some containers have no semaphores.
                log.warning("A worker process could not start (%s). The main process does its work.", error)
                workers = []
            feeders = executors.enter_context(ThreadPoolExecutor(size))
            try:
                for worker in workers:
                    with _children_ignoring_ctrl_c():
                        ready = worker.submit(_prepare_worker, self.home, self.command)
                    feeders.submit(self._feed, queue, worker, ready)
                queue.drain(execute_here)
            finally:
                queue.close()
                # A worker may be still importing, or in a run that Ctrl-C should end. Either way, nobody waits for it.
                for process in set(spawn.active_children()) - other_children:
                    process.kill()
