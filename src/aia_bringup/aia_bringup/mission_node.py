"""Runs the mission: calls each step, serves start, pause and stop, and writes the run folder."""

import time
from pathlib import Path
from typing import Any

from aia_msgs import msg
from aia_msgs.msg import MissionStatus
from rclpy.clock import JumpThreshold
from rclpy.duration import Duration
from std_srvs.srv import Trigger

from aia_bringup.logbook import Logbook
from aia_core.flight.guidance import climb_time
from aia_core.messages import Status
from aia_core.output.console import summary_text
from aia_core.output.folder import claim_folder, write_run
from aia_ros import convert, topics
from aia_ros.convert import SECOND, nanoseconds
from aia_ros.node import AiaNode

LANDMARKS_LEFT = 3
_AWAITED_PHASE = {MissionStatus.TAKING_OFF: msg.FlightLog.FLYING, MissionStatus.LANDING: msg.FlightLog.LANDED}
_STRAGGLER_TIME = 10  # seconds
_ABSENT_AFTER = 3  # steps with no plan


class MissionNode(AiaNode):
    def __init__(self, **options: Any) -> None:
        super().__init__("mission", **options)
        out = self.setting("out", "", "The run folder. Empty: a new one in runs/.")
        self._folder = claim_folder(Path(out) if out else None, "mission", ignoring=("journal.jsonl",))
        self._lockstep = self.setting("lockstep", False, "Hold the simulated clock until every plan is in.")
        self._start_asked = self.setting("autostart", False, "Start once all nodes are up, without the service.")
        self._patience = self.setting("patience", 60.0, "Wall seconds for which a held clock waits for a planner.")
        self._report = self.setting("report", True, "Write report.html.")
        self._flying = self.setting("flying", False, "Take off before the first step, and land after the last.")
        self._log = Logbook(self.problem)
        self._team = range(len(self.problem.names))
        self._state, self._step = MissionStatus.WAITING, -1
        self._started = self._stamp = self._clock_limit = 0
        self._commanded: list[int] = []
        self._absent: list[int] = []
        self._planned_at = [-1 for _ in self._team]
        self._roll_call = msg.RollCall(step=-1)
        self._stopped = False
        self._began = self._called_at = self._ended = 0.0
        self._publisher = self.advertise(topics.STATUS)
        self.listen(topics.BELIEF, self._on_belief)
        self.listen(topics.TRUTH, self._log.add_truth)
        self.listen(topics.ROLL_CALL, self._on_roll_call)
        self.listen_to_all(topics.SCAN, self._on_scan)
        self.listen_to_all(topics.PLAN, self._on_plan)
        if self._flying:
            self.listen_to_all(topics.FLIGHT_LOG, self._log.add_flight)
        for name, serve in (("start", self._start), ("pause", self._pause), ("stop", self._stop)):
            self.create_service(Trigger, f"/mission/{name}", serve)
        self.every(0.05 if self._lockstep else 0.01, self._proceed)
        self.every(0.25, self._publish)  # a heartbeat, by which robots know that the station is there
        if self._lockstep:  # the tick itself, not the next poll, calls the step
            self._jump = self.get_clock().create_jump_callback(
                JumpThreshold(min_forward=Duration(nanoseconds=1), min_backward=None, on_clock_change=False),
                post_callback=lambda _: self._proceed(),
            )
        self._publish()

    def _start(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        if self._state == MissionStatus.PAUSED:
            self._enter(MissionStatus.RUNNING)
            return Trigger.Response(success=True, message="resumed")
        if self._state != MissionStatus.WAITING:
            return Trigger.Response(success=False, message="already started")
        # A start that took effect later, unattended, would be a surprise in the field.
        if awaited := self._not_up():
            return Trigger.Response(success=False, message=f"not ready: waiting on {', '.join(awaited)}")
        self._start_asked = True
        return Trigger.Response(success=True, message="started")

    def _pause(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        if self._state != MissionStatus.RUNNING:
            return Trigger.Response(success=False, message="not running")
        self._enter(MissionStatus.PAUSED)
        return Trigger.Response(success=True, message=f"paused at step {self._step}")

    def _stop(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        self._stopped = True
        return Trigger.Response(success=True, message="stopping")

    def _is_current(self, message: Any) -> bool:
        return bool(0 <= message.step <= self._step and nanoseconds(message.header.stamp) >= self._started)

    def _on_scan(self, robot: int, message: msg.RangeScan) -> None:
        if self._is_current(message):
            self._log.add_scan(robot, message)

    def _on_belief(self, message: msg.Belief) -> None:
        if self._is_current(message):
            self._log.add_belief(message)
            self._proceed()

    def _on_roll_call(self, message: msg.RollCall) -> None:
        self._roll_call = message

    def _on_plan(self, robot: int, message: msg.Plan) -> None:
        if self._is_current(message):
            self._log.add_plan(robot, message)
            self._planned_at[robot] = max(self._planned_at[robot], message.step)
            self._proceed()

    def _not_up(self) -> list[str]:
        names = [topics.BELIEF.name, topics.CELLS.name]
        for topic in (topics.PLAN, topics.SCAN, topics.ODOMETRY, *[topics.FLIGHT_LOG] * self._flying):
            names += self.topics_of(topic, self._team)
        silent = [name for name in names if not self.count_publishers(name)]
        if not (silent or self._lockstep):
            unheard = [name for name in self.topics_of(topics.COMMAND, self._team) if not self.count_subscribers(name)]
            silent = unheard or ["/clock"] * (self.now() == 0)
        return silent or [
            name for name in self.topics_of(topics.ASSIGNMENT, self._team) if not self.count_subscribers(name)
        ]

    def _is_over(self) -> bool:
        belief = self._log.belief
        nobody_left = self._roll_call.step == self._step and not len(self._roll_call.robots)
        return belief.step >= 0 and (belief.finished or belief.step >= self.problem.settings.max_steps or nobody_left)

    def _unfinished_step(self) -> list[str]:
        """What a held clock waits for."""
        step = self._step
        if self._roll_call.step != step or step not in self._log.truths:
            return [topics.ROLL_CALL.name]
        alive = set(self._roll_call.robots) & set(self._team)
        if unheard := alive - self._log.scans[step].keys():
            return self.topics_of(topics.SCAN, unheard)
        if self.problem.is_exchange(step) and step not in self._log.beliefs:
            return [topics.BELIEF.name]
        if self._is_over() or time.monotonic() > self._called_at + self._patience:
            return []
        return self.topics_of(topics.PLAN, alive - self._log.roles[step].keys() - set(self._absent))

    def waiting_on(self) -> list[str]:
        if self._state == MissionStatus.WAITING:
            return self._not_up() or ([] if self._start_asked else ["/mission/start"])
        if self._state in _AWAITED_PHASE:
            return self.topics_of(topics.FLIGHT_LOG, self._stragglers())
        if self._state != MissionStatus.RUNNING:
            return []
        if self._lockstep and self._clock_limit <= self._stamp:
            return self._unfinished_step()
        return ["/clock"] if time.monotonic() > self._called_at + 2 * self.step_time else []

    def _proceed(self) -> None:
        state = self._state
        if state == MissionStatus.WAITING:
            if self._stopped:
                self._finish()
            elif self._start_asked and time.monotonic() > self._called_at + 0.2:
                self._called_at = time.monotonic()
                if not self._not_up():
                    self._started = self._stamp = self.now()
                    if self._flying:
                        self._change_height(MissionStatus.TAKING_OFF)
                    else:
                        self._begin()
        elif state in _AWAITED_PHASE:
            self._await_height()
        elif state in (MissionStatus.RUNNING, MissionStatus.PAUSED):
            self._run()

    def _change_height(self, state: int) -> None:
        """A held clock is let run for the whole climb or descent."""
        self._state, self._called_at = state, time.monotonic()
        seconds = climb_time(self.problem.altitude) + 2.5
        if state == MissionStatus.LANDING:
            self._stamp = max(self.now(), self._clock_limit) if self._lockstep else self.now()
        self._release(
            self._stamp + round(seconds * SECOND),
            [j for j in self._team if state == MissionStatus.TAKING_OFF or j in self._log.phases],
        )

    def _stragglers(self) -> list[int]:
        return [robot for robot in self._team if self._log.phases.get(robot) != _AWAITED_PHASE[self._state]]

    def _await_height(self) -> None:
        landing = self._state == MissionStatus.LANDING
        if self._lockstep:
            ready = self.now() >= self._clock_limit and not self._stragglers()
            ready |= time.monotonic() > self._called_at + self._patience
        else:  # one drone that cannot follow must not strand the others in the air
            ready = not self._stragglers() or self.now() > self._clock_limit + _STRAGGLER_TIME * SECOND
        if ready and landing:
            self._finish()
        elif self._stopped and not landing:
            self._change_height(MissionStatus.LANDING)
        elif ready:
            self._begin()

    def _begin(self) -> None:
        self._began = time.monotonic()
        self._state = MissionStatus.RUNNING
        self._call_step(self.now())

    def _run(self) -> None:
        held = self._lockstep and self._clock_limit <= self._stamp
        if held and not self._stopped and self._unfinished_step():
            return
        if self._stopped or self._is_over():
            self._ended = time.monotonic()
            if self._flying:
                self._change_height(MissionStatus.LANDING)
            else:
                self._finish()
        elif self._state == MissionStatus.RUNNING:
            due = self._stamp + round(self.step_time * SECOND)
            if held:
                self._release(due, sorted(self._log.roles[self._step]))
            elif self.now() >= due and self._step < self.problem.settings.max_steps:
                # After a pause or a stall the beat starts afresh, and does not race to catch up.
                self._call_step(due if self.now() < due + 0.1 * self.step_time * SECOND else self.now())

    def _release(self, until: int, commanded: list[int]) -> None:
        self._clock_limit, self._commanded = until, commanded
        self._publish()

    def _call_step(self, stamp: int) -> None:
        grace = 1 if self._lockstep else _ABSENT_AFTER
        self._absent = [robot for robot in self._team if self._planned_at[robot] <= self._step - grace]
        self._step, self._stamp, self._called_at = self._step + 1, stamp, time.monotonic()
        self._publish()

    def _enter(self, state: int) -> None:
        self._state = state
        self._publish()

    def _publish(self) -> None:
        statuses = self._log.belief.status
        localised = int((statuses == Status.LOCALISED).sum())
        if self._step // 10 > int(self.figures.get("step", 0)) // 10:  # type: ignore[call-overload]
            self.get_logger().info(f"step {self._step}: {localised} of {len(statuses)} localised")
        self.figures = {"step": max(self._step, 0), "localised": localised, "absent": len(self._absent)}
        status = MissionStatus(header=convert.header(self._stamp), state=self._state, step=self._step)
        status.started, status.clock_limit = convert.time_of(self._started), convert.time_of(self._clock_limit)
        status.localised, status.landmarks = localised, len(statuses)
        status.absent, status.commanded = self._absent, self._commanded
        self._publisher.publish(status)

    def _finish(self) -> None:
        self._enter(MissionStatus.FINISHED)
        self.exit_status = LANDMARKS_LEFT
        if self._step < 0:
            return
        over, log = self._is_over(), self._log
        last = (
            log.belief.step
            if log.belief.finished
            else self._step
            if log.scans[self._step] or over
            else max(self._step - 1, 0)
        )
        seconds = (self._ended or time.monotonic()) - self._began
        record = log.record(self.scenario_path, self._folder, last, seconds, interrupted=not over)
        write_run(record, self._folder, report=self._report)
        flight = f"flight       {log.write_flight(self._folder)}\n" if self._flying else ""
        print(flight + summary_text(record, self._folder), flush=True)
        if (record.frames[-1].status == Status.LOCALISED).all():
            self.exit_status = 0

    def close(self) -> None:
        if self._state != MissionStatus.FINISHED:
            self._finish()
