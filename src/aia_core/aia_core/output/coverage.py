"""When each part of a searched area was covered, judged by the reach that the whole mission taught."""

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
    since: np.ndarray  # (row, column), row 0 the lowest: the first of the kept frames in which it is covered
    cell: float
    corner: Floats


def coverage_picture(record: Record, kept: Ints, origin: Floats) -> CoveragePicture:
    problem = Problem(record.scenario)
    heights = record.findings.heights[record.frames[-1].status == Status.LOCALISED]
    coverage = Coverage(problem, search_edges(problem, record.calibration, heights))
    since, shown = np.full(len(coverage.missed), NEVER), {step: k for k, step in enumerate(kept.tolist())}
    for step, frame in enumerate(record.frames):
        robots = np.flatnonzero(frame.roles != Role.LOST)
        heights = np.full(len(frame.roles), problem.altitude) if frame.heights is None else frame.heights
        coverage.add(step, robots, np.column_stack([frame.poses[:, :2], heights])[robots])
        if step in shown:
            since[(coverage.missed <= COVERED) & (since == NEVER)] = shown[step]
    cells = coverage.on_raster(since, -1)
    factor = math.ceil(max(cells.shape) / _SIDE)
    for axis in (0, 1):  # the latest of each block, so that a gap between lanes survives
        cells = np.maximum.reduceat(cells, np.arange(0, cells.shape[axis], factor), axis)
    raster = problem.raster
    return CoveragePicture(np.where(cells < 0, OUTSIDE, cells), raster.size * factor, raster.origin - origin)
