"""Converts a scenario's latitudes and longitudes, and the map files that it names, to metres from its origin."""

import os
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any
from warnings import warn

import numpy as np
import shapely

from aia_core import limits
from aia_core.errors import InputError, InputWarning
from aia_core.geo.degrees import parse_degrees
from aia_core.geo.features import SUFFIXES, Feature, names_for_message, read_features
from aia_core.geo.frame import LocalFrame
from aia_core.numerics.arrays import Floats

_SPELLINGS = {"latitude": "lat", "longitude": "lon", "lng": "lon", "long": "lon"}
_SEAM = 0.01  # m: parts this close are one, as where a polygon was cut at longitude 180
_NEARLY_CLOSED = 0.1  # of a path's length, between its ends, for it to count as an outline


def resolve_file(folder: Path, name: str) -> tuple[Path, str]:
    """Return the absolute path of a file that a scenario in `folder` names, and the feature that `#name` picks."""
    file, _, only = name.partition("#")
    file, only = (file, only) if file.lower().endswith(SUFFIXES) else (name, "")
    return (folder / os.path.expanduser(file.replace("\\", "/"))).absolute(), only.strip()


def _parse_place(given: dict[Any, Any], extra: str = "") -> tuple[Floats, Any]:
    """Check a {lat, lon} mapping. Return [longitude, latitude] in degrees, and the value of its key `extra`."""
    keys = {_SPELLINGS.get(str(key).lower(), str(key).lower()): value for key, value in given.items()}
    if keys.keys() - {extra} != {"lat", "lon"}:
        raise ValueError(f"a place on the Earth has the keys lat and lon{f', and may have {extra}' * bool(extra)}")
    for axis in ("lon", "lat"):
        if isinstance(keys[axis], bool) or not isinstance(keys[axis], int | float | str):
            raise ValueError(f"{axis} should be a number of degrees")
        keys[axis] = parse_degrees(keys[axis], axis) if isinstance(keys[axis], str) else float(keys[axis])
    lon, lat = keys["lon"], keys["lat"]
    if not abs(lat) <= 90:
        raise ValueError(f"lat {lat:g} is past the pole" + "; are lat and lon swapped?" * (abs(lon) <= 90))
    if not -180 <= lon <= 360:
        raise ValueError(f"lon {lon:g} is not from -180 to 360")
    return np.array([lon, lat]), keys.get(extra)


