"""Every key of a scenario file, with its default and its bounds. docs/scenario.md explains them."""

from typing import Annotated, Any, Literal

import numpy as np
import shapely
from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from aia_core import limits
from aia_core.compiled import Bools, Floats
from aia_core.ellipses import CHI2_95, determinants, major_sigmas
from aia_core.sensing.registry import SENSORS
from aia_core.sensing.sensor import Sensor

PAPER_THRESHOLD = 1.8e-6


def _not_boolean(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError(f"expected a number, not {str(value).lower()}")
    return value


def _lower(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


def _ordered(box: list[float]) -> list[float]:
    if box[0] >= box[2] or box[1] >= box[3]:
        raise ValueError("expected [x min, y min, x max, y max], each maximum above its minimum")
    return box


def _positive_definite(matrix: list[list[float]]) -> list[list[float]]:
    (xx, xy), (yx, yy) = matrix
    if abs(xy - yx) > 1e-9 * abs(xx + yy) or xx <= 0 or xx * yy - xy * yx <= 0:
        raise ValueError("must be symmetric and positive definite")
    least, most = np.linalg.eigvalsh(matrix)
    if least < max(1e-12, most / 1e8):
        raise ValueError("is thinner than the limit of a micrometre, or of a ten-thousandth of its length")
    return matrix


def _printable(text: str) -> str:
    if any(ord(letter) < 32 for letter in text):
        raise ValueError("must not hold line breaks or control characters")
    return text


def _simple(corners: list[list[float]]) -> list[list[float]]:
    outline = shapely.Polygon(corners)
    if outline.convex_hull.area < 1e-6:
        raise ValueError("encloses nothing, since its corners lie on one line")
    if not outline.is_valid:
        place = shapely.is_valid_reason(outline).partition("[")[2].replace(" ", ", ")
        raise ValueError(f"its outline crosses or touches itself at [{place}; list the corners in order round it")
    return corners


def _as_list(value: Any) -> Any:
    """A count stands for so many entries that leave everything to chance."""
    if isinstance(value, list):
        return value
    if isinstance(value, bool) or not str(value).isdecimal() or int(value) > limits.LANDMARKS:
        raise ValueError(f"expected a list, or a count from 0 to {limits.LANDMARKS}")
    return [{}] * int(value)


def _registered(name: str) -> str:
    if name not in SENSORS:
        raise ValueError(f"should be {' or '.join(map(repr, SENSORS))}, not {name[:40]!r}")
    return name


AnyCase = BeforeValidator(_lower)
Number = Annotated[
    float, Field(allow_inf_nan=False, ge=-limits.METRES, le=limits.METRES), BeforeValidator(_not_boolean)
]
Positive = Annotated[float, Field(allow_inf_nan=False, ge=1e-6, le=1e6), BeforeValidator(_not_boolean)]
Length = Annotated[float, Field(allow_inf_nan=False, ge=0, le=1e6), BeforeValidator(_not_boolean)]
Share = Annotated[float, Field(allow_inf_nan=False, ge=0, le=1), BeforeValidator(_not_boolean)]
Whole = Annotated[int, BeforeValidator(_not_boolean)]
Point = Annotated[list[Number], Field(min_length=2, max_length=2)]
Pose = Annotated[list[Number], Field(min_length=2, max_length=3)]
Matrix = Annotated[list[Point], Field(min_length=2, max_length=2)]
Box = Annotated[list[Number], Field(min_length=4, max_length=4), AfterValidator(_ordered)]
Area = Annotated[list[Point], Field(min_length=3, max_length=limits.AREA_CORNERS), AfterValidator(_simple)]
Id = Annotated[str, Field(min_length=1, max_length=limits.ID_LENGTH), AfterValidator(_printable)]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, coerce_numbers_to_str=True, str_strip_whitespace=True)

    @model_validator(mode="before")
    @classmethod
    def _empty_means_default(cls, data: Any) -> Any:
        if isinstance(data, dict):
            return {key: value for key, value in data.items() if value is not None or key not in cls.model_fields}
        return data

    def _at_most_one(self, *keys: str) -> None:
        given = [key for key in keys if getattr(self, key) is not None]
        if len(given) > 1:
            raise ValueError(f"give {given[0]} or {given[1]}, not both")


class WorldSection(Section):
    bounds: Box | None = None
    obstacles: list[Annotated[list[Point], Field(min_length=3)]] = []
    map: str | None = None
    area: Area | None = None

    @model_validator(mode="after")
    def _within_limits(self) -> "WorldSection":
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
    starts: Annotated[list[Pose], Field(min_length=1, max_length=limits.ROBOTS)] | None = None
    count: Annotated[Whole, Field(ge=1, le=limits.ROBOTS)] | None = None
    region: Box | None = None

    @model_validator(mode="after")
    def _one_source(self) -> "RobotsSection":
        self._at_most_one("starts", "count")
        self._at_most_one("starts", "region")
        return self

    @property
    def stride(self) -> float:
        """The longest move of one step, in metres."""
        return self.speed * self.step_time


class SensorSection(Section):
    type: Annotated[str, AnyCase, AfterValidator(_registered)] = "range"
    range: Positive = 2.0
    noise_slope: Annotated[Length, Field(le=10)] = 0.25
    noise_floor: Positive = 0.01

    def build(self) -> Sensor:
        return SENSORS[self.type].of(self)


class Motion(Section):
    transition: Matrix = [[1.0, 0.0], [0.0, 1.0]]
    input: Point = [0.0, 0.0]
    noise: Length = 0.0

    @model_validator(mode="after")
    def _stays_finite(self) -> "Motion":
        if np.abs(np.linalg.eigvals(self.transition)).max() > 1.1:
            raise ValueError("transition has an eigenvalue above 1.1, so the landmark would fly off at once")
        return self


class LandmarkItem(Section):
    id: Id | None = None
    mean: Point | None = None
    sigma: Positive | None = None
    covariance: Annotated[Matrix, AfterValidator(_positive_definite)] | None = None
    height: Number | None = None
    height_sigma: Length | None = None
    truth: Point | None = None
    true_height: Number | None = None
    motion: Motion | None = None

    @model_validator(mode="after")
    def _one_spread(self) -> "LandmarkItem":
        self._at_most_one("sigma", "covariance")
        for key in ("sigma", "covariance", "motion") if self.mean is None else ():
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

    @model_validator(mode="after")
    def _one_source(self) -> "LandmarksSection":
        self._at_most_one("threshold", "accuracy", "within")
        self._at_most_one("items", "file", "count")
        if not (self.items or self.file or self.count or self.discover):
            raise ValueError("give items, file or count, or set discover")
        if self.region is not None and self.count is None:
            raise ValueError("region goes with count")
        if self.mobile is not None and self.count is None:
            raise ValueError("mobile goes with count; give a listed landmark its own motion")
        return self

    @property
    def lacks_priors(self) -> bool:
        """Whether some landmark may be anywhere in the area."""
        return self.discover or any(item.mean is None for item in self.items or ())

    @property
    def determinant(self) -> float:
        if radius := self.accuracy or self.within:
            return (radius**2 / CHI2_95) ** 2
        return self.threshold or PAPER_THRESHOLD

    def is_met_by(self, covariance: Floats) -> Bools:
        """Whether each ellipse is as small as was asked for."""
        if self.within is not None:
            return CHI2_95 * major_sigmas(covariance) ** 2 <= self.within**2
        return determinants(covariance) <= self.determinant


class PlannerSection(Section):
    strategy: Annotated[Literal["team", "voronoi", "offline", "central", "greedy", "lawnmower"], AnyCase] = "team"
    goal: Annotated[Literal["one", "all"], AnyCase] = "one"
    idle: Annotated[Literal["coverage", "frontier", "recruit"], AnyCase] = "coverage"
    samples: Annotated[Whole, Field(ge=1, le=limits.SAMPLES)] = 300
    p_group: Annotated[Share, Field(gt=0, lt=1)] = 0.9
    p_control: Annotated[Share, Field(gt=0, lt=1)] = 0.9


class EstimatorSection(Section):
    method: Annotated[Literal["bayes", "ekf"], AnyCase] = "bayes"
    exact_range: bool = False
    range_fade: Length = 0.0
    bias_share: Share = 0.08


class CommsSection(Section):
    period: Annotated[Whole, Field(ge=1, le=1000)] = 1


class FlightSection(Section):
    max_speed: Positive | None = None
    max_acceleration: Positive = 4.0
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
    unlisted: Annotated[list[UnlistedLandmark], Field(max_length=limits.LANDMARKS), BeforeValidator(_as_list)] = []


class Scenario(Section):
    """A mission's whole description. `aia_core.load` returns one with every start and landmark listed."""

    version: Whole = 1
    seed: Annotated[Whole, Field(ge=0, lt=2**63 - 1)] = 0
    max_steps: Annotated[Whole, Field(ge=0, le=limits.STEPS)] = 2000
    world: WorldSection = WorldSection()
    robots: RobotsSection = RobotsSection()
    sensor: SensorSection = SensorSection()
    landmarks: LandmarksSection
    planner: PlannerSection = PlannerSection()
    estimator: EstimatorSection = EstimatorSection()
    comms: CommsSection = CommsSection()
    flight: FlightSection = FlightSection()
    faults: FaultsSection = FaultsSection()

    @property
    def every_landmark(self) -> list[LandmarkItem | UnlistedLandmark]:
        """Those of the simulated world: the listed ones, then the others."""
        return [*(self.landmarks.items or ()), *self.faults.unlisted]
