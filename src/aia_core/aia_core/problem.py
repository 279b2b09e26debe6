"""What the robots know before they start: the map, the priors and the sensor model. Never the truth."""

import hashlib
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from aia_core.compiled import Bools, Floats
from aia_core.flight.margins import planning_radius
from aia_core.messages import Belief, Findings, Status, snap_poses
from aia_core.scenario.schema import FaultsSection, LandmarksSection, Motion, Scenario
from aia_core.sensing.edge import Edge
from aia_core.sensing.sensor import Sensor
from aia_core.world.geodesics import Geodesics
from aia_core.world.space import Space


def _first(given: float | None, otherwise: float) -> float:
    return otherwise if given is None else given


@dataclass(frozen=True)
class Priors:
    ids: tuple[str, ...]
    mean: Floats
    covariance: Floats
    mobile: Bools
    transition: Floats
    input: Floats
    noise: Floats
    heights: Floats  # mean and sigma; an infinite sigma means unknown

    @classmethod
    def of(cls, landmarks: LandmarksSection, real_sensors: bool = False) -> "Priors":
        items, still = landmarks.items or [], Motion()
        sigma = _first(landmarks.height_sigma, math.inf if real_sensors else 0.0)
        motions = [item.motion or still for item in items]
        return cls(
            tuple(str(item.id) for item in items),
            np.array([item.mean for item in items]),
            np.array([item.covariance or np.eye(2) * (item.sigma or 0) ** 2 for item in items]),
            np.array([motion != still for motion in motions]),
            np.array([motion.transition for motion in motions]),
            np.array([motion.input for motion in motions]),
            np.array([motion.noise for motion in motions]),
            np.array([(_first(item.height, landmarks.height), _first(item.height_sigma, sigma)) for item in items]),
        )

    def advance(self, points: Floats) -> Floats:
        """One point for each landmark, a step later and without noise."""
        return np.asarray(np.einsum("mij,mj->mi", self.transition, points) + self.input)


def without_truth(scenario: Scenario) -> Scenario:
    """The robots' briefing. Its seed comes from the briefing itself, since the truth is drawn from the scenario's."""
    items = [item.model_copy(update={"truth": None, "true_height": None}) for item in scenario.landmarks.items or ()]
    landmarks = scenario.landmarks.model_copy(update={"items": items})
    layout = [*(scenario.robots.starts or ()), *(item.mean for item in items)]
    digest = hashlib.sha256((np.concatenate([[], *layout]) + 0.0).astype("<f8").tobytes())
    seed = int(digest.hexdigest()[:15], 16)
    return scenario.model_copy(update={"seed": seed, "landmarks": landmarks, "faults": FaultsSection()})


class Problem:
    def __init__(self, scenario: Scenario, real_sensors: bool = False) -> None:
        """With `real_sensors`, whatever the scenario does not vouch for is more likely to be wrong."""
        self.settings = without_truth(scenario)
        robots = scenario.robots
        self.seed, self.real_sensors = self.settings.seed, real_sensors
        self.priors = Priors.of(scenario.landmarks, real_sensors)
        self.index_of = {name: index for index, name in enumerate(self.priors.ids)}
        self.threshold = scenario.landmarks.determinant
        self.sensor, self.altitude = scenario.sensor.build(), robots.altitude
        self._rise = float(np.median(np.abs(self.altitude - self.priors.heights[:, 0])))
        self.reach = self.along_ground(self.sensor.range)  # as stated
        self.stride, self.radius = robots.stride, planning_radius(scenario)
        self.period = scenario.comms.period
        self.starts = snap_poses(np.array(robots.starts or [], float).reshape(-1, 3))
        self.names = tuple(f"robot_{index}" for index in range(len(self.starts)))

    @cached_property
    def space(self) -> Space:
        return Space.of(self.settings, self.radius)

    @cached_property
    def geodesics(self) -> Geodesics:
        return Geodesics(self.space, self.starts[:, :2])

    def along_ground(self, slant: float) -> float:
        """How far a slant distance reaches, from the robots' altitude to the landmarks' usual height."""
        return math.sqrt(max(slant**2 - self._rise**2, (0.05 * slant) ** 2))

    def edge(self, belief: Belief) -> Edge:
        """The sensor's edge as far as it has been learnt."""
        return Edge.of(belief.findings.calibration, Edge(self.sensor.range, self.settings.estimator.range_fade))

    def planning_sensor(self, belief: Belief) -> Sensor:
        """The sensor with a reach that a plan can count on."""
        edge = self.edge(belief)
        return self.sensor._replace(range=max(edge.reach - edge.width, edge.reach / 2))

    def prior_belief(self) -> Belief:
        priors, everything = self.priors, np.ones(len(self.priors.ids), bool)
        status, never = np.full(len(everything), Status.OPEN), np.full(len(self.starts), -1)
        findings = Findings(priors.heights, np.zeros_like(priors.heights), ("",) * len(everything), {})
        return Belief(
            -1, priors.mean, priors.covariance, priors.mean, status, everything, ~everything,
            self.starts, never, findings,
        )  # fmt: skip

    def is_exchange(self, step: int) -> bool:
        """Whether the robots and the station talk at this step. The last step always hands ranges in."""
        return step % self.period == 0 or step >= self.settings.max_steps
