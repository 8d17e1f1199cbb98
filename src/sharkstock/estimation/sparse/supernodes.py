"""The symbolic analysis of a sparse Cholesky factor: an order of elimination, in dense blocks of columns."""

from dataclasses import dataclass, field

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spilu

#: In floating-point operations: the cost of Python's handling of a block, and of moving one number.
_CALL_COST, _MOVE_COST = 1.5e5, 30


@dataclass
class Supernode:
    """Columns `start` to `stop` of the factor. Its *front* is the dense matrix of those and the rows `below`."""

    start: int
    stop: int
    below: np.ndarray
    children: list[int]
    #: Which values of the matrix belong to these columns, and their places in the flattened front.
    entries: np.ndarray
    places: np.ndarray
    #: Where the rows `below` lie in the parent's front.
    in_parent: np.ndarray = field(default_factory=lambda: np.zeros(0, int))


def analyse(size: int, rows: np.ndarray, columns: np.ndarray) -> tuple[np.ndarray, list[Supernode]]:
    """The order of elimination, and the supernodes in that order, each after its children."""
    graph = sparse.csc_array((np.ones(len(rows)), (rows, columns)), shape=(size, size))
    graph = (graph + graph.T).tocsc()
    order = _minimum_degree(graph)
    blocks, children = _amalgamate(*_elimination_tree(graph[order][:, order]))
    order = order[np.concatenate(blocks)]
    rank = np.argsort(order)
    lower, upper = np.maximum(rank[rows], rank[columns]), np.minimum(rank[rows], rank[columns])
    by_column = np.argsort(upper, kind="stable")
    edges = np.cumsum([0, *map(len, blocks)])
    first = np.searchsorted(upper[by_column], edges)
    nodes: list[Supernode] = []
    for at, own in enumerate(children):
        start, stop, entries = int(edges[at]), int(edges[at + 1]), by_column[first[at] : first[at + 1]]
        front = np.unique(np.concatenate([lower[entries], *(nodes[child].below for child in own)]))
        for child in own:
            nodes[child].in_parent = np.searchsorted(front, nodes[child].below)
        places = np.searchsorted(front, lower[entries]) * len(front) + upper[entries] - start
        nodes.append(Supernode(start, stop, front[stop - start :], own, entries, places))
    return order, nodes


def _minimum_degree(graph: sparse.csc_array) -> np.ndarray:
    """SuperLU's ordering. An incomplete factorisation that drops everything gives it at little cost."""
    dominant = sparse.csc_array(graph + sparse.diags_array(graph.sum(axis=0)))
    dominant.indices, dominant.indptr = dominant.indices.astype(np.intc), dominant.indptr.astype(np.intc)
    options = {"SymmetricMode": True}
    made = spilu(dominant, 1, 1, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options=options)
    return np.argsort(made.perm_c)


def _elimination_tree(graph: sparse.csc_array) -> tuple[list[int], list[int]]:
    """Each column's parent, or −1, and the number of the factor's entries below its diagonal."""
    lower = sparse.tril(graph, -1, format="csc")
    indices, pointers = lower.indices.tolist(), lower.indptr.tolist()
    inherited: dict[int, set[int]] = {}
    parents, counts = [], []
    for column in range(graph.shape[0]):
        below = inherited.pop(column, set())
        below.discard(column)
        below.update(indices[pointers[column] : pointers[column + 1]])
        parent = min(below, default=-1)
        parents.append(parent)
        counts.append(len(below))
        smaller, larger = sorted((below, inherited.get(parent, set())), key=len)
        larger |= smaller
        inherited[parent] = larger
    return parents, counts


def _cost(width: int, below: int) -> float:
    arithmetic = width**3 / 3 + width**2 * below + width * below**2
    return _CALL_COST + arithmetic + _MOVE_COST * (below**2 + (width + below) ** 2 / 4)


def _amalgamate(parents: list[int], counts: list[int]) -> tuple[list[list[int]], list[list[int]]]:
    """The columns and children of each block, in postorder.

    A child joins its parent whenever the zeros that this stores cost less than a block of its own.
    """
    members = [[column] for column in range(len(parents))]
    # The last list holds the roots.
    children: list[list[int]] = [[] for _ in range(len(parents) + 1)]
    for column, parent in enumerate(parents):
        apart = []
        for child in sorted(children[column], key=counts.__getitem__, reverse=True):
            own, other, below = len(members[column]), len(members[child]), counts[column]
            if _cost(own + other, below) <= _cost(own, below) + _cost(other, counts[child]):
                members[child] += members[column]
                members[column], members[child] = members[child], []
                apart += children[child]
            else:
                apart.append(child)
        children[column] = apart
        children[parent].append(column)
    tops, waiting = [], children[-1]
    while waiting:
        tops.append(waiting.pop())
        waiting += children[tops[-1]]
    number = {top: at for at, top in enumerate(reversed(tops))}
    return [members[top] for top in number], [[number[child] for child in children[top]] for top in number]
