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

START_GAP = 4.4  # radii between two starts, for a robot to pass between those on them
_NEIGHBOURS = 25
_PROBES = 60  # along each side of the area's box


def _enclosed_start(starts: Floats, radius: float, bounds: Floats) -> int | None:
    """Return the index of one of the (n, 2) starts that robots on the others would cut off from the world, if any."""
    discs, world = shapely.buffer(shapely.points(starts), START_GAP / 2 * radius, quad_segs=4), shapely.box(*bounds)
    for cluster in shapely.get_parts(shapely.union_all(discs)):
        members = np.flatnonzero(shapely.contains_xy(cluster, *starts.T))
        for index in members.tolist() if len(members) > 1 else ():
            near = members[cKDTree(starts[members]).query(starts[index], min(len(members), _NEIGHBOURS))[1][1:]]
            pieces = shapely.get_parts(world.difference(shapely.union_all(discs[near])))
            largest = max(pieces, key=shapely.area, default=None)
            if largest is None or largest.distance(shapely.Point(starts[index])) > radius / 2:
                return index
    return None


def check_mission(scenario: Scenario, space: Space) -> None:
    """Raise an InputError if the mission could not work. The robots' starts must already be listed."""
    landmarks, count = scenario.landmarks, len(scenario.robots.starts or ())
    heights = [landmarks.height if item.height is None else item.height for item in landmarks.items or ()]
    rise = min(abs(scenario.robots.altitude - height) for height in heights or [landmarks.height])
    if rise >= min(scenario.sensor_ranges):
        raise InputError(
            "robots.altitude: sensor.range or more from landmarks.height, so no landmark could ever be heard"
        )
    if scenario.robots.stride < 1e-3:
        raise InputError("robots.speed: times step_time gives less than a millimetre a step")
    if scenario.flight.origins is not None and len(scenario.flight.origins) != count:
        raise InputError("flight.origins: give one [x, y, z] for each robot")
    for index, loss in enumerate(scenario.faults.robot_loss):
        if loss.robot >= count:
            raise InputError(f"faults.robot_loss[{index}].robot: the robots are numbered 0 to {count - 1}")
    for sensor in scenario.sensors:
        sensor.kernel()
        if not scenario.estimator.keeps_posterior and any(sensor.unstated()):
            missing = " and ".join(key for key in sensor.learnt(0.0, 1.0) if getattr(sensor, key) is None)
            raise InputError(f"estimator.method: ekf learns nothing of a sensor; give its {missing}, or use bayes")
    if scenario.robots.yaw_rate is not None and scenario.robots.model != "holonomic":
        raise InputError("robots.yaw_rate: only a holonomic robot can face away from its course; set robots.model")
    _check_battery(scenario, space)
    _check_search(scenario, space)


def _check_battery(scenario: Scenario, space: Space) -> None:
    """Refuse an endurance too short to leave the start, and starts that a robot could not return to."""
    endurance = Endurance.of(scenario)
    if endurance and endurance.farthest < scenario.robots.stride:
        reserve = endurance.reserve * scenario.robots.step_time
        raise InputError(
            f"robots.endurance: {scenario.robots.endurance:g} s is too short to leave the start and return, "
            f"since {reserve:g} s are kept in reserve"
        )
    radius, starts = scenario.robots.radius, np.array(scenario.robots.starts)[:, :2]
    if endurance and radius and (index := _enclosed_start(starts, radius, space.bounds)) is not None:
        raise InputError(
            f"robots.starts[{index}]: the others hem it in, so it could not come home for a battery; "
            f"put the starts in a row, or {START_GAP * radius:.3g} m apart, widening robots.region if they are drawn"
        )


def _check_search(scenario: Scenario, space: Space) -> None:
    """Refuse a search area that is outside the world, too large to map, or beyond the batteries' reach."""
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
