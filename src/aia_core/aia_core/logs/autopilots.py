"""Poses from a GPX track, a PX4 ULog, an ArduPilot log or a ground station's telemetry log."""

import io
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from datetime import timezone
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from aia_core import limits
from aia_core.errors import InputError
from aia_core.files.text import check_size, read_bytes
from aia_core.files.xmlfile import parse_xml
from aia_core.logs.log import Clock, Part, Poses
from aia_core.logs.times import clock_of
from aia_core.logs.units import from_compass
from aia_core.numerics.arrays import Floats

_FIX_3D = 3
_ULOG_GPS = "vehicle_gps_position", "sensor_gps"
_ULOG_FUSED, _ULOG_LOCAL = "vehicle_global_position", "vehicle_local_position"


@contextmanager
def _reading(path: Path, kind: str) -> Iterator[None]:
    """These libraries print what they skip, and each fails in its own ways on a damaged file."""
    try:
        with redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()):
            yield
    except InputError:
        raise
    except ModuleNotFoundError as error:
        raise InputError(
            f"{path}: reading {kind} needs {error.name}; in the clone, pip install '.[ardupilot]'"
        ) from None
    except Exception as error:
        raise InputError(f"{path}: cannot be read as {kind}: {str(error)[:120] or type(error).__name__}") from None


def _part(path: Path, time: ArrayLike, columns: list[Any], **facts: Any) -> Part:
    time, values = np.asarray(time, float), np.column_stack(columns).astype(float)
    if not len(time):
        raise InputError(f"{path}: holds no position with a time")
    values[(values[:, :2] == 0).all(1) & facts.get("is_geographic", False), :2] = np.nan
    return Part(path, clock_of(time), Poses(str(path), time, [""] * len(time), values), **facts)


def _headings(time: Floats, own_time: ArrayLike, compass: ArrayLike) -> Floats:
    """From degrees clockwise from north, at other times."""
    own_time, compass = np.asarray(own_time, float), np.asarray(compass, float)
    known = np.isfinite(compass)
    if not known.any():
        return np.full(len(time), np.nan)
    return from_compass(np.interp(time, own_time[known], np.unwrap(compass[known], period=360)))


def _sigma(values: ArrayLike) -> float | None:
    values = np.asarray(values, float)
    return float(np.median(values[values > 0])) if (values > 0).any() else None


def read_gpx(path: Path) -> Part:
    import gpxpy

    text = parse_xml(path, read_bytes(path, limits.GPX_BYTES))[1]
    with _reading(path, "GPX"):
        gpx = gpxpy.parse(text)
    points: list[Any] = [point for track in gpx.tracks for segment in track.segments for point in segment.points]
    points = points or [point for route in gpx.routes for point in route.points] or gpx.waypoints
    points = [point for point in points if point.time]
    time = [point.time.replace(tzinfo=point.time.tzinfo or timezone.utc).timestamp() for point in points]
    places = np.array([(point.longitude, point.latitude, point.elevation, None) for point in points], float)
    part = _part(path, time, [places.reshape(-1, 4)], is_geographic=True)
    part.clock = Clock.UTC
    return part


def _ulog_fixes(data: dict[str, Any]) -> list[Floats]:
    """PX4 1.15 renamed these fields, and changed their units."""
    if "latitude_deg" in data:
        return [data["longitude_deg"], data["latitude_deg"], data["altitude_msl_m"]]
    return [data["lon"] * 1e-7, data["lat"] * 1e-7, data["alt"] * 1e-3]


