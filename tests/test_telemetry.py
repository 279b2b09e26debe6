"""`aia estimate` on signal strengths and bearings, from worlds that differ from what it is told."""

import csv
import json
import sys

import numpy as np
import pytest

from aia_core.cli import main
from aia_core.logs import replay
from telemetry import YAGI, Flight, stations

BEARINGS = {"column": "bearing", "noise": 0.1}
FILES = "--poses", "poses.csv", "--ranges", "ranges.csv"


@pytest.fixture(autouse=True)
def few_frames(monkeypatch):
    monkeypatch.setattr(replay, "_FRAMES", 2)


@pytest.mark.slow
def test_with_no_radio_model_the_exponent_and_each_power_are_found():
    flight = Flight(spread=5)
    record, errors, inside = flight.estimate()
    assert np.median(errors) < 7 and inside.sum() >= 7
    assert record.calibration["exponent"] == pytest.approx(2.2, abs=0.25)
    terms = [record.landmark_parameters(i) for i in range(8)]
    assert all(
        abs(own["power"] - true) < 3 * own["power_sigma"] for own, true in zip(terms, flight.powers, strict=True)
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("flight", "sensor", "most", "learnt"),
    [
        (Flight(spread=4), {"type": "rssi", "power": -35, "exponent": 2.6}, 7, {"exponent": (2.2, 0.3)}),
        (Flight(noise=9, tags=5), None, 30, {"noise_factor": (2.25, 0.3)}),
        (Flight(shadowing=5, shadowing_distance=30, tags=6), None, 80, {}),
        (Flight(antenna=YAGI, lag=0.3, tags=5), {"type": "rssi", "antenna": YAGI}, 2, {"lag": (0.3, 0.08)}),
        (Flight(**BEARINGS, compass=(0.2,), back_lobe=0.18), None, 1.5,
         {"compass_offset": (0.2, 0.02), "outliers": (0.18, 0.05)}),
        (Flight(**BEARINGS, compass=(0.45, -0.3), tags=5), None, 1,
         {"offset_robot_0": (0.45, 0.02), "offset_robot_1": (-0.3, 0.02)}),
    ],
    ids=["a wrong model", "understated noise", "shadowing", "a Yagi, late", "a back lobe", "two compasses"],
)  # fmt: skip
def test_ellipses_hold_the_truth(flight, sensor, most, learnt):
    record, errors, inside = flight.estimate(sensor=sensor)
    assert np.median(errors) < most and inside.sum() >= len(inside) - 1
    for key, (true, within) in learnt.items():
        assert record.calibration[key] == pytest.approx(true, abs=within)


def test_thousands_of_readings_from_four_spots_localise_nothing():
    path = stations((0, 0), (200, 20), (190, 200), (20, 180))
    flight = Flight(path=path, interval=0.06, shadowing=4, noise=2, tags=6)
    record, _, inside = flight.estimate(sensor={"type": "rssi", "power": -20, "exponent": 2.2})
    assert inside.all() and not record.frames[-1].status.any()


def test_a_tag_that_was_carried_off_is_found_at_its_last_place():
    flight = Flight(**BEARINGS, tags=4)
    log, later = flight.log(1), Flight(**BEARINGS, tags=4)
    carried = (np.array(log.ranges.landmark) == "0") & (log.ranges.time > 110)
    log.ranges.values[carried] = later.log(2).ranges.values[carried]
    record, errors, _ = flight.estimate(log=log)
    assert np.hypot(*(record.frames[-1].mean[0] - later.truth[0, 0])) < 5 and errors[1:].max() < 3
    assert ["moved" in record.reason(i) for i in range(4)] == [True, False, False, False]


