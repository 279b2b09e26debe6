"""A lattice over free space, and which of its points connect."""

import math
from collections.abc import Callable

import numpy as np

from aia_core.numerics.arrays import Bools, Floats, Ints
from aia_core.world.lattice import Lattice, entries, link, search, within
from aia_core.world.walls import SKIN, Walls, clearances

NO_STOP = np.zeros(0, bool)


def _spacing(walls: Walls, stride: float) -> float:
    """The metres between lattice points: fine enough for the robot's radius and stride, within a million points."""
    width, height = walls.x_max - walls.x_min, walls.y_max - walls.y_min
    fine, coarse = min(stride, walls.radius or stride) / 3, max(walls.radius, stride / 2)
    wanted = min(max(math.sqrt(width * height / 60_000), fine), coarse, min(width, height) / 4)
    return max(wanted, math.sqrt(width * height / 1_000_000), max(width, height) / 100_000)


class Roadmap:
    def __init__(self, walls: Walls, stride: float, outside_obstacles: Callable[[Floats], Bools]) -> None:
        """Builds a lattice of the points where a robot fits, linked wherever it can drive straight between them."""
        self.walls = walls
        spacing = _spacing(walls, stride)
        columns = max(int((walls.x_max - walls.x_min) / spacing), 1)
        rows = max(int((walls.y_max - walls.y_min) / spacing), 1)
        cells = np.column_stack([np.tile(np.arange(columns), rows), np.repeat(np.arange(rows), columns)])
        points = (cells + 0.5) * spacing + [walls.x_min, walls.y_min]
        roomy = walls.radius + max(spacing, stride / 3)

        def room(where: Floats) -> Floats:
            return np.where(outside_obstacles(where), clearances(walls, where, roomy), 0.0)

        # Points next to a wall move to the roomiest spot of their cell, which opens gaps narrower than a cell.
        gaps = room(points)
        tight = np.flatnonzero(clearances(walls, points, roomy) < walls.radius + spacing / 2)
        centres = points[tight]
        for shift in [(x, y) for x in (-1, 0, 1) for y in (-1, 0, 1) if x or y]:
            moved = centres + np.array(shift) * spacing / 3
            wider = room(moved)
            better = wider > gaps[tight] + 1e-9
            points[tight[better]], gaps[tight[better]] = moved[better], wider[better]
        links = link(walls, points, gaps > walls.radius + SKIN, columns, rows)
        weights = 1 + np.clip((roomy - gaps) / (roomy - walls.radius), 0, 1)
        self.lattice = Lattice(points, links, weights, columns, rows, spacing)
        self._pieces = np.full(len(points), -1)

    def entries(self, points: Floats) -> Ints:
        """For each point, the nearest node that a robot there can drive straight to, or -1."""
        return entries(self.walls, self.lattice, np.array(points, float, order="C"))

    def within(self, points: Floats, distance: float) -> Bools:
        """Which nodes are nearer than `distance` to any of `points`."""
        return within(self.walls, self.lattice, np.array(points, float, order="C"), distance)

    def piece_at(self, points: Floats) -> Ints:
        """A label for the connected piece of free space around each point; -1 where there is no room."""
        nodes = self.entries(points)
        for node in nodes[nodes >= 0]:
            if self._pieces[node] < 0:
                reached = np.isfinite(search(self.lattice, self.lattice.weights, np.array([node]), NO_STOP, np.inf)[0])
                self._pieces[reached] = reached.argmax()
        return np.where(nodes >= 0, self._pieces[nodes], -1)

    def nodes_of(self, piece: int) -> Ints:
        """The indices of the nodes in one connected piece of free space."""
        return np.flatnonzero(self._pieces == piece)
