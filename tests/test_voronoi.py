import numpy as np
import pytest
import shapely

from aia_core.assignment.cells import cell_outlines, centroid_offsets, local_cells
from aia_core.assignment.voronoi import nearest_robots

LAYOUTS = {
    "one": [[3, 3]],
    "two": [[2, 2], [7, 6]],
    "collinear": [[1, 1], [3, 3], [5, 5], [8, 8]],
    "coincident": [[4, 4], [4, 4], [4, 4], [6, 1]],
    "many": np.random.default_rng(0).uniform(0, 10, (40, 2)),
}


@pytest.mark.parametrize("shift", [0.0, 4.5e6])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_assignment_and_cells_equal_brute_force(layout, shift):
    robots = np.array(LAYOUTS[layout], float) + shift
    points = np.random.default_rng(1).uniform(0, 10, (300, 2)) + shift
    distances = np.linalg.norm(points[:, None] - robots, axis=2)
    assert nearest_robots(robots, points).tolist() == distances.argmin(1).tolist()
    cells = [shapely.Polygon(cell) for cell in cell_outlines(robots, np.array([0.0, 0, 10, 10]) + shift)]
    assert sum(cell.area for cell in cells) == pytest.approx(100)
    for robot, cell in enumerate(cells):
        inside = shapely.contains_xy(cell, *points.T)
        assert (distances[inside, robot] == distances[inside].min(1)).all()


def test_coverage_centroids_equal_shapelys():
    robots = np.random.default_rng(2).uniform(0, 10, (12, 2))
    corners, counts = local_cells(robots, np.array([0.0, 0, 10, 10]), 2.0, 17)
    expected = [shapely.Polygon(cell[:count]).centroid.coords[0] for cell, count in zip(corners, counts, strict=True)]
    assert centroid_offsets(corners, counts) == pytest.approx(np.array(expected))
