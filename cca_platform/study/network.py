"""Measures the graph of who owes whom: mutual debts, strongly connected components and the number of short cycles.

An edge leads from a debtor (`tail`) to a creditor (`head`). The number of cycles explodes on dense networks, so each
count stops at a fixed number of cycles or of search steps.
"""

from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from cca_platform.core.arrays import Ints, Longs
from cca_platform.core.compiled import kernel
from cca_platform.core.firms import number_relations
from cca_platform.core.terms import MAX_CYCLES_OF_A_RELATION, MAX_CYCLES_OF_A_YEAR

STEPS_FOR_EACH_CYCLE = 200


class _Graph(NamedTuple):
    """Holds a directed graph as adjacency lists in both directions, with working arrays for counting paths."""

    starts: Ints
    successors: Ints
    back_starts: Ints
    predecessors: Ints
    distance: Ints  # to the goal; 0 for a firm that is out of reach or already on the path
    queue: Ints
    path: Ints
    cursor: Ints
    saved: Ints  # at each depth, the firm's distance, which is restored when the firm leaves the path
    steps_left: Longs


@kernel
def _count_paths(graph: _Graph, source: int, goal: int, lowest_firm: int, longest: int, max_paths: int) -> int:
    """Count the paths from `source` to `goal` that have at most `longest` edges and repeat no firm.

    Firms numbered below `lowest_firm` are not used. Counting stops at `max_paths`, or when `graph.steps_left` runs out.
    """
    graph.queue[0] = goal
    done = 0
    queued = 1
    while done < queued and graph.distance[graph.queue[done]] < longest - 1:
        firm = graph.queue[done]
        done += 1
        for other in graph.predecessors[graph.back_starts[firm] : graph.back_starts[firm + 1]]:
            if other >= lowest_firm and graph.distance[other] == 0 and other != goal and other != source:
                graph.distance[other] = graph.distance[firm] + 1
                graph.queue[queued] = other
                queued += 1
    found = 0
    depth = 0
    graph.path[0] = source
    graph.cursor[0] = graph.starts[source]
    graph.saved[0] = 0
    while depth >= 0:
        firm = graph.path[depth]
        if graph.cursor[depth] == graph.starts[firm + 1] or found == max_paths or graph.steps_left[0] == 0:
            graph.distance[firm] = graph.saved[depth]
            depth -= 1
            continue
        other = graph.successors[graph.cursor[depth]]
        graph.cursor[depth] += 1
        graph.steps_left[0] -= 1
        if other == goal:
            found += 1
        elif 0 < graph.distance[other] < longest - depth:
            depth += 1
            graph.path[depth] = other
            graph.cursor[depth] = graph.starts[other]
            graph.saved[depth] = graph.distance[other]
            graph.distance[other] = 0
    for firm in graph.queue[:queued]:
        graph.distance[firm] = 0
    return found


def _adjacency_matrix(tail: Ints, head: Ints, firms: int) -> csr_array:
    return csr_array((np.ones(len(tail), np.int8), (tail, head)), shape=(firms, firms))


def _components(tail: Ints, head: Ints, firms: int) -> Ints:
    """Return the number of each firm's strongly connected component, in the graph with edges from `tail` to `head`."""
    return np.asarray(connected_components(_adjacency_matrix(tail, head, firms), connection="strong")[1])


def _is_reciprocal(tail: Ints, head: Ints) -> NDArray[np.bool_]:
    """Return, for each edge from `tail` to `head`, whether the opposite edge exists too."""
    return np.isin(head.astype(np.int64) * 2**32 + tail, tail.astype(np.int64) * 2**32 + head)


