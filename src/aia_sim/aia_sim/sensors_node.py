"""Every robot's simulated sensor. No other node knows where the landmarks are."""

from typing import Any

import numpy as np
from aia_msgs import msg
from nav_msgs.msg import Odometry

from aia_core.scenario.store import load_scenario
from aia_core.simulation.truth import Truth
from aia_ros import convert, topics
from aia_ros.convert import nanoseconds
from aia_ros.node import AiaNode


class SensorsNode(AiaNode):
    def __init__(self, **options: Any) -> None:
        super().__init__("sensors", **options)
        self._truth = Truth(load_scenario(self.scenario_path))
        self._truth.sense(0, np.array([0]), self.problem.starts[:1])  # loads the compiled loop
        self._odometry: dict[int, Odometry] = {}
        self._step, self._stamp = -1, 0
        self._due: set[int] = set()
        self._scans = self.advertise_to_all(topics.SCAN)
        self._roll_call, self._truths = self.advertise(topics.ROLL_CALL), self.advertise(topics.TRUTH)
        self.listen(topics.STATUS, self._on_status)
        self.listen_to_all(topics.ODOMETRY, self._on_odometry)

    def waiting_on(self) -> list[str]:
        return [topics.STATUS.name] if self._step < 0 else self.topics_of(topics.ODOMETRY, self._due)

    def _on_status(self, status: msg.MissionStatus) -> None:
        if not self._step < status.step <= self.problem.settings.max_steps:
            return
        self._step, self._stamp = status.step, nanoseconds(status.header.stamp)
        self.figures["step"] = self._step
        truth, header = self._truth, convert.header(self._stamp)
        truth.advance_to(self._step)
        alive = truth.alive(self._step).tolist()
        self._truths.publish(
            msg.Truth(
                header=header, step=self._step, positions=convert.flat(truth.points), lower_bound=truth.lower_bound
            )
        )
        self._roll_call.publish(msg.RollCall(header=header, step=self._step, robots=alive))
        self._due = set(alive)
        for robot in alive:
            self._scan(robot)

    def _on_odometry(self, robot: int, odometry: Odometry) -> None:
        self._odometry[robot] = odometry
        if robot in self._due:
            self._scan(robot)

    def _scan(self, robot: int) -> None:
        """From where the vehicle really is, as soon as its odometry has caught up with the step."""
        odometry = self._odometry.get(robot)
        if odometry is None or nanoseconds(odometry.header.stamp) < self._stamp:
            return
        pose = odometry.pose.pose
        height = convert.table([pose.position.z], 1, "the height")[0]
        scan = self._truth.sense(
            self._step, np.array([robot]), convert.planar(pose.position, pose.orientation)[None], height
        )
        self._due.discard(robot)
        self._scans[robot].publish(convert.scan_message(scan, self.problem, self._stamp))
