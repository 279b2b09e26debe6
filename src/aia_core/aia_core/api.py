"""The public functions and types. Everything else in the package may change between releases."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from aia_core.assignment.situation import Situation, Strategy
from aia_core.errors import InputError
from aia_core.files.text import read_text
from aia_core.limits import TABLE_BYTES
from aia_core.loading.store import load_scenario
from aia_core.mission.loop import Loop, simulate
from aia_core.mission.waypoints import read_waypoints
from aia_core.numerics.arrays import Floats
from aia_core.output.folder import claim_folder, write_run
from aia_core.output.record import Record
from aia_core.output.result import VERSION, result_document
from aia_core.scenario.schema import Scenario


@dataclass(frozen=True, eq=False)
class Landmark:
    id: str
    status: Literal["localised", "unreachable", "not_found", "open"]
    mean: Floats
    covariance: Floats
    truth: Floats | None
    height: float | None = None
    height_sigma: float | None = None  # None if nothing is known of the height
    reason: str | None = None  # why it is not localised, and what to do next
    latitude: float | None = None  # in degrees, if the world has an origin
    longitude: float | None = None


@dataclass(frozen=True)
class Result:
    complete: bool
    steps: int
    lower_bound: int | None
    seconds: float
    landmarks: tuple[Landmark, ...]


def _result(document: Mapping[str, Any]) -> Result:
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


def _conclude(record: Record, folder: Path | None, report: bool) -> Result:
    if folder:
        write_run(record, folder, report=report)
    return _result(result_document(record))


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
    return _conclude(simulate(scenario, folder.name if folder else "mission", strategy), folder, report)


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
        """What the station knows, as of the last exchange. It holds nothing of the truth."""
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
        """The result so far; the mission can go on afterwards. The arguments are those of `run`."""
        folder = None if out is None else claim_folder(Path(out), "", overwrite)
        return _conclude(self._loop.record(folder.name if folder else "mission"), folder, report)


def read_result(folder: str | Path) -> Result:
    """The result in a run folder."""
    path = Path(folder) / "result.json"
    text = read_text(path, TABLE_BYTES)
    try:
        document = json.loads(text)
        if document["version"] <= VERSION:
            return _result(document)
    except (ValueError, KeyError, TypeError) as error:
        raise InputError(f"{path}: not a result file: {error!r}") from None
    raise InputError(f"{path}: version {document['version']} needs a later release")
