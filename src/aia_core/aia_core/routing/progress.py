"""How far a robot has got along a route of viewpoints. The robot and the station judge that by one rule."""

import math

from aia_core.models.problem import Problem
from aia_core.numerics.arrays import Floats

# In strides: a viewpoint is passed from this near; or from within a stride, if going by it is this small a detour.
THERE, _ON_THE_WAY = 0.3, 0.15
_NEAR_WAIT, _FAR_WAIT = 2, 60  # steps without getting nearer to a viewpoint, after which it is left out


def passed(problem: Problem, position: Floats, route: Floats, steps: int = 1) -> int:
    """How many viewpoints of `route` (n, 2) are behind a robot that has followed it for `steps` to `position`."""
    stride, here, count = problem.stride, position.tolist(), 0
    points = route[: 8 * (steps + 1)].tolist()  # no more lie within reach of these steps
    for point, following in zip(points, [*points[1:], None], strict=False):
        gap = math.dist(here, point)
        if gap > THERE * stride:
            if following is None or gap > steps * stride:
                break
            nearer = math.dist(point, following) - math.dist(here, following)
            is_beyond = steps > 1 and nearer > 0  # between exchanges, it has gone on unseen
            if not (is_beyond or (gap <= stride and gap - nearer <= _ON_THE_WAY * stride)):
                break
        count += 1
    return count


class Progress:
    """The station's count of viewpoints passed. It skips one that a robot gets no nearer to, as when it is occupied."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._nearest: dict[int, tuple[list[float], float, int]] = {}  # viewpoint, least distance, and steps since

    def forget(self, robot: int) -> None:
        """Restarts the wait for a robot that has left its route for another task."""
        self._nearest.pop(robot, None)

    def behind(self, robot: int, position: Floats, route: Floats) -> int:
        """How many of the route's first viewpoints the robot has passed or is to skip. Call it once an exchange."""
        problem, count = self._problem, passed(self._problem, position, route, self._problem.period)
        if count or not len(route):
            return count
        gap = float(problem.detours.distances(position[None], route[:1])[0, 0])
        former, least, waited = self._nearest.get(robot, ([], math.inf, 0))
        if former != route[0].tolist() or gap < least - problem.stride / 10:
            least, waited = gap, 0
        self._nearest[robot] = route[0].tolist(), least, waited + problem.period
        is_near = gap < (1 + problem.period) * problem.stride + 2 * problem.radius
        return int(waited >= (_NEAR_WAIT if is_near else _FAR_WAIT))
