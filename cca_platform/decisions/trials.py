"""Simulates an order by clearing a period of trade under the `joint` policy, once with the order and once without.

The whole trade is first cleared as it was. A *trial* starts from the amounts that were still open on the day of the
order's first invoice, and takes in new invoices up to a given day. It then goes on clearing until every invoice has
expired, so that the order gets no credit for using today what another invoice would have used next week.
"""

import os
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from datetime import date, timedelta
from typing import NamedTuple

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
    InvoiceDays,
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

# These two costs are in units of the time to clear one invoice.
WORK_PER_FIRM_IN_SET_OFF = 4
WORK_TO_START_A_RUN = 1000
MAX_THREADS = 8


class Gains(NamedTuple):
    """Holds how many cents less the buyer, the supplier and all other firms pay because of an order.

    Their sum is the order's added relief: the extra debt that is offset in the whole network.
    """

    buyer: int
    supplier: int
    others: int


@dataclass(frozen=True)
class Cleared:
    """Holds a set of invoices and the result of clearing them under the `joint` policy, as integer arrays."""

    stream: Stream
    amounts: Longs  # each invoice's cents before clearing
    book: Book
    log: Log

    @classmethod
    def of(cls, stream: Stream, amounts: Longs, firms: int, last_call: bool) -> "Cleared":
        """Clear the invoices in `stream`, starting from `amounts`, until all have expired. `firms` counts the firms."""
        book = new_book(stream, amounts, firms)
        return cls(stream, amounts, book, clear_jointly(stream, book, last_call, NEVER - 1))

    def pays_less(self) -> Longs:
        """Return how many cents less each firm pays because of clearing.

        That is the amount offset on its payables, less what it is instructed to pay to another firm instead.
        """
        stream = self.stream
        log = self.log
        cents = np.zeros(len(self.book.outgoing.size), np.int64)
        fragment_count = self.book.counters[FRAGMENTS]
        debtors = stream.tail[stream.edge[log.fragment_invoice[:fragment_count]]]
        np.add.at(cents, debtors, log.fragment_amount[:fragment_count])
        # In a chain A -> B -> C, firm A is instructed to pay C. It is the debtor on the first of the chain's two legs.
        chains = np.flatnonzero(log.kind[: self.book.counters[OPERATIONS]] == OPEN_PATH)
        payers = stream.tail[log.leg_edge[log.leg_end[chains] - 2]]
        np.subtract.at(cents, payers, log.amount[chains])
        return cents

    def remaining_before(self, day: int) -> Longs:
        """Return the cents left on each invoice after all the offsets, credit notes and payments before `day`."""
        log = self.log
        remaining = self.amounts.copy()
        count = self.book.counters[FRAGMENTS]
        is_earlier = log.day[log.fragment_operation[:count]] < day
        np.subtract.at(remaining, log.fragment_invoice[:count][is_earlier], log.fragment_amount[:count][is_earlier])
        adjustments = self.stream.adjustments
        is_earlier = adjustments.day < day
        np.subtract.at(remaining, adjustments.invoice[is_earlier], self.book.applied[is_earlier])
        return remaining


@dataclass(frozen=True)
class Numbering:
    """Translates between firms' names and the numbers that the clearing arrays use for firms and edges."""

    firms: pl.Series  # the name of each firm, by number
    edge_of: dict[Pair, int]  # the edge of each buyer-supplier pair that can be simulated


