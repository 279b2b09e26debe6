"""Tracks, at the station, whether the nodes are up and the drones are fit to fly."""

import time

from aia_msgs.msg import VehicleStatus

from aia_ros import topics
from aia_ros.node import AiaNode

_SILENCE = 2.0  # s; a link reports four times a second
_LONGEST_FAULT = 200  # characters


class Readiness:
    def __init__(self, node: AiaNode, flying: bool, lockstep: bool) -> None:
        """Subscribe through `node` to the reports that tell whether every node and drone is ready to start."""
        self._node, self._flying, self._lockstep = node, flying, lockstep
        self._team = range(len(node.problem.names))
        self.vehicles: dict[int, VehicleStatus] = {}  # only links to autopilots report
        self._heard_at: dict[int, float] = {}
        self._hears_clock = False  # a held clock stands at zero, so the time cannot tell
        if lockstep and flying:
            node.listen(topics.CLOCK, self._note_clock_is_heard)
        if flying:
            node.listen_to_all(topics.VEHICLE_STATUS, self._store_vehicle_status)

    def _note_clock_is_heard(self, _: object) -> None:
        self._hears_clock = True

    def _store_vehicle_status(self, robot: int, status: VehicleStatus) -> None:
        self.vehicles[robot], self._heard_at[robot] = status, time.monotonic()

    def fault(self, robot: int) -> str:
        """Return the fault that a drone's link reports, or that the link is silent, or "" if all is well."""
        if robot not in self.vehicles:
            return ""
        if time.monotonic() > self._heard_at[robot] + _SILENCE:
            return "its link is silent"
        return str(self.vehicles[robot].fault[:_LONGEST_FAULT])

    def is_out(self, robot: int) -> bool:
        """Return whether a drone has a fault and has withdrawn, so that its take-off or landing is not waited for."""
        return bool(self.fault(robot) and self.vehicles[robot].withdrawn)

    def missing_topics(self) -> list[str]:
        """Return the topics whose publisher or subscriber is not yet up."""
        node, team = self._node, self._team
        names = [topics.BELIEF.name, topics.CELLS.name]
        for topic in (topics.PLAN, topics.SCAN, topics.ODOMETRY, *[topics.FLIGHT_LOG] * self._flying):
            names += node.topics_of(topic, team)
        silent = [name for name in names if not node.count_publishers(name)]
        if self._flying:
            unheard = node.topics_of(topics.VEHICLE_STATUS, set(team) - self.vehicles.keys())
            silent += [name for name in unheard if node.count_publishers(name)]
            silent += [topics.CLOCK.name] * (self._lockstep and not self._hears_clock)
        if not (silent or self._lockstep):
            deaf = [name for name in node.topics_of(topics.COMMAND, team) if not node.count_subscribers(name)]
            silent = deaf or ["/clock"] * (node.now() == 0)
        return silent or [name for name in node.topics_of(topics.ASSIGNMENT, team) if not node.count_subscribers(name)]

    def objections(self) -> list[str]:
        """Return each reason why the mission cannot start yet."""
        names = self._node.problem.names
        causes = [f"{names[robot]}: {fault}" for robot in self._team if (fault := self.fault(robot))]
        return causes + [f"waiting on {', '.join(missing)}" for missing in [self.missing_topics()] if missing]
