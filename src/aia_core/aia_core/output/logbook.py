"""Gathers a live mission's events, in whatever order they come, into the run folder.

Each goes to disk first, so that the mission can be resumed, or its folder rebuilt, after a crash.
"""

import json
from collections import defaultdict
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from aia_core.errors import InputError
from aia_core.files.json_lines import JsonLines, sync, whole_lines
from aia_core.flight.figures import flight_figures
from aia_core.loading.store import load_scenario, save_scenario
from aia_core.models.messages import Belief, Role, Scans
from aia_core.models.problem import Problem
from aia_core.numerics.arrays import Floats
from aia_core.output import entries
from aia_core.output.console import summary_text
from aia_core.output.folder import LOGBOOK, write_run
from aia_core.output.record import Record
from aia_core.output.recorder import Recorder
from aia_core.scenario.schema import Scenario


@dataclass
class Progress:
    """What the mission node needs to resume after a crash. Times are in nanoseconds on the mission's clock."""

    state: int = 0
    step: int = -1
    started: int = 0
    stamp: int = 0
    clock_limit: int = 0
    commanded: list[int] = field(default_factory=list)
    absent: list[int] = field(default_factory=list)
    stopped: bool = False
    has_robots: bool = True
    seconds: float = 0.0  # in the mission loop
    written: bool = False  # the run folder is whole, and on the disk

    @property
    def has_begun(self) -> bool:
        """Whether a step was called, or the drones were told to take off."""
        return self.step >= 0 or self.clock_limit > 0


