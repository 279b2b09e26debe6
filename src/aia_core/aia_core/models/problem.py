"""What the robots know before they start: the map, the priors and the sensor model. Never the truth."""

import hashlib
from functools import cached_property

import numpy as np
import shapely

from aia_core.models.endurance import Endurance
from aia_core.models.margins import planning_radius
from aia_core.models.messages import Belief, Findings, Status, snap_poses
from aia_core.models.network import Network
from aia_core.models.priors import Priors
from aia_core.models.vehicle import VehicleLimits
from aia_core.numerics.arrays import Bools, Floats
from aia_core.numerics.ellipses import determinants
from aia_core.scenario.schema import FaultsSection, LandmarkItem, Scenario
from aia_core.sensing.edge import Edge
from aia_core.sensing.information import METRIC, Traits, readings_needed, traits
from aia_core.sensing.kernel import SensorKernel
from aia_core.world.area import Raster, along_ground, cell_size, search_area
from aia_core.world.detours import Detours
from aia_core.world.geodesics import Geodesics
from aia_core.world.ground import Ground
from aia_core.world.space import Space

WIDE_SIGMAS = 4.0  # out to which a wide prior is searched
_LONGEST_SERVICE = 1000.0  # steps; as good as never
_WIDEST_TURN = 2.0  # rad a step: well short of half a turn, so that the way round is plain
_AREA_MARGIN, _REAL_AREA_MARGIN = 0.03, 0.08  # of its size: how far outside the area a landmark may well lie
_WIDE = 1.5  # sigma over reach, past which lanes find a landmark sooner than making for its likeliest places


def without_truth(scenario: Scenario) -> Scenario:
    """The scenario less its true positions and faults. The seed, which draws the truth, becomes a hash of the rest."""
    items = [item.model_copy(update={"truth": None, "true_height": None}) for item in scenario.landmarks.items or ()]
    landmarks = scenario.landmarks.model_copy(update={"items": items})
    layout = [*(scenario.robots.starts or ()), *(item.mean for item in items if item.mean)]
    digest = hashlib.sha256((np.concatenate([[], *layout]) + 0.0).astype("<f8").tobytes())
    seed = int(digest.hexdigest()[:15], 16)
    return scenario.model_copy(update={"seed": seed, "landmarks": landmarks, "faults": FaultsSection()})