def read_ulog(path: Path) -> Part:
    from pyulog import ULog

    check_size(path, limits.AUTOPILOT_LOG_BYTES)
    with _reading(path, "a ULog"), path.open("rb") as file:
        log = ULog(file, [*_ULOG_GPS, _ULOG_FUSED, _ULOG_LOCAL])
        topics = {topic.name: topic.data for topic in reversed(log.data_list)}
        gps: dict[str, Any] = next((topics[name] for name in _ULOG_GPS if name in topics), {})
        local = topics.get(_ULOG_LOCAL, {})
        fixed = gps.get("fix_type", np.full(len(gps.get("timestamp", ())), _FIX_3D)) >= _FIX_3D
        gps = {key: column[fixed] for key, column in gps.items() if fixed.any()}
        if source := topics.get(_ULOG_FUSED):
            columns = [source["lon"], source["lat"], source["alt"]]
        elif source := gps:
            columns = _ulog_fixes(gps)
        elif (source := local) and local.get("xy_valid", np.ones(1)).any():  # north, east, down
            columns = [np.where(local.get("xy_valid", 1), local["y"], np.nan), local["x"], -local["z"]]
        else:
            raise InputError(f"{path}: holds no GPS fix and no valid local position")
        boot, utc = source["timestamp"] / 1e6, gps.get("time_utc_usec", np.zeros(0)) / 1e6
        offset = np.median((utc - gps["timestamp"] / 1e6)[utc > 0]) if utc.any() else 0.0
        yaw = np.degrees(local.get("heading", local.get("yaw", [])))
        columns.append(_headings(boot, local["timestamp"] / 1e6 if len(yaw) else [], yaw))
    facts = {"is_geographic": True, "datum": "sea", "position_sigma": _sigma(gps.get("eph", ()))}
    return _part(path, boot + offset, columns, since_boot=boot, **({} if source is local else facts))


def _messages(log: Any, fields: dict[str, tuple[str, ...]]) -> dict[str, Floats]:
    """Each type's rows: UTC, and then these fields, NaN where a version lacks one."""
    rows: dict[str, list[list[float]]] = {kind: [] for kind in fields}
    while message := log.recv_match(type=list(fields)):
        kind = message.get_type()
        rows[kind].append([message._timestamp, *(getattr(message, name, np.nan) for name in fields[kind])])
    return {kind: np.array(rows[kind], float).reshape(-1, len(fields[kind]) + 1) for kind in fields}


def read_dataflash(path: Path, is_text: bool) -> Part:
    check_size(path, limits.AUTOPILOT_LOG_BYTES)
    with _reading(path, "an ArduPilot log"):
        from pymavlink.DFReader import DFReader_binary, DFReader_text

        place = "TimeUS", "Lng", "Lat", "Alt"
        fields = {"POS": place, "GPS": (*place, "Status", "I"), "ATT": ("Yaw",), "GPA": ("HAcc",)}
        log = (DFReader_text if is_text else DFReader_binary)(str(path))
        rows = _messages(log, fields)
        log.filehandle.close()
    gps = rows["GPS"][(rows["GPS"][:, 5] >= _FIX_3D) & ~(rows["GPS"][:, 6] > 0)]
    time, boot, *columns = (rows["POS"] if len(rows["POS"]) else gps)[:, :5].T
    columns.append(_headings(time, *rows["ATT"].T))
    boot, sigma = boot / 1e6 if np.isfinite(boot).all() else None, _sigma(rows["GPA"][:, 1])
    return _part(path, time, columns, is_geographic=True, datum="sea", since_boot=boot, position_sigma=sigma)


def read_tlog(path: Path) -> Part:
    check_size(path, limits.AUTOPILOT_LOG_BYTES)
    rows = []
    with _reading(path, "a telemetry log"):
        from pymavlink.mavutil import mavlogfile

        log = mavlogfile(str(path))
        while m := log.recv_match(type="GLOBAL_POSITION_INT"):
            heading = m.hdg / 100 if m.hdg <= 36000 else np.nan
            rows.append((m._timestamp, m.lon * 1e-7, m.lat * 1e-7, m.alt * 1e-3, heading, m.get_srcSystem()))
        log.close()
    time, lon, lat, altitude, heading, system = np.reshape(rows, (-1, 6)).T
    part = _part(path, time, [lon, lat, altitude, from_compass(heading)], is_geographic=True, datum="sea")
    if part.poses and len(set(system)) > 1:
        part.poses.robot[:], part.names_robots = [str(int(number)) for number in system], True
    return part
