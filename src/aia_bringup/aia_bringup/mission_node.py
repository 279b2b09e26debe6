"""Runs the mission: calls each step, serves start, pause and stop, and writes the run folder.

All that it must remember is in its logbook before anyone hears of it, so a restart carries on where it was.
"""

import time
from pathlib import Path
from typing import Any

import numpy as np
from aia_msgs import msg
from aia_msgs.msg import MissionStatus
from rclpy.clock import JumpThreshold
from rclpy.duration import Duration
from std_srvs.srv import Trigger

from aia_bringup.readiness import Readiness
from aia_bringup.run_folder import claim_run_folder
from aia_core.flight.starts import tight_start
from aia_core.loading.store import load_scenario
from aia_core.models.messages import Status
from aia_core.output.logbook import Logbook, Progress
from aia_ros import convert, topics
from aia_ros.convert import SECOND, nanoseconds
from aia_ros.entry import LANDMARKS_LEFT
from aia_ros.node import AiaNode

_AWAITED_PHASE = {MissionStatus.TAKING_OFF: msg.FlightLog.FLYING, MissionStatus.LANDING: msg.FlightLog.LANDED}
_STRAGGLER_TIME = 10  # seconds
_AUTOPILOT_TIME = 20  # seconds more, to spool up, or to detect a landing and disarm
_ABSENT_AFTER = 3  # steps with no plan
_CLOCK_STALL = 2.0  # wall seconds for which the clock may stand


