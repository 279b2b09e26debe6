"""The figures by which a run is judged."""

from dataclasses import dataclass

import numpy as np

from aia_core.models.messages import Status
from aia_core.numerics.ellipses import CHI2_95
from aia_core.output.record import Record


@dataclass(frozen=True)
class Summary:
    steps: int
    lower_bound: int | None
    landmarks: int
    localised: int
    rmse: float | None  # of the localised landmarks, in simulation
    inside_95: int | None  # localised landmarks whose ellipse holds the truth
    mean_error: float | None

    @classmethod
    def of(cls, record: Record) -> "Summary":
        last = record.frames[-1]
        done = last.status == Status.LOCALISED
        rmse = inside = mean_error = None
        if last.truth is not None and done.any():
            error = (last.mean - last.truth)[done]
            rmse = float(np.sqrt((error**2).sum(1).mean()))
            mean_error = float(np.hypot(*error.T).mean())
            inside = int(
                (np.einsum("mi,mij,mj->m", error, np.linalg.inv(last.covariance[done]), error) <= CHI2_95).sum()
            )
        return cls(len(record.frames) - 1, record.lower_bound, len(done), int(done.sum()), rmse, inside, mean_error)


def percentage(share: float) -> str:
    """Never rounded to none or to all."""
    if 0 < share < 0.0005:
        return "under 0.1 %"
    return f"{min(share, 0.999 if share < 1 else 1):.1%}".replace("%", " %")
