"""What the report and the animation both draw: the world, the colours and a run's frames as arrays."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import shapely
from shapely.geometry.polygon import orient

from aia_core.errors import InputError
from aia_core.models.messages import Role, Status
from aia_core.models.problem import Problem
from aia_core.numerics.arrays import Bools, Floats, Ints
from aia_core.numerics.ellipses import CHI2_95
from aia_core.output.coverage import coverage_picture, max_pool
from aia_core.output.record import Record
from aia_core.world.space import Space

# Okabe and Ito's palette, which stays distinct under the common kinds of colour blindness.
STATUS_STYLES = {
    Status.OPEN: ("open", "#e69f00"),
    Status.LOCALISED: ("localised", "#009e73"),
    Status.UNREACHABLE: ("unreachable", "#6b7280"),
    Status.NOT_FOUND: ("not found", "#d55e00"),
}
ROLE_STYLES = {
    Role.HOLD: ("holding", "#9ca3af"),
    Role.GATHER: ("gathering", "#0072b2"),
    Role.EXPLORE: ("exploring", "#56b4e9"),
    Role.HELP: ("helping", "#cc79a7"),
    Role.YIELD: ("yielding", "#f0e442"),
    Role.LOST: ("lost", "#000000"),
    Role.SEARCH: ("searching", "#3d2c8d"),
    Role.RETURN: ("going home", "#a6761d"),
    Role.SWAP: ("swapping battery", "#ffffff"),
}
COLOURS = {
    "ink": "#1b2733",
    "muted": "#5b6877",
    "floor": "#ffffff",
    "outside": "#eef1f5",
    "wall": "#8d99a8",
    "cell": "#aab4c0",
    "reach": "#e6f2fb",
    "path": "#8fc1dd",
    "robot": "#0072b2",
    "track": "#7b3294",
    "unsearched": "#f6e3c0",
    "area": "#b98a2f",
    "missed": "#d55e00",
}
_TRACK_POINTS = 100_000
_TRACK_SLACK = 2.0
_MAP_SIDE = 4096


def even_indices(count: int, most: int) -> Ints:
    """Return at most `most` evenly spaced indices below `count`, the first and the last among them."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(np.int64)


def random_indices(count: int, most: int) -> Ints:
    """Return at most `most` sorted random indices below `count`. A fixed stride could keep meeting one robot."""
    if count <= most:
        return np.arange(count)
    return np.sort(np.random.default_rng(0).choice(count, most, replace=False))


def ellipses(covariance: Floats) -> Floats:
    """Return each covariance's 95 % ellipse as (..., 3): major and minor semi-axis in m, and angle from x in rad."""
    xx, xy, yy = covariance[..., 0, 0], covariance[..., 0, 1], covariance[..., 1, 1]
    middle, gap = (xx + yy) / 2, np.hypot((xx - yy) / 2, xy)
    major, minor = (np.sqrt(CHI2_95 * np.maximum(variance, 0)) for variance in (middle + gap, middle - gap))
    return np.stack([major, minor, np.arctan2(2 * xy, xx - yy) / 2], axis=-1)


def _world_space(record: Record) -> Space | None:
    """Return the world's bounds and obstacles, or None for a log that has no usable world."""
    if not record.from_log:
        return Space.of(record.scenario)
    world = record.scenario.world
    if world.bounds or world.map or world.area:
        # A log's world is only a backdrop, so a fault in it must not cost the report.
        with suppress(InputError):
            return Space.of(record.scenario)
    return None