class MissionNode(AiaNode):
    def __init__(self, namespace: str | None) -> None:
        """Start the node that runs the mission: it announces each step, logs it, and serves start, pause and stop."""
        super().__init__("mission", namespace)
        self._log = self._open_logbook(self.setting("out", "", "The run folder. Empty: a new one in runs/."))
        self._lockstep = self.setting("lockstep", False, "Hold the simulated clock until every plan is in.")
        self._autostart = self.setting("autostart", False, "Start once all nodes are up, without the service.")
        self._patience = self.setting("patience", 60.0, "Wall seconds for which a held clock waits for a planner.")
        self._report = self.setting("report", True, "Write report.html.")
        self._flying = self.setting("flying", False, "Take off before the first step, and land after the last.")
        if self._flying and (fault := tight_start(self.problem.settings)):
            self.get_logger().warning(f"{fault}, which leaves too little room for flight.tracking_margin")
        self._team = range(len(self.problem.names))
        self._readiness = Readiness(self, self._flying, self._lockstep)
        self._phases: dict[int, int] = {}
        self._faults = ["" for _ in self._team]
        self._roll_call = msg.RollCall(step=-1)
        self._called_at = time.monotonic()
        self._began = self._called_at - self._progress.seconds
        self._tick = self.now(), self._called_at  # the clock's last reading, and the wall time at which it was new
        self._publisher = self.advertise(topics.STATUS)
        self.listen(topics.BELIEF, self._record_belief)
        self.listen(topics.TRUTH, self._record_truth)
        self.listen(topics.ROLL_CALL, self._record_roll_call)
        self.listen_to_all(topics.SCAN, self._record_scan)
        self.listen_to_all(topics.PLAN, self._record_plan)
        if self._flying:
            self.listen_to_all(topics.FLIGHT_LOG, self._record_flight_log)
        for name, serve in (("start", self._serve_start), ("pause", self._serve_pause), ("stop", self._serve_stop)):
            self.create_service(Trigger, f"/mission/{name}", serve)
        self.every(0.05 if self._lockstep else 0.01, self._proceed)
        self.every(0.25, self._publish_status)  # a heartbeat, by which robots know that the station is there
        if self._lockstep:  # the tick itself, not the next poll, calls the step
            any_tick = JumpThreshold(min_forward=Duration(nanoseconds=1), min_backward=None, on_clock_change=False)
            self._jump = self.get_clock().create_jump_callback(any_tick, post_callback=self._proceed_on_tick)
        self._publish_status()

    def _open_logbook(self, out: str) -> Logbook:
        """Return the logbook of an unfinished mission in `out`, to resume it, or else a new one in a new run folder."""
        scenario = load_scenario(self.scenario_path)
        if out and (log := Logbook(scenario, Path(out))).progress.state and not log.progress.written:
            log.open()
            self.get_logger().info(f"resumed at step {max(log.progress.step, 0)}")
            return log
        return Logbook(scenario, claim_run_folder(out, "mission", ignoring=("journal.jsonl",)))

    @property
    def _progress(self) -> Progress:
        return self._log.progress

    def _update_progress(self, **changes: Any) -> None:
        """Record changes to the mission's progress in the logbook, and then publish the status."""
        if self._progress.state in (MissionStatus.RUNNING, MissionStatus.PAUSED):
            changes["seconds"] = time.monotonic() - self._began
        self._log.advance(**changes)
        self._publish_status()

    def _serve_start(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        if self._progress.state == MissionStatus.PAUSED:
            self._update_progress(state=MissionStatus.RUNNING)
            return Trigger.Response(success=True, message="resumed")
        if self._progress.state != MissionStatus.WAITING:
            return Trigger.Response(success=False, message="already started")
        # A start that took effect later, unattended, would be a surprise in the field.
        if objections := self._readiness.objections():
            return Trigger.Response(success=False, message=f"not ready: {'; '.join(objections)}")
        self._start_mission()
        return Trigger.Response(success=True, message="started")

    def _serve_pause(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        if self._progress.state != MissionStatus.RUNNING:
            return Trigger.Response(success=False, message="not running")
        self._update_progress(state=MissionStatus.PAUSED)
        return Trigger.Response(success=True, message=f"paused at step {self._progress.step}")

    def _serve_stop(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        self._update_progress(stopped=True)
        return Trigger.Response(success=True, message="stopping")

    def _is_current(self, message: Any) -> bool:
        """Return whether a message belongs to this mission, and to a step that has been announced."""
        progress = self._progress
        return bool(0 <= message.step <= progress.step and nanoseconds(message.header.stamp) >= progress.started)

    def _record_scan(self, robot: int, message: msg.RangeScan) -> None:
        if self._is_current(message):
            self._log.add_scan(convert.scan_from(message, robot, self.problem))

    def _record_belief(self, message: msg.Belief) -> None:
        if self._is_current(message):
            self._log.add_belief(convert.belief_from(message, self.problem))
            self._proceed()

    def _record_truth(self, message: msg.Truth) -> None:
        points = convert.finite_rows(message.positions, 2, "positions", self._log.truth_count)
        self._log.add_truth(message.step, points, message.lower_bound)

    def _record_roll_call(self, message: msg.RollCall) -> None:
        """Store the simulator's list of the robots that scan at a step, and note if there are none left."""
        self._roll_call = message
        if message.step == self._progress.step >= 0 and not len(message.robots):
            self._update_progress(has_robots=False)

    def _record_plan(self, robot: int, message: msg.Plan) -> None:
        if self._is_current(message):
            self._log.add_plan(message.step, robot, convert.role_from(message.role), convert.waypoints_from(message)[0])
            self._proceed()

    def _record_flight_log(self, robot: int, message: msg.FlightLog) -> None:
        times = convert.finite_rows(message.times, 1, "times", most=1e11)
        positions = convert.finite_rows(message.positions, 3, "positions", len(times))
        errors = convert.finite_rows(message.errors, 1, "errors", len(times))
        self._log.add_track(robot, np.hstack([times, positions, errors]))
        self._phases[robot] = message.phase

    def _step_waits_on(self) -> list[str]:
        """Return the topics on which this step's roll call (who will scan), scans, belief or plans are still due."""
        step = self._progress.step
        if self._roll_call.step != step or step not in self._log.truths:
            return [topics.ROLL_CALL.name]
        alive = set(self._roll_call.robots) & set(self._team)
        if unheard := alive - self._log.scans[step].keys():
            return self.topics_of(topics.SCAN, unheard)
        if self.problem.network.is_exchange(step) and step not in self._log.beliefs:
            return [topics.BELIEF.name]
        if self._log.is_over or time.monotonic() > self._called_at + self._patience:
            return []
        return self.topics_of(topics.PLAN, alive - self._log.roles[step].keys() - set(self._progress.absent))

    @property
    def _is_clock_held(self) -> bool:
        """Return whether the simulated clock is stopped until this step's plans are in."""
        return self._lockstep and self._progress.clock_limit <= self._progress.stamp

    def missing_topics(self) -> list[str]:
        """Return the topics that hold up the start, a step, a take-off or a landing; or /clock if it has stalled."""
        state = self._progress.state
        if state == MissionStatus.WAITING:
            return self._readiness.missing_topics()
        if state == MissionStatus.RUNNING and self._is_clock_held:
            return self._step_waits_on()
        if state in _AWAITED_PHASE and self._lockstep and self.now() >= self._progress.clock_limit:
            return self.topics_of(topics.FLIGHT_LOG, self._stragglers())
        if self.now() != self._tick[0]:
            self._tick = self.now(), time.monotonic()
        if state != MissionStatus.PAUSED and time.monotonic() > self._tick[1] + _CLOCK_STALL:
            return ["/clock"]
        is_late = state in _AWAITED_PHASE and self.now() > self._progress.clock_limit + self._grace() * SECOND / 2
        return self.topics_of(topics.FLIGHT_LOG, self._stragglers()) if is_late else []

    def _proceed_on_tick(self, _: object) -> None:
        if self._progress.state in _AWAITED_PHASE:  # however slow the simulator, a climb that goes on is not overdue
            self._called_at = time.monotonic()
        self._proceed()

    def _proceed(self) -> None:
        """Move the mission on if it can: start it, end a take-off or a landing, announce the next step, or finish."""
        state = self._progress.state
        if state == MissionStatus.FINISHED or (state == MissionStatus.WAITING and self._progress.stopped):
            self._finish()
        elif self.now() == 0 < self._progress.stamp:
            return  # restarted, and /clock is not yet heard
        elif state == MissionStatus.WAITING:
            if self._autostart and time.monotonic() > self._called_at + 0.2:
                self._called_at = time.monotonic()
                if not self._readiness.objections():
                    self._start_mission()
        elif state in _AWAITED_PHASE:
            self._await_climb_or_descent()
        else:
            self._run_steps()

    def _start_mission(self) -> None:
        """Open the logbook, and then order the take-off if the robots fly, or else announce the first step."""
        self._log.open()
        now = self.now()
        self._log.progress.started = now
        if self._flying:
            self._start_climb_or_descent(MissionStatus.TAKING_OFF, now, list(self._team))
        else:
            self._announce_first_step()

    def _start_climb_or_descent(self, state: int, stamp: int, commanded: list[int]) -> None:
        """Enter TAKING_OFF or LANDING at `stamp` [ns], and let a held clock run for the whole climb or descent."""
        self._called_at = time.monotonic()
        until = stamp + round((self.problem.vehicle.climb_time(self.problem.altitude) + 2.5) * SECOND)
        self._update_progress(state=state, stamp=stamp, clock_limit=until, commanded=commanded)

    def _start_landing(self) -> None:
        stamp = max(self.now(), self._progress.clock_limit) if self._lockstep else self.now()
        self._start_climb_or_descent(MissionStatus.LANDING, stamp, sorted(self._phases))

    def _stragglers(self) -> list[int]:
        """Return the working drones that have not yet finished the take-off or the landing."""
        awaited = _AWAITED_PHASE[self._progress.state]
        return [j for j in self._team if self._phases.get(j) != awaited and not self._readiness.is_out(j)]

    def _grace(self) -> int:
        """Return the seconds by which a climb or a descent may overrun."""
        return _STRAGGLER_TIME + _AUTOPILOT_TIME * bool(self._readiness.vehicles)

    def _await_climb_or_descent(self) -> None:
        """Begin the steps after take-off, or finish after landing, once the drones are there or overdue."""
        landing, limit = self._progress.state == MissionStatus.LANDING, self._progress.clock_limit
        if self._lockstep:
            ready = self.now() >= limit and not self._stragglers()
            ready |= time.monotonic() > self._called_at + self._patience
        else:  # one drone that cannot follow must not strand the others in the air
            ready = not self._stragglers() or self.now() > limit + self._grace() * SECOND
        if ready and landing:
            self._finish()
        elif self._progress.stopped and not landing:
            self._start_landing()
        elif ready:
            self._announce_first_step()

    def _announce_first_step(self) -> None:
        self._began = time.monotonic()
        self._announce_step(self.now())

    def _run_steps(self) -> None:
        """Once a step is complete: land or finish if it was the last, else let the clock run or announce the next."""
        progress = self._progress
        if self._is_clock_held and not progress.stopped and self._step_waits_on():
            return
        if progress.stopped or self._log.is_over:
            if self._flying:
                self._start_landing()
            else:
                self._finish()
        elif progress.state == MissionStatus.RUNNING:
            due = progress.stamp + round(self.step_time * SECOND)
            if self._is_clock_held:
                self._update_progress(clock_limit=due, commanded=sorted(self._log.roles[progress.step]))
            elif self.now() >= due and progress.step < self.problem.settings.max_steps:
                # After a pause or a stall the beat starts afresh, and does not race to catch up.
                self._announce_step(due if self.now() < due + 0.1 * self.step_time * SECOND else self.now())

    def _announce_step(self, stamp: int) -> None:
        """Announce the next step at `stamp` [ns], marking as absent the robots that have sent no recent plan."""
        step, grace = self._progress.step, 1 if self._lockstep else _ABSENT_AFTER
        recent = [self._log.roles[step - age] for age in range(grace)] if step >= grace - 1 else []
        absent = [robot for robot in self._team if recent and not any(robot in roles for roles in recent)]
        self._called_at = time.monotonic()
        self._update_progress(state=MissionStatus.RUNNING, step=step + 1, stamp=stamp, absent=absent)

    def _update_and_log_faults(self) -> None:
        progress, log = self._progress, self.get_logger()
        for robot, name in enumerate(self.problem.names):
            is_absent = progress.state == MissionStatus.RUNNING and robot in progress.absent
            fault = self._readiness.fault(robot) or "sends no plan" * is_absent
            if fault != self._faults[robot] and fault and progress.state != MissionStatus.WAITING:
                log.warning(f"{name}: {fault}")
            elif fault != self._faults[robot]:
                log.info(f"{name}: {fault or 'ready'}")
            self._faults[robot] = fault

    def _publish_status(self) -> None:
        progress, statuses = self._progress, self._log.belief.status
        localised = int((statuses == Status.LOCALISED).sum())
        if progress.step // 10 > int(self.figures.get("step", 0)) // 10:  # type: ignore[call-overload]
            self.get_logger().info(f"step {progress.step}: {localised} of {len(statuses)} localised")
        self._update_and_log_faults()
        self.figures = {"step": max(progress.step, 0), "localised": localised, "absent": len(progress.absent)}
        status = MissionStatus(header=convert.header(progress.stamp), state=progress.state, step=progress.step)
        status.started, status.clock_limit = map(convert.time_message, (progress.started, progress.clock_limit))
        status.localised, status.landmarks = localised, len(statuses)
        status.absent, status.commanded, status.faults = progress.absent, progress.commanded, self._faults
        self._publisher.publish(status)

    def _finish(self) -> None:
        """End the mission, once: write the run folder if it had begun, and set the exit status."""
        if self.exit_status is not None:
            return
        self._update_progress(state=MissionStatus.FINISHED)
        self.exit_status = LANDMARKS_LEFT
        if self._progress.has_begun:
            record, summary = self._log.write(self._report)
            print(summary, flush=True)
            if record.is_complete:
                self.exit_status = 0

    def close(self) -> None:
        """End the mission, and write the run so far."""
        self._finish()
