"""Converts between longitude and latitude and the local east-north frame round an origin."""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from aia_core import limits
from aia_core.numerics.arrays import Floats


@cache
def _wgs84_ellipsoid() -> Any:
    from pyproj import Geod  # slow to import, and most scenarios are in metres

    return Geod(ellps="WGS84")


def _padded_columns(points: ArrayLike) -> tuple[Floats, Floats]:
    """Split (n, 2) points into two columns of n + 2, padded since pyproj takes an array of one for a scalar."""
    table = np.vstack([np.reshape(points, (-1, 2)), np.zeros((2, 2))])
    return table[:, 0].copy(), table[:, 1].copy()


@dataclass(frozen=True)
class LocalFrame:
    """An azimuthal equidistant projection of WGS 84, with x east and y north at the origin `lon`, `lat`."""

    lon: float
    lat: float

    @classmethod
    def centred_on(cls, places: Floats) -> "LocalFrame":
        """Return the frame at the median direction of (n, 2) longitudes and latitudes, robust to outliers and 180°."""
        lon, lat = np.radians(places[np.isfinite(places).all(1)]).T
        x, y, z = np.median([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=1)
        return cls(*np.degrees([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))]).round(6).tolist())

    def to_local(self, places: ArrayLike) -> Floats:
        """Convert (n, 2) longitudes and latitudes in degrees to (n, 2) x and y in metres."""
        lon, lat = _padded_columns(places)
        azimuth, _, distance = _wgs84_ellipsoid().inv(
            np.full(len(lon), self.lon), np.full(len(lon), self.lat), lon, lat
        )
        angle = np.radians(azimuth)
        return np.column_stack([distance * np.sin(angle), distance * np.cos(angle)])[:-2]

    def to_earth(self, points: ArrayLike) -> Floats:
        """Convert (n, 2) x and y in metres to (n, 2) longitudes and latitudes in degrees."""
        x, y = _padded_columns(points)
        start = np.full(len(x), self.lon), np.full(len(x), self.lat)
        lon, lat, _ = _wgs84_ellipsoid().fwd(*start, np.degrees(np.arctan2(x, y)), np.hypot(x, y))
        return np.column_stack([lon, lat])[:-2]

    def distances(self, places: ArrayLike) -> Floats:
        """Return the metres from the origin to each longitude and latitude, or NaN for an invalid one."""
        return np.asarray(np.hypot(*self.to_local(places).T))

    def is_on_site_if_swapped(self, place: ArrayLike) -> bool:
        """Return whether a place would be near the origin if its longitude and latitude were exchanged."""
        return bool(self.distances(np.asarray(place)[::-1])[0] < limits.SITE_RADIUS)
