"""What is to be flown for: a scenario's ground and landmarks, or those that a run has left."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import compress
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from aia_core import limits
from aia_core.errors import InputError
from aia_core.files.tables import read_table
from aia_core.files.text import read_text
from aia_core.geo.frame import LocalFrame
from aia_core.loading.layout import expand_scenario
from aia_core.loading.store import errors_prefixed_with
from aia_core.models.priors import Priors
from aia_core.models.vehicle import VehicleLimits
from aia_core.numerics.arrays import Floats
from aia_core.numerics.ellipses import ellipse_outline
from aia_core.output.console import listed
from aia_core.output.folder import FLOWN
from aia_core.scenario.parse import find_scenario_file, parse
from aia_core.scenario.schema import FaultsSection, Scenario
from aia_core.world.area import along_ground, search_area

SURE = 0.85  # of the reach, which a flight that cannot adapt counts on
_SURE_FOR_UNHEARD = 0.6  # a listed landmark that was not heard may be one of the weak
_LEAST_REACH = 1.4  # times the height, however little was heard
_LONGEST_REACH = 1.1  # times the stated or the learnt one
_SLIVER, _MISSED = 0.1, 0.005  # squared reaches, and the share of the area, that may stay unheard
_CHI2_999 = 13.8
_SLOWEST, _LOWEST = 0.5, 2.0  # m/s and m, for a drone
_USUAL_NOISE, _NOISE_FLOORS = 0.3, 5  # m; and those that make an accuracy
_MARGIN = 50.0  # m round all that is named, where no world is


@dataclass(frozen=True)
class Brief:
    name: str
    scenario: Scenario
    inputs: list[Path]
    targets: shapely.Geometry  # wherever a landmark that is still wanted may be
    marks: dict[str, Floats]  # the likeliest place of each that has one
    reaches: list[float]  # of each sensor, slant
    remarks: list[str]

    @property
    def vehicle(self) -> VehicleLimits:
        """The drones' speed and acceleration limits when their autopilots fly a stored mission file."""
        return VehicleLimits.on_stored_mission(self.scenario)

    @property
    def frame(self) -> LocalFrame:
        """The map frame round `world.origin`, which converts between metres and longitude and latitude."""
        assert self.scenario.world.origin is not None
        return self.scenario.world.origin.frame

    def along_ground(self, reach: float) -> float:
        """The horizontal distance that a slant `reach` covers, from the drones' height to the landmarks'."""
        return along_ground(reach, self.scenario.robots.altitude - self.scenario.landmarks.height)


@dataclass(frozen=True)
class _Run:
    landmarks: list[dict[str, Any]]
    reach: float | None  # as learnt
    tracks: list[Floats]


def _read_run(folder: Path) -> _Run:
    """Reads an earlier run's folder for its landmarks, the distance at which they were heard, and the robots' paths."""
    path, tracks = folder / "result.json", []
    try:
        result = json.loads(read_text(path, limits.TABLE_BYTES))
        reach = result.get("heard_within") or (result.get("calibration") or {}).get("reach")
        keys = "id", "status", "mean", "covariance"
        landmarks = [
            {key: entry[key] for key in keys}
            | {"heard": entry.get("readings", "offset" in entry), "heard_from": entry.get("heard_from")}
            for entry in result["landmarks"]
        ]
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise InputError(f"{path}: not a result file: {error!r}") from None
    if (poses := folder / (FLOWN if "counts" in result else "poses.csv")).exists():
        table = read_table(poses, ("robot", "x", "y"))
        robots, places = np.array(table.text("robot")), np.column_stack([table.array("x"), table.array("y")])
        known = np.isfinite(places).all(1)
        tracks = [places[known & (robots == name)] for name in dict.fromkeys(robots[known].tolist())]
    return _Run(landmarks, reach, tracks)


