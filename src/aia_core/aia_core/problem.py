"""What the robots know before they start: the map, the priors and the sensor model. Never the truth."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from aia_core.compiled import Bools, Floats
from aia_core.messages import Belief, Status, snap_poses
from aia_core.scenario.schema import FaultsSection, LandmarkItem, Motion, Scenario
from aia_core.world.geodesics import Geodesics
from aia_core.world.space import Space


class SensorModel(NamedTuple):
    range: float
    slope: float
    floor: float
    altitude: float
    linear: bool  # it measures the offset to the landmark, not the distance


@dataclass(frozen=True)
class Priors:
    ids: tuple[str, ...]
    mean: Floats
    covariance: Floats
    mobile: Bools
    transition: Floats
    input: Floats
    noise: Floats

    @classmethod
    def of(cls, items: list[LandmarkItem]) -> "Priors":
        still = Motion()
        motions = [item.motion or still for item in items]
        return cls(
            tuple(str(item.id) for item in items),
            np.array([item.mean for item in items]),
            np.array([item.covariance or np.eye(2) * (item.sigma or 0) ** 2 for item in items]),
            np.array([motion != still for motion in motions]),
            np.array([motion.transition for motion in motions]),
            np.array([motion.input for motion in motions]),
            np.array([motion.noise for motion in motions]),
        )

    def advance(self, points: Floats) -> Floats:
        """One point for each landmark, a step later and without noise."""
        return np.asarray(np.einsum("mij,mj->mi", self.transition, points) + self.input)


def without_truth(scenario: Scenario) -> Scenario:
    items = [item.model_copy(update={"truth": None}) for item in scenario.landmarks.items or ()]
    landmarks = scenario.landmarks.model_copy(update={"items": items})
    return scenario.model_copy(update={"landmarks": landmarks, "faults": FaultsSection()})


class Problem:
    def __init__(self, scenario: Scenario) -> None:
        self.settings = without_truth(scenario)
        robots, sensor = scenario.robots, scenario.sensor
        self.seed = scenario.seed
        self.priors = Priors.of(scenario.landmarks.items or [])
        self.index_of = {name: index for index, name in enumerate(self.priors.ids)}
        self.threshold = scenario.landmarks.determinant
        linear = sensor.type == "position"
        self.sensor = SensorModel(sensor.range, sensor.noise_slope, sensor.noise_floor, robots.altitude, linear)
        self.reach = math.sqrt(max(sensor.range**2 - robots.altitude**2, 0))  # the sensor's, along the ground
        self.stride, self.radius = robots.stride, robots.radius
        self.period = scenario.comms.period
        self.starts = snap_poses(np.array(robots.starts or [], float).reshape(-1, 3))
        self.names = tuple(f"robot_{index}" for index in range(len(self.starts)))

    @cached_property
    def space(self) -> Space:
        return Space.of(self.settings)

    @cached_property
    def geodesics(self) -> Geodesics:
        return Geodesics(self.space, self.starts[:, :2])

    def prior_belief(self) -> Belief:
        priors, everything = self.priors, np.ones(len(self.priors.ids), bool)
        status, never = np.full(len(everything), Status.OPEN), np.full(len(self.starts), -1)
        return Belief(
            -1, priors.mean, priors.covariance, priors.mean, status, everything, ~everything, self.starts, never
        )

    def is_exchange(self, step: int) -> bool:
        """Whether the robots and the station talk at this step. The last step always hands ranges in."""
        return step % self.period == 0 or step >= self.settings.max_steps
