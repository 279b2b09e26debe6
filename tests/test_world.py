"""Geometry against shapely and closed forms, and Nav2 maps against known cells."""

import math

import numpy as np
import pytest
import shapely
from PIL import Image

from aia_core import limits
from aia_core.errors import InputError, InputWarning
from aia_core.scenario.schema import WorldSection
from aia_core.world.geodesics import Geodesics
from aia_core.world.occupancy import OccupancyMap
from aia_core.world.space import Space
from aia_core.world.walls import clearance

SHADES = np.array([[0, 254, 254], [254, 254, 205]], np.uint8)
FREE = [[True, True, False], [False, True, True]]  # lowest row first


def space_with(*obstacles, radius=0.0):
    return Space(WorldSection(bounds=[0, 0, 10, 10], obstacles=list(obstacles)), radius, 0.2)


def read_map(tmp_path, picture, name="map.png", **keys):
    picture.save(tmp_path / name)
    keys = {"image": name, "resolution": 0.5, "origin": [0, 0, 0]} | keys
    (tmp_path / "map.yaml").write_text("".join(f"{key}: {value}\n" for key, value in keys.items()))
    return OccupancyMap.read(tmp_path / "map.yaml")


@pytest.mark.parametrize("enough", [0.1, 0.7, 20.0])
def test_clearance_matches_shapely(enough):
    random = np.random.default_rng(1)
    triangles = random.uniform(2, 8, (6, 1, 2)) + random.uniform(-1, 1, (6, 3, 2))
    walls = space_with(*triangles.tolist(), radius=0.1).walls
    outline = shapely.union_all(shapely.polygons(triangles)).boundary
    for a, b in random.uniform(1, 9, (300, 1, 2)) + random.uniform(-1, 1, (300, 2, 2)):
        expected = min(outline.distance(shapely.LineString([a, b])), enough)
        assert clearance(walls, *a, *b, enough) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("stride", [0.1, 0.2, 0.6, 1.0])
def test_a_wall_on_round_coordinates_has_no_gap(stride):
    """Its pieces then end on the borders of the index's buckets, where rounding decides which they are in."""
    walls = Space(WorldSection(bounds=[0, 0, 10, 10], obstacles=[[[4, 0], [9, 0], [9, 6], [4, 6]]]), 0, stride).walls
    for share in np.linspace(0.001, 0.999, 500).tolist():
        assert clearance(walls, 3.99, 6 * share, 4.01, 6 * share, 1e-5) == 0
        assert clearance(walls, 4 + 5 * share, 5.99, 4 + 5 * share, 6.01, 1e-5) == 0


def test_the_way_round_a_wall_matches_the_closed_form():
    starts = np.array([[2.0, 2.0]])
    geodesics = Geodesics(space_with([[4.9, 0], [5.1, 0], [5.1, 7], [4.9, 7]]), starts)
    behind, beside = geodesics.distances(starts, np.array([[8.0, 2.0], [3.0, 3.0]]))[0]
    assert behind == pytest.approx(2 * math.hypot(2.9, 5) + 0.2, rel=0.1)
    assert beside == pytest.approx(math.sqrt(2))


def test_a_full_wall_cuts_robots_off():
    starts = np.array([[2.0, 2.0], [8.0, 8.0]])
    geodesics = Geodesics(space_with([[4.9, 0], [5.1, 0], [5.1, 10], [4.9, 10]]), starts)
    assert np.isfinite(geodesics.distances(starts, np.array([[8.0, 2.0]]))).tolist() == [[False], [True]]


def test_an_outline_that_crosses_itself_blocks_both_lobes():
    space = space_with([[2, 2], [8, 8], [8, 2], [2, 8]])
    assert space.is_free(np.array([[3.0, 5], [7, 5], [5, 3]])).tolist() == [False, False, True]


@pytest.mark.parametrize(
    ("picture", "name", "keys"),
    [
        (Image.fromarray(SHADES), "map.pgm", {}),
        (Image.fromarray(SHADES), "map.png", {"mode": "Trinary", "negate": ""}),
        *((Image.fromarray(SHADES).convert(mode), "map.png", {}) for mode in ("RGB", "RGBA", "LA", "P")),
        (Image.fromarray(SHADES.astype(np.uint16) * 257), "map.png", {}),
        (Image.fromarray(255 - SHADES), "map.pgm", {"negate": 1}),
        (Image.fromarray(255 - SHADES), "map.pgm", {"negate": "true"}),
        (Image.fromarray(np.uint8([[100, 0, 0], [0, 10, 255]])), "map.pgm", {"mode": "raw"}),
        (Image.fromarray(np.uint8(np.dstack([np.full((2, 3), 254), (SHADES == 254) * 255]))), "map.png", {}),
    ],
)
def test_every_kind_of_image_gives_the_same_cells(tmp_path, picture, name, keys):
    assert read_map(tmp_path, picture, name, **keys).free.tolist() == FREE


def test_yaw_turns_a_map_about_its_origin(tmp_path):
    grid = read_map(tmp_path, Image.fromarray(SHADES), origin=[10, 20, math.pi / 2])
    assert grid.to_world(np.array([[3.0, 0], [0, 2]])) == pytest.approx(np.array([[10, 21.5], [9, 20]]))
    points = np.array([[9.75, 20.25], [9.25, 20.25], [9.75, 21.25], [9.25, 21.25], [10.25, 20.25]])
    assert grid.is_free(points).tolist() == [True, False, False, True, False]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"resolution": 0}, "resolution: should be greater"),
        ({"origin": [0, 0]}, "origin: .*at least 3"),
        ({"image": "absent.pgm"}, "absent.pgm: not a readable image"),
        ({"image": "map.yaml"}, "not a readable image"),
        ({"free_thresh": 0}, "no cell is free"),
        ({"free_thresh": 0.9}, "above occupied_thresh"),
    ],
)
def test_a_bad_map_names_the_cause(tmp_path, keys, message):
    with pytest.raises(InputError, match=message):
        read_map(tmp_path, Image.fromarray(SHADES), **keys)


@pytest.mark.parametrize(("rows", "message"), [(limits.MAP_PIXELS, "limit of"), (9, "not a readable image")])
def test_a_huge_or_truncated_image_is_refused(tmp_path, rows, message):
    (tmp_path / "cut.pgm").write_text(f"P5 2 {rows} 255\nab")
    with pytest.raises(InputError, match=message):
        read_map(tmp_path, Image.fromarray(SHADES), image="cut.pgm")


@pytest.mark.parametrize("image", ["/home/gone/maps/map.png", "C:\\maps\\map.png"])
def test_a_map_opens_after_a_move_and_with_no_yaw(tmp_path, image):
    grid = read_map(tmp_path, Image.fromarray(SHADES), image=image, origin="[1, 2, -nan]")
    assert (grid.free.tolist(), grid.yaw, grid.origin.tolist()) == (FREE, 0, [1, 2])


@pytest.mark.filterwarnings("error")
def test_a_threshold_that_frees_unknown_cells_is_warned_of(tmp_path):
    read_map(tmp_path, Image.fromarray(SHADES))
    with pytest.warns(InputWarning, match="free_thresh 0.25 makes its 1 grey, unknown cells free"):
        assert read_map(tmp_path, Image.fromarray(SHADES), free_thresh=0.25).free[0].all()
