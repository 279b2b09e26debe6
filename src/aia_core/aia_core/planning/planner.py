"""One robot's planner. It knows the problem, its own scans, and the belief and order it was last sent."""

import math
from collections.abc import Iterator

import numpy as np

from aia_core.estimation.local import LocalBelief
from aia_core.models.messages import Belief, Order, Plan, Role, Scans
from aia_core.models.problem import Problem
from aia_core.models.territory import Territory
from aia_core.numerics.arrays import Floats, Ints
from aia_core.numerics.randomness import Purpose, stream
from aia_core.planning.algorithm import Landmarks, algorithm_1
from aia_core.planning.approach import Approach
from aia_core.planning.bias import Search, Task
from aia_core.planning.greedy import greedy_control
from aia_core.planning.motion import Motion, can_apply, controls_for, exact_control, follow
from aia_core.planning.stall import StallWatch
from aia_core.planning.steering import Steering, weave_angle
from aia_core.planning.targets import target_table
from aia_core.planning.tree import grow
from aia_core.routing.progress import passed

_CONTROL_0 = np.zeros(1, np.int64)  # in the usual table, it stands still
_RESTING = Role.HOLD, Role.LOST, Role.RETURN, Role.SWAP
_HYSTERESIS = 1.0  # strides by which another landmark must be nearer to displace the current one
_STEP_COST = 0.4  # log determinant given up to save a step towards the next landmark of a route
_FAR = 5  # strides beyond which a plan will be replaced before its details matter
_MOVED = 0.05  # of the distance to the target: a shift of its estimate that calls for a new plan
_OFF_COURSE = 1e-3  # metres; a real vehicle always is, and so replans from where it is


