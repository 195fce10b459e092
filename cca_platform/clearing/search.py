"""Finds the best cycle of debts through one given edge, for the cycle policy.

The given edge is a *seed*: an edge that had no capacity until today. A seed *owns* the cycles through it on which no
other seed has less capacity. `cycle.py` explains why each seed's best own cycle is all that the policy needs. The
*width* or *bottleneck* of a sequence of edges is its smallest capacity.

A cycle through the seed is the seed and a path back, from its head (the *source*) to its tail (the *goal*). The
search sees capacities through `_usable_cents`, so the cycles that it can see are exactly those that the seed owns,
each with its true bottleneck.

The widest path of a given length that repeats no firm is hard to find in general. The widest *walk*, which may repeat
firms, is easy. Every path is a walk, so walks give a bound that is never too low, and nearly always exact:

1. `measure_walks` fills `width[firm, k]`, the widest walk of exactly k edges from the firm to the goal. It is the
   greatest, over the firm's edges, of the lesser of the edge's capacity and `width[next firm, k - 1]`.
2. `best_value` tries each length. `_widest_cycle` goes depth first over paths, and leaves one only when `width` says
   that no way on can beat the best so far. It skips nothing better, so its answer is exact.
3. `smallest_cycle` breaks the tie among cycles of that length and bottleneck. A cycle is written from its smallest
   firm, so first firms are tried in rising order, and from each, edges in rising order. The first cycle that closes is
   therefore the smallest. `_fill_closing_lengths` cuts off the branches from which not even a walk closes the cycle
   in the edges that are left.

Both searches can take exponential time where walks exist but paths do not. That is why they watch `STOP`.
"""

from typing import NamedTuple

import numpy as np

from cca_platform.clearing.book import STOP, Book, Stream
from cca_platform.clearing.components import Components
from cca_platform.core.arrays import Ints, Longs
from cca_platform.core.compiled import inlined

UNLISTED = -1  # in `UsableEdges.start`: the firm's edges have not been listed in this search
# Indexes into `Search.counters`.
STAMP = 0  # the number of the current search; a firm stamped with it was reached by this search
REACHED = 1  # how many firms are in `Search.reached`


class UsableEdges(NamedTuple):
    """Caches, for each firm, the incoming edges that the current cycle search may use.

    Their debtors are `other[start[firm]:end[firm]]`, and their usable amounts are the same slice of `cents`.
    """

    start: Ints
    end: Ints
    other: Ints
    cents: Longs


class Search(NamedTuple):
    """Holds the working arrays for finding the best cycle of debts through one edge (the seed).

    A search looks for a path from the seed's creditor (the source) back to its debtor (the goal). The arrays are reused
    without being reset: each search has a number, and stamps the firms that it reaches with it.
    """

    cap: int  # the most edges that a cycle may have
    slot: Ints  # for each edge, its index among today's seeds, or -1
    counters: Longs  # indexed by STAMP and REACHED
    from_source: Longs  # for each firm, the last search that reached it from the source
    distance: Ints  # for each such firm, its number of edges from the source
    to_goal: Longs  # for each firm, the last search that reached it going backward from the goal
    width: Longs  # [firm, k]: the widest walk of exactly k edges from the firm to the goal, or 0
    forward: Ints  # the queue of firms of the search from the source
    backward: Ints  # the queue of firms of the search from the goal
    frontiers: Ints  # the queue of states of `_fill_closing_lengths`
    reached: Ints  # the firms that the current search has stamped in `to_goal`
    usable: UsableEdges
    lengths: Longs  # [2 x firm + seed passed]: a bit for each walk length that closes the cycle
    on_path: Ints  # for each firm, whether it is on the current depth-first path
    path: Ints  # at each depth, the firm or the state
    cursor: Ints  # at each depth, the position of the next edge to try
    narrowest: Longs  # at each depth, an upper bound on the bottleneck of the cycle


def new_search(firms: int, edges: int, cap: int) -> Search:
    """Allocate the arrays for searching cycles of at most `cap` edges in a graph of this many firms and edges."""
    return Search(
        cap=cap,
        slot=np.full(edges, -1, np.int32),
        counters=np.zeros(2, np.int64),
        from_source=np.zeros(firms, np.int64),
        distance=np.zeros(firms, np.int32),
        to_goal=np.zeros(firms, np.int64),
        width=np.zeros((firms, cap), np.int64),
        forward=np.zeros(firms, np.int32),
        backward=np.zeros(firms * cap, np.int32),
        frontiers=np.zeros(2 * firms * (cap + 1), np.int32),
        reached=np.zeros(firms, np.int32),
        usable=UsableEdges(
            np.zeros(firms, np.int32), np.zeros(firms, np.int32), np.zeros(edges, np.int32), np.zeros(edges, np.int64)
        ),
        lengths=np.zeros(2 * firms, np.int64),
        on_path=np.zeros(firms, np.int32),
        path=np.zeros(cap + 1, np.int32),
        cursor=np.zeros(cap + 1, np.int32),
        narrowest=np.zeros(cap + 1, np.int64),
    )


