"""Scenarios in latitude and longitude, and results that open on a map."""

import json
import re
import shutil
import subprocess
import zipfile
from pathlib import Path

import numpy as np
import pytest
import shapely
from pyproj import Transformer

import aia_core
from aia_core import limits
from aia_core.errors import InputError, InputWarning
from aia_core.geo.degrees import parse_degrees
from aia_core.geo.frame import LocalFrame
from fieldwork import FIJI, SVALBARD, ZURICH, Site, aia, result

FIELD, BARN = [[-100, -80], [100, -80], [100, 80], [-100, 80]], [[10, 10], [30, 10], [30, 30], [10, 30]]
HOSTILE = ['<b>&amp;"]]></name>', "=HYPERLINK(1)", "点é🛰", "007"]


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def ring(site, corners):
    return site.earth([*corners, corners[0]])[:, ::-1].tolist()


def placemark(site, name, corners, holes=(), shape="Polygon"):
    def coordinates(own):
        return "<coordinates>\n\t\t" + " ".join(f"{lon},{lat},0" for lon, lat in ring(site, own)) + " \n</coordinates>"

    inner = "".join(
        f"<innerBoundaryIs><LinearRing>{coordinates(hole)}</LinearRing></innerBoundaryIs>" for hole in holes
    )
    body = f"<outerBoundaryIs><LinearRing>{coordinates(corners)}</LinearRing></outerBoundaryIs>{inner}"
    body = body if shape == "Polygon" else coordinates(corners)
    note = "<description><![CDATA[<!DOCTYPE html>]]></description>"
    return f"<Placemark><name>{name}</name>{note}<{shape}>{body}</{shape}></Placemark>"


