"""Inputs that every horizon needs, read once for all the steps of a process."""

import threading
from collections.abc import Callable
from datetime import date
from typing import Generic, TypeVar

import polars as pl

from cca_platform.pipeline.graph import PAPER_LOGS
from cca_platform.pipeline.stages.step import Step
from cca_platform.store import reads
from cca_platform.store.session import Session
from cca_platform.study.activity import Activity
from cca_platform.study.timing import instruction_parts

Value = TypeVar("Value")


class _FromTheLogs(Generic[Value]):
    """Gives at least what was issued from a first day through `as_of`, and keeps it until a log is written again."""

    def __init__(self, read: Callable[[Session, date, date], Value]) -> None:
        self._read, self._lock = read, threading.Lock()
        self._kept: dict[object, tuple[date, Value]] = {}

    def __call__(self, step: Step, first: date) -> Value:
        with self._lock, step.store.read() as session:
            written = (
                session.table("partitions", ["run_id", "written_at"], asset=list(PAPER_LOGS)).sort("written_at").rows()
            )
            state = (step.store.name, step.plan.revision.number, *written)
            if state not in self._kept or self._kept[state][0] > first:
                self._kept.clear()
                # The other horizons' windows start up to a few weeks earlier.
                first = first.replace(day=1)
                self._kept[state] = first, self._read(session, first, step.plan.as_of)
            return self._kept[state][1]


def _activity(session: Session, first: date, as_of: date) -> Activity:
    return Activity.of(reads.invoices(session, first, as_of), reads.contributions(session, first))


def _instruction_parts(session: Session, first: date, _: date) -> pl.DataFrame:
    return instruction_parts(reads.open_path_fragments(session, first))


read_activity, read_instruction_parts = _FromTheLogs(_activity), _FromTheLogs(_instruction_parts)