@inlined
def _usable_cents(capacity: Longs, slot: Ints, edge: int, seed_cents: int) -> int:
    """Return how much of `edge` can be used in a cycle through the seed, the new edge that is being searched from.

    No such cycle can cancel more than the seed's own `seed_cents`, so that is the limit. Another seed with less
    capacity gives 0, because cycles through both are found by the search from that smaller seed.
    """
    cents: int = capacity[edge]
    if cents >= seed_cents:
        return seed_cents
    return 0 if slot[edge] >= 0 else cents


@inlined
def _mark_reached(search: Search, firm: int) -> None:
    """Record that the current cycle search has reached `firm`.

    On the first visit, this resets what earlier searches stored for the firm.
    """
    if search.to_goal[firm] != search.counters[STAMP]:
        search.to_goal[firm] = search.counters[STAMP]
        search.reached[search.counters[REACHED]] = firm
        search.counters[REACHED] += 1
        search.usable.start[firm] = search.usable.end[firm] = UNLISTED
        for steps in range(search.cap):
            search.width[firm, steps] = 0


@inlined
def _list_usable_edges(
    book: Book, components: Components, search: Search, seed: int, firm: int, floor: int, lowest_firm: int, reach: int
) -> None:
    """Cache in `search.usable` the edges into `firm` that the current cycle search may use.

    An edge qualifies if at least `floor` cents of it are usable and its debtor's number is not below `lowest_firm`.
    Unless `reach` is -1, its debtor must also be at most `reach` edges from where the search starts (the source). The
    cache pays off because a firm is met again at each further length, and few of a large firm's edges qualify.
    """
    incoming = components.incoming
    usable = search.usable
    end = components.incoming.start[firm]
    stamp = search.counters[STAMP]
    seed_cents = book.capacity[seed]
    for position in range(incoming.start[firm], incoming.end[firm]):
        other = incoming.other[position]
        if other < lowest_firm or (
            reach >= 0 and (search.from_source[other] != stamp or search.distance[other] > reach)
        ):
            continue
        cents = _usable_cents(book.capacity, search.slot, incoming.edges[position], seed_cents)
        if cents >= floor:
            usable.other[end] = other
            usable.cents[end] = cents
            end += 1
    usable.start[firm] = incoming.start[firm]
    usable.end[firm] = end