class Logbook:
    def __init__(self, scenario: Scenario, folder: Path) -> None:
        """Start a logbook for the run folder, with the events of any logbook file that is already there."""
        self._scenario, self._problem, self._folder = scenario, Problem(scenario), folder
        self._file: JsonLines | None = None
        self.progress = Progress()
        self.scans: dict[int, dict[int, Scans]] = defaultdict(dict)  # by step, then robot
        self.roles: dict[int, dict[int, Role]] = defaultdict(dict)
        self._expected: dict[int, dict[int, Floats]] = defaultdict(dict)  # for robots that then fall silent
        self._tracks: dict[int, dict[float, Floats]] = defaultdict(dict)  # by robot, then first time
        self.beliefs = {-1: self._problem.prior_belief()}
        self.truths: dict[int, Floats] = {}
        self.truth_count = len(scenario.every_landmark)
        self._lower_bound: int | None = None
        for line in whole_lines(folder / LOGBOOK) if (folder / LOGBOOK).exists() else ():
            try:
                self._apply(json.loads(line))
            except InputError:
                raise
            except (ValueError, KeyError, TypeError):  # a power loss can leave any bytes after the last step
                continue

    @classmethod
    def of_folder(cls, folder: Path) -> "Logbook":
        """Load the logbook of a mission that had begun, with the scenario that its run folder holds."""
        if not (folder / LOGBOOK).is_file():
            raise InputError(f"{folder}: has no {LOGBOOK}; give the run folder of a ROS mission that had started")
        logbook = cls(load_scenario(folder / "scenario.yaml"), folder)
        if not logbook.progress.has_begun:
            raise InputError(f"{folder}: the mission ended before its first step, so there is nothing to rebuild")
        return logbook

    def open(self) -> None:
        """Start or resume the file on disk: save a new mission's scenario, drop a partial line, and log the start."""
        if not self.progress.state:
            save_scenario(self._scenario, self._folder)
        self._file = JsonLines(self._folder / LOGBOOK)
        self._file.mend()
        self._add("mission", layout=self._problem.seed)
        self._force_folder_to_disk()

    def _force_folder_to_disk(self) -> None:
        for path in (*self._folder.iterdir(), self._folder):
            if path.is_file() or path == self._folder:
                sync(path)

    def _add(self, kind: str, **content: Any) -> None:
        """Append an event to the file, if that is open, and apply it to the state in memory."""
        entry = {"kind": kind} | content
        if self._file:
            self._file.append(entry, durable=kind == "progress")
        self._apply(entry)

    def _apply(self, entry: dict[str, Any]) -> None:
        """Update the state in memory with one event, whether new or read back from the file."""
        kind = entry["kind"]
        if kind == "mission" and entry["layout"] != self._problem.seed:
            raise InputError(f"{self._folder / LOGBOOK}: is of another scenario")
        if kind == "progress":
            self.progress = Progress(**entry["progress"])
        elif kind == "scan":
            scan = entries.scans_from(entry["scan"], self._problem.altitude)
            self.scans[scan.step][int(scan.robots[0])] = scan
        elif kind == "plan":
            self.roles[entry["step"]][entry["robot"]] = Role(entry["role"])
            self._expected[entry["step"] + 1][entry["robot"]] = np.array(entry["waypoint"])
        elif kind == "belief":
            self.beliefs[entry["belief"]["step"]] = entries.belief_from(entry["belief"])
        elif kind == "track":
            self._tracks[entry["robot"]][entry["rows"][0][0]] = np.array(entry["rows"])
        elif kind == "truth":
            self.truths[entry["step"]], self._lower_bound = np.reshape(entry["points"], (-1, 2)), entry["lower_bound"]

    def advance(self, **changes: Any) -> None:
        """Change these fields of `progress`, and force the logbook to disk."""
        self._add("progress", progress=vars(replace(self.progress, **changes)))

    def add_scan(self, scan: Scans) -> None:
        """Log one robot's scan, unless one is already logged for that robot and step."""
        if scan.robots[0] not in self.scans[scan.step]:
            self._add("scan", scan=vars(scan))

    def add_plan(self, step: int, robot: int, role: Role, waypoint: Floats) -> None:
        """Log a robot's role at this step, and the pose that it means to reach at the next."""
        self._add("plan", step=step, robot=robot, role=int(role), waypoint=waypoint)

    def add_belief(self, belief: Belief) -> None:
        self._add("belief", belief=entries.belief_entry(belief))

    def add_track(self, robot: int, rows: Floats) -> None:
        """Log a stretch of a drone's flown path, once: `rows` of time, x, y, z and tracking error."""
        if len(rows) and rows[0, 0] not in self._tracks.get(robot, ()):
            self._add("track", robot=robot, rows=rows)

    def add_truth(self, step: int, points: Floats, lower_bound: int) -> None:
        """Log the simulator's true landmark positions, (landmark, 2), and its lower bound on the steps."""
        self._add("truth", step=step, points=points, lower_bound=lower_bound)

    @property
    def belief(self) -> Belief:
        """The latest belief."""
        return self.beliefs[max(self.beliefs)]

    @property
    def is_over(self) -> bool:
        """Whether the work is done, the steps are used up, or no robot is left."""
        return self.belief.step >= 0 and (self._problem.is_last(self.belief) or not self.progress.has_robots)

    def _last_step_to_record(self) -> int:
        """Return the step at which the work ended, or else the current step, less one if cut off before its scans."""
        step = self.progress.step
        if self.belief.finished:
            return self.belief.step
        return step if self.scans[step] or self.is_over else max(step - 1, 0)

    def _build_record(self) -> Record:
        """Put the events in order of step. A robot that sent no scan is lost, at the waypoint that it last planned."""
        recorder = Recorder(self._scenario, self._folder.resolve().name)
        poses, belief, truth = self._problem.starts, self.beliefs[-1], None
        unheard = Role.LOST if self.progress.step >= 0 else Role.HOLD  # no scan is due during take-off
        for step in range(self._last_step_to_record() + 1):
            scans = Scans.join(step, list(self.scans[step].values()))
            poses, roles = poses.copy(), np.full(len(poses), unheard)
            for robot, waypoint in self._expected[step].items():
                poses[robot] = waypoint
            poses[scans.robots] = scans.poses
            roles[scans.robots] = [self.roles[step].get(robot, Role.HOLD) for robot in scans.robots.tolist()]
            belief, truth = self.beliefs.get(step, belief), self.truths.get(step, truth)
            recorder.add_scans(scans)
            recorder.add_frame(step, poses, roles, belief, truth)
        return recorder.finish(belief, self.progress.seconds, self._lower_bound, interrupted=not self.is_over)

    def write(self, report: bool) -> tuple[Record, str]:
        """Write the run folder. Return the record, and a summary to print."""
        record, flight = self._build_record(), ""
        write_run(record, self._folder, report=report)
        if self._tracks:
            figures = flight_figures([np.vstack(list(parts.values())) for parts in self._tracks.values()])
            (self._folder / "flight.json").write_text(json.dumps(figures, indent=1))
            known = [f"{name.replace('_', ' ')} {value:.3f} m" for name, value in figures.items() if value is not None]
            flight = f"flight       {', '.join(known)}\n"
        self._force_folder_to_disk()
        self.advance(written=True)
        return record, flight + summary_text(record, self._folder)
