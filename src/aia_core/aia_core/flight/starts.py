"""Whether the starts, which are laid out by robots.radius alone, have room for a wider tracking margin."""

import numpy as np
from scipy.spatial import cKDTree

from aia_core.models.margins import planning_radius, reserved
from aia_core.scenario.schema import Scenario
from aia_core.world.space import Space


def _crowding(scenario: Scenario, room: float) -> str:
    starts = np.array([start[:2] for start in scenario.robots.starts or ()])
    if pairs := cKDTree(starts).query_pairs(2 * room - 1e-10):
        first, second = min(pairs)
        return f"robot_{first} and robot_{second} start under {2 * room:.2f} m apart"
    blocked = np.flatnonzero(~Space(scenario.world, room, scenario.robots.stride).is_free(starts))
    return f"robot_{blocked[0]} starts under {room:.2f} m from an obstacle" if len(blocked) else ""


def tight_start(scenario: Scenario) -> str:
    """A start with less room than the body and the margin need, or nothing."""
    return _crowding(scenario, reserved(scenario) - 1e-6)


def with_planning_radius(scenario: Scenario) -> Scenario:
    """So that a run folder states the radius that was kept. Not if that would make its starts invalid."""
    radius = planning_radius(scenario)
    if radius == scenario.robots.radius or _crowding(scenario, radius):
        return scenario
    return scenario.model_copy(update={"robots": scenario.robots.model_copy(update={"radius": radius})})
