"""QGroundControl's .plan files."""

import json
import math
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from aia_core import limits
from aia_core.errors import InputError
from aia_core.files.text import read_text
from aia_core.flightplan.airspace import Airspace
from aia_core.flightplan.flight import Flight
from aia_core.geo.frame import LocalFrame
from aia_core.numerics.arrays import Floats

# MAVLink's numbers.
_WAYPOINT, _RETURN, _TAKE_OFF, _CHANGE_SPEED = 16, 20, 22, 178
_NO_POSITION, _ABOVE_HOME = 2, 3
_FIRMWARE, _QUADROTOR, _GROUND_SPEED = {"px4": 12, "ardupilot": 3}, 2, 1
_ACCEPTANCE = 1.5  # m from a waypoint at which the drone may turn for the next
_LONGEST_LEG = 800.0  # m; some versions of PX4 refuse over 900


def _mission_item(number: int, parameters: list[Any]) -> dict[str, Any]:
    """A mission item for MAVLink command `number` that has no position, such as a change of speed."""
    return {"type": "SimpleItem", "autoContinue": True, "command": number, "frame": _NO_POSITION, "params": parameters}


def _navigation_item(number: int, place: list[float], height: float) -> dict[str, Any]:
    """A mission item that flies to a latitude and longitude. It gives no yaw, so the drone faces its course."""
    item = _mission_item(number, [0, _ACCEPTANCE * (number == _WAYPOINT), 0, None, *place, height])
    return item | {"frame": _ABOVE_HOME, "Altitude": height, "AltitudeMode": 1, "AMSLAltAboveTerrain": None}


def _lat_lon(frame: LocalFrame, points: Floats) -> list[list[float]]:
    return list(frame.to_earth(points[:, :2])[:, ::-1].round(8).tolist())


def _fence_polygon(frame: LocalFrame, polygon: shapely.Polygon, is_inclusion: bool) -> dict[str, Any]:
    corners = shapely.get_coordinates(polygon.exterior)[:-1]
    corners = corners[::-1] if polygon.exterior.is_ccw else corners
    return {"version": 1, "inclusion": is_inclusion, "polygon": _lat_lon(frame, corners)}


def write_plan(
    flight: Flight, airspace: Airspace, frame: LocalFrame, ground: float, autopilot: str, path: Path
) -> None:
    """Writes one flight and the geofence as a .plan file. `ground` is the pad's altitude, for display only."""
    legs = [np.linspace(a, b, math.ceil(math.dist(a, b) / _LONGEST_LEG) + 1)[1:] for a, b in pairwise(flight.waypoints)]
    points = np.vstack([flight.waypoints[:1], *legs])
    (pad, *places), (first, *heights) = _lat_lon(frame, points), points[:, 2].round(2).tolist()
    items = [
        _navigation_item(_TAKE_OFF, pad, first),
        _mission_item(_CHANGE_SPEED, [_GROUND_SPEED, flight.vehicle.cruise_speed, -1, 0, 0, 0, 0]),
        *(_navigation_item(_WAYPOINT, place, height) for place, height in zip(places, heights, strict=True)),
        _mission_item(_RETURN, [0] * 7),  # from over the pad, so that the autopilot's own way home crosses nobody's
    ]
    mission = {
        "version": 2,
        "firmwareType": _FIRMWARE[autopilot],
        "vehicleType": _QUADROTOR,
        "globalPlanAltitudeMode": 1,
        "cruiseSpeed": flight.vehicle.cruise_speed,
        "hoverSpeed": flight.vehicle.cruise_speed,
        "plannedHomePosition": [*pad, ground],
        "items": [item | {"doJumpId": k + 1} for k, item in enumerate(items)],
    }
    polygons = [
        _fence_polygon(frame, airspace.fence, True),
        *(_fence_polygon(frame, zone, False) for zone in airspace.keep_out),
    ]
    document = {
        "fileType": "Plan",
        "version": 1,
        "groundStation": "aia",
        "mission": mission,
        "geoFence": {"version": 2, "circles": [], "polygons": polygons},
        "rallyPoints": {"version": 2, "points": []},
    }
    path.write_text(json.dumps(document, indent=1) + "\n", encoding="utf-8")


def read_route(path: Path, frame: LocalFrame) -> Floats:
    """The x, y and z of a plan's take-off and plain waypoints."""
    text = read_text(path, limits.GEOMETRY_BYTES)
    try:
        items = json.loads(text)["mission"]["items"]
        if any(item["type"] != "SimpleItem" for item in items):
            raise ValueError("it holds a pattern, and only plain waypoints are flown")
        places = np.array([i["params"][4:] for i in items if i["command"] in (_TAKE_OFF, _WAYPOINT)], float)
        route = np.column_stack([frame.to_local(places[:, 1::-1]), places[:, 2]])
        if len(route) < 2 or not np.abs(route).max() < limits.SITE_RADIUS:
            raise ValueError("it has no route on the scenario's site")
    except (ValueError, KeyError, TypeError, IndexError, RecursionError) as error:
        raise InputError(f"{path}: not a usable plan: {error}") from None
    return route
