"""Refuses, before anything moves, a sensor, a search or a battery that cannot work."""

import numpy as np
import shapely
from scipy.spatial import cKDTree

from aia_core.errors import InputError
from aia_core.models.endurance import Endurance
from aia_core.numerics.arrays import Floats
from aia_core.scenario.schema import Scenario
from aia_core.world.area import cell_size, ground_reach, search_area
from aia_core.world.space import Space

LANE = 4.4  # radii between two starts, for a robot to pass between those on them
_NEIGHBOURS = 25
_PROBES = 60  # along each side of the area's box


def _hemmed_in(starts: Floats, radius: float, bounds: Floats) -> int | None:
    """A start that the others, with robots on them, cut off from most of the world."""
    discs, world = shapely.buffer(shapely.points(starts), LANE / 2 * radius, quad_segs=4), shapely.box(*bounds)
    for cluster in shapely.get_parts(shapely.union_all(discs)):
        members = np.flatnonzero(shapely.contains_xy(cluster, *starts.T))
        for index in members.tolist() if len(members) > 1 else ():
            near = members[cKDTree(starts[members]).query(starts[index], min(len(members), _NEIGHBOURS))[1][1:]]
            pieces = shapely.get_parts(world.difference(shapely.union_all(discs[near])))
            if (
                not len(pieces)
                or pieces[shapely.area(pieces).argmax()].distance(shapely.Point(starts[index])) > radius / 2
            ):
                return index
    return None


def check_sensors(scenario: Scenario) -> None:
    for sensor in scenario.sensors:
        sensor.kernel()
        if not scenario.estimator.keeps_posterior and any(sensor.unstated()):
            missing = " and ".join(key for key in sensor.learnt(0.0, 1.0) if getattr(sensor, key) is None)
            raise InputError(f"estimator.method: ekf learns nothing of a sensor; give its {missing}, or use bayes")
    if scenario.robots.yaw_rate is not None and scenario.robots.model != "holonomic":
        raise InputError("robots.yaw_rate: only a holonomic robot can face away from its course; set robots.model")


def check_battery(scenario: Scenario, space: Space) -> None:
    endurance = Endurance.of(scenario)
    if endurance and endurance.farthest < scenario.robots.stride:
        reserve = endurance.reserve * scenario.robots.step_time
        raise InputError(
            f"robots.endurance: {scenario.robots.endurance:g} s is too short to leave the start and return, "
            f"since {reserve:g} s are kept in reserve"
        )
    radius, starts = scenario.robots.radius, np.array(scenario.robots.starts)[:, :2]
    if endurance and radius and (index := _hemmed_in(starts, radius, space.bounds)) is not None:
        raise InputError(
            f"robots.starts[{index}]: the others hem it in, so it could not come home for a battery; "
            f"put the starts in a row, or {LANE * radius:.3g} m apart, widening robots.region if they are drawn"
        )


def check_search(scenario: Scenario, space: Space) -> None:
    landmarks, area, reach = scenario.landmarks, search_area(scenario), ground_reach(scenario)
    corners = shapely.get_coordinates(area)
    beyond = np.hypot(*(corners - corners.clip(space.bounds[:2], space.bounds[2:])).T)
    if landmarks.area and (beyond.max() >= reach or not area.intersection(shapely.box(*space.bounds)).area):
        raise InputError(
            f"landmarks.area: its corner {corners[beyond.argmax()].tolist()} lies {beyond.max():.4g} m outside "
            "the world; widen the world or shrink the area"
        )
    if not (landmarks.lacks_priors or scenario.planner.traits.covers_area):
        return
    if landmarks.lacks_priors and not scenario.estimator.keeps_posterior:
        raise InputError("estimator.method: ekf needs a mean for every landmark; use bayes to search")
    if cell_size(area.bounds, reach) is None:
        raise InputError(f"landmarks.area: too large to search with a reach of {reach:.3g} m; give a smaller one")
    endurance = Endurance.of(scenario)
    if endurance and (landmarks.area or not space.map):  # a map's box may hold much that is no part of it
        low, high = np.reshape(area.bounds, (2, 2))
        probes = low + (high - low) * np.indices((_PROBES, _PROBES)).reshape(2, -1).T / (_PROBES - 1)
        probes = np.vstack([corners, probes[shapely.contains_xy(area, *probes.T)]])
        away = cKDTree(np.array(scenario.robots.starts)[:, :2]).query(probes)[0]
        if away.max() - reach > endurance.farthest:
            needed = endurance.steps_for(2 * (away.max() - reach / 2)) * scenario.robots.step_time
            raise InputError(
                f"robots.endurance: {scenario.robots.endurance:g} s takes a robot {endurance.farthest:.4g} m out and "
                f"back, but the area reaches {away.max():.4g} m from the nearest start, at "
                f"{probes[away.argmax()].round(2).tolist()}; give {needed:.0f} s, or shrink landmarks.area"
            )
