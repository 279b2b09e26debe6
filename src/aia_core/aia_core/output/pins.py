"""Writes the landmarks as GeoJSON and KML: a point and a 95 % ellipse for each."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from shapely import affinity
from shapely.geometry.polygon import orient

from aia_core.geo.frame import LocalFrame
from aia_core.geo.kml import Kml
from aia_core.models.messages import Status
from aia_core.numerics.arrays import Floats
from aia_core.numerics.ellipses import ellipse_outline
from aia_core.output.scene import STATUS_STYLES, ellipses

_KEPT = "status", "altitude", "height", "height_sigma", "reason"


def _properties(entry: Mapping[str, Any]) -> dict[str, Any]:
    """Return the properties that a map shows of a landmark, from its entry in result.json."""
    major, minor, _ = ellipses(np.array(entry["covariance"])).tolist()
    kept = {key: entry[key] for key in _KEPT if entry.get(key) is not None} | {"major_95": major, "minor_95": minor}
    return {key: round(value, 3) if isinstance(value, float) else value for key, value in kept.items()}


def _geojson_polygon(ring: Floats) -> dict[str, Any]:
    """Convert a ring of (longitude, latitude) to GeoJSON, cut in two at longitude 180 as RFC 7946 asks."""
    polygon = shapely.Polygon(np.column_stack([np.unwrap(ring[:, 0], period=360), ring[:, 1]]))
    parts = [polygon]
    if np.abs(polygon.bounds[::2]).max() > 180:
        copies = [affinity.translate(polygon, turn) for turn in (-360, 0, 360)]
        clipped = shapely.get_parts(shapely.clip_by_rect(copies, -180, -90, 180, 90))
        parts = [part for part in clipped if part.area]
    rings = [[shapely.get_coordinates(orient(part)).round(9).tolist()] for part in parts]
    if len(rings) == 1:
        return {"type": "Polygon", "coordinates": rings[0]}
    return {"type": "MultiPolygon", "coordinates": rings}


def write_pins(entries: Sequence[Mapping[str, Any]], frame: LocalFrame, title: str, folder: Path) -> None:
    """Write landmarks.geojson and landmarks.kml, from the landmarks' `entries` in result.json."""
    kml, points, outlines = Kml(title), [], []
    for entry in entries:
        place = np.array([entry["longitude"], entry["latitude"]])
        ring = frame.to_earth(ellipse_outline(np.array(entry["mean"]), np.array(entry["covariance"])))
        name, data, colour = entry["id"], _properties(entry), STATUS_STYLES[Status[entry["status"].upper()]][1]
        kml.point("Landmarks", name, colour, place, data)
        kml.polygon("Ellipses", name, colour, ring)
        points.append(({"id": name, "shape": "point"} | data, {"type": "Point", "coordinates": place.tolist()}))
        outlines.append(({"id": name, "shape": "ellipse"} | data, _geojson_polygon(ring)))
    features = [
        json.dumps({"type": "Feature", "properties": properties, "geometry": geometry}, ensure_ascii=False)
        for properties, geometry in (*points, *outlines)
    ]
    text = '{"type": "FeatureCollection", "features": [\n' + ",\n".join(features) + "\n]}\n"
    (folder / "landmarks.geojson").write_text(text, encoding="utf-8")
    kml.write(folder / "landmarks.kml")
