"""Synthetic field logs, made without the product's simulator."""

from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter

from aia_core.logs.clean import clean
from aia_core.logs.log import Log, Poses, Ranges
from aia_core.logs.replay import replay
from aia_core.output.result import result_document
from aia_core.scenario.schema import Scenario


def lanes(time):
    """A drone 20 m up sweeps a 200 m square in 400 s, weaving along five lanes."""
    return np.column_stack(
        [100 - 100 * np.cos(np.pi * time / 80), time / 2 + 6 * np.sin(time / 5), np.full(len(time), 20.0)]
    )


def loops(time):
    """A ground robot loops round the origin, now nearer and now farther."""
    return np.column_stack([9 * np.cos(time / 4), 6 * np.sin(time / 4) + 2 * np.sin(time / 1.7), 0 * time])


def circle(radius, z):
    return lambda time: np.column_stack([radius * np.cos(time / 6), radius * np.sin(time / 6), z + 0 * time])


@dataclass
class Survey:
    truth: np.ndarray  # x, y, z of each tag
    path: object = loops
    seconds: float = 60.0
    interval: float = 0.5
    noise: float = 0.1
    reach: float = np.inf
    sigma: float = 3.0  # of the priors
    offsets: object = 0.0
    lag: float = 0.0
    drift: float = 0.0  # the sigma of a pose error that lasts 120 s

    def log(self, random):
        time = np.arange(0, self.seconds, self.interval)
        kept = np.exp(-self.interval / 120)
        steps = (
            random.normal(0, self.drift, (len(time), 2))
            * np.r_[1, np.full(len(time) - 1, np.sqrt(1 - kept**2))][:, None]
        )
        poses = np.column_stack([self.path(time), np.full(len(time), np.nan)])
        poses[:, :2] += lfilter([1], [1, -kept], steps, axis=0)
        distances = np.linalg.norm(self.path(time - self.lag)[:, None] - self.truth, axis=2)
        values = distances + self.offsets + random.normal(0, self.noise, distances.shape)
        step, tag = np.nonzero(distances < self.reach)
        names, unplaced = [str(i) for i in tag], np.full((len(tag), 4), np.nan)
        ranges = Ranges("ranges", time[step], ["r"] * len(tag), names, values[step, tag], unplaced)
        return Log(Poses("poses", time, ["r"] * len(time), poses), ranges)

    def scenario(self, random, **landmarks):
        means = random.normal(self.truth[:, :2], self.sigma).tolist()
        items = [{"id": str(i), "mean": mean, "sigma": self.sigma} for i, mean in enumerate(means)]
        goal = {} if "within" in landmarks else {"accuracy": max(5 * self.noise, 3.3 * self.drift)}
        return Scenario.model_validate(
            {
                "sensor": {"noise_floor": self.noise, "noise_slope": 0},
                "robots": {"position_sigma": self.drift, "position_drift": 120},
                "landmarks": goal | landmarks | {"items": items},
            }
        )

    def estimate(self, seed=0, alter=None, **landmarks):
        """`alter` may change the log's ranges in place."""
        random = np.random.default_rng(seed)
        log = self.log(random)
        if alter:
            alter(log.ranges)
        scenario = self.scenario(random, **landmarks)
        record = replay(scenario, clean(log, scenario), "log")
        return Outcome(result_document(record), self.truth)


class Outcome:
    def __init__(self, document, truth):
        self.document, self.calibration = document, document["calibration"]
        misses = self["mean"] - truth[:, :2]
        self.errors = np.hypot(*misses.T)
        self.inside = np.einsum("mi,mij,mj->m", misses, np.linalg.inv(self["covariance"]), misses) <= 5.991
        self.radii = np.sqrt(5.991 * np.sqrt(np.linalg.det(self["covariance"])))
        self.localised = self["status"] == "localised"

    def __getitem__(self, key):
        return np.array([landmark.get(key, "") for landmark in self.document["landmarks"]])


def field(seed, hills=0.0, offsets=0.0, lag=0.0, drift=0.0):
    """Twelve tags under a drone's sweep."""
    random = np.random.default_rng([seed, 1])
    places = random.uniform(15, 185, (12, 2))
    heights = hills * np.sin(places / 40 + random.uniform(0, 7, 2)).prod(1)
    own = offsets * random.uniform(0.5, 1.5, 12)
    return Survey(np.column_stack([places, heights]), lanes, 400, 1.0, 0.3, 70, 30, own, lag, drift)
