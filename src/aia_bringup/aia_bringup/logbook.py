"""Gathers a mission's messages, in whatever order they come, into the run folder."""

import json
from collections import defaultdict
from pathlib import Path

import numpy as np
from aia_msgs import msg

from aia_core.compiled import Floats
from aia_core.flight.figures import flight_figures
from aia_core.messages import Belief, Role, Scans
from aia_core.output.record import Record
from aia_core.output.recorder import Recorder
from aia_core.problem import Problem
from aia_core.scenario.store import load_scenario
from aia_ros import convert


class Logbook:
    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self.scans: dict[int, dict[int, Scans]] = defaultdict(dict)  # by step, then robot
        self.roles: dict[int, dict[int, Role]] = defaultdict(dict)
        self._expected: dict[int, dict[int, Floats]] = defaultdict(dict)  # for robots that then fall silent
        self.phases: dict[int, int] = {}
        self._tracks: dict[int, list[Floats]] = defaultdict(list)
        self.beliefs = {-1: problem.prior_belief()}
        self.truths: dict[int, Floats] = {}
        self._lower_bound: int | None = None

    @property
    def belief(self) -> Belief:
        return self.beliefs[max(self.beliefs)]

    def add_scan(self, robot: int, message: msg.RangeScan) -> None:
        scan = convert.scan_from(message, robot, self._problem)
        self.scans[scan.step].setdefault(robot, scan)

    def add_plan(self, robot: int, message: msg.Plan) -> None:
        waypoints = convert.table(message.waypoints, 3, "waypoints")
        convert.require(len(waypoints), "it has no waypoint")
        self.roles[message.step][robot] = convert.role_from(message.role)
        self._expected[message.step + 1][robot] = waypoints[0]

    def add_belief(self, message: msg.Belief) -> None:
        self.beliefs[message.step] = convert.belief_from(message, self._problem)

    def add_flight(self, robot: int, message: msg.FlightLog) -> None:
        count = len(message.times)
        columns = [
            convert.table(message.times, 1, "times", most=1e11),
            convert.table(message.positions, 3, "positions", count),
        ]
        self._tracks[robot].append(np.hstack([*columns, convert.table(message.errors, 1, "errors", count)]))
        self.phases[robot] = message.phase

    def write_flight(self, folder: Path) -> str:
        figures = flight_figures([np.vstack(parts) for parts in self._tracks.values()])
        (folder / "flight.json").write_text(json.dumps(figures, indent=1))
        return ", ".join(
            f"{name.replace('_', ' ')} {value:.3f} m" for name, value in figures.items() if value is not None
        )

    def add_truth(self, message: msg.Truth) -> None:
        self.truths[message.step] = convert.table(message.positions, 2, "positions", len(self._problem.priors.ids))
        self._lower_bound = message.lower_bound

    def record(self, scenario_path: str, folder: Path, last_step: int, seconds: float, interrupted: bool) -> Record:
        recorder = Recorder(load_scenario(scenario_path), folder.name)
        poses, belief, truth = self._problem.starts, self.beliefs[-1], None
        for step in range(last_step + 1):
            scans = Scans.join(step, list(self.scans[step].values()))
            poses, roles = poses.copy(), np.full(len(poses), Role.LOST)
            for robot, waypoint in self._expected[step].items():
                poses[robot] = waypoint
            poses[scans.robots] = scans.poses
            roles[scans.robots] = [self.roles[step].get(robot, Role.HOLD) for robot in scans.robots.tolist()]
            belief, truth = self.beliefs.get(step, belief), self.truths.get(step, truth)
            recorder.add_scans(scans)
            recorder.add_frame(step, poses, roles, belief, truth)
        return recorder.finish(belief, seconds, self._lower_bound, interrupted)
