"""Bring a home up to date, through the same Dagster assets that the UI runs."""

import logging
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

from cca_platform.changes import LedgerChange, not_yet_loaded, pending_changes
from cca_platform.errors import CcaError
from cca_platform.files import sha256_of
from cca_platform.graph import LEDGER
from cca_platform.home import Home
from cca_platform.monitoring import post_alerts
from cca_platform.plan import LOAD, Plan, read_plan
from cca_platform.store.database import Store
from cca_platform.store.lake import LakeStore
from cca_platform.store.locks import run_lock
from cca_platform.store.revisions import current_revision
from cca_platform.text import abridged

if TYPE_CHECKING:
    from cca_platform.assets.launcher import Launcher

log = logging.getLogger(__name__)


class Refresh:
    """Dagster is imported only once there is work to do."""

    def __init__(self, home: Home, command: str) -> None:
        self.home, self.command, self.store = home, command, Store(home)
        # It outlives only a refresh that was killed or failed, and so may have left a run open in Dagster.
        self.marker = home.locks / "unfinished"

    @cached_property
    def launcher(self) -> "Launcher":
        from cca_platform.assets.launcher import Launcher

        self.marker.touch()
        return Launcher(self.home, self.command)

    def plan(self) -> Plan:
        with self.store.read() as session:
            return read_plan(session)

    def _still_to_do(self, change: LedgerChange) -> LedgerChange | None:
        revision, batches = None, []
        if self.store.exists():
            with self.store.read() as session:
                revision = current_revision(session)
                batches = session.records("SELECT sha256, amends, retracted_at FROM batches ORDER BY batch_id")
        if batches:
            wanted = not_yet_loaded(batches, list(map(sha256_of, change.files)), change.amend)
            if known := [path.name for path, is_new in zip(change.files, wanted, strict=True) if not is_new]:
                log.info("Already loaded: %s. To read a file anew, first retract all its batches.", abridged(known))
            # The whole list is kept, because which amendments to skip depends on it.
            change = change if any(wanted) else replace(change, files=())
        if revision is None and not change.files:
            raise CcaError(f"{self.home.root} holds no ledger yet. Load one with `cca run FILE`, or try `cca demo`.")
        return change if change.files or change.retract or (revision and pending_changes(self.home, revision)) else None

    def _change_ledger(self, change: LedgerChange) -> None:
        config: dict[str, Any] = {
            "files": list(map(str, change.files)),
            "amend": change.amend,
            "retract": list(change.retract),
            "synthetic": change.synthetic,
        }
        self.launcher.execute(LOAD, {LEDGER: {"config": config}})

    def run(self, change: LedgerChange, rebuild: bool = False) -> bool:
        """Returns whether there was anything to do."""
        if change.files:
            self.home.create()
        elif not self.store.exists():
            self._still_to_do(change)
        with run_lock(self.home):
            pending = self._still_to_do(change)
            if self.marker.exists() or any(self.home.locks.glob("run-*.lock")):
                self.launcher.fail_dead_runs()
            if pending or rebuild:
                self._change_ledger(pending or LedgerChange())
            if rebuild:
                from cca_platform.store.partitions import make_stale

                self.store.write(make_stale)
            while runs := (plan := self.plan()).next_runs():
                self.launcher.sync(plan)
                self.launcher.execute_all(runs, plan.invoices)
            post_alerts(self.store)
            worked = "launcher" in vars(self)
            if worked:
                self.launcher.close()
                if isinstance(self.store.backend, LakeStore):
                    self.store.backend.drop_old_snapshots()
                self.marker.unlink()
            return worked
