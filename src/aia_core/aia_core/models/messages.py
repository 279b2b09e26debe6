"""What the stages of a mission hand each other: scans, then a belief, then orders, then plans."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from aia_core.models.territory import Territory
from aia_core.numerics.arrays import Bools, Floats, Ints

NO_POINTS = np.zeros((0, 2))
NO_FENCES = np.zeros((0, 3))
UNLISTED = -1  # in place of the number of a landmark that the scenario does not list
_ALMOST_PI = 3.141592


class Status(IntEnum):
    OPEN = 0
    LOCALISED = 1
    UNREACHABLE = 2
    NOT_FOUND = 3


class Role(IntEnum):
    HOLD = 0
    GATHER = 1
    EXPLORE = 2
    HELP = 3
    YIELD = 4
    LOST = 5
    SEARCH = 6
    RETURN = 7
    SWAP = 8


def figure_key(sensor: int, key: str) -> str:
    """The name of a sensor's calibration figure: `key` for the first sensor, and "sensor_k.key" for sensor k."""
    return f"sensor_{sensor}.{key}" if sensor else key


def figures_of(calibration: Mapping[str, float], sensor: int) -> dict[str, float]:
    """One sensor's calibration figures, under keys without its prefix."""
    prefix = figure_key(sensor, "")
    own = {key.removeprefix(prefix): value for key, value in calibration.items() if key.startswith(prefix)}
    return {key: value for key, value in own.items() if "." not in key}


def snap_poses(poses: Floats) -> Floats:
    """Round to a millionth, so that a pose comes back from a quaternion or a CSV file bit for bit."""
    snapped = np.array(poses, float)
    snapped[..., 2] = np.clip((snapped[..., 2] + np.pi) % (2 * np.pi) - np.pi, -_ALMOST_PI, _ALMOST_PI)
    return snapped.round(6) + 0.0


@dataclass(frozen=True)
class Scans:
    """What some robots heard at one step. A robot with no reading heard nothing."""

    step: int
    robots: Ints
    poses: Floats  # x, y, heading for each of `robots`
    heights: Floats  # z for each
    first: Ints  # scan s owns readings first[s] : first[s + 1]
    landmarks: Ints
    values: Floats  # two numbers for each reading; the second is 0 if the sensor gives one
    unlisted: tuple[str, ...] = ()  # the id for each reading whose landmark is UNLISTED

    @property
    def owners(self) -> Ints:
        """For each reading, the index of its scan."""
        return np.repeat(np.arange(len(self.robots)), np.diff(self.first))

    def pick(self, index: int) -> "Scans":
        """Scan number `index` alone."""
        one, span = slice(index, index + 1), slice(self.first[index], self.first[index + 1])
        first = np.array([0, span.stop - span.start])
        robot = self.robots[one], self.poses[one], self.heights[one]
        before, until = (int((self.landmarks[:end] == UNLISTED).sum()) for end in (span.start, span.stop))
        return Scans(self.step, *robot, first, self.landmarks[span], self.values[span], self.unlisted[before:until])

    def numbered(self, index_of: Mapping[str, int]) -> "Scans":
        """The scans with each unlisted id given its number from `index_of`. Readings of other ids are dropped."""
        if not self.unlisted:
            return self
        landmarks = self.landmarks.copy()
        landmarks[landmarks == UNLISTED] = [index_of.get(name, UNLISTED) for name in self.unlisted]
        known = landmarks != UNLISTED
        first = np.r_[0, known.cumsum()][self.first]
        return replace(self, first=first, landmarks=landmarks[known], values=self.values[known], unlisted=())

    def only(self, robots: Ints) -> "Scans":
        """The scans of these robots alone."""
        kept = np.flatnonzero(np.isin(self.robots, robots))
        if len(kept) == len(self.robots):
            return self
        return Scans.join(self.step, [self.pick(index) for index in kept.tolist()])

    @staticmethod
    def join(step: int, parts: Sequence["Scans"]) -> "Scans":
        """One-robot scans as a batch in the order of the robots, whatever their order of arrival."""
        parts = sorted(parts, key=lambda part: part.robots[0])
        return Scans(
            step,
            np.array([part.robots[0] for part in parts], np.int64),
            np.array([part.poses[0] for part in parts]).reshape(-1, 3),
            np.array([part.heights[0] for part in parts], float),
            np.cumsum([0, *(len(part.landmarks) for part in parts)]),
            np.concatenate([np.zeros(0, np.int64), *(part.landmarks for part in parts)]),
            np.concatenate([NO_POINTS, *(part.values for part in parts)]),
            tuple(name for part in parts for name in part.unlisted),
        )


