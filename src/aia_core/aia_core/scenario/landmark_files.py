"""Reads a list of landmarks from a spreadsheet, or from the pins of a map."""

import math
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from aia_core import limits
from aia_core.errors import InputError
from aia_core.files.tables import Table, read_table
from aia_core.geo.degrees import parse_degrees
from aia_core.geo.features import read_features

_GEOGRAPHIC = [(lat, lon) for lat in ("lat", "latitude") for lon in ("lon", "longitude", "lng", "long")]
_OPTIONAL = "id", "name", "sigma", "height", "height_sigma"
ItemError = Callable[[int, str], InputError]  # takes a landmark's index and a cause, and names its place in the file
Listing = tuple[list[dict[str, Any]], ItemError]  # the list is as `landmarks.items` holds it


def read_landmark_pins(path: Path, only: str) -> Listing:
    pins = [feature for feature in read_features(path, only) if feature.kind == "point"]
    if not 0 < len(pins) <= limits.LANDMARKS:
        raise InputError(f"{path}: holds {len(pins)} points, and needs from 1 to {limits.LANDMARKS}")
    places = [dict(zip(("lon", "lat"), pin.rings[0][0].tolist(), strict=True)) for pin in pins]
    items = [{"id": p.name or None, "mean": place, "sigma": p.sigma} for p, place in zip(pins, places, strict=True)]
    return items, lambda row, cause: InputError(f"{path}, point {row + 1}: {cause}")


def column_in_degrees(table: Table, column: str, axis: str) -> list[float]:
    """Return a column of latitudes or longitudes as numbers, whether written so or with minutes and seconds."""
    with suppress(InputError):
        return table.numbers(column)
    values = []
    for row, cell in enumerate(table.columns[column]):
        try:
            values.append(math.nan if table.is_missing(cell) else parse_degrees(cell, axis))
        except ValueError as error:
            raise table.error_at(row, f"{axis} {error}") from None
    return values


def read_landmark_table(path: Path, has_area: bool, is_geographic: bool) -> Listing:
    """Read landmarks from a CSV. If it has both x, y and lat, lon, the latter are used when `is_geographic`.

    A position may be blank only if the scenario `has_area`, or a row of totals would start a search of the whole world.
    """
    table = read_table(path, ("x", "y"), _OPTIONAL, limits.LANDMARKS, _GEOGRAPHIC)
    if not table.lines:
        raise InputError(f"{path}: holds no landmarks")
    pair = next((pair for pair in _GEOGRAPHIC if set(pair) <= table.columns.keys()), None)
    if pair and (is_geographic or not {"x", "y"} <= table.columns.keys()):
        axes = {axis: column_in_degrees(table, column, axis) for axis, column in zip(("lat", "lon"), pair, strict=True)}
    else:
        axes = {axis: table.numbers(axis) for axis in "xy"}
    named = [key for key in ("id", "name")[: 1 + ("lat" in axes)] if key in table.columns]
    ids = table.text(named[0]) if named else [""] * len(table.lines)
    optional = {"sigma": table.numbers("sigma")} if "sigma" in table.columns else {}
    for key in {"height", "height_sigma"} & table.columns.keys():
        with suppress(InputError):  # a column of words under such a heading is the user's own
            optional[key] = table.numbers(key)
    items = []
    first_use: dict[str, int] = {}
    for row, name in enumerate(ids):
        place = {axis: values[row] for axis, values in axes.items()}
        place = {} if has_area and name and all(map(math.isnan, place.values())) else place
        for axis, value in place.items():
            if not abs(value) <= limits.METRES:
                cause = "has no value" if math.isnan(value) else f"is past the limit of {limits.METRES:g} m"
                raise table.error_at(row, f"{axis} {cause}")
        if name and first_use.setdefault(name, row) != row:
            raise table.error_at(row, f"the id '{name}' is already on line {table.lines[first_use[name]]}")
        given = {key: column[row] for key, column in optional.items() if not math.isnan(column[row])}
        items.append({"id": name or None, "mean": list(place.values()) if "x" in place else place or None, **given})
    return items, table.error_at
