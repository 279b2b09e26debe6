"""Flies .plan files past the simulated landmarks, and logs what a radio with a GPS would."""

from collections.abc import Iterator
from datetime import datetime, timedelta, timezone
from pathlib import Path

import numpy as np

from aia_core.errors import InputError
from aia_core.files.tables import escape_formula, write_table
from aia_core.flightplan.folder import plan_files
from aia_core.flightplan.forecast import poses_along
from aia_core.flightplan.qgc import read_route
from aia_core.geo.frame import LocalFrame
from aia_core.numerics.arrays import Floats
from aia_core.output.folder import claim_folder, reporting_write_errors
from aia_core.scenario.schema import Scenario
from aia_core.simulation.truth import Truth

_POSE_HEADINGS = "Timestamp", "Latitude", "Longitude", "Relative altitude (m)", "Heading (rad)"


def _log_rows(scenario: Scenario, frame: LocalFrame, robot: int, route: Floats, first_step: int) -> Iterator[list[str]]:
    """Yields the log of one flight along `route`: a row for each reading, and for each pose that heard nothing."""
    truth, poses, start = Truth(scenario), poses_along(route, scenario.robots.stride), datetime.now(timezone.utc)
    listed = [str(item.id) for item in scenario.landmarks.items or ()]
    for step, (pose, (lon, lat)) in enumerate(zip(poses, frame.to_earth(poses[:, :2]), strict=True), first_step):
        scan = truth.sense(step, np.array([robot]), pose[None, [0, 1, 3]], pose[2:3])
        time = (start + timedelta(seconds=step * scenario.robots.step_time)).isoformat(timespec="milliseconds")
        cells, unlisted = [time, f"{lat:.8f}", f"{lon:.8f}", f"{pose[2]:.2f}", f"{pose[3]:.3f}"], iter(scan.unlisted)
        names = [escape_formula(listed[i] if i >= 0 else next(unlisted)) for i in scan.landmarks.tolist()]
        heard = [[name, f"{value:.3f}"] for name, value in zip(names, scan.values[:, 0].tolist(), strict=True)]
        yield from ([*cells, *reading] for reading in heard or [["", ""]])


def fly_plans(scenario: Scenario, plans: Path, out: Path | None, overwrite: bool) -> dict[Path, int]:
    """Simulates each .plan file in `plans` and writes its log to `out`. Returns each log's number of readings."""
    assert scenario.world.origin is not None
    frame, team = scenario.world.origin.frame, len(scenario.robots.starts or ())
    if not (routes := {path.stem: read_route(path, frame) for path in plan_files(plans)}):
        raise InputError(f"{plans}: holds no robot_N.plan")
    robots = {name: int(name.split("_")[1]) for name in routes}
    if max(robots.values()) >= team:
        raise InputError(f"{plans}: has a plan for robot_{max(robots.values())}, but the scenario has {team} robots")
    folder, written = claim_folder(out, f"{plans.name}-logs", overwrite=True), {}
    if (taken := [name for name in routes if (folder / f"{name}.csv").exists()]) and not overwrite:
        raise InputError(f"{folder}: already holds {taken[0]}.csv; choose another folder, or pass --overwrite")
    steps = np.zeros(team, np.int64)
    for name, route in routes.items():
        robot, sensor = robots[name], scenario.sensors[robots[name] % len(scenario.sensors)]
        rows = list(_log_rows(scenario, frame, robot, route, int(steps[robot])))
        steps[robot] += len(poses_along(route, scenario.robots.stride))
        with reporting_write_errors(folder):
            write_table(folder / f"{name}.csv", [*_POSE_HEADINGS, "Tag ID", sensor.column], rows)
        written[folder / f"{name}.csv"] = sum(bool(row[-1]) for row in rows)
    return written
