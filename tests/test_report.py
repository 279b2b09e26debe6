"""The report in a real browser, and the animation, from records whose content is known."""

import os
import shutil
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
import shapely
from PIL import Image, ImageColor
from selenium import webdriver
from selenium.webdriver import ActionChains, Keys
from selenium.webdriver.support.wait import WebDriverWait

from aia_core.estimation.reasons import AMBIGUOUS
from aia_core.loading.store import load_scenario
from aia_core.mission.loop import simulate
from aia_core.models.messages import Findings, Role, Status
from aia_core.numerics.ellipses import CHI2_95
from aia_core.output.animation import write_animation
from aia_core.output.record import Frame, Readings, Record
from aia_core.output.report import write_report
from aia_core.output.scene import COLOURS, STATUS_STYLES, ellipses
from aia_core.scenario.schema import Scenario
from support import field

HOSTILE = ("</script><script>window.hit=1</script>", "<!--<script>", "\"'&amp; <img src=x>", "{{data}} $\\x$", "点é🛰")
WALL, FLOOR = (list(ImageColor.getrgb(COLOURS[name])) for name in ("wall", "floor"))


def make_record(robots=3, landmarks=5, frames=30, readings=2000, shift=0.0, noise=1.0, **sections):
    """Robots drive east while the landmarks are localised one by one. `noise` scales the stated sigma."""
    random = np.random.default_rng(1)
    truth = random.uniform(1, 9, (landmarks, 2)) + shift
    scenario = Scenario.model_validate(
        {
            "world": {"bounds": [shift, shift, shift + 10, shift + 10]},
            "landmarks": {"items": [{"mean": mean, "sigma": 0.3} for mean in truth.tolist()]},
            "sensor": {"noise_slope": 0.02},
        }
        | sections
    )
    starts = np.column_stack([random.uniform(1, [3, 9], (robots, 2)) + shift, np.zeros(robots)])
    history = []
    for step, share in enumerate(np.linspace(1, 0, frames)[::-1]):
        done = np.arange(landmarks) < share * landmarks
        covariance = np.where(done, 1e-3, 0.09)[:, None, None] * np.array([[1, 0.3], [0.3, 0.5]])
        poses, roles = starts + [6 * share, 0, 0], np.full(robots, Role.GATHER)
        history.append(Frame(2.0 * step, poses, roles, truth + 0.001, covariance, done.astype(int), truth))
    step = np.sort(random.integers(frames, size=readings))
    robot, landmark = random.integers(robots, size=readings), random.integers(landmarks, size=readings)
    origin = np.array([frame.poses for frame in history])[step, robot, :2]
    distance = np.hypot(*(truth[landmark] - origin).T)
    ranges = distance + noise * np.maximum(0.01, 0.02 * distance) * random.normal(size=readings)
    return Record(
        "trial",
        scenario,
        tuple(f"robot_{index}" for index in range(robots)),
        tuple(map(str, range(landmarks))),
        history,
        Readings(
            2.0 * step,
            robot,
            landmark,
            np.column_stack([ranges, np.zeros(readings)]),
            np.c_[origin, 0 * origin],
            0 * robot,
        ),
        np.zeros(landmarks, bool),
        0.5,
        Findings(np.zeros((landmarks, 2)), np.zeros((landmarks, 2)), [""] * landmarks, {}),
        lower_bound=17,
    )


def make_log():
    """Survey coordinates and clock times, no world, a robot heard late and a landmark left undecided."""
    record = make_record(shift=4.5e6, world={})
    frames = [replace(frame, time=frame.time + 1.7e9, truth=None) for frame in record.frames]
    frames[0].poses[1] = np.nan
    frames[-1].status[4] = Status.OPEN
    return replace(
        record,
        frames=frames,
        readings=replace(record.readings, time=record.readings.time + 1.7e9),
        ambiguous=np.arange(5) >= 3,
        from_log=True,
        interrupted=True,
        counts={"<b>unknown</b> landmark": 12},
        findings=Findings(
            np.array([[0, 0.4], [0, 0.3], [0, 0.25], [0, 0.5], [0, np.inf]]),
            np.tile([0.0, 0.05], (5, 1)),
            ["", "", "", "", AMBIGUOUS],
            {"scale": 1.0021, "outliers": 0.031, "lag": 0.312, "lag_sigma": 0.02},
        ),
    )


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    programs = {name: shutil.which(name) for name in ("chromium", "chromedriver")}
    for name, found in programs.items():
        if found is None:
            pytest.skip(f"{name} is not on PATH")
    options = webdriver.ChromeOptions()
    options.binary_location = programs["chromium"]
    for flag in (
        "--headless",
        "--disable-gpu",
        "--disable-quic",
        "--no-first-run",
        "--disable-background-networking",
        "--disable-component-update",
        "--disable-sync",
        "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE localhost, EXCLUDE 127.0.0.1",
        "--window-size=1200,1100",
        f"--user-data-dir={tmp_path_factory.mktemp('profile')}",
    ):
        options.add_argument(flag)
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        options.add_argument("--no-sandbox")
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(programs["chromedriver"])) as driver:
        yield driver


