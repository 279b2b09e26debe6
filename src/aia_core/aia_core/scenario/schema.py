"""Every key of a scenario file, with its default and its bounds. docs/scenario.md explains them."""

import math
from typing import Annotated, Any, Literal, NamedTuple

import numpy as np
import pydantic
import shapely
from pydantic import AfterValidator, BeforeValidator, Field, JsonValue, PlainSerializer, PlainValidator, model_validator

from aia_core import limits, plugins
from aia_core.files.fields import AnyCase, Length, Number, Positive, Section, Share, Whole, unknown_key_message
from aia_core.geo.frame import LocalFrame
from aia_core.numerics.arrays import Bools, Floats
from aia_core.numerics.ellipses import CHI2_95, determinants, major_sigmas
from aia_core.sensing.range import Range
from aia_core.sensing.registry import SENSORS, sensor_class
from aia_core.sensing.sensor import Sensor

PAPER_THRESHOLD = 1.8e-6


class StrategyTraits(NamedTuple):
    """What the rest of the code may ask of a strategy. `assignment/strategies.py` has how each shares the work."""

    covers_area: bool = False  # it flies the whole search area, whatever the priors say
    looks_ahead: bool = True  # its robots plan with the tree; otherwise they take the best single step
    uses_cells: bool = False  # each robot keeps to its Voronoi cell, so pictures show the cells


STRATEGIES = {
    "team": StrategyTraits(),
    "voronoi": StrategyTraits(uses_cells=True),
    "offline": StrategyTraits(uses_cells=True),
    "central": StrategyTraits(),
    "descent": StrategyTraits(),
    "greedy": StrategyTraits(looks_ahead=False),
    "lawnmower": StrategyTraits(covers_area=True),
}


def _check_minima_below_maxima(box: list[float]) -> list[float]:
    if box[0] >= box[2] or box[1] >= box[3]:
        raise ValueError("expected [x min, y min, x max, y max], each maximum above its minimum")
    return box


def _check_positive_definite(matrix: list[list[float]]) -> list[list[float]]:
    (xx, xy), (yx, yy) = matrix
    if abs(xy - yx) > 1e-9 * abs(xx + yy) or xx <= 0 or xx * yy - xy * yx <= 0:
        raise ValueError("must be symmetric and positive definite")
    least, most = np.linalg.eigvalsh(matrix)
    if least < max(1e-12, most / 1e8):
        raise ValueError("is thinner than the limit of a micrometre, or of a ten-thousandth of its length")
    return matrix


def _check_printable(text: str) -> str:
    if any(ord(letter) < 32 for letter in text):
        raise ValueError("must not hold line breaks or control characters")
    return text


def _check_simple_polygon(corners: list[list[float]]) -> list[list[float]]:
    outline = shapely.Polygon(corners)
    if outline.convex_hull.area < 1e-6:
        raise ValueError("encloses nothing, since its corners lie on one line")
    if not outline.is_valid:
        place = shapely.is_valid_reason(outline).partition("[")[2].replace(" ", ", ")
        raise ValueError(f"its outline crosses or touches itself at [{place}; list the corners in order round it")
    return corners


def _as_list(value: Any) -> Any:
    """Turn a count into a list of so many empty entries, whose values are then drawn at random. Pass a list on."""
    if isinstance(value, list):
        return value
    if isinstance(value, bool) or not str(value).isdecimal() or int(value) > limits.LANDMARKS:
        raise ValueError(f"expected a list, or a count from 0 to {limits.LANDMARKS}")
    return [{}] * int(value)


def _parse_sensor(data: Any) -> Sensor:
    """Build the sensor that a mapping's `type` names from its other keys, and refuse any that it does not know."""
    if isinstance(data, Sensor):
        return data
    if not isinstance(data, dict):
        raise ValueError("should hold 'key: value' lines")
    key = "type"
    try:
        kind = sensor_class(data.get("type"))
        for key in data:
            if key not in kind.model_fields:
                raise ValueError(unknown_key_message(str(key), kind))
    except ValueError as error:  # raised again with the key as its location
        detail: Any = {"type": "value_error", "loc": (str(key),), "input": None, "ctx": {"error": error}}
        raise pydantic.ValidationError.from_exception_data("sensor", [detail]) from None
    return kind.model_validate(data)


def _parse_sensor_or_list(data: Any) -> Sensor | list[Sensor]:
    return _SENSOR_LIST.validate_python(data) if isinstance(data, list | tuple) else _parse_sensor(data)


