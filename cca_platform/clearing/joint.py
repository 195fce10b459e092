"""The joint policy: each day the largest set-off, and then a path for what would otherwise expire.

A day ends with no cycle left, so the next day's set-off lies in the strong components that its new edges close. Each of
those is solved apart, and is one operation.
"""

from typing import NamedTuple

import numpy as np

from cca_platform.clearing.book import (
    DAY,
    FRAGMENTS,
    NEVER,
    OPEN_PATH,
    OPERATIONS,
    POTENTIALS,
    SET_OFF,
    Book,
    Log,
    Stream,
    close_operation,
    consume,
    execute,
    heap_pop,
    heap_push,
    new_log,
    open_next_day,
)
from cca_platform.clearing.circulation import Network, new_network, solve
from cca_platform.clearing.components import Components, list_cyclic_edges, new_components
from cca_platform.core.arrays import Ints, Longs
from cca_platform.core.compiled import inlined, kernel


class Scratch(NamedTuple):
    """Room to work in."""

    edges: Longs  # the core's, as a heap
    component: Longs  # the edges of the one at hand
    number: Ints  # each firm's, within its component
    first_edge: Longs  # of each of today's components
    legs: Ints
    expiring: Longs  # today's, as a heap
    called: Longs  # how many invoices, in the order of their last days, have had their last call


@inlined
def _set_off_component(stream: Stream, book: Book, log: Log, network: Network, scratch: Scratch, edges: Longs) -> None:
    """One component, whose edges are in order. Every firm in it is the tail of one."""
    counters = book.counters
    firms = 0
    for position in range(len(edges)):
        firm = stream.tail[edges[position]]
        if position == 0 or firm != stream.tail[edges[position - 1]]:
            scratch.number[firm] = firms
            log.potential_firm[counters[POTENTIALS] + firms] = firm
            firms += 1
    for position, edge in enumerate(edges):
        network.target[2 * position] = scratch.number[stream.head[edge]]
        network.spare[2 * position] = book.capacity[edge]
        network.target[2 * position + 1] = scratch.number[stream.tail[edge]]
        network.spare[2 * position + 1] = 0
    solve(network, firms, len(edges))
    for firm in range(firms):
        log.potential_operation[counters[POTENTIALS]] = counters[OPERATIONS]
        log.potential[counters[POTENTIALS]] = network.potential[firm]
        counters[POTENTIALS] += 1
    total = 0
    for position, edge in enumerate(edges):
        if network.spare[2 * position] > 0:
            consume(stream, book, log, edge, network.spare[2 * position])
            total += network.spare[2 * position]
    close_operation(book, log, SET_OFF, total)


@inlined
def _set_off_components(
    stream: Stream, book: Book, log: Log, components: Components, network: Network, scratch: Scratch
) -> None:
    """The components in the order of their first edges, so that nothing depends on how they were found."""
    start_clock = components.clock[0]
    edges = scratch.edges[: list_cyclic_edges(stream, book, components, scratch.edges)]
    for edge in edges:
        scratch.first_edge[components.component[stream.tail[edge]] - start_clock] = NEVER
    for edge in edges:
        component = components.component[stream.tail[edge]] - start_clock
        scratch.first_edge[component] = min(scratch.first_edge[component], edge)
    size = len(edges)
    for position in range(size):
        first_edge = scratch.first_edge[components.component[stream.tail[edges[position]]] - start_clock]
        heap_push(edges, position, first_edge * 2**32 + edges[position])
    while size > 0:
        component = edges[0] >> 32
        count = 0
        while size > 0 and edges[0] >> 32 == component:
            scratch.component[count] = edges[0] & (2**32 - 1)
            count += 1
            size -= 1
            heap_pop(edges, size)
        _set_off_component(stream, book, log, network, scratch, scratch.component[:count])


@inlined
def _best_partner_edge(stream: Stream, book: Book, edge: int) -> int:
    """The edge into the debtor or out of the creditor to make a path with, or -1.

    The best has most that no other chain could use at its far firm: its capacity, less that firm's on its other side.
    Then the widest, and then the first. A rule that asked only whether that side is empty would let one small invoice
    redirect millions, and so drown what an order adds in noise.
    """
    best = -1
    best_rank = (-(2**63), 0, 0)
    for side, ends, firm in (
        (book.incoming, stream.tail, stream.tail[edge]),
        (book.outgoing, stream.head, stream.head[edge]),
    ):
        for other in side.edges[side.start[firm] : side.start[firm] + side.size[firm]]:
            rank = (book.capacity[other] - side.cents[ends[other]], book.capacity[other], -other)
            if rank > best_rank:
                best = other
                best_rank = rank
    return best


