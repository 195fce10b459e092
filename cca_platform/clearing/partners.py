"""Finds the best partner for an expiring debt: the edge with which the joint policy joins it into a chain of two.

The candidates are the edges into its debtor and those out of its creditor. The one with the largest *surplus* wins: its
open debt, less what the firm at its far end has open in the other direction. No other chain could use that surplus.
Ties go to the larger open debt, then to the lower edge number.

A rule that asked only whether the far firm has anything in the other direction would let one small invoice redirect
millions. That noise would hide the effect of a new order, which the supplier ranking measures.

Most firms have few edges, and those are scanned. A firm with many gets a tournament tree, which lasts through one day's
last call. No edge gains debt in that time, so the tree's leaves stay the same. Both ways find the same edge.
"""

from typing import NamedTuple

import numpy as np

from cca_platform.clearing.book import Adjacency, Book, Stream
from cca_platform.core.arrays import Ints, Longs
from cca_platform.core.compiled import inlined

# Keeping one tree up to date costs about as much as scanning this many edges. So a firm gets a tree only if it has that
# many edges for each tree that there would then be.
EDGES_PER_TREE = 128
NO_RANK = (-(2**63), 0, 0)


class Candidates(NamedTuple):
    """Holds either the incoming or the outgoing edges of all firms, with the trees of the firms that have many."""

    are_incoming: bool
    lists: Adjacency
    near: Ints  # for each edge, the firm that lists it
    far: Ints  # the firm at its other end
    edges_per_tree: int
    # A firm's tree starts at twice its `lists.start`. Match m is between the winners of matches 2m and 2m + 1.
    winners: Ints
    leaves: Ints  # for each firm, the number of leaves of its tree, or 0 if it has none
    leaf: Ints  # for each edge in a tree, its position there
    firms_with_trees: Ints
    tree_count: Longs  # one element


BothSides = tuple[Candidates, Candidates]


def new_candidates(stream: Stream, book: Book) -> BothSides:
    """Return the incoming and the outgoing edges of `book` as candidates, without any tree yet."""
    edges = len(stream.tail)
    firms = len(book.outgoing.size)

    def side(are_incoming: bool, lists: Adjacency, near: Ints, far: Ints) -> Candidates:
        return Candidates(
            are_incoming,
            lists,
            near,
            far,
            EDGES_PER_TREE,
            winners=np.empty(2 * edges, np.int32),
            leaves=np.zeros(firms, np.int32),
            leaf=np.empty(edges, np.int32),
            firms_with_trees=np.empty(firms, np.int32),
            tree_count=np.zeros(1, np.int64),
        )

    return side(True, book.incoming, stream.head, stream.tail), side(False, book.outgoing, stream.tail, stream.head)


@inlined
def _rank(side: Candidates, capacity: Longs, edge: int) -> tuple[int, int, int]:
    """Return the key by which candidates are compared. The greatest wins, and an edge without open debt never does."""
    if capacity[edge] == 0:
        return NO_RANK
    return capacity[edge] - side.lists.cents[side.far[edge]], capacity[edge], -edge


@inlined
def _play(side: Candidates, capacity: Longs, root: int, match: int) -> None:
    """Decide one match of the tree that starts at `root`."""
    one = side.winners[root + 2 * match]
    other = side.winners[root + 2 * match + 1]
    side.winners[root + match] = one if _rank(side, capacity, one) > _rank(side, capacity, other) else other


@inlined
def _build_tree(side: Candidates, capacity: Longs, firm: int) -> None:
    """Give `firm` a tree over the edges that it has now."""
    start = side.lists.start[firm]
    size = side.lists.size[firm]
    for position in range(size):
        edge = side.lists.edges[start + position]
        side.winners[2 * start + size + position] = edge
        side.leaf[edge] = size + position
    for match in range(size - 1, 0, -1):
        _play(side, capacity, 2 * start, match)
    side.leaves[firm] = size
    side.firms_with_trees[side.tree_count[0]] = firm
    side.tree_count[0] += 1


@inlined
def _update_leaf(side: Candidates, capacity: Longs, edge: int) -> None:
    """Decide again the matches on the way from the leaf of `edge` to the final."""
    match = side.leaf[edge] // 2
    while match > 0:
        _play(side, capacity, 2 * side.lists.start[side.near[edge]], match)
        match //= 2


@inlined
def _open_edge(stream: Stream, book: Book, debtor: int, creditor: int) -> int:
    """Return the edge from `debtor` to `creditor` if it has open debt, and otherwise -1."""
    starts = book.outgoing.start
    low: int = starts[debtor]
    end = starts[debtor + 1] if debtor + 1 < len(starts) else len(stream.head)
    high = end
    while low < high:
        middle = (low + high) // 2
        if stream.head[middle] < creditor:
            low = middle + 1
        else:
            high = middle
    return low if low < end and stream.head[low] == creditor and book.capacity[low] > 0 else -1


@inlined
def best_partner(sides: BothSides, capacity: Longs, edge: int) -> int:
    """Return the best edge to form a chain of two debts with `edge`, or -1 if there is none."""
    best = -1
    best_rank = NO_RANK
    for side in sides:
        firm = side.far[edge]
        start = side.lists.start[firm]
        size = side.lists.size[firm]
        if side.leaves[firm] == 0 and size > side.edges_per_tree * (side.tree_count[0] + 1):
            _build_tree(side, capacity, firm)
        contenders = side.lists.edges[start : start + size]
        if side.leaves[firm] > 0:
            contenders = side.winners[2 * start + 1 : 2 * start + 2]
        for other in contenders:
            rank = _rank(side, capacity, other)
            if rank > best_rank:
                best = other
                best_rank = rank
    return best


@inlined
def update_trees(stream: Stream, book: Book, sides: BothSides, lowered: Ints) -> None:
    """Bring the trees up to date after an operation has lowered the open debt on the edges `lowered`.

    That changes the rank of such an edge, and of every edge whose far end is the firm that lists it.
    """
    for side in sides:
        for edge in lowered:
            firm = side.near[edge]
            for owner in side.firms_with_trees[: side.tree_count[0]]:
                debtor, creditor = (firm, owner) if side.are_incoming else (owner, firm)
                changed = edge if owner == firm else _open_edge(stream, book, debtor, creditor)
                if changed >= 0:
                    _update_leaf(side, book.capacity, changed)


@inlined
def drop_trees(sides: BothSides) -> None:
    """Forget all trees. This must be done before the book changes in any way that `update_trees` is not told of."""
    for side in sides:
        for firm in side.firms_with_trees[: side.tree_count[0]]:
            side.leaves[firm] = 0
        side.tree_count[0] = 0
