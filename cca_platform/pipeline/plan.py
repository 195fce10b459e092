"""Which partitions should exist, which are out of date, and which runs come next.

A fingerprint depends only on the ledger and the settings, so all are known before any asset has run.
"""

import hashlib
import json
from bisect import bisect_right
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cache, cached_property
from itertools import groupby, product

from cca_platform.core.errors import CcaError, NoLedgerError
from cca_platform.core.span import month_is_in
from cca_platform.core.terms import HORIZONS
from cca_platform.core.windows import DAY, Window, add_months, list_windows, month_end
from cca_platform.pipeline.graph import LEDGER, NODES, Node
from cca_platform.store.database import Store
from cca_platform.store.revisions import Revision, current_revision
from cca_platform.store.session import Session

UNPARTITIONED = ""
# These came after the first release. While unset they stay out of fingerprints, so that an upgrade recomputes nothing.
LATER_SETTINGS = ("covered_from", "new_normals", "grace_days")


@dataclass(frozen=True)
class Run:
    """Assets of one job, over a range of partitions."""

    job: str
    assets: tuple[str, ...]
    keys: tuple[str, ...]


LOAD = Run(NODES[LEDGER].job, (LEDGER,), (UNPARTITIONED,))


@cache
def _ancestry(key: str) -> tuple[Node, ...]:
    found = {key: NODES[key]} | {node.key: node for parent in NODES[key].inputs for node in _ancestry(parent)}
    return tuple(found[name] for name in sorted(found) if not (NODES[key].ignores_joint and found[name].prefix))


def month_of(key: str) -> date:
    return date.fromisoformat(f"{key}-01")


