"""Finds the most debt that a group of firms can cancel without changing what any of them is owed on balance.

Such a set of cancelled amounts is a *circulation*: as much is cancelled into each firm as out of it. The group is one
strongly connected component of the graph of debts. The solver also gives each firm a number, its potential, from
which an auditor can prove that no larger circulation exists.

To cancel as much as possible is to keep as little as possible. So start by cancelling everything, and put debt back
until each firm has its net position again. Each cent on each edge costs 1, which makes it a min-cost flow from the net
debtors to the net creditors. It is solved by the primal-dual method:

1. Each firm has a *potential*, and an edge's *rise* is its head's less its tail's. The invariant is that an edge with
   something cancelled rises by at most 1, and an edge with something kept by at least 1. It holds at the start, with
   all potentials 0 and nothing kept.
2. Add to each potential the firm's distance from the debtors that still have debt to place, measured in how far each
   edge is from a rise of 1. That keeps the invariant, and gives the shortest routes a rise of exactly 1 on each edge.
3. On such *tight* edges any amount may be kept. Place as much debt along them as they allow, shortest routes first.
4. Repeat until all is placed. Each round places some, because keeping every debt would place it all.

The invariant then proves the result. Any other circulation differs from it by cycles that cancel more on edges with
something kept, and less on edges with something cancelled. Rises add up to 0 around a cycle, so it has no more of the
first than of the second.

Firms and edges are tried in their order, so the choice among equally large circulations follows from the capacities
alone. It is part of every stored log, and must not change. The tests check the size against OR-Tools.
"""

from typing import NamedTuple

import numpy as np

from cca_platform.clearing.book import heap_pop, heap_push
from cca_platform.core.arrays import Ints, Longs
from cca_platform.core.compiled import inlined

UNREACHED = 2**30


class Network(NamedTuple):
    """Holds the graph and the working arrays of the min-cost flow solver that finds the most debt to cancel.

    Firms and edges are numbered from 0. Each edge e has two arcs. Flow on arc 2e keeps more of the edge's debt, and
    flow on the opposite arc 2e + 1 cancels more of it.
    """

    target: Ints  # the firm that each arc leads to
    spare: Longs  # how much more each arc can carry: the cancelled amount for arc 2e, the kept amount for 2e + 1
    start: Ints  # each firm's arcs are `arcs[start[firm]:start[firm + 1]]`
    arcs: Ints
    to_place: Longs  # each firm's net debt that has yet to be put back on edges; negative for a net creditor
    potential: Ints
    distance: Ints
    next_arc: Ints  # for each firm, the position in `arcs` to try next
    route: Ints  # the arcs of the route being followed; `_count_steps` uses it as its queue of firms
    heap: Longs


def new_network(firms: int, edges: int) -> Network:
    """Allocate the flow solver's arrays, uninitialised, for a graph with at most this many firms and edges."""
    target, arcs = np.empty((2, 2 * edges), np.int32)
    start, potential, distance, next_arc, route = np.empty((5, firms + 1), np.int32)
    spare = np.empty(2 * edges, np.int64)
    to_place = np.empty(firms, np.int64)
    heap = np.empty(2 * edges + firms, np.int64)
    return Network(target, spare, start, arcs, to_place, potential, distance, next_arc, route, heap)


@inlined
def _index_arcs(network: Network, firms: int, edges: int) -> None:
    """Prepare the flow solver: group the arcs by firm, compute each firm's net debt, and zero the potentials."""
    for firm in range(firms + 1):
        network.start[firm] = network.potential[firm] = 0
    for arc in range(2 * edges):
        network.start[network.target[arc ^ 1] + 1] += 1
    for firm in range(firms):
        network.start[firm + 1] += network.start[firm]
        network.next_arc[firm] = network.start[firm]
        network.to_place[firm] = 0
    for arc in range(2 * edges):
        origin = network.target[arc ^ 1]
        network.arcs[network.next_arc[origin]] = arc
        network.next_arc[origin] += 1
        network.to_place[origin] += network.spare[arc]
        network.to_place[network.target[arc]] -= network.spare[arc]


@inlined
def _slack(network: Network, firm: int, arc: int) -> int:
    """Return the reduced cost of an arc that leaves `firm`: its cost (1 or -1), adjusted by the potentials at its ends.

    An arc with a slack of 0 is called tight. The solver's invariant ensures that an arc with spare capacity never has a
    negative slack.
    """
    slack: int = 1 - 2 * (arc & 1) + network.potential[firm] - network.potential[network.target[arc]]
    return slack


