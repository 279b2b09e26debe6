"""Chooses the run folder, and writes its files in version 1 of the format."""

import json
import math
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime
from itertools import compress, count, product
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from aia_core.errors import InputError
from aia_core.files.tables import escape_formula, write_table
from aia_core.loading.store import save_scenario
from aia_core.numerics.ellipses import CHI2_95
from aia_core.output.logs import write_poses, write_ranges
from aia_core.output.record import Record
from aia_core.output.result import earth_coordinates, result_document

_ELLIPSE_COLUMNS = "x", "y", "sigma", "major_95", "minor_95", "angle_deg"
_LANDMARK_COLUMNS = "id", "status", *_ELLIPSE_COLUMNS, "note", "height", "height_sigma", "reason"
_TRACK_COLUMNS = "time", "landmark", *_ELLIPSE_COLUMNS
_EARTH_COLUMNS = "latitude", "longitude"
LOGBOOK, FLOWN = "logbook.jsonl", "flown.csv"
_TRACK_ROWS = 200_000
_OPTIONAL_FILES = "report.html", "mission.gif", "flight.json", "tracks.csv", FLOWN, "landmarks.geojson", "landmarks.kml"
_MISSION_LOGS = "poses.csv", "ranges.csv", "journal.jsonl", LOGBOOK
_RESULT_FILES = "scenario.yaml", "result.json", "landmarks.csv", *_OPTIONAL_FILES, "map.yaml"


@contextmanager
def reporting_write_errors(path: Path) -> Iterator[None]:
    """Turn an OSError in the block into an InputError that names the file, or else `path`."""
    try:
        yield
    except OSError as error:
        raise InputError(f"{error.filename or path}: cannot be written: {error.strerror}") from None


def claim_folder(out: Path | None, name: str, overwrite: bool = False, ignoring: Sequence[str] = ()) -> Path:
    """Create and return the folder for results, before any work is done: `out`, or else runs/NAME-DATE-TIME.

    Raises an InputError if it cannot be written or, without `overwrite`, holds a run's files other than `ignoring`.
    """
    try:
        if out is None:
            stem = f"runs/{name}-{datetime.now():%Y%m%d-%H%M%S}"
            out = next(path for k in count(1) if not (path := Path(stem if k == 1 else f"{stem}-{k}")).exists())
        out.mkdir(parents=True, exist_ok=True)
        files = (out / file for file in (*_RESULT_FILES, *_MISSION_LOGS, "map.pgm", "map.png") if file not in ignoring)
        clashes = [path.name for path in files if path.exists() and path.stat().st_size]
    except OSError as error:
        raise InputError(f"{out}: cannot be used as the run folder: {error.strerror}") from None
    if not os.access(out, os.W_OK):
        raise InputError(f"{out}: cannot be used as the run folder: no permission to write")
    if LOGBOOK in clashes and "result.json" not in clashes and not overwrite:
        raise InputError(f"{out}: holds a mission that was cut off; `aia recover` rebuilds it. Choose another folder")
    if clashes and not overwrite:
        raise InputError(f"{out}: already holds {clashes[0]}; choose another folder, or pass --overwrite")
    return out


def claim_log_folder(out: Path | None, name: str, overwrite: bool, inputs: Sequence[Path]) -> Path:
    """Create and return the folder for a log's results. It may hold the log, but no input may be written over."""
    refuse_to_overwrite_inputs([out / file for file in _RESULT_FILES] if out else [], inputs)
    return claim_folder(out, name, overwrite, ignoring=_MISSION_LOGS)


def refuse_to_overwrite_inputs(targets: Sequence[Path], inputs: Sequence[Path]) -> None:
    """Raise an InputError if a file that is about to be written, in `targets`, is one of the `inputs`."""
    for target, path in product(filter(os.path.exists, targets), filter(os.path.exists, inputs)):
        if target.samefile(path):
            raise InputError(f"{target}: is an input and would be written over; choose another folder for --out")


