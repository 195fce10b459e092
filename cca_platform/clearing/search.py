"""One seed's best cycle. `cycle.py` says what a seed is, and why that is all that the policy needs.

A cycle through the seed is the seed and a path back, from its head (the *source*) to its tail (the *goal*). The
search sees capacities through `_usable`, so the cycles that it can see are exactly those that the seed owns, each with
its true bottleneck.

The widest path of a given length that repeats no firm is hard to find in general. The widest *walk*, which may repeat
firms, is easy. Every path is a walk, so walks give a bound that is never too low, and nearly always exact:

1. `measure_walks` fills `width[firm, k]`, the widest walk of exactly k edges from the firm to the goal. It is the
   greatest, over the firm's edges, of the lesser of the edge's capacity and `width[next firm, k - 1]`.
2. `best_value` tries each length. `_widest_cycle` goes depth first over paths, and leaves one only when `width` says
   that no way on can beat the best so far. It skips nothing better, so its answer is exact.
3. `smallest_cycle` breaks the tie among cycles of that length and bottleneck. A cycle is written from its smallest
   firm, so first firms are tried in rising order, and from each, edges in rising order. The first cycle that closes is
   therefore the smallest. `_closing_lengths` cuts off the branches from which not even a walk closes in time.

Both searches can take exponential time where walks exist but paths do not. That is why they watch `STOP`.
"""

from typing import NamedTuple

import numpy as np

from cca_platform.clearing.book import STOP, Book, Stream
from cca_platform.clearing.core import Core
from cca_platform.core.arrays import Ints, Longs
from cca_platform.core.compiled import inlined

UNLISTED = -1  # in `Near.start`: the firm's edges have not been listed in this search
# Indexes into `Search.counters`.
STAMP = 0  # the number of the current search; a firm stamped with it was reached by this search
REACHED = 1  # how many firms are in `Search.reached`


class Near(NamedTuple):
    """The edges into each firm that one search can use: their tails in `other[start[firm]:end[firm]]`, and widths."""

    start: Ints
    end: Ints
    other: Ints
    cents: Longs


class Search(NamedTuple):
    cap: int
    slot: Ints  # for each edge, its place among today's seeds, or -1
    counters: Longs  # a search's number; a stamp equal to it marks an entry as that search's
    ahead: Longs  # stamps: reached from the source
    distance: Ints
    behind: Longs  # stamps: reaches the goal
    width: Longs  # [firm, k]: the widest walk of exactly k edges from the firm to the goal, or 0
    forward: Ints
    backward: Ints
    frontiers: Ints
    reached: Ints  # the firms stamped in `behind`; their number is clock[1]
    near: Near
    lengths: Longs  # [2 x firm + seed passed]: a bit for each walk length that closes the cycle
    on_path: Ints
    path: Ints
    cursor: Ints
    narrowest: Longs


def new_search(firms: int, edges: int, cap: int) -> Search:
    return Search(
        cap=cap,
        slot=np.full(edges, -1, np.int32),
        counters=np.zeros(2, np.int64),
        ahead=np.zeros(firms, np.int64),
        distance=np.zeros(firms, np.int32),
        behind=np.zeros(firms, np.int64),
        width=np.zeros((firms, cap), np.int64),
        forward=np.zeros(firms, np.int32),
        backward=np.zeros(firms * cap, np.int32),
        frontiers=np.zeros(2 * firms * (cap + 1), np.int32),
        reached=np.zeros(firms, np.int32),
        near=Near(
            np.zeros(firms, np.int32), np.zeros(firms, np.int32), np.zeros(edges, np.int32), np.zeros(edges, np.int64)
        ),
        lengths=np.zeros(2 * firms, np.int64),
        on_path=np.zeros(firms, np.int32),
        path=np.zeros(cap + 1, np.int32),
        cursor=np.zeros(cap + 1, np.int32),
        narrowest=np.zeros(cap + 1, np.int64),
    )


@inlined
def _usable(capacity: Longs, slot: Ints, edge: int, seed_cents: int) -> int:
    """No cycle through the seed is wider than it. A narrower seed owns the cycles through both, so it is left out."""
    cents: int = capacity[edge]
    if cents >= seed_cents:
        return seed_cents
    return 0 if slot[edge] >= 0 else cents


