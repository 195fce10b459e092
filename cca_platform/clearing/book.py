"""The residual ledger that each policy works on, as integer arrays, and the kernels that change it."""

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
    """Credit notes and payments in the order of their days. None is before its invoice's issue."""

    day: Ints
    invoice: Ints
    cents: Longs


class Stream(NamedTuple):
    """What no policy changes. Invoices are in (issue date, uid) order and edges in (debtor, creditor) order."""

    edge: Ints
    issue: Ints
    due: Ints  # an edge's invoices are consumed in this order
    last_day: Ints
    pool_end: Ints  # the end of February of the issue year
    by_last_day: Ints
    tail: Ints
    head: Ints
    reverse: Ints  # the opposite edge, or -1
    queue_start: Ints
    adjustments: Adjustments


class Adjacency(NamedTuple):
    """Each firm's edges that have capacity, unordered, in `edges[start[firm]:][:size[firm]]`."""

    start: Ints
    size: Ints
    edges: Ints
    position: Ints
    cents: Longs  # each firm's capacity on this side


class Book(NamedTuple):
    residual: Longs
    carried: Longs  # the residual when the invoice's January-February pool closed
    applied: Longs  # what each adjustment took
    capacity: Longs
    queue: Longs  # one min-heap for each edge, of due date x 2^32 + invoice
    queue_size: Ints
    outgoing: Adjacency
    incoming: Adjacency
    new_edges: Ints  # the edges that came alive today
    counters: Longs


class Log(NamedTuple):
    day: Ints
    kind: Ints
    amount: Longs
    leg_end: Longs
    leg_edge: Ints
    fragment_operation: Ints
    fragment_invoice: Ints
    fragment_amount: Longs
    potential_operation: Ints  # these three prove each set-off the largest
    potential_firm: Ints
    potential: Ints


@inlined
def _link(adjacency: Adjacency, firm: int, edge: int) -> None:
    position = adjacency.start[firm] + adjacency.size[firm]
    adjacency.edges[position] = edge
    adjacency.position[edge] = position
    adjacency.size[firm] += 1


@inlined
def _unlink(adjacency: Adjacency, firm: int, edge: int) -> None:
    adjacency.size[firm] -= 1
    moved = adjacency.edges[adjacency.start[firm] + adjacency.size[firm]]
    adjacency.edges[adjacency.position[edge]] = moved
    adjacency.position[moved] = adjacency.position[edge]


@inlined
def _add_capacity(stream: Stream, book: Book, edge: int, cents: int) -> None:
    book.capacity[edge] += cents
    book.outgoing.cents[stream.tail[edge]] += cents
    book.incoming.cents[stream.head[edge]] += cents


@inlined
def _reduce_capacity(stream: Stream, book: Book, edge: int, cents: int) -> None:
    _add_capacity(stream, book, edge, -cents)
    if book.capacity[edge] == 0:
        book.queue_size[edge] = 0
        _unlink(book.outgoing, stream.tail[edge], edge)
        _unlink(book.incoming, stream.head[edge], edge)


@inlined
def heap_push(heap: Longs, size: int, key: int) -> None:
    child = size
    while child > 0 and heap[(child - 1) // 2] > key:
        heap[child] = heap[(child - 1) // 2]
        child = (child - 1) // 2
    heap[child] = key


@inlined
def heap_pop(heap: Longs, new_size: int) -> None:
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
    """An invoice of today has not arrived yet, and an expired one has gone: neither is in its edge's capacity."""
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
    """Move to the next day with invoices or adjustments: drop what is no longer live, adjust, and add the invoices.

    False when there is none. On the days between, capacity only falls, which opens no move. A policy that acts on
    another day names it as `latest`.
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
            continue  # paid by the day of its issue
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
    """Log one leg of the next operation, with its fragments."""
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
    counters = book.counters
    operation = counters[OPERATIONS]
    log.day[operation] = counters[DAY]
    log.kind[operation] = kind
    log.amount[operation] = cents
    log.leg_end[operation] = counters[LEGS]
    counters[OPERATIONS] += 1


@inlined
def execute(stream: Stream, book: Book, log: Log, kind: int, edges: Ints, cents: int) -> None:
    """Consume `cents` on each of the edges, which are in debt order, as one operation."""
    for edge in edges:
        consume(stream, book, log, edge, cents)
    close_operation(book, log, kind, cents)


def starts(owners: Ints, count: int) -> Ints:
    sizes = np.bincount(owners, minlength=count)
    return (np.cumsum(sizes) - sizes).astype(np.int32)


def new_stream(
    edge: Ints, days: tuple[Ints, Ints, Ints, Ints], tail: Ints, head: Ints, adjustments: Adjustments
) -> Stream:
    """`days` holds each invoice's issue date, due date, last live day and pool end."""
    keys = tail.astype(np.int64) * 2**32 + head
    opposite = head.astype(np.int64) * 2**32 + tail
    found = np.searchsorted(keys, opposite).clip(max=len(keys) - 1)
    reverse = np.where(keys[found] == opposite, found, -1).astype(np.int32)
    # On 16 bits numpy sorts by radix. Being stable, it also keeps each day's expiries near each other in memory.
    offsets = days[2] - days[2].min(initial=NEVER)
    smallest_type = np.min_scalar_type(offsets.max(initial=0))
    by_last_day = np.argsort(offsets.astype(smallest_type), kind="stable").astype(np.int32)
    queue_start = starts(edge, len(tail))
    return Stream(edge, *days, by_last_day, tail, head, reverse, queue_start, adjustments)


def new_book(stream: Stream, amounts: Longs, firms: int) -> Book:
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
    """Room for any log. The system commits only the pages that are written.

    Each operation exhausts an invoice, and of its other fragments at most one for each leg does not.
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
