"""The steps of `aia estimate`: read, join and clean a log, complete its scenario, and estimate."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from aia_core.errors import InputError
from aia_core.files.tables import Progress
from aia_core.loading.layout import spell_out_landmarks
from aia_core.loading.store import errors_prefixed_with
from aia_core.logs.assumptions import with_area_and_ranges, with_assumptions, with_discovered
from aia_core.logs.clean import CleanLog, check_range_unit, clean
from aia_core.logs.log import Log, Notes
from aia_core.logs.options import Hints, Options
from aia_core.logs.replay import replay
from aia_core.logs.sources import Files, read_log
from aia_core.output.record import Record
from aia_core.scenario.parse import find_scenario_file, parse
from aia_core.scenario.schema import LandmarksSection, Scenario


@dataclass(frozen=True)
class Job:
    """A log that has been read and cleaned, and is ready to be estimated."""

    name: str
    inputs: list[Path]
    scenario: Scenario
    given: LandmarksSection  # as the user wrote it
    joined: Log
    log: CleanLog
    notes: Notes

    def estimate(self, progress: Progress) -> Record:
        """Work out what the scenario leaves out, and then estimate the landmarks."""
        progress("measuring the noise", 0.0)
        scenario = with_assumptions(self.scenario, self.given, self.joined, self.log, self.notes)
        record = replay(scenario, self.log, self.name, progress)
        return replace(record, assumed=self.notes.assumed, has_stated_area=self.given.area is not None)


def prepare(source: str | None, overrides: Mapping[str, Any], files: Files, hints: Hints, progress: Progress) -> Job:
    """Read the scenario `source`, if any, and the log. Every fault that shows before estimating is raised here."""
    path = None if source is None else find_scenario_file(source)
    scenario, inputs = parse(path, overrides, discover=True)
    given, options = scenario.landmarks, Options(hints, scenario)
    notes = Notes(progress, range_unit=options.unit("range", "ranges") or "m")
    with errors_prefixed_with(path or "--set"):
        scenario = scenario.model_copy(update={"landmarks": spell_out_landmarks(scenario, None)})
    with errors_prefixed_with(source or "--set"):
        if paired := [sensor.type for sensor in scenario.sensors if len(sensor.columns()) > 1]:
            raise InputError(f"sensor.type: a {paired[0]} sensor's log cannot be estimated")
        if not scenario.estimator.keeps_posterior:
            raise InputError("estimator.method: a log needs bayes; pass --set estimator.method=bayes")
    candidates, joined = options.sensors, read_log(files, options, scenario, notes)
    if "sensor" not in scenario.model_fields_set:
        sensor = next((s for s in candidates if s.column in (joined.ranges.column or ())), candidates[0])
        scenario = scenario.model_copy(update={"sensor": sensor})
    if source is None:
        notes.assume("with no scenario, every id in the log is a landmark that stands still, and may be anywhere")
    progress("sorting", 0.0)
    scenario = with_discovered(scenario.updated("world", origin=joined.origin), joined)
    log = clean(joined, scenario)
    scenario = with_area_and_ranges(scenario, log)
    check_range_unit(log, scenario, joined.ranges.source, notes.range_unit)
    name = Path(source).stem if source else [*files.logs, *files.paths][0].stem
    return Job(name, [*inputs, *files.paths], scenario, given, joined, log, notes)