class Planner:
    """Plans by Algorithm 1, unless a waypoint, traffic, a stall, a central planner or the sensor decides the step."""

    _belief: Belief
    _steering: Steering

    def __init__(self, problem: Problem, robot: int, samples: int = 0) -> None:
        """Prepares to plan one robot's moves, with `samples` for each search tree, or the scenario's number if 0."""
        self._problem, self._robot, self._settings = problem, robot, problem.settings.planner
        self._search = Search.of(problem)._replace(samples=max(samples, 0) or self._settings.samples)
        self._turn_limit = problem.turn_limit(robot)
        self._approach = None if problem.sensors[problem.sensor_of[robot]].is_metric else Approach(problem, robot)
        self._stall = None if self._approach or self._settings.replan == "on_change" else StallWatch(problem, robot)
        self._is_holonomic = problem.settings.robots.model == "holonomic"
        self._order, self._briefed_at, self._has_new_order = Order(), 0, False
        self._local: LocalBelief | None = None
        self._algorithm: Iterator[Ints] | None = None
        self._step, self._role, self._route = 0, Role.HOLD, self._order.route
        self._targets: list[int] = []  # landmarks that still need a robot, the present one first
        # Where to look for the present target, where that was at the last tree, and where the last plan led.
        self._focus = self._planned_focus = self._expected = (math.inf, math.inf)
        self._facing = self._aim = 0.0  # the heading now, and the one that a holonomic robot turns to

    def brief(self, belief: Belief, order: Order) -> None:
        """Stores the belief and the order that the station has just sent."""
        self._belief, self._order, self._briefed_at = belief, order, belief.step
        self._local, self._route, self._has_new_order = None, order.route, True

    def hear(self, scan: Scans) -> None:
        """Updates the robot's private belief of its targets with its own scan, between the station's updates."""
        if self._order.targets:
            self._local = self._local or LocalBelief(self._problem, self._belief, self._order.targets)
            self._belief = self._local.after(scan)

    def plan(self, step: int, pose: Floats) -> Plan:
        """Returns the coming waypoints of a robot that is at `pose`: x and y in metres, and heading in radians."""
        problem, self._step, self._role, self._facing = self._problem, step, self._order.role, float(pose[2])
        self._aim = math.inf  # with no landmark to aim by, an antenna turns round and round
        x, y, heading = problem.moving_frame(self._robot, pose).tolist()
        motion = Motion(controls_for(problem), problem.space.walls, self._order.fences, problem.stride)
        self._steering = Steering(problem, motion, (x, y, heading))
        self._targets = self._ranked_targets()
        if (target := self._targets[0] if self._targets else -1) >= 0:
            self._focus = tuple(self._belief.focus[target].tolist())
        if self._stall and self._has_new_order:
            is_resting = self._role in _RESTING or self._order.waypoint is not None  # it may be told to wait there
            self._stall.review((x, y), target, self._belief, is_resting)
        self._has_new_order = False
        if (sequence := self._overriding_controls()) is None:
            self._algorithm = self._algorithm or algorithm_1(self)
            sequence = next(self._algorithm)
        else:
            self._algorithm = None  # its sequence no longer starts from here
        waypoints, territory = follow(self._steering.motion.controls, sequence, (x, y, heading)), None
        if problem.vehicle.has_inertia:
            territory = Territory(self._belief.poses[self._robot, :2], self._order.fences)
            waypoints = self._with_next_leg(waypoints)
        if self._is_holonomic:
            self._set_headings(waypoints)
        self._expected = waypoints[0, 0], waypoints[0, 1]
        return Plan(self._role, target, waypoints, territory)

    def _set_headings(self, waypoints: Floats) -> None:
        """Turns a holonomic robot's (step, 3) waypoints to the ordered heading, or its antenna's, at a limited rate."""
        turn, rate = 0.0 if self._role in _RESTING else self._aim - self._facing, self._turn_limit
        if (waypoint := self._order.waypoint) and waypoint.heading is not None:
            turn = math.remainder(waypoint.heading - self._facing, math.tau)
            rate = rate or self._problem.vehicle.yaw_rate * self._problem.settings.robots.step_time
        if rate:
            most = rate * np.arange(1, len(waypoints) + 1)
            waypoints[:, 2] = self._facing + np.clip(turn, -most, most)

    def _with_next_leg(self, waypoints: Floats) -> Floats:
        """Adds a second waypoint where it can be foreseen, so that a drone knows whether to brake or turn."""
        problem, first, goal = self._problem, waypoints[0, :2], self._steering.destination
        if goal is None and self._role == Role.SEARCH and len(self._route):
            goal = self._route[min(passed(problem, first, self._route), len(self._route) - 1)].tolist()
        if len(waypoints) > 1 or goal is None or not problem.geodesics.sees(first.tolist(), goal):
            return waypoints
        leg = goal - first
        return np.vstack([waypoints, waypoints[0] + np.r_[leg * min(problem.stride / max(np.hypot(*leg), 1e-9), 1), 0]])

    def _ranked_targets(self) -> list[int]:
        """Returns the order's landmarks that still need a robot: in its sequence if it has one, else nearest first."""
        order, problem = self._order, self._problem
        targets = [] if order.role in (Role.HOLD, Role.LOST) else [i for i in order.targets if self._belief.wanted[i]]
        if order.in_sequence or not targets:
            return targets
        lengths = problem.geodesics.distances(np.array([self._steering.here]), self._belief.focus[targets])[0]
        lengths -= _HYSTERESIS * problem.stride * np.isin(targets, self._targets[:1])
        return [targets[k] for k in lengths.argsort(kind="stable")]

    def _overriding_controls(self) -> Ints | None:
        """Returns controls that replace the tree search, as for an ordered waypoint, hold or detour; else None."""
        order, problem, steering, here = self._order, self._problem, self._steering, self._steering.here
        if order.waypoint and not len(order.path) and problem.geodesics.sees(here, order.waypoint[:2]):
            exact = exact_control(self._is_holonomic, problem.stride, steering.pose, order.waypoint)
            if can_apply(motion := steering.motion._replace(controls=exact), 0, steering.pose):
                steering.motion = motion
                return _CONTROL_0
        if order.role in (Role.HOLD, Role.LOST):
            return _CONTROL_0
        if len(order.path):
            return steering.along_path(order.path)
        if self._stall and (point := self._stall.detour(self._step, here)):
            return steering.towards(point)
        given = order.controls[max(self._step - self._briefed_at, 0) :]
        if given and steering.starts_safely(np.array(given)):
            return np.array(given)
        if not self._targets:
            return None
        focus = self._focus
        if order.standoff is not None and math.dist(focus, here) > math.dist(focus, order.standoff) + problem.stride:
            return steering.towards(order.standoff)
        if not self._settings.traits.looks_ahead:
            control = greedy_control(problem, self._robot, self._belief, steering.motion, steering.pose)
            return np.array([control]) if control >= 0 else steering.towards(focus)
        if self._approach and self._settings.goal == "one" and problem.geodesics.sees(here, focus):
            pose = np.array([*here, self._facing])
            course, self._aim = self._approach.next_move(self._belief, pose, self._targets, self._route)
            return steering.straight_to(here + problem.stride * np.array([math.cos(course), math.sin(course)]))
        return None

    def assigned(self) -> Landmarks:
        """Returns the landmarks to plan for: the first of a sequence, or else all that still need the robot."""
        return tuple(self._targets[:1] if self._order.in_sequence else sorted(self._targets))

    def can_follow(self, controls: Ints) -> bool:
        """Whether the rest of a plan is safe, and (by default) neither the estimate nor the robot has strayed."""
        here, focus = self._steering.here, self._focus
        is_stale = math.dist(focus, self._planned_focus) > _MOVED * math.dist(focus, here)
        is_stale |= math.dist(here, self._expected) > _OFF_COURSE
        return (self._settings.replan == "on_change" or not is_stale) and self._steering.starts_safely(controls)

    def grow_tree(self) -> Ints:
        """Plans controls that localise the present landmark, or all of the robot's, with the sampling-based tree."""
        problem, geodesics, belief, steering = self._problem, self._problem.geodesics, self._belief, self._steering
        search, targets, self._planned_focus = self._search, self._targets, self._focus
        if self._settings.goal == "one":
            onward = [*belief.focus[targets[1:2]], *self._route[:1]]
            distance = math.dist(self._focus, steering.here)
            if self._order.in_sequence and onward:
                x, y = geodesics.lookahead(self._focus, onward[0]).tolist()
                search = search._replace(step_cost=_STEP_COST, next_x=x, next_y=y)
            if distance > _FAR * problem.stride and self._settings.replan != "on_change":
                search = search._replace(samples=min(search.samples, int(2 * distance / problem.stride) + 10))
            targets = targets[:1]
        table = target_table(problem, belief, targets)
        random = stream(problem.seed, int(Purpose.TREE), self._robot, self._step)
        task = Task(problem.planning_sensor(belief, self._robot), table, geodesics.lattice, search)
        controls = grow(task, steering.motion, geodesics.field(*self._focus), steering.pose, random)[0]
        return controls if steering.starts_safely(controls) else steering.towards(self._focus)

    def explore(self) -> Ints:
        """Returns the control of a robot with no landmark: along its order's search route, or to its point."""
        order, steering, route = self._order, self._steering, self._route
        if len(route):
            if self._step > self._briefed_at:
                self._route = route[min(passed(self._problem, np.array(steering.here), route), len(route) - 1) :]
            self._role = Role.SEARCH
            return steering.weaving_to(self._route[0].tolist(), weave_angle(self._problem, self._robot, self._step))
        if order.standoff is None or order.targets:
            self._role = Role.HOLD
            return _CONTROL_0
        return steering.towards(order.standoff)