def kml(name, *placemarks):
    text = f'<?xml version="1.0" encoding="UTF-8"?>\n<kml xmlns="http://www.opengis.net/kml/2.2"><Document>{"".join(placemarks)}</Document></kml>'
    if name.endswith("kmz"):
        with zipfile.ZipFile(name, "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr("doc.kml", text)
    else:
        Path(name).write_text(text, "utf-8")
    return name


def geojson(name, kind, coordinates, **members):
    feature = {
        "type": "Feature",
        "properties": {"id": 1, "Name": "a"},
        "geometry": {"type": kind, "coordinates": coordinates},
    }
    Path(name).write_text(json.dumps({"type": "FeatureCollection", "features": [feature], **members}))
    return name


def load(site, **sections):
    keys = {"robots": {"starts": site.keys([[-50, -50]])}, "landmarks": {"items": [{"mean": site.keys([[60, 5]])[0]}]}}
    Path("site.yaml").write_text(json.dumps(keys | sections, ensure_ascii=False), "utf-8")
    return aia_core.load("site.yaml")


def on_site(site, scenario, points):
    return site.local(scenario.world.origin.frame.to_earth(np.array(points)[:, :2])[:, ::-1])


def assert_covers(site, scenario, corners, expected):
    assert shapely.Polygon(on_site(site, scenario, corners)).hausdorff_distance(shapely.Polygon(expected)) < 0.03


@pytest.mark.parametrize("place", [ZURICH, FIJI, SVALBARD, (-89.99, 0)])
def test_the_local_frame_is_the_tangent_plane(place):
    points, frame = np.random.default_rng(0).uniform(-3000, 3000, (50, 2)), LocalFrame(*place[::-1])
    assert Site(*place).local(frame.to_earth(points)[:, ::-1]) == pytest.approx(points, abs=1e-3)
    assert frame.to_local(frame.to_earth(points)) == pytest.approx(points, abs=1e-6)
    assert frame.distances([*vars(LocalFrame.centred_on(frame.to_earth(points))).values()])[0] < 1000


@pytest.mark.parametrize("text", ["47°22'36\"S", "S 47 22.6", "-47.376667", "47:22:36 S", "\u221247,376667°"])
def test_degrees_as_people_write_them(text):
    assert parse_degrees(text, "lat") == pytest.approx(-47.376667, abs=1e-6)


@pytest.mark.parametrize("place", [ZURICH, FIJI, SVALBARD])
def test_a_place_on_the_earth_stands_wherever_metres_do(place):
    site = Site(*place)
    item, corners = dict(zip(("mean", "truth"), site.keys([[60, 5], [61, 6]]), strict=True)), site.keys(FIELD)
    scenario = load(
        site,
        world={"area": corners, "obstacles": [site.keys(BARN)], "bounds": site.keys([[-110, 90], [110, -90]])},
        landmarks={"items": [item], "area": corners},
        faults={"unlisted": [{"truth": site.keys([[7, 8]])[0]}]},
    )
    for outline, expected in (
        (scenario.world.area, FIELD),
        (scenario.landmarks.area, FIELD),
        (scenario.world.obstacles[0], BARN),
    ):
        assert_covers(site, scenario, outline, expected)
    points = [scenario.robots.starts[0][:2], scenario.landmarks.items[0].truth, scenario.faults.unlisted[0].truth]
    assert on_site(site, scenario, points) == pytest.approx(np.array([[-50, -50], [61, 6], [7, 8]]), abs=0.01)
    assert np.diff(np.reshape(scenario.world.bounds, (2, 2)), axis=0)[0] == pytest.approx([220, 180], abs=0.1)


def projected(site):
    to_swiss = Transformer.from_crs("EPSG:4326", "EPSG:2056", always_xy=True).transform
    system = {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::2056"}}
    return geojson("a.geojson", "MultiPolygon", [[[to_swiss(*place) for place in ring(site, FIELD)]]], crs=system)


def cut_at_180(site):
    whole = shapely.Polygon([(lon % 360, lat) for lon, lat in ring(site, FIELD)])
    halves = [
        shapely.get_coordinates(shapely.clip_by_rect(whole, x, -90, x + 1, 90)) - (turn, 0)
        for x, turn in ((179, 0), (180, 360))
    ]
    return geojson("a.geojson", "MultiPolygon", [[half.tolist()] for half in halves])


@pytest.mark.parametrize(
    ("place", "make"),
    [
        (ZURICH, lambda site: kml("a.kml", placemark(site, "Field", FIELD))),
        (FIJI, lambda site: kml("a.kmz", placemark(site, "Field", FIELD))),
        (ZURICH, lambda site: kml("a.kml", placemark(site, "Walked", FIELD, shape="LineString"))),
        (
            ZURICH,
            lambda site: (
                kml("a.kml", placemark(site, "Barn", BARN), placemark(site, "Big field", FIELD)) + "#big field"
            ),
        ),
        (SVALBARD, lambda site: geojson("a.json", "Polygon", [ring(site, FIELD)])),
        (ZURICH, projected),
        (FIJI, cut_at_180),
    ],
)
def test_an_area_comes_from_a_map(place, make):
    site = Site(*place)
    scenario = load(site, world={"area": make(site)})
    assert_covers(site, scenario, scenario.world.area, FIELD)


def test_holes_and_files_of_zones_are_obstacles():
    site, shed = Site(*ZURICH), np.add(BARN, 40).tolist()
    pin = "<Placemark><Point><coordinates>8.54, 47.377</coordinates></Point></Placemark>"
    zones = kml("z.kml", f"<Folder><name>No fly</name>{placemark(site, 'Shed', shed)}{pin}</Folder>")
    with pytest.warns(InputWarning, match="1 of its shapes are points or lines"):
        scenario = load(
            site, world={"area": kml("a.kml", placemark(site, "Field", FIELD, [BARN])), "obstacles": zones + "#No fly"}
        )
    for outline, expected in zip(scenario.world.obstacles, (shed, BARN), strict=True):
        assert_covers(site, scenario, outline, expected)


def test_landmarks_come_from_pins_or_from_a_table_in_degrees():
    site = Site(*FIJI)
    ((lat, lon),) = site.earth([60, 5]).tolist()
    Path("tags.csv").write_text(f"Name;Latitude;Longitude\na;{lat};{lon}".replace(".", ","))
    for name in ("tags.csv", geojson("tags.geojson", "Point", [lon, lat, 3])):
        scenario = load(site, world={"area": site.keys(FIELD)}, landmarks={"file": name})
        (item,) = scenario.landmarks.items
        assert item.id == "a" and on_site(site, scenario, [item.mean])[0] == pytest.approx([60, 5], abs=0.01)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('<!DOCTYPE kml [<!ENTITY a "aaaa"><!ENTITY b "&a;&a;">]><kml>&b;</kml>', "declares XML entities"),
        ('<!DOCTYPE kml [<!ENTITY a SYSTEM "site.yaml">]><kml>&a;</kml>', "declares XML entities"),
        ("<kml><Document>", "not valid XML"),
        ("<kml/>", "holds no polygon"),
        ("<kml>" + "<Folder>" * 2000 + "</Folder>" * 2000 + "</kml>", "deep"),
        ("[" * 100_000, "not valid GeoJSON"),
        ('{"type": "Polygon"}', "'coordinates' is missing"),
        ('{"type": "Polygon", "coordinates": [[[-33.9, 151.2], [-33.9, 151.3], [-33.8, 151.2]]]}', "swapped"),
        ('{"type": "Polygon", "coordinates": [[[5e5, 5e6], [5e5, 5.1e6], [6e5, 5e6]]]}', "not degrees"),
        ('{"type": "Polygon", "coordinates": [[[8.54, 47.37], [8.55, 47.37], [8.54, 47.37]]]}', "three corners"),
    ],
    ids=range(10),
)
def test_a_bad_map_names_its_cause(text, cause):
    Path("a.kml").write_text(text)
    with pytest.raises(InputError, match=cause):
        load(Site(*ZURICH), world={"area": "a.kml"})


