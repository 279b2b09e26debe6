"""Writes a run as one self-contained HTML page. Its markup, style and scripts are in `page/`."""

import base64
import io
import json
import math
from html import escape
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from PIL import Image, ImageColor

from aia_core.estimation.reasons import MOVED
from aia_core.models.messages import Role, Status
from aia_core.numerics.ellipses import CHI2_95
from aia_core.output.calibration import report_rows, sensor_name
from aia_core.output.coverage import OUTSIDE, CoveragePicture
from aia_core.output.markup import bullets, cards, read_asset, write_page
from aia_core.output.record import Record
from aia_core.output.residuals import residuals
from aia_core.output.result import search_entry
from aia_core.output.scene import COLOURS, ROLE_STYLES, STATUS_STYLES, MapPicture, Scene, random_indices
from aia_core.output.summary import Summary, percentage

_SCRIPTS = ("common.js", "voronoi.js", "painter.js", "player.js", "charts.js", "table.js", "main.js")
_MOST_FRAMES = 2001
_FRAME_BYTES = 7_500_000  # for all frames together; base64 adds a third
_RESIDUAL_POINTS, _BAND_POINTS = 6000, 60


def write_report(record: Record, path: Path) -> None:
    frame_bytes = 13 * len(record.robots) + (29 if record.mobile.any() else 21) * len(record.landmarks)
    scene = Scene(record, max(2, min(_MOST_FRAMES, _FRAME_BYTES // frame_bytes)))
    (verdict, tone), sensors = _verdict(record), range(len(record.scenario.sensors))
    counts = [(cause.replace("_", " "), f"{count:,}") for cause, count in record.counts.items() if count]
    facts = [(f"What was learnt of the {sensor_name(record, k)} sensor", report_rows(record, k)) for k in sensors]
    facts += [("The search", _search_rows(record)), ("Rows of the log that needed handling", counts)]
    data = _player_data(record, scene) | {
        "uncertainty": _uncertainty_chart(record, scene),
        "residuals": [chart for k in sensors if (chart := _residual_chart(record, scene, k))],
        "table": _landmark_table(record),
    }
    parts = {
        "title": escape(record.title),
        "setting": escape(_subtitle(record)),
        "verdict": verdict,
        "tone": tone,
        "caveat": f'<p class="note">{escape(record.search_reason.capitalize())}.</p>' * bool(record.search_reason),
        "figures": _headline_figures_html(record),
        "facts": "".join(_facts_section(*section) for section in facts) + bullets("What was assumed", record.assumed),
        "script": "\n".join(map(read_asset, _SCRIPTS)),
        # With no "<" left, no id can close the script element or open a comment in it.
        "data": json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c"),
    }
    write_page("report.html", parts, path)


def _pack(values: ArrayLike | None, dtype: str = "<f4") -> str | None:
    """Encode an array's bytes as base64, for the page's scripts to read as a typed array. None stays None."""
    return None if values is None else base64.b64encode(np.asarray(values).astype(dtype).tobytes()).decode()


def _count_with_noun(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def _subtitle(record: Record) -> str:
    """Return the line under the title: the counts of robots and landmarks, and the methods used."""
    scenario = record.scenario
    parts = [_count_with_noun(len(record.robots), "robot"), _count_with_noun(len(record.landmarks), "landmark")]
    if any(not sensor.is_metric for sensor in scenario.sensors):
        parts.append(", ".join(sensor_name(record, k) for k in range(len(scenario.sensors))))
    if record.from_log:
        parts.append("from a log")
    else:
        parts += [f"{record.strategy_name} strategy", f"seed {scenario.seed}"]
    return " · ".join([*parts, f"{scenario.estimator.method} estimator"])


def _verdict(record: Record) -> tuple[str, str]:
    """Return a phrase on how the run ended, and its CSS class: "good" or "warn"."""
    counts = np.bincount(record.frames[-1].status, minlength=len(Status))
    left = ", ".join(
        f"{counts[status]:,} {name}"
        for status, (name, _) in STATUS_STYLES.items()
        if status != Status.LOCALISED and counts[status]
    )
    left = " and ".join(filter(None, [left, "" if record.is_searched else "ground left to search"]))
    if record.interrupted:
        return (f"Interrupted with {left}" if left else "Interrupted"), "warn"
    if left:
        return f"Ended with {left}", "warn"
    if record.scenario.landmarks.discover and not record.from_log:
        return ("Every landmark heard is localised", "good") if record.landmarks else ("No landmark heard", "warn")
    return "Every landmark localised", "good"


def _headline_figures_html(record: Record) -> str:
    summary = Summary.of(record)
    accuracy = math.sqrt(CHI2_95 * math.sqrt(record.scenario.landmarks.determinant))
    duration = f"over {record.frames[-1].time - record.frames[0].time:,.0f} s"
    goal = f"{'major semi-axis' if record.scenario.landmarks.within else 'mean radius'} ≤ {accuracy:.2g} m"
    figures = [("Localised", f"{summary.localised:,}<span> / {summary.landmarks:,}</span>", goal)]
    if not record.from_log:
        bound = duration if summary.lower_bound is None else f"lower bound {summary.lower_bound:,}"
        figures.append(("Steps", f"{summary.steps:,}", bound))
    if record.has_searched:
        search = record.findings.search
        note = f"{percentage(search.get('missed', 1))} chance to miss a tag"
        figures.append(("Covered", percentage(search.get("covered", 0)), note))
    if summary.rmse is not None:
        figures.append(("RMS error", f"{summary.rmse:.3g} m", "of those localised"))
        inside = f"{summary.inside_95:,}<span> / {summary.localised:,}</span>"
        figures.append(("Truth in ellipse", inside, "95 % are expected"))
    figures.append(("Readings", f"{len(record.readings.time):,}", duration))
    timed = "estimation alone" if record.from_log else "mission loop"
    figures.append(("Computed in", f"{record.seconds:,.2f} s", timed))
    return cards(figures)


def _search_rows(record: Record) -> list[tuple[str, str]]:
    """Return (label, value) rows on how well the area was searched; none if there was no search."""
    if not record.has_searched:
        return []
    search = search_entry(record)
    shares = {"covered": "Area covered", "out_of_hearing": "Area out of hearing", "missed": "Chance to miss a tag"}
    rows = [(name, percentage(search[key])) for key, name in shares.items()]
    if "discovered" in search:
        rows.append(("Tags discovered", f"{search['discovered']:,}"))
        rows.append(("Expected unheard", f"{search['expected_unheard']:,.2f}"))
    if record.undiscovered is not None:
        rows.append(("Missed in truth", f"{len(record.undiscovered):,}"))
    if search.get("refused"):
        rows.append(("Readings refused", f"{search['refused']:,}"))
    return rows


def _facts_section(title: str, rows: list[tuple[str, str]]) -> str:
    """Return an HTML section of (label, value) rows, or an empty string if there are none."""
    items = "".join(f"<div><dt>{escape(name)}</dt><dd>{escape(value)}</dd></div>" for name, value in rows)
    return f'<section class="card"><h2>{escape(title)}</h2><dl class="facts">{items}</dl></section>' if rows else ""


def _map_data(picture: MapPicture) -> dict[str, Any]:
    """Return the occupancy map for the page's player: an inline PNG, and where it lies."""
    image = Image.fromarray(picture.blocked.astype(np.uint8))
    image.putpalette([0, 0, 0, *ImageColor.getrgb(COLOURS["wall"])])
    png = io.BytesIO()
    image.save(png, "PNG", bits=1, transparency=0)
    address = "data:image/png;base64," + base64.b64encode(png.getvalue()).decode()
    return {"image": address, "cell": picture.cell, "corner": picture.corner.tolist(), "yaw": picture.yaw}


def _coverage_data(picture: CoveragePicture) -> dict[str, Any]:
    """Return the coverage image for the page's player, and where it lies."""
    rows, columns = picture.since.shape
    place = {"rows": rows, "columns": columns, "cell": picture.cell, "corner": picture.corner.tolist()}
    return place | {"since": _pack(picture.since, "<u2"), "outside": OUTSIDE}


def _player_data(record: Record, scene: Scene) -> dict[str, Any]:
    """Return the JSON data from which the page's scripts replay the run."""
    truth, track = scene.truth, scene.track
    if truth is not None and (truth == truth[0]).all():
        truth = truth[:1]
    return {
        "fromLog": record.from_log,
        "robots": record.robots,
        "landmarks": record.landmarks,
        "colours": COLOURS,
        "statuses": [STATUS_STYLES[status] for status in Status],
        "roleStyles": [ROLE_STYLES[role] for role in Role],
        "lostRole": Role.LOST,
        "localisedStatus": Status.LOCALISED,
        "origin": scene.origin.tolist(),
        "onEarth": record.scenario.world.origin is not None,
        "extent": scene.extent.tolist(),
        "bounds": None if scene.bounds is None else scene.bounds.tolist(),
        "rings": [_pack(ring) for ring in scene.rings],
        "map": scene.map and _map_data(scene.map),
        "area": _pack(scene.area),
        "coverage": scene.coverage and _coverage_data(scene.coverage),
        "undiscovered": _pack(scene.undiscovered),
        "reach": scene.reach.tolist(),
        "mobile": scene.mobile.tolist(),
        "trackLimits": scene.track_limits.tolist(),
        "sensorOf": [sensor_name(record, k % len(record.scenario.sensors)) for k in range(len(record.robots))]
        if len(record.scenario.sensors) > 1 and not record.from_log
        else None,
        "radius": record.scenario.robots.radius,
        "cells": scene.cells,
        "recordedFrames": len(record.frames),
        "steps": scene.steps.tolist(),
        "time": _pack(scene.time),
        "poses": _pack(scene.poses),
        "roles": _pack(scene.roles, "u1"),
        "mean": _pack(scene.mean),
        "ellipse": _pack(scene.ellipse),
        "status": _pack(scene.status, "u1"),
        "truth": _pack(truth),
        "track": track and {"first": track.first.tolist(), "time": _pack(track.time), "points": _pack(track.points)},
    }


def _uncertainty_chart(record: Record, scene: Scene) -> dict[str, Any]:
    """Return the chart of uncertainty: the median and the worst log10 det(covariance) in each frame."""
    area = scene.ellipse[..., 0] * scene.ellipse[..., 1] / CHI2_95
    log_det = np.ma.masked_array(2 * np.log10(np.maximum(area, 1e-15)), np.isnan(scene.mean[..., 0]))
    if not record.landmarks:
        log_det = np.ma.masked_all((len(area), 1))
    return {
        "median": _pack(np.ma.median(log_det, axis=1).filled(np.nan)),
        "worst": _pack(log_det.max(1).filled(np.nan)),
        "threshold": math.log10(record.scenario.landmarks.determinant),
        "localised": scene.localised.tolist(),
    }


def _residual_chart(record: Record, scene: Scene, k: int) -> dict[str, Any] | None:
    """Return the chart of sensor k's residuals, with the band of its stated noise; None if it has no readings."""
    readings, sensor = record.readings, record.scenario.sensors[k]
    was_moved = np.array([MOVED in reason for reason in record.findings.reasons], bool)
    is_followed = readings.time <= record.fixed_at[readings.landmark]
    usable = np.flatnonzero((readings.sensor == k) & ~was_moved[readings.landmark] & is_followed)
    some = usable[random_indices(len(usable), _RESIDUAL_POINTS)]
    rows, values, distances, sigmas = residuals(record, k, some)
    if not len(rows):
        return None
    steps, kernel = np.linspace(0, distances.max(), _BAND_POINTS).tolist(), sensor.kernel()
    pose_variance = record.scenario.robots.position_sigma**2 * sensor.is_metric
    return {
        "name": sensor_name(record, k),
        "unit": sensor.unit,
        "total": len(rows) if len(some) == len(usable) else len(usable),
        "time": _pack(readings.time[rows] - scene.start),
        "distance": _pack(distances),
        "value": _pack(values),
        "sigma": _pack(sigmas),
        "settled": _pack(record.frames[-1].status[readings.landmark[rows]] == Status.LOCALISED, "u1"),
        "band": [(step, math.sqrt(kernel.noise_variance(step**2) + pose_variance)) for step in steps],
    }


def _offset_column(record: Record) -> dict[str, Any]:
    """Return the table's column of landmark offsets: a named parameter such as power or, for a log, the raw offset."""
    terms = [record.landmark_parameters(i) for i in range(len(record.landmarks))]
    for sensor in record.scenario.sensors:
        for key, (_, unit) in sensor.learnt(0.0, 1.0).items():
            if any(key in term for term in terms):
                pairs = [(term.get(key, 0.0), term.get(f"{key}_sigma", math.inf)) for term in terms]
                return {"offset": _pack(pairs), "offsetName": f"{key.capitalize()}, {unit}"}
    first = record.scenario.sensors[0]
    is_shown = record.from_log and not first.offset_by_robot
    name = "Offset" if first.is_metric else f"Offset, {first.unit}".rstrip(", ")
    return {"offset": _pack(record.findings.offsets[:, :2]) if is_shown else None, "offsetName": name}


def _landmark_table(record: Record) -> dict[str, Any]:
    """Return the columns of the page's table of landmarks."""
    last, findings, origin = record.frames[-1], record.findings, record.scenario.world.origin
    reasons, reason_of = np.unique([record.reason(i) for i in range(len(last.mean))], return_inverse=True)
    return {
        "position": _pack(last.mean, "<f8"),
        "earth": origin and _pack(origin.frame.to_earth(last.mean), "<f8"),
        "height": _pack(findings.heights, "<f8") if findings.heights.any() else None,
        **_offset_column(record),
        "error": None if last.truth is None else _pack(np.hypot(*(last.mean - last.truth).T)),
        "reasons": [reason[:1].upper() + reason[1:] for reason in reasons.tolist()],
        "reason": _pack(reason_of, "u1"),
    }
