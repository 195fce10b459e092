"""Holds the state of a clearing run as integer arrays, and the compiled functions that all policies use to change it.

Debts form a graph. An *edge* leads from a debtor (its *tail*) to a creditor (its *head*). An invoice is *live* on the
days on which it may be cleared, and its *residual* is the amount that is still open. An edge's *capacity* is the sum of
the residuals of its live invoices.

An *operation* is one act of clearing. It has a *leg* for each edge that it lowers, and a *fragment* for each invoice
that a leg takes an amount from. Days are counted from 1970-01-01, and amounts are in cents.
"""

from typing import NamedTuple

import numpy as np

from cca_platform.core.arrays import Ints, Longs
from cca_platform.core.compiled import inlined

# Indexes into `Book.counters`.
ARRIVED = 0  # invoices that have been added to the book
EXPIRED = 1  # invoices, in the order of `Stream.by_last_day`, that are past their last live day
REPORTED = 2  # invoices whose `Book.carried` has been recorded
ADJUSTED = 3  # adjustments that have been applied
NEW_EDGES = 4  # entries in `Book.new_edges`
OPERATIONS = 5  # operations in the log
LEGS = 6  # legs in the log
FRAGMENTS = 7  # fragments in the log
POTENTIALS = 8  # potentials in the log
DAY = 9  # the day being cleared; the caller reads it while a kernel runs
STOP = 10  # the caller sets it to interrupt a running kernel

# The values of `Log.kind`, in the order of `OPERATION_KINDS`.
CYCLE, RECIPROCAL, OPEN_PATH, SET_OFF = range(4)
NEVER = 2**31 - 1  # a day later than any real one


class Adjustments(NamedTuple):
    """Holds the credit notes and payments that lower invoices, as parallel arrays sorted by day.

    No adjustment is dated before the issue of its invoice.
    """

    day: Ints
    invoice: Ints
    cents: Longs


class InvoiceDays(NamedTuple):
    """Holds the dates of each invoice that matter to clearing, as days since 1970-01-01."""

    issue: Ints
    due: Ints
    last_day: Ints  # the last day on which the invoice may be cleared
    pool_end: Ints  # the end of February of the issue year


class Stream(NamedTuple):
    """Holds the read-only input of a clearing run as arrays: the invoices and the credit notes and payments.

    An edge is a debtor-creditor pair. Invoices are sorted by (issue date, uid), and edges by (debtor, creditor).
    """

    # One value for each invoice:
    edge: Ints
    issue: Ints
    due: Ints  # an edge's invoices are consumed in this order
    last_day: Ints  # the last day on which the invoice may be cleared
    pool_end: Ints  # the end of February of the issue year
    by_last_day: Ints  # the invoices' numbers, sorted by `last_day`
    # One value for each edge:
    tail: Ints  # the debtor
    head: Ints  # the creditor
    reverse: Ints  # the opposite edge, or -1
    queue_start: Ints  # where the edge's heap starts in `Book.queue`
    adjustments: Adjustments


class Adjacency(NamedTuple):
    """Lists, for each firm, either its outgoing or its incoming edges that currently carry open debt.

    A firm's edges are `edges[start[firm]:][:size[firm]]`, in no particular order.
    """

    start: Ints
    size: Ints
    edges: Ints
    position: Ints  # each edge's index in `edges`
    cents: Longs  # the total capacity of each firm's listed edges


class Book(NamedTuple):
    """Holds the changing state of a clearing run: what is still open on each invoice and each debtor-creditor edge."""

    residual: Longs  # each invoice's open amount
    carried: Longs  # for an invoice issued in January or February, its residual at the end of that February
    applied: Longs  # how much each adjustment took from its invoice
    capacity: Longs  # each edge's open debt
    queue: Longs  # one min-heap for each edge, of due date x 2^32 + invoice
    queue_size: Ints
    outgoing: Adjacency
    incoming: Adjacency
    new_edges: Ints  # the edges whose capacity rose from zero today
    counters: Longs


