"""One run of one scenario, and what is measured of it. It may run on another machine, so it carries all it needs."""

import gc
import hashlib
import pickle
import sys
import traceback
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from aia_core.bench.referee import is_lawful
from aia_core.errors import InputError
from aia_core.files.yamlfile import write_yaml
from aia_core.loading.layout import expand_scenario
from aia_core.loading.store import errors_prefixed_with
from aia_core.mission.loop import simulate
from aia_core.output.record import Record
from aia_core.output.summary import Summary
from aia_core.scenario.parse import find_scenario_file, parse
from aia_core.scenario.schema import Scenario
from aia_core.world.occupancy import read_map_file


@dataclass(frozen=True)
class Result:
    """What is measured of one run. `group` and `series` label its case, and the fields are the CSV's columns."""

    group: str
    series: str
    seed: int
    robots: int
    landmarks: int
    steps: int
    lower_bound: int | None
    localised: int
    inside_95: int
    rmse: float | None  # m
    lawful: bool  # no robot was too fast, or touched anything
    seconds: float
    peak_mib: float | None
    mean_error: float | None = None

    @classmethod
    def of(cls, group: str, series: str, record: Record, peak_mib: float | None = None) -> "Result":
        """Measure a simulated mission from its record."""
        summary, scenario = Summary.of(record), record.scenario
        landmarks = max(len(scenario.every_landmark), summary.landmarks)  # those never heard count too
        return cls(
            group, series, scenario.seed, len(record.robots), landmarks, summary.steps, summary.lower_bound,
            summary.localised, summary.inside_95 or 0, summary.rmse, is_lawful(record), round(record.seconds, 4),
            peak_mib, summary.mean_error,
        )  # fmt: skip

    @property
    def complete(self) -> bool:
        """Whether every landmark was localised."""
        return self.localised == self.landmarks


Outcome = Result | str
"""A run's result, or a message on why it failed."""


@cache
def _source_digest(package: str) -> str:
    """Return a hash of the package's Python files, as they were when this process first asked."""
    file = Path(getattr(sys.modules[package], "__file__", None) or "")
    paths = sorted(file.parent.rglob("*.py")) if file.stem == "__init__" else [file] * file.is_file()
    return hashlib.sha256(b"".join(path.read_bytes().replace(b"\r", b"") for path in paths)).hexdigest()


def code_digest(scenario: Scenario) -> str:
    """Return a hash of the source of aia and of the scenario's plug-ins."""
    packages = {"aia_core", *(code.__module__.partition(".")[0] for _, code in scenario.user_code if code)}
    return "".join(map(_source_digest, sorted(packages)))


@dataclass(frozen=True)
class Trial:
    """One run still to be done: its labels, its scenario with a seed, and the files of any map."""

    group: str
    series: str
    scenario: Scenario  # before anything is drawn from its seed
    code: str  # the `code_digest` that a worker must match
    map_keys: Mapping[str, Any] = field(default_factory=dict)
    map_image: bytes = b""
    measure_memory: bool = False

    @classmethod
    def of(cls, group: str, series: str, source: str | Path, overrides: Mapping[str, Any]) -> "Trial":
        """Load a trial from a scenario file or name. Raises an InputError unless it can be run with its own seed."""
        scenario = parse(path := find_scenario_file(source), overrides).scenario
        with errors_prefixed_with(path):
            expand_scenario(scenario)
        trial = cls(group, series, scenario, code_digest(scenario))
        if scenario.world.map is None:
            return trial
        keys, image = read_map_file(Path(scenario.world.map))
        return replace(
            trial,
            scenario=scenario.updated("world", map="map.yaml"),
            map_keys=keys.model_dump() | {"image": f"map{image.suffix}"},
            map_image=image.read_bytes(),
        )

    def with_seed(self, seed: int) -> "Trial":
        return replace(self, scenario=self.scenario.model_copy(update={"seed": seed}))

    @cached_property
    def key(self) -> str:
        """A hash that two trials share only if they would give the same result."""
        text = repr((self.group, self.series, self.scenario.model_dump_json(), self.code, self.map_keys))
        return hashlib.sha256(text.encode() + self.map_image).hexdigest()[:24]

    def build_scenario(self, folder: Path) -> Scenario:
        """Return the scenario with its starts and landmarks drawn, after writing any map to `folder`."""
        scenario = self.scenario
        if self.map_keys:
            write_yaml(folder / "map.yaml", self.map_keys)
            (folder / self.map_keys["image"]).write_bytes(self.map_image)
            scenario = scenario.updated("world", map=str(folder / "map.yaml"))
        return expand_scenario(scenario)


def _peak_mib() -> float | None:
    """Return this process's peak resident memory, on Linux. `getrusage` would count its parent's too."""
    try:
        lines = Path("/proc/self/status").read_text(encoding="utf-8", errors="replace").splitlines()
    except OSError:
        return None
    return next((round(int(line.split()[1]) / 1024, 1) for line in lines if line.startswith("VmHWM:")), None)


def run_pickled_trial(pickled: bytes) -> Outcome:
    """Simulate a pickled `Trial` and return its result. Any error is returned as a message, and not raised."""
    try:
        trial = pickle.loads(pickled)
        if code_digest(trial.scenario) != trial.code:
            return "this worker has another version of aia or of a plug-in; install the same, and restart it"
        with TemporaryDirectory() as folder:
            record = simulate(trial.build_scenario(Path(folder)))
            return Result.of(trial.group, trial.series, record, _peak_mib() if trial.measure_memory else None)
    except InputError as error:
        return str(error)
    except (Exception, SystemExit) as error:
        frame = traceback.extract_tb(error.__traceback__)[-1]
        return f"{type(error).__name__}: {error} ({Path(frame.filename).name}, line {frame.lineno})"
    finally:
        gc.collect()  # a mission's caches are large, and lie in cycles
