"""Small scenarios, and a referee for missions that shares no geometry with the product."""

import numpy as np
import shapely

from aia_core.estimation.bayes import Bayes
from aia_core.estimation.calibrator import JointCalibrator
from aia_core.loading.store import load_scenario
from aia_core.models.messages import Scans, Status
from aia_core.models.problem import Problem
from aia_core.sensing.edge import Edge


def scenario(name="benchmark", **overrides):
    """A bundled scenario; `robots__count=3` overrides `robots.count`."""
    return load_scenario(name, {key.replace("__", "."): value for key, value in overrides.items()})


def one_landmark(mean=(5, 5), sigma=0.2, **overrides):
    return Problem(scenario(robots__count=1, landmarks__items=[{"mean": list(mean), "sigma": sigma}], **overrides))


def scan(step, x, y, reading=None, robot=0, z=0.0):
    """One robot's scan of landmark 0."""
    values = np.zeros((0, 2)) if reading is None else np.array([[*np.atleast_1d(reading), 0.0][:2]], float)
    first, landmarks = np.array([0, len(values)]), np.zeros(len(values), np.int64)
    return Scans(step, np.array([robot]), np.array([[x, y, 0.0]]), np.array([z]), first, landmarks, values)


def exact_bayes(problem):
    """An estimator that knows its sensor to be as stated, with next to no outliers or dropout."""
    calibrator = JointCalibrator(problem)
    calibrator.adopt({}, np.zeros(0))
    calibrator.radio = calibrator.radio._replace(outliers=1e-6)
    calibrator.edge = Edge(problem.range, dropout=1e-4, overreach=1e-6)
    return Bayes(problem, [calibrator])


def statuses(record):
    return [Status(value).name.lower() for value in record.frames[-1].status]


def poses_of(record):
    return np.array([frame.poses for frame in record.frames])


def assert_lawful(record):
    """No robot is too fast or touches anything, on the straight legs or on the arcs it really drives."""
    poses, robots, world = poses_of(record), record.scenario.robots, record.scenario.world
    points = poses[..., 0] + 1j * poses[..., 1]
    legs = np.diff(points, axis=0)
    assert np.abs(legs).max() <= robots.stride + 1e-5
    shares = np.linspace(0, 1, 17)[:, None, None]
    tracks = [points[:-1] + shares * legs]
    if robots.model == "diff_drive":
        half_turn = np.where(np.abs(legs) > 1e-4, np.angle(legs * np.exp(-1j * poses[:-1, :, 2])), 0)
        mismatch = np.angle(np.exp(1j * (2 * half_turn - np.diff(poses[..., 2], axis=0))))
        assert np.abs(mismatch * legs).max() < 1e-4
        arc = shares * np.sinc(shares * half_turn / np.pi) / np.sinc(half_turn / np.pi)
        tracks.append(points[:-1] + legs * arc * np.exp(1j * (shares - 1) * half_turn))
    for track in tracks:
        x_min, y_min, x_max, y_max = world.bounds
        assert x_min <= track.real.min() and track.real.max() <= x_max
        assert y_min <= track.imag.min() and track.imag.max() <= y_max
        for corners in world.obstacles:
            gaps = shapely.distance(shapely.points(track.real, track.imag), shapely.Polygon(corners))
            assert gaps.min() > max(robots.radius - 1e-5, 0)
        a, b = np.triu_indices(poses.shape[1], 1)
        assert np.abs(track[..., a] - track[..., b]).min(initial=np.inf) >= 2 * robots.radius - 1e-5


def field(side=300, tags=8, **overrides):
    """An open square, with unlisted tags and no batteries."""
    plain = {"world": {"bounds": [0, 0, side, side]}, "landmarks__area": None, "robots__endurance": None}
    return scenario("search", **plain | {"faults__unlisted": tags} | overrides)


def listed(count):
    """Overrides for so many landmarks that are listed, but may be anywhere."""
    return {"landmarks__items": [{}] * count, "landmarks__discover": False, "faults__unlisted": 0}
