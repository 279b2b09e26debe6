"""The scenario of a log: whether it suits one, and the landmarks and the site that the log adds to it."""

from collections import Counter
from itertools import compress

import numpy as np
import shapely

from aia_core import limits
from aia_core.errors import InputError
from aia_core.estimation.roster import is_id
from aia_core.loading.layout import with_reach
from aia_core.logs.clean import CleanLog, indices, loose_id
from aia_core.logs.log import Log
from aia_core.scenario.schema import LandmarkItem, Scenario

_BEYOND_PATH = 0.3  # of the path's size


def check_scenario(scenario: Scenario, source: str) -> None:
    for sensor in scenario.sensors:
        if len(sensor.columns()) > 1:
            raise InputError(f"{source}: sensor.type: a {sensor.type} sensor's log cannot be estimated")
    if not scenario.estimator.keeps_posterior:
        raise InputError(f"{source}: estimator.method: a log needs bayes; pass --set estimator.method=bayes")


def _distinct(names: list[str], log: Log) -> list[str]:
    """Ids that differ only loosely are one landmark's, unless a robot heard both at once."""
    uses = Counter(map(loose_id, names))
    alike = {name: loose_id(name) for name in names if uses[loose_id(name)] > 1}
    rows = zip(log.ranges.time.tolist(), log.ranges.robot, log.ranges.landmark, strict=True) if alike else ()
    moments = Counter((time, robot, alike[name]) for time, robot, name in set(rows) if name in alike)
    apart = {key for (_, _, key), count in moments.items() if count > 1}
    first = {key: name for name, key in reversed(alike.items())}
    return [name for name in names if name not in alike or alike[name] in apart or first[alike[name]] == name]


def with_discovered(scenario: Scenario, log: Log) -> Scenario:
    """With `discover`, the log's other ids are listed after the scenario's. Past the limit they stay unknown."""
    items = scenario.landmarks.items or []
    if not scenario.landmarks.discover:
        return scenario
    replies = np.any([sensor.is_possible(log.ranges.values) for sensor in scenario.sensors], axis=0)
    heard = list(filter(is_id, dict.fromkeys(compress(log.ranges.landmark, replies if replies.any() else ~replies))))
    new = list(compress(heard, indices(heard, [str(item.id) for item in items]) < 0))
    new = _distinct(new, log)[: limits.LANDMARKS - len(items)]
    found = [LandmarkItem(id=name, motion=scenario.landmarks.motion) for name in new]
    landmarks = scenario.landmarks.model_copy(update={"items": items + found})
    return scenario.model_copy(update={"landmarks": landmarks})


def _area(scenario: Scenario, log: CleanLog) -> shapely.Polygon:
    """A log needs no world. Ranges put a landmark within earshot of the robots, and weaker readings near their path."""
    readings, world = log.readings, scenario.world
    places, is_metric = readings.origin[:, :2], np.array([s.is_metric for s in scenario.sensors])[readings.sensor]
    if is_metric.all():
        around = 2 * np.quantile(readings.values[:, 0], 0.9) + 1
    elif world.area or world.bounds:
        return shapely.Polygon(world.area) if world.area else shapely.box(*world.bounds or ())
    else:
        around = _BEYOND_PATH * np.ptp(places, axis=0).max() + 1
    return shapely.box(*places.min(0) - around, *places.max(0) + around)


def with_site(scenario: Scenario, log: CleanLog) -> Scenario:
    """With an area for the landmarks that have no mean, and a range for each sensor, whether stated or not."""
    landmarks, places = scenario.landmarks, log.readings.origin[:, :2]
    if not landmarks.area and (landmarks.lacks_priors or not all(sensor.is_metric for sensor in scenario.sensors)):
        area = shapely.get_coordinates(_area(scenario, log))[:-1].round(3).tolist()
        scenario = scenario.model_copy(update={"landmarks": landmarks.model_copy(update={"area": area})})
    points = np.vstack(
        [places, *(scenario.landmarks.area or ()), *(item.mean for item in landmarks.items or () if item.mean)]
    )
    return with_reach(scenario, np.r_[points.min(0), points.max(0) + 1])
