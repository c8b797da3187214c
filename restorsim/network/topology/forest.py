"""Many rooted trees at once, laid out depth first, so that a sum along paths or over subtrees is one pass."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy.sparse import csgraph, csr_array

from restorsim.network.data.elements import ArrayT, Flags, Indices


class Forest:
    """The vertices that some roots reach. A vertex's place is where a depth-first walk meets it."""

    def __init__(self, size: int, tails: Indices, heads: Indices, roots: Indices) -> None:
        """The arcs must be sorted by their tails. One that would close a loop is left out."""
        # One extra vertex, numbered `size`, leads to all the roots, so that a single walk covers every tree.
        row_starts = np.r_[0, np.cumsum(np.bincount(tails, minlength=size)), len(tails) + len(roots)].astype(np.int32)
        columns = np.r_[heads, roots].astype(np.int32)
        graph = csr_array((np.ones(len(columns)), columns, row_starts), shape=(size + 1, size + 1))
        order, predecessor = csgraph.depth_first_order(graph, size, directed=True)
        self.vertex: Indices = order[1:].astype(np.intp)
        """The vertex at each place."""
        places = np.arange(len(self.vertex))
        self.place: Indices = np.full(size + 1, -1, dtype=np.intp)
        """For each vertex; -1 if it is not reached."""
        self.place[self.vertex] = places
        above = self.place[predecessor[self.vertex]]
        has_parent = above >= 0
        self.parent: Indices = np.where(has_parent, above, places)
        """The place of each place's parent. A root is its own."""
        is_used = predecessor[heads] == tails
        self.arc: Indices = np.full(len(places), -1, dtype=np.intp)
        """Which of the given arcs leads to each place; -1 for a root."""
        self.arc[self.place[heads[is_used]]] = np.flatnonzero(is_used)
        self.depth = _depths(self.parent, has_parent)
        """How many arcs lie between each place and its root."""
        # Where several children write to one parent's cell, the last of them stays.
        last_child = places.copy()
        last_child[above[has_parent]] = places[has_parent]
        self.last = ends_of_chains(last_child)
        """The last place of each subtree."""

    @cached_property
    def _leaving_order(self) -> Indices:
        """The places in the order in which the walk leaves them."""
        order = np.empty(len(self.last), dtype=np.intp)
        order[self.last - self.depth] = np.arange(len(order))
        return order

    @cached_property
    def _left_before(self) -> Indices:
        """How many places the walk has left when it enters each."""
        return np.arange(len(self.depth)) - self.depth

    @cached_property
    def _depth_and_parent(self) -> tuple[list[int], list[int]]:
        """As lists, which are quicker than arrays to read one item at a time."""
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
        return ends_of_chains(np.where(is_marked, np.arange(len(is_marked)), self.parent))

    def loop(self, one: int, other: int) -> tuple[list[int], list[int]]:
        """The places from each of two in one tree up to, but without, the first that they share."""
        depth, parent = self._depth_and_parent
        one_side = []
        other_side = []
        while one != other:
            if depth[one] >= depth[other]:
                one_side.append(one)
                one = parent[one]
            else:
                other_side.append(other)
                other = parent[other]
        return one_side, other_side


def ends_of_chains(following: Indices) -> Indices:
    """Where each item ends up by going on to its `following` one, until one is followed by itself.

    Each round doubles the length of a jump, so a chain of n takes about log n rounds.
    """
    while not np.array_equal(further := following[following], following):
        following = further
    return following


def _depths(parent: Indices, has_parent: Flags) -> Indices:
    """Each round adds the depth counted at an ancestor, and then doubles the distance to that ancestor."""
    depth = has_parent.astype(np.intp)
    ancestor = parent
    while (further := depth[ancestor]).any():
        depth = depth + further
        ancestor = ancestor[ancestor]
    return depth


def forest_of(size: int, edges: Indices, roots: Indices) -> tuple[Forest, Indices, list[int]]:
    """A spanning forest of undirected edges, the edge to each place, and the places whose edge is on a loop."""
    tails = np.r_[edges[:, 0], edges[:, 1]]
    heads = np.r_[edges[:, 1], edges[:, 0]]
    order = np.argsort(tails, kind="stable")
    forest = Forest(size, tails[order], heads[order], roots)
    edge_of_arc = np.tile(np.arange(len(edges)), 2)[order]
    edge_to = np.append(edge_of_arc, -1)[forest.arc]
    # A chord is an edge that the forest leaves out. In a depth-first walk, one of its ends is an ancestor of the other.
    chords = forest.place[np.delete(edges, edge_to[edge_to >= 0], axis=0)]
    chords = chords[chords[:, 0] >= 0]
    lower_ends = np.bincount(chords.max(axis=1), minlength=len(edge_to))
    upper_ends = np.bincount(chords.min(axis=1), minlength=len(edge_to))
    # The edge to a place is on a loop if some chord leads out of its subtree.
    chords_out = forest.below(lower_ends - upper_ends)
    return forest, edge_to, np.flatnonzero(chords_out > 0).tolist()
