"""A run's headline figures: steps, landmarks localised, and errors against the truth."""

from dataclasses import dataclass

import numpy as np

from aia_core.models.messages import Status
from aia_core.numerics.ellipses import is_inside_95
from aia_core.output.record import Record


@dataclass(frozen=True)
class Summary:
    steps: int
    lower_bound: int | None
    landmarks: int
    localised: int
    rmse: float | None  # m, of the localised landmarks; this and the rest are None outside simulation
    inside_95: int | None  # localised landmarks whose ellipse holds the truth
    mean_error: float | None

    @classmethod
    def of(cls, record: Record) -> "Summary":
        """Compute the figures from the record's last frame."""
        last = record.frames[-1]
        done = last.status == Status.LOCALISED
        rmse = inside = mean_error = None
        if last.truth is not None and done.any():
            error = (last.mean - last.truth)[done]
            rmse = float(np.sqrt((error**2).sum(1).mean()))
            mean_error = float(np.hypot(*error.T).mean())
            inside = int(is_inside_95(error, last.covariance[done]).sum())
        return cls(len(record.frames) - 1, record.lower_bound, len(done), int(done.sum()), rmse, inside, mean_error)


def percentage(share: float) -> str:
    """Format a share from 0 to 1 as a percentage, never rounding it to 0 % or to 100 %."""
    if 0 < share < 0.0005:
        return "under 0.1 %"
    return f"{min(share, 0.999 if share < 1 else 1):.1%}".replace("%", " %")
