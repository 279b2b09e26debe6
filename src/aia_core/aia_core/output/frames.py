"""A mission's frames, stored so that their memory grows with what is learned and not with the number of steps."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from aia_core.models.messages import Belief
from aia_core.numerics.arrays import Floats, Ints
from aia_core.output.record import Frame


def estimate_table(belief: Belief) -> Floats:
    """A row for each landmark: its mean, its covariance's four entries, its status, and whether it is unplaced."""
    return np.column_stack([belief.mean, belief.covariance.reshape(-1, 4), belief.status, belief.unplaced])


class Frames(Sequence[Frame]):
    """Makes each frame as it is asked for, from the steps at which each landmark's estimate changed.

    Args:
        frames: one for each step. Their own estimates are ignored.
        changes: each is a step, some landmarks, and their rows of `estimate_table` from that step on. Every landmark
            has one at step -1.
    """

    def __init__(self, frames: list[Frame], changes: list[tuple[int, Ints, Floats]]) -> None:
        """Indexes `changes`, each a step, landmarks and their new estimates, so that any frame can be rebuilt."""
        self._frames, self._made = frames, dict[int, Frame]()
        keys = np.concatenate([landmarks * (len(frames) + 1) + step for step, landmarks, _ in changes])
        order = keys.argsort()
        self._keys, self._rows = keys[order], np.vstack([rows for *_, rows in changes])[order]
        self._starts = np.unique((keys + 1) // (len(frames) + 1)) * (len(frames) + 1)  # each landmark's key at step 0

    def __len__(self) -> int:
        return len(self._frames)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(step := range(len(self))[index], range):
            return [self[k] for k in step]
        if step not in self._made:  # callers mostly ask again for the same frame, or for the last
            self._made = {k: frame for k, frame in self._made.items() if k == len(self) - 1}
            rows = self._rows[np.searchsorted(self._keys, self._starts + step, "right") - 1]
            mean, covariance, status = rows[:, :2].copy(), rows[:, 2:6].reshape(-1, 2, 2).copy(), rows[:, 6].astype(int)
            frame = self._frames[step]
            self._made[step] = replace(frame, mean=mean, covariance=covariance, status=status, unplaced=rows[:, 7] > 0)
        return self._made[step]