@inlined
def _redirect_invoice(stream: Stream, book: Book, log: Log, invoice: int, legs: Ints) -> None:
    """The invoices that expire today are called in the order of consumption, so this one is first on its edge."""
    edge = int(stream.edge[invoice])
    while book.residual[invoice] > 0:
        partner = _best_partner_edge(stream, book, edge)
        if partner < 0:
            return
        comes_first = stream.head[partner] == stream.tail[edge]
        legs[0] = partner if comes_first else edge
        legs[1] = edge if comes_first else partner
        execute(stream, book, log, OPEN_PATH, legs, min(book.residual[invoice], book.capacity[partner]))


@inlined
def _redirect_expiring(stream: Stream, book: Book, log: Log, scratch: Scratch, day: int) -> None:
    """By edge, so that no total depends on how the invoices are named."""
    size = 0
    while scratch.called[0] < len(stream.issue) and stream.last_day[stream.by_last_day[scratch.called[0]]] <= day:
        invoice = stream.by_last_day[scratch.called[0]]
        scratch.called[0] += 1
        if book.residual[invoice] > 0 and stream.last_day[invoice] >= stream.issue[invoice]:
            heap_push(scratch.expiring, size, stream.edge[invoice] * 2**32 + invoice)
            size += 1
    while size > 0:
        _redirect_invoice(stream, book, log, scratch.expiring[0] & (2**32 - 1), scratch.legs)
        size -= 1
        heap_pop(scratch.expiring, size)


@kernel
def _clear_days(
    stream: Stream,
    book: Book,
    log: Log,
    components: Components,
    network: Network,
    scratch: Scratch,
    last_call_through: int,
) -> bool:
    """False if the log might not hold another day."""
    counters = book.counters
    invoices = len(stream.issue)
    most_fragments = 2 * invoices + len(stream.tail)
    most_potentials = len(scratch.number)
    while max(counters[FRAGMENTS] + most_fragments, counters[POTENTIALS] + most_potentials) <= len(log.leg_edge):
        expiring = stream.last_day[stream.by_last_day[scratch.called[0]]] if scratch.called[0] < invoices else NEVER
        if not open_next_day(stream, book, expiring if expiring <= last_call_through else NEVER):
            return True
        _set_off_components(stream, book, log, components, network, scratch)
        _redirect_expiring(stream, book, log, scratch, min(counters[DAY], last_call_through))
    return False


def _enlarged_log(log: Log, counters: Longs, size: int) -> Log:
    """A set-off can leave an invoice partly consumed on every edge, so no bound on the log is known ahead."""
    longer = {}
    for name in Log._fields[Log._fields.index("leg_edge") :]:
        written = getattr(log, name)[: max(counters[FRAGMENTS], counters[POTENTIALS])]
        longer[name] = np.empty(size, written.dtype)
        longer[name][: len(written)] = written
    return log._replace(**longer)


def clear_jointly(stream: Stream, book: Book, last_call: bool, as_of: int) -> Log:
    invoices = len(stream.issue)
    edges = len(stream.tail)
    firms = len(book.outgoing.size)
    stream = stream._replace(due=stream.last_day)
    scratch = Scratch(
        edges=np.empty(edges, np.int64),
        component=np.empty(edges, np.int64),
        number=np.empty(firms, np.int32),
        first_edge=np.empty(firms + 1, np.int64),
        legs=np.empty(2, np.int32),
        expiring=np.empty(invoices, np.int64),
        called=np.zeros(1, np.int64),
    )
    log = new_log(invoices, longest=0)
    components = new_components(firms, edges)
    network = new_network(firms, edges)
    last_call_through = as_of if last_call else -NEVER
    while not _clear_days(stream, book, log, components, network, scratch, last_call_through):
        log = _enlarged_log(log, book.counters, 2 * max(len(log.leg_edge), 2 * invoices + edges + firms))
    return log
