"""The scenario of a log: whether it suits one, and which files it was read from."""

from collections.abc import Mapping
from itertools import compress
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from aia_core import limits
from aia_core.errors import InputError
from aia_core.estimation.roster import is_id
from aia_core.files.yamlfile import read_yaml
from aia_core.logs.clean import CleanLog, indices
from aia_core.logs.log import Log
from aia_core.scenario.parse import locate
from aia_core.scenario.schema import LandmarkItem, Motion, Scenario


def check_scenario(scenario: Scenario, source: str) -> None:
    if scenario.sensor.type != "range":
        raise InputError(f"{source}: sensor.type: only a range sensor's log can be estimated")
    if scenario.estimator.method != "bayes":
        raise InputError(f"{source}: estimator.method: a log needs bayes; pass --set estimator.method=bayes")
    for item in scenario.landmarks.items or ():
        if item.motion not in (None, Motion()):
            raise InputError(f"{source}: landmarks: '{item.id}' has a motion, but a log's landmarks must stand still")


def with_discovered(scenario: Scenario, log: Log) -> Scenario:
    """With `discover`, the log's other ids are listed after the scenario's. Past the limit they stay unknown."""
    items = scenario.landmarks.items or []
    if not scenario.landmarks.discover:
        return scenario
    heard = list(filter(is_id, dict.fromkeys(compress(log.ranges.landmark, log.ranges.values > 0))))
    new = list(compress(heard, indices(heard, [str(item.id) for item in items]) < 0))[: limits.LANDMARKS - len(items)]
    landmarks = scenario.landmarks.model_copy(update={"items": items + [LandmarkItem(id=name) for name in new]})
    return scenario.model_copy(update={"landmarks": landmarks})


def with_area(scenario: Scenario, log: CleanLog) -> Scenario:
    """A log needs no world, so a landmark with no mean lies anywhere within earshot of the robots."""
    if scenario.landmarks.area or not scenario.landmarks.lacks_priors:
        return scenario
    places, reach = log.readings.origin[:, :2], 2 * np.quantile(log.readings.values[:, 0], 0.9) + 1
    area = shapely.get_coordinates(shapely.box(*places.min(0) - reach, *places.max(0) + reach))[:4].round(3).tolist()
    return scenario.model_copy(update={"landmarks": scenario.landmarks.model_copy(update={"area": area})})


def scenario_files(scenario: Scenario, source: str, overrides: Mapping[str, Any]) -> list[Path]:
    path = locate(source)
    # A loaded scenario has forgotten the name of its landmark table.
    section = overrides.get("landmarks") or read_yaml(path).get("landmarks") or {}
    names = overrides.get("landmarks.file") or section.get("file"), scenario.world.map
    return [path, *(path.parent / Path(str(name).replace("\\", "/")).expanduser() for name in names if name)]
