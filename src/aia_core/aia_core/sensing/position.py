"""A sensor that measures the horizontal offset to a landmark, along the map's axes."""

import numpy as np

from aia_core.numerics.arrays import Floats
from aia_core.sensing.kernel import MetricKernel
from aia_core.sensing.metric import MetricSensor


class Position(MetricSensor):
    def kernel(self) -> MetricKernel:
        return MetricKernel(self.range, self.noise_slope, self.noise_floor, reads_position=True)

    def columns(self) -> tuple[str, ...]:
        """Return the headings of a reading's columns in ranges.csv."""
        return "range", "dx", "dy"

    def cells(self, values: Floats) -> Floats:
        """Turn readings (n, 2) into the log's rows of (range, dx, dy), in metres."""
        return np.column_stack([np.hypot(*values.T), values])