class Log(NamedTuple):
    """Records the operations of a clearing run, the edges that each lowered and the amounts taken from each invoice.

    The arrays are allocated in advance. `Book.counters` says how much of each has been written.
    """

    # One value for each operation:
    day: Ints
    kind: Ints
    amount: Longs
    leg_end: Longs  # where the operation's legs end in `leg_edge`
    # One value for each leg:
    leg_edge: Ints
    # One value for each fragment:
    fragment_operation: Ints
    fragment_invoice: Ints
    fragment_amount: Longs
    # One value for each firm of each set-off. Potentials prove that no set-off could be larger; see `circulation.py`.
    potential_operation: Ints
    potential_firm: Ints
    potential: Ints


@inlined
def _link(adjacency: Adjacency, firm: int, edge: int) -> None:
    """Add `edge` to the list of `firm`'s edges."""
    position = adjacency.start[firm] + adjacency.size[firm]
    adjacency.edges[position] = edge
    adjacency.position[edge] = position
    adjacency.size[firm] += 1


@inlined
def _unlink(adjacency: Adjacency, firm: int, edge: int) -> None:
    """Remove `edge` from the list of `firm`'s edges, by moving the last edge of that list into its position."""
    adjacency.size[firm] -= 1
    moved = adjacency.edges[adjacency.start[firm] + adjacency.size[firm]]
    adjacency.edges[adjacency.position[edge]] = moved
    adjacency.position[moved] = adjacency.position[edge]


@inlined
def _add_capacity(stream: Stream, book: Book, edge: int, cents: int) -> None:
    """Add `cents`, which may be negative, to the open debt on an edge and to the totals of its debtor and creditor."""
    book.capacity[edge] += cents
    book.outgoing.cents[stream.tail[edge]] += cents
    book.incoming.cents[stream.head[edge]] += cents


@inlined
def _reduce_capacity(stream: Stream, book: Book, edge: int, cents: int) -> None:
    """Lower the open debt on an edge by `cents`. If none is left, remove the edge from the lists of both its firms."""
    _add_capacity(stream, book, edge, -cents)
    if book.capacity[edge] == 0:
        book.queue_size[edge] = 0
        _unlink(book.outgoing, stream.tail[edge], edge)
        _unlink(book.incoming, stream.head[edge], edge)


