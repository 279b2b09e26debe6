"""What a strategy sees, and the form of a user's own."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from aia_core.models.messages import NO_POINTS, Belief, Scans
from aia_core.models.problem import Problem
from aia_core.numerics.arrays import Bools, Floats, Ints


def _as_xy_rows(points: ArrayLike) -> Floats:
    return np.array(points, float, order="C").reshape(-1, 2)


class World:
    """Where robots can go. Points are x, y in metres, one or as (n, 2)."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem

    @property
    def bounds(self) -> Floats:
        """x min, y min, x max and y max of the box that robots' centres stay in."""
        return np.array(self._problem.space.bounds)

    def is_free(self, points: ArrayLike) -> Bools:
        """For each point, whether a robot there is in bounds and clear of every obstacle."""
        return self._problem.space.is_free(_as_xy_rows(points))

    def distances(self, origins: ArrayLike, goals: ArrayLike) -> Floats:
        """Metres round obstacles from each origin (rows) to each goal; infinite if cut off."""
        return self._problem.geodesics.distances(_as_xy_rows(origins), _as_xy_rows(goals))


class CoverageMap(NamedTuple):
    """How well each square cell of the search area has been listened to."""

    origin: Floats  # x, y of the map's south-west corner [m]
    cell_size: float  # m
    missed: Floats  # (row, column), from the south-west: the chance that a landmark there is unheard; NaN outside


class LastReadings(NamedTuple):
    """The readings that reached the station at an exchange, a row each."""

    robots: Ints
    landmarks: Ints
    poses: Floats  # (n, 3): the robot's x, y [m] and heading [rad] as it read
    values: Floats  # (n, 2), in the sensor's unit; the second is 0 if the sensor gives one number


@dataclass(frozen=True)
class Situation:
    """The shared belief at an exchange. Robots and landmarks are numbered in the scenario's order."""

    step: int
    robots: Ints
    """The robots that can take an order."""
    landmarks: Ints
    """The landmarks that need a robot."""
    positions: Floats
    """x, y of every robot."""
    headings: Floats
    estimates: Floats
    """x, y at which to look for every landmark."""
    covariances: Floats
    service: Floats
    """For every robot, about how many steps its sensor needs at a landmark. 0 if all carry one that reads metres."""
    _problem: Problem = field(repr=False)
    _belief: Belief = field(repr=False)
    _scans: Sequence[Scans] = field(default=(), repr=False)

    @classmethod
    def of(cls, problem: Problem, belief: Belief, absent: Collection[int] = ()) -> "Situation":
        """A copy of the belief. A robot can take an order if it was heard at this exchange and is not `absent`."""
        is_active = belief.heard_at == belief.step
        is_active[list(absent)] = False
        return cls(
            belief.step, np.flatnonzero(is_active), np.flatnonzero(belief.wanted), belief.poses[:, :2].copy(),
            belief.poses[:, 2].copy(), belief.focus.copy(), belief.covariance.copy(), problem.service.copy(),
            problem, belief,
        )  # fmt: skip

    def without(self, robots: Collection[int]) -> "Situation":
        """The same situation, in which these robots cannot take an order."""
        return replace(self, robots=self.robots[~np.isin(self.robots, list(robots))]) if len(robots) else self

    def distances(self) -> Floats:
        """Metres round obstacles from each of `robots` (rows) to each of `landmarks`; infinite if cut off."""
        return self._problem.geodesics.distances(self.positions[self.robots], self.estimates[self.landmarks])

    @property
    def world(self) -> World:
        return World(self._problem)

    @property
    def coverage(self) -> CoverageMap | None:
        """The coverage map, or None unless the mission searches an area."""
        if (percent := self._belief.missed) is None:
            return None
        raster = self._problem.raster
        return CoverageMap(raster.origin.copy(), raster.size, np.where(percent < 0, np.nan, percent / 100))

    @property
    def readings(self) -> LastReadings:
        """The last exchange's readings. A strategy is called with none, since over ROS it is sent only the belief."""
        index_of = {name: index for index, name in enumerate(self._belief.ids)}
        batches = [scans.numbered(index_of) for scans in self._scans]
        nobody = np.zeros(0, np.int64)
        return LastReadings(
            np.concatenate([nobody, *(scans.robots[scans.owners] for scans in batches)]),
            np.concatenate([nobody, *(scans.landmarks for scans in batches)]),
            np.concatenate([np.zeros((0, 3)), *(scans.poses[scans.owners] for scans in batches)]),
            np.concatenate([NO_POINTS, *(scans.values for scans in batches)]),
        )


Strategy = Callable[[Situation], Mapping[int, Sequence[int]]]
"""Gives robots their landmarks, in the order to visit them. A robot left out is idle."""