@inlined
def _raise_potentials(network: Network, firms: int) -> bool:
    """Add to each firm's potential its shortest distance from the firms that still have debt to route (Dijkstra).

    Afterwards the shortest routes have a reduced cost of 0. Returns False, and changes no potential, if no debt is left
    to route.
    """
    size = 0
    furthest = 0
    for firm in range(firms):
        network.distance[firm] = UNREACHED
        if network.to_place[firm] > 0:
            network.distance[firm] = 0
            network.heap[size] = firm
            size += 1
    if size == 0:
        return False
    while size > 0:
        distance = network.heap[0] >> 32
        firm = network.heap[0] & (2**32 - 1)
        size -= 1
        heap_pop(network.heap, size)
        if distance > network.distance[firm]:
            continue
        furthest = distance
        for position in range(network.start[firm], network.start[firm + 1]):
            arc = network.arcs[position]
            further = distance + _slack(network, firm, arc)
            if network.spare[arc] > 0 and further < network.distance[network.target[arc]]:
                network.distance[network.target[arc]] = further
                heap_push(network.heap, size, further * 2**32 + network.target[arc])
                size += 1
    for firm in range(firms):
        network.potential[firm] += min(network.distance[firm], furthest)
    return True


@inlined
def _count_steps(network: Network, firms: int) -> bool:
    """Find each firm's number of arcs from the nearest net debtor, and return whether any net creditor is reachable.

    This breadth-first search uses only arcs with spare capacity and a reduced cost of 0. It fills `network.distance`.
    """
    size = 0
    done = 0
    reaches = False
    for firm in range(firms):
        network.distance[firm] = UNREACHED
        network.next_arc[firm] = network.start[firm]
        if network.to_place[firm] > 0:
            network.distance[firm] = 0
            network.route[size] = firm
            size += 1
    while done < size:
        firm = network.route[done]
        done += 1
        reaches = reaches or network.to_place[firm] < 0
        for position in range(network.start[firm], network.start[firm + 1]):
            arc = network.arcs[position]
            other = network.target[arc]
            if network.distance[other] == UNREACHED and network.spare[arc] > 0 and _slack(network, firm, arc) == 0:
                network.distance[other] = network.distance[firm] + 1
                network.route[size] = other
                size += 1
    return reaches


@inlined
def _place_debt(network: Network, debtor: int) -> None:
    """Route as much as possible of one firm's net debt to net creditors, as in Dinic's maximum-flow algorithm.

    A route uses only arcs with a reduced cost of 0 that each lead one step further from the debtors. An arc that led to
    a dead end is not tried again.
    """
    firm = debtor
    depth = 0
    while network.to_place[debtor] > 0:
        if network.to_place[firm] < 0:
            cents = min(network.to_place[debtor], -network.to_place[firm])
            for step in range(depth):
                cents = min(cents, network.spare[network.route[step]])
            for step in range(depth):
                network.spare[network.route[step]] -= cents
                network.spare[network.route[step] ^ 1] += cents
            network.to_place[debtor] -= cents
            network.to_place[firm] += cents
            firm = debtor
            depth = 0
        elif network.next_arc[firm] < network.start[firm + 1]:
            arc = network.arcs[network.next_arc[firm]]
            is_onward = network.distance[network.target[arc]] == network.distance[firm] + 1
            if is_onward and network.spare[arc] > 0 and _slack(network, firm, arc) == 0:
                network.route[depth] = arc
                firm = network.target[arc]
                depth = depth + 1
            else:
                network.next_arc[firm] += 1
        elif depth > 0:
            depth -= 1
            firm = network.target[network.route[depth] ^ 1]
            network.next_arc[firm] += 1
        else:
            return


@inlined
def solve(network: Network, firms: int, edges: int) -> None:
    """Find the most debt that can be cancelled in `network` while every firm's net position stays the same.

    The caller sets each arc's `target`, and sets `spare` to edge e's debt for arc 2e and to 0 for arc 2e + 1. On
    return, `spare[2 * e]` is the amount to cancel on edge e, and `potential` proves that the total is the largest.
    """
    _index_arcs(network, firms, edges)
    while _raise_potentials(network, firms):
        while _count_steps(network, firms):
            for firm in range(firms):
                _place_debt(network, firm)