def _dump_sensor_or_list(sensor: Sensor | list[Sensor]) -> Any:
    return list(map(_dump_sensor_or_list, sensor)) if isinstance(sensor, list) else sensor.model_dump(exclude_none=True)


_OneSensor = Annotated[Any, PlainValidator(_parse_sensor)]
_SENSOR_LIST = pydantic.TypeAdapter(Annotated[list[_OneSensor], Field(min_length=1, max_length=limits.SENSORS)])
Sensors = Annotated[Sensor | list[Sensor], PlainValidator(_parse_sensor_or_list), PlainSerializer(_dump_sensor_or_list)]
Point = Annotated[list[Number], Field(min_length=2, max_length=2)]
Pose = Annotated[list[Number], Field(min_length=2, max_length=3)]
Matrix = Annotated[list[Point], Field(min_length=2, max_length=2)]
Box = Annotated[list[Number], Field(min_length=4, max_length=4), AfterValidator(_check_minima_below_maxima)]
Area = Annotated[
    list[Point], Field(min_length=3, max_length=limits.AREA_CORNERS), AfterValidator(_check_simple_polygon)
]
Id = Annotated[str, Field(min_length=1, max_length=limits.ID_LENGTH), AfterValidator(_check_printable)]


class Origin(Section):
    lat: Annotated[Number, Field(ge=-90, le=90)]
    lon: Annotated[Number, Field(ge=-180, le=360)]
    alt: Number | None = None

    @property
    def frame(self) -> LocalFrame:
        return LocalFrame(self.lon, self.lat)


class WorldSection(Section):
    origin: Origin | None = None
    bounds: Box | None = None
    obstacles: list[Annotated[list[Point], Field(min_length=3)]] = []
    map: str | None = None
    area: Area | None = None

    @model_validator(mode="after")
    def _check_corner_limit(self) -> "WorldSection":
        if sum(map(len, self.obstacles)) > limits.OBSTACLE_CORNERS:
            raise ValueError(f"obstacles have more than the limit of {limits.OBSTACLE_CORNERS} corners")
        return self


class RobotsSection(Section):
    model: Annotated[Literal["diff_drive", "holonomic"], AnyCase] = "diff_drive"
    speed: Positive = 0.1
    step_time: Annotated[Positive, Field(ge=1e-3)] = 2.0
    radius: Length = 0.0
    altitude: Length = 0.0
    position_sigma: Length = 0.0
    position_drift: Length = 60.0
    endurance: Positive | None = None
    swap_time: Length = 0.0
    yaw_rate: Annotated[Length, Field(le=2 * math.pi)] | None = None
    climb_rate: Positive | None = None
    starts: Annotated[list[Pose], Field(min_length=1, max_length=limits.ROBOTS)] | None = None
    count: Annotated[Whole, Field(ge=1, le=limits.ROBOTS)] | None = None
    region: Box | None = None

    @model_validator(mode="after")
    def _refuse_conflicting_keys(self) -> "RobotsSection":
        """Refuse `starts` together with `count` or `region`."""
        self._refuse_more_than_one_of("starts", "count")
        self._refuse_more_than_one_of("starts", "region")
        return self

    @property
    def stride(self) -> float:
        """The length of the longest move in one step, in metres."""
        return self.speed * self.step_time


class Motion(Section):
    transition: Matrix = [[1.0, 0.0], [0.0, 1.0]]
    input: Point = [0.0, 0.0]
    noise: Length = 0.0

    @model_validator(mode="after")
    def _check_transition_is_stable(self) -> "Motion":
        if np.abs(np.linalg.eigvals(self.transition)).max() > 1.1:
            raise ValueError("transition has an eigenvalue above 1.1, so the landmark would fly off at once")
        return self


class LandmarkItem(Section):
    id: Id | None = None
    mean: Point | None = None
    sigma: Positive | None = None
    covariance: Annotated[Matrix, AfterValidator(_check_positive_definite)] | None = None
    height: Number | None = None
    height_sigma: Length | None = None
    truth: Point | None = None
    true_height: Number | None = None
    motion: Motion | None = None

    @model_validator(mode="after")
    def _refuse_conflicting_keys(self) -> "LandmarkItem":
        """Refuse `sigma` together with `covariance`, and either without a `mean`."""
        self._refuse_more_than_one_of("sigma", "covariance")
        for key in ("sigma", "covariance") if self.mean is None else ():
            if getattr(self, key) is not None:
                raise ValueError(f"has a {key} but no mean; give both, or neither for a landmark that may be anywhere")
        return self