@inlined
def measure_walks(
    stream: Stream,
    book: Book,
    components: Components,
    search: Search,
    seed: int,
    floor: int,
    length: int,
    lowest_firm: int,
) -> None:
    """Fill `search.width` with upper bounds on the amount that a cycle through the edge `seed` can cancel.

    `width[firm, k]` becomes the largest bottleneck of any walk of exactly k edges from the firm to the seed's debtor
    (the goal). Only cycles of up to `length` edges are considered, with at least `floor` cents on each edge and no firm
    numbered below `lowest_firm`.

    The search grows forward from the seed's creditor (the source) or backward from the goal, whichever is cheaper,
    until the two could meet. From then on it visits only firms that the source has reached. So the cost depends on the
    seed's neighbourhood, not on the size of the network.

    That loses no cycle. A firm with `steps` + 1 edges left to the goal is at most `length` - 2 - `steps` edges from the
    source. `enclosed` is true once the forward search has gone that deep, or has found all that it can.
    """
    source, goal = stream.head[seed], stream.tail[seed]
    seed_cents = book.capacity[seed]
    outgoing, incoming = components.outgoing, components.incoming
    search.counters[STAMP] += 1
    search.counters[REACHED] = 0
    stamp = search.counters[STAMP]
    _mark_reached(search, goal)
    _mark_reached(search, source)
    search.width[goal, 0] = seed_cents
    search.from_source[source] = stamp
    search.distance[source] = 0
    search.forward[0] = source
    search.backward[0] = goal
    forward_start = 0
    forward_end = 1
    forward_cost = outgoing.end[source] - outgoing.start[source]
    depth = 0
    backward_start = 0
    backward_end = 1
    backward_cost = incoming.end[goal] - incoming.start[goal]
    steps = 0
    while steps < length - 1 and backward_start < backward_end:
        enclosed = forward_start == forward_end or depth + steps >= length - 2
        if not enclosed and forward_cost <= backward_cost:
            depth += 1
            frontier = search.forward[forward_start:forward_end]
            forward_start = forward_end
            forward_cost = 0
            for firm in frontier:
                for position in range(outgoing.start[firm], outgoing.end[firm]):
                    other = outgoing.other[position]
                    if search.from_source[other] == stamp or other == goal or other < lowest_firm:
                        continue
                    if _usable_cents(book.capacity, search.slot, outgoing.edges[position], seed_cents) >= floor:
                        search.from_source[other] = stamp
                        search.distance[other] = depth
                        search.forward[forward_end] = other
                        forward_end += 1
                        forward_cost += outgoing.end[other] - outgoing.start[other]
            continue
        steps += 1
        frontier = search.backward[backward_start:backward_end]
        backward_start = backward_end
        backward_cost = 0
        reach = length - 1 - steps if enclosed else -1
        for firm in frontier:
            if search.usable.start[firm] == UNLISTED:
                _list_usable_edges(book, components, search, seed, firm, floor, lowest_firm, reach)
            for position in range(search.usable.start[firm], search.usable.end[firm]):
                other = search.usable.other[position]
                if other == goal or (
                    enclosed and (search.from_source[other] != stamp or search.distance[other] > reach)
                ):
                    continue
                cents = min(search.width[firm, steps - 1], search.usable.cents[position])
                _mark_reached(search, other)
                if search.width[other, steps] == 0 and other != source:
                    search.backward[backward_end] = other
                    backward_end += 1
                    backward_cost += incoming.end[other] - incoming.start[other]
                search.width[other, steps] = max(search.width[other, steps], cents)


@inlined
def _widest_cycle(
    stream: Stream, book: Book, components: Components, search: Search, seed: int, length: int, floor: int
) -> int:
    """Return the largest amount that a cycle of exactly `length` edges through the edge `seed` can cancel.

    Returns 0 if that is below `floor`. `measure_walks` must have run. Its walks may repeat a firm, so its `width` is
    only an upper bound. This function searches depth first over paths that repeat no firm, and uses that bound to
    prune.
    """
    source = stream.head[seed]
    seed_cents = book.capacity[seed]
    outgoing = components.outgoing
    bound = search.width[source, length - 1]
    best = 0
    depth = 0
    search.path[0] = source
    search.cursor[0] = outgoing.start[source]
    search.narrowest[0] = bound
    search.on_path[source] = 1
    while depth >= 0:
        firm = search.path[depth]
        position = search.cursor[depth]
        if position == outgoing.end[firm] or search.narrowest[depth] < floor or book.counters[STOP]:
            search.on_path[firm] = 0
            depth -= 1
            continue
        search.cursor[depth] += 1
        other = outgoing.other[position]
        left = length - 2 - depth
        if search.to_goal[other] != search.counters[STAMP] or search.on_path[other]:
            continue
        cents = _usable_cents(book.capacity, search.slot, outgoing.edges[position], seed_cents)
        cents = min(cents, search.narrowest[depth], search.width[other, left])
        if cents < floor:
            continue
        if left == 0:
            best = cents
            floor = cents + 1
        else:
            depth += 1
            search.path[depth] = other
            search.cursor[depth] = outgoing.start[other]
            search.narrowest[depth] = cents
            search.on_path[other] = 1
    return best