@inlined
def heap_push(heap: Longs, size: int, key: int) -> None:
    """Insert `key` into the min-heap `heap[:size]`. The caller must then add 1 to its own record of the size."""
    child = size
    while child > 0 and heap[(child - 1) // 2] > key:
        heap[child] = heap[(child - 1) // 2]
        child = (child - 1) // 2
    heap[child] = key


@inlined
def heap_pop(heap: Longs, new_size: int) -> None:
    """Remove the smallest key from a min-heap. `new_size` is the heap's size after the removal."""
    key = heap[new_size]
    parent = 0
    while 2 * parent + 1 < new_size:
        child = 2 * parent + 1
        if child + 1 < new_size and heap[child + 1] < heap[child]:
            child += 1
        if heap[child] >= key:
            break
        heap[parent] = heap[child]
        parent = child
    heap[parent] = key


@inlined
def _apply_adjustments(stream: Stream, book: Book, day: int) -> None:
    """Subtract the credit notes and payments dated `day` from the open amounts of their invoices, at most to zero.

    The edge's total falls only if it includes the invoice. It does not include an invoice issued on `day`, which has
    not been added yet, nor one that has expired.
    """
    counters = book.counters
    adjustments = stream.adjustments
    while counters[ADJUSTED] < len(adjustments.day) and adjustments.day[counters[ADJUSTED]] == day:
        invoice = adjustments.invoice[counters[ADJUSTED]]
        taken = min(adjustments.cents[counters[ADJUSTED]], book.residual[invoice])
        book.applied[counters[ADJUSTED]] = taken
        counters[ADJUSTED] += 1
        book.residual[invoice] -= taken
        if taken > 0 and invoice < counters[ARRIVED] and stream.last_day[invoice] >= day:
            _reduce_capacity(stream, book, stream.edge[invoice], taken)


@inlined
def open_next_day(stream: Stream, book: Book, latest: int) -> bool:
    """Advance the book to the next day with new invoices or adjustments, and return False if there is none.

    A request to stop also gives False. This drops the invoices that have expired, applies the day's credit notes and
    payments, and adds its new invoices. The days between are skipped: open debt only falls on them, so nothing new can
    be cleared. A policy that must act on such a day passes it as `latest`, and the book advances no further than that.
    Other callers pass `NEVER`.
    """
    counters = book.counters
    count = len(stream.issue)
    day = min(latest, stream.issue[counters[ARRIVED]]) if counters[ARRIVED] < count else latest
    if counters[ADJUSTED] < len(stream.adjustments.day):
        day = min(day, stream.adjustments.day[counters[ADJUSTED]])
    finished = day == NEVER or counters[STOP] != 0
    while counters[REPORTED] < counters[ARRIVED] and (finished or stream.pool_end[counters[REPORTED]] < day):
        book.carried[counters[REPORTED]] = book.residual[counters[REPORTED]]
        counters[REPORTED] += 1
    if finished:
        return False
    counters[DAY] = day
    while counters[EXPIRED] < count and stream.last_day[stream.by_last_day[counters[EXPIRED]]] < day:
        invoice = stream.by_last_day[counters[EXPIRED]]
        counters[EXPIRED] += 1
        if book.residual[invoice] > 0 and stream.last_day[invoice] >= stream.issue[invoice]:
            _reduce_capacity(stream, book, stream.edge[invoice], book.residual[invoice])
    _apply_adjustments(stream, book, day)
    counters[NEW_EDGES] = 0
    while counters[ARRIVED] < count and stream.issue[counters[ARRIVED]] == day:
        invoice = counters[ARRIVED]
        counters[ARRIVED] += 1
        if stream.last_day[invoice] < day or book.residual[invoice] == 0:
            continue  # never live, or already paid in full on the day of its issue
        edge = stream.edge[invoice]
        if book.capacity[edge] == 0:
            _link(book.outgoing, stream.tail[edge], edge)
            _link(book.incoming, stream.head[edge], edge)
            book.new_edges[counters[NEW_EDGES]] = edge
            counters[NEW_EDGES] += 1
        _add_capacity(stream, book, edge, book.residual[invoice])
        key = stream.due[invoice] * 2**32 + invoice
        heap_push(book.queue[stream.queue_start[edge] :], book.queue_size[edge], key)
        book.queue_size[edge] += 1
    return True


@inlined
def consume(stream: Stream, book: Book, log: Log, edge: int, cents: int) -> None:
    """Take `cents` from the invoices on one debtor-creditor edge, earliest due first, and write that to the log.

    The log gets one leg for the edge and one fragment for each invoice that is used. They belong to the operation that
    `close_operation` records next.
    """
    counters = book.counters
    log.leg_edge[counters[LEGS]] = edge
    counters[LEGS] += 1
    start = stream.queue_start[edge]
    left = cents
    while left > 0:
        invoice = book.queue[start] & (2**32 - 1)
        live = stream.last_day[invoice] >= counters[DAY] and book.residual[invoice] > 0
        if live:
            taken = min(left, book.residual[invoice])
            book.residual[invoice] -= taken
            left -= taken
            log.fragment_operation[counters[FRAGMENTS]] = counters[OPERATIONS]
            log.fragment_invoice[counters[FRAGMENTS]] = invoice
            log.fragment_amount[counters[FRAGMENTS]] = taken
            counters[FRAGMENTS] += 1
        if not live or book.residual[invoice] == 0:
            book.queue_size[edge] -= 1
            heap_pop(book.queue[start:], book.queue_size[edge])
    _reduce_capacity(stream, book, edge, cents)


@inlined
def close_operation(book: Book, log: Log, kind: int, cents: int) -> None:
    """Finish the current clearing operation by logging its day, kind and amount. `consume` has logged its edges."""
    counters = book.counters
    operation = counters[OPERATIONS]
    log.day[operation] = counters[DAY]
    log.kind[operation] = kind
    log.amount[operation] = cents
    log.leg_end[operation] = counters[LEGS]
    counters[OPERATIONS] += 1


@inlined
def execute(stream: Stream, book: Book, log: Log, kind: int, edges: Ints, cents: int) -> None:
    """Log one clearing operation that takes `cents` from the invoices on each of `edges`.

    The edges are in the order of the chain of debt: each edge's creditor is the next edge's debtor.
    """
    for edge in edges:
        consume(stream, book, log, edge, cents)
    close_operation(book, log, kind, cents)


def starts(owners: Ints, count: int) -> Ints:
    """Return the index at which each group would start if the items were sorted by group.

    `owners` gives each item's group, as a number below `count`.
    """
    sizes = np.bincount(owners, minlength=count)
    return (np.cumsum(sizes) - sizes).astype(np.int32)


def new_stream(edge: Ints, days: InvoiceDays, tail: Ints, head: Ints, adjustments: Adjustments) -> Stream:
    """Build the read-only input of a clearing run, including the lookup arrays that follow from the arguments.

    `edge` gives each invoice's edge, and `tail` and `head` give each edge's debtor and creditor.
    """
    keys = tail.astype(np.int64) * 2**32 + head
    opposite = head.astype(np.int64) * 2**32 + tail
    found = np.searchsorted(keys, opposite).clip(max=len(keys) - 1)
    reverse = np.where(keys[found] == opposite, found, -1).astype(np.int32)
    # The offsets usually fit in 16 bits, where numpy uses a fast radix sort. The sort is stable, which also keeps the
    # invoices that expire on one day near each other in memory.
    offsets = days.last_day - days.last_day.min(initial=NEVER)
    smallest_type = np.min_scalar_type(offsets.max(initial=0))
    by_last_day = np.argsort(offsets.astype(smallest_type), kind="stable").astype(np.int32)
    queue_start = starts(edge, len(tail))
    return Stream(edge, *days, by_last_day, tail, head, reverse, queue_start, adjustments)


def new_book(stream: Stream, amounts: Longs, firms: int) -> Book:
    """Return the state before the first day of clearing: each invoice has its full amount, and none has arrived yet."""
    invoices = len(amounts)
    edges = len(stream.tail)

    def adjacency(owners: Ints) -> Adjacency:
        listed, position = np.empty((2, edges), np.int32)
        return Adjacency(starts(owners, firms), np.zeros(firms, np.int32), listed, position, np.zeros(firms, np.int64))

    return Book(
        residual=amounts.copy(),
        carried=np.empty(invoices, np.int64),
        applied=np.zeros(len(stream.adjustments.day), np.int64),
        capacity=np.zeros(edges, np.int64),
        queue=np.empty(invoices, np.int64),
        queue_size=np.zeros(edges, np.int32),
        outgoing=adjacency(stream.tail),
        incoming=adjacency(stream.head),
        new_edges=np.empty(edges, np.int32),
        counters=np.zeros(STOP + 1, np.int64),
    )


def new_log(invoices: int, longest: int) -> Log:
    """Allocate an empty log that is large enough for any run whose operations have at most `longest` edges each.

    Each operation uses up at least one invoice, and on each of its edges leaves at most one invoice partly used. The
    generous size is cheap, because the operating system commits only the memory pages that are written.
    """
    fragments = invoices * longest
    return Log(
        day=np.empty(invoices, np.int32),
        kind=np.empty(invoices, np.int32),
        amount=np.empty(invoices, np.int64),
        leg_end=np.empty(invoices, np.int64),
        leg_edge=np.empty(fragments, np.int32),
        fragment_operation=np.empty(fragments, np.int32),
        fragment_invoice=np.empty(fragments, np.int32),
        fragment_amount=np.empty(fragments, np.int64),
        potential_operation=np.empty(0, np.int32),
        potential_firm=np.empty(0, np.int32),
        potential=np.empty(0, np.int32),
    )