def _check_flyable(scenario: Scenario) -> None:
    """Raises an InputError if no mission file can be written for this scenario."""
    robots = scenario.robots
    if scenario.world.origin is None:
        raise InputError(
            "world.origin: a flight needs a place on the Earth; give it, as in {lat: 47.3769, lon: 8.5417}"
        )
    if scenario.world.map:
        raise InputError("world.map: an autopilot's geofence takes polygons; give world.area and world.obstacles")
    if robots.altitude < _LOWEST or robots.speed < _SLOWEST:
        key, example = ("altitude", 20) if robots.altitude < _LOWEST else ("speed", 5)
        raise InputError(f"robots.{key}: {getattr(robots, key):g} is too low to fly; try --set robots.{key}={example}")
    if not (robots.starts or robots.count):
        raise InputError("robots.starts: give each drone's take-off place, as in [{lat: 47.3769, lon: 8.5417}]")
    for sensor in (sensor for sensor in scenario.sensors if len(sensor.columns()) > 1):
        raise InputError(f"sensor.type: a {sensor.type} sensor's log could not be estimated")


def _with_defaults(scenario: Scenario, run: _Run | None, remarks: list[str]) -> Scenario:
    """The scenario with a field's noise, accuracy and bounds where it states none. Each is noted in `remarks`."""
    sensors, landmarks, world = list(scenario.sensors), scenario.landmarks, scenario.world
    for k, sensor in enumerate(sensors):
        if sensor.is_metric and "noise_slope" not in sensor.model_fields_set:
            floor = sensor.noise_floor if "noise_floor" in sensor.model_fields_set else _USUAL_NOISE
            sensors[k] = sensor.model_copy(update={"noise_slope": 0.0, "noise_floor": floor})
            remarks.append(f"the noise is taken to be {floor:g} m at every distance; see sensor.noise_floor")
    if not (landmarks.threshold or landmarks.accuracy or landmarks.within):
        if not sensors[0].is_metric:
            raise InputError("landmarks.accuracy: give the radius, in metres, to which each should be known")
        accuracy = round(_NOISE_FLOORS * sensors[0].noise_floor + 3.3 * scenario.robots.position_sigma, 2)
        landmarks = landmarks.model_copy(update={"accuracy": accuracy})
        remarks.append(f"landmarks.accuracy is taken to be {accuracy:g} m")
    if not (world.bounds or world.area):
        places = [start[:2] for start in scenario.robots.starts or ()] + list(landmarks.area or ())
        places += [item.mean for item in landmarks.items or () if item.mean]
        places += [entry["mean"] for entry in (run.landmarks if run else ()) if entry["heard"]]
        if not (run or landmarks.area or not landmarks.lacks_priors):
            raise InputError("landmarks.area: give the ground to search, as corners or as a KML or GeoJSON file")
        reach = max((s.range for s in sensors if s.range < np.inf), default=0.0)
        low, high = np.min(places, axis=0) - _MARGIN - reach, np.max(places, axis=0) + _MARGIN + reach
        world = world.model_copy(update={"bounds": np.r_[low, high].round().tolist()})
        remarks.append("with no world.area, the geofence is a box round the site")
    update = {"sensor": sensors if isinstance(scenario.sensor, list) else sensors[0], "landmarks": landmarks}
    return scenario.model_copy(update=update | {"world": world} | ({"faults": FaultsSection()} if run else {}))


def _outline(mean: Any, covariance: Any) -> shapely.Polygon:
    """A Gaussian's 99.9 % ellipse."""
    return shapely.Polygon(ellipse_outline(np.array(mean), np.array(covariance), _CHI2_999, 16))


def _within_hearing(outline: shapely.Polygon, place: list[float] | None, reach: float) -> shapely.Geometry:
    """The part of an ellipse within `reach` of the `place` it was heard from. A ring's ellipse holds much more."""
    if place is None:
        return outline
    disc = shapely.Point(place).buffer(_LONGEST_REACH * reach, quad_segs=4)
    return outline.intersection(disc) if outline.intersects(disc) else outline


