"""Sharing runs with helper processes. Threads would not do: Dagster's logging deadlocks when two execute runs."""

import logging
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable
from contextlib import ExitStack, nullcontext, suppress
from importlib import import_module
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess
from typing import Any

from cca_platform.core.errors import CcaError
from cca_platform.core.home import Home
from cca_platform.expectations.checker import CHECKER
from cca_platform.pipeline.graph import NODES
from cca_platform.pipeline.plan import Plan, Run
from cca_platform.runtime.progress import count_steps_in, set_up_process

log = logging.getLogger(__name__)
LOADED_WHILE_WAITING = ("cca_platform.study.evaluation", "cca_platform.forecast.training")


class RunQueue:
    """Hands each job's next run to one taker at a time."""

    def __init__(self, read_plan: Callable[[], Plan]) -> None:
        self._read_plan, self._changed = read_plan, threading.Condition()
        self._busy: set[str] = set()
        self.is_closed = False

    def _take(self) -> Run | None:
        """The job with most left to do goes first. None once all is done."""
        with self._changed:
            while not self.is_closed:
                plan = self._read_plan()
                if free := [run for run in plan.next_runs() if run.job not in self._busy]:
                    left = [NODES[name].job for name, keys in plan.stale.items() for _ in keys]
                    run = max(free, key=lambda run: left.count(run.job))
                    self._busy.add(run.job)
                    return run
                if not self._busy:
                    return None
                self._changed.wait()
            return None

    def close(self) -> None:
        with self._changed:
            self.is_closed = True
            self._changed.notify_all()

    def drain(self, execute: Callable[[Run], None]) -> None:
        while run := self._take():
            try:
                execute(run)
            finally:
                with self._changed:
                    self._busy.remove(run.job)
                    self._changed.notify_all()


def _start_ignoring_ctrl_c(process: BaseProcess) -> None:
    """A terminal sends that to every process, and only the first should answer. A child inherits the ignoring."""
    if threading.current_thread() is not threading.main_thread():
        process.start()
        return
    handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        process.start()
    finally:
        signal.signal(signal.SIGINT, handler)


class WorkerPool:
    def __init__(self, home: Home, command: str, steps_done: Any) -> None:
        self._arguments = home, command, steps_done
        self.dropped_a_run = False

    def _supply(self, board: RunQueue, pipe: Connection) -> None:
        """What a helper fails at stays out of date, so the main process meets it again, and reports the cause."""

        def execute(run: Run) -> None:
            try:
                pipe.send(run)
                pipe.recv()
            except (EOFError, OSError):
                if not board.is_closed:
                    log.warning("A helper process ended in the middle of %s. The main one takes over.", run.job)
                self.dropped_a_run = True
                raise

        with suppress(EOFError, OSError, CcaError):
            pipe.recv()  # it is ready
            board.drain(execute)

    def drain(self, read_plan: Callable[[], Plan], execute: Callable[[Run], None], helpers: int) -> None:
        """Until nothing is out of date. `execute` runs this process's share; a thread feeds each helper."""
        board, spawn = RunQueue(read_plan), multiprocessing.get_context("spawn")
        # All are killed before any is waited for. To let one unload its libraries would take a second.
        with ExitStack() as waiting, ExitStack() as killing:
            for _ in range(helpers):
                ours, theirs = spawn.Pipe()
                to_gx = CHECKER.give_spare_pipe()
                process = spawn.Process(target=_help, args=(theirs, to_gx, *self._arguments))
                feeding = threading.Thread(target=self._supply, args=(board, waiting.enter_context(ours)))
                with theirs, to_gx or nullcontext():
                    _start_ignoring_ctrl_c(process)
                killing.callback(process.kill)
                waiting.callback(process.join)
                feeding.start()
                waiting.callback(feeding.join)
            killing.callback(board.close)
            board.drain(execute)


def _help(pipe: Connection, to_gx: Connection | None, home: Home, command: str, steps_done: Any) -> None:
    def end_with_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=end_with_parent, daemon=True).start()
    set_up_process()
    count_steps_in(steps_done)
    from tqdm import tqdm

    from cca_platform.runtime.launcher import Launcher

    # GX's progress bars would make a lock between processes, which a kill leaves behind with a warning.
    tqdm.set_lock(threading.RLock())
    try:
        launcher = Launcher(home, command)
        if not launcher.cluster:
            CHECKER.use(to_gx)
            for name in LOADED_WHILE_WAITING:
                import_module(name)
        while True:
            pipe.send(None)
            launcher.execute(pipe.recv())
    except BaseException as error:
        if isinstance(error, Exception) and not isinstance(error, EOFError):
            log.warning("%s", error)
        os._exit(1)
