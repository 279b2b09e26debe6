"""Reads poses from a GPX track, a PX4 ULog, an ArduPilot log or a ground station's telemetry log."""

from dataclasses import replace
from datetime import timezone
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from aia_core import limits
from aia_core.errors import InputError
from aia_core.files.text import read_bytes
from aia_core.files.xmlfile import parse_xml
from aia_core.logs.log import Clock, Part, Poses, median_of_positive
from aia_core.logs.times import guess_clock
from aia_core.logs.units import from_compass
from aia_core.numerics.arrays import Floats

_FIX_3D = 3
_ULOG_GPS = "vehicle_gps_position", "sensor_gps"
_ULOG_FUSED, _ULOG_LOCAL = "vehicle_global_position", "vehicle_local_position"


def _poses_part(path: Path, time: ArrayLike, columns: list[Any], **facts: Any) -> Part:
    """Make a `Part` from columns of x, y, z and heading, and its other fields. Latitude and longitude 0 mean no fix."""
    time, values = np.asarray(time, float), np.column_stack(columns).astype(float)
    if not len(time):
        raise InputError(f"{path}: holds no position with a time")
    values[(values[:, :2] == 0).all(1) & facts.get("is_geographic", False), :2] = np.nan
    return Part(path, guess_clock(time), Poses(str(path), time, [""] * len(time), values), **facts)


def _interpolate_headings(time: Floats, compass_time: ArrayLike, compass: ArrayLike) -> Floats:
    """Return the heading at each `time`, in radians from east, from `compass` degrees logged at other times."""
    compass_time, compass = np.asarray(compass_time, float), np.asarray(compass, float)
    known = np.isfinite(compass)
    if not known.any():
        return np.full(len(time), np.nan)
    return from_compass(np.interp(time, compass_time[known], np.unwrap(compass[known], period=360)))


def read_gpx(path: Path) -> Part:
    """Read the timed points of a GPX file's tracks, or else of its routes, or else its waypoints."""
    import gpxpy

    gpx = gpxpy.parse(parse_xml(path, read_bytes(path, limits.GPX_BYTES))[1])
    points: list[Any] = [point for track in gpx.tracks for segment in track.segments for point in segment.points]
    points = points or [point for route in gpx.routes for point in route.points] or gpx.waypoints
    points = [point for point in points if point.time]
    time = [point.time.replace(tzinfo=point.time.tzinfo or timezone.utc).timestamp() for point in points]
    places = np.array([(point.longitude, point.latitude, point.elevation, None) for point in points], float)
    return replace(_poses_part(path, time, [places.reshape(-1, 4)], is_geographic=True), clock=Clock.UTC)


def read_ulog(path: Path) -> Part:
    """Read a PX4 log's fused global position, or else its GPS fixes, or else its local position."""
    from pyulog import ULog

    with path.open("rb") as file:
        log = ULog(file, [*_ULOG_GPS, _ULOG_FUSED, _ULOG_LOCAL])
    topics = {topic.name: topic.data for topic in reversed(log.data_list)}
    gps: dict[str, Any] = next((topics[name] for name in _ULOG_GPS if name in topics), {})
    local = topics.get(_ULOG_LOCAL, {})
    fixed = gps.get("fix_type", np.full(len(gps.get("timestamp", ())), _FIX_3D)) >= _FIX_3D
    gps = {key: column[fixed] for key, column in gps.items() if fixed.any()}
    if source := topics.get(_ULOG_FUSED):
        columns = [source["lon"], source["lat"], source["alt"]]
    elif "latitude_deg" in (source := gps):  # PX4 1.15 renamed these fields, and changed their units
        columns = [gps["longitude_deg"], gps["latitude_deg"], gps["altitude_msl_m"]]
    elif gps:
        columns = [gps["lon"] * 1e-7, gps["lat"] * 1e-7, gps["alt"] * 1e-3]
    elif (source := local) and local.get("xy_valid", np.ones(1)).any():  # north, east, down
        columns = [np.where(local.get("xy_valid", 1), local["y"], np.nan), local["x"], -local["z"]]
    else:
        raise InputError(f"{path}: holds no GPS fix and no valid local position")
    boot, utc = source["timestamp"] / 1e6, gps.get("time_utc_usec", np.zeros(0)) / 1e6
    offset = np.median((utc - gps["timestamp"] / 1e6)[utc > 0]) if utc.any() else 0.0
    yaw = np.degrees(local.get("heading", local.get("yaw", [])))
    columns.append(_interpolate_headings(boot, local["timestamp"] / 1e6 if len(yaw) else [], yaw))
    facts = {"is_geographic": True, "datum": "sea", "position_sigma": median_of_positive(gps.get("eph", ()))}
    return _poses_part(path, boot + offset, columns, since_boot=boot, **({} if source is local else facts))


def read_dataflash(path: Path) -> Part:
    """Read the fused position, or else the first GPS's fixes, from an ArduPilot log in binary or text."""
    from pymavlink.DFReader import DFReader_binary, DFReader_text

    with path.open("rb") as file:
        log = (DFReader_text if file.read(4) == b"FMT," else DFReader_binary)(str(path))
    place = "TimeUS", "Lng", "Lat", "Alt"
    fields = {"POS": place, "GPS": (*place, "Status", "I"), "ATT": ("Yaw",), "GPA": ("HAcc",)}
    rows: dict[str, list[list[float]]] = {kind: [] for kind in fields}  # UTC, and then the fields
    while message := log.recv_match(type=list(fields)):
        kind = message.get_type()
        rows[kind].append([message._timestamp, *(getattr(message, name, np.nan) for name in fields[kind])])
    log.filehandle.close()
    fused, gps, attitude, accuracy = (np.array(rows[k], float).reshape(-1, len(fields[k]) + 1) for k in fields)
    gps = gps[(gps[:, 5] >= _FIX_3D) & ~(gps[:, 6] > 0)]
    time, boot, *columns = (fused if len(fused) else gps)[:, :5].T
    columns.append(_interpolate_headings(time, *attitude.T))
    boot, sigma = boot / 1e6 if np.isfinite(boot).all() else None, median_of_positive(accuracy[:, 1])
    return _poses_part(path, time, columns, is_geographic=True, datum="sea", since_boot=boot, position_sigma=sigma)


def read_tlog(path: Path) -> Part:
    """Read every vehicle's global position from a ground station's MAVLink telemetry log."""
    from pymavlink.mavutil import mavlogfile

    log, rows = mavlogfile(str(path)), []
    while m := log.recv_match(type="GLOBAL_POSITION_INT"):
        heading = m.hdg / 100 if m.hdg <= 36000 else np.nan
        rows.append((m._timestamp, m.lon * 1e-7, m.lat * 1e-7, m.alt * 1e-3, heading, m.get_srcSystem()))
    log.close()
    time, lon, lat, altitude, heading, system = np.reshape(rows, (-1, 6)).T
    part = _poses_part(path, time, [lon, lat, altitude, from_compass(heading)], is_geographic=True, datum="sea")
    if part.poses and len(set(system)) > 1:
        part.poses.robot[:], part.names_robots = [str(int(number)) for number in system], True
    return part
