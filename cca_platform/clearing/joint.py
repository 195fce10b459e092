"""Implements the joint policy: each day, cancel as much debt as possible, then redirect invoices that would expire.

The first step is the *set-off*: debts are cancelled around cycles of any length. The second is the *last call*: an
invoice on its last day is cleared along a chain of two debts, A owes B owes C, by telling A to pay C.

No cycle is left at the end of a day. So the next day's set-off lies within the strongly connected components that its
new edges close. Each component is solved separately, and is logged as one operation.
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
from cca_platform.clearing.partners import BothSides, best_partner, drop_trees, new_candidates, update_trees
from cca_platform.core.arrays import Ints, Longs
from cca_platform.core.compiled import inlined, kernel


class Scratch(NamedTuple):
    """Holds the working arrays of the joint policy, which are allocated once and reused on every day."""

    edges: Longs  # today's edges on cycles, as a heap
    component: Longs  # the edges of the component being solved
    number: Ints  # each firm's number within its component
    first_edge: Longs  # the lowest-numbered edge of each of today's components
    legs: Ints  # the two edges of the chain being executed
    expiring: Longs  # the invoices that expire today, as a heap
    called: Longs  # one element: how many invoices, in the order of their last days, have had their last call
    sides: BothSides  # the edges from which a chain's second debt is chosen


@inlined
def _set_off_component(stream: Stream, book: Book, log: Log, network: Network, scratch: Scratch, edges: Longs) -> None:
    """Cancel as much debt as possible around the cycles of one strongly connected component, as one operation.

    `edges` are the component's edges, sorted. Every firm in the component is the debtor of at least one of them.
    """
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
    """Cancel as much debt as possible around today's cycles, one strongly connected component at a time.

    The components are taken in the order of their lowest-numbered edges, so that the log does not depend on the order
    in which they were found.
    """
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
def _redirect_invoice(stream: Stream, book: Book, log: Log, sides: BothSides, invoice: int, legs: Ints) -> None:
    """Clear as much as possible of one expiring invoice along chains of two debts: if A owes B and B owes C, A pays C.

    The invoices that expire today are handled in the order in which their edge consumes them. So this invoice is the
    first on its edge, and is the one that each operation takes from.
    """
    edge = int(stream.edge[invoice])
    while book.residual[invoice] > 0:
        partner = best_partner(sides, book.capacity, edge)
        if partner < 0:
            return
        comes_first = stream.head[partner] == stream.tail[edge]
        legs[0] = partner if comes_first else edge
        legs[1] = edge if comes_first else partner
        execute(stream, book, log, OPEN_PATH, legs, min(book.residual[invoice], book.capacity[partner]))
        update_trees(stream, book, sides, legs)


@inlined
def _redirect_expiring(stream: Stream, book: Book, log: Log, scratch: Scratch, day: int) -> None:
    """Clear the open invoices that expire by `day` along chains of two debts, by redirecting their payment.

    The invoices are handled in the order of their edges, so that no total depends on the invoices' identifiers.
    """
    size = 0
    while scratch.called[0] < len(stream.issue) and stream.last_day[stream.by_last_day[scratch.called[0]]] <= day:
        invoice = stream.by_last_day[scratch.called[0]]
        scratch.called[0] += 1
        if book.residual[invoice] > 0 and stream.last_day[invoice] >= stream.issue[invoice]:
            heap_push(scratch.expiring, size, stream.edge[invoice] * 2**32 + invoice)
            size += 1
    while size > 0:
        _redirect_invoice(stream, book, log, scratch.sides, scratch.expiring[0] & (2**32 - 1), scratch.legs)
        size -= 1
        heap_pop(scratch.expiring, size)
    drop_trees(scratch.sides)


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
    """Run the joint policy day by day. Return True when finished, or False if the log must be enlarged first.

    After False, the caller enlarges the log and calls again to continue. Invoices that expire after the day
    `last_call_through` are not redirected.
    """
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
    """Return a copy of `log` in which the arrays of legs, fragments and potentials have `size` elements.

    The log has to grow on demand. A set-off can leave an invoice partly used on every edge, so the final size is not
    known in advance.
    """
    longer = {}
    for name in Log._fields[Log._fields.index("leg_edge") :]:
        written = getattr(log, name)[: max(counters[FRAGMENTS], counters[POTENTIALS])]
        longer[name] = np.empty(size, written.dtype)
        longer[name][: len(written)] = written
    return log._replace(**longer)


def clear_jointly(stream: Stream, book: Book, last_call: bool, as_of: int) -> Log:
    """Clear a whole ledger under the joint policy, which cancels as much debt as possible each day. Return the log.

    With `last_call`, an invoice that is still open on its last day is redirected along a chain of two debts, unless
    that day is after `as_of` (in days since 1970-01-01). `book` is updated in place.
    """
    invoices = len(stream.issue)
    edges = len(stream.tail)
    firms = len(book.outgoing.size)
    # Within an edge, this policy first consumes the invoice that expires first.
    stream = stream._replace(due=stream.last_day)
    scratch = Scratch(
        edges=np.empty(edges, np.int64),
        component=np.empty(edges, np.int64),
        number=np.empty(firms, np.int32),
        first_edge=np.empty(firms + 1, np.int64),
        legs=np.empty(2, np.int32),
        expiring=np.empty(invoices, np.int64),
        called=np.zeros(1, np.int64),
        sides=new_candidates(stream, book),
    )
    log = new_log(invoices, longest=0)
    components = new_components(firms, edges)
    network = new_network(firms, edges)
    last_call_through = as_of if last_call else -NEVER
    while not _clear_days(stream, book, log, components, network, scratch, last_call_through):
        log = _enlarged_log(log, book.counters, 2 * max(len(log.leg_edge), 2 * invoices + edges + firms))
    return log
