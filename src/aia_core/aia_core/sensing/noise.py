"""The noise law of the paper, which range and position sensors share."""

from aia_core.compiled import vector_kernel


@vector_kernel
def proportional_variance(floor: float, slope: float, squared_distance: float) -> float:
    return max(floor * floor, slope * slope * squared_distance)
