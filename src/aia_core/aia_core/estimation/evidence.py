"""Sorts a step's scans into each landmark's observations, silences included."""

import math

import numpy as np

from aia_core.compiled import Bools, Floats, Ints, kernel
from aia_core.estimation.likelihood import COLUMNS, HEARD, RANGE, ROBOT, SECOND, Radio, X, Y
from aia_core.messages import Scans

# Columns of the tally that checks the radio against the estimates.
RANGES, CONTRADICTIONS, SURELY_IN_RANGE, MISSED, TOO_FAR, NEAREST = range(6)
SPOTS = 4096  # slots in each landmark's hash table of places that it was observed from


@kernel
def is_new(visits: np.ndarray, robot: int, x: float, y: float, heard: bool, spot: float, most: int) -> bool:
    """Count an observation against its spot. Errors repeat in one place, so only the first few are evidence."""
    key = (math.floor(x / spot) * 73856093) ^ (math.floor(y / spot) * 19349663) ^ ((2 * robot + heard) * 83492791)
    slot = key % 2147483647 % len(visits)
    if visits[slot] >= most:
        return False
    visits[slot] += 1
    return True


@kernel
def _sort(
    robots: Ints,
    poses: Floats,
    owners: Ints,
    values: Floats,
    first: Ints,
    nearby: Ints,
    boxes: Floats,
    mean: Floats,
    margin: Floats,
    keeping: Bools,
    visits: np.ndarray,
    mobile: Bools,
    spot: float,
    radio: Radio,
) -> tuple[Floats, Ints, Floats]:
    """Robots come in order of x; landmark i has readings first[i]:first[i + 1] and listeners in nearby[i]."""
    rows = np.zeros((len(owners) + 64, COLUMNS))
    starts, tally = np.zeros(len(mean) + 1, np.int64), np.zeros((len(mean), 6))
    last_heard = np.full(len(robots), -1)
    count = 0
    for i in range(len(mean)):
        readings, tally[i, NEAREST] = first[i + 1] - first[i], 1e9
        for k in range(readings + nearby[i, 1] - nearby[i, 0]):
            heard = k < readings
            scan = owners[first[i] + k] if heard else nearby[i, 0] + k - readings
            x, y = poses[scan, 0], poses[scan, 1]
            if not heard:
                dx, dy = max(boxes[i, 0] - x, x - boxes[i, 2], 0.0), max(boxes[i, 1] - y, y - boxes[i, 3], 0.0)
                if last_heard[scan] == i or dx * dx + dy * dy > (radio.reach + radio.fade) ** 2:
                    continue
            ground = math.sqrt((mean[i, 0] - x) ** 2 + (mean[i, 1] - y) ** 2)
            tally[i, NEAREST] = min(tally[i, NEAREST], ground)
            if ground + margin[i] < radio.reach - radio.fade:
                tally[i, SURELY_IN_RANGE] += 1
                tally[i, MISSED] += not heard
            value, second = (values[first[i] + k, 0], values[first[i] + k, 1]) if heard else (0.0, 0.0)
            if heard:
                last_heard[scan] = i
                distance = math.sqrt(ground**2 + radio.altitude**2)
                miss = value - radio.scale * distance
                if radio.linear:
                    miss = math.hypot(x + value - mean[i, 0], y + second - mean[i, 1])
                too_far = ground - margin[i] > radio.reach + radio.fade
                allowed = 3 * radio.noise_factor * max(radio.floor, radio.slope * distance) + margin[i]
                tally[i, RANGES] += 1
                tally[i, TOO_FAR] += too_far
                tally[i, CONTRADICTIONS] += abs(miss) > allowed or (too_far and radio.overreach < 0.01)
            if keeping[i] and (mobile[i] or is_new(visits[i], robots[scan], x, y, heard, spot, 32)):
                if count == len(rows):
                    rows = np.concatenate((rows, rows))
                rows[count, X], rows[count, Y], rows[count, RANGE], rows[count, SECOND] = x, y, value, second
                rows[count, HEARD], rows[count, ROBOT] = heard, robots[scan]
                count += 1
        starts[i + 1] = count
    return rows, starts, tally


class Evidence:
    def __init__(self, mobile: Bools, spot: float) -> None:
        self._mobile, self._spot = mobile, spot
        self._visits = np.zeros((len(mobile), SPOTS), np.uint8)

    def sort(
        self, scans: Scans, boxes: Floats, mean: Floats, margin: Floats, keeping: Bools, radio: Radio
    ) -> tuple[Floats, Ints, Floats]:
        """Observations, where each landmark's start, and a tally against estimates good to within `margin`.

        A silence counts for a landmark if the sensor's disc touches its box.
        """
        by_x = np.argsort(scans.poses[:, 0], kind="stable")
        by_landmark = np.argsort(scans.landmarks, kind="stable")
        poses = scans.poses[by_x]
        owners = np.argsort(by_x)[scans.owners[by_landmark]]
        first = np.searchsorted(scans.landmarks[by_landmark], np.arange(len(mean) + 1))
        reach = radio.reach + radio.fade
        nearby = np.searchsorted(poses[:, 0], np.column_stack([boxes[:, 0] - reach, boxes[:, 2] + reach]))
        values, robots = scans.values[by_landmark], scans.robots[by_x]
        return _sort(
            robots, poses, owners, values, first, nearby, boxes, mean, margin, keeping,
            self._visits, self._mobile, self._spot, radio,
        )  # fmt: skip