class MetresConverter:
    """Converts a raw scenario's positions to metres. It leaves other values alone, for the schema to judge."""

    def __init__(self, folder: Path) -> None:
        """Prepare to convert a scenario's latitudes and longitudes to metres. Its map files are under `folder`."""
        self._folder = folder
        self._frame: LocalFrame | None = None
        self.files: list[Path] = []
        self._in_metres = False
        self._holes: list[Any] = []

    def _to_metres(self, places: Floats) -> Floats:
        """Project (n, 2) longitudes and latitudes. With no origin yet, their middle becomes it."""
        frame = self._frame = self._frame or LocalFrame.centred_on(places)
        points = frame.to_local(places)
        if (away := np.hypot(*points.T)).max() > limits.SITE_RADIUS:
            lon, lat = far = places[away.argmax()]
            advice = "; are lat and lon swapped?" * frame.is_on_site_if_swapped(far)
            raise ValueError(
                f"lat {lat:g}, lon {lon:g} is {away.max() / 1000:,.0f} km from the origin at lat {frame.lat:g}, lon "
                f"{frame.lon:g}, past the limit of {limits.SITE_RADIUS / 1000:g} km{advice}"
            )
        return np.asarray(points.round(3) + 0.0)

    def _read_features(self, name: str) -> tuple[Path, list[Feature]]:
        path, only = resolve_file(self._folder, name)
        self.files.append(path)
        return path, read_features(path, only)

    def _read_polygons(self, name: str) -> tuple[list[Feature], list[shapely.Polygon], int]:
        """Return a file's polygons (or else closed paths) as features and in metres, and its count of other shapes."""
        path, features = self._read_features(name)
        chosen = [f for f in features if f.kind == "polygon"]
        for feature in () if chosen else features:
            steps = np.hypot(*np.diff(self._to_metres(np.vstack([feature.rings[0], feature.rings[0][:1]])), axis=0).T)
            chosen += [feature] * bool(len(steps) > 3 and steps[-1] <= _NEARLY_CLOSED * steps.sum())
        if not chosen:
            raise ValueError(f"{path.name} holds no polygon")
        if min(len(np.unique(ring, axis=0)) for feature in chosen for ring in feature.rings) < 3:
            raise ValueError(f"{path.name} has a polygon with fewer than three corners")
        self._to_metres(np.vstack([feature.rings[0] for feature in chosen]))  # centres a new frame on them all
        rings = [list(map(self._to_metres, feature.rings)) for feature in chosen]
        return chosen, [shapely.Polygon(own[0], own[1:]) for own in rings], len(features) - len(chosen)

    def point(self, value: Any, extra: str = "") -> Any:
        """Convert a {lat, lon} mapping to [x, y], followed by the value of its key `extra` if one is named."""
        if not isinstance(value, dict):
            self._in_metres |= isinstance(value, list)
            return value
        place, third = _parse_place(value, extra)
        return self._to_metres(place[None])[0].tolist() + ([third or 0.0] if extra else [])

    def points(self, value: Any, extra: str = "") -> Any:
        """Convert a list of points as `point` does, or the name of a map file to the points in it."""
        if isinstance(value, str) and value.partition("#")[0].lower().endswith(SUFFIXES):
            path, features = self._read_features(value)
            if not (pins := [feature.rings[0] for feature in features if feature.kind == "point"]):
                raise ValueError(f"{path.name} holds no point")
            return [point + [0.0] * bool(extra) for point in self._to_metres(np.vstack(pins)).tolist()]
        return [self.point(item, extra) for item in value] if isinstance(value, list) else value

    def area(self, value: Any, holes_block: bool = False) -> Any:
        """Convert a list of corners, or a map file's name, to an outline. With `holes_block`, holes are obstacles."""
        if not isinstance(value, str):
            return self.points(value)
        features, polygons, _ = self._read_polygons(value)
        if len(polygons) > 1:
            grown = shapely.buffer(shapely.make_valid(polygons), _SEAM, join_style="mitre")
            whole = shapely.union_all(grown).buffer(-_SEAM, join_style="mitre").simplify(_SEAM)
            is_nested = whole.area < 0.999 * sum(polygon.area for polygon in polygons)
            if whole.geom_type != "Polygon" or (is_nested and len({feature.name for feature in features}) > 1):
                raise ValueError(
                    f"{value} holds {len(polygons)} polygons ({names_for_message(features)}); choose one, as in "
                    f"'{value.partition('#')[0]}#{features[0].name or 'NAME'}'"
                )
            polygons = [whole]
        self._holes += map(_distinct_corners, polygons[0].interiors if holes_block else ())
        return _distinct_corners(polygons[0].exterior)

    def obstacles(self, value: Any) -> Any:
        """Convert a map file's name, or a list of such names and of outlines, to a list of outlines."""
        if not isinstance(value, str | list):
            return value
        outlines = []
        for entry in [value] if isinstance(value, str) else value:
            if not isinstance(entry, str):
                outlines.append(self.points(entry))
                continue
            _, polygons, others = self._read_polygons(entry)
            if others:
                warn(f"{entry}: {others} of its shapes are points or lines, and block nothing", InputWarning, 2)
            outlines += [_distinct_corners(polygon.exterior) for polygon in polygons]
        return outlines

    def box(self, value: Any) -> Any:
        """Convert geographic corners, or a map file's name, to the bounding box [x min, y min, x max, y max]."""
        if not (isinstance(value, str) or (isinstance(value, list) and any(type(item) is dict for item in value))):
            return self.point(value) if isinstance(value, list) else value
        corners = self.area(value)
        if not all(isinstance(corner, list) and len(corner) == 2 for corner in corners):
            raise ValueError("give four numbers, or two opposite corners with lat and lon")
        return [*np.min(corners, axis=0).tolist(), *np.max(corners, axis=0).tolist()]

    def _position_keys(self, data: dict[str, Any]) -> Iterator[tuple[str, Any, str, Callable[[Any], Any]]]:
        """Yield the full name, section, own name and converting method of each key that can hold positions."""
        kinds: dict[str, Callable[[Any], Any]] = {
            "world.area": lambda value: self.area(value, holes_block=True),
            "landmarks.area": self.area,
            "world.bounds": self.box,
            "world.obstacles": self.obstacles,
            "robots.starts": lambda value: self.points(value, "heading"),
            "robots.region": self.box,
            "landmarks.region": self.box,
            "flight.origins": lambda value: self.points(value, "z"),
        }
        for name, convert in kinds.items():
            yield name, data.get(name.partition(".")[0]), name.partition(".")[2], convert
        for section, key in (("landmarks", "items"), ("faults", "unlisted")):
            entries = data[section].get(key) if isinstance(data.get(section), dict) else None
            for k, entry in enumerate(entries if isinstance(entries, list) else ()):
                yield from ((f"{section}.{key}[{k}].{own}", entry, own, self.point) for own in ("mean", "truth"))

    def convert(self, data: dict[str, Any]) -> None:
        """Convert every position in `data` in place, and set `world.origin`. A ValueError names the key at fault."""
        world = data["world"] if isinstance(data.get("world"), dict) else {}
        stated, name, in_metres = world.get("origin"), "world.origin", "world.map" * bool(world.get("map"))
        try:
            if stated is not None:
                if not isinstance(stated, dict):
                    raise ValueError("name its parts, as in {lat: 47.3769, lon: 8.5417}")
                place, altitude = _parse_place(stated, "alt")
                self._frame = LocalFrame(*place.tolist())
                world["origin"] = {"lat": self._frame.lat, "lon": self._frame.lon, "alt": altitude}
            for name, section, key, convert in self._position_keys(data):
                if isinstance(section, dict) and section.get(key) is not None:
                    self._in_metres = False
                    section[key] = convert(section[key])
                    in_metres = in_metres or name * self._in_metres
        except InputError:
            raise
        except ValueError as error:
            raise ValueError(f"{name}: {error}") from None
        if self._frame and stated is None:
            if in_metres:
                raise ValueError(f"world.origin: is required, since {in_metres} is in metres and other places are not")
            world["origin"] = {"lat": self._frame.lat, "lon": self._frame.lon}
            data["world"] = data.get("world") or world
        if self._holes and isinstance(world.get("obstacles") or [], list):
            world["obstacles"] = [*(world.get("obstacles") or []), *self._holes]


def is_geographic(data: dict[str, Any]) -> bool:
    """Return whether a raw scenario has an origin, or gives an area in degrees or as a map file."""
    sections = {key: value for key, value in data.items() if isinstance(value, dict)}
    world, landmarks = sections.get("world", {}), sections.get("landmarks", {})
    areas = world.get("area"), landmarks.get("area")
    is_placed = [isinstance(area, str) or (isinstance(area, list) and dict in map(type, area)) for area in areas]
    return world.get("origin") is not None or any(is_placed)


def _distinct_corners(ring: shapely.LinearRing) -> list[list[float]]:
    """Return a ring's corners to the millimetre, without repeats or the closing one."""
    points = shapely.get_coordinates(ring).round(3)
    return list(points[:-1][np.hypot(*np.diff(points, axis=0).T) > 0].tolist())
