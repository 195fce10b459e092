"""The loops and chains through which a replayed order was cleared, as its buyer may be told them."""

from collections import Counter, deque
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby, pairwise

import numpy as np
import polars as pl

from cca_platform.clearing.book import FRAGMENTS, OPEN_PATH
from cca_platform.core.arrays import Longs
from cca_platform.decisions.estimates import NO_PURCHASES, NO_SALES, OrderSimulator
from cca_platform.decisions.orders import Pair
from cca_platform.decisions.trials import Cleared

Legs = dict[int, Counter[int]]  # from each debtor, the cents to each creditor


@dataclass(frozen=True)
class Route:
    """Each of `firms` owes the next, and in a loop the last owes the first. None is for strangers to the buyer."""

    is_loop: bool
    firms: tuple[str | None, ...]
    cents: int  # of the order, in the mean of the replays


def _shortest(legs: Legs, start: int, goal: int) -> list[int]:
    trails, queue = {start: [start]}, deque([start])
    while goal not in trails:
        firm = queue.popleft()
        for other in sorted(+legs[firm]):
            if other not in trails:
                trails[other] = [*trails[firm], other]
                queue.append(other)
    return trails[goal]


def _loops(legs: Legs, buyer: int, supplier: int, cents: int) -> Iterator[tuple[list[int], int]]:
    """A set-off balances at every firm, so what the buyer owed the supplier in it finds its way back."""
    while cents:
        back = _shortest(legs, supplier, buyer)
        steps = list(pairwise(back))
        taken = min(cents, *(legs[debtor][creditor] for debtor, creditor in steps))
        for debtor, creditor in steps:
            legs[debtor][creditor] -= taken
        cents -= taken
        yield [buyer, *back[:-1]], taken


def _walks(cleared: Cleared, own: Longs) -> Iterator[tuple[bool, list[int], int]]:
    stream, log, count = cleared.stream, cleared.log, cleared.book.counters[FRAGMENTS]
    operations, invoices, amounts = log.fragment_operation[:count], log.fragment_invoice[:count], log.fragment_amount
    buyer, supplier = int(stream.tail[stream.edge[own[0]]]), int(stream.head[stream.edge[own[0]]])
    taken: Counter[int] = Counter()
    for fragment in np.flatnonzero(np.isin(invoices, own)).tolist():
        taken[operations[fragment]] += int(amounts[fragment])
    for operation, cents in taken.items():
        if log.kind[operation] == OPEN_PATH:
            first, second = log.leg_edge[log.leg_end[operation] - 2 : log.leg_end[operation]]
            yield False, [stream.tail[first], stream.head[first], stream.head[second]], cents
            continue
        legs: Legs = {}
        for fragment in range(*np.searchsorted(operations, [operation, operation + 1])):
            edge = stream.edge[invoices[fragment]]
            legs.setdefault(int(stream.tail[edge]), Counter())[int(stream.head[edge])] += int(amounts[fragment])
        yield from ((True, firms, part) for firms, part in _loops(legs, buyer, supplier, cents))


def routes(simulator: OrderSimulator, pair: Pair, most: int = 3) -> list[Route]:
    """The widest first. Routes that differ only in strangers are one."""
    (buyer, supplier), widths = pair, Counter[tuple[bool, tuple[str | None, ...]]]()
    own = simulator.trade.invoices.filter((pl.col("debtor") == buyer) | (pl.col("creditor") == buyer))
    shown = {name: name for name in (*own["debtor"].unique(), *own["creditor"].unique(), *pair)}
    shown |= {NO_SALES: buyer, NO_PURCHASES: supplier}
    for tried in simulator.to_try([pair]):
        for trial in simulator.trials:
            for is_loop, firms, cents in _walks(trial.run(tried, simulator.order), trial.own):
                names = groupby(shown.get(trial.numbering.firms[int(firm)]) for firm in firms)
                widths[is_loop, tuple(name for name, _ in names)] += cents
    return [
        Route(*route, round(cents * simulator.scale / len(simulator.trials)))
        for route, cents in widths.most_common(most)
    ]