def _log_positions(record: Record) -> Floats:
    """Return rows of time, robot, x and y, sampled from a log's poses and readings and sorted by robot, then time."""
    readings = record.readings
    rows = random_indices(len(readings.time), _TRACK_POINTS // 2) if record.from_log else np.arange(0)
    table = np.column_stack([readings.time[rows], readings.robot[rows], readings.origin[rows, :2]])
    if record.flown is not None:
        table = np.vstack([table, record.flown[random_indices(len(record.flown), _TRACK_POINTS // 2), :4]])
    return np.asarray(table[np.lexsort((table[:, 0], table[:, 1]))])


@dataclass(frozen=True)
class MapPicture:
    blocked: Bools  # row 0 is the lowest
    cell: float  # m
    corner: Floats  # x and y of the lower left
    yaw: float  # rad


@dataclass(frozen=True)
class Track:
    """Where a log's robots were, robot by robot and in order of time."""

    first: Ints  # robot r owns points first[r] : first[r + 1]
    time: Floats
    points: Floats


class Scene:
    """A run, ready to draw. Positions are relative to `origin` and times to `start`, so that float32 holds them."""

    def __init__(self, record: Record, most_frames: int) -> None:
        """Keep at most `most_frames` evenly spaced frames of the record."""
        scenario, space, flown = record.scenario, _world_space(record), _log_positions(record)
        self.steps = even_indices(len(record.frames), most_frames)
        frames = [record.frames[step] for step in self.steps]
        poses, mean = np.array([frame.poses for frame in frames], float), np.array([frame.mean for frame in frames])
        for means, frame in zip(mean, frames, strict=True):
            means[[] if frame.unplaced is None else frame.unplaced] = np.nan
        area = np.array(scenario.landmarks.area) if scenario.landmarks.area and not record.from_log else None

        corners = ([space.bounds.reshape(2, 2)] if space else []) + ([] if area is None else [area])
        points = np.vstack([*corners, poses[..., :2].reshape(-1, 2), mean[0], mean[-1], flown[:, 2:4]])
        points = points[np.isfinite(points).all(1)]
        low, high = points.min(0), points.max(0)
        self.origin = origin = ((low + high) / 2).round()
        margin = (0.03 if space else 0.1) * (high - low).max() or 1.0
        self.extent = np.r_[low - origin - margin, high - origin + margin]  # x min, y min, x max, y max of the view
        self.start = frames[0].time

        # Each of these has a row for each kept frame.
        self.time = np.array([frame.time for frame in frames]) - self.start
        self.poses = poses - np.r_[origin, 0]
        self.roles = np.array([frame.roles for frame in frames])
        self.mean = mean - origin  # NaN while a landmark has no position
        self.ellipse = ellipses(np.array([frame.covariance for frame in frames]))
        self.status = np.array([frame.status for frame in frames])
        self.localised = (self.status == Status.LOCALISED).sum(1)  # how many landmarks are
        truths = [frame.truth for frame in frames if frame.truth is not None]
        self.truth = np.array(truths) - origin if truths else None

        self.bounds = space.bounds - np.tile(origin, 2) if space else None
        # Obstacles' outlines run anticlockwise, and their holes clockwise.
        rings = shapely.get_rings(np.array([orient(polygon) for polygon in (space.polygons if space else [])], object))
        self.rings = [shapely.get_coordinates(ring) - origin for ring in rings]
        self.map = self.track = None
        if space and (grid := space.map):
            blocked, factor = max_pool(~grid.free, _MAP_SIDE)  # so that thin walls survive
            self.map = MapPicture(blocked, grid.resolution * factor, grid.origin - origin, grid.yaw)
        if record.from_log:
            first = np.searchsorted(flown[:, 1], np.arange(len(record.robots) + 1))
            self.track = Track(first, flown[:, 0] - self.start, flown[:, 2:4] - origin)
        self.area = None if area is None else area - origin  # the outline of landmarks.area
        self.coverage = coverage_picture(record, self.steps, origin) if record.has_searched else None
        self.undiscovered = None if record.undiscovered is None else record.undiscovered - origin

        problem = Problem(scenario)
        reaches = [0.0 if record.hears_everywhere(k) else problem.along_ground(r) for k, r in enumerate(record.reaches)]
        self.reach = np.resize(reaches, len(record.robots)) * (not record.from_log)  # m by robot; 0 is not drawn
        # Whether the strategy divides the world into Voronoi cells.
        self.cells = not record.from_log and not record.strategy and record.scenario.planner.traits.uses_cells
        self.mobile = np.flatnonzero(record.mobile)
        # The major semi-axis, in m, up to which each mobile landmark's estimate is drawn as its track.
        self.track_limits = _TRACK_SLACK * np.quantile(self.ellipse[:, self.mobile, 0], 0.1, axis=0)
