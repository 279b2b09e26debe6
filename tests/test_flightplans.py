"""`aia plan`, judged by a pilot that reads only the .plan files."""

import json
import re
import shutil
import socket
import subprocess
import sys
import time
from itertools import combinations, pairwise
from pathlib import Path

import numpy as np
import pytest
import shapely
from scipy.spatial import cKDTree

import manual
from aia_core.flightplan.airspace import VisibilityGraph
from aia_core.flightplan.forecast import Forecast, poses_along
from fieldwork import FIJI, ZURICH, Site, aia, refusal, result, write
from support import scenario

SITE = Site(*ZURICH)
FIELD = {
    "world": {"bounds": [0, 0, 500, 500], "origin": SITE.origin},
    "robots": {"speed": 5, "radius": 2, "altitude": 20, "count": 4, "region": [5, 5, 30, 30], "endurance": 600},
    "sensor": {"range": 60, "noise_slope": 0, "noise_floor": 0.3},
    "landmarks": {"accuracy": 1, "discover": True},
}
TAKE_OFF, SPEED, WAYPOINT, RETURN = 22, 178, 16, 20


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def plan(*options, out="plans", source="site.yaml", **sections):
    Path("site.yaml").write_text(
        json.dumps({key: FIELD.get(key, {}) | sections.get(key, {}) for key in FIELD | sections})
    )
    status, text = aia("plan", source, "--out", out, *options)
    assert status == 0, text
    return text


class Mission:
    def __init__(self, path, site=SITE):
        document = json.loads(path.read_text())
        items, self.name, self.robot = document["mission"]["items"], path.stem, int(path.stem.split("_")[1])
        assert [item["command"] for item in items] == [TAKE_OFF, SPEED, *[WAYPOINT] * (len(items) - 3), RETURN]
        places = np.array([item["params"][4:] for item in items if item["command"] in (TAKE_OFF, WAYPOINT)])
        home, self.speed = [*site.local(document["mission"]["plannedHomePosition"][:2])[0], 0], items[1]["params"][1]
        self.route = np.vstack([home, np.column_stack([site.local(places[:, :2]), places[:, 2]]), home])
        assert np.abs(self.route[[1, -2], :2] - home[:2]).max() < 0.01
        fences = [
            (own["inclusion"], shapely.Polygon(site.local(own["polygon"]))) for own in document["geoFence"]["polygons"]
        ]
        (self.fence,), self.zones = (
            [shape for kind, shape in fences if kind == inclusion] for inclusion in (True, False)
        )
        legs = np.diff(self.route, axis=0)
        self.times = np.r_[0, (np.hypot(*legs.T[:2]) / self.speed + np.abs(legs[:, 2]) / 1.5).cumsum()]

    def at(self, interval):
        times = np.arange(0, self.times[-1], interval)
        return times, np.column_stack([np.interp(times, self.times, axis) for axis in self.route.T])

    def log(self, tags, reach, random, site=SITE):
        """Writes what a 0.3 m radio with an offset hears, every 2 s, and the poses between."""
        times, places = self.at(2.0)
        distances, rows = np.linalg.norm(places[:, None] - np.array(list(tags.values())), axis=2), []
        for t, place, z, row in zip(times, site.earth(places[:, :2]), places[:, 2], distances, strict=True):
            heard = [(tag, d + 0.2 + random.normal(0, 0.3)) for tag, d in zip(tags, row, strict=True) if d < reach]
            rows += [(t, *place, z + 430, *reading) for reading in heard or [("", "")]]
        return write(f"logs/{random.integers(10**9)}.csv", "time,lat,lon,alt,tag,range", rows)


def missions(folder="plans", site=SITE):
    return [Mission(path, site) for path in sorted(Path(folder).glob("*.plan"))]


