"""Sharing runs with helper processes. Threads would not do: Dagster's logging deadlocks when two execute runs."""

import logging
import multiprocessing
import os
import threading
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess
from typing import Any, Self

from cca_platform.core.errors import CcaError
from cca_platform.core.home import Home
from cca_platform.expectations.checker import CHECKER
from cca_platform.pipeline.graph import NODES
from cca_platform.pipeline.plan import Plan, Run
from cca_platform.runtime.progress import count_steps_in, set_up_process

log = logging.getLogger(__name__)


class _Board:
    """Hands each job's next run to one taker at a time."""

    def __init__(self, read_plan: Callable[[], Plan]) -> None:
        self._read_plan, self._changed = read_plan, threading.Condition()
        self._busy: set[str] = set()

    def _take(self) -> Run | None:
        """The job with most left to do goes first. None once all is done."""
        with self._changed:
            while True:
                plan = self._read_plan()
                if free := [run for run in plan.next_runs() if run.job not in self._busy]:
                    left = [NODES[name].job for name, keys in plan.stale.items() for _ in keys]
                    run = max(free, key=lambda run: left.count(run.job))
                    self._busy.add(run.job)
                    return run
                if not self._busy:
                    return None
                self._changed.wait()

    def work_off(self, execute: Callable[[Run], None]) -> None:
        while run := self._take():
            try:
                execute(run)
            finally:
                with self._changed:
                    self._busy.remove(run.job)
                    self._changed.notify_all()


class Crew:
    """A helper spends seconds on imports, so it can be hired before there is a run for it."""

    def __init__(self, home: Home, command: str, steps_done: Any) -> None:
        self._arguments = home, command, steps_done
        self._helpers: list[tuple[BaseProcess, Connection]] = []
        self.dropped_a_run = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.dismiss()

    def hire(self, count: int) -> None:
        spawn = multiprocessing.get_context("spawn")
        while len(self._helpers) < count:
            ours, theirs = spawn.Pipe()
            process = spawn.Process(target=_help, args=(theirs, CHECKER.spare_pipe(), *self._arguments))
            process.start()
            theirs.close()
            self._helpers.append((process, ours))

    def _supply(self, board: _Board, pipe: Connection) -> None:
        """What a helper fails at stays out of date, so the main process meets it again, and reports the cause."""

        def execute(run: Run) -> None:
            try:
                pipe.send(run)
                pipe.recv()
            except (EOFError, OSError):
                self.dropped_a_run = True
                raise

        with suppress(EOFError, OSError, CcaError):
            pipe.recv()  # it is ready
            board.work_off(execute)

    def work_off(self, read_plan: Callable[[], Plan], execute: Callable[[Run], None]) -> None:
        """Until nothing is out of date. `execute` runs this process's share. The helpers are then dismissed."""
        board = _Board(read_plan)
        threads = [threading.Thread(target=self._supply, args=(board, pipe)) for _, pipe in self._helpers]
        for thread in threads:
            thread.start()
        try:
            board.work_off(execute)
        finally:
            self.dismiss()
            for thread in threads:
                thread.join()

    def dismiss(self) -> None:
        while self._helpers:
            process, _ = self._helpers.pop()
            process.kill()  # unloading the libraries would take a second
            process.join()


def _help(pipe: Connection, checker: Connection | None, home: Home, command: str, steps_done: Any) -> None:
    def end_with_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=end_with_parent, daemon=True).start()
    set_up_process()
    count_steps_in(steps_done)
    CHECKER.ask_through(checker)
    from tqdm import tqdm

    from cca_platform.runtime.launcher import Launcher

    # GX's progress bars would make a lock between processes, which a kill leaves behind with a warning.
    tqdm.set_lock(threading.RLock())
    try:
        launcher = Launcher(home, command)
        while True:
            pipe.send(None)
            launcher.execute(pipe.recv())
    except BaseException as error:
        if isinstance(error, Exception) and not isinstance(error, EOFError):
            log.warning("%s", error)
        os._exit(1)