@pytest.fixture
def show(browser, tmp_path):
    """Opens a record's report, and afterwards fails the test if the page logged anything."""

    def open_report(record):
        write_report(record, tmp_path / "report.html")
        browser.get((tmp_path / "report.html").as_uri())
        return browser

    yield open_report
    assert browser.get_log("browser") == []


def find(page, selector):
    return page.find_element("css selector", selector)


def texts(page, selector):
    return page.execute_script("return [...document.querySelectorAll(arguments[0])].map(n => n.textContent)", selector)


def picture(page):
    return page.execute_script("return byId('scene').toDataURL()")


def frame_shown(page):
    return int(find(page, "#slider").get_property("value"))


def colour_at(page, x, y):
    return page.execute_script(
        """const {canvas, view} = player, scale = view.scale * devicePixelRatio;
        const column = canvas.width / 2 + (arguments[0] - run.origin[0] - view.x) * scale;
        const row = canvas.height / 2 - (arguments[1] - run.origin[1] - view.y) * scale;
        const probe = new OffscreenCanvas(1, 1).getContext("2d");
        probe.drawImage(canvas, -Math.floor(column), -Math.floor(row));
        return [...probe.getImageData(0, 0, 1, 1).data.slice(0, 3)];""",
        x,
        y,
    )


@pytest.mark.slow
def test_it_plays_scrubs_and_obeys_keys(show):
    page = show(make_record())
    assert texts(page, "#verdict") == ["Every landmark localised"]
    assert "lower bound 17" in find(page, "#figures").text
    end = picture(page)
    ActionChains(page).click(find(page, "#slider")).perform()
    assert 10 < frame_shown(page) < 20
    assert picture(page) != end
    find(page, "#scene").send_keys(Keys.HOME, Keys.RIGHT)
    assert frame_shown(page) == 1
    find(page, "#play").click()
    WebDriverWait(page, 10, 0.05).until(lambda page: frame_shown(page) > 2)
    find(page, "#scene").send_keys(Keys.END)
    assert (find(page, "#play").text, picture(page)) == ("Play", end)


def test_zoom_pan_and_every_layer_change_the_picture(show):
    page = show(make_record())
    fitted = picture(page)
    find(page, "#zoom-in").click()
    zoomed = picture(page)
    ActionChains(page, duration=0).drag_and_drop_by_offset(find(page, "#scene"), 40, 20).perform()
    assert len({fitted, zoomed, picture(page)}) == 3
    find(page, "#fit").click()
    assert picture(page) == fitted
    assert not find(page, "#layer-cells").is_selected()
    seen = {fitted}
    for box in page.find_elements("css selector", "#layers input"):
        box.click()
        seen.add(picture(page))
    assert len(seen) == 8


def test_users_text_stays_text_and_nothing_is_fetched(show):
    page = show(replace(make_record(), title=" ".join(HOSTILE), landmarks=HOSTILE, robots=HOSTILE[:3]))
    find(page, "#layer-labels").click()
    assert texts(page, "h1") == [" ".join(HOSTILE)]
    assert texts(page, "#landmarks td:first-child") == list(HOSTILE)
    assert page.execute_script("return [run.robots, window.hit]") == [list(HOSTILE[:3]), None]
    assert page.execute_script("return performance.getEntriesByType('resource')") == []
    assert texts(page, "[src], [href]:not([href^='data:'])") == []


def test_voronoi_cells_are_the_nearest_points(show):
    page = show(make_record(planner={"strategy": "voronoi"}))
    assert find(page, "#layer-cells").is_selected()

    def cells(sites):
        corners = page.execute_script("return voronoiCells(arguments[0], [0, 0, 10, 10])", sites)
        return [shapely.Polygon(cell) for cell in corners]

    for sites, areas in (
        ([[3, 3]], [100]),
        ([[2, 5], [6, 5]], [40, 60]),
        ([[5, 1], [5, 3], [5, 9]], [20, 40, 40]),
        ([[2, 2], [8, 8], [5, 5]], [24.5, 24.5, 51]),
        ([[2, 5], [6, 5], [2, 5]], [40, 60, 0]),
    ):
        assert [cell.area for cell in cells(sites)] == pytest.approx(areas)
    sites, probes = np.random.default_rng(0).uniform(0, 10, (2, 200, 2))
    crowd = np.array(cells(sites.tolist()))
    assert shapely.area(crowd).sum() == pytest.approx(100)
    assert shapely.contains_xy(crowd[np.linalg.norm(probes[:, None] - sites, axis=2).argmin(1)], *probes.T).all()


