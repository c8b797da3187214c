"""Graph searches on arrays of edges."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
from scipy.sparse import csgraph, csr_array

from restorsim.network.data.elements import Indices


def edge_array(pairs: list[tuple[int, int]]) -> Indices:
    return np.array(pairs, dtype=np.intp).reshape(-1, 2)


def _arcs(size: int, starts: Indices, ends: Indices) -> csr_array:
    pointers = np.zeros(size + 1, dtype=np.int32)
    np.cumsum(np.bincount(starts, minlength=size), out=pointers[1:])
    columns = ends[np.argsort(starts, kind="stable")].astype(np.int32)
    return csr_array((np.ones(len(starts)), columns, pointers), shape=(size, size))


def components(size: int, edges: Indices) -> Indices:
    """A label for each vertex, counted in order of first appearance and shared by connected vertices."""
    return csgraph.connected_components(_arcs(size, edges[:, 0], edges[:, 1]), directed=False)[1].astype(np.intp)


def groups(size: int, pairs: Iterable[tuple[int, int]]) -> list[int]:
    """As `components`, with labels in no order. For edges that Python lists one by one, this spares SciPy's set-up."""
    leaders = list(range(size))

    def leader(vertex: int) -> int:
        while (above := leaders[vertex]) != vertex:
            leaders[vertex] = leaders[above]
            vertex = above
        return vertex

    for one, other in pairs:
        leaders[leader(other)] = leader(one)
    return [leader(vertex) for vertex in range(size)]


def search_tree(size: int, edges: Indices, root: int) -> tuple[Indices, Indices]:
    """The vertices reached from the root in breadth-first order, and each vertex's parent (negative for none)."""
    both_ways = _arcs(size, edges.T.ravel(), edges.T[::-1].ravel())
    order, parents = csgraph.breadth_first_order(both_ways, root, directed=True)
    return order.astype(np.intp), parents.astype(np.intp)