def assert_safe(flights, endurance, apart=4.0):
    for flight in flights:
        track = shapely.LineString(flight.route[:, :2])
        assert flight.times[-1] < endurance and flight.fence.contains(track)
        assert min(track.distance(edge) for edge in (flight.fence.exterior, *flight.zones)) > 1.99
    for a, b in combinations(flights, 2):
        if a.robot != b.robot:
            assert cKDTree(a.at(0.05)[1]).query(b.at(0.05)[1])[0].min() > apart - 0.02


def estimate(logs, out):
    aia("estimate", "site.yaml", *(f"--log={log}" for log in logs), "--out", out, "--no-report")
    return [entry for entry in result(out)["landmarks"] if entry["status"] == "localised"]


@pytest.mark.slow
@pytest.mark.parametrize(("reach", "at_first"), [(60, 18), (38, 0)])
def test_the_field_is_flown_blind_and_a_second_round_finishes_it(reach, at_first):
    random = np.random.default_rng(reach)
    tags = {f"t{k}": [*random.uniform(0, 500, 2), random.normal(0, 1)] for k in range(20)}
    plan()
    assert_safe(first := missions(), 600)
    assert {flight.robot for flight in first} == {0, 1, 2, 3}
    logs = [flight.log(tags, reach, random) for flight in first]
    assert at_first <= len(found := estimate(logs, "first")) <= (20 if at_first else 19)
    text = plan(source="first", out="again")
    assert_safe(second := missions("again"), 600)
    if len(found) == 20:
        assert not second and "nothing is left" in text
    found = estimate(logs + [flight.log(tags, reach, random) for flight in second], "second") if second else found
    assert len(found) == 20 and SITE.errors(found, {tag: place[:2] for tag, place in tags.items()}).max() < 1.5


def test_a_slow_climber_is_planned_for_within_its_battery():
    plan(world={"bounds": [0, 0, 300, 300]}, robots={"climb_rate": 0.2, "count": 2}, flight={"max_speed": 4})
    for flight in missions():
        legs = np.diff(flight.route, axis=0)
        assert flight.speed == 4 and np.hypot(*legs.T[:2]).sum() / 4 + np.abs(legs[:, 2]).sum() / 0.2 < 600


def test_only_the_ground_that_a_lost_drone_left_is_flown_again():
    random, tags = np.random.default_rng(0), {"a": [250, 30, 0], "b": [30, 250, 0], "c": [470, 470, 0]}
    plan()
    flown = [flight for flight in missions() if flight.robot != 3]
    estimate([flight.log(tags, 60, random) for flight in flown], "first")
    plan(source="first", out="again")
    before, again = (np.vstack([flight.at(1)[1] for flight in own]) for own in (flown, missions("again")))
    cells = np.indices((26, 26)).reshape(2, -1).T * 20
    assert cKDTree(np.vstack([before, again])[:, :2]).query(cells)[0].max() < 56
    assert 0 < len(again) < len(before) / 2


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_plans_keep_apart_inside_the_fence_and_within_the_battery(seed):
    random, site = np.random.default_rng(seed), Site(*FIJI)
    angles = np.sort(random.uniform(0, 0.6, 9) + np.arange(9) * 0.7)
    area = (random.uniform(130, 260, (9, 1)) * np.column_stack([np.cos(angles), np.sin(angles)])).tolist()
    zones = [
        (random.uniform(30, 110, 2) * side + [[0, 0], [50, 5], [20, 45]]).tolist()
        for side in ((1, 1), (-1.6, 0.5), (0.3, -1.6))
    ]
    starts = (
        [[10 * k - 30, 0] for k in range(seed + 1)]
        if seed % 2
        else [[-60, -60], [0, 0], [12, 0], [70, -20]][: seed + 1]
    )
    endurance = [300, 900][seed % 3 == 1]
    world = {"bounds": None, "area": area, "obstacles": zones, "origin": site.origin}
    text = plan(world=world, robots={"starts": starts, "count": None, "region": None, "endurance": endurance})
    assert_safe(flights := missions(site=site), endurance)
    assert flights[0].fence.symmetric_difference(shapely.Polygon(area)).area < 10
    assert (
        shapely.union_all(flights[0].zones)
        .buffer(0.01)
        .covers(shapely.Polygon(zones[0]).intersection(flights[0].fence))
    )
    assert float(re.search(r"at ([\d.]+) % of its places", text)[1]) > 93


