"""The content of result.json, made from a mission's or a log's record."""

import math
from itertools import compress
from typing import Any

import numpy as np

from aia_core.estimation.reasons import AMBIGUOUS
from aia_core.models.messages import Status
from aia_core.numerics.arrays import Floats
from aia_core.output.record import Record

VERSION = 1  # of the run folder's format


def earth_coordinates(record: Record, points: Floats) -> list[dict[str, float]]:
    """Return each point's latitude and longitude in degrees, or an empty dict for each if the world has no origin."""
    if (origin := record.scenario.world.origin) is None:
        return [{}] * len(points)
    return [{"latitude": lat, "longitude": lon} for lon, lat in origin.frame.to_earth(points).round(9).tolist()]


def _heard_within(record: Record) -> float | None:
    """Return the slant distance, in m, out to which three in four of a log's localised landmarks were heard."""
    last, readings = record.frames[-1], record.readings
    places = np.column_stack([last.mean, record.findings.heights[:, 0]])
    distances, order = np.linalg.norm(places[readings.landmark] - readings.origin[:, :3], axis=1), readings.landmark
    parts = np.split(distances[order.argsort()], np.bincount(order, minlength=len(places)).cumsum()[:-1])
    reaches = [np.quantile(part, 0.99) for part in compress(parts, last.status == Status.LOCALISED) if len(part)]
    return float(np.quantile(reaches, 0.25)) if reaches else None


def search_entry(record: Record) -> dict[str, Any]:
    """Return the `search` section of result.json: the share covered, and the chance of a missed landmark."""
    figures = record.findings.search
    entry: dict[str, Any] = {key: figures.get(key, 0.0) for key in ("covered", "missed", "out_of_hearing")}
    if record.scenario.landmarks.discover:
        found = len(record.landmarks) - len(record.scenario.landmarks.items or ())
        # Jeffreys's prior on how many there are, so that finding none does not prove that there are none.
        entry["expected_unheard"] = (found + 0.5) * entry["missed"] / max(1 - entry["missed"], 1e-9)
        entry |= {"discovered": found, "refused": int(figures.get("refused", 0))}
    return entry | ({"reason": record.search_reason} if record.search_reason else {})


def result_document(record: Record) -> dict[str, Any]:
    """Return the content of result.json, whose keys docs/run-folder.md lists."""
    last, findings = record.frames[-1], record.findings
    landmarks, origin = [], record.scenario.world.origin
    counts = np.bincount(record.readings.landmark, minlength=len(record.landmarks))
    sums = [np.bincount(record.readings.landmark, axis, len(counts)) for axis in record.readings.origin[:, :2].T]
    for i, (name, place) in enumerate(zip(record.landmarks, earth_coordinates(record, last.mean), strict=True)):
        status = Status(last.status[i])
        entry = {
            "id": name,
            "status": status.name.lower(),
            "mean": last.mean[i].tolist(),
            "covariance": last.covariance[i].tolist(),
            **place,
            "readings": int(counts[i]),
        }
        if counts[i] and status != Status.LOCALISED:
            entry["heard_from"] = [round(float(axis[i] / counts[i]), 3) for axis in sums]
        if last.truth is not None:
            entry["truth"] = last.truth[i].tolist()
        if record.ambiguous[i] and status != Status.LOCALISED:
            entry["note"] = AMBIGUOUS
        (height, height_sigma), (offset, offset_sigma) = findings.heights[i].tolist(), findings.offsets[i, :2].tolist()
        entry |= {"height": height, "height_sigma": height_sigma if math.isfinite(height_sigma) else None}
        if origin and origin.alt is not None:
            entry["altitude"] = origin.alt + height
        if offset_sigma:
            entry |= {"offset": offset, "offset_sigma": offset_sigma}
        entry |= record.landmark_parameters(i)
        if math.isfinite(record.fixed_at[i]):
            entry["time"] = float(record.fixed_at[i])
        if reason := record.reason(i):
            entry["reason"] = reason
        landmarks.append(entry)
    document: dict[str, Any] = {
        "version": VERSION,
        "complete": record.is_complete,
        "interrupted": record.interrupted,
        "steps": len(record.frames) - 1,
        "lower_bound": record.lower_bound,
        "seconds": {"total": record.seconds},
        "calibration": findings.learnt(0),
    }
    if len(record.scenario.sensors) > 1:
        document["calibrations"] = [findings.learnt(k) for k in range(len(record.scenario.sensors))]
    if findings.search:
        document["search"] = search_entry(record)
    if record.user_code:
        document["plugins"] = record.user_code
    if record.from_log:
        document |= {"counts": record.counts, "assumed": list(record.assumed), "heard_within": _heard_within(record)}
    return document | {"landmarks": landmarks}
