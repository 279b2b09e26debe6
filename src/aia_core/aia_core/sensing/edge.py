"""The chance of hearing a landmark at a given slant distance."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from aia_core.jit.kernels import kernel, vector_kernel

LOGISTIC_PER_SIGMA = 1.7  # the logistic curve that is nearest to a normal distribution function


class Edge(NamedTuple):
    """The edge of a sensor's reach: how the probability of detection falls with distance, in metres."""

    reach: float  # where half of the readings that would arrive from nearby still do
    fade: float = 0.0  # metres either side of that, over which the chance falls linearly to nothing
    sigma: float = 0.0  # sigma of any one landmark's reach about `reach`
    dropout: float = 0.1  # chance of hearing nothing from well within reach
    overreach: float = 1e-3  # chance of a reading from beyond it

    @classmethod
    def of(cls, figures: Mapping[str, float], otherwise: "Edge") -> "Edge":
        """Build the edge from a belief's calibration figures, or return `otherwise` if they lack some."""
        if not figures.keys() >= {"reach", "fade", "reach_sigma", "reach_spread", "dropout"}:
            return otherwise
        reach = figures["reach"]
        sigma = math.hypot(figures["reach_sigma"], reach * figures["reach_spread"])
        return cls(reach, reach * figures["fade"], sigma, figures["dropout"])

    @property
    def width(self) -> float:
        """The sigma of the distance at which a landmark falls silent: sqrt(fade² / 3 + doubt²)."""
        return math.sqrt(self.fade**2 / 3 + self.sigma**2)

    @property
    def safe_reach(self) -> float:
        """The distance within which nearly every landmark is heard: two sigmas short of the reach."""
        return max(self.reach - 2 * self.sigma, 0.25 * self.reach)

    @property
    def farthest(self) -> float:
        """The distance beyond which nearly no landmark is heard."""
        return self.reach + self.fade + 3 * self.sigma


@vector_kernel
def decay(x: float) -> float:
    """Return exp(-x) for x >= 0, to five digits where it matters. The library's exp does not vectorise."""
    t = min(x, 50.0) / 64
    p = 1 - t * (1 - t * (1 / 2 - t * (1 / 6 - t * (1 / 24 - t * (1 / 120 - t / 720)))))
    p *= p
    p *= p
    p *= p
    p *= p
    p *= p
    return p * p


@vector_kernel
def detection(distance: float, reach: float, fade: float) -> float:
    """Return the probability of detection, before dropout: a ramp from 1 at reach - fade to 0 at reach + fade."""
    return min(max(0.5 + (reach - distance) * (0.5 / max(fade, 1e-12)), 0.0), 1.0)


@kernel
def miss_probability(distance: float, reach: float, fade: float, dropout: float) -> float:
    """The probability that one scan has no reading of a landmark of known reach: 1 - (1 - dropout) detection."""
    return 1 - (1 - dropout) * detection(distance, reach, fade)


@vector_kernel
def uncertain_detection(distance: float, reach: float, width: float) -> float:
    """Return the probability of detection for a reach that is uncertain by a sigma of `width`: a logistic curve."""
    t = (reach - distance) * (LOGISTIC_PER_SIGMA / width)
    tail = decay(abs(t))
    return (1.0 if t > 0 else tail) / (1 + tail)


@vector_kernel
def reach_information(distance: float, reach: float, width: float) -> float:
    """Return the Fisher information, in 1 / m², that hearing a landmark or not gives on its distance from the edge."""
    chance = uncertain_detection(distance, reach, width)
    return chance * (1 - chance) * (LOGISTIC_PER_SIGMA / width) ** 2
