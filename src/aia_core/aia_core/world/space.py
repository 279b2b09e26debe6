"""Where a robot of a given radius may be."""

import os
from functools import cached_property, lru_cache
from pathlib import Path

import numpy as np
import shapely

from aia_core.errors import InputError
from aia_core.numerics.arrays import Bools, Floats
from aia_core.scenario.schema import Scenario, WorldSection
from aia_core.world.occupancy import OccupancyMap, read_map_file
from aia_core.world.roadmap import Roadmap
from aia_core.world.walls import SKIN, clearances, index_walls


def _solid(index: int, corners: list[list[float]]) -> shapely.Geometry:
    """Obstacle number `index` as a shape: all that its outline encloses, even where that crosses itself."""
    solid = shapely.polygonize([shapely.node(shapely.LineString([*corners, corners[0]]))])
    if solid.is_empty:
        raise InputError(f"world.obstacles[{index}]: its corners lie on one line; give it some width")
    outline = shapely.Polygon(corners)
    return outline if outline.is_valid else shapely.union_all(shapely.get_parts(solid))


class Space:
    def __init__(self, world: WorldSection, radius: float, stride: float) -> None:
        """Builds the bounds and obstacles for a robot of `radius` that moves `stride` metres a step."""
        self.radius, self.stride = radius, stride
        self.map = OccupancyMap.read(Path(world.map)) if world.map else None
        edges = [self.map.edges() if self.map else np.empty((0, 4))]
        area = shapely.Polygon(world.area) if world.area else None
        if self.map:
            corners = edges[0].reshape(-1, 2)
            self.bounds = np.r_[corners.min(0), corners.max(0)]
            if world.bounds:
                low, high = np.maximum(self.bounds, world.bounds)[:2], np.minimum(self.bounds, world.bounds)[2:]
                self.bounds = np.r_[low, high]
                if (low >= high).any():
                    raise InputError("world.bounds: holds no free cell of the map")
        elif world.bounds:
            self.bounds = np.array(world.bounds)
        elif area:
            self.bounds = np.array(area.bounds)
        else:
            raise InputError("world: give bounds, an area or a map")
        if (self.bounds[2:] - self.bounds[:2]).min() < 1e-3:
            raise InputError("world.bounds: less than a millimetre across")
        solid = shapely.union_all([_solid(index, corners) for index, corners in enumerate(world.obstacles)])
        margin = radius + stride
        frame = shapely.box(*(self.bounds[:2] - margin), *(self.bounds[2:] + margin))
        solid = solid.intersection(frame)
        if area and not area.covers(shapely.box(*self.bounds)):
            if not area.intersection(shapely.box(*self.bounds)).area:
                raise InputError("world.area: lies outside the world's bounds")
            solid = solid.union(frame.difference(area))
        self.polygons = [part for part in shapely.get_parts(solid) if part.area > 0]
        self._solid = shapely.MultiPolygon(self.polygons)
        shapely.prepare(self._solid)
        for ring in shapely.get_rings(np.array(self.polygons, object)):
            corners = shapely.get_coordinates(ring)
            edges.append(np.hstack([corners[:-1], corners[1:]]))
        self.walls = index_walls(np.vstack(edges), self.bounds, radius, stride)
        self.is_open = not len(self.walls.edges)

    @staticmethod
    def of(scenario: Scenario, radius: float | None = None) -> "Space":
        """The scenario's space, shared by all who ask while its map is unchanged on disk."""
        world = scenario.world
        files = [Path(world.map), read_map_file(Path(world.map))[1]] if world.map else []
        stamps = tuple(file.stat().st_mtime_ns for file in files if os.path.exists(file))
        radius = scenario.robots.radius if radius is None else radius
        return _cached_space(world.model_dump_json(), stamps, radius, scenario.robots.stride)

    @cached_property
    def roadmap(self) -> Roadmap:
        return Roadmap(self.walls, self.stride, self._outside_obstacles)

    def in_bounds(self, points: Floats) -> Bools:
        return np.asarray(((points >= self.bounds[:2]) & (points <= self.bounds[2:])).all(1))

    def _outside_obstacles(self, points: Floats) -> Bools:
        """Which points are in bounds and in no obstacle, leaving the robot's radius aside."""
        free = self.in_bounds(points) & ~shapely.intersects_xy(self._solid, *points.T)
        return np.asarray(free & self.map.is_free(points) if self.map else free)

    def is_free(self, points: Floats) -> Bools:
        """For each of `points` (n, 2), whether a robot there is in bounds and clear of every obstacle."""
        free = self._outside_obstacles(points)
        if not self.is_open:
            needed = max(self.radius - 1e-9, SKIN)
            free[free] = clearances(self.walls, points[free], needed) >= needed
        return free

    def room(self, points: Floats) -> Floats:
        """Metres that a robot at each point has to the bounds, and to the obstacles' edges up to its radius again.

        It is negative where the robot is out of bounds or overlaps an edge.
        """
        room = np.minimum(points - self.bounds[:2], self.bounds[2:] - points).min(1)
        if self.is_open:
            return np.asarray(room)
        return np.minimum(room, clearances(self.walls, np.ascontiguousarray(points), 2 * self.radius) - self.radius)


@lru_cache(maxsize=2)
def _cached_space(world: str, _stamps: tuple[int, ...], radius: float, stride: float) -> Space:
    return Space(WorldSection.model_validate_json(world), radius, stride)
