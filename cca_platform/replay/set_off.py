"""Proves the rules that only the joint policy has: each set-off balances and was the largest possible that day, and a
payment was redirected only on an invoice's last day.

The debts form a graph of firms, and a set-off is a circulation in it. No circulation can use an edge between two strong
components. Within one component, the log gives each firm a number, its potential. The set-off is the largest if the
potentials rise by at least 1 along every edge with something left, and by at most 1 along every edge that it used. The
rises add up to 0 around any cycle, so no change to the set-off could gain more than it gives up.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from functools import cached_property

import numpy as np
import polars as pl
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from cca_platform.core.arrays import Longs
from cca_platform.core.windows import DAY
from cca_platform.replay.comparison import Comparison, sides_of
from cca_platform.replay.identities import FIRM, ONE, Replay

NO_POTENTIAL = -(2**40)
EDGE = ["debtor", "creditor"]


class _ByDay:
    """Holds rows of `day`, `key` and `value` as arrays, so that a loop can quickly fetch the rows of one day."""

    def __init__(self, rows: pl.DataFrame, summed: bool = True) -> None:
        rows = rows.select(pl.col("day").to_physical(), pl.col("key", "value").cast(pl.Int64)).drop_nulls()
        rows = (rows.group_by("day", "key").sum() if summed else rows).sort("day")
        self.keys, self.values = rows["key"].to_numpy(), rows["value"].to_numpy()
        days, starts, counts = np.unique(rows["day"].to_numpy(), return_index=True, return_counts=True)
        self.places = {
            day: slice(start, start + count) for day, start, count in zip(days.tolist(), starts, counts, strict=True)
        }

    def on(self, day: int) -> tuple[Longs, Longs]:
        place = self.places.get(day, slice(0))
        return self.keys[place], self.values[place]


@dataclass(frozen=True)
class SetOffReplay:
    """Checks the set-offs and the redirected payments of a joint log, on top of the general `replay` of that log."""

    replay: Replay
    potentials: pl.DataFrame
    as_of: date
    last_call: bool

    @cached_property
    def _fragments(self) -> pl.DataFrame:
        return self.replay.fragments.join(
            self.replay.operations.select("operation_id", "kind"), on="operation_id", how="left"
        )

    @cached_property
    def _firms(self) -> pl.DataFrame:
        names = pl.concat([self.replay.ledger[name].unique() for name in EDGE]).unique()
        return names.to_frame("firm").with_row_index("number")

    @cached_property
    def _edges(self) -> pl.DataFrame:
        edges = self.replay.ledger.select(EDGE).unique()
        for party, end in zip(EDGE, ("tail", "head"), strict=True):
            edges = edges.join(self._firms.rename({"firm": party, "number": end}), on=party)
        return edges.sort("tail", "head").with_row_index("key")

    def _on_edges(self, rows: pl.DataFrame, day: str | pl.Expr, cents: str | pl.Expr) -> pl.DataFrame:
        return rows.select(*EDGE, day=day, value=cents).join(self._edges.select(*EDGE, "key"), on=EDGE).drop(EDGE)

    def balance(self) -> Iterator[Comparison]:
        """Check that in each set-off, every firm's payables fall by exactly as much as its receivables."""
        set_offs = self.replay.operations.filter(kind="set_off")
        own = self._fragments.filter(kind="set_off")
        cents = pl.col("consumed_cents")
        owing, owed = (own.group_by("operation_id", firm=party).agg(cents.sum().alias(party)) for party in EDGE)
        named = set_offs.select(
            "operation_id", "operation_date", firm=pl.col("firms").cast(pl.List(FIRM)), is_named=True
        ).explode("firm")
        keys = ["operation_id", "firm"]
        firms = owing.join(owed, on=keys, how="full", coalesce=True).join(named, on=keys, how="full", coalesce=True)
        sides = sides_of(firms, keys, pl.col("debtor"), pl.col("creditor"), "operation_date")
        yield Comparison(
            "balance", "firm of a set-off", "cents of its payables", "=", "cents of its receivables", sides
        )
        sides = sides_of(firms, keys, pl.col("is_named"), pl.col("debtor").is_not_null(), "operation_date")
        yield Comparison("balance", "firm of a set-off", "firms named", "=", "firms with a fragment", sides)
        totals = set_offs.join(own.group_by("operation_id").agg(cents.sum()), on="operation_id", how="left")
        sides = sides_of(totals, ["operation_id"], cents, pl.col("amount_cents"), "operation_date")
        yield Comparison("balance", "set-off", "cents of the fragments", "=", "cents of the set-off", sides)

    def paths_waited(self) -> Iterator[Comparison]:
        """Check that each open path came after that day's set-off, and that one of its legs would have expired."""
        operations = self.replay.operations
        number = pl.col("operation_id")
        last_set_off = number.filter(pl.col("kind") == "set_off").max().over("operation_date")
        paths = operations.with_columns(is_after=(number > last_set_off).fill_null(True)).filter(kind="open_path")
        expiring = (
            self._fragments.filter(kind="open_path")
            .group_by("operation_id", "debtor")
            .agg(expires=(pl.col("last_day") == pl.col("operation_date")).all())
            .group_by("operation_id")
            .agg(pl.col("expires").any())
        )
        allowed = pl.col("is_after") & pl.col("expires") & self.last_call
        paths = paths.join(expiring, on="operation_id", how="left")
        sides = sides_of(paths, ["operation_id"], allowed, ONE, "operation_date")
        yield Comparison("last_call", "open path", "paths after the set-off with an expiring leg", "=", "paths", sides)

    def _changes(self) -> dict[str, _ByDay]:
        """Return, for each kind of event, the cents by which it changes the debt on each edge on each day."""
        replay = self.replay
        last_day = pl.col("last_day")
        live = replay.accounts.filter(last_day >= pl.col("issue_date"))
        adjusted = replay.applied_adjustments.join(live, left_on="invoice_uid", right_on="uid")
        adjusted = adjusted.filter(pl.col("adjustment_date") <= last_day)
        in_time = adjusted.group_by("invoice").agg(pl.col("applied_cents").sum())
        left = pl.col("face") - pl.col("consumed") - pl.col("applied_cents").fill_null(0)
        expiring = live.join(in_time, on="invoice", how="left").filter(left != 0, last_day <= self.as_of)
        morning = [
            self._on_edges(live, "issue_date", "face"),
            self._on_edges(adjusted, "adjustment_date", -pl.col("applied_cents")),
        ]
        used = {
            kind: self._on_edges(self._fragments.filter(kind=kind), "operation_date", "consumed_cents")
            for kind in ("set_off", "open_path")
        }
        potentials = self.potentials.join(
            replay.operations.select("operation_id", day="operation_date"), on="operation_id"
        )
        potentials = potentials.with_columns(pl.col("firm").cast(FIRM)).join(self._firms, on="firm")
        return {
            "morning": _ByDay(pl.concat(morning)),
            **{kind: _ByDay(rows) for kind, rows in used.items()},
            "expiry": _ByDay(self._on_edges(expiring, "last_day", left)),
            "potentials": _ByDay(potentials.rename({"number": "key", "potential": "value"}), summed=False),
        }

    def days(self) -> Iterator[Comparison]:
        """Walk through the days, and check on each that the set-off was the largest and that no path was missed."""
        changes = self._changes()
        firms = self._firms.height
        tail, head = (self._edges[end].cast(pl.Int32).to_numpy() for end in ("tail", "head"))
        capacity, taken = np.zeros((2, len(tail)), np.int64)
        potential = np.full(firms, NO_POTENTIAL)
        found = []
        for day in sorted(set().union(*(each.places for each in changes.values()))):
            edges, cents = changes["morning"].on(day)
            capacity[edges] += cents
            live = np.flatnonzero(capacity > 0)
            owes, is_owed = (np.zeros(firms, bool) for _ in range(2))
            owes[tail[live]] = is_owed[head[live]] = True
            inner = live[is_owed[tail[live]] & owes[head[live]]]
            starts = np.concatenate([[0], np.bincount(tail[inner], minlength=firms).cumsum()]).astype(np.int32)
            graph = csr_array((np.ones(len(inner)), head[inner], starts), shape=(firms, firms))
            component = connected_components(graph, connection="strong")[1]
            cyclic = inner[component[tail[inner]] == component[head[inner]]]

            set_off, cents = changes["set_off"].on(day)
            proven, values = changes["potentials"].on(day)
            capacity[set_off] -= cents
            taken[set_off] = cents
            potential[proven] = values
            rise = potential[head[cyclic]] - potential[tail[cyclic]]
            holds = ((capacity[cyclic] == 0) | (rise >= 1)) & ((taken[cyclic] == 0) | (rise <= 1))
            taken[set_off] = 0
            potential[proven] = NO_POTENTIAL

            edges, cents = changes["open_path"].on(day)
            capacity[edges] -= cents
            expiring, cents = changes["expiry"].on(day)
            left = live[capacity[live] > 0]
            owes[:] = is_owed[:] = False
            owes[tail[left]] = is_owed[head[left]] = True
            still_open = is_owed[tail[expiring]] | owes[head[expiring]]
            capacity[expiring] -= cents
            found.append((day, int((~holds).sum()), int(still_open.sum())))
        rows = pl.DataFrame(found, dict.fromkeys(("day", "unproven", "still_open"), pl.Int32), orient="row")
        first_new_day = (self.replay.before.day if self.replay.before else self.as_of) + DAY
        first_day = pl.min_horizontal(pl.col("issue_date").min(), first_new_day)
        calendar = self.replay.ledger.select(day=pl.date_range(first_day, self.as_of))
        rows = calendar.join(rows.cast({"day": pl.Date}), on="day", how="full", coalesce=True)
        sides = sides_of(rows, ["day"], pl.col("unproven").fill_null(0) == 0, ONE, "day")
        yield Comparison("largest_set_off", "day", "days whose cycles fit the potentials", "=", "days", sides)
        if self.last_call:
            sides = sides_of(rows, ["day"], pl.col("still_open"), pl.lit(0), "day")
            yield Comparison("last_call", "day", "debts that expired with a path open", "=", "none", sides)

    def comparisons(self) -> Iterator[Comparison]:
        yield from self.balance()
        yield from self.paths_waited()
        yield from self.days()