class Trial:
    """Simulates an order on one set of dates, for any of the buyer-supplier pairs that `numbering` lists.

    `whole` is the whole trade, cleared without the order. It already has the order's invoices, at the positions
    `order_invoices` and with an amount of zero. Each run gives them a pair and their amounts. Other invoices take part
    if they are issued by `through`.
    """

    def __init__(
        self, whole: Cleared, numbering: Numbering, order_invoices: Longs, through: date, last_call: bool
    ) -> None:
        stream = whole.stream
        first_day = stream.issue[order_invoices[0]]
        last_day = (through - EPOCH).days
        remaining = whole.remaining_before(first_day)
        kept = (remaining > 0) & (stream.last_day >= first_day) & (stream.issue <= last_day)
        kept[order_invoices] = True
        new_position = (np.cumsum(kept) - 1).astype(np.int32)
        adjustments = stream.adjustments
        applies = kept[adjustments.invoice] & (adjustments.day >= first_day) & (adjustments.day <= last_day)
        self.numbering = numbering
        self.last_call = last_call
        self.order_invoices = new_position[order_invoices]
        self.amounts = remaining[kept]
        self.stream = new_stream(
            stream.edge[kept],
            InvoiceDays(stream.issue[kept], stream.due[kept], stream.last_day[kept], stream.pool_end[kept]),
            stream.tail,
            stream.head,
            Adjustments(
                adjustments.day[applies], new_position[adjustments.invoice[applies]], adjustments.cents[applies]
            ),
        )
        without_order = Cleared.of(self.stream, self.amounts, len(numbering.firms), last_call)
        self.pays_less_without_order = without_order.pays_less()
        # The log has one potential for each firm in each set-off.
        firms_in_set_offs = without_order.book.counters[POTENTIALS]
        self.work = int(WORK_TO_START_A_RUN + len(self.amounts) + WORK_PER_FIRM_IN_SET_OFF * firms_in_set_offs)

    def run(self, pair: Pair, order: Order) -> Cleared:
        """Clear the trial's invoices with the order added, as a debt of the pair's buyer to its supplier."""
        edge = self.stream.edge.copy()
        edge[self.order_invoices] = self.numbering.edge_of[pair]
        amounts = self.amounts.copy()
        amounts[self.order_invoices] = order.part_cents[: len(self.order_invoices)]
        stream = self.stream._replace(edge=edge, queue_start=starts(edge, len(self.stream.tail)))
        return Cleared.of(stream, amounts, len(self.numbering.firms), self.last_call)

    def gains(self, pair: Pair, order: Order) -> Gains:
        """Return how many cents less the buyer, the supplier and all other firms pay with the order than without it."""
        change = self.run(pair, order).pays_less() - self.pays_less_without_order
        edge = self.numbering.edge_of[pair]
        buyer = int(change[self.stream.tail[edge]])
        supplier = int(change[self.stream.head[edge]])
        return Gains(buyer, supplier, others=int(change.sum()) - buyer - supplier)


def prepare_trials(trade: Trade, pairs: Sequence[Pair], placements: Sequence[Placement], terms: int) -> list[Trial]:
    """Return a trial for each set of order dates in `placements`, ready to simulate an order for any of `pairs`.

    The order's invoices are due after `terms` days. Both firms of every pair must take part in clearing.
    """
    # Invoices with an amount of zero change nothing. One for each pair, marked -1, gives that pair an edge. The others
    # reserve positions for the order's invoices, and are marked with the number of their placement.
    empty = [(*pair, placements[0].days[0], -1) for pair in pairs]
    empty += [(*pairs[0], day, number) for number, placement in enumerate(placements) for day in placement.days]
    added = pl.DataFrame(empty, ["debtor", "creditor", "issue_date", "placement"], orient="row").with_columns(
        due_date=pl.col("issue_date") + timedelta(terms), amount_cents=pl.lit(0, pl.Int64)
    )
    invoices = pl.concat([trade.invoices, added], how="diagonal").sort("issue_date", "uid", nulls_last=True)
    adjustments = checked_adjustments(trade.adjustments, invoices)
    firms, stream = encode(invoices, adjustments, trade.non_participants, trade.grace_days)
    edges = invoices.select("debtor", "creditor", edge=pl.Series(stream.edge)).filter(invoices["placement"] == -1)
    numbering = Numbering(firms, {(buyer, supplier): edge for buyer, supplier, edge in edges.rows()})
    whole = Cleared.of(stream, invoices["amount_cents"].to_numpy(), len(firms), trade.last_call)
    trials = []
    for number, placement in enumerate(placements):
        order_invoices = (invoices["placement"] == number).arg_true().to_numpy()
        trials.append(Trial(whole, numbering, order_invoices, placement.through, trade.last_call))
    return trials


def simulate_gains(trials: Sequence[Trial], pairs: Sequence[Pair], order: Order) -> list[list[Gains]]:
    """Simulate the order for each buyer-supplier pair, and return for each pair a list of its gains in each trial.

    The pairs run in parallel threads, because the compiled clearing code releases the GIL. A terminal shows progress.
    """
    pool = ThreadPoolExecutor(min(MAX_THREADS, os.cpu_count() or 1))
    try:
        gains = pool.map(lambda pair: [trial.gains(pair, order) for trial in trials], pairs)
        return list(tqdm(gains, "Simulating", len(pairs), leave=False, unit=" suppliers", delay=2, disable=None))
    finally:
        pool.shutdown(cancel_futures=True)
