"""Finds the loops and chains of firms through which a simulated order was offset, to show them to its buyer.

Only the buyer's own trading partners are named.
"""

from collections import Counter, deque
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby, pairwise

import numpy as np

from cca_platform.clearing.book import FRAGMENTS, OPEN_PATH
from cca_platform.core.arrays import Longs
from cca_platform.decisions.estimates import NO_PURCHASES, NO_SALES, OrderSimulator
from cca_platform.decisions.orders import Pair
from cca_platform.decisions.trials import Cleared

Legs = dict[int, Counter[int]]  # legs[debtor][creditor] is the cents offset between the two firms, given by number


@dataclass(frozen=True)
class Route:
    """Describes a loop or a chain of firms through which part of an order was offset.

    Each of `firms` owes the next, and in a loop the last owes the first. None stands for one or more firms in a row
    that the buyer does not trade with, and whose names are therefore hidden.
    """

    is_loop: bool
    firms: tuple[str | None, ...]
    cents: int  # how much of the order took this route, as a mean over the simulations


def _shortest_path(legs: Legs, start: int, goal: int) -> list[int]:
    """Return the firms on a shortest path of debts from `start` to `goal`, both included. Such a path must exist."""
    paths = {start: [start]}
    queue = deque([start])
    while goal not in paths:
        firm = queue.popleft()
        creditors = sorted(creditor for creditor, cents in legs[firm].items() if cents > 0)
        for creditor in creditors:
            if creditor not in paths:
                paths[creditor] = [*paths[firm], creditor]
                queue.append(creditor)
    return paths[goal]


def _split_into_loops(legs: Legs, buyer: int, supplier: int, cents: int) -> Iterator[tuple[list[int], int]]:
    """Split `cents` of the buyer's offset debt to the supplier into loops, and yield each loop's firms and cents.

    `legs` has all the debts that one set-off cancelled together, and is reduced in place. A set-off cancels as much
    into each firm as out of it, so a path always leads from the supplier back to the buyer. Shorter loops come first.
    """
    while cents:
        path_back = _shortest_path(legs, supplier, buyer)
        steps = list(pairwise(path_back))
        taken = min(cents, *(legs[debtor][creditor] for debtor, creditor in steps))
        for debtor, creditor in steps:
            legs[debtor][creditor] -= taken
        cents -= taken
        yield [buyer, *path_back[:-1]], taken


def _numbered_routes(cleared: Cleared, order_invoices: Longs) -> Iterator[tuple[bool, list[int], int]]:
    """Yield (whether it is a loop, firm numbers, cents) for each loop or chain that offset the order in one simulation.

    `order_invoices` has the positions of the order's invoices among those that were cleared.
    """
    stream = cleared.stream
    log = cleared.log
    # A fragment is the part of one invoice that one operation offset. The log has them in order of operation.
    fragment_count = cleared.book.counters[FRAGMENTS]
    operations = log.fragment_operation[:fragment_count]
    invoices = log.fragment_invoice[:fragment_count]
    amounts = log.fragment_amount
    order_edge = stream.edge[order_invoices[0]]
    buyer = int(stream.tail[order_edge])
    supplier = int(stream.head[order_edge])
    cents_by_operation: Counter[int] = Counter()
    for fragment in np.flatnonzero(np.isin(invoices, order_invoices)).tolist():
        cents_by_operation[operations[fragment]] += int(amounts[fragment])
    for operation, cents in cents_by_operation.items():
        if log.kind[operation] == OPEN_PATH:
            first, second = log.leg_edge[log.leg_end[operation] - 2 : log.leg_end[operation]]
            yield False, [stream.tail[first], stream.head[first], stream.head[second]], cents
            continue
        legs: Legs = {}
        for fragment in range(*np.searchsorted(operations, [operation, operation + 1])):
            edge = stream.edge[invoices[fragment]]
            cents_by_creditor = legs.setdefault(int(stream.tail[edge]), Counter())
            cents_by_creditor[int(stream.head[edge])] += int(amounts[fragment])
        for firms, loop_cents in _split_into_loops(legs, buyer, supplier, cents):
            yield True, firms, loop_cents


class RouteFinder:
    """Finds the routes of the orders that `simulator` can simulate.

    Buyers without sales share one simulation, which is run only once for all of them.
    """

    def __init__(self, simulator: OrderSimulator) -> None:
        self._simulator = simulator
        self._relations = set(simulator.trade.invoices.select("debtor", "creditor").unique().rows())
        self._simulated: dict[Pair, list[tuple[bool, list[str], int]]] = {}

    def _named_routes(self, simulated_pair: Pair) -> list[tuple[bool, list[str], int]]:
        """Return (whether it is a loop, firms, cents) for each loop or chain in any simulation of the pair's order."""
        if simulated_pair not in self._simulated:
            found = []
            for trial in self._simulator.trials:
                cleared = trial.run(simulated_pair, self._simulator.order)
                for is_loop, firms, cents in _numbered_routes(cleared, trial.order_invoices):
                    found.append((is_loop, [trial.numbering.firms[int(firm)] for firm in firms], cents))
            self._simulated[simulated_pair] = found
        return self._simulated[simulated_pair]

    def _shown_name(self, firm: str, pair: Pair) -> str | None:
        """Return the name under which the pair's buyer sees `firm`, or None if the two do not trade."""
        buyer, supplier = pair
        firm = {NO_SALES: buyer, NO_PURCHASES: supplier}.get(firm, firm)
        is_known = firm in pair or (buyer, firm) in self._relations or (firm, buyer) in self._relations
        return firm if is_known else None

    def routes(self, pair: Pair, most: int = 3) -> list[Route]:
        """Return up to `most` loops and chains of firms that offset the pair's simulated order, largest amount first.

        Firms that the buyer does not trade with are not named, and routes that differ only in such firms are merged.
        """
        simulator = self._simulator
        cents_by_route: Counter[tuple[bool, tuple[str | None, ...]]] = Counter()
        for simulated_pair in simulator.to_try([pair]):
            for is_loop, firms, cents in self._named_routes(simulated_pair):
                names = (self._shown_name(firm, pair) for firm in firms)
                without_repeats = tuple(name for name, _ in groupby(names))
                cents_by_route[is_loop, without_repeats] += cents
        return [
            Route(*route, round(cents * simulator.scale / len(simulator.trials)))
            for route, cents in cents_by_route.most_common(most)
        ]
