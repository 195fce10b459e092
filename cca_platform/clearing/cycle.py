"""Implements the cycle policy: each day, cancel the best cycle of debts until none is left, without listing them all.

A cycle's *value* is its length x its bottleneck. The best has the greatest value, then the fewest edges, then the
smallest sequence of firms. Four steps show that this module executes exactly that one.

1. Only today's new edges matter. Yesterday ended with no cycle, and more capacity on an edge that already had some
   closes none. So each of today's cycles has an edge that came alive today: a *seed*.
2. Each cycle has an *owner*: the seed on it with the least capacity (on a tie, each of those). So the best cycle is the
   best of the seeds' own best cycles. `search.py` finds one seed's.
3. Each seed has an entry in a tournament, which ranks at least as high as every cycle that it owns. That is the
   invariant. It holds at the start of the day, when the entry is `cap` x the seed's capacity. It survives an
   operation, because capacity only falls within a day, so no cycle's rank rises. A seed can gain cycles only by
   shrinking below another seed, and a seed that shrinks is given `cap` x its capacity again.
4. Only the winner's entry is worked on. A bare bound becomes the seed's true value and length; those become its whole
   cycle. A vaguer entry beats a more exact one that it could still tie with. So when the winner is a whole cycle whose
   edges still have its amount, it exists, and by the invariant nothing outranks it: it is executed. If an edge has
   shrunk meanwhile, the seed's next cycle of that value and length takes its place. If there is none, the value stays
   as a bare bound, and is worked out again when it next wins.

The loop ends, because between two operations an entry can turn out stale only once, and each operation empties an
edge. It ends when the winner's value is 0, so no cycle is left, which is what step 1 needs tomorrow.
`tests/twins.py` has the same policy by brute force.
"""

from typing import NamedTuple

import numpy as np

from cca_platform.clearing.book import CYCLE, NEVER, STOP, Book, Log, Stream, execute, new_log, open_next_day
from cca_platform.clearing.components import Components, index_cyclic_edges, new_components
from cca_platform.clearing.search import Search, best_value, new_search, smallest_cycle
from cca_platform.core.arrays import Ints, Longs
from cca_platform.core.compiled import inlined, kernel


class Tournament(NamedTuple):
    """Holds a tournament tree that ranks today's new edges (seeds) by the best cycle of debts through each.

    A seed's entry is refined in three stages: an upper bound on the value (`length` is 0), then the exact value and
    length (the first of its `edges` is -1), then the whole cycle.
    """

    seeds: Ints  # the edge in each slot
    value: Longs
    length: Longs
    edges: Ints  # [slot, leg]: the edges of the slot's cycle
    winners: Ints  # the slot that won each match; match 1 is the final


@inlined
def _better(entries: Tournament, one: int, other: int) -> int:
    """Return whichever of two tournament slots ranks higher: by greater value, then fewer edges, then earlier firms.

    An entry that is not fully worked out has length 0 or first edge -1. Those sort first, so it wins a tie against a
    more exact entry.
    """
    if entries.value[one] != entries.value[other]:
        return one if entries.value[one] > entries.value[other] else other
    if entries.length[one] != entries.length[other]:
        return one if entries.length[one] < entries.length[other] else other
    # From the first firm on, edge order is the order of the firms' sequence.
    for leg in range(entries.length[one]):
        if entries.edges[one, leg] != entries.edges[other, leg]:
            return one if entries.edges[one, leg] < entries.edges[other, leg] else other
    return one


@inlined
def _update_winners(entries: Tournament, count: int, slot: int) -> None:
    """Recompute the winners of the tournament tree from leaf `slot` up to the root, after that slot's entry changed.

    `count` is the number of leaves. Match m is between the winners of matches 2m and 2m + 1.
    """
    match = (count + slot) // 2
    while match > 0:
        entries.winners[match] = _better(entries, entries.winners[2 * match], entries.winners[2 * match + 1])
        match //= 2


@inlined
def _is_executable(book: Book, edges: Ints, cents: int) -> bool:
    """Return whether `edges` holds a cycle whose edges all still have at least `cents` of open debt.

    A first edge of -1 means that no cycle has been worked out yet.
    """
    if edges[0] < 0:
        return False
    found = True
    for edge in edges:
        found = found and book.capacity[edge] >= cents
    return found


@inlined
def _clear_day(
    stream: Stream, book: Book, log: Log, components: Components, search: Search, entries: Tournament
) -> None:
    """Repeatedly cancel the most valuable cycle of debts, until today has none left within the length limit."""
    count = index_cyclic_edges(stream, book, components, entries.seeds)
    for slot in range(count):
        search.slot[entries.seeds[slot]] = entries.winners[count + slot] = slot
        entries.value[slot] = search.cap * book.capacity[entries.seeds[slot]]
        entries.length[slot] = 0
    for match in range(count - 1, 0, -1):
        entries.winners[match] = _better(entries, entries.winners[2 * match], entries.winners[2 * match + 1])
    while count > 0 and entries.value[entries.winners[1]] > 0 and not book.counters[STOP]:
        slot = entries.winners[1]
        seed = entries.seeds[slot]
        length = entries.length[slot]
        edges = entries.edges[slot]
        cents = entries.value[slot] // max(length, 1)
        if length == 0:
            entries.value[slot], entries.length[slot] = best_value(stream, book, components, search, seed)
            edges[0] = -1
        elif _is_executable(book, edges[:length], cents):
            execute(stream, book, log, CYCLE, edges[:length], cents)
            # A seed that shrank takes over cycles from larger seeds, so it starts again from its bound.
            for edge in edges[:length]:
                reduced = search.slot[edge]
                if reduced >= 0:
                    entries.value[reduced] = search.cap * book.capacity[edge]
                    entries.length[reduced] = 0
                    _update_winners(entries, count, reduced)
        elif not smallest_cycle(stream, book, components, search, seed, length, cents, edges):
            entries.length[slot] = 0
        _update_winners(entries, count, slot)
    for seed in entries.seeds[:count]:
        search.slot[seed] = -1


@kernel
def _clear_days(
    stream: Stream, book: Book, log: Log, components: Components, search: Search, entries: Tournament
) -> None:
    """Run the cycle policy on every day of the ledger, writing the operations to `log`."""
    while open_next_day(stream, book, NEVER):
        _clear_day(stream, book, log, components, search, entries)


def clear_cycles(stream: Stream, book: Book, cycle_cap: int) -> Log:
    """Clear a whole ledger by cancelling cycles of debt with at most `cycle_cap` edges, and return the log.

    `book` is updated in place.
    """
    firms = len(book.outgoing.size)
    edges = len(stream.tail)
    log = new_log(len(stream.issue), cycle_cap)
    entries = Tournament(
        seeds=np.zeros(edges, np.int32),
        value=np.zeros(edges, np.int64),
        length=np.zeros(edges, np.int64),
        edges=np.zeros((edges, cycle_cap), np.int32),
        winners=np.zeros(2 * edges, np.int32),
    )
    _clear_days(stream, book, log, new_components(firms, edges), new_search(firms, edges, cycle_cap), entries)
    return log
