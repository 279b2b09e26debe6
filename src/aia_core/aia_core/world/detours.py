"""How much longer than a straight line the way between any two places is, to a fair approximation and at once."""

import math

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import shortest_path
from scipy.spatial import cKDTree
from scipy.spatial.distance import cdist

from aia_core.numerics.arrays import Floats, Ints
from aia_core.world.geodesics import Geodesics
from aia_core.world.lattice import STEPS, Lattice, search
from aia_core.world.roadmap import NO_STOP

_HUBS = 900
_SHORTCUTS = 24  # nearest hubs that each is joined to, if it sees them
_ZIGZAG = 1.04  # by which a way through the hubs exceeds a straight line in the open
CUT_OFF = 1e9


def _spread_out(lattice: Lattice, nodes: Ints) -> Ints:
    """One of the nodes in each block of the lattice, as far from the walls and as central as may be."""
    side = max(math.ceil(math.sqrt(len(nodes) / _HUBS)), 1)
    (row, in_row), (column, in_column) = (np.divmod(place, side) for place in np.divmod(nodes, lattice.columns))
    order = np.lexsort((np.hypot(in_row - side / 2, in_column - side / 2), lattice.weights[nodes]))
    return nodes[order][np.unique((row * lattice.columns + column)[order], return_index=True)[1]]


def _roots(toward: np.ndarray) -> Ints:
    """The source that each node's shortest path leads to, given each node's next node `toward` it."""
    root = np.where(toward < 0, np.arange(len(toward)), toward)
    while ((farther := root[root]) != root).any():
        root = farther
    return root


class Detours:
    """Each place belongs to the hub that is nearest round the obstacles, and shares that hub's detours."""

    def __init__(self, geodesics: Geodesics) -> None:
        """Picks hubs, points spread over the free space, and tabulates the detour round obstacles for each pair."""
        self._geodesics, lattice = geodesics, geodesics.lattice
        self.excess = np.zeros((1, 1), np.float32)  # metres, as (hub, hub)
        if not len(geodesics.reachable):
            return
        hubs = _spread_out(lattice, geodesics.reachable)
        cost, toward, _ = search(lattice, lattice.weights, hubs, NO_STOP, np.inf)
        number = np.full(len(toward), -1)
        number[hubs] = np.arange(len(hubs))
        self._hub_of, points = number[_roots(toward)], lattice.points[hubs]
        self._tree = cKDTree(points)
        straight, lengths = cdist(points, points), np.full((len(hubs), len(hubs)), np.inf)
        for k, (across, up) in enumerate(STEPS[:8].tolist()):
            a = np.flatnonzero((lattice.links >> k & 1 > 0) & (self._hub_of >= 0))
            a = a[self._hub_of[a] != self._hub_of[a + up * lattice.columns + across]]
            b = a + up * lattice.columns + across
            way = cost[a] + cost[b] + math.hypot(across, up) * lattice.spacing
            np.minimum.at(lengths, (self._hub_of[a], self._hub_of[b]), way)
        for hub, near in enumerate(straight.argsort(1, kind="stable")[:, 1 : _SHORTCUTS + 1].tolist()):
            seen = [other for other in near if geodesics.sees(points[hub].tolist(), points[other].tolist())]
            lengths[hub, seen] = straight[hub, seen]
        a, b = np.nonzero(np.isfinite(lengths))
        ways = shortest_path(coo_matrix((lengths[a, b], (a, b)), lengths.shape).tocsr(), "D", directed=False)
        self.excess = (ways - _ZIGZAG * straight).clip(0, CUT_OFF).astype(np.float32)

    def hubs(self, points: Floats) -> Ints:
        """The index of the hub (a point of the detour table) nearest round obstacles to each of `points` (n, 2)."""
        if len(self.excess) == 1:
            return np.zeros(len(points), np.int64)
        nodes = self._geodesics.space.roadmap.entries(points)
        hubs = np.where(nodes >= 0, self._hub_of[nodes], -1)
        hubs[hubs < 0] = self._tree.query(points[hubs < 0])[1]
        return hubs

    def legs(self, points: Floats) -> Floats:
        """The approximate metres round obstacles from each point to the next."""
        hubs = self.hubs(points)
        return np.asarray(np.hypot(*np.diff(points, axis=0).T) + self.excess[hubs[:-1], hubs[1:]])

    def distances(self, origins: Floats, goals: Floats) -> Floats:
        """The approximate metres round obstacles, as (origin, goal)."""
        return np.asarray(cdist(origins, goals) + self.excess[np.ix_(self.hubs(origins), self.hubs(goals))])
