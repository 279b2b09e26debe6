"""How well a flight would localise a landmark at each of many places: the Cramér-Rao bound, with its height, its
offset and the scale unknown."""

import math

import numpy as np
import shapely
from scipy.spatial import cKDTree

from aia_core.jit.kernels import kernel
from aia_core.numerics.arrays import Bools, Floats, Ints
from aia_core.numerics.ellipses import CHI2_95, determinants, major_sigmas
from aia_core.routing.paths import arc_lengths, points_at
from aia_core.scenario.schema import Scenario
from aia_core.sensing.kernel import SensorKernel
from aia_core.sensing.sensor import CalibrationSigmas

_TERMS = 5  # x, y, z, offset, scale
_UNKNOWN_HEIGHT = 20.0  # m
_POSE_CAUTION = 1.25  # as the estimator takes a stated error
_SHADOW = 12.0  # m over which the repeating part of the noise is the same
_LEAST_READINGS = 6
_MIRROR = 12.0  # the path's variance off its line, times the information: about half the χ² of the mirror image
_LEAST_GRID = 100  # places
_CHUNK = 32  # poses


@kernel
def _add_readings(sensor: SensorKernel, poses: Floats, points: Floats, near: Ints, share: float, sums: Floats) -> None:
    """Adds to `sums` the readings from `poses` of a landmark at each of the `near` points, each counted as `share`.

    A row of `sums` is the Fisher information, then the moments 1, x, y, xx, xy and yy of where it was heard from.
    """
    for i in near:
        for j in range(len(poses)):
            dx, dy, dz = points[i, 0] - poses[j, 0], points[i, 1] - poses[j, 1], points[i, 2] - poses[j, 2]
            squared = dx * dx + dy * dy + dz * dz
            if squared < sensor.range * sensor.range:
                slopes = sensor.predict((dx, dy, dz), poses[j, 3], 0)[1:]
                weight = share / sensor.noise_variance(squared)
                for a in range(_TERMS):
                    for b in range(_TERMS):
                        sums[i, _TERMS * a + b] += weight * slopes[a] * slopes[b]
                for k, moment in enumerate((1.0, dx, dy, dx * dx, dx * dy, dy * dy)):
                    sums[i, _TERMS**2 + k] += moment


def poses_along(path: Floats, spacing: float) -> Floats:
    """Rows of x, y, z [m] and course [rad], every `spacing` metres along a path (n, 3)."""
    lengths = arc_lengths(path)
    marks = np.arange(spacing / 2, lengths[-1], spacing)
    legs = np.diff(path, axis=0)[np.searchsorted(lengths, marks) - 1]
    return np.column_stack([points_at(path, marks), np.arctan2(legs[:, 1], legs[:, 0])])


def grid_in(shape: shapely.Geometry, spacing: float) -> Floats:
    """The points (n, 2) of a square grid that lie in `shape`."""
    low, high = np.reshape(shape.bounds, (2, 2))
    grid = np.stack(np.meshgrid(*map(np.arange, low + spacing / 2, high, [spacing] * 2)), -1).reshape(-1, 2)
    return np.asarray(grid[shapely.contains_xy(shape, *grid.T)])


def places_in(targets: shapely.Geometry, spacing: float) -> tuple[Floats, Bools]:
    """A grid of places (n, 2) over `targets`, and which are in a part so small that its outline is sampled too."""
    places, is_small = [np.zeros((0, 2))], []
    for part in (part for part in shapely.get_parts(targets) if part.area):
        own = grid_in(part, spacing)
        if small := len(own) < _LEAST_GRID:
            count = max(math.ceil(part.exterior.length / spacing), 4)
            edge = shapely.line_interpolate_point(part.exterior, np.arange(count) / count, normalized=True)
            own = np.vstack([shapely.get_coordinates([part.point_on_surface(), *edge]), own])
        places.append(own)
        is_small += [small] * len(own)
    return np.vstack(places), np.array(is_small, bool)


