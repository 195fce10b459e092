"""Works out which partitions should exist, which of them are out of date, and which runs come next.

Each partition has a fingerprint: a digest of the invoices that it can see, its settings and its method versions. A
stored partition is up to date if its stored fingerprint equals today's. Fingerprints depend only on the ledger and the
settings, so all of them are known before any asset has run.
"""

import hashlib
import json
from bisect import bisect_right
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from itertools import groupby
from typing import NamedTuple

from cca_platform.core.errors import CcaError, NoLedgerError
from cca_platform.core.span import month_can_be_judged
from cca_platform.core.terms import HORIZONS
from cca_platform.core.windows import DAY, Window, add_months, list_windows, month_end
from cca_platform.pipeline.graph import LEDGER, NODES, MethodVersion, Node, method_versions
from cca_platform.store.database import Store
from cca_platform.store.revisions import Revision, current_revision
from cca_platform.store.session import Session

UNPARTITIONED = ""
# These settings came after the first release. While one is unset it stays out of the fingerprints, so that an upgrade
# recomputes nothing.
LATER_SETTINGS = ("covered_from", "new_normals", "grace_days")


@dataclass(frozen=True)
class Run:
    """Names the work of one Dagster run: some assets of one job, over one range of partitions."""

    job: str
    assets: tuple[str, ...]
    keys: tuple[str, ...]


LOAD = Run(NODES[LEDGER].job, (LEDGER,), (UNPARTITIONED,))


class LedgerDay(NamedTuple):
    """Holds how many invoices, or adjustments, are dated on one day, and a digest of all of them through that day."""

    day: date
    digest: str
    rows: int


def _digest_through(days: Sequence[LedgerDay], through: date) -> str | None:
    seen = bisect_right(days, through, key=lambda each: each.day)
    return days[seen - 1].digest if seen else None


def month_of(key: str) -> date:
    return date.fromisoformat(f"{key}-01")


