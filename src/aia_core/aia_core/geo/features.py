"""Reads points, lines and polygons from GeoJSON, KML and KMZ, as QGIS and Google Earth save them."""

import io
import json
import re
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element

import numpy as np

from aia_core import limits
from aia_core.errors import InputError, quoted_names
from aia_core.files.text import check_size, decode, read_bytes
from aia_core.files.xmlfile import parse_xml
from aia_core.numerics.arrays import Floats

SUFFIXES = ".geojson", ".json", ".kml", ".kmz"
_DEEPEST = 50  # folders or collections within each other
_CONTAINERS = {"FeatureCollection": "features", "GeometryCollection": "geometries", "Feature": "geometry"}
_SHAPES = {"Point": "point", "LineString": "line", "Polygon": "polygon"}
_TYPES = *_CONTAINERS, *_SHAPES, *(f"Multi{shape}" for shape in _SHAPES)
_NAME_KEYS = "id", "name", "tag", "title", "label"


class Feature(NamedTuple):
    kind: str  # point, line or polygon
    rings: list[Floats]  # of longitude and latitude; a polygon's holes follow its outline
    name: str
    folders: tuple[str, ...] = ()
    sigma: Any = None  # a point's uncertainty, as the file gives it


def _kml_in_archive(path: Path, data: bytes) -> bytes:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            names = [name for name in archive.namelist() if name.lower().endswith(".kml")]
            if names:
                with archive.open(min(names, key=lambda name: name.count("/"))) as file:
                    return file.read(limits.GEOMETRY_BYTES + 1)
    except Exception as error:  # each compression method has errors of its own
        raise InputError(f"{path}: not a readable KMZ: {error}") from None
    raise InputError(f"{path}: this archive holds no KML; save the layer as GeoJSON, KML or KMZ")


def _kml_coordinates(parent: Element) -> Floats:
    """Return the (n, 2) longitudes and latitudes in the first <coordinates> under this element."""
    text = re.sub(r"\s*,\s*", ",", parent.findtext(".//coordinates") or "")
    places = [place.split(",") for place in text.split()]
    if any(len(place) not in (2, 3) for place in places):
        raise ValueError("coordinates should be longitude,latitude, with spaces between places")
    return np.array([place[:2] for place in places], float).reshape(-1, 2)


def _features_in_kml(parent: Element, folders: tuple[str, ...] = ()) -> Iterator[Feature]:
    if len(folders) > _DEEPEST:
        raise ValueError(f"folders lie more than {_DEEPEST} deep")
    for child in parent:
        name = (child.findtext("name") or "").strip()
        if child.tag in ("Document", "Folder"):
            yield from _features_in_kml(child, (*folders, name))
        elif child.tag == "Placemark":
            data = {item.get("name"): item.text for item in child.iter("SimpleData")}
            data |= {item.get("name"): item.findtext("value") for item in child.iter("Data")}
            name = name or next((str(data[key]).strip() for key in _NAME_KEYS if data.get(key)), "")
            for shape in child.iter():
                if kind := _SHAPES.get(shape.tag):
                    outlines = [*shape.iterfind("outerBoundaryIs"), *shape.iterfind("innerBoundaryIs/LinearRing")]
                    rings = list(map(_kml_coordinates, outlines if kind == "polygon" else [shape]))
                    yield Feature(kind, rings, name, folders, data.get("sigma"))


def _features_in_geojson(item: Any, properties: dict[str, Any], depth: int = 0) -> Iterator[Feature]:
    if depth > _DEEPEST:
        raise ValueError(f"collections lie more than {_DEEPEST} deep")
    if (kind := item["type"]) not in _TYPES:
        raise ValueError(f"{str(kind)[:40]!r} is not one of its types")
    if kind == "Feature":
        properties = {str(key).lower(): value for key, value in (item.get("properties") or {}).items()}
    if inner := _CONTAINERS.get(kind):
        for child in filter(None, [item.get(inner)] if kind == "Feature" else item[inner]):
            yield from _features_in_geojson(child, properties, depth + 1)
        return
    names = [str(properties[key]).strip() for key in _NAME_KEYS if properties.get(key) not in (None, "")]
    names.sort(key=str.isdecimal)  # QGIS numbers every feature under `id`
    name, others = names[0] if names else "", tuple(names[1:])
    shape = _SHAPES[kind.removeprefix("Multi")]
    for part in item["coordinates"] if kind.startswith("Multi") else [item["coordinates"]]:
        listed = {"polygon": part, "line": [part], "point": [[part]]}[shape]
        rings = [np.array([place[:2] for place in ring], float).reshape(len(ring), 2) for ring in listed]
        yield Feature(shape, rings, name, others, properties.get("sigma"))


def _to_wgs84(path: Path, features: list[Feature], system: str) -> list[Feature]:
    """Reproject features to longitude and latitude if `system` names an EPSG code, as in layers that QGIS saves."""
    from pyproj import Transformer
    from pyproj.exceptions import ProjError

    if not (code := re.search(r"EPSG\W+(?:[\d.]+[:/])?(\d{4,5})$", system, re.IGNORECASE)):
        return features
    try:
        transform = Transformer.from_crs(f"EPSG:{code[1]}", "EPSG:4326", always_xy=True).transform
    except ProjError:
        raise InputError(f"{path}: its coordinate system EPSG:{code[1]} is unknown; save it as EPSG:4326") from None
    return [f._replace(rings=[np.column_stack(transform(*ring.T.tolist())) for ring in f.rings]) for f in features]


def _parse_kml_or_geojson(path: Path) -> list[Feature]:
    data = read_bytes(path, limits.GEOMETRY_BYTES)
    data = _kml_in_archive(path, data) if data.startswith(b"PK\x03\x04") else data
    check_size(path, limits.GEOMETRY_BYTES, len(data))
    first = data[:200].lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n")[:1]
    is_kml = first == b"<" or (first not in (b"{", b"[") and path.suffix.lower() == ".kml")
    try:
        if is_kml:
            return list(_features_in_kml(parse_xml(path, data)[0]))
        document = json.loads(decode(path, data)[0])
        system = str(((document.get("crs") or {}).get("properties") or {}).get("name", ""))
        return _to_wgs84(path, list(_features_in_geojson(document, {})), system)
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError, OverflowError) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else str(error)[:120]
        raise InputError(f"{path}: not valid {'KML' if is_kml else 'GeoJSON'}: {cause}") from None


def names_for_message(features: list[Feature]) -> str:
    return quoted_names((feature.name for feature in features), 8) or "none with a name"


def read_features(path: Path, only: str = "") -> list[Feature]:
    """Read a file's features, in degrees. With `only`, keep those of that name or in a folder of that name."""
    features = [feature for feature in _parse_kml_or_geojson(path) if feature.rings and len(feature.rings[0])]
    for feature in features:
        lon, lat = np.abs(np.vstack(feature.rings)).max(0)
        if not (lon <= 360 and lat <= 90):
            cause = "latitude and longitude are swapped; longitude comes first" if lon <= 90 and lat <= 180 else ""
            raise InputError(f"{path}: {cause or 'its coordinates are not degrees; save it as WGS 84 (EPSG:4326)'}")
    chosen = [f for f in features if only.casefold() in ("", *(name.casefold() for name in (f.name, *f.folders)))]
    if only and not chosen:
        raise InputError(f"{path}: nothing in it is named '{only}'; it has {names_for_message(features)}")
    return chosen
