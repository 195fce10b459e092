"""Inputs that every horizon needs, read once for all the steps of a process."""

import threading
from collections.abc import Callable
from datetime import date
from typing import Generic, TypeVar

import polars as pl

from cca_platform.clearing.policies import with_prefix
from cca_platform.core.terms import HORIZONS
from cca_platform.core.windows import Window
from cca_platform.pipeline.plan import Plan
from cca_platform.pipeline.stages.step import Step
from cca_platform.store import reads
from cca_platform.store.session import Session
from cca_platform.study.activity import Activity
from cca_platform.study.timing import instruction_parts

Value = TypeVar("Value")
Read = Callable[[Session, date, date, str], list[pl.DataFrame]]


def _still_to_observe(plan: Plan) -> list[Window]:
    return [plan.windows[horizon][key] for horizon in HORIZONS for key in plan.stale[f"{horizon}/outcomes"]]


class _FromTheLogs(Generic[Value]):
    """Gives at least what was issued from a first day through `as_of`, and keeps it until a log is written again.

    The logs are those of the policies with that prefix: by default, the paper's. It reads as far back as the
    windows of any horizon will need, and `first_day` says how far that is for one of them.
    """

    def __init__(self, read: Read, shape: Callable[..., Value], first_day: Callable[[Window], date]) -> None:
        self._read, self._shape, self._first_day, self._lock = read, shape, first_day, threading.Lock()
        self._kept: dict[str, tuple[object, date, Value]] = {}

    def __call__(self, step: Step, first: date, prefix: str = "") -> Value:
        logs = [policy.asset for policy in with_prefix(prefix)]
        with self._lock:
            with step.store.read() as session:
                written = session.table("partitions", ["run_id", "written_at"], asset=logs).sort("written_at").rows()
                state = (step.store.name, step.plan.revision.number, *written)
                if prefix in self._kept and self._kept[prefix][0] == state and self._kept[prefix][1] <= first:
                    return self._kept[prefix][2]
                self._kept.pop(prefix, None)
                first = min([first, *map(self._first_day, _still_to_observe(step.plan))])
                frames = self._read(session, first, step.plan.as_of, prefix)
            # By now another process can have the store, and DuckDB has let go of its buffers.
            self._kept[prefix] = state, first, self._shape(*frames)
            return self._kept[prefix][2]


def _activity(session: Session, first: date, as_of: date, prefix: str) -> list[pl.DataFrame]:
    return [reads.invoices(session, first, as_of), reads.contributions(session, first, prefix)]


def _open_paths(session: Session, first: date, _: date, prefix: str) -> list[pl.DataFrame]:
    return [reads.open_path_fragments(session, first, prefix)]


read_activity = _FromTheLogs(_activity, Activity.of, lambda window: window.history_start)
read_instruction_parts = _FromTheLogs(_open_paths, instruction_parts, lambda window: window.start)
