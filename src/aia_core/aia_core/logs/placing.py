"""Converts a log's latitudes, longitudes and altitudes to metres in the scenario's frame."""

from collections.abc import Sequence

import numpy as np

from aia_core import limits
from aia_core.errors import InputError
from aia_core.geo.frame import LocalFrame
from aia_core.logs.log import Notes, Part
from aia_core.numerics.arrays import Floats
from aia_core.scenario.schema import Origin, Scenario

_HIGHEST, _LOWEST = 150.0, -10.0  # m: heights beyond these are not above the ground
_STACKED = 25.0  # m over the stated altitude at which drones that are kept apart may fly
_AIRBORNE = 5.0  # m over the lowest pose, for that to be the take-off


def _pose_arrays(parts: Sequence[Part]) -> list[Floats]:
    """Return the parts' (n, 4) arrays of poses, with those that are given beside readings. They are not copies."""
    return [part.poses.values for part in parts if part.poses] + [part.ranges.origin for part in parts if part.ranges]


def _choose_frame(parts: Sequence[Part], places: Floats, scenario: Scenario) -> LocalFrame:
    """Return the scenario's frame if the (n, 2) longitudes and latitudes fit it, or with none, one centred on them."""
    middle, origin = LocalFrame.centred_on(places), scenario.world.origin
    if origin is None and scenario.has_places:
        raise InputError(
            f"{parts[0].path}: its poses are latitudes and longitudes, but the scenario's places are metres; give "
            f"world.origin, which is near {{lat: {middle.lat:.4f}, lon: {middle.lon:.4f}}}"
        )
    if origin and (away := origin.frame.distances([middle.lon, middle.lat])[0]) > limits.SITE_RADIUS:
        is_swapped = origin.frame.is_on_site_if_swapped([middle.lon, middle.lat])
        advice = "; lat and lon are swapped, in the log or in the scenario" if is_swapped else ""
        raise InputError(
            f"{parts[0].path}: its poses are near lat {middle.lat:.4f}, lon {middle.lon:.4f}, which is "
            f"{away / 1000:,.0f} km from the scenario's origin{advice}"
        )
    return origin.frame if origin else middle


def _ground_altitude(part: Part, heights: Floats, shortest: float, scenario: Scenario) -> float:
    """Estimate the ground's altitude on the scale of `heights`, in m. The `shortest` ranges bound a robot's height."""
    altitude, origin = scenario.robots.altitude, scenario.world.origin
    lowest, level = np.quantile(heights, [0.005, 0.5]).tolist()
    if origin and origin.alt is not None:
        is_above_sea = part.datum == "sea" or abs(level - origin.alt - altitude) < abs(level - altitude)
        return origin.alt * is_above_sea
    highest = min(1.5 * shortest + _AIRBORNE, 1.5 * altitude + _STACKED if altitude else _HIGHEST)
    if part.datum != "sea" and lowest > _LOWEST and level <= highest:
        return 0.0
    return round(lowest if level - lowest > max(altitude / 2, _AIRBORNE) else level - altitude, 2)


def _subtract_ground(parts: Sequence[Part], shortest: float, scenario: Scenario, notes: Notes) -> float | None:
    """Turn altitudes into heights above the ground, in place, and return the ground's altitude. The files share one."""
    heights = {k: p.poses.values[:, 2] for k, p in enumerate(parts) if p.poses and p.datum != "ground"}
    heights = {k: z[np.abs(z) <= limits.METRES] for k, z in heights.items()}
    raised = [k for k, z in heights.items() if len(z) and z.any() and _ground_altitude(parts[k], z, shortest, scenario)]
    stated = scenario.world.origin.alt if scenario.world.origin else None
    if not raised:
        return stated
    ground = _ground_altitude(parts[raised[0]], np.concatenate([heights[k] for k in raised]), shortest, scenario)
    for values in _pose_arrays([parts[k] for k in raised]):
        values[:, 2] -= ground
    if stated is None:
        notes.assume(f"the ground, where z is 0, is at an altitude of {ground:g} m (else --set world.origin.alt)")
    return ground


def to_local_frame(parts: Sequence[Part], ranging: Sequence[Part], scenario: Scenario, notes: Notes) -> Origin | None:
    """Convert the parts' geographic poses to metres, in place, and return the origin. `ranging` bounds the heights."""
    geographic = [part for part in parts if part.is_geographic]
    if not geographic:
        return scenario.world.origin
    if len(geographic) < len(parts) and scenario.world.origin is None:
        other = next(part for part in parts if not part.is_geographic)
        raise InputError(f"{other.path}: is in metres, but {geographic[0].path} is in degrees; give world.origin")
    places = np.vstack([part.poses.values[:, :2] for part in geographic if part.poses])
    places = places[(np.abs(places) <= (360, 90)).all(1)]
    if not len(places):
        raise InputError(f"{geographic[0].path}: holds no pose with a latitude and a longitude")
    frame = _choose_frame(geographic, places, scenario)
    for values in _pose_arrays(geographic):
        values[:, :2] = frame.to_local(values[:, :2])
        values[~(np.hypot(*values[:, :2].T) <= limits.SITE_RADIUS)] = np.nan  # an outlier
    ranges = [own.values[(np.array(own.column) == "range") & (own.values > 0)] for p in ranging if (own := p.ranges)]
    shortest = float(np.quantile(np.concatenate(ranges), 0.05)) if sum(map(len, ranges)) else np.inf
    return Origin(lat=frame.lat, lon=frame.lon, alt=_subtract_ground(geographic, shortest, scenario, notes))