@dataclass(frozen=True)
class Plan:
    revision: Revision
    days: list[tuple[date, str, int]]
    stored: dict[tuple[str, str], str]
    synthetic: bool
    adjustment_days: Sequence[tuple[date, str, int]] = ()
    is_as_first_released: bool = False  # no later release has computed anything in it
    requested: Collection[str] = ()  # of the assets that run only on request

    @property
    def is_empty(self) -> bool:
        return not self.days or self.revision.as_of is None or self.revision.as_of < self.days[0][0]

    @property
    def as_of(self) -> date:
        if self.is_empty or self.revision.as_of is None:
            raise CcaError("The ledger has no invoice through as_of. Load some with `cca run FILE`.")
        return self.revision.as_of

    @property
    def invoices(self) -> int:
        return sum(day[2] for day in self.days)

    @property
    def first_issue(self) -> date:
        return self.days[0][0]

    @property
    def covered_from(self) -> date:
        return self.revision.covered_from or self.first_issue

    @cached_property
    def daily_counts(self) -> list[tuple[date, int]]:
        return [(day, invoices) for day, _, invoices in self.days]

    @cached_property
    def windows(self) -> dict[str, dict[str, Window]]:
        """For each horizon, its windows by partition key, oldest first."""
        first_origin, method = self.revision.first_origin, self.revision.method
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
        """The months from the first origin on whose data is in."""
        if self.is_empty or self.revision.first_origin is None:
            return []
        month, keys = max(self.revision.first_origin + DAY, self.covered_from).replace(day=1), []
        through = month_end(self.as_of) if month_is_in(self.daily_counts, self.as_of) else self.as_of
        while month_end(month) <= through:
            keys.append(f"{month:%Y-%m}")
            month = add_months(month, 1)
        return keys

    @property
    def unjudged_months(self) -> list[str]:
        """The month of `as_of`, if its data is not plainly in yet, and each later one that has invoices."""
        if self.is_empty:
            return []
        days = [self.as_of, *(day for day, _, _ in self.days if day > self.as_of)]
        return sorted({f"{day:%Y-%m}" for day in days} - set(self.months))

    def keys(self, node: Node) -> list[str]:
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
        effective = {"first_origin": self.revision.first_origin, "non_participants": self.revision.non_participants}
        after_strays = None if self.covered_from == self.first_issue else self.covered_from
        return self.revision.method.model_dump() | effective | {"covered_from": after_strays}

    def _depends_on(self, node: Node) -> list[object]:
        names = [name for name in node.settings if name not in LATER_SETTINGS or self._settings[name]]
        return [*(self._settings[name] for name in names), *node.additions]

    def fingerprint(self, node: Node, key: str, versions: Mapping[str, int] | None = None) -> str:
        return self.fingerprint_through(self._last_day_seen(node, key), node, key, versions)

    def fingerprint_through(
        self, through: date, node: Node, key: str = UNPARTITIONED, versions: Mapping[str, int] | None = None
    ) -> str:
        seen = bisect_right(self.days, through, key=lambda day: day[0])
        parts: list[object] = [
            key,
            self.days[seen - 1][1] if seen else None,
            None if node.data_cutoff == "invoices" else through,
            self.revision.number if node.data_cutoff == "revision" else None,
            [
                (each.key, versions[each.key] if versions else each.version, self._depends_on(each))
                for each in _ancestry(node.key)
                if not versions or each.key in versions
            ],
        ]
        if adjusted := bisect_right(self.adjustment_days, through, key=lambda day: day[0]):
            parts.append(self.adjustment_days[adjusted - 1][1])
        parts += [(name, each) for name in node.optional_inputs for each in self.current(NODES[name])]
        return hashlib.sha256(json.dumps(parts, default=str).encode()).hexdigest()

    def current(self, node: Node) -> list[str]:
        """The partitions that are stored and up to date."""
        stored = [key for key in self.keys(node) if (node.key, key) in self.stored]
        return [key for key in stored if self.stored[node.key, key] == self.fingerprint(node, key)]

    def outdated(self, node: Node) -> list[str]:
        """The partitions that are missing or out of date."""
        current = set(self.current(node))
        return [key for key in self.keys(node) if key not in current]

    @cached_property
    def stale(self) -> dict[str, list[str]]:
        """Those of each asset that is kept up to date after the ledger."""
        return {
            name: self.outdated(node)
            for name, node in NODES.items()
            if name != LEDGER and (name in self.requested or not node.on_request)
        }

    def is_of_an_earlier_method(self, node: Node) -> bool:
        """Whether its stored partitions were up to date until an upgrade raised a `version` or added an asset."""
        stored = [key for key in self.keys(node) if (node.key, key) in self.stored]
        newest = {each.key: each.version for each in _ancestry(node.key)}
        known = [name for name in newest if NODES[name].is_of_the_first_release or not self.is_as_first_released]
        if node.key not in known:
            return True
        for numbers in product(*(range(1, newest[name] + 1) for name in known)):
            versions = dict(zip(known, numbers, strict=True))
            matches = [self.stored[node.key, key] == self.fingerprint(node, key, versions) for key in stored]
            if versions != newest and matches and all(matches):
                return True
        return False

    def obsolete(self, node: Node) -> list[str]:
        """The stored partitions that should no longer exist."""
        return sorted({key for asset, key in self.stored if asset == node.key} - set(self.keys(node)))

    def stale_inputs(self, node: Node, keys: Collection[str]) -> dict[str, list[str]]:
        found = {}
        for parent in node.inputs:
            stale = [] if parent == LEDGER else self.outdated(NODES[parent])
            if node.partitions and NODES[parent].partitions == node.partitions:
                stale = [key for key in stale if key in keys or (node.looks_back and key < max(keys))]
            if stale:
                found[parent] = stale
        return found

    def _first_stale_range(self, node: Node) -> list[str]:
        stale = set(self.stale.get(node.key, ()))
        return next(
            (list(keys) for is_stale, keys in groupby(self.keys(node), lambda key: key in stale) if is_stale), []
        )

    def next_runs(self) -> list[Run]:
        """The next run of each job that waits for no other job."""
        runs: dict[str, Run] = {}
        stale_nodes = [node for node in NODES.values() if self.stale.get(node.key)]
        blocked = {
            node.job
            for node in stale_nodes
            for parent in stale_nodes
            if parent.key in (*node.inputs, *node.optional_inputs) and parent.job != node.job
        }
        for node in stale_nodes:
            keys = tuple(self._first_stale_range(node))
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
    versions = session.rows("SELECT DISTINCT platform_version FROM partitions")
    adjusted = session.rows("SELECT adjustment_date, digest, adjustments FROM adjustment_days ORDER BY 1")
    return Plan(
        revision,
        days,
        {(asset, key): fingerprint for asset, key, fingerprint in stored},
        synthetic,
        adjusted,
        versions == [("0.1.0",)],
    )


def plan_of(store: Store) -> Plan:
    with store.read() as session:
        return read_plan(session)


def plan_if_any(store: Store) -> Plan | None:
    try:
        return plan_of(store)
    except NoLedgerError:
        return None
