"""Writes a folder of plans, and says what is in it."""

import re
from pathlib import Path

import numpy as np
import shapely

from aia_core.errors import InputError
from aia_core.flightplan.brief import Brief
from aia_core.flightplan.page import ROUTE_COLOURS, expectation, minutes, write_plan_page
from aia_core.flightplan.planner import Planned
from aia_core.flightplan.qgc import write_plan
from aia_core.geo.kml import Kml
from aia_core.output.console import align_rows
from aia_core.output.folder import claim_folder, refuse_to_overwrite_inputs, reporting_write_errors
from aia_core.output.scene import COLOURS


def plan_files(folder: Path) -> list[Path]:
    """The folder's mission files, in order of drone and battery."""
    named = [path for path in folder.glob("robot_*.plan") if re.fullmatch(r"robot_\d+(_\d+)?", path.stem)]
    return sorted(named, key=lambda path: [int(number) for number in path.stem.split("_")[1:]])


def _own_files(folder: Path) -> list[Path]:
    """The files in the folder that `aia plan` would write or replace."""
    return [path for path in (*plan_files(folder), folder / "flights.kml", folder / "report.html") if path.exists()]


def claim_plan_folder(out: Path | None, brief: Brief, overwrite: bool) -> Path:
    """Makes the folder for the plans. Raises an InputError if a run, an input or an earlier plan would be lost."""
    if out and (out / "result.json").exists():
        raise InputError(f"{out}: holds a run, whose report would be written over; choose another folder for --out")
    folder = claim_folder(out, f"{brief.name}-plan", overwrite=True)
    refuse_to_overwrite_inputs(clashes := _own_files(folder), brief.inputs)
    if clashes and not overwrite:
        raise InputError(f"{folder}: already holds {clashes[0].name}; choose another folder, or pass --overwrite")
    return folder


def _write_kml(planned: Planned, path: Path) -> None:
    kml, frame, airspace = Kml(planned.brief.name), planned.brief.frame, planned.airspace
    for flight in planned.flights:
        colour, route = ROUTE_COLOURS[flight.robot % len(ROUTE_COLOURS)], flight.path
        data = {"seconds": round(flight.seconds), "metres": round(flight.metres)}
        kml.route("Flights", flight.name, colour, np.column_stack([frame.to_earth(route[:, :2]), route[:, 2]]), data)
        if flight.battery == 1:
            kml.point("Pads", flight.name, colour, frame.to_earth(route[0, :2])[0])
    zones = [("geofence", "area", airspace.fence), *(("no-fly zone", "missed", zone) for zone in airspace.keep_out)]
    for name, colour, zone in zones:
        kml.polygon("Geofence", name, COLOURS[colour], frame.to_earth(shapely.get_coordinates(zone.exterior)))
    kml.write(path)


def write_plans(planned: Planned, folder: Path, autopilot: str, report: bool) -> None:
    """Replaces the folder's plans with a mission file for each flight, a KML map, and a report if asked."""
    origin = planned.brief.scenario.world.origin
    with reporting_write_errors(folder):
        for stale in _own_files(folder):  # one from an earlier plan would not keep clear of these
            stale.unlink()
        for flight in planned.flights:
            path, ground = folder / f"{flight.name}.plan", origin and origin.alt or 0.0
            write_plan(flight, planned.airspace, planned.brief.frame, ground, autopilot, path)
        if planned.flights:
            _write_kml(planned, folder / "flights.kml")
        if planned.flights and report:
            write_plan_page(planned, folder / "report.html")


def summary_text(planned: Planned, folder: Path) -> str:
    remarks = [("note", remark) for remark in planned.remarks]
    if not planned.flights:
        return align_rows([("flights", "none: nothing is left to fly for"), *remarks])
    rows = [
        (one.name, f"{minutes(one.seconds)}, {one.metres:,.0f} m, up to {one.waypoints[:, 2].max():g} m high")
        for one in planned.flights
    ]
    idle = sorted(set(range(len(planned.airspace.pads))) - {flight.robot for flight in planned.flights})
    rows += [("not needed", ", ".join(f"robot_{robot}" for robot in idle))] * bool(idle)
    rows += [
        ("in all", f"{minutes(planned.seconds)}, with the drones flying at once"),
        ("expect", expectation(planned)),
    ]
    report = folder / "report.html"
    return align_rows([*rows, *remarks, ("written to", str(report if report.exists() else folder))])
