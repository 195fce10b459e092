"""Finds the strongly connected components of the current graph of debts. Only edges inside one can lie on a cycle."""

from typing import NamedTuple

import numpy as np

from cca_platform.clearing.book import NEW_EDGES, Book, Stream
from cca_platform.core.arrays import Ints, Longs
from cca_platform.core.compiled import inlined


class EdgeIndex(NamedTuple):
    """Lists, for each firm, either its outgoing or its incoming edges that lie inside a strongly connected component.

    A firm's edges are `edges[start[firm]:end[firm]]`. `other` holds the firm at the other end of each.
    """

    start: Ints
    end: Ints
    edges: Ints
    other: Ints


class Components(NamedTuple):
    """Holds the strongly connected components of the debt graph, and the working arrays of Tarjan's algorithm.

    The arrays are reused from day to day and never reset. `clock` only rises, so a firm whose `order` is not above the
    clock's value at the start of the day has not been visited on that day.
    """

    outgoing: EdgeIndex
    incoming: EdgeIndex
    component: Longs  # each firm's component, as a number that no earlier day used; -1 while the firm is on the stack
    order: Longs  # the value of `clock` when the firm was visited
    low: Longs  # Tarjan's low-link value
    next_edge: Ints  # how many of the firm's outgoing edges have been followed
    route: Ints  # the firms on the current depth-first path
    stack: Ints
    visited: Ints
    clock: Longs  # one element: the number of visits so far, over all days


def new_components(firms: int, edges: int) -> Components:
    """Allocate the arrays for finding strongly connected components in a graph with this many firms and edges."""

    def side() -> EdgeIndex:
        return EdgeIndex(*(np.zeros(size, np.int32) for size in (firms, firms, edges, edges)))

    component, order, low = np.zeros((3, firms), np.int64)
    next_edge, route, stack, visited = np.zeros((4, firms), np.int32)
    return Components(side(), side(), component, order, low, next_edge, route, stack, visited, np.zeros(1, np.int64))


@inlined
def _find_components(stream: Stream, book: Book, components: Components) -> int:
    """Find the strongly connected components that can be reached from the edges that are new today (Tarjan).

    Returns the number of firms visited. Those firms are listed at the start of `components.visited`.
    """
    start_clock = components.clock[0]
    visited = 0
    stacked = 0
    for edge in book.new_edges[: book.counters[NEW_EDGES]]:
        if components.order[stream.head[edge]] > start_clock or book.incoming.size[stream.tail[edge]] == 0:
            continue
        components.route[0] = stream.head[edge]
        depth = 0
        while depth >= 0:
            firm = components.route[depth]
            if components.order[firm] <= start_clock:
                components.clock[0] += 1
                components.order[firm] = components.low[firm] = components.clock[0]
                components.component[firm] = -1
                components.next_edge[firm] = 0
                components.stack[stacked] = components.visited[visited] = firm
                stacked += 1
                visited += 1
            if components.next_edge[firm] < book.outgoing.size[firm]:
                other = stream.head[book.outgoing.edges[book.outgoing.start[firm] + components.next_edge[firm]]]
                components.next_edge[firm] += 1
                if book.outgoing.size[other] == 0:
                    continue
                if components.order[other] <= start_clock:
                    depth += 1
                    components.route[depth] = other
                elif components.component[other] < 0:
                    components.low[firm] = min(components.low[firm], components.order[other])
                continue
            if components.low[firm] == components.order[firm]:
                while components.component[firm] < 0:
                    stacked -= 1
                    components.component[components.stack[stacked]] = components.order[firm]
            depth -= 1
            if depth >= 0:
                components.low[components.route[depth]] = min(
                    components.low[components.route[depth]], components.low[firm]
                )
    return visited


@inlined
def list_cyclic_edges(stream: Stream, book: Book, components: Components, edges: Longs) -> int:
    """Write to `edges` every edge that lies on a cycle of debts today, in any order, and return their number."""
    count = 0
    for firm in components.visited[: _find_components(stream, book, components)]:
        start = book.outgoing.start[firm]
        for edge in book.outgoing.edges[start : start + book.outgoing.size[firm]]:
            if components.component[stream.head[edge]] == components.component[firm]:
                edges[count] = edge
                count += 1
    return count


@inlined
def index_cyclic_edges(stream: Stream, book: Book, components: Components, seeds: Ints) -> int:
    """Index by firm the edges that lie on a cycle of debts today, in `components.outgoing` and `components.incoming`.

    Those among them that are new today are also written to `seeds`. Returns the number of seeds.
    """
    start_clock = components.clock[0]
    firms = components.visited[: _find_components(stream, book, components)]
    outgoing, incoming = components.outgoing, components.incoming
    for firm in firms:
        incoming.end[firm] = 0
    size = 0
    for firm in firms:
        outgoing.start[firm] = size
        start = book.outgoing.start[firm]
        for edge in book.outgoing.edges[start : start + book.outgoing.size[firm]]:
            other = stream.head[edge]
            if components.component[other] == components.component[firm]:
                outgoing.edges[size] = edge
                outgoing.other[size] = other
                incoming.end[other] += 1
                size += 1
        outgoing.end[firm] = size
    size = 0
    for firm in firms:
        degree = incoming.end[firm]
        incoming.start[firm] = incoming.end[firm] = size
        size += degree
    for edge in outgoing.edges[:size]:
        position = incoming.end[stream.head[edge]]
        incoming.edges[position] = edge
        incoming.other[position] = stream.tail[edge]
        incoming.end[stream.head[edge]] += 1
    count = 0
    for edge in book.new_edges[: book.counters[NEW_EDGES]]:
        if components.component[stream.tail[edge]] == components.component[stream.head[edge]] > start_clock:
            seeds[count] = edge
            count += 1
    return count
