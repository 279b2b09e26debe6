"""The area in which landmarks may lie, and the square cells into which a search divides it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import shapely

from aia_core import limits
from aia_core.numerics.arrays import Bools, Floats, Ints
from aia_core.scenario.schema import Scenario
from aia_core.world.geodesics import Geodesics
from aia_core.world.space import Space

_FINEST, _COARSEST = 10, 3  # cells to a sensor's reach
_USUAL_CELLS = 500_000
_LEAST_CELLS = 40  # along the longer side


def along_ground(slant: float, rise: float) -> float:
    """The horizontal part of a `slant` distance that rises by `rise`, and at least 5 % of it."""
    return math.sqrt(max(slant**2 - rise**2, (0.05 * slant) ** 2))


def ground_reach(scenario: Scenario) -> float:
    """The shortest stated reach of any sensor, as a horizontal distance [m] to a landmark at the usual height."""
    return along_ground(min(scenario.sensor_ranges), scenario.robots.altitude - scenario.landmarks.height)


def search_area(scenario: Scenario) -> shapely.Polygon:
    """The ground where landmarks may lie: `landmarks.area`, or else the whole world."""
    if scenario.landmarks.area:
        return shapely.Polygon(scenario.landmarks.area)
    box = shapely.box(*Space.of(scenario).bounds)
    return shapely.Polygon(scenario.world.area).intersection(box) if scenario.world.area else box


def cell_size(box: Sequence[float] | Floats, reach: float) -> float | None:
    """The side [m] of a coverage map's cells over `box`, for this reach. None if the box is too large to search."""
    width, height = box[2] - box[0], box[3] - box[1]
    fine = min(reach / _FINEST, max(width, height) / _LEAST_CELLS)
    size = min(max(fine, math.sqrt(width * height / _USUAL_CELLS)), reach / _COARSEST)
    return size if math.ceil(width / size) * math.ceil(height / size) <= limits.COVERAGE_CELLS else None


@dataclass(frozen=True)
class Raster:
    """A grid of square cells over the search area, numbered along rows from the south-west corner."""

    origin: Floats  # x, y of that corner [m]
    size: float  # m
    inside: Bools  # (row, column): the cell is part of the area
    gaps: Floats  # (row, column): how near a robot can get to the cell [m]

    @classmethod
    def over(cls, area: shapely.Geometry, size: float, geodesics: Geodesics, widest_gap: float) -> "Raster":
        """Cells of `size` metres over `area`, less any that no robot can get within `widest_gap` of."""
        low, high = np.reshape(area.bounds, (2, 2))
        counts = np.maximum(np.ceil((high - low) / size - 1e-9), 1).astype(np.int64)
        origin = (low + high - counts * size) / 2
        centres = origin + (np.indices(counts[::-1])[::-1].reshape(2, -1).T + 0.5) * size
        inside = shapely.intersects_xy(area, *centres.T)
        if inside.sum() * size**2 < area.area * 0.9 or not inside.any():  # thinner than a cell
            inside = shapely.intersects_xy(area.buffer(0.71 * size), *centres.T)
        gaps = np.full(len(centres), np.inf)
        gaps[inside] = geodesics.gap(centres[inside])
        inside &= gaps <= max(widest_gap, gaps.min())
        return cls(origin, size, inside.reshape(counts[::-1]), gaps.reshape(counts[::-1]))

    def measure_gaps(self, geodesics: Geodesics) -> None:
        """Recomputes `gaps`: the metres from each cell's centre to the nearest point that a robot can get to."""
        self.gaps[self.inside] = geodesics.gap(self.centres(np.flatnonzero(self.inside)))

    def centres(self, cells: Ints) -> Floats:
        """The x, y [m] of the centres of `cells`, which are indices into the flattened grid, as (n, 2)."""
        rows, columns = np.divmod(cells, self.inside.shape[1])
        return np.asarray(self.origin + (np.column_stack([columns, rows]) + 0.5) * self.size)

    def window(self, box: Floats) -> tuple[tuple[slice, slice], Floats, Floats]:
        """The cells that a box touches, with their x as a row and their y as a column."""
        counts = self.inside.shape[::-1]
        low, high = ((box.reshape(2, 2) - self.origin) / self.size + [[0], [1]]).clip(0, counts).astype(np.int64)
        xs, ys = (self.origin[k] + (np.arange(low[k], high[k]) + 0.5) * self.size for k in (0, 1))
        return (slice(low[1], high[1]), slice(low[0], high[0])), xs[None], ys[:, None]
