"""Reads a log's files, whatever their format, and joins them into one `Log`."""

import glob
import io
import re
from collections.abc import Sequence
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import dataclass, fields
from itertools import chain
from pathlib import Path
from pkgutil import resolve_name
from typing import Any, NamedTuple

import numpy as np

from aia_core import limits
from aia_core.errors import InputError
from aia_core.files.text import check_size, reading
from aia_core.logs.clocks import align_clocks
from aia_core.logs.log import Log, Notes, Part, Side
from aia_core.logs.options import NO_COLUMN, Options
from aia_core.logs.pairing import name_robots
from aia_core.logs.placing import to_local_frame
from aia_core.logs.units import COMPASS
from aia_core.scenario.schema import Scenario

_LEAST_READINGS = 5


class Format(NamedTuple):
    """A kind of log file. Its reader takes (path, side, options, notes) and returns a list of `Part`.

    The reader of a format with `only_poses` takes a path and returns one `Part`, and may raise any error.
    """

    name: str  # for messages
    reader: str  # module:function in this folder, imported only when it is needed
    start: bytes = b""  # a pattern for the file's first bytes, which counts for more than its suffix
    suffixes: tuple[str, ...] = ()
    only_poses: bool = False


_TABLE = Format("a table", "sheets:read_sheet")
_ROS2_BAG = Format("a ROS 2 bag", "bag:read_bag", suffixes=(".db3", ".mcap"))
FORMATS = (
    _ROS2_BAG,
    Format("a ROS 1 bag", "bag:read_ros1_bag", b"#ROSBAG", (".bag",)),
    Format("a ULog", "autopilots:read_ulog", b"ULog\x01", (".ulg",), only_poses=True),
    Format("an ArduPilot log", "autopilots:read_dataflash", b"\xa3\x95|FMT,", only_poses=True),
    Format("a telemetry log", "autopilots:read_tlog", suffixes=(".tlog",), only_poses=True),
    Format("GPX", "autopilots:read_gpx", b"(?s).*<gpx", (".gpx",), only_poses=True),
)


@dataclass(frozen=True)
class Files:
    poses: Sequence[Path] = ()
    ranges: Sequence[Path] = ()
    logs: Sequence[Path] = ()
    bag: Path | None = None

    @property
    def paths(self) -> list[Path]:
        return [*self.poses, *self.ranges, *self.logs, *([self.bag] if self.bag else [])]


def expand_wildcards(paths: Sequence[Path]) -> list[Path]:
    """Expand the wildcards in paths, which Windows leaves to the program, and drop repeats."""
    found = [[path] if path.exists() else sorted(map(Path, glob.glob(str(path)))) or [path] for path in paths]
    return list(dict.fromkeys(chain.from_iterable(found)))


def _detect_format(path: Path, default: Format) -> Format:
    if path.is_dir() or path.name == "metadata.yaml":
        return _ROS2_BAG
    if not path.is_file():  # a pipe can be read only once
        return default
    with reading(path), path.open("rb") as file:
        start = file.read(1000)
    by_content = (form for form in FORMATS if form.start and re.match(form.start, start))
    return next(chain(by_content, (form for form in FORMATS if path.suffix.lower() in form.suffixes)), default)


def _read_file(path: Path, default: Format, side: Side, options: Options, notes: Notes) -> list[Part]:
    """Read one file with the reader for its format, which is `default` if it cannot be told."""
    form = _detect_format(path, default)
    read = resolve_name(f"{__package__}.{form.reader}")
    notes.progress(f"reading {path.name}", 0.0)
    if not form.only_poses:
        return read(path, side, options, notes)
    if side != "poses":
        raise InputError(f"{path}: holds only poses; pass it as --poses, and the radio's table as --ranges")
    check_size(path, limits.AUTOPILOT_LOG_BYTES)
    try:
        with redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()):  # libraries print what they skip
            return [read(path)]
    except InputError:
        raise
    except ModuleNotFoundError as error:
        cause = f"reading {form.name} needs {error.name}; in the clone, pip install '.[ardupilot]'"
    except Exception as error:  # each library fails in its own ways on a damaged file
        cause = f"cannot be read as {form.name}: {str(error)[:120] or type(error).__name__}"
    raise InputError(f"{path}: {cause}")


def _check_poses_move(part: Part) -> None:
    """Refuse a table whose positions are those of the landmarks, which some radios write beside each reading."""
    assert part.ranges is not None
    rows = np.flatnonzero(np.isfinite(part.ranges.origin[:, 0]))[:5000]
    seen = {(part.ranges.landmark[row], *part.ranges.origin[row, :2].tolist()) for row in rows.tolist()}
    if len(rows) >= _LEAST_READINGS * len(seen) > 0 and len(seen) == len({name for name, _, _ in seen}):
        raise InputError(
            f"{part.path}: each landmark has one position throughout, so these are not a moving robot's; pass the file "
            "as --ranges, and the robot's path as --poses"
        )


def _concatenate(tables: Sequence[Any]) -> Any:
    """Join several `Poses`, or several `Ranges`, into one."""
    source = tables[0].source + f" and {len(tables) - 1} more" * (len(tables) > 1)
    columns = ([getattr(table, column.name) for table in tables] for column in fields(tables[0])[1:])
    joined = (list(chain(*pieces)) if isinstance(pieces[0], list) else np.concatenate(pieces) for pieces in columns)
    return type(tables[0])(source, *joined)


def read_log(files: Files, options: Options, scenario: Scenario, notes: Notes) -> Log:
    """Read every file, put them on one clock and in the scenario's frame, name their robots, and join them."""
    parts: list[Part] = []
    logs = [files.bag] if files.bag else files.logs
    sides: dict[Side, Sequence[Path]] = {"ranges": files.ranges, "log": logs, "poses": files.poses}
    for side, paths in sides.items():
        for path in paths:
            parts += _read_file(path, _ROS2_BAG if files.bag else _TABLE, side, options, notes)
            options.choose_sensor({column for part in parts if part.ranges for column in part.ranges.column or ()})
    for key, names in options.columns.items():
        if names[0].lower() != NO_COLUMN and not any(key in part.matched for part in parts):
            raise InputError(f"--column {key}={names[0]}: no table has such a column")
    whole = [part for part in parts if part.poses and part.ranges]
    posing, ranging = [part for part in parts if not part.ranges], [part for part in parts if not part.poses]
    for part in whole:
        _check_poses_move(part)
    for path in (part.path for part in parts if not part.names_landmarks):
        notes.assume("with no column of ids, the file's name is its landmark's (else --column landmark=NAME)", path)
    if ranging:
        align_clocks(posing, ranging, options, notes)
        name_robots(posing, ranging, notes)
    name_robots(whole, [], notes)
    posing, ranging = [*posing, *whole], [*ranging, *whole]
    origin = to_local_frame(posing, ranging, scenario, notes)
    poses, ranges = _concatenate([part.poses for part in posing]), _concatenate([part.ranges for part in ranging])
    if len(ranges.time) > limits.LOG_ROWS:
        raise InputError(f"{ranges.source}: more than the limit of {limits.LOG_ROWS} readings")
    if any(options.unit(sensor.column, "ranges") == COMPASS for sensor in options.sensors):
        poses.values[:, 3] = ranges.origin[:, 3] = 0.0  # such angles are from the map's axes
    sigma = max((part.position_sigma for part in posing if part.position_sigma), default=None)
    return Log(poses, ranges, dict(+notes.counts), origin, any(part.is_geographic for part in posing), sigma)
