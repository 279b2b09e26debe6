"""The public functions and types. Everything else in the package may change between releases."""

import json
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from aia_core.assignment.situation import Situation, Strategy
from aia_core.errors import InputError, InputWarning
from aia_core.files.text import read_text
from aia_core.limits import TABLE_BYTES
from aia_core.loading.store import load_scenario
from aia_core.mission.loop import Loop, simulate
from aia_core.mission.waypoints import read_waypoints
from aia_core.numerics.arrays import Floats
from aia_core.output.folder import claim_folder, write_run
from aia_core.output.history import History, history_of, read_history
from aia_core.output.record import Frame, Record
from aia_core.output.result import VERSION, result_document
from aia_core.scenario.schema import Scenario


@dataclass(frozen=True, eq=False)
class Landmark:
    """A landmark's final estimate, as in result.json."""

    id: str
    status: Literal["localised", "unreachable", "not_found", "open"]
    mean: Floats  # (2,), m
    covariance: Floats  # (2, 2), m²
    truth: Floats | None  # known in simulation only
    height: float | None = None
    height_sigma: float | None = None  # None if nothing is known of the height
    reason: str | None = None  # why it is not localised, and what to do next
    latitude: float | None = None  # in degrees, if the world has an origin
    longitude: float | None = None


@dataclass(frozen=True)
class Result:
    """How a mission or a log ended, and a mission's history."""

    complete: bool  # every landmark is localised, and any search has finished
    steps: int
    lower_bound: int | None  # on the steps
    seconds: float  # of computing
    landmarks: tuple[Landmark, ...]
    _history: History | Sequence[Frame] | None = field(default=None, repr=False, compare=False)

    @cached_property
    def history(self) -> History | None:
        """The mission step by step, or None for a log. It can be large, so it is made on first use."""
        return history_of(self._history) if isinstance(self._history, Sequence) else self._history


def _result_from_document(document: Mapping[str, Any]) -> Result:
    """Convert the content of result.json to a `Result` with no history."""
    landmarks = tuple(
        Landmark(
            item["id"],
            item["status"],
            np.array(item["mean"]),
            np.array(item["covariance"]),
            np.array(item["truth"]) if "truth" in item else None,
            *(item.get(key) for key in ("height", "height_sigma", "reason", "latitude", "longitude")),
        )
        for item in document["landmarks"]
    )
    return Result(
        document["complete"], document["steps"], document.get("lower_bound"), document["seconds"]["total"], landmarks
    )


def _finish_run(record: Record, folder: Path | None, report: bool) -> Result:
    """Return a mission's result with its history, and write its run folder if `folder` is given."""
    if folder:
        write_run(record, folder, report=report)
    return replace(_result_from_document(result_document(record)), _history=record.frames)


def load(source: str | Path, overrides: Mapping[str, Any] | None = None) -> Scenario:
    """Read a scenario file or a bundled name. `overrides` maps keys such as "robots.count" to values."""
    return load_scenario(source, overrides)


def run(
    scenario: Scenario,
    *,
    strategy: Strategy | None = None,
    out: str | Path | None = None,
    report: bool = True,
    overwrite: bool = False,
) -> Result:
    """Simulate a loaded scenario, with your own `strategy` if given, and write a run folder if `out` is."""
    folder = None if out is None else claim_folder(Path(out), "", overwrite)
    return _finish_run(simulate(scenario, folder.name if folder else "mission", strategy), folder, report)


class Mission:
    """A simulated mission that your code steps, and whose robots it may steer.

    Stepped to its end with no waypoints, it is the mission of `run`.

    Args:
        scenario: as `load` returns it.
        strategy: shares the work among the robots that you do not steer, in place of the scenario's.
    """

    def __init__(self, scenario: Scenario, *, strategy: Strategy | None = None) -> None:
        if not isinstance(scenario, Scenario):
            raise InputError(f"Mission takes what aia_core.load returns, not a {type(scenario).__name__}")
        self._loop = Loop(scenario, strategy)

    @property
    def done(self) -> bool:
        """Whether no work is left, `max_steps` are used up, or every robot is lost."""
        return self._loop.is_over

    @property
    def situation(self) -> Situation:
        """What the ground station knows, as of the robots' last report to it. It holds nothing of the truth."""
        return self._loop.situation()

    def step(self, waypoints: Mapping[int, ArrayLike] | None = None) -> None:
        """Move every robot by one step, then take readings and update the belief.

        Args:
            waypoints: (x, y) or (x, y, heading) by robot, in metres and radians. Each of these robots makes for its
                waypoint until the next exchange, round obstacles and other robots. The rest follow the strategy.

        Raises:
            InputError: if a waypoint is malformed or the mission is done. The mission is then as it was.
        """
        checked = {} if waypoints is None else read_waypoints(waypoints, self._loop.problem)
        if self.done:
            raise InputError(f"the mission ended at step {self._loop.step}; check `done` before each step")
        self._loop.advance(checked)

    def result(self, *, out: str | Path | None = None, report: bool = True, overwrite: bool = False) -> Result:
        """Return the result so far; the mission can go on afterwards. The arguments are those of `run`."""
        folder = None if out is None else claim_folder(Path(out), "", overwrite)
        return _finish_run(self._loop.record(folder.name if folder else "mission"), folder, report)


def read_result(folder: str | Path) -> Result:
    """Read the result in a run folder, with as much of a mission's history as the folder keeps."""
    path = Path(folder) / "result.json"
    text = read_text(path, TABLE_BYTES)
    try:
        document = json.loads(text)
        result = _result_from_document(document) if document["version"] <= VERSION else None
    except (ValueError, KeyError, TypeError) as error:
        raise InputError(f"{path}: not a result file: {error!r}") from None
    if result is None:
        raise InputError(f"{path}: version {document['version']} needs a later release")
    is_log = "counts" in document  # then any poses.csv is the user's own input
    if is_log or not path.with_name("poses.csv").exists():
        return result
    try:
        return replace(result, _history=read_history(path.parent, document))
    except (InputError, ValueError, KeyError, TypeError) as error:
        warnings.warn(f"{folder}: the history cannot be read, and is left out: {error}", InputWarning, 2)
        return result
