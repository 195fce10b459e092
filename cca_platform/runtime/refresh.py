"""Bring a home up to date, through the same Dagster assets that the UI runs."""

import logging
import os
from collections.abc import Collection
from dataclasses import asdict, replace
from datetime import UTC, datetime
from typing import TYPE_CHECKING

from cca_platform.answers.monitoring import post_alerts
from cca_platform.core.errors import NoLedgerError
from cca_platform.core.files import sha256_of
from cca_platform.core.home import Home
from cca_platform.core.terms import FILES_TAG, HORIZONS
from cca_platform.core.text import abridged, printable
from cca_platform.expectations.checker import CHECKER
from cca_platform.pipeline.checkpoints import invoices_to_clear
from cca_platform.pipeline.graph import LEDGER, NODES
from cca_platform.pipeline.load.changes import LedgerChange, not_yet_loaded, pending_changes
from cca_platform.pipeline.plan import LOAD, Plan, plan_of, read_plan
from cca_platform.runtime.progress import Progress
from cca_platform.runtime.worker_pool import WorkerPool
from cca_platform.store.database import Store, now
from cca_platform.store.lake import LakeStore
from cca_platform.store.locks import run_lock

if TYPE_CHECKING:
    from cca_platform.runtime.launcher import Launcher

log = logging.getLogger(__name__)
# A second process spends seconds on imports, and half a gigabyte, which only this much work repays.
WORTH_A_HELPER_INVOICES, WORTH_A_HELPER_JOBS = 20_000, 3
# Clearing so many is the peak of a run's memory, and a helper would only wait beside it.
CLEARED_ALONE_INVOICES = 200_000


class Refresh:
    """Dagster is imported only once there is work to do."""

    def __init__(self, home: Home, command: str) -> None:
        self.home, self.command, self.store = home, command, Store(home)
        self._launcher: Launcher | None = None
        self.progress = Progress()
        self._has_a_core_to_spare = (os.cpu_count() or 1) > 1
        # It outlives only a refresh that was killed or failed, and so may have left a run open in Dagster.
        self.marker = home.locks / "unfinished"
        # `run` moves this back to the marker's time, since an unfinished refresh never said what it changed.
        self.started = now()

    @property
    def launcher(self) -> "Launcher":
        if self._launcher is None:
            if not self.marker.exists():  # it keeps the time of the first unfinished refresh
                self.marker.touch()
            if self._has_a_core_to_spare:
                CHECKER.start_process()
            from cca_platform.runtime.launcher import Launcher

            self._launcher = Launcher(self.home, self.command)
            self._launcher.backfill_events()
        return self._launcher

    def _still_to_do(self, change: LedgerChange) -> LedgerChange | None:
        plan, batches = None, []
        if self.store.exists():
            with self.store.read() as session:
                batches = session.records("SELECT batch_id, rereads, sha256, amends, retracted_at FROM batches")
                plan = read_plan(session) if batches else None
        if batches:
            wanted = not_yet_loaded(batches, list(map(sha256_of, change.files)), change.amend)
            if known := [path.name for path, is_new in zip(change.files, wanted, strict=True) if not is_new]:
                log.info("Already loaded: %s. `cca reread BATCH` reads a file anew.", abridged(known))
            # The whole list is kept, because which amendments to skip depends on it.
            change = change if any(wanted) else replace(change, files=())
        if plan is None and not change.files:
            raise NoLedgerError(self.home.root)
        is_asked = change.files or change.retract or change.reread
        return change if is_asked or (plan and pending_changes(self.home, plan)) else None

    def _change_ledger(self, change: LedgerChange) -> None:
        lists = {"files": list(map(str, change.files)), "retract": list(change.retract), "reread": list(change.reread)}
        config = asdict(change) | lists
        tags = {FILES_TAG: printable(abridged([path.name for path in change.files], 3))} if change.files else {}
        self.launcher.execute(LOAD, {LEDGER: {"config": config}}, tags)

    def _helpers_for(self, plan: Plan) -> int:
        if len({NODES[name].job for name, keys in plan.stale.items() if keys}) < WORTH_A_HELPER_JOBS:
            return 0
        if self.store.cluster:
            return len(HORIZONS) - 1  # each only waits for the workers
        is_much = plan.invoices >= WORTH_A_HELPER_INVOICES and any(plan.windows.values())
        return int(is_much and self._has_a_core_to_spare)

    def _catch_up(self, requested: Collection[str]) -> None:
        def read() -> Plan:
            return replace(plan_of(self.store), requested=requested)

        crew = WorkerPool(self.home, self.command, self.progress.done)
        while runs := (plan := read()).next_runs():
            self.progress.expect(sum(map(bool, plan.stale.values())))
            self.launcher.sync(plan)
            with self.store.read() as session:
                clears_alone = invoices_to_clear(session, plan) >= CLEARED_ALONE_INVOICES
            if clears_alone:
                self.launcher.execute(runs[0])
                continue
            try:
                crew.drain(read, self.launcher.execute, 0 if crew.dropped_a_run else self._helpers_for(plan))
            finally:
                if crew.dropped_a_run:
                    self.launcher.fail_dead_runs()

    def run(self, change: LedgerChange, rebuild: bool = False, requested: Collection[str] = ()) -> bool:
        """`requested` are assets that run only on request. Returns whether there was anything to do."""
        self.home.require_plain_path()
        if change.files:
            self.home.create()
        elif not self.store.exists():
            raise NoLedgerError(self.home.root)
        with run_lock(self.home), self.progress:
            if self.marker.exists():
                marked = datetime.fromtimestamp(self.marker.stat().st_mtime, UTC).replace(tzinfo=None)
                self.started = min(self.started, marked)
            pending = self._still_to_do(change)
            if self.marker.exists() or any(self.home.locks.glob("run-*.lock")):
                self.launcher.fail_dead_runs()
            if pending or rebuild:
                self._change_ledger(pending or LedgerChange())
            if rebuild:
                from cca_platform.pipeline.partitions import mark_stale

                self.store.write(mark_stale)
            self._catch_up(requested)
            post_alerts(self.store)
            if self._launcher is None:
                return False
            self._launcher.prune()
            self._launcher.close()
            if isinstance(self.store.backend, LakeStore):
                self.store.backend.drop_old_snapshots()
            self.marker.unlink()
            return True
