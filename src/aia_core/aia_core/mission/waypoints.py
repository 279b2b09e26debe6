"""Checks the waypoints that a user's code gives."""

from collections.abc import Mapping
from numbers import Integral

import numpy as np

from aia_core.errors import InputError
from aia_core.models.messages import Waypoint
from aia_core.models.problem import Problem

_EXAMPLE = "as in {0: (12.5, 3.0), 1: (4.0, 8.0, 1.57)}"


def _numbers(value: object) -> list[float] | None:
    """Two or three finite numbers, or None if `value` is anything else."""
    try:
        array = np.asarray(value)
    except ValueError:  # its rows differ in length
        return None
    if array.dtype.kind not in "iuf" or array.shape not in ((2,), (3,)) or not np.isfinite(array).all():
        return None
    return [float(number) for number in array]


def read_waypoints(given: object, problem: Problem) -> dict[int, Waypoint]:
    """Checks {robot: (x, y) or (x, y, heading)} [m, rad] and returns it as waypoints, clipped to the bounds.

    Raises:
        InputError: for anything else. It names the entry, and shows a right one.
    """
    if not isinstance(given, Mapping):
        raise InputError(f"waypoints: give a mapping from robots' numbers, {_EXAMPLE}, not a {type(given).__name__}")
    waypoints, count, bounds = {}, len(problem.starts), problem.space.bounds
    for robot, value in given.items():
        if isinstance(robot, bool) or not isinstance(robot, Integral) or not 0 <= int(robot) < count:
            raise InputError(f"waypoints: there is no robot {robot!r}; they are numbered from 0 to {count - 1}")
        if not (numbers := _numbers(value)):
            raise InputError(
                f"waypoints: robot {robot}: give a finite (x, y) or (x, y, heading), {_EXAMPLE}, not {value!r:.60}"
            )
        x, y = np.clip(numbers[:2], bounds[:2], bounds[2:]).tolist()
        waypoints[int(robot)] = Waypoint(x, y, *numbers[2:])
    return waypoints
