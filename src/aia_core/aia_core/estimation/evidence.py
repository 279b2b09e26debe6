"""Sorts a step's scans into each landmark's observations, silences included."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from aia_core.estimation.likelihood import Model, misfit
from aia_core.estimation.observations import (
    COLUMNS,
    FIRST,
    HEADING,
    HEARD,
    ROBOT,
    SECOND,
    SENSOR,
    TIME,
    TURN,
    VX,
    X,
    Y,
    Z,
)
from aia_core.jit.kernels import inner_kernel
from aia_core.models.messages import Scans
from aia_core.numerics.arrays import Bools, Floats, Ints

READINGS, CONTRADICTIONS, NEAREST = range(3)  # of a step's tally. The last is in metres beyond sure hearing.
_CONTRADICTS = 3.0  # sigmas, beyond the estimate's own margin
# Silences from out of the estimate's earshot only rule out the rest of its prior, and a few do that as well as many.
_DISTANT_LISTENERS = 32  # whose silences a landmark takes in a step; a larger crowd takes turns


class Estimates(NamedTuple):
    """What the scans are set against, a row for each landmark."""

    points: Floats  # x, y, z, the offset of its readings, and how far that may be off
    margin: Floats  # by how much the point may be off
    boxes: Floats  # a silence counts if the sensor's disc touches this
    extent: Floats  # metres from the point within which nearly all of the posterior lies
    keeping: Floats  # the distance within which its observations are wanted, and not only tallied


class Evidence(NamedTuple):
    rows: Floats  # in order of landmark
    landmarks: Ints
    contradicting: Bools
    tally: Floats

    @staticmethod
    def join(parts: Sequence["Evidence"]) -> "Evidence":
        """Of several sensors."""
        if len(parts) == 1:
            return parts[0]
        rows, landmarks, contradicting = map(np.concatenate, list(zip(*parts, strict=True))[:3])
        order, tallies = np.argsort(landmarks, kind="stable"), np.array([part.tally for part in parts])
        tally = np.column_stack([tallies[..., :NEAREST].sum(0), tallies[..., NEAREST].min(0)])
        return Evidence(rows[order], landmarks[order], contradicting[order], tally)


class _Sorted(NamedTuple):
    listeners: Floats  # an observation of nothing for each scan, in order of x
    nearby: Ints  # for each landmark, the span of listeners that may have been in reach
    first: Ints  # landmark i has readings first[i] : first[i + 1]
    owners: Ints
    values: Floats


class _Found(NamedTuple):
    rows: Floats
    kinds: Ints  # twice the landmark, and one more for a contradiction
    tally: Floats
    last_heard: Ints  # by each scan


@inner_kernel
def _sort(scans: _Sorted, estimates: Estimates, model: Model, farthest: float, found: _Found) -> int:
    """Returns the number of rows, or -1 if they do not fit."""
    listeners, nearby, first, owners, values = scans
    points, margin, boxes, extent, keeping = estimates
    (rows, kinds, tally, last_heard), count = found, 0
    for i in range(len(points)):
        readings, tally[i, NEAREST] = first[i + 1] - first[i], 1e9
        turns = (nearby[i, 1] - nearby[i, 0] - 1) // _DISTANT_LISTENERS + 1
        for k in range(readings + (nearby[i, 1] - nearby[i, 0]) * (keeping[i] > 0)):
            scan = owners[first[i] + k] if k < readings else nearby[i, 0] + k - readings
            x, y = listeners[scan, X], listeners[scan, Y]
            if k >= readings:
                dx, dy = max(boxes[i, 0] - x, x - boxes[i, 2], 0.0), max(boxes[i, 1] - y, y - boxes[i, 3], 0.0)
                if last_heard[scan] == i or dx * dx + dy * dy > farthest**2:
                    continue
                is_distant = (points[i, 0] - x) ** 2 + (points[i, 1] - y) ** 2 > (farthest + extent[i]) ** 2
                if is_distant and (scan + i) % turns:
                    continue
            if count == len(rows):
                return -1
            for column in range(COLUMNS):
                rows[count, column] = listeners[scan, column]
            point = points[i, 0], points[i, 1], points[i, 2]
            distance = math.sqrt((point[0] - x) ** 2 + (point[1] - y) ** 2 + (point[2] - rows[count, Z]) ** 2)
            tally[i, NEAREST], contradicts = min(tally[i, NEAREST], distance), False
            if k < readings and model.sensor.is_reply(values[first[i] + k, 0], values[first[i] + k, 1]):
                last_heard[scan], rows[count, HEARD] = i, 1
                rows[count, FIRST], rows[count, SECOND] = values[first[i] + k, 0], values[first[i] + k, 1]
                miss, sigma = misfit(rows, count, point, points[i, 3], model.sensor, model.calibration)
                too_far = distance - margin[i] > farthest and model.edge.overreach < 0.01
                sight = point[0] - x, point[1] - y, point[2] - rows[count, Z]
                _, gx, gy, gz, _, _ = model.sensor.predict(sight, rows[count, HEADING], 0)
                leeway = margin[i] * math.sqrt(gx * gx + gy * gy + gz * gz) + points[i, 4]
                contradicts = abs(miss) > _CONTRADICTS * sigma + leeway or too_far
                tally[i, READINGS] += 1
                tally[i, CONTRADICTIONS] += contradicts
            elif k < readings:
                continue
            kinds[count] = 2 * i + contradicts
            count += distance < keeping[i]
    return count


def listeners_of(scans: Scans, time: float, velocities: Floats, sensors: Ints) -> Floats:
    """For each scan, the observation that it heard nothing. `velocities` end with the rate of turn."""
    rows = np.zeros((len(scans.robots), COLUMNS))
    rows[:, [X, Y, HEADING]], rows[:, Z], rows[:, VX : TURN + 1] = scans.poses, scans.heights, velocities
    rows[:, TIME], rows[:, ROBOT], rows[:, SENSOR] = time, scans.robots, sensors
    return rows


def sort_scans(scans: Scans, listeners: Floats, estimates: Estimates, model: Model) -> Evidence:
    by_x = np.argsort(listeners[:, X], kind="stable")
    by_landmark = np.argsort(scans.landmarks, kind="stable")
    listeners, boxes, farthest = listeners[by_x], estimates.boxes, model.edge.farthest
    ordered = _Sorted(
        listeners,
        np.searchsorted(listeners[:, X], np.column_stack([boxes[:, 0] - farthest, boxes[:, 2] + farthest])),
        np.searchsorted(scans.landmarks[by_landmark], np.arange(len(boxes) + 1)),
        np.argsort(by_x)[scans.owners[by_landmark]],
        scans.values[by_landmark],
    )
    room, count = 4 * len(scans.landmarks) + 16 * len(listeners) + 64, -1
    while count < 0:
        tables = np.empty((room, COLUMNS)), np.empty(room, np.int64), np.zeros((len(boxes), 3))
        room, count = 4 * room, _sort(ordered, estimates, model, farthest, _Found(*tables, np.full(len(by_x), -1)))
    rows, kinds, tally = tables[0][:count], tables[1][:count], tables[2]
    tally[:, NEAREST] -= model.edge.safe_reach + model.edge.fade
    return Evidence(rows, kinds // 2, kinds % 2 == 1, tally)
