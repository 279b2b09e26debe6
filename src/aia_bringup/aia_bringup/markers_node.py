"""Draws the mission for RViz, and publishes the map and each robot's transform."""

from array import array
from dataclasses import replace
from typing import Any

import numpy as np
import shapely
from aia_msgs import msg
from geometry_msgs.msg import TransformStamped
from nav_msgs.msg import OccupancyGrid, Odometry
from visualization_msgs.msg import Marker, MarkerArray

from aia_core.compiled import Floats
from aia_core.ellipses import CHI2_95
from aia_core.messages import Role, Status
from aia_core.world.occupancy import OccupancyMap
from aia_ros import convert, topics
from aia_ros.drawing import lines, marker, rgba
from aia_ros.node import AiaNode
from aia_ros.topics import Topic

try:
    from tf2_msgs.msg import TFMessage
except ImportError:
    TFMessage = None

ROLE_COLOURS = {
    Role.HOLD: (0.7, 0.7, 0.7),
    Role.GATHER: (0.0, 0.45, 0.7),
    Role.EXPLORE: (0.0, 0.62, 0.45),
    Role.HELP: (0.34, 0.71, 0.91),
    Role.YIELD: (0.94, 0.89, 0.26),
    Role.LOST: (0.84, 0.37, 0.0),
}
STATUS_COLOURS = {
    Status.OPEN: (0.9, 0.62, 0.0),
    Status.LOCALISED: (0.0, 0.8, 0.5),
    Status.UNREACHABLE: (0.8, 0.47, 0.65),
    Status.NOT_FOUND: (0.84, 0.37, 0.0),
}
_ANGLES = np.linspace(0, 2 * np.pi, 25)
_CIRCLE = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])
_TRAIL = 300  # steps


def _grid(occupancy: OccupancyMap) -> OccupancyGrid:
    grid = OccupancyGrid(
        header=convert.header(0), data=array("b", np.where(occupancy.free, 0, 100).astype(np.int8).tobytes())
    )
    grid.info.resolution = occupancy.resolution
    grid.info.height, grid.info.width = occupancy.free.shape
    convert.assign(grid.info.origin.position, (*occupancy.origin, 0))
    grid.info.origin.orientation = convert.yaw_quaternion(occupancy.yaw)
    return grid


class MarkersNode(AiaNode):
    def __init__(self, **options: Any) -> None:
        super().__init__("markers", **options)
        rate = self.setting("rate", 5.0, "Redraws a second [Hz].")
        problem, space = self.problem, self.problem.space
        self._belief = problem.prior_belief()
        self._positions = np.column_stack([problem.starts[:, :2], np.zeros(len(problem.starts))])
        self._roles = [Role.HOLD] * len(problem.names)
        self._planned: dict[int, Floats] = {}
        self._flown: list[list[Floats]] = [[] for _ in problem.names]
        self._transforms: dict[int, TransformStamped] = {}
        self._width = float((space.bounds[2:] - space.bounds[:2]).max()) / 500
        rings = shapely.get_rings(np.array([shapely.box(*space.bounds), *space.polygons], object))
        self._obstacles = lines("obstacles", map(shapely.get_coordinates, rings), 2 * self._width, (0.9, 0.9, 0.9))
        self._publisher = self.advertise(topics.MARKERS)
        self._tf = self.advertise(Topic("/tf", TFMessage, depth=100, latched=False)) if TFMessage else None
        if space.map:
            self.advertise(topics.MAP).publish(_grid(space.map))
        self.listen(topics.BELIEF, self._on_belief)
        self.listen_to_all(topics.PLAN, self._on_plan)
        self.listen_to_all(replace(topics.ODOMETRY, depth=1), self._on_odometry)
        self.every(1 / max(rate, 0.01), self._draw)

    def _on_belief(self, message: msg.Belief) -> None:
        self._belief = convert.belief_from(message, self.problem)
        for robot in np.flatnonzero(self._belief.heard_at < self._belief.step).tolist():
            self._roles[robot] = Role.LOST
            self._planned.pop(robot, None)

    def _on_plan(self, robot: int, plan: msg.Plan) -> None:
        start = convert.table(plan.start, 3, "start", 1)
        self._roles[robot] = convert.role_from(plan.role)
        self._planned[robot] = np.vstack([start, convert.table(plan.waypoints, 3, "waypoints")])
        self._flown[robot] = [*self._flown[robot][-_TRAIL:], start[0]]

    def _on_odometry(self, robot: int, odometry: Odometry) -> None:
        pose = odometry.pose.pose
        self._positions[robot] = convert.table(convert.xyz(pose.position), 3, "the position")[0]
        transform = TransformStamped(header=convert.header(convert.nanoseconds(odometry.header.stamp)))
        transform.child_frame_id = f"{self.problem.names[robot]}/base_link"
        convert.assign(transform.transform.translation, self._positions[robot])
        transform.transform.rotation = pose.orientation
        self._transforms[robot] = transform

    def _draw(self) -> None:
        if self._tf and self._transforms:
            self._tf.publish(TFMessage(transforms=list(self._transforms.values())))
        self._transforms = {}
        problem, belief, width = self.problem, self._belief, self._width
        height = problem.altitude
        robots = marker("robots", Marker.SPHERE_LIST, max(2 * problem.radius, 8 * width), self._positions, (1, 1, 1))
        robots.colors = [rgba(ROLE_COLOURS[role]) for role in self._roles]
        means = np.column_stack([belief.mean, belief.findings.heights[:, 0]])
        landmarks = marker("landmarks", Marker.CUBE_LIST, 3 * width, means, (1, 1, 1))
        landmarks.colors = [rgba(STATUS_COLOURS[Status(status)]) for status in belief.status]
        outlines = belief.mean[:, None] + _CIRCLE @ np.linalg.cholesky(CHI2_95 * belief.covariance).transpose(0, 2, 1)
        discs = self._positions[:, None, :2] + problem.along_ground(problem.edge(belief).reach) * _CIRCLE
        markers = [
            self._obstacles,
            robots,
            landmarks,
            lines("sensor discs", discs, width / 2, ROLE_COLOURS[Role.HELP], alpha=0.4),
            lines("planned paths", self._planned.values(), width, ROLE_COLOURS[Role.HELP], height),
            lines(
                "flown paths", (np.array(trail) for trail in self._flown if trail), width, (0.8, 0.8, 0.8), height, 0.6
            ),
        ]
        for status, colour in STATUS_COLOURS.items():
            chosen = belief.status == status
            heights = np.repeat(belief.findings.heights[chosen, 0], 2 * len(_CIRCLE) - 2)
            markers.append(lines(f"ellipses, {status.name.lower()}", outlines[chosen], width, colour, heights))
        self._publisher.publish(MarkerArray(markers=markers))
