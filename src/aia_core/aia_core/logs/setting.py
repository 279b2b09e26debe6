"""The scenario of a log: whether it suits one, and which files it was read from."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from aia_core.errors import InputError
from aia_core.files.yamlfile import read_yaml
from aia_core.problem import Priors
from aia_core.scenario.parse import locate
from aia_core.scenario.schema import Scenario


def check_scenario(scenario: Scenario, source: str) -> None:
    if scenario.sensor.type != "range":
        raise InputError(f"{source}: sensor.type: only a range sensor's log can be estimated")
    if scenario.estimator.method != "bayes":
        raise InputError(f"{source}: estimator.method: a log needs bayes; pass --set estimator.method=bayes")
    priors = Priors.of(scenario.landmarks)
    for i in np.flatnonzero(priors.mobile):
        raise InputError(f"{source}: landmarks: '{priors.ids[i]}' has a motion, but a log's landmarks must stand still")


def scenario_files(scenario: Scenario, source: str, overrides: Mapping[str, Any]) -> list[Path]:
    path = locate(source)
    # A loaded scenario has forgotten the name of its landmark table.
    section = overrides.get("landmarks") or read_yaml(path).get("landmarks") or {}
    names = overrides.get("landmarks.file") or section.get("file"), scenario.world.map
    return [path, *(path.parent / Path(str(name).replace("\\", "/")).expanduser() for name in names if name)]
