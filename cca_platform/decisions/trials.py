"""Clearing a stretch of trade under the joint policy, with an order and without it.

The trade is cleared once as it was. A trial starts from what that left on the order's first day, and takes in invoices
through the placement's last. It then lets all of them run to their last calls, so that an order gets no credit for
using today what another invoice would have used next week.
"""

import os
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
import polars as pl
from tqdm import tqdm

from cca_platform.clearing.book import (
    FRAGMENTS,
    NEVER,
    OPEN_PATH,
    OPERATIONS,
    POTENTIALS,
    Adjustments,
    Book,
    Log,
    Stream,
    new_book,
    new_stream,
    starts,
)
from cca_platform.clearing.checks import checked_adjustments
from cca_platform.clearing.engine import EPOCH, encode
from cca_platform.clearing.joint import clear_jointly
from cca_platform.core.arrays import Longs
from cca_platform.decisions.orders import Order, Pair, Placement, Trade

# In units of the time that one invoice takes: a firm in a set-off, and starting a run.
WORK_OF_A_FIRM, WORK_OF_A_RUN = 4, 1000
MOST_THREADS = 8


@dataclass(frozen=True)
class Cleared:
    stream: Stream
    amounts: Longs
    book: Book
    log: Log

    @classmethod
    def of(cls, stream: Stream, amounts: Longs, firms: int, last_call: bool) -> "Cleared":
        book = new_book(stream, amounts, firms)
        return cls(stream, amounts, book, clear_jointly(stream, book, last_call, NEVER - 1))

    def pays_less(self) -> Longs:
        """For each firm: what was consumed of its payables, less what it was instructed to pay."""
        stream, log, cents = self.stream, self.log, np.zeros(len(self.book.outgoing.size), np.int64)
        count = self.book.counters[FRAGMENTS]
        np.add.at(cents, stream.tail[stream.edge[log.fragment_invoice[:count]]], log.fragment_amount[:count])
        paths = np.flatnonzero(log.kind[: self.book.counters[OPERATIONS]] == OPEN_PATH)
        np.subtract.at(cents, stream.tail[log.leg_edge[log.leg_end[paths] - 2]], log.amount[paths])
        return cents

    def left_before(self, day: int) -> Longs:
        left, log, count = self.amounts.copy(), self.log, self.book.counters[FRAGMENTS]
        earlier = log.day[log.fragment_operation[:count]] < day
        np.subtract.at(left, log.fragment_invoice[:count][earlier], log.fragment_amount[:count][earlier])
        earlier = self.stream.adjustments.day < day
        np.subtract.at(left, self.stream.adjustments.invoice[earlier], self.book.applied[earlier])
        return left


@dataclass(frozen=True)
class Numbering:
    firms: pl.Series
    edge_of: dict[Pair, int]


class Trial:
    """One placement, ready for any of the pairs. The order's invoices are in the stream, empty until a run."""

    def __init__(self, whole: Cleared, numbering: Numbering, own: Longs, through: date, last_call: bool) -> None:
        stream, last = whole.stream, (through - EPOCH).days
        first = stream.issue[own[0]]
        left = whole.left_before(first)
        kept = (left > 0) & (stream.last_day >= first) & (stream.issue <= last)
        kept[own] = True
        place, later = (np.cumsum(kept) - 1).astype(np.int32), stream.adjustments
        applies = kept[later.invoice] & (later.day >= first) & (later.day <= last)
        self.numbering, self.last_call, self.own, self.amounts = numbering, last_call, place[own], left[kept]
        self.stream = new_stream(
            stream.edge[kept],
            (stream.issue[kept], stream.due[kept], stream.last_day[kept], stream.pool_end[kept]),
            stream.tail,
            stream.head,
            Adjustments(later.day[applies], place[later.invoice[applies]], later.cents[applies]),
        )
        without = Cleared.of(self.stream, self.amounts, len(numbering.firms), last_call)
        self.without = without.pays_less()
        self.work = int(WORK_OF_A_RUN + len(self.amounts) + WORK_OF_A_FIRM * without.book.counters[POTENTIALS])

    def run(self, pair: Pair, order: Order) -> Cleared:
        edge, amounts = self.stream.edge.copy(), self.amounts.copy()
        edge[self.own], amounts[self.own] = self.numbering.edge_of[pair], order.part_cents[: len(self.own)]
        stream = self.stream._replace(edge=edge, queue_start=starts(edge, len(self.stream.tail)))
        return Cleared.of(stream, amounts, len(self.numbering.firms), self.last_call)

    def effect(self, pair: Pair, order: Order) -> tuple[int, int, int]:
        """How many cents less the buyer, the supplier and all other firms pay. Their sum is the added relief."""
        change, edge = self.run(pair, order).pays_less() - self.without, self.numbering.edge_of[pair]
        buyer, supplier = int(change[self.stream.tail[edge]]), int(change[self.stream.head[edge]])
        return buyer, supplier, int(change.sum()) - buyer - supplier


def prepare(trade: Trade, pairs: Sequence[Pair], placements: Sequence[Placement], terms: int) -> list[Trial]:
    """The firms of each pair take part in clearing."""
    # Empty invoices change nothing. One for each pair gives it an edge, and the others hold the order's places.
    empty = [(*pair, placements[0].days[0], -1) for pair in pairs]
    empty += [(*pairs[0], day, number) for number, each in enumerate(placements) for day in each.days]
    added = pl.DataFrame(empty, ["debtor", "creditor", "issue_date", "placement"], orient="row").with_columns(
        due_date=pl.col("issue_date") + timedelta(terms), amount_cents=pl.lit(0, pl.Int64)
    )
    ordered = pl.concat([trade.invoices, added], how="diagonal").sort("issue_date", "uid", nulls_last=True)
    adjustments = checked_adjustments(trade.adjustments, ordered)
    firms, stream = encode(ordered, adjustments, trade.non_participants, trade.grace_days)
    edges = ordered.select("debtor", "creditor", edge=pl.Series(stream.edge)).filter(ordered["placement"] == -1)
    numbering = Numbering(firms, {(buyer, supplier): edge for buyer, supplier, edge in edges.rows()})
    whole = Cleared.of(stream, ordered["amount_cents"].to_numpy(), len(firms), trade.last_call)
    places = [(ordered["placement"] == number).arg_true().to_numpy() for number in range(len(placements))]
    return [
        Trial(whole, numbering, own, each.through, trade.last_call)
        for own, each in zip(places, placements, strict=True)
    ]


def effects(trials: Sequence[Trial], pairs: Sequence[Pair], order: Order) -> list[list[tuple[int, int, int]]]:
    """For each pair, its effect in each trial. The kernel lets other threads run. A terminal shows progress."""
    pool = ThreadPoolExecutor(min(MOST_THREADS, os.cpu_count() or 1))
    try:
        found = pool.map(lambda pair: [trial.effect(pair, order) for trial in trials], pairs)
        return list(tqdm(found, "Replaying", len(pairs), leave=False, unit=" suppliers", delay=2, disable=None))
    finally:
        pool.shutdown(cancel_futures=True)
