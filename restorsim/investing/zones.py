"""The switches of many plans at once, as one forest, and the load that ties could pick up behind each."""

from __future__ import annotations

import numpy as np

from restorsim.investing.tree import ROOT, Gear, Tree
from restorsim.network.data.elements import Flags, Floats, Indices
from restorsim.network.topology.forest import ends_of_chains

NOTHING = -1


class Zones:
    """A zone is a switch of one plan, with all that it feeds as far as the next switches. Each plan has a root too.

    Zones are numbered by plan, and within it depth first.
    """

    def __init__(self, tree: Tree, nodes: Indices, added: Gear) -> None:
        """`nodes` and `added` are by plan and project: where each stands, and what it gives that node's switch."""
        self._tree = tree
        self.plan_count = len(nodes)
        self._first_key = np.arange(self.plan_count)[:, None] * tree.size
        old_keys = self._first_key + np.append(ROOT, np.flatnonzero(tree.is_switch))
        new_keys = self._first_key + nodes
        is_new = ~tree.is_switch[nodes] & (nodes != ROOT)
        self._keys = np.sort(np.concatenate([old_keys.ravel(), new_keys[is_new]]), kind="stable")
        self.plan, self.node = np.divmod(self._keys, tree.size)
        self.is_root = self.node == ROOT
        self._last = tree.forest.last[self.node]
        self.parent = self._parents()
        changed = np.searchsorted(self._keys, new_keys)
        self.gear = Gear(*(by_node[self.node] for by_node in tree.gear))
        for flags, given in zip(self.gear, added, strict=True):
            flags[changed[given]] = True

    def _parents(self) -> Indices:
        """Each zone starts from the one before it, and skips back until it finds one whose subtree holds it."""
        parent = np.arange(len(self.node)) - ~self.is_root
        searching = np.flatnonzero(self._last[parent] < self.node)
        while len(searching):
            parent[searching] = parent[parent[searching]]
            searching = searching[self._last[parent[searching]] < self.node[searching]]
        return parent

    def holding(self, nodes: Indices) -> Indices:
        """The zone of each of these nodes, by plan."""
        zones = np.searchsorted(self._keys, self._first_key + nodes, side="right") - 1
        while (is_past := self._last[zones] < nodes).any():
            zones = np.where(is_past, self.parent[zones], zones)
        return zones

    def nearest(self, is_marked: Flags) -> Indices:
        """Each zone if it is marked, else the nearest marked one above it, else its root."""
        return ends_of_chains(np.where(is_marked, np.arange(len(is_marked)), self.parent))

    def picked_up(self, switch_above: Indices, can_close: Flags, capacity_kw: Floats) -> Indices:
        """For each zone, the node from which down a tie feeds it after a fault just above its switch, or `NOTHING`.

        `switch_above` is each zone's nearest switch that can be opened. `can_close` is by plan and tie, and
        `capacity_kw` by tie and end. A tie takes the largest piece that it can carry.
        """
        tree = self._tree
        ends = np.array([tie.ends for tie in tree.ties]).ravel()
        plans, sides = np.nonzero(np.repeat(can_close, 2, axis=1))
        forks = np.array([tie.fork for tie in tree.ties])[sides // 2]
        zones = switch_above[self.holding(ends)[plans, sides]]
        # Pieces are compared by their rank in load, so that the larger of two is a maximum.
        node_of_rank = np.append(np.lexsort((-np.arange(tree.size), tree.kw_below)), NOTHING)
        rank_of_node = np.argsort(node_of_rank[:-1])
        best = np.full(len(self.node), NOTHING)
        top_zone = np.full((self.plan_count, len(ends)), NOTHING)
        top_piece = top_zone.copy()
        pieces = np.full(len(zones), NOTHING)
        while (is_on_side := self.node[zones] > forks).any():
            plans, sides, forks, zones, pieces = (one[is_on_side] for one in (plans, sides, forks, zones, pieces))
            nodes = self.node[zones]
            pieces = np.where(tree.kw_below[nodes] <= capacity_kw.ravel()[sides], rank_of_node[nodes], pieces)
            top_zone[plans, sides] = zones
            top_piece[plans, sides] = pieces
            faulted = switch_above[self.parent[zones]]
            other_end_is_live = self.node[faulted] > forks
            np.maximum.at(best, zones[other_end_is_live], pieces[other_end_is_live])
            zones = faulted
        # A fault at a tie's fork darkens both its ends. One can feed the other once a further tie has picked it up.
        plans, sides = np.nonzero((top_zone >= 0) & (top_zone[:, np.arange(len(ends)) ^ 1] >= 0))
        fed = top_zone[plans, sides]
        feeding = top_zone[plans, sides ^ 1]
        pieces = top_piece[plans, sides]
        while (grows := (node_of_rank[best[feeding]] == self.node[feeding]) & (pieces > best[fed])).any():
            np.maximum.at(best, fed[grows], pieces[grows])
        return node_of_rank[best]

    def picked_up_behind(
        self, tripped: Indices, remote: Indices, can_close: Flags, capacity_kw: Floats
    ) -> tuple[Indices, Indices, Indices]:
        """What remote ties pick up while a device that has tripped waits for someone to close it.

        The part between that device and the fault's remote switch is then dark too, and only a tie can feed it.
        Returns the zones whose faults this holds for and, by those zones and tie end, the node from which down a
        piece is picked up, and the node below it from which down it is not.
        """
        tree = self._tree
        ends = np.array([tie.ends for tie in tree.ties]).ravel()
        sides = np.arange(len(ends))

        def holds_ends(zones: Indices) -> Flags:
            return (self.node[zones][:, None] <= ends) & (ends <= self._last[zones][:, None])

        faults = np.flatnonzero(~self.gear.is_remote[tripped] & (can_close.sum(axis=1) > 0)[self.plan])
        faults = faults[holds_ends(tripped[faults]).any(axis=1)]
        device = tripped[faults]
        top = np.maximum(device, remote[faults])
        is_dark = holds_ends(device)
        is_below = holds_ends(top)
        is_between = is_dark & ~is_below
        # Each dark end lies in an island, named by its highest zone, or else in the faulted area.
        island = np.where(is_between, device[:, None], NOTHING)
        between_kw = tree.kw_below[self.node[device]] - tree.kw_below[self.node[top]]
        piece = np.where(is_between & (between_kw[:, None] <= capacity_kw.ravel()), self.node[island], NOTHING)
        zones = remote[self.holding(ends)[self.plan[faults]]]
        while (is_parted := is_below & (zones > top[:, None])).any():
            island = np.where(is_parted, zones, island)
            fits = tree.kw_below[self.node[zones]] <= capacity_kw.ravel()
            piece = np.where(is_parted & fits, self.node[zones], piece)
            zones = np.where(is_parted, remote[self.parent[zones]], zones)
        can_feed = np.repeat(can_close, 2, axis=1)[self.plan[faults]] & (piece != NOTHING)
        shares_island = island[:, :, None] == island[:, None, :]
        is_whole = piece == self.node[island]
        feeds = np.zeros_like(can_feed)
        while True:
            is_live = ~is_dark | (shares_island & (feeds & is_whole)[:, None, :]).any(axis=2)
            if np.array_equal(feeds, feeds := can_feed & is_live[:, sides ^ 1]):
                break
        # Of several ties into one island, that with the largest piece counts.
        size = np.where(feeds, tree.kw_below[piece], -1)
        counts = feeds & (np.where(shares_island, size[:, None, :], -1).argmax(axis=2) == sides)
        return faults, np.where(counts, piece, NOTHING), np.where(counts & is_between, self.node[top][:, None], NOTHING)
