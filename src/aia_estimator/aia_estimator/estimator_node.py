"""Fuses every robot's scans and publishes the shared belief."""

import math
import time
from pathlib import Path

from aia_msgs.msg import MissionStatus, RangeScan, RollCall

from aia_core.estimation.estimator import Estimator
from aia_core.mission.warm_up import load_estimator
from aia_core.models.messages import Scans
from aia_core.models.problem import Problem
from aia_estimator.journal import Journal
from aia_ros import convert, topics
from aia_ros.convert import SECOND, nanoseconds
from aia_ros.node import AiaNode

_AWAITED_FOR = 3  # exchanges for which a silent robot is still waited for
_SILENCE = 2.0  # s; the mission node sends its status four times a second


class EstimatorNode(AiaNode):
    def __init__(self, namespace: str | None) -> None:
        """Start the node that fuses the robots' scans, and publishes the belief and any coverage map."""
        super().__init__("estimator", namespace)
        self._lockstep = self.setting("lockstep", False, "Wait for every scan on the simulator's roll call.")
        self._deadline = self.setting("scan_deadline", 0.25, "Share of a step for which scans are waited for.")
        journal = self.setting("journal", "", "File from which to resume after a restart. Empty: keep none.")
        self._journal = Journal(Path(journal)) if journal else None
        if self.setting("real_sensors", False, "Expect unknown heights, a clock lag and a poor calibration."):
            self.problem = Problem(self.problem.settings, real_sensors=True)
        load_estimator(self.problem)
        self._estimator = Estimator(self.problem)
        self._status: MissionStatus | None = None
        self._status_due_by = -math.inf
        self._roll_call = RollCall(step=-1)
        self._started: int | None = None
        self._inbox: dict[tuple[int, int], tuple[int, Scans]] = {}  # by step and robot, with its stamp
        self._fused: set[tuple[int, int]] = set()
        self._latest = [-1] * len(self.problem.names)
        self._publisher = self.advertise(topics.BELIEF)
        self._maps = [self.advertise(topic) for topic in (topics.COVERAGE, topics.PRIORITY) if self.problem.searches]
        self.listen(topics.STATUS, self._on_status)
        self.listen_to_all(topics.SCAN, self._queue_scan_and_fuse_if_due)
        if self._lockstep:
            self.listen(topics.ROLL_CALL, self._store_roll_call_and_fuse_if_due)
        else:
            self.every(min(0.05, self.step_time / 20), self._fuse_if_due)

    def _on_status(self, status: MissionStatus) -> None:
        """Note the mission's step, resuming from the journal at the first, and fuse if an exchange is due."""
        self._status_due_by = math.inf if status.state == MissionStatus.FINISHED else time.monotonic() + _SILENCE
        if status.step < 0:
            return
        convert.require(status.step <= self.problem.settings.max_steps, f"there is no step {status.step}")
        started = nanoseconds(status.started)
        if self._started is None:
            self._started = started
            self._replay_journal(started)
        convert.require(started == self._started, "it is of another mission; restart the estimator")
        if self._status is None or status.step >= self._status.step:
            self._status = status
            self._fuse_if_due()

    def _replay_journal(self, started: int) -> None:
        """After a restart, fuse the saved scans of the mission that began at `started` [ns], and publish, if any."""
        exchanges = self._journal.replay(started, self.problem.altitude) if self._journal else []
        for _, batches in exchanges:
            self._fuse_and_mark_fused(batches)
        if exchanges:
            self.get_logger().info(f"resumed at step {self._estimator.step}")
            self._publish_belief_and_coverage(exchanges[-1][0])

    def _store_roll_call_and_fuse_if_due(self, roll_call: RollCall) -> None:
        self._roll_call = roll_call
        self._fuse_if_due()

    def _queue_scan_and_fuse_if_due(self, robot: int, message: RangeScan) -> None:
        scan, stamp = convert.scan_from(message, robot, self.problem), nanoseconds(message.header.stamp)
        if self._status is not None:
            ahead = (self.now() - nanoseconds(self._status.header.stamp)) / (self.step_time * SECOND)
            convert.require(scan.step <= self._status.step + 2 + max(ahead, 0), f"step {scan.step} has not come")
        key = scan.step, robot
        if key not in self._fused and stamp > self._inbox.get(key, (-1, None))[0]:
            self._inbox[key] = stamp, scan
            self._latest[robot] = max(self._latest[robot], scan.step)
            self._fuse_if_due()

    def _is_exchange_due(self) -> bool:
        """Return whether the mission is at a step, not yet fused, at which the robots report to the station."""
        status = self._status
        return (
            status is not None and status.step > self._estimator.step and self.problem.network.is_exchange(status.step)
        )

    def missing_topics(self) -> list[str]:
        """Return the status topic if it is overdue, or else the topics that the next fusion is waiting for."""
        return [topics.STATUS.name] if time.monotonic() > self._status_due_by else self._exchange_waits_on()

    def _exchange_waits_on(self) -> list[str]:
        """Return the topics whose scan, or roll call, has not come for the exchange that is due."""
        status, team = self._status, range(len(self._latest))
        if status is None or not self._is_exchange_due():
            return []
        if self._lockstep and self._roll_call.step != status.step:
            return [topics.ROLL_CALL.name]
        if self._lockstep:
            expected = [robot for robot in self._roll_call.robots if robot in team]
        else:
            oldest = status.step - _AWAITED_FOR * self.problem.period
            expected = [robot for robot in team if self._latest[robot] >= oldest] or list(team)
        stamp = nanoseconds(status.header.stamp)
        return self.topics_of(topics.SCAN, [j for j in expected if self._inbox.get((status.step, j), (-1,))[0] < stamp])

    def _fuse_if_due(self) -> None:
        """At an exchange, once all scans are in or the deadline has passed, journal and fuse them, and publish."""
        status = self._status
        if status is None or self._started is None or not self._is_exchange_due():
            return
        stamp = nanoseconds(status.header.stamp)
        may_wait = self._lockstep or self.now() < stamp + self._deadline * self.step_time * SECOND
        if may_wait and self._exchange_waits_on():
            return
        by_step: dict[int, list[Scans]] = {step: [] for step in range(self._estimator.step + 1, status.step + 1)}
        for step, robot in [key for key in self._inbox if key[0] <= status.step]:
            taken, scan = self._inbox.pop((step, robot))
            is_current = self._started <= taken <= stamp and (step, robot) not in self._fused
            # In simulation, what a lost robot had not handed in is lost with it.
            if is_current and (not self._lockstep or robot in self._roll_call.robots):
                by_step.setdefault(step, []).append(scan)
        batches = [Scans.join(step, by_step[step]) for step in sorted(by_step)]
        if self._journal:
            self._journal.append(self._started, stamp, batches)
        self._fuse_and_mark_fused(batches)
        self._publish_belief_and_coverage(stamp)

    def _fuse_and_mark_fused(self, batches: list[Scans]) -> None:
        for batch in batches:
            self._estimator.fuse(batch)
            for robot in batch.robots.tolist():
                self._fused.add((batch.step, robot))
                self._latest[robot] = max(self._latest[robot], batch.step)

    def _publish_belief_and_coverage(self, stamp: int) -> None:
        estimator = self._estimator
        self.figures = {"step": estimator.step, "ranges": int(estimator.filter.heard.sum())}
        belief = estimator.belief()
        if belief.missed is not None and belief.priority is not None:
            self.figures["refused"] = int(belief.findings.search["refused"])
            raster = self.problem.raster
            for publisher, values in zip(self._maps, (belief.missed, belief.priority), strict=True):
                publisher.publish(convert.grid_message(values, raster.origin, raster.size, stamp))
        self._publisher.publish(convert.belief_message(belief, self.problem, stamp))
