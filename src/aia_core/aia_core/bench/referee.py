"""Checks a finished mission's motion, whatever its planner believed."""

import numpy as np
from scipy.spatial import cKDTree

from aia_core.output.record import Record
from aia_core.world.space import Space

_SLACK = 1e-5  # poses are rounded to a millionth
_SAMPLES = 9  # on each leg


def is_lawful(record: Record) -> bool:
    """Return whether no robot is too fast, or touches a wall or a robot, on the straight legs between steps."""
    robots, space = record.scenario.robots, Space.of(record.scenario)
    points = np.array([frame.poses[:, :2] for frame in record.frames])
    legs = np.diff(points, axis=0)
    if np.linalg.norm(legs, axis=2).max(initial=0) > robots.stride + _SLACK:
        return False
    for start, leg in zip(points[:-1], legs, strict=True):
        for share in np.linspace(0, 1, _SAMPLES):
            team = start + share * leg
            if not space.is_free(team).all():
                return False
            if robots.radius and cKDTree(team).query_pairs(max(2 * robots.radius - _SLACK, 0)):
                return False
    return True
