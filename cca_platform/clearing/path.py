"""Implements the path policy: each day, each firm in turn nets what it is owed against what it owes."""

import numpy as np

from cca_platform.clearing.book import (
    NEVER,
    NEW_EDGES,
    OPEN_PATH,
    RECIPROCAL,
    Adjacency,
    Book,
    Log,
    Stream,
    execute,
    heap_pop,
    heap_push,
    new_log,
    open_next_day,
)
from cca_platform.core.arrays import Ints, Longs
from cca_platform.core.compiled import inlined, kernel


@inlined
def _largest_edge(adjacency: Adjacency, capacity: Longs, firm: int) -> int:
    """Return the edge with the most open debt among `firm`'s edges in `adjacency`, of which there must be at least one.

    A tie goes to the lower edge number. Among one firm's edges, that is the partner that comes first in firm order.
    """
    start = adjacency.start[firm]
    best: int = adjacency.edges[start]
    for edge in adjacency.edges[start + 1 : start + adjacency.size[firm]]:
        if capacity[edge] > capacity[best] or (capacity[edge] == capacity[best] and edge < best):
            best = edge
    return best


@inlined
def _net_firm(stream: Stream, book: Book, log: Log, firm: int, legs: Ints) -> None:
    """Net what `firm` is owed against what it owes, until one of the two is used up, and log each operation.

    Each step takes whichever removes more debt: cancelling the largest mutual debt with one partner, or having the
    firm's largest debtor pay its largest creditor. A tie goes to the latter. `legs` is scratch space for two edges.
    """
    capacity = book.capacity
    incoming = book.incoming
    outgoing = book.outgoing
    while incoming.size[firm] > 0 and outgoing.size[firm] > 0:
        legs[0] = _largest_edge(incoming, capacity, firm)
        legs[1] = _largest_edge(outgoing, capacity, firm)
        through = min(capacity[legs[0]], capacity[legs[1]])
        mutual = 0
        partner = -1
        fewer = incoming if incoming.size[firm] < outgoing.size[firm] else outgoing
        for edge in fewer.edges[fewer.start[firm] : fewer.start[firm] + fewer.size[firm]]:
            back = stream.reverse[edge]
            if back >= 0:
                both = min(capacity[edge], capacity[back])
                inward = edge if stream.head[edge] == firm else back
                if both > mutual or (both == mutual and inward < partner):
                    mutual = both
                    partner = inward
        kind = OPEN_PATH
        if 2 * mutual > through:
            kind = RECIPROCAL
            through = mutual
            legs[0] = partner
            legs[1] = stream.reverse[partner]
        execute(stream, book, log, kind, legs, through)


@kernel
def _clear_days(stream: Stream, book: Book, log: Log, waiting: Longs, legs: Ints) -> None:
    """Run the path policy on every day of the ledger, writing the operations to `log`.

    `waiting` and `legs` are scratch space.
    """
    while open_next_day(stream, book, NEVER):
        # At the end of a day, no firm both owes and is owed. So only a firm on one of today's new edges can net.
        count = 0
        for edge in book.new_edges[: book.counters[NEW_EDGES]]:
            for firm in (stream.tail[edge], stream.head[edge]):
                if book.incoming.size[firm] > 0 and book.outgoing.size[firm] > 0:
                    heap_push(waiting, count, firm)
                    count += 1
        while count > 0:
            _net_firm(stream, book, log, waiting[0], legs)
            count -= 1
            heap_pop(waiting, count)


def clear_paths(stream: Stream, book: Book) -> Log:
    """Clear a whole ledger by netting each firm's receivables against its payables, and return the log.

    `book` is updated in place.
    """
    log = new_log(len(stream.issue), longest=2)
    _clear_days(stream, book, log, np.empty(2 * len(stream.tail), np.int64), np.empty(2, np.int32))
    return log
