"""Shortest ways round obstacles for one team."""

from collections.abc import Sequence
from functools import cached_property, lru_cache

import numpy as np
from scipy.spatial import cKDTree
from scipy.spatial.distance import cdist

from aia_core.numerics.arrays import Floats, Ints
from aia_core.world.lattice import Field, Lattice, lookahead, search
from aia_core.world.roadmap import NO_STOP
from aia_core.world.space import Space
from aia_core.world.walls import in_sight

Point = Sequence[float] | Floats

_CACHE_BYTES = 400 * 2**20
_NO_FIELD = np.zeros(0, np.float32), np.zeros(0, np.int32)
_NO_LATTICE = Lattice(np.zeros((0, 2)), np.zeros(0, np.int64), np.zeros(0), 0, 0, 1.0)


class Geodesics:
    """Shortest ways for a team. Points are x, y [m]. Answers depend on arguments alone, so caches change no run."""

    def __init__(self, space: Space, starts: Floats, farthest: float = np.inf) -> None:
        """Prepares shortest paths round obstacles, for robots that go at most `farthest` metres from `starts`."""
        self.space, self.walls = space, space.walls
        self._starts, self._farthest = starts, farthest
        self.lattice = _NO_LATTICE if space.is_open else space.roadmap.lattice
        pieces = [] if space.is_open else sorted(set(space.roadmap.piece_at(starts).tolist()) - {-1})
        self._nodes = [space.roadmap.nodes_of(piece) for piece in pieces]
        self._trees = [cKDTree(self.lattice.points[nodes]) for nodes in self._nodes]
        self._spread = lru_cache(max(_CACHE_BYTES // (8 * len(self.lattice.points) + 1), 8))(self._search)
        self._fields = lru_cache(64)(self._field)

    @cached_property
    def reachable(self) -> Ints:
        """The lattice's nodes that some robot can get to."""
        nodes = np.concatenate([np.zeros(0, np.int64), *self._nodes])
        if len(nodes) and self._farthest < np.inf:
            sources = self.space.roadmap.entries(self._starts)
            nodes = nodes[self._search(tuple(sources[sources >= 0].tolist()))[0][nodes] <= self._farthest]
        return nodes

    @cached_property
    def _reachable_points_tree(self) -> cKDTree:
        return cKDTree(self.lattice.points[self.reachable] if self._trees else self._starts)

    def nearest(self, points: Floats) -> Floats:
        """The place nearest to each point that a robot can get to."""
        if self._trees:
            return np.asarray(self._reachable_points_tree.data[self._reachable_points_tree.query(points)[1]])
        inside = np.clip(points, self.space.bounds[:2], self.space.bounds[2:])
        if self._farthest == np.inf:
            return inside
        away, start = self._reachable_points_tree.query(inside)
        share = np.minimum(self._farthest / np.maximum(away, 1e-12), 1)[:, None]
        return np.asarray(inside + (1 - share) * (self._starts[start] - inside))

    def gap(self, points: Floats) -> Floats:
        """The metres from each of `points` (n, 2) to the nearest position that a robot can get to."""
        return np.asarray(np.hypot(*(points - self.nearest(points)).T))

    def _search(self, sources: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
        """Each node's path cost to the nearest of `sources`, and its next node on the way there."""
        return search(self.lattice, self.lattice.weights, np.array(sources), NO_STOP, np.inf)[:2]

    def field(self, x: float, y: float) -> Field:
        """The shortest paths from everywhere to (x, y), or to the nearest point at which a robot can stand."""
        if self._trees:
            return self._fields(float(x), float(y))
        walls = self.walls
        inside = min(max(float(x), walls.x_min), walls.x_max), min(max(float(y), walls.y_min), walls.y_max)
        return Field(*_NO_FIELD, *inside)

    def _field(self, x: float, y: float) -> Field:
        """The shortest paths to (x, y) among obstacles. Nearby goals share a search, from a node that sees them."""
        block = 3 * max(self.space.stride, self.lattice.spacing)
        queries = [(x, y), (round(x / block) * block, round(y / block) * block)]
        found = [(*tree.query(queries), nodes) for tree, nodes in zip(self._trees, self._nodes, strict=True)]
        found.sort(key=lambda item: item[0][0])
        sources: list[int] = []
        goal = x, y
        for gaps, indices, nodes in found:
            if gaps[0] > found[0][0][0] + self.space.stride:
                break
            nearest, shared = nodes[indices].tolist()
            near, far = self.lattice.points[[nearest, shared]].tolist()
            if not sources and not (self.space.in_bounds(np.array([goal]))[0] and self.sees(near, goal)):
                goal = (near[0], near[1])
            sources.append(shared if self.sees(far, goal) else nearest)
        return Field(*self._spread(tuple(sources)), *goal)

    def sees(self, a: Point, b: Point) -> bool:
        """Whether a robot can go straight from a to b without touching an obstacle."""
        return not len(self.walls.edges) or in_sight(self.walls, a[0], a[1], b[0], b[1], 0.0)

    def lookahead(self, position: Point, goal: Point) -> Floats:
        """A point in plain sight of `position`, on the shortest way to `goal`."""
        field = self.field(goal[0], goal[1])
        if not self._trees:
            return np.array([field.x, field.y])
        return np.array(lookahead(self.walls, self.lattice, field, position[0], position[1], self.space.stride))

    def distances(self, origins: Floats, goals: Floats) -> Floats:
        """Path lengths as (origin, goal), infinite where no path exists."""
        straight = np.asarray(cdist(origins, goals))
        if not self._trees:
            return straight
        nodes = self.space.roadmap.entries(origins)
        for index in np.flatnonzero(nodes < 0):
            gaps = [tree.query(origins[index]) for tree in self._trees]
            piece = int(np.argmin([gap for gap, _ in gaps]))
            nodes[index] = self._nodes[piece][gaps[piece][1]]
        lengths = np.empty_like(straight)
        for column, (x, y) in enumerate(goals):
            field = self.field(x, y)
            lengths[:, column] = np.maximum(field.distance[nodes], straight[:, column])
            for row in np.flatnonzero(straight[:, column] < 12 * self.space.stride):
                if self.sees(origins[row].tolist(), (field.x, field.y)):
                    lengths[row, column] = straight[row, column]
        return lengths