class MobileSection(Section):
    count: Annotated[Whole, Field(ge=0, le=limits.LANDMARKS)]
    speed: Length = 0.0
    noise: Length = 0.0


class LandmarksSection(Section):
    threshold: Annotated[Number, Field(gt=0)] | None = None
    accuracy: Annotated[Positive, Field(le=100)] | None = None
    within: Annotated[Positive, Field(le=10_000)] | None = None
    items: Annotated[list[LandmarkItem], Field(max_length=limits.LANDMARKS)] | None = None
    file: str | None = None
    count: Annotated[Whole, Field(ge=1, le=limits.LANDMARKS)] | None = None
    region: Box | None = None
    mobile: MobileSection | None = None
    sigma: Positive | None = None
    height: Number = 0.0
    height_sigma: Length | None = None
    area: Area | None = None
    discover: bool = False
    motion: Motion | None = None
    finish: Annotated[Literal["together", "once"], AnyCase] = "together"

    @model_validator(mode="after")
    def _refuse_conflicting_keys(self) -> "LandmarksSection":
        """Refuse two accuracy goals, two sources of landmarks or none, and `region` or `mobile` with no `count`."""
        self._refuse_more_than_one_of("threshold", "accuracy", "within")
        self._refuse_more_than_one_of("items", "file", "count")
        if not (self.items or self.file or self.count or self.discover):
            raise ValueError("give items, file or count, or set discover")
        if self.region is not None and self.count is None:
            raise ValueError("region goes with count")
        if self.mobile is not None and self.count is None:
            raise ValueError("mobile goes with count; give a listed landmark its own motion")
        return self

    @property
    def lacks_priors(self) -> bool:
        """Whether some landmark has no prior mean, and so may be anywhere in the area."""
        return self.discover or any(item.mean is None for item in self.items or ())

    @property
    def determinant(self) -> float:
        """The determinant of covariance, in m⁴, at which a landmark is localised: (radius² / χ²₉₅)², or `threshold`."""
        if radius := self.accuracy or self.within:
            return (radius**2 / CHI2_95) ** 2
        return self.threshold or PAPER_THRESHOLD

    def is_met_by(self, covariance: Floats) -> Bools:
        """Return whether each (..., 2, 2) covariance, in m², is small enough for its landmark to be localised."""
        if self.within is not None:
            return CHI2_95 * major_sigmas(covariance) ** 2 <= self.within**2
        return determinants(covariance) <= self.determinant


def _check_strategy_is_known(name: str) -> str:
    if name not in STRATEGIES and plugins.load("strategy", name) is None:
        names = ", ".join(map(repr, [*STRATEGIES, *plugins.installed("strategy")]))
        raise ValueError(f"should be {names} or an installed plug-in, not {name[:40]!r}")
    return name


class PlannerSection(Section):
    strategy: Annotated[str, AnyCase, AfterValidator(_check_strategy_is_known)] = "team"
    options: dict[str, JsonValue] | None = None
    replan: Annotated[Literal["when_stale", "on_change"], AnyCase] = "when_stale"
    horizon: Annotated[Whole, Field(ge=1, le=limits.HORIZON)] = 4
    goal: Annotated[Literal["one", "all"], AnyCase] = "one"
    idle: Annotated[Literal["coverage", "frontier", "recruit"], AnyCase] = "coverage"
    samples: Annotated[Whole, Field(ge=1, le=limits.SAMPLES)] = 300
    p_group: Annotated[Share, Field(gt=0, lt=1)] = 0.9
    p_control: Annotated[Share, Field(gt=0, lt=1)] = 0.9

    @model_validator(mode="after")
    def _check_plugin_options(self) -> "PlannerSection":
        """Checks `options` against a plug-in strategy. A built-in one ignores them, so a sweep can compare both."""
        if self.strategy not in STRATEGIES:
            plugins.check_options(self.strategy, self.options or {})
        return self

    @property
    def traits(self) -> StrategyTraits:
        """The traits of the named strategy. A plug-in has the defaults."""
        return STRATEGIES.get(self.strategy, StrategyTraits())


