"""A mission's history, as the run folder and the report need it."""

from dataclasses import dataclass, field

import numpy as np

from aia_core.compiled import Bools, Floats, Ints
from aia_core.scenario.schema import Scenario


@dataclass(frozen=True)
class Frame:
    """The team and the belief at one time."""

    time: float
    poses: Floats  # (robot, 3); NaN before a robot is first heard
    roles: Ints
    mean: Floats
    covariance: Floats
    status: Ints
    truth: Floats | None = None  # known in simulation only


@dataclass(frozen=True)
class Readings:
    """Every range taken, a row each."""

    time: Floats
    robot: Ints
    landmark: Ints
    values: Floats  # range and 0, or the offset dx, dy from a position sensor
    origin: Floats  # x, y of the robot


@dataclass(frozen=True)
class Record:
    title: str
    scenario: Scenario  # one for a log may have no world and no robots
    robots: tuple[str, ...]
    landmarks: tuple[str, ...]
    frames: list[Frame]  # never empty; in a mission, one for each step from step 0
    readings: Readings
    ambiguous: Bools  # for each landmark: it ended as a ring or as several modes
    seconds: float
    calibration: dict[str, float] = field(default_factory=dict)  # what the estimator learnt of the sensor
    lower_bound: int | None = None
    interrupted: bool = False
    from_log: bool = False
    counts: dict[str, int] = field(default_factory=dict)  # rows of a log that needed handling, by cause

    def residuals(self) -> Floats:
        """Each range less its expected value at the final estimate, in metres. NaN for mobile landmarks."""
        readings, items = self.readings, self.scenario.landmarks.items or []
        offset = self.frames[-1].mean[readings.landmark] - readings.origin
        if self.scenario.sensor.type == "position":
            residual = np.hypot(*readings.values.T) - np.hypot(*offset.T)
        else:
            distance = np.hypot(np.hypot(*offset.T), self.scenario.robots.altitude)
            residual = readings.values[:, 0] - self.calibration.get("scale", 1.0) * distance
        mobile = np.array([item.motion is not None for item in items])
        return np.where(mobile[readings.landmark], np.nan, residual)