def test_a_map_past_the_limit_is_refused_however_well_it_is_packed():
    with pytest.raises(InputError, match="limit of 32 MiB"):
        load(Site(*ZURICH), world={"area": kml("a.kmz", " " * limits.GEOMETRY_BYTES)})


def test_places_that_could_mean_two_things_are_refused():
    site = Site(*ZURICH)
    world = {"area": site.keys(FIELD)}
    both = kml("a.kml", placemark(site, "Field", FIELD), placemark(site, "Barn", BARN))
    for sections, cause in [
        ({"world": {"area": both}}, "'Field', 'Barn'); choose one, as in 'a.kml#Field'"),
        (
            {"world": world, "robots": {"starts": [[0, 0]]}},
            "world.origin: is required, since robots.starts is in metres",
        ),
        ({"world": world, "robots": {"starts": [{"lat": 8.5417, "lon": 47.3769}]}}, "are lat and lon swapped?"),
        ({"world": world | {"origin": {"lat": 151.2, "lon": -33.9}}}, "are lat and lon swapped?"),
        ({"world": world | {"origin": [47.3, 8.5]}}, "name its parts"),
    ]:
        with pytest.raises(InputError, match=re.escape(cause)):
            load(site, **sections)


def run_near_180():
    site, truths = Site(-16.8, 180), [[0, 0.5], [-1, 1], [1, 1], [1, -1]]
    items = [
        {"id": name, "mean": place, "truth": place} for name, place in zip(HOSTILE, site.keys(truths), strict=True)
    ]
    load(
        site,
        world={"area": site.keys(np.divide(FIELD, 40))},
        robots={"starts": site.keys([[0, -1]])},
        landmarks={"items": items},
    )
    assert aia("run", "site.yaml", "--out", "out")[0] == 0
    return site, dict(zip(HOSTILE, truths, strict=True))


def test_results_carry_their_place_and_repeat_from_their_folder():
    site, truth = run_near_180()
    assert site.errors(result()["landmarks"], truth).max() < 0.2
    assert [mark.longitude for mark in aia_core.read_result("out").landmarks] == [
        e["longitude"] for e in result()["landmarks"]
    ]
    assert "latitude,longitude" in Path("out/landmarks.csv").read_text("utf-8")
    assert aia("run", "out", "--out", "again", "--no-report")[0] == 0
    assert result("again")["landmarks"] == result()["landmarks"]
    for feature in json.loads(Path("out/landmarks.geojson").read_text("utf-8"))["features"][4:]:
        parts = shapely.get_parts(shapely.geometry.shape(feature["geometry"]))
        assert len(parts) == 1 + (feature["properties"]["id"] == HOSTILE[0])
        area = sum(shapely.Polygon(site.local(shapely.get_coordinates(part)[:, ::-1])).area for part in parts)
        assert area == pytest.approx(
            np.pi * feature["properties"]["major_95"] * feature["properties"]["minor_95"], rel=0.04
        )


@pytest.mark.skipif(not shutil.which("ogrinfo"), reason="GDAL's ogrinfo is not installed")
@pytest.mark.parametrize(("name", "field"), [("landmarks.geojson", "id"), ("landmarks.kml", "Name")])
def test_gdal_reads_the_pins_and_their_names(name, field):
    site, truth = run_near_180()
    done = subprocess.run(["ogrinfo", "-ro", "-al", f"out/{name}"], capture_output=True, encoding="utf-8", check=True)
    assert not done.stderr and re.findall(rf"  {field} \(String\) = (.*)", done.stdout) == HOSTILE * 2
    pins = np.array(re.findall(r"POINT \((\S+) (\S+)\)", done.stdout), float)
    assert site.local(pins[:, ::-1]) == pytest.approx(np.array(list(truth.values())), abs=0.2)
    assert done.stdout.count("POLYGON (") == 4
