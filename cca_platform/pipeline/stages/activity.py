"""Caches the invoices and clearing results that windows of every length need, so that a process reads them once."""

import threading
from collections.abc import Callable
from dataclasses import dataclass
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


def _windows_to_compute(plan: Plan) -> list[Window]:
    """Return the windows, of all lengths, whose outcomes are missing or out of date."""
    return [plan.windows[horizon][key] for horizon in HORIZONS for key in plan.stale[f"{horizon}/outcomes"]]


@dataclass(frozen=True)
class _Cached(Generic[Value]):
    """Holds a cached value, the earliest date that it covers, and the state of the store that it was read from."""

    store_state: object
    first: date
    value: Value

    def covers(self, store_state: object, first: date) -> bool:
        return self.store_state == store_state and self.first <= first


class _LogCache(Generic[Value]):
    """Caches a value that is built from the clearing logs, until a log or the ledger is written again.

    `read` fetches frames from the store, and `build` turns them into the value. `first_day` returns the earliest date
    that one window needs. Each read goes back far enough for every window that is still to be computed.
    """

    def __init__(self, read: Read, build: Callable[..., Value], first_day: Callable[[Window], date]) -> None:
        self._read = read
        self._build = build
        self._first_day = first_day
        self._lock = threading.Lock()
        self._by_prefix: dict[str, _Cached[Value]] = {}

    def __call__(self, step: Step, first: date, prefix: str = "") -> Value:
        """Return a value that covers at least the days from `first` through the ledger's last day.

        `prefix` selects the clearing policies whose logs are read. The default is the paper's two policies.
        """
        logs = [policy.asset for policy in with_prefix(prefix)]
        with self._lock:
            with step.store.read() as session:
                written = session.table("partitions", ["run_id", "written_at"], asset=logs).sort("written_at").rows()
                store_state = (step.store.name, step.plan.revision.number, *written)
                if prefix in self._by_prefix and self._by_prefix[prefix].covers(store_state, first):
                    return self._by_prefix[prefix].value
                self._by_prefix.pop(prefix, None)  # to free its memory before the next read
                first = min([first, *map(self._first_day, _windows_to_compute(step.plan))])
                frames = self._read(session, first, step.plan.as_of, prefix)
            # The store is closed first, so that other processes can use it and DuckDB releases its memory.
            value = self._build(*frames)
            self._by_prefix[prefix] = _Cached(store_state, first, value)
            return value


def _read_invoices_and_relief(session: Session, first: date, as_of: date, prefix: str) -> list[pl.DataFrame]:
    return [reads.invoices(session, first, as_of), reads.contributions(session, first, prefix)]


def _read_open_paths(session: Session, first: date, _: date, prefix: str) -> list[pl.DataFrame]:
    return [reads.open_path_fragments(session, first, prefix)]


read_activity = _LogCache(_read_invoices_and_relief, Activity.of, lambda window: window.history_start)
read_instruction_parts = _LogCache(_read_open_paths, instruction_parts, lambda window: window.start)