def _track_rows(record: Record) -> Iterator[list[object]]:
    """Yield the rows of tracks.csv: each mobile landmark's estimate at each time, while it was followed."""
    mobile, names = np.flatnonzero(record.mobile), [escape_formula(name) for name in record.landmarks]
    for frame in record.frames[:: len(record.frames) * len(mobile) // _TRACK_ROWS + 1]:
        chosen = mobile[frame.time <= record.fixed_at[mobile]]
        chosen = chosen if frame.unplaced is None else chosen[~frame.unplaced[chosen]]
        for i, place in zip(chosen.tolist(), earth_coordinates(record, frame.mean[chosen]), strict=True):
            yield [round(frame.time, 6), names[i], *_ellipse_cells(frame.mean[i], frame.covariance[i]), *place.values()]


def _ellipse_cells(mean: ArrayLike, covariance: ArrayLike) -> list[str]:
    """Format x, y, the major sigma, and the 95 % ellipse's semi-axes and angle in degrees, as CSV cells."""
    variances, axes = np.linalg.eigh(np.asarray(covariance))
    minor, major = np.sqrt(CHI2_95 * variances.clip(0))
    angle = math.degrees(math.atan2(axes[1, 1], axes[0, 1])) % 180
    return [*(f"{value:.6f}" for value in (*np.asarray(mean), math.sqrt(variances[1]), major, minor)), f"{angle:.1f}"]


def _landmark_csv_rows(landmarks: list[dict[str, Any]]) -> Iterator[list[object]]:
    for entry in landmarks:
        figures = _ellipse_cells(entry["mean"], entry["covariance"])
        height = ["" if entry[key] is None else f"{entry[key]:.6f}" for key in ("height", "height_sigma")]
        note, reason = entry.get("note", ""), entry.get("reason", "")
        place = [entry[key] for key in _EARTH_COLUMNS if key in entry]
        yield [escape_formula(entry["id"]), entry["status"], *figures, note, *height, reason, *place]


def _write_positions(record: Record, landmarks: list[dict[str, Any]], folder: Path) -> None:
    """Write landmarks.csv and, where they apply, tracks.csv, the map pins and flown.csv."""
    world, unplaced = record.scenario.world, record.frames[-1].unplaced
    earth = _EARTH_COLUMNS if world.origin else ()
    write_table(folder / "landmarks.csv", (*_LANDMARK_COLUMNS, *earth), _landmark_csv_rows(landmarks), bom=True)
    if record.mobile.any():
        write_table(folder / "tracks.csv", (*_TRACK_COLUMNS, *earth), _track_rows(record), bom=True)
    if world.origin:
        from aia_core.output.pins import write_pins

        placed = landmarks if unplaced is None else list(compress(landmarks, ~unplaced))
        write_pins(placed, world.origin.frame, record.title, folder)
    if record.flown is not None and (world.origin or world.bounds or world.area):
        names = [escape_formula(name) for name in record.robots]
        rows = ([time, names[int(robot)], *place] for time, robot, *place in record.flown.round(3).tolist())
        write_table(folder / FLOWN, ("time", "robot", "x", "y", "z"), rows)


def write_run(record: Record, folder: Path, *, report: bool = True, gif: bool = False) -> None:
    """Write the run folder, and delete the optional files that an earlier run left there."""
    scenario = record.scenario
    if not record.has_stated_area:  # an area that was drawn round one log must not pass for the site's
        scenario = scenario.updated("landmarks", area=None)
    with reporting_write_errors(folder):
        for stale in _OPTIONAL_FILES:
            (folder / stale).unlink(missing_ok=True)
        document = result_document(record)
        (folder / "result.json").write_text(json.dumps(document, indent=1, ensure_ascii=False), encoding="utf-8")
        save_scenario(scenario, folder)
        _write_positions(record, document["landmarks"], folder)
        if not record.from_log:
            write_poses(record, folder / "poses.csv")
            write_ranges(record, folder / "ranges.csv")
        if report:
            from aia_core.output.report import write_report

            write_report(record, folder / "report.html")
        if gif:
            from aia_core.output.animation import write_animation  # matplotlib is slow to import

            write_animation(record, folder / "mission.gif")
