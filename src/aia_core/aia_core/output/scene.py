"""What the report and the animation both draw: the world, the colours and a run's frames as arrays."""

import math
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
from aia_core.output.coverage import CoveragePicture, coverage_picture
from aia_core.output.record import Record
from aia_core.world.occupancy import OccupancyMap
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


def spread(count: int, most: int) -> Ints:
    """At most `most` evenly spaced indices below `count`, the first and the last among them."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(np.int64)


def sample(count: int, most: int) -> Ints:
    """At most `most` rising indices below `count`. Drawn, since a stride could keep meeting the same robot."""
    if count <= most:
        return np.arange(count)
    return np.sort(np.random.default_rng(0).choice(count, most, replace=False))


def ellipses(covariance: Floats) -> Floats:
    """The major and minor semi-axis of each 95 % ellipse, and the major one's angle."""
    xx, xy, yy = covariance[..., 0, 0], covariance[..., 0, 1], covariance[..., 1, 1]
    middle, gap = (xx + yy) / 2, np.hypot((xx - yy) / 2, xy)
    major, minor = (np.sqrt(CHI2_95 * np.maximum(variance, 0)) for variance in (middle + gap, middle - gap))
    return np.stack([major, minor, np.arctan2(2 * xy, xx - yy) / 2], axis=-1)


def _space(record: Record) -> Space | None:
    if not record.from_log:
        return Space.of(record.scenario)
    world = record.scenario.world
    if world.bounds or world.map or world.area:
        # A log's world is only a backdrop, so a fault in it must not cost the report.
        with suppress(InputError):
            return Space.of(record.scenario)
    return None


def _flown(record: Record) -> Floats:
    """Time, robot, x and y of a log's poses and readings, by robot and then by time."""
    readings = record.readings
    rows = sample(len(readings.time), _TRACK_POINTS // 2) if record.from_log else np.arange(0)
    table = np.column_stack([readings.time[rows], readings.robot[rows], readings.origin[rows, :2]])
    if record.flown is not None:
        table = np.vstack([table, record.flown[sample(len(record.flown), _TRACK_POINTS // 2), :4]])
    return np.asarray(table[np.lexsort((table[:, 0], table[:, 1]))])


def _blocked_cells(grid: OccupancyMap) -> tuple[Bools, float]:
    """The blocked cells and their side, merged if too many for a picture so that thin walls survive."""
    factor = math.ceil(max(grid.free.shape) / _MAP_SIDE)
    blocked = ~grid.free
    if factor > 1:
        for axis in (0, 1):
            blocked = np.logical_or.reduceat(blocked, np.arange(0, blocked.shape[axis], factor), axis)
    return blocked, grid.resolution * factor


@dataclass(frozen=True)
class MapPicture:
    blocked: Bools  # row 0 is the lowest
    cell: float
    corner: Floats
    yaw: float


@dataclass(frozen=True)
class Track:
    """Where a log's robots were, robot by robot and in order of time."""

    first: Ints  # robot r owns points first[r] : first[r + 1]
    time: Floats
    points: Floats


@dataclass(frozen=True)
class Scene:
    """Positions are relative to `origin` and times to `start`, so that single precision holds them."""

    origin: Floats
    start: float
    extent: Floats  # x min, y min, x max, y max of all that is worth seeing
    bounds: Floats | None
    rings: list[Floats]  # obstacles' outlines, anticlockwise, and their holes, clockwise
    map: MapPicture | None
    reach: Floats  # of each robot's sensor along the ground; 0 for a log, or if it takes in the whole world
    cells: bool  # the strategy divides the world into Voronoi cells
    steps: Ints  # the record's frames that are kept; the arrays below have a row for each
    time: Floats
    poses: Floats
    roles: Ints
    mean: Floats  # NaN while nothing places the landmark
    ellipse: Floats
    status: Ints
    truth: Floats | None
    track: Track | None
    area: Floats | None  # the outline of landmarks.area
    coverage: CoveragePicture | None
    undiscovered: Floats | None
    mobile: Ints

    @classmethod
    def of(cls, record: Record, most_frames: int) -> "Scene":
        scenario, space = record.scenario, _space(record)
        steps = spread(len(record.frames), most_frames)
        frames = [record.frames[step] for step in steps]
        poses, mean = np.array([frame.poses for frame in frames], float), np.array([frame.mean for frame in frames])
        for means, frame in zip(mean, frames, strict=True):
            means[[] if frame.unplaced is None else frame.unplaced] = np.nan
        area = np.array(scenario.landmarks.area) if scenario.landmarks.area and not record.from_log else None
        truths = [frame.truth for frame in frames if frame.truth is not None]
        flown = _flown(record)

        corners = ([space.bounds.reshape(2, 2)] if space else []) + ([] if area is None else [area])
        points = np.vstack([*corners, poses[..., :2].reshape(-1, 2), mean[0], mean[-1], flown[:, 2:4]])
        points = points[np.isfinite(points).all(1)]
        low, high = points.min(0), points.max(0)
        origin = ((low + high) / 2).round()
        margin = (0.03 if space else 0.1) * (high - low).max() or 1.0
        poses[..., :2] -= origin
        start = frames[0].time

        track = picture = None
        if record.from_log:
            first = np.searchsorted(flown[:, 1], np.arange(len(record.robots) + 1))
            track = Track(first, flown[:, 0] - start, flown[:, 2:4] - origin)
        if space and space.map:
            picture = MapPicture(*_blocked_cells(space.map), space.map.origin - origin, space.map.yaw)
        rings = shapely.get_rings(np.array([orient(polygon) for polygon in (space.polygons if space else [])], object))
        problem = Problem(scenario)
        reaches = [0.0 if record.hears_everywhere(k) else problem.along_ground(r) for k, r in enumerate(record.reaches)]
        return cls(
            origin=origin,
            start=start,
            extent=np.r_[low - origin - margin, high - origin + margin],
            bounds=space.bounds - np.tile(origin, 2) if space else None,
            rings=[shapely.get_coordinates(ring) - origin for ring in rings],
            map=picture,
            reach=np.resize(reaches, len(record.robots)) * (not record.from_log),
            cells=not record.from_log and not record.strategy and record.scenario.planner.traits.uses_cells,
            steps=steps,
            time=np.array([frame.time for frame in frames]) - start,
            poses=poses,
            roles=np.array([frame.roles for frame in frames]),
            mean=mean - origin,
            ellipse=ellipses(np.array([frame.covariance for frame in frames])),
            status=np.array([frame.status for frame in frames]),
            truth=np.array(truths) - origin if truths else None,
            track=track,
            area=None if area is None else area - origin,
            coverage=coverage_picture(record, steps, origin) if record.has_searched else None,
            undiscovered=None if record.undiscovered is None else record.undiscovered - origin,
            mobile=np.flatnonzero(record.mobile),
        )

    @property
    def track_limits(self) -> Floats:
        """The longer semi-axis up to which a mobile landmark's estimate is drawn as its track."""
        return np.asarray(_TRACK_SLACK * np.quantile(self.ellipse[:, self.mobile, 0], 0.1, axis=0))

    @property
    def localised(self) -> Ints:
        """How many landmarks are localised in each frame."""
        return np.asarray((self.status == Status.LOCALISED).sum(1))
