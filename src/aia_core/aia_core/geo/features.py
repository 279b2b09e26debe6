"""Points and polygons from GeoJSON, KML and KMZ, as QGIS and Google Earth save them."""

import io
import json
import re
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Literal, NamedTuple
from xml.etree.ElementTree import Element

import numpy as np

from aia_core import limits
from aia_core.errors import InputError
from aia_core.files.text import decode, read_bytes, too_large
from aia_core.files.xmlfile import parse_xml
from aia_core.numerics.arrays import Floats

SUFFIXES = ".geojson", ".json", ".kml", ".kmz"
_DEEPEST = 50  # folders or collections within each other
_CONTAINERS = {"FeatureCollection": "features", "GeometryCollection": "geometries", "Feature": "geometry"}
_TYPES = *_CONTAINERS, *(many + shape for many in ("", "Multi") for shape in ("Point", "LineString", "Polygon"))
_NAME_KEYS = "id", "name", "tag", "title", "label"


class Feature(NamedTuple):
    kind: Literal["point", "line", "polygon"]
    rings: list[Floats]  # of longitude and latitude; a polygon's holes follow its outline
    name: str
    folders: tuple[str, ...] = ()
    sigma: Any = None


def _unzipped(path: Path, data: bytes) -> bytes:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            names = [name for name in archive.namelist() if name.lower().endswith(".kml")]
            if not names:
                raise InputError(f"{path}: this archive holds no KML; save the layer as GeoJSON, KML or KMZ")
            with archive.open(min(names, key=lambda name: name.count("/"))) as file:
                data = file.read(limits.GEOMETRY_BYTES + 1)
    except InputError:
        raise
    except Exception as error:  # each compression method has errors of its own
        raise InputError(f"{path}: not a readable KMZ: {error}") from None
    if len(data) > limits.GEOMETRY_BYTES:
        raise too_large(path, limits.GEOMETRY_BYTES)
    return data


def _kml_ring(parent: Element) -> Floats:
    text = re.sub(r"\s*,\s*", ",", parent.findtext(".//coordinates") or "")
    places = [place.split(",") for place in text.split()]
    if any(len(place) not in (2, 3) for place in places):
        raise ValueError("coordinates should be longitude,latitude, with spaces between places")
    return np.array([place[:2] for place in places], float).reshape(-1, 2)


def _from_kml(parent: Element, folders: tuple[str, ...] = ()) -> Iterator[Feature]:
    if len(folders) > _DEEPEST:
        raise ValueError(f"folders lie more than {_DEEPEST} deep")
    for child in parent:
        name = (child.findtext("name") or "").strip()
        if child.tag in ("Document", "Folder"):
            yield from _from_kml(child, (*folders, name))
        elif child.tag == "Placemark":
            data = {item.get("name"): item.text for item in child.iter("SimpleData")}
            data |= {item.get("name"): item.findtext("value") for item in child.iter("Data")}
            name = name or next((str(data[key]).strip() for key in _NAME_KEYS if data.get(key)), "")
            for shape in child.iter():
                if shape.tag == "Polygon":
                    rings = [*shape.iterfind("outerBoundaryIs"), *shape.iterfind("innerBoundaryIs/LinearRing")]
                    yield Feature("polygon", list(map(_kml_ring, rings)), name, folders)
                elif shape.tag == "Point":
                    yield Feature("point", [_kml_ring(shape)], name, folders, data.get("sigma"))
                elif shape.tag == "LineString":
                    yield Feature("line", [_kml_ring(shape)], name, folders)


def _json_ring(places: Any) -> Floats:
    return np.array([place[:2] for place in places], float).reshape(len(places), 2)


def _from_geojson(item: Any, properties: dict[str, Any], depth: int = 0) -> Iterator[Feature]:
    if depth > _DEEPEST:
        raise ValueError(f"collections lie more than {_DEEPEST} deep")
    if (kind := item["type"]) not in _TYPES:
        raise ValueError(f"{str(kind)[:40]!r} is not one of its types")
    if kind == "Feature":
        properties = {str(key).lower(): value for key, value in (item.get("properties") or {}).items()}
    if inner := _CONTAINERS.get(kind):
        for child in filter(None, [item.get(inner)] if kind == "Feature" else item[inner]):
            yield from _from_geojson(child, properties, depth + 1)
        return
    names = [str(properties[key]).strip() for key in _NAME_KEYS if properties.get(key) not in (None, "")]
    names.sort(key=str.isdecimal)  # QGIS numbers every feature under `id`
    name, others = names[0] if names else "", tuple(names[1:])
    for part in item["coordinates"] if kind.startswith("Multi") else [item["coordinates"]]:
        if kind.endswith("Polygon"):
            yield Feature("polygon", list(map(_json_ring, part)), name, others)
        elif kind.endswith("LineString"):
            yield Feature("line", [_json_ring(part)], name, others)
        else:
            yield Feature("point", [_json_ring([part])], name, others, properties.get("sigma"))


def _reprojected(path: Path, features: list[Feature], system: str) -> list[Feature]:
    """QGIS saves a layer in its own coordinate system, and names that."""
    from pyproj import Transformer
    from pyproj.exceptions import ProjError

    if not (code := re.search(r"EPSG\W+(?:[\d.]+[:/])?(\d{4,5})$", system, re.IGNORECASE)):
        return features
    try:
        transform = Transformer.from_crs(f"EPSG:{code[1]}", "EPSG:4326", always_xy=True).transform
    except ProjError:
        raise InputError(f"{path}: its coordinate system EPSG:{code[1]} is unknown; save it as EPSG:4326") from None
    return [f._replace(rings=[np.column_stack(transform(*ring.T.tolist())) for ring in f.rings]) for f in features]


def _parsed(path: Path) -> list[Feature]:
    data = read_bytes(path, limits.GEOMETRY_BYTES)
    data = _unzipped(path, data) if data.startswith(b"PK\x03\x04") else data
    first = data[:200].lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n")[:1]
    is_kml = first == b"<" or (first not in (b"{", b"[") and path.suffix.lower() == ".kml")
    try:
        if is_kml:
            return list(_from_kml(parse_xml(path, data)[0]))
        document = json.loads(decode(path, data)[0])
        system = str(((document.get("crs") or {}).get("properties") or {}).get("name", ""))
        return _reprojected(path, list(_from_geojson(document, {})), system)
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError, OverflowError) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else str(error)[:120]
        raise InputError(f"{path}: not valid {'KML' if is_kml else 'GeoJSON'}: {cause}") from None


def names_of(features: list[Feature]) -> str:
    names = [repr(name[:40]) for name in dict.fromkeys(feature.name for feature in features) if name]
    return ", ".join(names[:8]) + (", ..." if len(names) > 8 else "") or "none with a name"


def read_features(path: Path, only: str = "") -> list[Feature]:
    """`only` is the name of a feature, or of a folder of them."""
    features = [feature for feature in _parsed(path) if feature.rings and len(feature.rings[0])]
    for feature in features:
        lon, lat = np.abs(np.vstack(feature.rings)).max(0)
        if not (lon <= 360 and lat <= 90):
            cause = "latitude and longitude are swapped; longitude comes first" if lon <= 90 and lat <= 180 else ""
            raise InputError(f"{path}: {cause or 'its coordinates are not degrees; save it as WGS 84 (EPSG:4326)'}")
    chosen = [f for f in features if only.casefold() in ("", *(name.casefold() for name in (f.name, *f.folders)))]
    if only and not chosen:
        raise InputError(f"{path}: nothing in it is named '{only}'; it has {names_of(features)}")
    return chosen
