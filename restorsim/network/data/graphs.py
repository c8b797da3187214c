"""Graph searches on arrays of edges."""

from __future__ import annotations

import numpy as np
from scipy.sparse import csgraph, csr_array

from restorsim.network.data.elements import Indices


def edge_array(pairs: list[tuple[int, int]]) -> Indices:
    return np.array(pairs, dtype=np.intp).reshape(-1, 2)


def _undirected(size: int, edges: Indices) -> csr_array:
    starts = np.r_[edges[:, 0], edges[:, 1]]
    ends = np.r_[edges[:, 1], edges[:, 0]]
    pointers = np.r_[0, np.cumsum(np.bincount(starts, minlength=size))].astype(np.int32)
    columns = ends[np.argsort(starts, kind="stable")].astype(np.int32)
    return csr_array((np.ones(len(starts)), columns, pointers), shape=(size, size))


def components(size: int, edges: Indices) -> Indices:
    """A label for each vertex, counted in order of first appearance and shared by connected vertices."""
    return csgraph.connected_components(_undirected(size, edges), directed=False)[1].astype(np.intp)


def search_tree(size: int, edges: Indices, root: int) -> tuple[Indices, Indices]:
    """The vertices reached from the root in breadth-first order, and each vertex's parent (negative for none)."""
    order, parents = csgraph.breadth_first_order(_undirected(size, edges), root, directed=True)
    return order.astype(np.intp), parents.astype(np.intp)
