"""The drones' starts: their autopilots' origins, and whether they have room for a wider tracking margin."""

import numpy as np
from scipy.spatial import cKDTree

from aia_core.models.margins import planning_radius, reserved
from aia_core.models.problem import Problem
from aia_core.numerics.arrays import Floats
from aia_core.scenario.schema import Scenario
from aia_core.world.space import Space


def origins(problem: Problem) -> Floats:
    """Return each autopilot's local origin in the map, (robots, 3) [m]. By default it is switched on at its start."""
    given = problem.settings.flight.origins
    return np.array(given, float) if given else problem.starts * [1, 1, 0]


def _crowded_start(scenario: Scenario, room: float) -> str:
    """Describe a start that has under `room` metres of its own from an obstacle or another start, or return ""."""
    starts = np.array([start[:2] for start in scenario.robots.starts or ()])
    if pairs := cKDTree(starts).query_pairs(2 * room - 1e-10):
        first, second = min(pairs)
        return f"robot_{first} and robot_{second} start under {2 * room:.2f} m apart"
    blocked = np.flatnonzero(~Space(scenario.world, room, scenario.robots.stride).is_free(starts))
    return f"robot_{blocked[0]} starts under {room:.2f} m from an obstacle" if len(blocked) else ""


def tight_start(scenario: Scenario) -> str:
    """Describe a start with less room than the body and the tracking margin need, or return "" if there is none."""
    return _crowded_start(scenario, reserved(scenario) - 1e-6)


def with_planning_radius(scenario: Scenario) -> Scenario:
    """Return the scenario with robots.radius widened to the one that planners keep, unless its starts forbid that."""
    radius = planning_radius(scenario)
    if radius == scenario.robots.radius or _crowded_start(scenario, radius):
        return scenario
    return scenario.updated("robots", radius=radius)
