"""Bring a home up to date, through the same Dagster assets that the UI runs."""

import logging
from collections.abc import Collection
from dataclasses import asdict, replace
from typing import TYPE_CHECKING

from cca_platform.answers.monitoring import post_alerts
from cca_platform.core.errors import NoLedgerError
from cca_platform.core.files import sha256_of
from cca_platform.core.home import Home
from cca_platform.core.terms import FILES_TAG
from cca_platform.core.text import abridged, printable
from cca_platform.pipeline.changes import LedgerChange, not_yet_loaded, pending_changes
from cca_platform.pipeline.graph import LEDGER
from cca_platform.pipeline.plan import LOAD, plan_of, read_plan
from cca_platform.runtime.progress import Progress
from cca_platform.store.database import Store
from cca_platform.store.lake import LakeStore
from cca_platform.store.locks import run_lock

if TYPE_CHECKING:
    from cca_platform.runtime.launcher import Launcher

log = logging.getLogger(__name__)


class Refresh:
    """Dagster is imported only once there is work to do."""

    def __init__(self, home: Home, command: str) -> None:
        self.home, self.command, self.store = home, command, Store(home)
        self._launcher: Launcher | None = None
        self.progress = Progress()
        # It outlives only a refresh that was killed or failed, and so may have left a run open in Dagster.
        self.marker = home.locks / "unfinished"

    @property
    def launcher(self) -> "Launcher":
        from cca_platform.runtime.launcher import Launcher

        if self._launcher is None:
            self.marker.touch()
            self._launcher = Launcher(self.home, self.command, self.progress)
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

    def run(self, change: LedgerChange, rebuild: bool = False, requested: Collection[str] = ()) -> bool:
        """`requested` are assets that run only on request. Returns whether there was anything to do."""
        self.home.require_plain_path()
        if change.files:
            self.home.create()
        elif not self.store.exists():
            raise NoLedgerError(self.home.root)
        with run_lock(self.home), self.progress:
            pending = self._still_to_do(change)
            if self.marker.exists() or any(self.home.locks.glob("run-*.lock")):
                self.launcher.fail_dead_runs()
            if pending or rebuild:
                self._change_ledger(pending or LedgerChange())
            if rebuild:
                from cca_platform.pipeline.partitions import make_stale

                self.store.write(make_stale)
            while runs := (plan := replace(plan_of(self.store), requested=requested)).next_runs():
                self.progress.expect(sum(map(bool, plan.stale.values())))
                self.launcher.sync(plan)
                self.launcher.execute_all(runs, plan.invoices)
            post_alerts(self.store)
            if self._launcher is None:
                return False
            self._launcher.prune()
            self._launcher.close()
            if isinstance(self.store.backend, LakeStore):
                self.store.backend.drop_old_snapshots()
            self.marker.unlink()
            return True
