"""The poses of a table that gives one beside each reading."""

from pathlib import Path

import numpy as np

from aia_core.logs.log import Notes, Poses
from aia_core.numerics.arrays import Bools, Floats

_HOLD = 0.15, 2.0  # s for which a logger repeats a fix: less does no harm, and more is a robot that stands
_LEAST_FIXES = 20


def _stale(time: Floats, places: Floats) -> Bools:
    """The rows of one robot that only repeat its last fix, if that is what its logger does."""
    is_new = np.r_[True, (np.diff(places, axis=0) != 0).any(1)]
    firsts = np.flatnonzero(is_new)
    held = time[np.r_[firsts[1:], len(time)] - 1] - time[firsts]
    if len(firsts) < _LEAST_FIXES or not _HOLD[0] <= np.median(held) < _HOLD[1]:
        return np.zeros(len(time), bool)
    run = is_new.cumsum() - 1
    return np.asarray((held < _HOLD[1])[run] & (time > time[firsts][run]))


def own_poses(rows: Poses, is_pose: Bools, notes: Notes, path: Path) -> tuple[Poses, Floats]:
    """The poses without their repeats, and the pose of each row where that is its own."""
    numbers = {name: k for k, name in enumerate(dict.fromkeys(rows.robot))}
    robot, origin = np.array(list(map(numbers.__getitem__, rows.robot)), np.int64), rows.values.copy()
    whole = np.flatnonzero(is_pose & np.isfinite(rows.time + origin[:, 0] + origin[:, 1]))
    whole, kept = whole[np.lexsort((rows.time[whole], robot[whole]))], is_pose.copy()
    for own in np.split(whole, np.flatnonzero(np.diff(robot[whole])) + 1) if len(whole) else ():
        stale = own[_stale(rows.time[own], origin[own, :2])]
        kept[own[1:][np.diff(rows.time[own]) == 0]] = kept[stale] = False
        origin[stale] = np.nan
        if len(stale):
            notes.assume("a position that is repeated for under 2 s is an old fix, so the path is interpolated", path)
    chosen = np.flatnonzero(kept)
    return Poses(rows.source, rows.time[chosen], [rows.robot[k] for k in chosen.tolist()], rows.values[chosen]), origin