def _unheard_ground(run: _Run, area: shapely.Geometry, reach: float) -> shapely.Geometry:
    """The parts of `area` farther than `reach` from the run's tracks, less slivers that are not worth a flight."""
    cell = reach / 10
    passed = np.unique((np.vstack([np.zeros((0, 2)), *run.tracks]) / cell).round(), axis=0) * cell
    left = area.difference(shapely.union_all(shapely.buffer(shapely.points(passed), reach, quad_segs=4)))
    parts = [part for part in shapely.get_parts(left) if part.area > min(_SLIVER * reach**2, area.area / 100)]
    return shapely.MultiPolygon(parts if sum(part.area for part in parts) > _MISSED * area.area else [])


def _wanted(scenario: Scenario, run: _Run | None) -> tuple[dict[str, tuple[Any, Any]], list[str]]:
    """The mean and covariance of each landmark that is still wanted, and the ids of those that may be anywhere."""
    priors = Priors.of(scenario)
    anywhere = set(compress(priors.ids, priors.anywhere))
    if run:
        left = [entry for entry in run.landmarks if entry["status"] != "localised"]
        anywhere &= {entry["id"] for entry in left if not entry["heard"]}
        beliefs = {entry["id"]: (entry["mean"], entry["covariance"]) for entry in left}
    else:
        is_open = ~scenario.landmarks.is_met_by(priors.covariance)
        beliefs = {priors.ids[i]: (priors.mean[i], priors.covariance[i]) for i in np.flatnonzero(is_open)}
    return {name: own for name, own in beliefs.items() if name not in anywhere}, sorted(anywhere)


def load_brief(source: str, overrides: Mapping[str, Any]) -> Brief:
    """Reads what to fly for from `source`: a scenario, or a run folder whose unfinished work is to be done."""
    path = find_scenario_file(source)
    scenario, inputs = parse(path, overrides, discover=True)
    is_run = Path(source).is_dir() and (path.parent / "result.json").exists()
    run, remarks = _read_run(path.parent) if is_run else None, list[str]()
    has_site = bool(scenario.world.bounds or scenario.world.area or scenario.landmarks.area)
    with errors_prefixed_with(path):
        _check_flyable(scenario)
        scenario = expand_scenario(_with_defaults(scenario, run, remarks))
    if scenario.landmarks.motion or any(item.motion for item in scenario.landmarks.items or ()):
        remarks.append("these flights cannot follow a landmark that moves, and the accuracy supposes that none does")
    reaches, rise = scenario.sensor_ranges, scenario.robots.altitude - scenario.landmarks.height
    if run and run.reach and len(reaches) == 1:
        reaches = [min(max(run.reach, _LEAST_REACH * abs(rise)), reaches[0])]
    site, reach, (beliefs, anywhere) = search_area(scenario), min(reaches), _wanted(scenario, run)
    heard_from = {entry["id"]: entry["heard_from"] for entry in run.landmarks} if run else {}
    farthest = max(*scenario.sensor_ranges, run and run.reach or 0.0)
    outlines = [_within_hearing(_outline(*own), heard_from.get(name), farthest) for name, own in beliefs.items()]
    # A long ellipse says only that it is somewhere in that part of the site.
    targets = [own.intersection(site) if own.length > 2 * reach and own.intersects(site) else own for own in outlines]
    if has_site and (anywhere or scenario.landmarks.discover):
        sure = along_ground(reach * (_SURE_FOR_UNHEARD if anywhere else 1.0), rise)
        targets.append(_unheard_ground(run, site, sure) if run else site)
        if anywhere and targets[-1].is_empty:
            remarks.append(f"{listed(anywhere)}: not heard, though no ground is left; check that they work")
    marks = {name: np.array(mean) for name, (mean, _) in beliefs.items()}
    return Brief(Path(source).stem, scenario, inputs, shapely.union_all(targets), marks, reaches, remarks)