def test_listed_landmarks_get_visits_and_not_a_sweep():
    items = [{"id": "<b>", "mean": [400, 400], "sigma": 5}, {"id": "known", "mean": [30, 480], "sigma": 0.1}]
    assert "not needed" in plan(landmarks={"discover": False, "items": items})
    (flight,) = missions()
    assert flight.times[-1] < 320 and "&lt;b&gt;" in Path("plans/report.html").read_text("utf-8")
    (found,) = estimate([flight.log({"<b>": [408, 393, 2]}, 60, np.random.default_rng(0))], "out")[:1]
    assert found["mean"] == pytest.approx([408, 393], abs=0.7)


def test_an_accuracy_out_of_reach_is_said_to_be():
    assert "robots.position_sigma cannot give 1 m" in plan(robots={"position_sigma": 1.5})
    assert_safe(missions(), 600)


def test_the_forecast_is_the_scatter_of_least_squares():
    from scipy.optimize import least_squares

    site, random = scenario("search", robots__step_time=1), np.random.default_rng(0)
    route, tag = np.array([[-40, -10, 20], [40, -15, 20], [40, 25, 20], [0, 30, 20.0]]), np.array([5.0, 0, 0])
    forecast = Forecast(site, [100], tag[None, :2])
    forecast.add_readings_along(route, 0)
    poses, errors, sigmas = poses_along(route, 5)[:, :3], [], np.array([20, np.hypot(0.3, 0.225), 0.0125])
    for _ in range(300):
        z, offset, scale = random.normal(0, sigmas * (0.05, 1, 1))
        ranges = (
            (1 + scale) * np.linalg.norm(poses - tag - (0, 0, z), axis=1) + offset + random.normal(0, 0.3, len(poses))
        )

        def misses(p, ranges=ranges):
            return np.r_[((1 + p[4]) * np.linalg.norm(poses - p[:3], axis=1) + p[3] - ranges) / 0.3, p[2:] / sigmas]

        errors.append(least_squares(misses, [*tag, 0, 0]).x[:2] - tag[:2])
    assert forecast.radii()[0] == pytest.approx(
        np.sqrt(5.991) * np.linalg.det(np.cov(np.transpose(errors))) ** 0.25, rel=0.12
    )
    straight = Forecast(site, [100], tag[None, :2])
    straight.add_readings_along(route[:2], 0)
    assert straight.radii()[0] == np.inf


def test_routes_are_the_shortest_round_obstacles():
    region = shapely.box(0, 0, 10, 10).difference(shapely.box(4, -1, 6, 7))
    way = VisibilityGraph(region).route(np.array([1.0, 3]), np.array([9.0, 3]))
    assert sum(np.linalg.norm(b - a) for a, b in pairwise(way)) == pytest.approx(12)
    assert VisibilityGraph(region.difference(shapely.box(4, 6, 6, 11))).route(way[0], way[-1]) is None


@pytest.mark.parametrize(
    ("setting", "cause"),
    [
        ("world.origin=", "needs a place on the Earth"),
        ("robots.altitude=0", "too low to fly"),
        ("robots.endurance=60", "robots.endurance"),
        ("sensor.type=position", "could not be estimated"),
    ],
)
def test_what_cannot_be_flown_is_refused(setting, cause):
    Path("site.yaml").write_text(json.dumps(FIELD))
    assert cause in refusal("plan", "site.yaml", "--set", setting, "--out", "plans")
    assert not Path("plans").exists()