def test_obstacles_keep_their_holes_and_a_map_its_yaw(show, tmp_path):
    image = np.full((10, 20), 255, np.uint8)
    image[1:4, 15:18] = 0  # x from 15 to 18 and y from 6 to 9, before a quarter turn
    Image.fromarray(image).save(tmp_path / "map.png")
    (tmp_path / "map.yaml").write_text(f"image: map.png\nresolution: 1\norigin: [10, 0, {np.pi / 2}]\n")
    sides = ((3, 11, 8, 12), (3, 14, 8, 15), (3, 11, 4, 15), (7, 11, 8, 15))
    obstacles = [shapely.get_coordinates(shapely.box(*side)).tolist() for side in sides]
    page = show(make_record(world={"map": str(tmp_path / "map.yaml"), "obstacles": obstacles}))
    find(page, "#layer-discs").click()
    assert [colour_at(page, *point) for point in ((2.5, 16.5), (7.5, 16.5))] == [WALL, FLOOR]
    assert [colour_at(page, *point) for point in ((3.5, 13), (5.5, 13))] == [WALL, FLOOR]


def test_a_log_far_from_the_origin(show):
    record = make_log()
    page = show(record)
    words = find(page, "body").text
    for expected in ("Interrupted with 1 open", "<b>unknown</b> landmark", "1.0021", "3.1 %"):
        assert expected.lower() in words.lower()
    for absent in ("steps", "lower bound", "true error", "sensor reach", "dropout"):
        assert absent not in words.lower()
    assert texts(page, "#landmarks td:nth-child(3)") == [f"{x:.3f}" for x in record.frames[-1].mean[:, 0]]
    assert ["mirror image" in note for note in texts(page, "#landmarks td:last-child")] == [False] * 4 + [True]
    find(page, "#landmarks td button").click()
    assert colour_at(page, *record.frames[-1].mean[0]) == list(ImageColor.getrgb(STATUS_STYLES[Status.LOCALISED][1]))


def test_a_site_on_the_earth_has_degrees_and_a_north_arrow(show):
    flat = find(show(make_record()), "canvas").screenshot_as_png
    record = make_record(world={"bounds": [0, 0, 10, 10], "origin": {"lat": -16.5, "lon": 180}})
    page = show(record)
    column = [heading.strip() for heading in texts(page, "#landmarks th")].index("Latitude") + 1
    latitudes = np.array(texts(page, f"#landmarks td:nth-child({column})"), float)
    assert latitudes == pytest.approx(-16.5 + record.frames[-1].mean[:, 1] / 110_660, abs=2e-7)
    assert find(page, "canvas").screenshot_as_png != flat


def test_the_table_sorts_and_filters(show):
    page = show(make_record(landmarks=12))
    for column, descending in ((3, False), (3, True), (1, False)):
        find(page, f"th:nth-child({column}) button").click()
        values = list(map(float, texts(page, f"#landmarks td:nth-child({column})")))
        assert values == sorted(values, reverse=descending)
    find(page, "#filter").send_keys("0")
    assert texts(page, "#landmarks td:first-child") == ["0", "10"]


@pytest.mark.parametrize(("noise", "inside"), [(1, 95.4), (3, 49.5)])
def test_residuals_expose_a_wrong_sensor_model(show, noise, inside):
    note = find(show(make_record(noise=noise, readings=20_000)), "#fit-note").text
    assert float(note.split()[0]) == pytest.approx(inside, abs=2)
    assert ("worse than stated" in note) == (noise > 1)


def test_one_frame_and_no_readings_on_a_phone(show, browser):
    metrics = {"width": 360, "height": 740, "deviceScaleFactor": 2, "mobile": False}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", metrics)
    try:
        page = show(replace(make_record(robots=1, landmarks=1, frames=1, readings=0), title="w" * 200))
        assert "no reading" in find(page, "#fit-note").text
        assert not find(page, "#play").is_enabled()
        assert page.execute_script("return document.documentElement.scrollWidth") <= 360
    finally:
        browser.execute_cdp_cmd("Emulation.clearDeviceMetricsOverride", {})


def test_a_huge_run_is_thinned_and_says_so(show, tmp_path):
    page = show(make_record(robots=3000, landmarks=2000, frames=500))
    assert (tmp_path / "report.html").stat().st_size < 15e6
    assert "of 500 frames" in find(page, "#thinned").text
    assert "step 499 of 499" in find(page, "#clock").text


