"""One robot's planner. It plans once it has the step's scan and, at an exchange, the belief and its assignment."""

from dataclasses import replace
from typing import Any

from aia_msgs import msg

from aia_core.messages import Belief, Order, Scans, snap_poses
from aia_core.planning.motion import controls_for
from aia_core.planning.planner import Planner
from aia_core.warm_up import load_planner
from aia_ros import convert, topics
from aia_ros.convert import nanoseconds
from aia_ros.node import AiaNode


class PlannerNode(AiaNode):
    def __init__(self, **options: Any) -> None:
        super().__init__("planner", **options)
        problem, self._robot = self.problem, self.robot
        samples = self.setting(
            "samples", problem.settings.planner.samples, "The tree's budget. Default: the scenario's."
        )
        commands = self.setting(
            "command_vehicle", True, "Send each waypoint to the vehicle. False if a trajectory node does."
        )
        self._controls = controls_for(problem)
        self._planner = Planner(problem, self._robot, self._controls, samples)
        load_planner(problem)
        # Each with its stamp, which unlike a step number is never reused by a later mission.
        self._scan: tuple[int, Scans] | None = None
        self._belief: tuple[int, Belief] | None = None
        self._order: tuple[int, Order] | None = None
        self._briefed_at = self._planned_at = -1
        self._plans = self.advertise(topics.PLAN)
        self._commands = self.advertise(topics.COMMAND) if commands else None
        self.listen(replace(topics.SCAN, depth=1), self._on_scan)
        self.listen(topics.BELIEF, self._on_belief)
        self.listen(topics.ASSIGNMENT, self._on_assignment)

    def _on_scan(self, message: msg.RangeScan) -> None:
        stamp = nanoseconds(message.header.stamp)
        if stamp != self._planned_at:
            self._scan = stamp, convert.scan_from(message, self._robot, self.problem)
            self._plan()

    def _on_belief(self, message: msg.Belief) -> None:
        self._belief = nanoseconds(message.header.stamp), convert.belief_from(message, self.problem)
        self._plan()

    def _on_assignment(self, message: msg.Assignment) -> None:
        order = convert.order_from(message, len(self.problem.priors.ids), len(self._controls))
        self._order = nanoseconds(message.header.stamp), order
        self._plan()

    def waiting_on(self) -> list[str]:
        if self._scan is None:
            return [topics.SCAN.name] if self._planned_at < 0 else []
        stamp, scan = self._scan
        exchange = scan.step - scan.step % self.problem.period
        if (
            self._belief is None
            or self._belief[1].step != exchange
            or (scan.step == exchange and self._belief[0] != stamp)
        ):
            return [topics.BELIEF.name]
        if self._belief[1].finished:
            return []
        return [] if self._order is not None and self._order[0] == self._belief[0] else [topics.ASSIGNMENT.name]

    def _plan(self) -> None:
        if (
            self._scan is None
            or self._belief is None
            or self._order is None
            or self.waiting_on()
            or self._belief[1].finished
        ):
            return
        (stamp, scan), (briefing, belief) = self._scan, self._belief
        if briefing != self._briefed_at:
            self._briefed_at = briefing
            self._planner.brief(belief, self._order[1])
        if scan.step > belief.step:
            self._planner.hear(scan)
        plan = self._planner.plan(scan.step, scan.poses[0])
        self._scan, self._planned_at = None, stamp
        self.figures = {"step": scan.step, "role": plan.role.name.lower()}
        waypoints = snap_poses(plan.waypoints)
        if self._commands:
            position = *waypoints[0, :2], self.problem.sensor.altitude
            self._commands.publish(
                convert.command_message([convert.trajectory_point(position, waypoints[0, 2], self.step_time)], stamp)
            )
        message = msg.Plan(header=convert.header(stamp), step=scan.step, role=int(plan.role))
        message.target = self.problem.priors.ids[plan.target] if plan.target >= 0 else ""
        message.start, message.waypoints = convert.flat(scan.poses[0]), convert.flat(waypoints)
        self._plans.publish(message)
