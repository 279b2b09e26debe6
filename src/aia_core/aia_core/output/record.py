"""A mission's history, as the run folder and the report need it."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from aia_core.compiled import Bools, Floats, Ints
from aia_core.estimation.reasons import NOT_HEARD
from aia_core.messages import Findings, Status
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
    heights: Floats | None = None  # of the robots; the scenario's altitude if None


@dataclass(frozen=True)
class Readings:
    """Every range taken, a row each."""

    time: Floats
    robot: Ints
    landmark: Ints
    values: Floats  # two numbers; the second is 0 if the sensor gives one
    origin: Floats  # the robot's x, y, z and heading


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
    findings: Findings
    lower_bound: int | None = None
    interrupted: bool = False
    from_log: bool = False
    counts: dict[str, int] = field(default_factory=dict)  # rows of a log that needed handling, by cause

    @property
    def calibration(self) -> Mapping[str, float]:
        return self.findings.calibration

    @property
    def is_complete(self) -> bool:
        return bool((self.frames[-1].status == Status.LOCALISED).all())

    def reason(self, i: int) -> str:
        """Why landmark i is not localised, or that it moved."""
        reason = self.findings.reasons[i]
        if self.from_log or self.frames[-1].status[i] != Status.OPEN:
            return reason
        if self.interrupted:
            cause = "the mission was interrupted"
        elif len(self.frames) > self.scenario.max_steps:
            cause = "the mission reached max_steps, which can be raised"
        else:
            cause = "the mission lost every robot"
        return f"{cause}: {reason or NOT_HEARD}"