def _prepare_search(tail: Ints, head: Ints, cap: int) -> tuple[NDArray[np.bool_], _Graph]:
    """Return a mask of the edges that could lie on a cycle of three or more firms, and the graph of only those edges.

    Such an edge lies inside a strongly connected component, and both its firms have at least two partners there. `cap`
    is the length of the longest cycle that will be searched for.
    """
    firms = int(max(tail.max(initial=0), head.max(initial=0))) + 1
    component = _components(tail, head, firms)
    kept = component[tail] == component[head]
    # Each firm appears once for each partner: a reciprocal pair of edges counts once at either end.
    once_per_partner = np.concatenate([tail[kept], head[kept & ~_is_reciprocal(tail, head)]])
    alone = np.bincount(once_per_partner, minlength=firms) < 2
    kept &= ~alone[tail] & ~alone[head]
    forward = _adjacency_matrix(tail[kept], head[kept], firms)
    backward = _adjacency_matrix(head[kept], tail[kept], firms)
    graph = _Graph(
        starts=forward.indptr.astype(np.int32),
        successors=forward.indices.astype(np.int32),
        back_starts=backward.indptr.astype(np.int32),
        predecessors=backward.indices.astype(np.int32),
        distance=np.zeros(firms, np.int32),
        queue=np.zeros(firms, np.int32),
        path=np.zeros(cap, np.int32),
        cursor=np.zeros(cap, np.int32),
        saved=np.zeros(cap, np.int32),
        steps_left=np.zeros(1, np.int64),
    )
    return kept, graph


def cycles_through_each(tail: Ints, head: Ints, cap: int) -> Longs:
    """Return, for each edge from `tail` to `head`, the number of cycles of at most `cap` edges that contain it.

    Each count stops at `MAX_CYCLES_OF_A_RELATION`, or after a fixed number of search steps.
    """
    counts = _is_reciprocal(tail, head).astype(np.int64)
    kept, graph = _prepare_search(tail, head, cap)
    for edge in np.flatnonzero(kept):
        graph.steps_left[0] = STEPS_FOR_EACH_CYCLE * MAX_CYCLES_OF_A_RELATION
        counts[edge] = _count_paths(graph, int(head[edge]), int(tail[edge]), 0, cap - 1, MAX_CYCLES_OF_A_RELATION)
    return counts


def count_cycles(tail: Ints, head: Ints, cap: int) -> tuple[int, bool]:
    """Return the number of cycles of at most `cap` edges in a graph, and whether counting stopped early at a limit.

    The graph's edges lead from `tail` to `head`. Only cycles that repeat no firm are counted.
    """
    kept, graph = _prepare_search(tail, head, cap)
    found = int((_is_reciprocal(tail, head) & ~kept).sum()) // 2
    graph.steps_left[0] = STEPS_FOR_EACH_CYCLE * MAX_CYCLES_OF_A_YEAR
    for first, second in zip(tail[kept].tolist(), head[kept].tolist(), strict=True):
        if first < second:
            found += _count_paths(graph, second, first, first, cap - 1, MAX_CYCLES_OF_A_YEAR - found)
        if found >= MAX_CYCLES_OF_A_YEAR or graph.steps_left[0] == 0:
            return found, True
    return found, False


def network_rows(relations_by_year: pl.DataFrame, cap: int) -> pl.DataFrame:
    """Return one row for each year that describes its graph of debts: size, reciprocity, largest component and cycles.

    `relations_by_year` has the distinct combinations of `issue_year`, `debtor` and `creditor`. Cycles of at most `cap`
    edges are counted.
    """
    rows = []
    for (year,), pairs in relations_by_year.sort("issue_year").group_by("issue_year", maintain_order=True):
        firms, relations, _ = number_relations(pairs)
        tail, head = relations["tail"].to_numpy(), relations["head"].to_numpy()
        cycles, stopped = count_cycles(tail, head, cap)
        rows.append(
            {
                "issue_year": year,
                "firms": len(firms),
                "relations": len(tail),
                "reciprocity": float(_is_reciprocal(tail, head).mean()),
                "largest_component_firms": int(np.bincount(_components(tail, head, len(firms))).max()),
                "cycles": cycles,
                "cycles_stopped": stopped,
            }
        )
    return pl.DataFrame(rows)
