"""One robot's planner. It plans once it has the step's scan and, at an exchange, the belief and its assignment."""

from typing import Any

import numpy as np
from aia_msgs import msg

from aia_core import limits
from aia_core.mission.warm_up import load_planner
from aia_core.models.messages import Belief, Order, Scans, snap_poses
from aia_core.planning.motion import controls_for
from aia_core.planning.planner import Planner
from aia_ros import convert, topics
from aia_ros.convert import nanoseconds
from aia_ros.node import AiaNode


class PlannerNode(AiaNode):
    def __init__(self, namespace: str | None) -> None:
        """Start the node that plans one robot's next waypoints from its scan, the belief and its order."""
        super().__init__("planner", namespace)
        problem, budget = self.problem, self.problem.settings.planner.samples
        samples = self.setting("samples", budget, "The tree's budget. Default: the scenario's.")
        commands = self.setting("command_vehicle", True, "Send waypoints straight to the vehicle.")
        self._planner = Planner(problem, self.robot, samples)
        load_planner(problem, self.robot % len(problem.sensors))
        # Each with its stamp, which unlike a step number is never reused by a later mission.
        self._scan: tuple[int, Scans] | None = None
        self._beliefs: dict[int, Belief] = {}
        self._orders: dict[int, Order] = {}
        self._briefed_at = self._planned_at = -1
        self._plans = self.advertise(topics.PLAN)
        self._commands = self.advertise(topics.COMMAND) if commands else None
        self.listen(topics.SCAN, self._store_scan_and_plan)
        self.listen(topics.BELIEF, self._store_belief_and_plan)
        self.listen(topics.ASSIGNMENT, self._store_order_and_plan)

    def _store_scan_and_plan(self, message: msg.RangeScan) -> None:
        stamp, scan = nanoseconds(message.header.stamp), convert.scan_from(message, self.robot, self.problem)
        if stamp > self._planned_at:
            self._scan = stamp, scan
            self._plan_if_ready()

    def _store_belief_and_plan(self, message: msg.Belief) -> None:
        self._store_and_plan(self._beliefs, message, convert.belief_from(message, self.problem))

    def _store_order_and_plan(self, message: msg.Assignment) -> None:
        most = limits.LANDMARKS if self.problem.discovers else len(self.problem.priors.ids)
        self._store_and_plan(self._orders, message, convert.order_from(message, most, len(controls_for(self.problem))))

    def _store_and_plan(self, recent: dict[int, Any], message: Any, content: object) -> None:
        """Store `content` under its message's stamp, and plan. A few are kept, lest a late one displace one needed."""
        stamp = nanoseconds(message.header.stamp)
        if stamp >= self._briefed_at:
            recent.setdefault(stamp, content)
            for old in list(recent)[:-4]:
                del recent[old]
            self._plan_if_ready()

    def _belief_stamp_for(self, stamp: int, step: int) -> int | None:
        """Return the stamp of the stored belief that goes with a scan of this stamp and step, or None."""
        exchange = self.problem.network.last_briefing(step)
        fitting = [
            at
            for at, belief in self._beliefs.items()
            if belief.step == exchange and (at == stamp if step == exchange else at < stamp)
        ]
        return max(fitting, default=None)

    def missing_topics(self) -> list[str]:
        """Return the topic, if any, whose scan, belief or order the next plan is waiting for."""
        if self._scan is None:
            is_alone = self._planned_at < 0 and not self.count_publishers(self.resolve_topic_name(topics.SCAN.name))
            return [topics.SCAN.name] if is_alone else []
        briefing = self._belief_stamp_for(self._scan[0], self._scan[1].step)
        if briefing is None:
            return [topics.BELIEF.name]
        belief = self._beliefs[briefing]
        is_last = self.problem.is_last(belief)
        return [] if briefing in self._orders or is_last else [topics.ASSIGNMENT.name]

    def _plan_if_ready(self) -> None:
        """If the scan, its belief and its order are all in, plan the step, and publish the plan and any command."""
        if self._scan is None:
            return
        stamp, scan = self._scan
        briefing = self._belief_stamp_for(stamp, scan.step)
        if briefing is None or briefing not in self._orders:
            return
        belief = self._beliefs[briefing]
        if briefing != self._briefed_at:
            if max(self._orders[briefing].targets, default=-1) >= len(belief.ids):
                del self._orders[briefing]
                raise convert.Malformed("a target is unknown")
            self._briefed_at = briefing
            self._planner.brief(belief, self._orders[briefing])
        if scan.step > belief.step:
            self._planner.hear(scan)
        plan = self._planner.plan(scan.step, scan.poses[0])
        self._scan, self._planned_at = None, stamp
        self.figures = {"step": scan.step, "role": plan.role.name.lower()}
        if self._commands:
            x, y, heading = snap_poses(plan.waypoints)[0]
            z = self.problem.ground.flight_z(np.array([x, y]))
            point = convert.trajectory_point(np.array([[x, y, z]]), self.step_time, heading)
            self._commands.publish(convert.command_message([point], stamp))
        self._plans.publish(convert.plan_message(plan, scan, belief.ids, stamp))
