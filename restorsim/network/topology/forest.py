"""Many rooted trees at once, laid out depth first, so that a sum along paths or over subtrees is one pass."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy.sparse import csgraph, csr_array

from restorsim.network.data.elements import ArrayT, Indices


class Forest:
    """The vertices that some roots reach. A vertex's place is where a depth-first walk meets it."""

    def __init__(self, size: int, tails: Indices, heads: Indices, roots: Indices) -> None:
        """The arcs must be sorted by their tails. One that would close a loop is left out."""
        pointers = np.r_[0, np.cumsum(np.bincount(tails, minlength=size)), len(tails) + len(roots)].astype(np.int32)
        columns = np.r_[heads, roots].astype(np.int32)
        graph = csr_array((np.ones(len(columns)), columns, pointers), shape=(size + 1, size + 1))
        order, predecessor = csgraph.depth_first_order(graph, size, directed=True)
        self.vertex: Indices = order[1:].astype(np.intp)
        places = np.arange(len(self.vertex))
        self.place: Indices = np.full(size + 1, -1, dtype=np.intp)
        """For each vertex; -1 if it is not reached."""
        self.place[self.vertex] = places
        above = self.place[predecessor[self.vertex]]
        self.parent: Indices = np.where(above < 0, places, above)
        """The place of each place's parent. A root is its own."""
        is_used = predecessor[heads] == tails
        self.arc: Indices = np.full(len(places), -1, dtype=np.intp)
        """Which of the given arcs leads to each place; -1 for a root."""
        self.arc[self.place[heads[is_used]]] = np.flatnonzero(is_used)

        # Both are found by doubling the reach of a pointer until it stands still.
        depth, ancestor = (above >= 0).astype(np.intp), self.parent
        while (further := depth[ancestor]).any():
            depth, ancestor = depth + further, ancestor[ancestor]
        last = places.copy()
        last[above[above >= 0]] = places[above >= 0]
        while not np.array_equal(further := last[last], last):
            last = further
        self.depth, self.last = depth, last
        """`last` is the last place of each subtree."""

    @cached_property
    def _leaving_order(self) -> Indices:
        order = np.empty(len(self.last), dtype=np.intp)
        order[self.last - self.depth] = np.arange(len(order))
        return order

    @cached_property
    def _left_before(self) -> Indices:
        """How many places the walk has left when it enters each."""
        return np.arange(len(self.depth)) - self.depth

    @cached_property
    def _as_lists(self) -> tuple[list[int], list[int]]:
        return self.depth.tolist(), self.parent.tolist()

    def below(self, values: ArrayT) -> ArrayT:
        """The sum over each place and its descendants."""
        running = np.cumsum(values, axis=0)
        return running.take(self.last, axis=0) - running + values

    def above(self, values: ArrayT) -> ArrayT:
        """The sum over each place and its ancestors: all that the walk has entered, less all that it has left."""
        left = np.zeros((len(values) + 1, *values.shape[1:]), dtype=np.result_type(values, np.intp))
        np.cumsum(values.take(self._leaving_order, axis=0), axis=0, out=left[1:])
        return np.cumsum(values, axis=0) - left.take(self._left_before, axis=0)

    def nearest_above(self, is_marked: np.ndarray) -> Indices:
        """Each place if it is marked, else its nearest marked ancestor, else its root."""
        nearest = np.where(is_marked, np.arange(len(is_marked)), self.parent)
        while not np.array_equal(further := nearest[nearest], nearest):
            nearest = further
        return nearest

    def loop(self, one: int, other: int) -> tuple[list[int], list[int]]:
        """The places from each of two in one tree up to, but without, the first that they share."""
        sides, (depth, parent) = (list[int](), list[int]()), self._as_lists
        while one != other:
            if depth[one] >= depth[other]:
                sides[0].append(one)
                one = parent[one]
            else:
                sides[1].append(other)
                other = parent[other]
        return sides


def forest_of(size: int, edges: Indices, roots: Indices) -> tuple[Forest, Indices, list[int]]:
    """A spanning forest of undirected edges, the edge to each place, and the places whose edge is on a loop."""
    tails, heads = np.r_[edges[:, 0], edges[:, 1]], np.r_[edges[:, 1], edges[:, 0]]
    order = np.argsort(tails, kind="stable")
    forest = Forest(size, tails[order], heads[order], roots)
    edge_to = np.append(np.tile(np.arange(len(edges)), 2)[order], -1)[forest.arc]
    chords = forest.place[np.delete(edges, edge_to[edge_to >= 0], axis=0)]
    # In a depth-first walk, one end of each edge that was left out is an ancestor of the other.
    crossings = np.bincount(chords.max(axis=1)[chords[:, 0] >= 0], minlength=len(edge_to))
    crossings -= np.bincount(chords.min(axis=1)[chords[:, 0] >= 0], minlength=len(edge_to))
    return forest, edge_to, np.flatnonzero(forest.below(crossings) > 0).tolist()