@inlined
def _touch(search: Search, firm: int) -> None:
    if search.behind[firm] != search.counters[STAMP]:
        search.behind[firm] = search.counters[STAMP]
        search.reached[search.counters[REACHED]] = firm
        search.counters[REACHED] += 1
        search.near.start[firm] = search.near.end[firm] = UNLISTED
        for steps in range(search.cap):
            search.width[firm, steps] = 0


@inlined
def _list_near(
    book: Book, core: Core, search: Search, seed: int, firm: int, floor: int, least: int, reach: int
) -> None:
    """A firm is met again at each further length, and few of a hub's edges matter. So they are picked out once.

    Unless `reach` is -1, their tails are at most that many edges from the source.
    """
    incoming = core.incoming
    near = search.near
    end = core.incoming.start[firm]
    stamp = search.counters[STAMP]
    seed_cents = book.capacity[seed]
    for place in range(incoming.start[firm], incoming.end[firm]):
        other = incoming.other[place]
        if other < least or (reach >= 0 and (search.ahead[other] != stamp or search.distance[other] > reach)):
            continue
        cents = _usable(book.capacity, search.slot, incoming.edges[place], seed_cents)
        if cents >= floor:
            near.other[end] = other
            near.cents[end] = cents
            end += 1
    near.start[firm] = incoming.start[firm]
    near.end[firm] = end


@inlined
def measure_walks(
    stream: Stream, book: Book, core: Core, search: Search, seed: int, floor: int, length: int, least: int
) -> None:
    """Fill `width` for cycles of up to `length` edges, each of at least `floor` cents, through no firm below `least`.

    It grows from whichever end is cheaper until the two could meet, and from then on only over firms that the source
    has reached. So the cost follows the seed's neighbourhood, not the size of the network.

    That loses no cycle. A firm with `steps` + 1 edges left to the goal is at most `length` - 2 - `steps` edges from the
    source. The walk is `enclosed` once the search from the source has gone that deep, or has found all that it can.
    """
    source, goal = stream.head[seed], stream.tail[seed]
    seed_cents = book.capacity[seed]
    outgoing, incoming = core.outgoing, core.incoming
    search.counters[STAMP] += 1
    search.counters[REACHED] = 0
    stamp = search.counters[STAMP]
    _touch(search, goal)
    _touch(search, source)
    search.width[goal, 0] = seed_cents
    search.ahead[source] = stamp
    search.distance[source] = 0
    search.forward[0] = source
    search.backward[0] = goal
    ahead_start = 0
    ahead_end = 1
    ahead_cost = outgoing.end[source] - outgoing.start[source]
    depth = 0
    behind_start = 0
    behind_end = 1
    behind_cost = incoming.end[goal] - incoming.start[goal]
    steps = 0
    while steps < length - 1 and behind_start < behind_end:
        enclosed = ahead_start == ahead_end or depth + steps >= length - 2
        if not enclosed and ahead_cost <= behind_cost:
            depth += 1
            frontier = search.forward[ahead_start:ahead_end]
            ahead_start = ahead_end
            ahead_cost = 0
            for firm in frontier:
                for place in range(outgoing.start[firm], outgoing.end[firm]):
                    other = outgoing.other[place]
                    if search.ahead[other] == stamp or other == goal or other < least:
                        continue
                    if _usable(book.capacity, search.slot, outgoing.edges[place], seed_cents) >= floor:
                        search.ahead[other] = stamp
                        search.distance[other] = depth
                        search.forward[ahead_end] = other
                        ahead_end += 1
                        ahead_cost += outgoing.end[other] - outgoing.start[other]
            continue
        steps += 1
        frontier = search.backward[behind_start:behind_end]
        behind_start = behind_end
        behind_cost = 0
        reach = length - 1 - steps if enclosed else -1
        for firm in frontier:
            if search.near.start[firm] == UNLISTED:
                _list_near(book, core, search, seed, firm, floor, least, reach)
            for place in range(search.near.start[firm], search.near.end[firm]):
                other = search.near.other[place]
                if other == goal or (enclosed and (search.ahead[other] != stamp or search.distance[other] > reach)):
                    continue
                cents = min(search.width[firm, steps - 1], search.near.cents[place])
                _touch(search, other)
                if search.width[other, steps] == 0 and other != source:
                    search.backward[behind_end] = other
                    behind_end += 1
                    behind_cost += incoming.end[other] - incoming.start[other]
                search.width[other, steps] = max(search.width[other, steps], cents)


