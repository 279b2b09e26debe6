"""All that is recorded of a mission or a log. The run folder and the report are made from it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from functools import cached_property

import numpy as np

from aia_core import limits
from aia_core.estimation.reasons import NOT_HEARD, TOO_MANY
from aia_core.models.messages import Findings, Status
from aia_core.numerics.arrays import Bools, Floats, Ints
from aia_core.plugins import provenance
from aia_core.scenario.schema import Motion, Scenario


@dataclass(frozen=True)
class Frame:
    """The robots' poses and the landmarks' estimates at one time."""

    time: float  # s
    poses: Floats  # (robot, 3): x, y and heading; NaN before a robot is first heard
    roles: Ints
    mean: Floats  # (landmark, 2), m
    covariance: Floats  # (landmark, 2, 2), m²
    status: Ints
    truth: Floats | None = None  # known in simulation only
    heights: Floats | None = None  # of the robots; the scenario's altitude if None
    unplaced: Bools | None = None  # landmarks with no position yet: unheard, and with no useful prior


@dataclass(frozen=True)
class Readings:
    """Every reading taken, a row each."""

    time: Floats
    robot: Ints
    landmark: Ints
    values: Floats  # two numbers; the second is 0 if the sensor gives one
    origin: Floats  # the robot's x, y, z and heading
    sensor: Ints  # index into the scenario's sensors

    def some(self, rows: Ints) -> "Readings":
        """Return only the readings at the indices `rows`."""
        return Readings(*(getattr(self, column.name)[rows] for column in fields(self)))


@dataclass(frozen=True)
class Record:
    """A simulated or flown mission, or an estimated log, from start to end."""

    title: str
    scenario: Scenario  # one for a log may have no world and no robots
    robots: tuple[str, ...]
    landmarks: tuple[str, ...]
    frames: Sequence[Frame]  # never empty; in a mission, one for each step from step 0
    readings: Readings
    ambiguous: Bools  # for each landmark: it ended as a ring or as several modes
    seconds: float  # of computing
    findings: Findings
    lower_bound: int | None = None  # on the steps that any strategy needs
    interrupted: bool = False
    from_log: bool = False
    counts: dict[str, int] = field(default_factory=dict)  # rows of a log that needed handling, by cause
    undiscovered: Floats | None = None  # in simulation: where the unlisted landmarks are that were never heard
    assumed: tuple[str, ...] = ()  # sentences on what was assumed, where neither a log nor its scenario said
    flown: Floats | None = None  # a log's poses, thinned: time, robot, x, y and z
    strategy: object = None  # one that was passed in from Python
    has_stated_area: bool = True  # else landmarks.area was only drawn round a log's path

    @property
    def user_code(self) -> list[dict[str, str]]:
        """The name, package and version of each strategy and sensor that is not built in."""
        used = [(kind, code) for kind, code in self.scenario.user_code if kind != "strategy" or not self.strategy]
        return [provenance(kind, code) for kind, code in [("strategy", self.strategy), *used] if code]

    @property
    def strategy_name(self) -> str:
        return self.user_code[0]["object"].rpartition(":")[2] if self.strategy else self.scenario.planner.strategy

    @property
    def calibration(self) -> Mapping[str, float]:
        """The learnt calibration of the sensors, such as `scale` and `scale_sigma`."""
        return self.findings.calibration

    @cached_property
    def mobile(self) -> Bools:
        """Whether each landmark has a motion model."""
        landmarks = self.scenario.landmarks
        motions = [item.motion or landmarks.motion for item in landmarks.items or ()]
        motions += [landmarks.motion] * (len(self.landmarks) - len(motions))
        return np.array([motion not in (None, Motion()) for motion in motions[: len(self.landmarks)]], bool)

    @cached_property
    def fixed_at(self) -> Floats:
        """The time, in s, at which each mobile landmark's estimate was frozen; infinite if it never was."""
        return np.array(self.findings.fixed_at or [np.inf] * len(self.landmarks))

    @property
    def reaches(self) -> list[float]:
        """The detection range, in m, of each sensor that a robot carries: as learnt, or else as stated."""
        return [self.findings.learnt(k).get("reach", stated) for k, stated in enumerate(self.scenario.sensor_ranges)]

    def hears_everywhere(self, k: int) -> bool:
        """Return whether sensor k's detection range is well beyond the world's diagonal, and so never matters."""
        bounds = self.scenario.world.bounds
        reach = self.findings.learnt(k).get("reach", self.scenario.sensors[k].range)
        return bool(bounds and reach > 1.5 * math.dist(bounds[:2], bounds[2:]))

    @property
    def has_searched(self) -> bool:
        """Whether coverage is worth showing. It is not where every listed landmark was heard from the start."""
        unplaced = self.frames[0].unplaced
        was_needed = self.scenario.landmarks.discover or unplaced is None or unplaced.any()
        return bool(self.findings.search and was_needed)

    def landmark_parameters(self, i: int) -> dict[str, float]:
        """Convert landmark i's learnt offset to its sensors' named parameters, such as `power` and `power_sigma`."""
        terms: dict[str, float] = {}
        for k, sensor in reversed(list(enumerate(self.scenario.sensors))):
            offset, sigma = self.findings.offsets[i, 2 * k : 2 * k + 2].tolist()
            if sigma and not sensor.offset_by_robot:
                mean, moved = sensor.learnt(offset, 1.0), sensor.learnt(offset + sigma, 1.0)
                for key in (key for key in mean if moved[key] != mean[key]):
                    terms |= {key: mean[key][0], f"{key}_sigma": abs(moved[key][0] - mean[key][0])}
        return terms

    @property
    def is_complete(self) -> bool:
        """Whether every landmark is localised, and any search for unlisted ones has finished."""
        return bool((self.frames[-1].status == Status.LOCALISED).all()) and self.is_searched

    @property
    def is_searched(self) -> bool:
        """Whether the search for unlisted landmarks finished with none left out. True if there was no such search."""
        search = self.findings.search
        if self.from_log or not self.scenario.landmarks.discover:
            return True
        return bool(search.get("finished")) and not (search.get("refused") and len(self.landmarks) >= limits.LANDMARKS)

    @property
    def search_reason(self) -> str:
        """A sentence on why the search may have missed a landmark, or an empty string."""
        if self.findings.search_reason or self.is_searched:
            return self.findings.search_reason
        return TOO_MANY if self.findings.search.get("finished") else f"{self._why_stopped()}: part of the area is left"

    def _why_stopped(self) -> str:
        """Return a phrase on why the mission ended with work left."""
        if self.interrupted:
            return "the mission was interrupted"
        if len(self.frames) > self.scenario.max_steps:
            return "the mission reached max_steps, which can be raised"
        return "the mission lost every robot"

    def reason(self, i: int) -> str:
        """Return a sentence on why landmark i is not localised, or that it moved; else an empty string."""
        reason = self.findings.reasons[i]
        if self.from_log or self.frames[-1].status[i] != Status.OPEN:
            return reason
        return f"{self._why_stopped()}: {reason or NOT_HEARD}"
