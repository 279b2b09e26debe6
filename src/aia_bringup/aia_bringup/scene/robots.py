"""Each robot's body, name, reach, trail and plan."""

import numpy as np
from visualization_msgs.msg import Marker

from aia_bringup.scene import palette, symbols
from aia_bringup.scene.labels import Label, Labels, boxes
from aia_bringup.scene.layout import Layout, shrink
from aia_bringup.scene.team import Team
from aia_core.models.problem import Problem
from aia_core.numerics.arrays import Floats
from aia_ros.drawing import at_height, circle
from aia_sim import firefly

_MOST_LABELS = 300


def _name_and_battery(problem: Problem, team: Team, robot: int) -> str:
    endurance = problem.settings.robots.endurance
    return problem.names[robot] + (f" ({100 * team.belief.batteries[robot, 0] / endurance:.0f} %)" if endurance else "")


class Robots:
    def __init__(self, problem: Problem, layout: Layout, symbol_size: float, flying: bool) -> None:
        """Prepare to draw the robots' bodies, names, reaches, trails and plans as RViz markers."""
        count, pixel = len(problem.names), layout.pixel * symbol_size
        unit = pixel * shrink(count, 40)
        self._problem, self._layout, self._pixel = problem, layout, pixel
        # Never smaller than life, and never too small to find.
        self._radius = max(11 * pixel * shrink(count, 16), firefly.SPAN_RADIUS if flying else problem.radius)
        self.enlargement = self._radius / firefly.SPAN_RADIUS if flying else 1.0
        self.symbol = symbols.drone(int(np.clip(400 // count, 4, 12))) if flying else symbols.DART
        self._hub = 2 * self._radius * firefly.BODY_RADIUS / firefly.SPAN_RADIUS
        self._ring = circle(int(np.clip(2000 // count, 12, 48)))
        self._labels = Labels(layout, "robot names", min(count, _MOST_LABELS), 15 * unit)
        self._trail_width = 2 * pixel * shrink(count, 10)

    def covered(self, team: Team) -> Floats:
        """Return the boxes of ground, (2 * robots, 4), that the robots' bodies and noses hide from the camera."""
        noses = team.positions + (self.symbol[..., 0].max() - 0.5) * self._radius * team.attitudes[..., 0]
        bodies, noses = self._layout.at_level(np.array([team.positions, noses]), 0)
        return np.vstack([boxes(bodies, 0.95 * self._radius), boxes(noses, 0.45 * self._radius)])

    def draw(self, team: Team, faults: dict[int, str], avoid: Floats) -> list[Marker]:
        """Return every robot's markers. Those in `faults` are ringed, and labels miss the boxes in `avoid`, (n, 4)."""
        problem, canvas, pixel, positions = self._problem, self._layout.canvas, self._pixel, team.positions
        everyone = range(len(positions))
        colours = [palette.TROUBLE if robot in faults else palette.ROLES[team.role(robot)] for robot in everyone]
        # Clear of its own trail and, with a fault, of the robots around it.
        above = positions + pixel * np.array([(0, 0, 5 if j in faults else 2) for j in everyone])
        bodies = above[:, None] + self._radius * self.symbol.reshape(-1, 3) @ team.attitudes.transpose(0, 2, 1)
        ring = max(2 * self._radius, 18 * pixel)
        rings = above[list(faults), None, None] + ring * symbols.RING
        plumb_lines = np.stack([positions, at_height(positions, 0)], axis=1)
        reaches = [problem.along_ground(problem.edge(team.belief, k).reach) for k in range(len(problem.sensors))]
        reach, bounds = np.array(reaches)[problem.sensor_of], problem.space.bounds
        is_seen = reach < 1.5 * np.hypot(*(bounds[2:] - bounds[:2]))  # else it takes in the whole world
        discs = (positions[:, None, :2] + reach[:, None, None] * self._ring)[is_seen]
        labels = [
            Label(j, _name_and_battery(problem, team, j), above[j], ring if j in faults else self._radius, colours[j])
            for j in sorted(everyone, key=lambda robot: robot not in faults)[: self._labels.count]
        ]
        return [
            canvas.spheres("robots", positions, self._hub, colours),
            canvas.triangles("robot bodies", bodies, [colour for colour in colours for _ in self.symbol]),
            canvas.triangles("faults", rings, [palette.TROUBLE] * (len(faults) * len(symbols.RING))),
            canvas.edges("plumb lines", plumb_lines[positions[:, 2] > 0], pixel, palette.MUTED.with_alpha(0.6)),
            canvas.paths("sensor discs", discs, pixel, palette.REACH),
            canvas.paths("planned paths", team.plans(), 1.3 * pixel, palette.PLAN, problem.altitude),
            canvas.paths("flown paths", team.flown_paths(), self._trail_width, palette.TRAIL, problem.altitude),
            *self._labels.draw(labels, np.vstack([avoid, self.covered(team)])),
        ]
