"""Today's core: the edges inside strong components, the only ones that can lie on a cycle."""

from typing import NamedTuple

import numpy as np

from cca_platform.clearing.book import NEW_EDGES, Book, Stream
from cca_platform.core.arrays import Ints, Longs
from cca_platform.core.compiled import inlined


class EdgeIndex(NamedTuple):
    """The core's edges at each firm, in `edges[start[firm]:end[firm]]`, with the firm at their other end."""

    start: Ints
    end: Ints
    edges: Ints
    other: Ints


class Components(NamedTuple):
    outgoing: EdgeIndex
    incoming: EdgeIndex
    component: Longs  # a number that no earlier day used; -1 while the firm is on the stack
    order: Longs
    low: Longs
    next_edge: Ints
    route: Ints
    stack: Ints
    visited: Ints
    clock: Longs


def new_components(firms: int, edges: int) -> Components:
    def side() -> EdgeIndex:
        return EdgeIndex(*(np.zeros(size, np.int32) for size in (firms, firms, edges, edges)))

    component, order, low = np.zeros((3, firms), np.int64)
    next_edge, route, stack, visited = np.zeros((4, firms), np.int32)
    return Components(side(), side(), component, order, low, next_edge, route, stack, visited, np.zeros(1, np.int64))


@inlined
def _find_components(stream: Stream, book: Book, components: Components) -> int:
    """Tarjan's algorithm from the heads of today's fresh edges. Returns how many firms it visited."""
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
    """List the core's edges, in no particular order, and return their number."""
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
    """Fill both sides of the core, list its fresh edges in `seeds`, and return their number."""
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