def test_no_plan_of_an_earlier_set_is_left_among_the_new():
    plan("--no-report")
    assert "--overwrite" in refusal("plan", "site.yaml", "--out", "plans")
    plan("--overwrite", "--no-report", robots={"count": 1, "endurance": None})
    assert sorted(path.name for path in Path("plans").iterdir()) == ["flights.kml", "robot_0.plan"]


IMPORT = """
import json, sys
from mavsdk import ComponentType, Configuration, Mavsdk
from mavsdk.plugins.mission_raw import MissionRaw

sdk = Mavsdk(Configuration.create_with_component_type(ComponentType.GROUND_STATION))
sdk.add_any_connection(f"udpin://127.0.0.1:{sys.argv[1]}")
missions = MissionRaw(sdk.first_autopilot(30))
plans = [missions.import_qgroundcontrol_mission(path) for path in sys.argv[2:]]
rows = [[[[i.command, i.x, i.y, i.z] for i in items] for items in (p.mission_items, p.geofence_items)] for p in plans]
open("imported.json", "w").write(json.dumps(rows))
"""


@pytest.mark.parametrize(("autopilot", "number"), [("px4", 12), ("ardupilot", 3)])
def test_mavsdk_imports_every_plan(autopilot, number):
    pytest.importorskip("mavsdk", reason="MAVSDK is not installed")
    from pymavlink.dialects.v20.common import MAVLink

    plan(
        "--autopilot", autopilot, world={"obstacles": [[[200, 200], [260, 200], [230, 250]]]}, robots={"endurance": 420}
    )
    paths, link = sorted(Path("plans").glob("*.plan")), MAVLink(None, 1, 1)
    with socket.socket(type=socket.SOCK_DGRAM) as spare:
        spare.bind(("127.0.0.1", 0))
        address = spare.getsockname()
    command = [sys.executable, "-c", IMPORT, str(address[1]), *paths]
    with socket.socket(type=socket.SOCK_DGRAM) as vehicle, subprocess.Popen(command) as importer:
        vehicle.bind(("127.0.0.1", 0))
        while importer.poll() is None:
            vehicle.sendto(link.heartbeat_encode(2, number, 0, 0, 3).pack(link), address)
            time.sleep(0.1)
    assert importer.returncode == 0 and len(paths) > 4
    for (items, fence), flight in zip(json.loads(Path("imported.json").read_text()), missions(), strict=True):
        items = np.array(items)[int(autopilot == "ardupilot") :]  # which is given its home first
        places = items[np.isin(items[:, 0], (TAKE_OFF, WAYPOINT))]
        assert items[[0, 1, -1], 0].tolist() == [TAKE_OFF, SPEED, RETURN]
        assert np.c_[SITE.local(places[:, 1:3] / 1e7), places[:, 3]] == pytest.approx(flight.route[1:-1], abs=0.02)
        assert [row[0] for row in fence] == [5001] * 4 + [5002] * 3


@pytest.mark.skipif(not shutil.which("ogrinfo"), reason="GDAL's ogrinfo is not installed")
def test_gdal_reads_the_flights():
    plan("--no-report")
    done = subprocess.run(["ogrinfo", "-ro", "-al", "plans/flights.kml"], capture_output=True, text=True, check=True)
    assert not done.stderr and done.stdout.count("LINESTRING Z") == len(missions())


def test_the_manuals_round_trip_runs():
    page = (manual.DOCS / "survey.md").read_text("utf-8")
    statuses = [aia(*command) for command in manual.commands("survey.md")]
    assert len(statuses) >= 5 and {status for status, _ in statuses} <= {0, 3} and statuses[-1][0] == 0, statuses
    assert re.search(r"```yaml\n(.*?)```", page, re.DOTALL)[1] in Path("site/site.yaml").read_text()
    pins = Path("results2/landmarks.kml").read_text("utf-8")
    assert pins.count("<Point>") == 12
