"""An image of when each part of a searched area was covered, at the detection range learnt by the mission's end."""

import math
from dataclasses import dataclass

import numpy as np

from aia_core.models.messages import Role, Status
from aia_core.models.problem import Problem
from aia_core.numerics.arrays import Floats, Ints
from aia_core.output.record import Record
from aia_core.search.coverage import COVERED, Coverage, search_edges

NEVER, OUTSIDE = 65534, 65535
_SIDE = 400  # pixels


@dataclass(frozen=True)
class CoveragePicture:
    since: np.ndarray  # (row, column), row 0 the lowest: the first drawn frame in which it is covered, NEVER or OUTSIDE
    cell: float  # m
    corner: Floats  # x and y of the lower left


def max_pool(image: np.ndarray, most_side: int) -> tuple[np.ndarray, int]:
    """Shrink an image to at most `most_side` pixels a side, by each block's maximum. Also return the blocks' side."""
    factor = math.ceil(max(image.shape) / most_side)
    for axis in (0, 1) if factor > 1 else ():
        image = np.maximum.reduceat(image, np.arange(0, image.shape[axis], factor), axis)
    return image, factor


def coverage_picture(record: Record, kept: Ints, origin: Floats) -> CoveragePicture:
    """Replay the robots' paths over a coverage map. `kept` are the steps to draw, and `origin` the scene's."""
    problem = Problem(record.scenario)
    heights = record.findings.heights[record.frames[-1].status == Status.LOCALISED]
    coverage = Coverage(problem, search_edges(problem, record.calibration, heights))
    since, shown = np.full(len(coverage.missed), NEVER), {step: k for k, step in enumerate(kept.tolist())}
    for step, frame in enumerate(record.frames):
        robots = np.flatnonzero(frame.roles != Role.LOST)
        heights = problem.ground.flight_z(frame.poses) if frame.heights is None else frame.heights
        coverage.add(step, robots, np.column_stack([frame.poses[:, :2], heights])[robots])
        if step in shown:
            since[(coverage.missed <= COVERED) & (since == NEVER)] = shown[step]
    cells, factor = max_pool(coverage.on_raster(since, -1), _SIDE)  # the latest, so that a gap between lanes survives
    raster = problem.raster
    return CoveragePicture(np.where(cells < 0, OUTSIDE, cells), raster.size * factor, raster.origin - origin)