@dataclass(frozen=True)
class Plan:
    """Knows, for one revision of the ledger, which partitions each asset should have and which are up to date.

    `stored` has the fingerprint of each stored partition, by asset and partition key. `requested` names the assets
    that run only on request and have been asked for.
    """

    revision: Revision
    days: list[LedgerDay]
    stored: dict[tuple[str, str], str]
    synthetic: bool
    adjustment_days: Sequence[LedgerDay] = ()
    requested: Collection[str] = ()

    @property
    def is_empty(self) -> bool:
        return not self.days or self.revision.as_of is None or self.revision.as_of < self.days[0].day

    @property
    def as_of(self) -> date:
        if self.is_empty or self.revision.as_of is None:
            raise CcaError("The ledger has no invoice through as_of. Load some with `cca run FILE`.")
        return self.revision.as_of

    @property
    def invoices(self) -> int:
        return sum(day.rows for day in self.days)

    @property
    def first_issue(self) -> date:
        return self.days[0].day

    @property
    def covered_from(self) -> date:
        return self.revision.covered_from or self.first_issue

    @cached_property
    def daily_counts(self) -> list[tuple[date, int]]:
        return [(each.day, each.rows) for each in self.days]

    @cached_property
    def windows(self) -> dict[str, dict[str, Window]]:
        """Return the periods that are back-tested: for each horizon, its windows by partition key, oldest first."""
        first_origin = self.revision.first_origin
        method = self.revision.method
        if self.is_empty or first_origin is None:
            return {horizon: {} for horizon in HORIZONS}
        return {
            horizon: {
                each.key: each for each in list_windows(horizon, self.covered_from, first_origin, self.as_of, method)
            }
            for horizon in HORIZONS
        }

    @cached_property
    def months(self) -> list[str]:
        """Return the months that drift monitoring judges: those after the first origin whose invoices have all come."""
        if self.is_empty or self.revision.first_origin is None:
            return []
        month = max(self.revision.first_origin + DAY, self.covered_from).replace(day=1)
        keys = []
        through = month_end(self.as_of) if month_can_be_judged(self.daily_counts, self.as_of) else self.as_of
        while month_end(month) <= through:
            keys.append(f"{month:%Y-%m}")
            month = add_months(month, 1)
        return keys

    @property
    def unjudged_months(self) -> list[str]:
        """Return the months that drift monitoring cannot judge yet: an unfinished last month, and any later one."""
        if self.is_empty:
            return []
        days = [self.as_of, *(each.day for each in self.days if each.day > self.as_of)]
        return sorted({f"{day:%Y-%m}" for day in days} - set(self.months))

    def keys(self, node: Node) -> list[str]:
        """Return the keys of the partitions that the asset should have, oldest first."""
        if node.partitions is None:
            return [] if self.is_empty else [UNPARTITIONED]
        return list(self.windows[node.partitions]) if node.partitions in HORIZONS else self.months

    def _last_day_seen(self, node: Node, key: str) -> date:
        if node.data_cutoff == "origin":
            return date.fromisoformat(key)
        if node.data_cutoff == "follow_up":
            return min(self.as_of, self.windows[node.scope["horizon"]][key].follow_up_end)
        return min(self.as_of, month_end(month_of(key))) if node.data_cutoff == "month" else self.as_of

    @cached_property
    def _settings(self) -> dict[str, object]:
        """Return the value of each setting as it enters a fingerprint."""
        return self.revision.method.model_dump() | {
            "first_origin": self.revision.first_origin,
            "non_participants": self.revision.non_participants,
            "covered_from": None if self.covered_from == self.first_issue else self.covered_from,
        }

    @cached_property
    def _methods(self) -> dict[str, tuple[MethodVersion, ...]]:
        return {key: method_versions(key) for key in NODES}

    def _method_with_values(self, method: MethodVersion) -> tuple[str, int, list[object]]:
        names = [name for name in method.settings if name not in LATER_SETTINGS or self._settings[name]]
        return method.asset, method.version, [*(self._settings[name] for name in names), *method.additions]

    def fingerprint(self, node: Node, key: str, methods: Sequence[MethodVersion] = ()) -> str:
        """Return the fingerprint that a partition should have: under today's methods, unless `methods` are given."""
        return self.fingerprint_through(self._last_day_seen(node, key), node, key, methods)

    def fingerprint_through(
        self, through: date, node: Node, key: str = UNPARTITIONED, methods: Sequence[MethodVersion] = ()
    ) -> str:
        """Return the fingerprint that a partition would have if it could see the ledger only through the given day."""
        parts: list[object] = [
            key,
            _digest_through(self.days, through),
            None if node.data_cutoff == "invoices" else through,
            self.revision.number if node.data_cutoff == "revision" else None,
            [self._method_with_values(method) for method in methods or self._methods[node.key]],
        ]
        if adjustments_digest := _digest_through(self.adjustment_days, through):
            parts.append(adjustments_digest)
        parts += [(name, each) for name in node.optional_inputs for each in self.current(NODES[name])]
        return hashlib.sha256(json.dumps(parts, default=str).encode()).hexdigest()

    def current(self, node: Node) -> list[str]:
        """Return the keys of the asset's partitions that are stored and up to date."""
        stored = [key for key in self.keys(node) if (node.key, key) in self.stored]
        return [key for key in stored if self.stored[node.key, key] == self.fingerprint(node, key)]

    def outdated(self, node: Node) -> list[str]:
        """Return the keys of the asset's partitions that are missing or out of date."""
        current = set(self.current(node))
        return [key for key in self.keys(node) if key not in current]

    @cached_property
    def stale(self) -> dict[str, list[str]]:
        """Return the missing or out-of-date partition keys of each asset that a run would compute after the ledger."""
        return {
            name: self.outdated(node)
            for name, node in NODES.items()
            if name != LEDGER and (name in self.requested or not node.on_request)
        }

    @property
    def stale_jobs(self) -> set[str]:
        return {NODES[name].job for name, keys in self.stale.items() if keys}

    def obsolete(self, node: Node) -> list[str]:
        """Return the keys of the asset's stored partitions that should no longer exist."""
        return sorted({key for asset, key in self.stored if asset == node.key} - set(self.keys(node)))

    def stale_inputs(self, node: Node, keys: Collection[str]) -> dict[str, list[str]]:
        """Return the out-of-date partitions of each input that these partitions of the asset would read."""
        found = {}
        for parent in node.inputs:
            stale = [] if parent == LEDGER else self.outdated(NODES[parent])
            if node.partitions and NODES[parent].partitions == node.partitions:
                stale = [key for key in stale if key in keys or (node.looks_back and key < max(keys))]
            if stale:
                found[parent] = stale
        return found

    def _first_stale_range(self, node: Node) -> tuple[str, ...]:
        """Return the keys of the asset's earliest unbroken range of out-of-date partitions."""
        stale = set(self.stale.get(node.key, ()))
        ranges = groupby(self.keys(node), lambda key: key in stale)
        return next((tuple(keys) for is_stale, keys in ranges if is_stale), ())

    def next_runs(self) -> list[Run]:
        """Return the runs that can start now: at most one for each job, and none that needs another job first."""
        runs: dict[str, Run] = {}
        stale_nodes = [node for node in NODES.values() if self.stale.get(node.key)]
        blocked = {
            node.job
            for node in stale_nodes
            for parent in stale_nodes
            if parent.key in (*node.inputs, *node.optional_inputs) and parent.job != node.job
        }
        for node in stale_nodes:
            keys = self._first_stale_range(node)
            run = runs.get(node.job, Run(node.job, (), keys))
            if node.job in blocked or keys != run.keys:
                continue
            waiting = self.stale_inputs(node, keys)
            if all(parent in run.assets and set(stale) <= set(keys) for parent, stale in waiting.items()):
                runs[node.job] = Run(node.job, (*run.assets, node.key), keys)
        return list(runs.values())


def read_plan(session: Session) -> Plan:
    revision = current_revision(session)
    if revision is None:
        raise NoLedgerError
    days = session.rows("SELECT issue_date, digest, invoices FROM ledger_days ORDER BY issue_date")
    stored = session.rows("SELECT asset, partition_key, fingerprint FROM partitions")
    synthetic = bool(session.rows("SELECT 1 FROM batches WHERE synthetic LIMIT 1"))
    adjustment_days = session.rows("SELECT adjustment_date, digest, adjustments FROM adjustment_days ORDER BY 1")
    return Plan(
        revision,
        list(map(LedgerDay._make, days)),
        {(asset, key): fingerprint for asset, key, fingerprint in stored},
        synthetic,
        list(map(LedgerDay._make, adjustment_days)),
    )


def plan_of(store: Store) -> Plan:
    with store.read() as session:
        return read_plan(session)


def plan_if_any(store: Store) -> Plan | None:
    """Return the store's plan, or None if no ledger has been loaded yet."""
    try:
        return plan_of(store)
    except NoLedgerError:
        return None