@pytest.fixture
def aia(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def call(flight, log, sensor, *options, landmarks=""):
        flight.write(tmp_path, log)
        return again(sensor, *options, landmarks=landmarks)

    def again(sensor, *options, landmarks=""):
        text = f"robots: {{step_time: 1}}\nsensor: {sensor}\nlandmarks: {{discover: true, accuracy: 25, {landmarks}}}"
        (tmp_path / "site.yaml").write_text(text)
        monkeypatch.setattr(sys, "argv", ["aia", "estimate", "site.yaml", *FILES, "--out=out", "--overwrite", *options])
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code, "".join(capsys.readouterr())

    call.again = again
    return call


def means(folder):
    return np.array([entry["mean"] for entry in json.loads((folder / "out/result.json").read_text())["landmarks"]])


@pytest.mark.slow
def test_wandering_tags_are_tracked_through_a_log(aia, tmp_path):
    flight = Flight(antenna=YAGI, wander=1, spread=3, tags=3, interval=0.7, seconds=140)
    status, text = aia(flight, flight.log(), f"{{type: rssi, antenna: {YAGI}}}", landmarks="motion: {noise: 1}")
    assert status in (0, 3) and "power" in text
    rows = list(csv.DictReader((tmp_path / "out/tracks.csv").read_text("utf-8-sig").splitlines()))
    table = np.array([[row[key] for key in ("time", "landmark", "x", "y", "major_95")] for row in rows], float)
    truth = flight.truth[np.searchsorted(flight.time, table[:, 0] - 1e-3), table[:, 1].astype(int)]
    errors = np.hypot(*(table[:, 2:4] - truth).T)
    assert len(rows) > 400 and (errors < table[:, 4]).mean() > 0.9 and np.median(errors[table[:, 0] > 70]) < 12


def test_positive_signal_strengths_are_refused_unless_the_radio_has_such_a_scale(aia):
    flight = Flight(power=120, tags=2)
    status, text = aia(flight, flight.log(), "{type: rssi}")
    assert status == 2 and "every rssi is positive" in text and text.count("\n") == 1
    assert aia.again("{type: rssi, power: 120}", "--no-report")[0] == 0
    assert "for its 'rssi', set sensor.type to rssi" in aia.again("{}")[1]


def test_a_radios_codes_for_no_figure_are_dropped_and_counted(aia):
    log = (flight := Flight(tags=2)).log()
    log.ranges.values[10:13] = 0, 127, -999
    assert "1 ranges zero, 2 ranges impossible" in aia(flight, log, "{type: rssi}", "--no-report")[1]


def test_degrees_are_refused_until_they_are_named(aia, tmp_path):
    log = (flight := Flight(**BEARINGS, tags=2)).log()
    assert aia(flight, log, "{type: bearing}", "--no-report")[0] == 0
    expected = means(tmp_path)
    log.ranges.values[:], log.poses.values[:, 3] = (
        np.degrees(-log.ranges.values) % 360,
        (90 - np.degrees(log.poses.values[:, 3])) % 360,
    )
    status, text = aia(flight, log, "{type: bearing}")
    assert status == 2 and "they are not radians" in text and "--unit bearing=deg" in text
    status, text = aia.again("{type: bearing}", "--unit=bearing=deg_cw")
    assert status == 2 and "the headings of 'r0' reach" in text
    assert aia.again("{type: bearing}", "--unit=bearing=deg_cw", "--unit=heading=compass", "--no-report")[0] == 0
    assert means(tmp_path) == pytest.approx(expected, abs=0.05)


@pytest.mark.slow
def test_bearings_that_run_the_wrong_way_localise_nothing_and_say_why(aia):
    log = (flight := Flight(**BEARINGS, tags=4)).log()
    log.ranges.values[:] *= -1
    status, text = aia(flight, log, "{type: bearing}", "--no-report")
    assert status == 3 and "0 of 4" in text and "do not fit the sensor" in text


def test_bearings_need_a_heading(aia):
    log = (flight := Flight(**BEARINGS, tags=1)).log()
    log.poses.values[:, 3] = np.nan
    status, text = aia(flight, log, "{type: bearing}")
    assert status == 2 and "'r0' has no heading, which its bearing depends on" in text


@pytest.mark.slow
def test_one_row_may_hold_a_reading_for_each_sensor(aia, tmp_path):
    strengths, bearings = Flight(tags=2), Flight(**BEARINGS, tags=2)
    log = strengths.log()
    strengths.write(tmp_path, log)
    sights = strengths.truth - log.poses.values[:, None, :2]
    ranges = np.hypot(np.linalg.norm(sights, axis=2), 20).ravel() + np.random.default_rng(0).normal(0, 0.5, 480)
    header, *lines = (tmp_path / "ranges.csv").read_text().splitlines()
    cells = zip(lines, bearings.log().ranges.values, ranges, strict=True)
    lines = [f"{line},{bearing},{distance if distance < 60 else ''}" for line, bearing, distance in cells]
    (tmp_path / "ranges.csv").write_text("\n".join([f"{header} (dBm),Bearing,range", *lines]))
    status, text = aia.again("[{type: rssi}, {type: bearing}, {noise_floor: 0.5, noise_slope: 0}]")
    assert status == 0 and f"readings     {960 + (ranges < 60).sum()}" in text
    assert means(tmp_path) == pytest.approx(strengths.truth[0], abs=0.6)