def test_the_report_does_not_load_matplotlib():
    code = "import sys, aia_core.output.report; print('matplotlib' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"


def test_ellipses_match_a_rotated_covariance():
    turn = np.array([[np.cos(0.5), -np.sin(0.5)], [np.sin(0.5), np.cos(0.5)]])
    assert ellipses(turn @ np.diag([9, 1]) @ turn.T / CHI2_95) == pytest.approx([3, 1, 0.5])


@pytest.mark.filterwarnings("error")
def test_the_animation_shows_landmarks_being_localised(tmp_path):
    record = replace(make_record(landmarks=30, frames=4, planner={"strategy": "voronoi"}), title="$\\x$ 点")
    write_animation(record, tmp_path / "run.gif")

    def open_pixels(gif, frame):
        gif.seek(frame)
        return (np.asarray(gif.convert("RGB")) == ImageColor.getrgb(STATUS_STYLES[Status.OPEN][1])).all(2).sum()

    with Image.open(tmp_path / "run.gif") as gif:
        assert (gif.n_frames, gif.info["loop"]) == (10, 0)
        assert open_pixels(gif, 0) > open_pixels(gif, 6) > open_pixels(gif, 9)


def test_the_animation_of_a_log_or_of_one_frame(tmp_path):
    log = make_log()
    for record, count in ((replace(log, frames=log.frames[::29]), 4), (make_record(1, 1, 1, 0), 1)):
        write_animation(record, tmp_path / "run.gif")
        with Image.open(tmp_path / "run.gif") as gif:
            assert gif.n_frames == count


def test_a_heavy_animation_drops_pictures_to_fit(tmp_path, monkeypatch):
    monkeypatch.setattr("aia_core.output.animation._FEWEST_PICTURES", 2)
    record, path = make_record(landmarks=30, frames=4), tmp_path / "run.gif"
    write_animation(record, path)
    limit = 0.8 * path.stat().st_size
    monkeypatch.setattr("aia_core.output.animation._MOST_BYTES", limit)
    write_animation(record, path)
    assert path.stat().st_size <= limit


@pytest.mark.slow
def test_a_search_shows_the_ground_that_is_left_and_only_the_tags_heard_so_far(show, tmp_path):
    tags = [{"id": "<b>near</b>", "truth": [80, 80]}, {"id": "far", "truth": [495, 495]}]
    record = simulate(field(500, tags, max_steps=20))
    page, tint = show(record), list(ImageColor.getrgb(COLOURS["unsearched"]))
    assert texts(page, "#verdict") == ["Ended with ground left to search"] and "never heard" in find(page, "aside").text
    assert texts(page, "#landmarks tbody button") == ["<b>near</b>"]
    assert colour_at(page, 400, 400) == tint and colour_at(page, 75, 40) != tint
    page.execute_script("player.seek(0)")
    assert colour_at(page, 100, 60) == tint and page.execute_script("return Number.isNaN(run.mean[0])")
    write_animation(record, tmp_path / "search.gif")
    with Image.open(tmp_path / "search.gif") as gif:
        assert (np.asarray(gif.convert("RGB")) == tint).all(2).mean() > 0.3


def test_a_search_that_finds_nothing_still_has_a_report(show):
    assert texts(show(simulate(field(100, 0))), "#verdict") == ["No landmark heard"]


@pytest.mark.slow
def test_each_sensor_has_its_residuals_in_its_own_unit_and_wandering_tags_their_tracks(show):
    team = [{"type": "rssi", "power": 7.7, "exponent": 3.1}, {"type": "bearing"}]
    keys = {"sensor": team, "robots.starts": [[0, 0], [500, 0]], "landmarks.items": [{}] * 3, "max_steps": 60}
    page = show(simulate(load_scenario("wildlife", keys)))
    assert texts(page, "#sensor-choice option") == ["rssi", "bearing"]
    assert {"Power", "Exponent", "Compass offset"} <= set(texts(page, ".facts dt"))
    assert "Power, dBm" in texts(page, "#landmarks th") and not page.find_elements("id", "layer-discs")
    plots = []
    for option in page.find_elements("css selector", "#sensor-choice option"):
        option.click()
        assert float(find(page, "#fit-note strong").text.split()[0]) > 90
        plots.append(page.execute_script("return byId('by-distance').toDataURL()"))
    assert plots[0] != plots[1] and page.execute_script("return run.residuals.map(own => own.unit)") == ["dB", "rad"]
    with_tracks = picture(page)
    find(page, "#layer-tracks").click()
    assert picture(page) != with_tracks