class Forecast:
    def __init__(self, scenario: Scenario, reaches: list[float], places: Floats) -> None:
        """Prepares to predict the accuracy for a landmark at each of `places` (n, 2), given sensor `reaches` [m]."""
        self._scenario, self.places, self._tree = scenario, places, cKDTree(places)
        self._points = np.column_stack([places, np.full(len(places), scenario.landmarks.height)])
        self._kernels = [s.kernel()._replace(range=reach) for s, reach in zip(scenario.sensors, reaches, strict=False)]
        self._sums = np.zeros((len(reaches), len(places), _TERMS**2 + 6))

    def add_readings_along(self, path: Floats, k: int) -> Ints:
        """Adds sensor k's readings along `path` (n, 3). Returns the indices of the landmark positions in range."""
        sensor, stride = self._scenario.sensors[k], self._scenario.robots.stride
        share = 1 / (1 + sensor.repeating * max(_SHADOW / stride - 1, 0) * (not sensor.is_metric))
        poses, changed = poses_along(path, stride), [np.zeros(0, np.int64)]
        for chunk in (poses[start : start + _CHUNK] for start in range(0, len(poses), _CHUNK)):
            around = self._kernels[k].range + _CHUNK * stride / 2
            changed.append(np.array(self._tree.query_ball_point(chunk[len(chunk) // 2, :2], around), np.int64))
            _add_readings(self._kernels[k], chunk, self._points, changed[-1], share, self._sums[k])
        return np.unique(np.concatenate(changed))

    @property
    def least_variance(self) -> float:
        """The variance [m²] that no flight can get below, from the errors in poses and the sensor's bias."""
        scenario = self._scenario
        floor = min(sensor.noise_floor * sensor.is_metric for sensor in scenario.sensors)
        return (_POSE_CAUTION * scenario.robots.position_sigma) ** 2 + (scenario.estimator.bias_share * floor) ** 2

    def _information(self, k: int, chosen: Ints) -> Floats:
        """Sensor k's Fisher information (n, 3, 3) on landmarks at the `chosen` positions, calibration unknown."""
        doubt = CalibrationSigmas(*self._scenario.sensors[k].doubt())
        # Other landmarks teach part of what all share.
        sigmas = np.array([math.hypot(doubt.spread, doubt.offset / 4), doubt.scale / 4]).clip(1e-6)
        whole = self._sums[k, chosen, : _TERMS**2].reshape(-1, _TERMS, _TERMS)
        cross, own = whole[:, :3, 3:], whole[:, 3:, 3:] + np.diag(sigmas**-2.0)
        return np.asarray(whole[:, :3, :3] - cross @ np.linalg.solve(own, cross.swapaxes(1, 2)))

    def radii(self, chosen: Ints | None = None) -> Floats:
        """The predicted 95 % radius [m] of a landmark at each position; infinite if seldom heard, or ambiguous."""
        chosen, scenario = np.arange(len(self.places)) if chosen is None else chosen, self._scenario
        information = np.sum([self._information(k, chosen) for k in range(len(self._sums))], axis=0)
        height_sigma = scenario.landmarks.height_sigma or _UNKNOWN_HEIGHT
        covariance = np.linalg.inv(information + np.diag([1e-9, 1e-9, height_sigma**-2]))[:, :2, :2]
        covariance += self.least_variance * np.eye(2)
        sigmas = major_sigmas(covariance) if scenario.landmarks.within else determinants(covariance).clip(0) ** 0.25
        moments = self._sums[:, chosen, _TERMS**2 :].sum(0)
        _, x, y, xx, xy, yy = (moments / moments[:, :1].clip(1)).T
        scatter = np.moveaxis(np.array([[xx - x * x, xy - x * y], [xy - x * y, yy - y * y]]), -1, 0)
        bend, raw = np.linalg.eigvalsh(scatter)[:, 0], self._sums[:, chosen][..., [0, _TERMS + 1]].sum((0, 2))
        is_clear = (bend * raw > _MIRROR) & (bend > 4 * scenario.robots.position_sigma**2)
        return np.where(is_clear & (moments[:, 0] >= _LEAST_READINGS), math.sqrt(CHI2_95) * sigmas, np.inf)