class EstimatorSection(Section):
    method: Annotated[Literal["bayes", "ekf"], AnyCase] = "bayes"
    exact_range: bool = False
    range_fade: Length = 0.0
    bias_share: Share = 0.08

    @property
    def keeps_posterior(self) -> bool:
        """Whether it keeps each landmark's whole posterior, and so can use silence, search and learn the sensor."""
        return self.method == "bayes"


class CommsSection(Section):
    period: Annotated[Whole, Field(ge=1, le=1000)] = 1


class FlightSection(Section):
    inertia: bool | None = None
    max_speed: Positive | None = None
    max_acceleration: Positive = 4.0
    max_jerk: Positive | None = None
    tracking_margin: Positive | None = None
    wind: Point = [0.0, 0.0]
    gusts: Length = 0.0
    origins: list[Annotated[list[Number], Field(min_length=3, max_length=3)]] | None = None


class RobotLoss(Section):
    robot: Annotated[Whole, Field(ge=0)]
    step: Annotated[Whole, Field(ge=0, le=limits.STEPS)]


class UnlistedLandmark(Section):
    id: Id | None = None
    truth: Point | None = None
    true_height: Number | None = None


class FaultsSection(Section):
    outliers: Share = 0.0
    dropout: Share = 0.0
    robot_loss: list[RobotLoss] = []
    reach: Annotated[Positive, Field(le=100)] = 1.0
    reach_spread: Share = 0.0
    fade: Share = 0.0
    scale: Annotated[Positive, Field(le=100)] = 1.0
    offset: Number = 0.0
    offset_spread: Length = 0.0
    shadowing: Length = 0.0
    shadowing_distance: Positive = 10.0
    unlisted: Annotated[list[UnlistedLandmark], Field(max_length=limits.LANDMARKS), BeforeValidator(_as_list)] = []


class Scenario(Section):
    """A mission's whole description. `aia_core.load` returns one with every start and landmark listed."""

    version: Whole = 1
    seed: Annotated[Whole, Field(ge=0, lt=2**63 - 1)] = 0
    max_steps: Annotated[Whole, Field(ge=0, le=limits.STEPS)] = 2000
    world: WorldSection = WorldSection()
    robots: RobotsSection = RobotsSection()
    sensor: Sensors = Range(type="range")
    landmarks: LandmarksSection
    planner: PlannerSection = PlannerSection()
    estimator: EstimatorSection = EstimatorSection()
    comms: CommsSection = CommsSection()
    flight: FlightSection = FlightSection()
    faults: FaultsSection = FaultsSection()

    @property
    def sensors(self) -> list[Sensor]:
        return self.sensor if isinstance(self.sensor, list) else [self.sensor]

    def updated(self, section: str, **keys: Any) -> "Scenario":
        """Return a copy with these keys of one section replaced, unchecked."""
        return self.model_copy(update={section: getattr(self, section).model_copy(update=keys)})

    def with_sensor_keys(self, index: int, **keys: Any) -> "Scenario":
        """Return a copy with these keys of `sensors[index]` replaced, unchecked."""
        sensors = [s.model_copy(update=keys) if k == index else s for k, s in enumerate(self.sensors)]
        return self.model_copy(update={"sensor": sensors if isinstance(self.sensor, list) else sensors[0]})

    @property
    def sensor_ranges(self) -> list[float]:
        """The range, in metres, of each sensor that some robot carries."""
        return [sensor.range for sensor in self.sensors[: len(self.robots.starts or self.sensors)]]

    @property
    def user_code(self) -> list[tuple[str, Any]]:
        """The kind ("strategy" or "sensor") and the function or class of each that is not built in."""
        name, kinds = self.planner.strategy, dict.fromkeys(map(type, self.sensors))
        sensors = [("sensor", kind) for kind in kinds if kind not in SENSORS.values()]
        return sensors if name in STRATEGIES else [("strategy", plugins.load("strategy", name)), *sensors]

    @property
    def has_places(self) -> bool:
        """Whether the scenario gives any position, and so fixes a coordinate frame."""
        world, landmarks, robots = self.world, self.landmarks, self.robots
        given = world.bounds, world.area, world.obstacles, world.map, robots.starts, robots.region, landmarks.area
        return any(given) or any(item.mean for item in landmarks.items or ())

    @property
    def every_landmark(self) -> list[LandmarkItem | UnlistedLandmark]:
        """The landmarks of the simulated world: the listed ones, then those that the robots are not told of."""
        return [*(self.landmarks.items or ()), *self.faults.unlisted]