@inlined
def _widest_cycle(stream: Stream, book: Book, core: Core, search: Search, seed: int, length: int, floor: int) -> int:
    """The largest bottleneck of at least `floor` among the seed's cycles of this length, or 0.

    A walk may repeat a firm, so `width` is only a bound. This branches over elementary paths under that bound.
    """
    source = stream.head[seed]
    seed_cents = book.capacity[seed]
    outgoing = core.outgoing
    bound = search.width[source, length - 1]
    best = 0
    depth = 0
    search.path[0] = source
    search.cursor[0] = outgoing.start[source]
    search.narrowest[0] = bound
    search.on_path[source] = 1
    while depth >= 0:
        firm = search.path[depth]
        place = search.cursor[depth]
        if place == outgoing.end[firm] or search.narrowest[depth] < floor or book.counters[STOP]:
            search.on_path[firm] = 0
            depth -= 1
            continue
        search.cursor[depth] += 1
        other = outgoing.other[place]
        left = length - 2 - depth
        if search.behind[other] != search.counters[STAMP] or search.on_path[other]:
            continue
        cents = _usable(book.capacity, search.slot, outgoing.edges[place], seed_cents)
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
def best_value(stream: Stream, book: Book, core: Core, search: Search, seed: int) -> tuple[int, int]:
    """The largest length x bottleneck among the seed's cycles, and the shortest length that has it; else zeros.

    Lengths fall, and `floor` is the bottleneck that would equal the value so far, so a tie goes to the shorter.
    """
    measure_walks(stream, book, core, search, seed, 1, search.cap, 0)
    value = 0
    best_length = 0
    for length in range(min(search.cap, search.counters[REACHED]), 1, -1):
        floor = max(1, (value + length - 1) // length)
        if search.width[stream.head[seed], length - 1] >= floor:
            cents = _widest_cycle(stream, book, core, search, seed, length, floor)
            if cents > 0:
                value = cents * length
                best_length = length
    return value, best_length


@inlined
def _closing_lengths(stream: Stream, search: Search, seed: int, first: int, length: int) -> None:
    """Fill `lengths`, working back from `first` over the near edges and no smaller firm.

    A state is a firm, and whether the seed has been passed on the way to it. Its bit k is set if a walk of exactly k
    more edges reaches `first` with the seed passed once in all. Only the seed may leave the goal or enter the source.
    """
    source, goal = stream.head[seed], stream.tail[seed]
    near = search.near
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
            for place in range(near.start[firm], near.end[firm]):
                other = near.other[place]
                if other >= first and other != goal and not search.lengths[2 * other + passed] >> steps & 1:
                    search.lengths[2 * other + passed] |= 1 << steps
                    search.frontiers[end] = 2 * other + passed
                    end += 1


@inlined
def _smallest_from(
    book: Book, core: Core, search: Search, seed: int, first: int, floor: int, length: int, edges: Ints
) -> bool:
    """Try edges in firm order from `first`, so that the first cycle found is the smallest."""
    outgoing = core.outgoing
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
            for place in range(outgoing.start[firm], outgoing.end[firm]):
                other = outgoing.other[place]
                edge = outgoing.edges[place]
                if edge <= edges[depth] or 0 <= chosen < edge or search.behind[other] != search.counters[STAMP]:
                    continue
                later = 2 * other + (1 if edge == seed else passed)
                if not search.lengths[later] >> left & 1 or search.on_path[other] or (other == first) != (left == 0):
                    continue
                if _usable(book.capacity, search.slot, edge, book.capacity[seed]) >= floor:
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
    stream: Stream, book: Book, core: Core, search: Search, seed: int, length: int, floor: int, edges: Ints
) -> bool:
    """Write to `edges` the seed's smallest cycle of this length and bottleneck, from its first firm, if it has one.

    If `edges` holds the one that was smallest earlier, no firm below its first can be on it.
    """
    source, goal = stream.head[seed], stream.tail[seed]
    least = stream.tail[edges[0]] if edges[0] >= 0 else 0
    measure_walks(stream, book, core, search, seed, floor, length, least)
    if search.width[source, length - 1] < floor:
        return False
    first = -1
    while first < min(source, goal):
        tried = first
        first = min(source, goal)
        for firm in search.reached[: search.counters[REACHED]]:
            if tried < firm < first:
                first = firm
        _closing_lengths(stream, search, seed, first, length)
        closes = search.lengths[2 * first] >> length & 1
        if closes and _smallest_from(book, core, search, seed, first, floor, length, edges):
            return True
    return False