@inlined
def best_value(stream: Stream, book: Book, components: Components, search: Search, seed: int) -> tuple[int, int]:
    """Return the value and the length of the best cycle through the edge `seed`, or (0, 0) if there is none.

    A cycle's value is its number of edges times its smallest open debt. Cycles through a smaller seed are left to that
    seed. Lengths are tried from long to short, and `floor` is the amount that would equal the best value so far, so a
    tie goes to the shorter cycle.
    """
    measure_walks(stream, book, components, search, seed, 1, search.cap, 0)
    value = 0
    best_length = 0
    for length in range(min(search.cap, search.counters[REACHED]), 1, -1):
        floor = max(1, (value + length - 1) // length)
        if search.width[stream.head[seed], length - 1] >= floor:
            cents = _widest_cycle(stream, book, components, search, seed, length, floor)
            if cents > 0:
                value = cents * length
                best_length = length
    return value, best_length


@inlined
def _fill_closing_lengths(stream: Stream, search: Search, seed: int, first: int, length: int) -> None:
    """Record in `search.lengths` with how many more edges each firm could close a cycle through `seed` at firm `first`.

    It works backward from `first`, over the usable edges and through no firm with a lower number. A state is a firm,
    together with whether the seed has been passed on the way to it. A state's bit k is set if a walk of exactly k more
    edges reaches `first` with the seed passed once in all. Only the seed may leave the goal (its debtor) or enter the
    source (its creditor).
    """
    source, goal = stream.head[seed], stream.tail[seed]
    usable = search.usable
    for firm in search.reached[: search.counters[REACHED]]:
        search.lengths[2 * firm] = search.lengths[2 * firm + 1] = 0
    search.lengths[2 * first + 1] = 1
    search.frontiers[0] = 2 * first + 1
    start = 0
    end = 1
    for steps in range(1, length + 1):
        frontier = search.frontiers[start:end]
        start = end
        for state in frontier:
            firm = state // 2
            passed = state % 2
            if firm == first and steps > 1:
                continue
            if firm == source and passed and not search.lengths[2 * goal] >> steps & 1:
                search.lengths[2 * goal] |= 1 << steps
                search.frontiers[end] = 2 * goal
                end += 1
            for position in range(usable.start[firm], usable.end[firm]):
                other = usable.other[position]
                if other >= first and other != goal and not search.lengths[2 * other + passed] >> steps & 1:
                    search.lengths[2 * other + passed] |= 1 << steps
                    search.frontiers[end] = 2 * other + passed
                    end += 1


@inlined
def _smallest_cycle_from(
    book: Book, components: Components, search: Search, seed: int, first: int, floor: int, length: int, edges: Ints
) -> bool:
    """Write to `edges` a cycle through `seed` that starts at firm `first`, and return whether there is one.

    The cycle has `length` edges, each with at least `floor` usable cents. Edges are tried in the order of their firms,
    so the cycle that is found has the smallest sequence of firms.
    """
    outgoing = components.outgoing
    depth = 0
    found = False
    search.path[0] = 2 * first
    edges[0] = -1
    while depth >= 0:
        firm = search.path[depth] // 2
        passed = search.path[depth] % 2
        left = length - 1 - depth
        chosen = -1
        state = 0
        if not found and not book.counters[STOP]:
            for position in range(outgoing.start[firm], outgoing.end[firm]):
                other = outgoing.other[position]
                edge = outgoing.edges[position]
                if edge <= edges[depth] or 0 <= chosen < edge or search.to_goal[other] != search.counters[STAMP]:
                    continue
                later = 2 * other + (1 if edge == seed else passed)
                if not search.lengths[later] >> left & 1 or search.on_path[other] or (other == first) != (left == 0):
                    continue
                if _usable_cents(book.capacity, search.slot, edge, book.capacity[seed]) >= floor:
                    chosen = edge
                    state = later
        if chosen < 0:
            search.on_path[firm] = 0
            depth -= 1
            continue
        edges[depth] = chosen
        if left == 0:
            found = True
        else:
            depth += 1
            search.path[depth] = state
            edges[depth] = -1
            search.on_path[state // 2] = 1
    return found


@inlined
def smallest_cycle(
    stream: Stream, book: Book, components: Components, search: Search, seed: int, length: int, floor: int, edges: Ints
) -> bool:
    """Write to `edges` the cycle through `seed` whose firms sort first, and return whether there is any.

    Only cycles of `length` edges with at least `floor` cents on each count. A cycle is written from its lowest-numbered
    firm. If `edges` still holds an earlier answer, the new cycle can have no firm below that answer's first, so those
    firms are skipped.
    """
    source, goal = stream.head[seed], stream.tail[seed]
    lowest_firm = stream.tail[edges[0]] if edges[0] >= 0 else 0
    measure_walks(stream, book, components, search, seed, floor, length, lowest_firm)
    if search.width[source, length - 1] < floor:
        return False
    first = -1
    while first < min(source, goal):
        tried = first
        first = min(source, goal)
        for firm in search.reached[: search.counters[REACHED]]:
            if tried < firm < first:
                first = firm
        _fill_closing_lengths(stream, search, seed, first, length)
        closes = search.lengths[2 * first] >> length & 1
        if closes and _smallest_cycle_from(book, components, search, seed, first, floor, length, edges):
            return True
    return False