@dataclass(frozen=True)
class Findings:
    """What is known beside the ellipses. The first three have a row for each landmark."""

    heights: Floats  # mean and sigma; the sigma is infinite while nothing is known
    offsets: Floats  # mean and sigma of the constant in its readings, the shared part included; two columns a sensor
    reasons: Sequence[str]  # why it is not localised and what to do next, or that it moved; else empty
    calibration: Mapping[str, float]  # what has been learnt of the sensors, under `figure_key`
    search: Mapping[str, float] = field(default_factory=dict)  # what has been covered, likewise; empty with no search
    search_reason: str = ""  # why a landmark may have been missed, and what to do next
    fixed_at: Sequence[float] = ()  # for each, the time that a mobile one's estimate was kept from; else infinite

    def learnt(self, sensor: int) -> dict[str, float]:
        """The calibration figures of sensor number `sensor`."""
        return figures_of(self.calibration, sensor)


@dataclass(frozen=True)
class Belief:
    """The shared picture after a step's scans."""

    step: int
    mean: Floats
    covariance: Floats
    focus: Floats  # where to look: the mean of a Gaussian, a dense part of a ring or of several modes
    status: Ints
    wanted: Bools  # needs a robot: open, or mobile and about to be open again
    ambiguous: Bools  # heard, but a ring or several modes rather than an ellipse
    poses: Floats  # each robot's, when last heard
    heard_at: Ints  # the step at which each robot was last heard; -1 if never
    findings: Findings
    ids: tuple[str, ...]  # the listed landmarks', then those discovered, in the order first heard
    unplaced: Bools  # unheard, with no prior worth making for: the search of the area stands in for it
    batteries: Floats  # each robot's seconds of charge, and of a swap still to wait; no rows without batteries
    searching: bool = False  # the area is not yet covered, and somebody may be missing
    homing: bool = False  # a robot with a battery is away from its start
    # The coverage map, on the problem's raster and in an occupancy grid's form. A robot is sent neither.
    missed: NDArray[np.int8] | None = None  # per cent chance that a landmark there is unheard; -1 outside the area
    priority: NDArray[np.int8] | None = None  # 100 + 20 log10 of what listening there may gain; 0 or less if none

    @property
    def has_work(self) -> bool:
        """Whether there is ground to search, or a landmark to localise."""
        return self.searching or bool((self.status == Status.OPEN).any())

    @property
    def finished(self) -> bool:
        """Whether the work is done, and every robot with a battery is home."""
        return not (self.has_work or self.homing)


class Waypoint(NamedTuple):
    """Where a user's code sends a robot."""

    x: float  # m
    y: float  # m
    heading: float | None = None  # rad from the x axis; None leaves it to the robot


@dataclass
class Order:
    """One robot's task until the next exchange."""

    role: Role = Role.HOLD
    targets: tuple[int, ...] = ()
    in_sequence: bool = False  # take the targets as listed, not nearest first
    standoff: tuple[float, float] | None = None  # go here while the first target is out of range
    path: Floats = field(default_factory=lambda: NO_POINTS)  # a way through traffic; it comes before all else
    controls: tuple[int, ...] = ()  # chosen by a central planner
    fences: Floats = field(default_factory=lambda: NO_FENCES)  # stay where a x + b y <= c, for each row a, b, c
    route: Floats = field(default_factory=lambda: NO_POINTS)  # viewpoints to pass in turn, once the targets are done
    waypoint: Waypoint | None = None  # stop at exactly this, which is also the standoff


@dataclass(frozen=True)
class Plan:
    role: Role
    target: int  # -1 if none
    waypoints: Floats  # x, y, heading after each coming step; never empty
    territory: Territory | None = None  # for a vehicle with inertia