class Problem:
    def __init__(self, scenario: Scenario, real_sensors: bool = False) -> None:
        """Derives what the robots know from a scenario. `real_sensors` widens the priors on what it leaves unsaid."""
        self.settings = without_truth(scenario)
        robots = scenario.robots
        self.seed, self.real_sensors = self.settings.seed, real_sensors
        self.priors = Priors.of(scenario, real_sensors)
        self.index_of = {name: index for index, name in enumerate(self.priors.ids)}
        self.threshold = scenario.landmarks.determinant
        self.sensors, self.altitude = scenario.sensors, robots.altitude
        self.shortest = int(np.argmin(scenario.sensor_ranges))  # the sensor that a search must suit
        self.range = self.sensors[self.shortest].range
        self.ground, self.network = Ground(scenario), Network(scenario)
        heights = self.priors.heights[:, 0] - self.ground.elevation(self.priors.mean)
        heights = heights if self.priors.ids else np.array([scenario.landmarks.height])
        self.height = float(np.median(heights))  # the landmarks' usual one, above the ground
        self._rise = float(np.median(np.abs(self.altitude - heights)))
        self.reach = self.along_ground(self.range)  # as stated
        self.stride, self.radius = robots.stride, planning_radius(scenario)
        self.vehicle = VehicleLimits.of(scenario)
        self.period = scenario.comms.period
        self.starts = snap_poses(np.array([[*start, 0.0][:3] for start in robots.starts or ()], float).reshape(-1, 3))
        self.names = tuple(f"robot_{index}" for index in range(len(self.starts)))
        self.sensor_of = np.arange(len(self.starts)) % len(self.sensors)  # for each robot
        self.discovers, self.endurance = scenario.landmarks.discover, Endurance.of(scenario)
        self.area_margin = _REAL_AREA_MARGIN if real_sensors else _AREA_MARGIN
        self._with_discovered = self.priors

    @cached_property
    def kernels(self) -> list[SensorKernel]:
        """Each sensor's model, in the form that compiled loops take."""
        return [sensor.kernel() for sensor in self.sensors]

    @cached_property
    def traits(self) -> list[Traits]:
        """What each sensor's readings depend on, such as the heading."""
        return [METRIC if s.is_metric else traits(kernel) for s, kernel in zip(self.sensors, self.kernels, strict=True)]

    @cached_property
    def service(self) -> Floats:
        """For each robot, about how many steps it must spend at a landmark, beyond what any visit takes."""
        if len(self.sensors) == 1 and self.sensors[0].is_metric:
            return np.zeros(len(self.starts))
        drift = float(np.median(self.possible_priors.noise)) ** 2
        steps = [
            readings_needed(kernel, self._rise, self.stride, self.threshold**0.5, drift) for kernel in self.kernels
        ]
        return np.minimum(steps, _LONGEST_SERVICE)[self.sensor_of]

    def turn_limit(self, robot: int) -> float:
        """Radians a step by which the robot may aim its antenna. 0 if that cannot be done, or is no use."""
        robots = self.settings.robots
        if robots.model != "holonomic" or not self.traits[self.sensor_of[robot]].is_directional:
            return 0.0
        return min(self.vehicle.yaw_rate * robots.step_time, _WIDEST_TURN)

    def moving_frame(self, robot: int, pose: Floats) -> Floats:
        """The pose that its controls are relative to. If it aims an antenna, that frame does not turn with it."""
        return np.r_[pose[:2], self.starts[robot, 2]] if self.turn_limit(robot) else pose

    @cached_property
    def space(self) -> Space:
        return Space.of(self.settings, self.radius)

    @cached_property
    def geodesics(self) -> Geodesics:
        """The shortest paths round obstacles, over the ground that the robots can reach."""
        return Geodesics(self.space, self.starts[:, :2], self.endurance.farthest if self.endurance else np.inf)

    @cached_property
    def detours(self) -> Detours:
        """Quick, approximate distances round obstacles."""
        return Detours(self.geodesics)

    def set_obstacles(self, obstacles: list[list[list[float]]]) -> None:
        """Replaces `world.obstacles` during a mission. So nothing may keep `space` or what follows from it."""
        self.settings = self.settings.updated("world", obstacles=obstacles)
        for name in ("space", "geodesics", "detours"):
            vars(self).pop(name, None)
        if raster := vars(self).get("raster"):
            raster.measure_gaps(self.geodesics)

    def _wide_part(self, wide: Bools) -> shapely.Geometry:
        """The ground to search: a box round the `wide` priors, or all if a prior is lacking or the strategy asks."""
        area = search_area(self.settings)
        if self.settings.landmarks.lacks_priors or self.settings.planner.traits.covers_area:
            return area
        boxes = self.priors.boxes(WIDE_SIGMAS)[wide]
        return area.intersection(shapely.box(*boxes[:, :2].min(0), *boxes[:, 2:].max(0)))

    @cached_property
    def wide(self) -> Bools:
        """The listed landmarks that are found by covering ground, not by making for their priors."""
        priors = self.priors
        wide = ~priors.mobile & (determinants(priors.covariance) ** 0.25 >= _WIDE * self.reach)
        if wide.any() and self.settings.estimator.keeps_posterior:
            wide &= shapely.intersects_xy(search_area(self.settings), *priors.mean.T)
            if wide.any() and cell_size(self._wide_part(wide).bounds, self.reach):
                return wide | priors.anywhere
        return priors.anywhere

    @property
    def searches(self) -> bool:
        """Whether the team searches an area, and so keeps a coverage map."""
        return self.discovers or bool(self.wide.any())

    @cached_property
    def raster(self) -> Raster:
        """The cells of the coverage map."""
        area, settings = self._wide_part(self.wide), self.settings
        size = cell_size(area.bounds, self.reach) or cell_size(area.bounds, self.range) or self.reach
        # The box round a map holds much that is no part of the site.
        is_map = settings.world.map and not settings.landmarks.area
        geodesics = self.geodesics if not is_map else Geodesics(self.space, self.starts[:, :2])
        raster = Raster.over(area, size, geodesics, self.radius + self.reach / 2 if is_map else np.inf)
        if is_map and self.endurance:
            raster.measure_gaps(self.geodesics)
        return raster

    @cached_property
    def _unlisted_prior(self) -> Priors:
        return Priors.of(self.settings, self.real_sensors, [LandmarkItem()])

    @cached_property
    def possible_priors(self) -> Priors:
        """The listed landmarks' priors, and then one more that stands for any that may be discovered."""
        return self.priors.joined(self.priors_of_unlisted(("",))) if self.discovers else self.priors

    def priors_of_unlisted(self, ids: tuple[str, ...]) -> Priors:
        """Priors for discovered landmarks with these ids: each may be anywhere in the area."""
        return self._unlisted_prior.rows([0] * len(ids), ids)

    def priors_for(self, ids: tuple[str, ...]) -> Priors:
        """The priors for a belief's `ids`: of the listed landmarks, then of those discovered."""
        if len(ids) != len(self._with_discovered.ids):
            self._with_discovered = self.priors.joined(self.priors_of_unlisted(ids[len(self.priors.ids) :]))
        return self._with_discovered

    def along_ground(self, slant: float) -> float:
        """How far a slant distance reaches, from the robots' altitude to the landmarks' usual height."""
        return along_ground(slant, self._rise)

    def edge(self, belief: Belief, sensor: int | None = None) -> Edge:
        """A sensor's detection edge as learned so far. By default, that of the sensor with the shortest reach."""
        k = self.shortest if sensor is None else sensor
        return Edge.of(belief.findings.learnt(k), Edge(self.sensors[k].range, self.settings.estimator.range_fade))

    def planning_sensor(self, belief: Belief, robot: int) -> SensorKernel:
        """The robot's sensor, with a reach that a plan can count on."""
        k = int(self.sensor_of[robot])
        edge = self.edge(belief, k)
        return self.kernels[k]._replace(range=max(edge.reach - edge.width, edge.reach / 2))

    def prior_belief(self) -> Belief:
        """The belief before any scan."""
        priors, everything = self.priors, np.ones(len(self.priors.ids), bool)
        status, never = np.full(len(everything), Status.OPEN), np.full(len(self.starts), -1)
        findings = Findings(
            priors.heights, np.zeros((len(everything), 2 * len(self.sensors))), ("",) * len(everything), {}
        )
        batteries = np.tile([self.settings.robots.endurance or 0.0, 0.0], (len(self.starts) * bool(self.endurance), 1))
        return Belief(
            -1, priors.mean, priors.covariance, priors.mean, status, ~self.wide, ~everything,
            self.starts, never, findings, priors.ids, self.wide, batteries, self.searches,
        )  # fmt: skip

    def is_last(self, belief: Belief) -> bool:
        """Whether the mission ends with this belief, because the work is done or the steps are used up."""
        return belief.finished or belief.step >= self.settings.max_steps
