"""Every robot's simulated sensor. No other node knows where the landmarks are."""

import numpy as np
from aia_msgs import msg
from nav_msgs.msg import Odometry

from aia_core.loading.store import load_scenario
from aia_core.simulation.truth import Truth
from aia_ros import convert, topics
from aia_ros.convert import nanoseconds
from aia_ros.node import AiaNode


class SensorsNode(AiaNode):
    def __init__(self, namespace: str | None) -> None:
        """Start the node that simulates every robot's scans from its odometry and the true landmarks."""
        super().__init__("sensors", namespace)
        self._flying = self.setting("flying", False, "A robot that is on the ground does not scan.")
        self._withdrawn: set[int] = set()
        self._truth = Truth(load_scenario(self.scenario_path))
        self._truth.sense(0, np.array([0]), self.problem.starts[:1])  # loads the compiled loop
        self._odometry: dict[int, Odometry] = {}
        self._step, self._stamp = -1, 0
        self._due: set[int] = set()
        self._scans = self.advertise_to_all(topics.SCAN)
        self._roll_call, self._truths = self.advertise(topics.ROLL_CALL), self.advertise(topics.TRUTH)
        self.follow_mission(self._begin_step)
        self.listen_to_all(topics.ODOMETRY, self._store_odometry_and_scan)
        if self._flying:
            self.listen_to_all(topics.VEHICLE_STATUS, self._note_if_withdrawn)

    def missing_topics(self) -> list[str]:
        """Return the status topic until it is heard, and then the odometry topics of the robots yet to scan."""
        return self.topics_of(topics.ODOMETRY, self._due) if self.hears_mission else [topics.STATUS.name]

    def _begin_step(self) -> None:
        """At each new step, move the true landmarks, publish them and the roll call, and scan for each robot."""
        if not self._step < self.status.step <= self.problem.settings.max_steps:
            return
        self._step, self._stamp = self.status.step, nanoseconds(self.status.header.stamp)
        self.figures["step"] = self._step
        truth, header = self._truth, convert.header(self._stamp)
        truth.advance_to(self._step)
        alive = truth.alive(self._step).tolist()
        message = msg.Truth(header=header, step=self._step, lower_bound=truth.lower_bound)
        message.positions = convert.flat(truth.points)
        self._truths.publish(message)
        working = [robot for robot in alive if not self._is_withdrawn(robot)]
        # A clock that waits must not wait for the others. On any other they may yet return, so the mission goes on.
        called = working if self.get_parameter("use_sim_time").value else alive
        self._roll_call.publish(msg.RollCall(header=header, step=self._step, robots=called))
        self._due = set(working)
        for robot in working:
            self._publish_scan(robot)

    def _note_if_withdrawn(self, robot: int, status: msg.VehicleStatus) -> None:
        (self._withdrawn.add if status.withdrawn else self._withdrawn.discard)(robot)

    def _is_withdrawn(self, robot: int) -> bool:
        """Return whether a drone takes no scans, being near the ground or withdrawn by its link."""
        odometry = self._odometry.get(robot) if self._flying else None
        place = odometry.pose.pose.position if odometry is not None else None
        is_low = place is not None and not self.problem.ground.is_aloft(np.array([place.x, place.y, place.z]))
        return is_low or robot in self._withdrawn

    def _store_odometry_and_scan(self, robot: int, odometry: Odometry) -> None:
        self._odometry[robot] = odometry
        if robot in self._due:
            self._publish_scan(robot)

    def _publish_scan(self, robot: int) -> None:
        """Publish a scan from where the vehicle really is, if its odometry has caught up with the step."""
        odometry = self._odometry.get(robot)
        if odometry is None or nanoseconds(odometry.header.stamp) < self._stamp:
            return
        pose = odometry.pose.pose
        height = convert.finite_rows([pose.position.z], 1, "the height")[0]
        poses = convert.planar_pose(pose.position, pose.orientation)[None]
        scan = self._truth.sense(self._step, np.array([robot]), poses, height)
        self._due.discard(robot)
        self._scans[robot].publish(convert.scan_message(scan, self.problem, self._stamp))
