"""Logs of signal strengths and bearings, from a world that shares no code with the product's simulator."""

from dataclasses import dataclass, field

import numpy as np
from scipy.interpolate import RectBivariateSpline
from scipy.ndimage import gaussian_filter

from aia_core.logs import replay
from aia_core.logs.assumptions import with_area_and_ranges, with_discovered
from aia_core.logs.clean import clean
from aia_core.logs.log import Log, Poses, Ranges
from aia_core.scenario.schema import Scenario

YAGI = [0, -0.4, -1.6, -3.8, -7.3, -13.4, -25, -13.8, -8, -4.8, -2.8, -1.7, -1.3]


def wrap(angles):
    return np.angle(np.exp(1j * angles))


def lanes(time):
    """Five lanes over a 200 m square in 240 s, 20 m up, turning all the while."""
    along = time / 48
    return np.column_stack([100 - 100 * np.cos(np.pi * along), 40 * along, 20 + 0 * time, wrap(0.5 * time)])


def stations(*places, seconds=240):
    """Standing at each place in turn, facing east."""

    def path(time):
        return np.array([[*place, 2, 0] for place in places], float)[(time * len(places) / seconds).astype(int)]

    return path


def _shadows(random, places, sigma, distance):
    """A random field with a Gaussian kernel, on a grid of 2 m."""
    axis = np.arange(-120.0, 320, 2)
    grid = gaussian_filter(random.normal(size=(len(axis), len(axis))), distance / 4, mode="wrap")
    return RectBivariateSpline(axis, axis, sigma * grid / grid.std()).ev(*places.T)


@dataclass
class Flight:
    column: str = "rssi"
    path: object = lanes
    tags: int = 8
    interval: float = 1.0
    seconds: float = 240
    noise: float = 3.0
    power: float = -20.0
    spread: float = 0.0  # of the tags' powers
    exponent: float = 2.2
    antenna: list = field(default_factory=lambda: [0, 0])
    shadowing: float = 0.0
    shadowing_distance: float = 15.0
    compass: tuple = (0.0,)  # a robot for each
    back_lobe: float = 0.0
    lag: float = 0.0
    wander: float = 0.0  # m in a second

    def log(self, seed=0):
        """Also sets `truth`, as (time, tag, xy)."""
        random, time = np.random.default_rng(seed), np.arange(0, self.seconds, self.interval)
        steps = random.normal(0, self.wander * self.interval**0.5, (len(time), self.tags, 2))
        self.time, self.truth = time, random.uniform(10, 190, (self.tags, 2)) + steps.cumsum(0)
        self.powers = random.normal(self.power, self.spread, self.tags)
        poses, rows = [], []
        for robot, compass in enumerate(self.compass):
            path = (lambda t: self.path(t)[:, [1, 0, 2, 3]]) if robot else self.path
            poses.append(path(time))
            true = path((time - self.lag).clip(0))
            sights = self.truth - true[:, None, :2]
            bearings = wrap(np.arctan2(sights[..., 1], sights[..., 0]) - true[:, 3:])
            values = random.normal(0, self.noise, bearings.shape)
            for tag in range(self.tags if self.shadowing else 0):
                places = true[:, :2] + (self.truth[:, tag] - self.truth[0, tag])
                values[:, tag] += _shadows(random, places, self.shadowing, self.shadowing_distance)
            if self.column == "rssi":
                distances = np.hypot(np.linalg.norm(sights, axis=2), true[:, 2:3])
                gains = np.interp(np.abs(bearings), np.linspace(0, np.pi, len(self.antenna)), self.antenna)
                rows.append(values + self.powers - 10 * self.exponent * np.log10(distances) + gains)
            else:
                rows.append(wrap(values + bearings + compass + np.pi * (random.random(values.shape) < self.back_lobe)))
        robot, step, tag = np.indices(np.shape(rows)).reshape(3, -1)
        names, unplaced = [f"r{j}" for j in robot], np.full((len(tag), 4), np.nan)
        return Log(
            Poses(
                "poses", np.tile(time, len(rows)), [f"r{j}" for j in range(len(rows)) for _ in time], np.vstack(poses)
            ),
            Ranges(
                "ranges", time[step], names, list(map(str, tag)), np.ravel(rows), unplaced, [self.column] * len(tag)
            ),
        )

    def estimate(self, seed=0, sensor=None, log=None, **landmarks):
        """Told only `sensor`. Returns the record, each tag's error, and whether its ellipse holds it."""
        log, motion = log or self.log(seed), {"motion": {"noise": self.wander}} if self.wander else {}
        keys = {"sensor": sensor or {"type": self.column}, "robots": {"step_time": 1}}
        scenario = Scenario.model_validate(
            keys | {"landmarks": {"discover": True, "accuracy": 25} | motion | landmarks}
        )
        scenario = with_discovered(scenario, log)
        cleaned = clean(log, scenario)
        record = replay.replay(with_area_and_ranges(scenario, cleaned), cleaned, "log")
        last = record.frames[-1]
        errors = last.mean - self.truth[-1]
        return (
            record,
            np.hypot(*errors.T),
            np.einsum("mi,mij,mj->m", errors, np.linalg.inv(last.covariance), errors) < 5.991,
        )

    def write(self, folder, log):
        poses = zip(log.poses.time, log.poses.robot, log.poses.values, strict=True)
        lines = [f"{time},{robot},{','.join(map(str, pose))}" for time, robot, pose in poses]
        (folder / "poses.csv").write_text("\n".join(["time,robot,x,y,z,heading", *lines]))
        rows = zip(log.ranges.time, log.ranges.robot, log.ranges.landmark, log.ranges.values, strict=True)
        lines = [",".join(map(str, row)) for row in rows]
        (folder / "ranges.csv").write_text("\n".join([f"time,robot,landmark,{self.column}", *lines]))
