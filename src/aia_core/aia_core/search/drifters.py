"""The chance that a mobile landmark has gone unheard. It can slip behind a robot, which no coverage map shows."""

import numpy as np
from scipy.spatial import cKDTree

from aia_core.jit.kernels import kernel
from aia_core.models.priors import Priors
from aia_core.models.problem import Problem
from aia_core.numerics.arrays import Floats, Ints
from aia_core.numerics.randomness import Purpose, generator
from aia_core.sensing.edge import Edge, miss_probability

_COUNT = 4000


@kernel
def _weigh_by_silence(weights: Floats, distances: Floats, reaches: Floats, edge: Edge) -> None:
    """Multiplies each particle's weight by its probability of being missed. `reaches` are in sigmas about the mean."""
    for i in range(len(weights)):
        weights[i] *= miss_probability(distances[i], edge.reach + edge.sigma * reaches[i], edge.fade, edge.dropout)


class Drifters:
    """Particles that start evenly over the area, move as the landmarks do, and lose weight with every silence."""

    def __init__(self, problem: Problem, kinds: Priors) -> None:
        """Spreads particles evenly over the area, to stand for unheard landmarks that move as `kinds` do."""
        self._problem, self._random, raster = problem, generator(problem.seed, Purpose.DRIFTERS), problem.raster
        self._motions = kinds.rows(np.arange(_COUNT) % len(kinds.ids), ())
        cells = self._random.choice(np.flatnonzero(raster.inside), _COUNT)
        self._points = raster.centres(cells) + raster.size * self._random.uniform(-0.5, 0.5, (_COUNT, 2))
        self._reaches = self._random.standard_normal(_COUNT)  # each one's own, in sigmas
        self._weights, self._step = np.ones(_COUNT), 0

    def update(self, step: int, robots: Ints, places: Floats, edges: list[Edge]) -> None:
        """Moves the particles on to `step`, and weighs them by a silent scan from each of `places` (n, 3) [m]."""
        for _ in range(self._step, step):
            noise = self._motions.noise[:, None] * self._random.standard_normal(self._points.shape)
            self._points = self._motions.advance(self._points) + noise
        self._step = max(self._step, step)
        points = np.column_stack([self._points, self._problem.ground.elevation(self._points) + self._problem.height])
        for k, edge in enumerate(edges):
            if len(own := places[self._problem.sensor_of[robots] == k]):
                _weigh_by_silence(self._weights, cKDTree(own).query(points)[0], self._reaches, edge)

    @property
    def missed(self) -> float:
        """The probability that a mobile landmark is still unheard."""
        return float(self._weights.mean())

    @property
    def findable(self) -> float:
        """The probability that a mobile landmark is still unheard and still inside the search area."""
        raster = self._problem.raster
        columns, rows = ((self._points - raster.origin) // raster.size).clip(-1, raster.inside.shape[::-1]).T
        return float((self._weights * np.pad(raster.inside, 1)[rows.astype(int) + 1, columns.astype(int) + 1]).mean())
