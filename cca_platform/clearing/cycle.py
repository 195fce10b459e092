"""The cycle policy: execute the most valuable cycle until none is left.

A day ends with no cycle, so each of the next day's passes through an edge that came alive then: a seed. Within a day
capacity only falls, so what was once a seed's best cycle bounds its later ones. Seeds meet in a tournament under
these bounds, and only the winner's is made more exact.
"""

from typing import NamedTuple

import numpy as np

from cca_platform.clearing.book import CYCLE, STOP, Book, Ints, Log, Longs, Stream, execute, open_next_day
from cca_platform.clearing.core import Core, build_core, new_core
from cca_platform.clearing.search import Search, best_value, new_search, smallest_cycle
from cca_platform.compiled import kernel


class Tournament(NamedTuple):
    """A seed's entry is a bare bound (length 0), then a value and length (first edge -1), then a whole cycle."""

    seeds: Ints
    value: Longs
    length: Longs
    edges: Ints
    winners: Ints


@kernel
def _better(entries: Tournament, one: int, other: int) -> int:
    if entries.value[one] != entries.value[other]:
        return one if entries.value[one] > entries.value[other] else other
    if entries.length[one] != entries.length[other]:
        return one if entries.length[one] < entries.length[other] else other
    # From the first firm on, edge order is the order of the firms' sequence.
    for leg in range(entries.length[one]):
        if entries.edges[one, leg] != entries.edges[other, leg]:
            return one if entries.edges[one, leg] < entries.edges[other, leg] else other
    return one


@kernel
def _replay(entries: Tournament, count: int, slot: int) -> None:
    match = (count + slot) // 2
    while match > 0:
        entries.winners[match] = _better(entries, entries.winners[2 * match], entries.winners[2 * match + 1])
        match //= 2


@kernel
def _clear_day(stream: Stream, book: Book, log: Log, core: Core, search: Search, entries: Tournament) -> None:
    count = build_core(stream, book, core, entries.seeds)
    for slot in range(count):
        search.slot[entries.seeds[slot]] = entries.winners[count + slot] = slot
        entries.value[slot], entries.length[slot] = search.cap * book.capacity[entries.seeds[slot]], 0
    for match in range(count - 1, 0, -1):
        entries.winners[match] = _better(entries, entries.winners[2 * match], entries.winners[2 * match + 1])
    while count > 0 and entries.value[entries.winners[1]] > 0 and not book.counters[STOP]:
        slot = entries.winners[1]
        seed, length, edges = entries.seeds[slot], entries.length[slot], entries.edges[slot]
        cents = entries.value[slot] // max(length, 1)
        if length == 0:
            entries.value[slot], entries.length[slot] = best_value(stream, book, core, search, seed)
            edges[0] = -1
        elif edges[0] < 0:
            if not smallest_cycle(stream, book, core, search, seed, length, cents, edges):
                entries.length[slot] = 0
        else:
            current = True
            for edge in edges[:length]:
                current = current and book.capacity[edge] >= cents
            if current:
                execute(stream, book, log, CYCLE, edges[:length], cents)
                # A seed that shrank takes over cycles from larger seeds, so it starts again from its bound.
                for edge in edges[:length]:
                    reduced = search.slot[edge]
                    if reduced >= 0:
                        entries.value[reduced], entries.length[reduced] = search.cap * book.capacity[edge], 0
                        _replay(entries, count, reduced)
            entries.length[slot] = 0
        _replay(entries, count, slot)
    for seed in entries.seeds[:count]:
        search.slot[seed] = -1


@kernel
def _clear_days(stream: Stream, book: Book, log: Log, core: Core, search: Search, entries: Tournament) -> None:
    while open_next_day(stream, book):
        _clear_day(stream, book, log, core, search, entries)


def clear_cycles(stream: Stream, book: Book, log: Log, cap: int) -> None:
    firms, edges = len(book.outgoing.size), len(stream.tail)
    entries = Tournament(
        seeds=np.zeros(edges, np.int32),
        value=np.zeros(edges, np.int64),
        length=np.zeros(edges, np.int64),
        edges=np.zeros((edges, cap), np.int32),
        winners=np.zeros(2 * edges, np.int32),
    )
    _clear_days(stream, book, log, new_core(firms, edges), new_search(firms, edges, cap), entries)
