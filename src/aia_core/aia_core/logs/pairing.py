"""Works out which robot each file belongs to, where the file does not say."""

import re
from collections.abc import Sequence
from itertools import combinations

import numpy as np

from aia_core.errors import InputError
from aia_core.logs.clocks import time_span
from aia_core.logs.log import Notes, Part

_OVERLAP = 1.0  # s that two files must share to count as simultaneous


def _file_labels(parts: Sequence[Part]) -> list[str]:
    """Return the shortest names that tell the parts' files apart."""
    paths = [part.path for part in parts]
    for names in ([path.stem for path in paths], [f"{path.absolute().parent.name}/{path.stem}" for path in paths]):
        if len(set(names)) == len(names):
            return names
    return [f"{path.stem} {k + 1}" for k, path in enumerate(paths)]


def _robots_in(part: Part) -> list[str]:
    return [name for name in dict.fromkeys(part.tables[0].robot) if name]


def _rename_robots(part: Part, name: str = "", suffix: str = "") -> None:
    """Give `name` to the rows that name no robot, and add `suffix` to the names of the others."""
    for table in part.tables:
        names = {old: old + suffix if old else name for old in set(table.robot)}
        table.robot[:] = map(names.__getitem__, table.robot)
    part.names_robots = True


def _overlap_in_time(a: Part, b: Part) -> bool:
    (a_first, a_last), (b_first, b_last) = time_span(a), time_span(b)
    return min(a_last, b_last) - max(a_first, b_first) > _OVERLAP


def _spaced_words(name: str) -> str:
    """Normalise a name for matching whole words: "Drone_07" becomes " drone 7 "."""
    return " " + " ".join(word.lstrip("0") or "0" for word in re.findall(r"[^\W\d_]+|\d+", name.casefold())) + " "


def _name_in_label(label: str, names: Sequence[str]) -> str | None:
    """Return the one of `names` that a file's label contains, or None if it contains none or several."""
    found = [name for name in names if _spaced_words(name) in _spaced_words(label)]
    found = [
        name
        for name in found
        if not any(_spaced_words(name) in _spaced_words(other) for other in found if other != name)
    ]
    return found[0] if len(found) == 1 else None


def _name_robots_of_poses(posing: Sequence[Part], ranging: Sequence[Part]) -> None:
    """Name the robot of each file of poses that names none, after the readings' robots or else after the file."""
    unnamed = [part for part in posing if not part.names_robots]
    names, heard = _file_labels(unnamed), list({n: 0 for part in ranging for n in _robots_in(part)})
    is_one = len(heard) <= 1 and not any(_overlap_in_time(a, b) for a, b in combinations(unnamed, 2))
    for part, label in zip(unnamed, names, strict=True):
        name = (heard or names)[0] if is_one else _name_in_label(label, heard) if heard else label
        if name is None:
            raise InputError(
                f"{part.path}: names no robot, but the readings are of {', '.join(map(repr, heard[:6]))}. Put each "
                "robot's name in its file's, or pass --column robot=none if they are all one"
            )
        _rename_robots(part, name)


def _matching_pose_file(part: Part, label: str, near: Sequence[Part]) -> Part | None:
    """Return the one of `near` with the same file name as `part`, or else its folder, or else its name's numbers."""
    numbers = re.findall(r" \d+", _spaced_words(label))
    for is_alike in (
        lambda other: other.path.stem == part.path.stem,
        lambda other: other.path.absolute().parent == part.path.absolute().parent,
        lambda other: (
            part.names_landmarks and numbers and re.findall(r" \d+", _spaced_words(other.path.stem)) == numbers
        ),
    ):
        if len(alike := list(filter(is_alike, near))) == 1:
            return alike[0]
    return None


def _name_robots_of_readings(posing: Sequence[Part], ranging: Sequence[Part], notes: Notes) -> None:
    """Name the robot of each file of readings that names none, from the poses' times, file names or order."""
    for k, (part, label) in enumerate(zip(ranging, _file_labels(ranging), strict=True)):
        if part.names_robots:
            continue
        near = [other for other in posing if _overlap_in_time(part, other)] or posing
        robots = list(dict.fromkeys(name for other in near for name in _robots_in(other))) or ["robot"]
        name = robots[0] if len(robots) == 1 else _name_in_label(label, robots)
        partner = _matching_pose_file(part, label, near)
        if partner is None and len(posing) == len(ranging) and part.names_landmarks:
            partner = posing[k]
        if name is None and partner and len(_robots_in(partner)) == 1:
            name = _robots_in(partner)[0]
        if name is None:
            raise InputError(
                f"{part.path}: names no robot, and there are poses of {', '.join(map(repr, robots[:6]))} at its times. "
                "Pass --column robot=NAME, put the robot's name in the file's, or give a --ranges for each --poses"
            )
        if len(robots) > 1:
            notes.assume(f"its readings are by {name!r}", part.path)
        _rename_robots(part, name)


def _clashing_files(posing: Sequence[Part]) -> tuple[Part, Part] | None:
    """Find two files that give one robot different poses at once, as when a clock starts afresh for each flight."""
    robots = [set(_robots_in(part)) for part in posing]
    for (a, own), (b, others) in combinations(zip(posing, robots, strict=True), 2):
        is_copy = a.poses and b.poses and np.array_equal(a.poses.values, b.poses.values, equal_nan=True)
        if own & others and _overlap_in_time(a, b) and not is_copy:
            return a, b
    return None


def name_robots(posing: Sequence[Part], ranging: Sequence[Part], notes: Notes) -> None:
    """Name the robot of every row, in place. Tables with both poses and readings are given as `posing` alone."""
    if ranging:
        _name_robots_of_poses(posing, ranging)
        _name_robots_of_readings(posing, ranging, notes)
    names = _file_labels(posing)
    for part, label in zip(posing, names, strict=True):
        if not part.names_robots:
            _rename_robots(part, label)
    if clash := _clashing_files(posing):
        if ranging and len(ranging) != len(posing):
            raise InputError(
                f"{clash[1].path}: gives a robot at the same times as {clash[0].path} does. If they are separate "
                "flights, give a --ranges for each --poses, in the same order"
            )
        notes.assume("files that give one robot at the same times are separate flights, in the order given")
        for k, label in enumerate(names):
            for part in (posing[k], *ranging[k : k + 1]):
                _rename_robots(part, suffix=f" ({label})")
