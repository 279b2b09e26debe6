"""A log as it was recorded, faults and all."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from enum import Enum, auto
from pathlib import Path
from typing import Literal

from aia_core.numerics.arrays import Floats

# In place of a column, for a bag's readings. One that is 0 in both of its fields may be of either kind.
NOT_A_RANGE, EITHER = "<reading>", "<range or reading>"

Side = Literal["poses", "ranges", "log"]
"""What a file was given for. A log holds both."""

Progress = Callable[[str, float], None]
"""Takes what is being done, and the share of it that is."""


@dataclass(frozen=True)
class Poses:
    source: str  # for messages
    time: Floats
    robot: list[str]
    values: Floats  # x, y, z, heading; NaN where a cell is empty


@dataclass(frozen=True)
class Ranges:
    """Readings of any kind."""

    source: str
    time: Floats
    robot: list[str]
    landmark: list[str]
    values: Floats
    origin: Floats  # the robot's pose where the row itself says; NaN otherwise
    column: list[str] | None = None  # the kind of each reading, as ranges.csv heads it


@dataclass(frozen=True)
class Log:
    poses: Poses
    ranges: Ranges
    counts: dict[str, int] = field(default_factory=dict)  # what the reader had to skip, by cause


class Clock(Enum):
    RELATIVE = auto()  # from some start
    TIME_OF_DAY = auto()
    LOCAL = auto()  # dates with no zone
    UTC = auto()


@dataclass
class Part:
    """What one file holds."""

    path: Path
    clock: Clock
    poses: Poses | None = None
    ranges: Ranges | None = None
    names_robots: bool = False
    names_landmarks: bool = True  # else the file's own name stands for its one landmark
    is_geographic: bool = False  # x and y are longitude and latitude
    datum: str = ""  # that z is above, if known: "sea" or "ground"
    position_sigma: float | None = None  # as the positioning itself reports it
    since_boot: Floats | None = None  # the poses' times on an autopilot's own clock
    advice: str = ""  # should its times not match the other files'
    matched: set[str] = field(default_factory=set)  # the keys of `--column` that it has a column for


@dataclass
class Notes:
    """What reading a log had to skip or to assume."""

    counts: Counter[str] = field(default_factory=Counter)
    range_unit: str = "m"
    _files: dict[str, list[str]] = field(default_factory=dict)

    def assume(self, text: str, path: Path | None = None) -> None:
        self._files.setdefault(text, []).extend([path.name] if path else [])

    @property
    def assumed(self) -> tuple[str, ...]:
        def source(names: list[str]) -> str:
            return f"{names[0]} and {len(names) - 1} more" if len(names) > 2 else " and ".join(names)

        return tuple(f"{source(names)}: {text}" if names else text for text, names in self._files.items())
