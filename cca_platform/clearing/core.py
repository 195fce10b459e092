"""Today's core: the edges inside strong components, the only ones that can lie on a cycle."""

from typing import NamedTuple

import numpy as np

from cca_platform.clearing.book import FRESH, Book, Stream
from cca_platform.core.arrays import Ints, Longs
from cca_platform.core.compiled import inlined


class Side(NamedTuple):
    """The core's edges at each firm, in `edges[start[firm]:end[firm]]`, with the firm at their other end."""

    start: Ints
    end: Ints
    edges: Ints
    other: Ints


class Core(NamedTuple):
    outgoing: Side
    incoming: Side
    component: Longs  # a number that no earlier day used; -1 while the firm is on the stack
    order: Longs
    low: Longs
    next_edge: Ints
    trail: Ints
    stack: Ints
    visited: Ints
    clock: Longs


def new_core(firms: int, edges: int) -> Core:
    def side() -> Side:
        return Side(*(np.zeros(size, np.int32) for size in (firms, firms, edges, edges)))

    component, order, low = np.zeros((3, firms), np.int64)
    next_edge, trail, stack, visited = np.zeros((4, firms), np.int32)
    return Core(side(), side(), component, order, low, next_edge, trail, stack, visited, np.zeros(1, np.int64))


@inlined
def _find_components(stream: Stream, book: Book, core: Core) -> int:
    """Tarjan's algorithm from the heads of today's fresh edges. Returns how many firms it visited."""
    dawn = core.clock[0]
    visited = 0
    stacked = 0
    for edge in book.fresh[: book.counters[FRESH]]:
        if core.order[stream.head[edge]] > dawn or book.incoming.size[stream.tail[edge]] == 0:
            continue
        core.trail[0] = stream.head[edge]
        depth = 0
        while depth >= 0:
            firm = core.trail[depth]
            if core.order[firm] <= dawn:
                core.clock[0] += 1
                core.order[firm] = core.low[firm] = core.clock[0]
                core.component[firm] = -1
                core.next_edge[firm] = 0
                core.stack[stacked] = core.visited[visited] = firm
                stacked += 1
                visited += 1
            if core.next_edge[firm] < book.outgoing.size[firm]:
                other = stream.head[book.outgoing.edges[book.outgoing.start[firm] + core.next_edge[firm]]]
                core.next_edge[firm] += 1
                if book.outgoing.size[other] == 0:
                    continue
                if core.order[other] <= dawn:
                    depth += 1
                    core.trail[depth] = other
                elif core.component[other] < 0:
                    core.low[firm] = min(core.low[firm], core.order[other])
                continue
            if core.low[firm] == core.order[firm]:
                while core.component[firm] < 0:
                    stacked -= 1
                    core.component[core.stack[stacked]] = core.order[firm]
            depth -= 1
            if depth >= 0:
                core.low[core.trail[depth]] = min(core.low[core.trail[depth]], core.low[firm])
    return visited


@inlined
def list_core(stream: Stream, book: Book, core: Core, edges: Longs) -> int:
    """List the core's edges, in no particular order, and return their number."""
    count = 0
    for firm in core.visited[: _find_components(stream, book, core)]:
        start = book.outgoing.start[firm]
        for edge in book.outgoing.edges[start : start + book.outgoing.size[firm]]:
            if core.component[stream.head[edge]] == core.component[firm]:
                edges[count] = edge
                count += 1
    return count


@inlined
def build_core(stream: Stream, book: Book, core: Core, seeds: Ints) -> int:
    """Fill both sides of the core, list its fresh edges in `seeds`, and return their number."""
    dawn = core.clock[0]
    firms = core.visited[: _find_components(stream, book, core)]
    outgoing, incoming = core.outgoing, core.incoming
    for firm in firms:
        incoming.end[firm] = 0
    size = 0
    for firm in firms:
        outgoing.start[firm] = size
        start = book.outgoing.start[firm]
        for edge in book.outgoing.edges[start : start + book.outgoing.size[firm]]:
            other = stream.head[edge]
            if core.component[other] == core.component[firm]:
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
        place = incoming.end[stream.head[edge]]
        incoming.edges[place] = edge
        incoming.other[place] = stream.tail[edge]
        incoming.end[stream.head[edge]] += 1
    count = 0
    for edge in book.fresh[: book.counters[FRESH]]:
        if core.component[stream.tail[edge]] == core.component[stream.head[edge]] > dawn:
            seeds[count] = edge
            count += 1
    return count
