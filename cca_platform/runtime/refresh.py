"""Brings a home up to date for a `cca` command, through the same Dagster assets that the UI runs."""

import logging
import os
from collections.abc import Collection
from dataclasses import replace
from datetime import UTC, datetime
from typing import TYPE_CHECKING

from cca_platform.answers.alerts import post_alerts
from cca_platform.core.errors import NoLedgerError
from cca_platform.core.files import sha256_of
from cca_platform.core.home import Home
from cca_platform.core.terms import HORIZONS
from cca_platform.core.text import abridged
from cca_platform.pipeline.checkpoints import invoices_to_clear
from cca_platform.pipeline.load.changes import LedgerChange, loaded_with_another_firm, not_yet_loaded, pending_changes
from cca_platform.pipeline.plan import Plan, plan_of, read_plan
from cca_platform.runtime.progress import Progress
from cca_platform.runtime.worker_pool import WorkerPool
from cca_platform.store.database import Store, now
from cca_platform.store.lake import LakeStore
from cca_platform.store.locks import run_lock

if TYPE_CHECKING:
    from cca_platform.runtime.launcher import Launcher

log = logging.getLogger(__name__)
# A worker process costs seconds of imports and half a gigabyte. It is started only for at least this much work.
LEAST_INVOICES_FOR_A_WORKER = 20_000
LEAST_JOBS_FOR_A_WORKER = 3
# Clearing this many invoices is the peak of a run's memory, so the worker is started only afterwards.
MOST_INVOICES_CLEARED_BESIDE_A_WORKER = 200_000


def open_launcher(home: Home, command: str) -> "Launcher":
    """Import Dagster, which takes seconds, and return a launcher for the home."""
    from cca_platform.runtime.launcher import Launcher

    return Launcher(home, command)


class Refresh:
    """Applies a change to a home's ledger, and then computes everything that is out of date.

    `started` is the time from which the command's summary should report changes. If an earlier refresh was interrupted
    before its summary, that is the time at which the earlier one began.
    """

    def __init__(self, home: Home, command: str) -> None:
        self.home = home
        self.command = command
        self.store = Store(home)
        self.progress = Progress()
        self.started = now()
        self._launcher: Launcher | None = None
        # This file exists from a refresh's first run until its end. If it is found at the start, one was interrupted.
        self._unfinished = home.locks / "unfinished"

    @property
    def launcher(self) -> "Launcher":
        """Return the launcher, which is opened on first use, so that a command with nothing to do stays quick."""
        if self._launcher is None:
            if not self._unfinished.exists():  # An existing file keeps the time of the first interrupted refresh.
                self._unfinished.touch()
            self._launcher = open_launcher(self.home, self.command)
            self._launcher.backfill_events()
        return self._launcher

    def _still_to_do(self, change: LedgerChange) -> LedgerChange | None:
        """Return the change without its files if they are all loaded already, or None if the ledger needs no run."""
        plan = None
        batches = []
        if self.store.exists():
            with self.store.read() as session:
                batches = session.records("SELECT * EXCLUDE (reading) FROM batches")
                plan = read_plan(session) if batches else None
        if batches:
            digests = list(map(sha256_of, change.files))
            is_new = not_yet_loaded(batches, digests, change.amend)
            if known := [path.name for path, new in zip(change.files, is_new, strict=True) if not new]:
                log.info("Already loaded: %s. `cca reread BATCH` reads a file again.", abridged(known))
            # If any file is new, the whole list is kept, because which amendments to skip depends on their order.
            if not any(is_new) and not loaded_with_another_firm(batches, digests, change.own_firm):
                change = replace(change, files=())
        if plan is None and not change.files:
            raise NoLedgerError(self.home.root)
        is_asked = change.files or change.retract or change.reread
        return change if is_asked or (plan and pending_changes(self.home, plan)) else None

    def _workers_for(self, plan: Plan) -> int:
        if len(plan.stale_jobs) < LEAST_JOBS_FOR_A_WORKER:
            return 0
        if self.store.cluster:
            return len(HORIZONS) - 1  # Each of these only submits a job to the cluster, and waits for it.
        is_large = plan.invoices >= LEAST_INVOICES_FOR_A_WORKER and any(plan.windows.values())
        return int(is_large and (os.cpu_count() or 1) > 1)

    def _update_assets(self, requested: Collection[str]) -> None:
        def current_plan() -> Plan:
            return replace(plan_of(self.store), requested=requested)

        pool = WorkerPool(self.home, self.command, self.progress.done)
        while runs := (plan := current_plan()).next_runs():
            self.progress.expect(sum(map(bool, plan.stale.values())))
            self.launcher.sync_partitions(plan)
            with self.store.read() as session:
                to_clear = invoices_to_clear(session, plan)
            if to_clear >= MOST_INVOICES_CLEARED_BESIDE_A_WORKER:
                self.launcher.execute(runs[0])
                continue
            try:
                pool.drain(current_plan, self.launcher.execute, 0 if pool.has_failed else self._workers_for(plan))
            finally:
                if pool.has_failed:
                    self.launcher.fail_dead_runs()

    def _recover_from_interruption(self) -> None:
        was_interrupted = self._unfinished.exists()
        if was_interrupted:
            began = datetime.fromtimestamp(self._unfinished.stat().st_mtime, UTC).replace(tzinfo=None)
            self.started = min(self.started, began)
        if was_interrupted or any(self.home.locks.glob("run-*.lock")):
            self.launcher.fail_dead_runs()

    def run(self, change: LedgerChange, rebuild: bool = False, requested: Collection[str] = ()) -> bool:
        """Apply the change, update every asset, and return whether there was anything to do.

        With `rebuild`, even what is up to date is computed again. `requested` adds assets that run only on request.
        """
        self.home.require_plain_path()
        if change.files:
            self.home.create()
        elif not self.store.exists():
            raise NoLedgerError(self.home.root)
        with run_lock(self.home), self.progress:
            pending = self._still_to_do(change)
            self._recover_from_interruption()
            if pending or rebuild:
                self.launcher.change_ledger(pending or LedgerChange())
            if rebuild:
                from cca_platform.pipeline.partitions import mark_stale

                self.store.write(mark_stale)
            self._update_assets(requested)
            for unsent in post_alerts(self.store):
                log.warning(unsent)
            if self._launcher is None:
                return False
            self._launcher.delete_old_runs()
            self._launcher.close()
            if isinstance(self.store.backend, LakeStore):
                self.store.backend.drop_old_snapshots()
            self._unfinished.unlink()
            return True
