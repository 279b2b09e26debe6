"""The observation store: what was heard of each landmark, or not, from which pose and when."""

import math

import numpy as np

from aia_core.jit.kernels import kernel
from aia_core.numerics.arrays import Bools, Floats, Ints
from aia_core.numerics.randomness import scramble

# Columns of a table of observations. HEARD is 0 where a robot listened and heard nothing. TURN is in rad/s.
X, Y, Z, HEADING, TIME, VX, VY, VZ, TURN, ROBOT, SENSOR, HEARD, FIRST, SECOND = range(14)
COLUMNS = 14
_LEAST_BASELINE = 2.0  # variance of the places, over that of the pose error
_NONE = np.empty((0, COLUMNS))


class Observations:
    """A table for each landmark, in order of arrival. Any landmark may be added at any time."""

    def __init__(self) -> None:
        self._tables: dict[int, tuple[Floats, int]] = {}

    def rows(self, landmark: int) -> Floats:
        table, count = self._tables.get(landmark, (_NONE, 0))
        return table[:count]

    def readings(self, landmark: int) -> Floats:
        rows = self.rows(landmark)
        return np.asarray(rows[rows[:, HEARD] > 0])

    def add(self, landmark: int, rows: Floats) -> None:
        table, count = self._tables.get(landmark, (_NONE, 0))
        end = count + len(rows)
        if end > len(table):
            table, old = np.empty((count + max(end, 32), COLUMNS)), table
            table[:count] = old[:count]
        table[count:end] = rows
        self._tables[landmark] = table, end

    def replace(self, landmark: int, rows: Floats) -> None:
        self._tables[landmark] = rows.copy(), len(rows)


@kernel
def _slot(keys: Ints, key: int) -> int:
    slot = key % len(keys)
    while keys[slot] and keys[slot] != key:
        slot = (slot + 1) % len(keys)
    return slot


@kernel
def _rehash(keys: Ints, visits: Ints, size: int) -> tuple[Ints, Ints]:
    new_keys, new_visits = np.zeros(size, np.int64), np.zeros(size, np.int64)
    for old in range(len(keys)):
        if keys[old]:
            slot = _slot(new_keys, keys[old])
            new_keys[slot], new_visits[slot] = keys[old], visits[old]
    return new_keys, new_visits


@kernel
def _visit(keys: Ints, visits: Ints, kinds: Ints, rows: Floats, side: float, most: int) -> Bools:
    fresh = np.empty(len(rows), np.bool_)
    for row in range(len(rows)):
        key = scramble(scramble(kinds[row] + 1) + int(2 * rows[row, ROBOT] + rows[row, HEARD]))
        for axis in (X, Y, Z):
            key = scramble(key + math.floor(rows[row, axis] / side + 0.5))
        key = max(key & (2**62 - 1), 1)
        slot = _slot(keys, key)
        keys[slot] = key
        visits[slot] += 1
        fresh[row] = visits[slot] <= most
    return fresh


class Spots:
    """Counts observations by place. Errors repeat in one place, so only the first few from each are evidence."""

    def __init__(self, side: float, most: int) -> None:
        self._side, self._most = side, most
        self._keys, self._visits = np.zeros(1024, np.int64), np.zeros(1024, np.int64)
        self._taken = 0  # slots, at most

    def admit(self, kinds: Ints, rows: Floats) -> Bools:
        """Which rows are evidence. Those of different `kinds`, such as landmarks, are counted apart."""
        if 2 * (self._taken + len(rows)) > len(self._keys):
            self._taken = int(np.count_nonzero(self._keys))
            self._keys, self._visits = _rehash(self._keys, self._visits, 4 * (self._taken + len(rows)) + 1024)
        fresh = _visit(self._keys, self._visits, kinds, rows, self._side, self._most)
        self._taken += int(fresh.sum())
        return fresh


def without_wander(rows: Floats, pose_variance: float) -> Floats:
    """Flatten the readings' places along any direction in which they spread no more than pose error alone would.

    Otherwise a parked robot seems to move, and a straight pass to bend, and rings and mirror images are ruled out.
    """
    heard = rows[:, HEARD] > 0
    if not pose_variance or heard.sum() < 2:
        return rows
    offsets = rows[heard, :2] - rows[heard, :2].mean(0)
    variances, axes = np.linalg.eigh(offsets.T @ offsets / len(offsets))
    false_axes = axes[:, variances < _LEAST_BASELINE * pose_variance]
    rows = rows.copy()
    rows[heard, :2] -= offsets @ false_axes @ false_axes.T
    rows[heard, VX : VY + 1] -= rows[heard, VX : VY + 1] @ false_axes @ false_axes.T
    return rows
