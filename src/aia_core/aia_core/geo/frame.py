"""The flat map round a place on the Earth."""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from aia_core import limits
from aia_core.numerics.arrays import Floats


@cache
def _ellipsoid() -> Any:
    from pyproj import Geod  # slow to import, and most scenarios are in metres

    return Geod(ellps="WGS84")


def _columns(points: ArrayLike) -> tuple[Floats, Floats]:
    """With one row more, since pyproj takes an array of one for a scalar."""
    table = np.vstack([np.reshape(points, (-1, 2)), np.zeros((2, 2))])
    return table[:, 0].copy(), table[:, 1].copy()


@dataclass(frozen=True)
class LocalFrame:
    """Azimuthal equidistant on WGS 84: x is east and y north at the origin. Places are rows of longitude, latitude."""

    lon: float
    lat: float

    @classmethod
    def amid(cls, places: Floats) -> "LocalFrame":
        """By the median direction from the Earth's centre, which neither longitude 180 nor a stray fix upsets."""
        lon, lat = np.radians(places[np.isfinite(places).all(1)]).T
        x, y, z = np.median([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=1)
        return cls(*np.degrees([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))]).round(6).tolist())

    def to_local(self, places: ArrayLike) -> Floats:
        lon, lat = _columns(places)
        azimuth, _, distance = _ellipsoid().inv(np.full(len(lon), self.lon), np.full(len(lon), self.lat), lon, lat)
        angle = np.radians(azimuth)
        return np.column_stack([distance * np.sin(angle), distance * np.cos(angle)])[:-2]

    def to_earth(self, points: ArrayLike) -> Floats:
        x, y = _columns(points)
        start = np.full(len(x), self.lon), np.full(len(x), self.lat)
        lon, lat, _ = _ellipsoid().fwd(*start, np.degrees(np.arctan2(x, y)), np.hypot(x, y))
        return np.column_stack([lon, lat])[:-2]

    def distances(self, places: ArrayLike) -> Floats:
        """From the origin; NaN for what is no place."""
        return np.asarray(np.hypot(*self.to_local(places).T))

    def fits_swapped(self, place: ArrayLike) -> bool:
        """Whether it would be on the site with its latitude and longitude exchanged."""
        return bool(self.distances(np.asarray(place)[::-1])[0] < limits.SITE_RADIUS)
