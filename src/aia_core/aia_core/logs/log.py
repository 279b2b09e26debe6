"""The types that hold a log as it was recorded, before it is cleaned."""

from collections import Counter
from dataclasses import dataclass, field
from enum import Enum
from pathlib import Path
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from aia_core.files.tables import Progress
from aia_core.numerics.arrays import Floats, Ints
from aia_core.scenario.schema import Origin

# In place of a column's name, for a bag's readings. One that is 0 in both of its fields may be of either kind.
NOT_A_RANGE, EITHER = "<reading>", "<range or reading>"
LONGEST_TIME = 1e30  # s: a time beyond this is no time
Side = Literal["poses", "ranges", "log"]  # the option that a file was given with; a log holds both
# What times count from: an unknown start, midnight, 1970 in an unknown zone, or 1970 in UTC.
Clock = Enum("Clock", "RELATIVE TIME_OF_DAY LOCAL UTC")


@dataclass(frozen=True)
class Poses:
    source: str  # the file, for messages
    time: Floats
    robot: list[str]
    values: Floats  # (n, 4): x, y, z, heading; NaN where a cell is empty


@dataclass(frozen=True)
class Ranges:
    """Readings of any kind: ranges, signal strengths or bearings."""

    source: str
    time: Floats
    robot: list[str]
    landmark: list[str]
    values: Floats
    origin: Floats  # (n, 4): the robot's pose, where the row itself gives one; NaN otherwise
    column: list[str] | None = None  # the kind of each reading, as ranges.csv heads it


@dataclass(frozen=True)
class Log:
    """All of a log's files, joined: on one clock, and in metres."""

    poses: Poses
    ranges: Ranges
    counts: dict[str, int] = field(default_factory=dict)  # what the readers had to skip, by cause
    origin: Origin | None = None
    is_geographic: bool = False  # some poses were given as latitude and longitude
    position_sigma: float | None = None  # m: the worst that the positioning reports


@dataclass
class Part:
    """The poses, the readings or both that one file holds."""

    path: Path
    clock: Clock
    poses: Poses | None = None
    ranges: Ranges | None = None
    names_robots: bool = False
    names_landmarks: bool = True  # else the file's own name stands for its one landmark
    is_geographic: bool = False  # x and y are longitude and latitude
    datum: str = ""  # what z is measured from, if known: "sea" or "ground"
    position_sigma: float | None = None  # m, as the positioning itself reports it
    since_boot: Floats | None = None  # the poses' times on an autopilot's own clock
    advice: str = ""  # for the user, should its times not match the other files'
    matched: set[str] = field(default_factory=set)  # the keys of `--column` that it has a column for

    @property
    def tables(self) -> list[Poses | Ranges]:
        """Its poses and then its readings, leaving out whichever it lacks."""
        return [table for table in (self.poses, self.ranges) if table]

    @property
    def time(self) -> Floats:
        """The times of its poses, or of its readings if it has no poses, in seconds. This is not a copy."""
        return self.tables[0].time


@dataclass
class Notes:
    """Collects what the user is told about reading a log: its progress, the rows skipped and the assumptions made."""

    progress: Progress
    range_unit: str  # that the ranges were converted from
    counts: Counter[str] = field(default_factory=Counter)
    _files: dict[str, list[str]] = field(default_factory=dict)

    def assume(self, text: str, path: Path | None = None) -> None:
        """Record an assumption, about one file or about the whole log."""
        self._files.setdefault(text, []).extend([path.name] if path else [])

    @property
    def assumed(self) -> tuple[str, ...]:
        """Each assumption once, after the names of the files that it is about."""
        lines = []
        for text, names in self._files.items():
            files = f"{names[0]} and {len(names) - 1} more" if len(names) > 2 else " and ".join(names)
            lines.append(f"{files}: {text}" if names else text)
        return tuple(lines)


def split_by_robot(rows: Ints, robot: Ints) -> list[Ints]:
    """Split row numbers into an array for each robot that has any, in their order. `robot[row]` is a row's robot."""
    rows = rows[np.argsort(robot[rows], kind="stable")]
    return np.split(rows, np.flatnonzero(np.diff(robot[rows])) + 1) if len(rows) else []


def median_of_positive(values: ArrayLike) -> float | None:
    values = np.asarray(values, float)
    return float(np.median(values[values > 0])) if (values > 0).any() else None
