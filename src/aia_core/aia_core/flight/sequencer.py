"""Takes an autopilot from the pad into the air and back, and chooses each setpoint.

Near the ground neither autopilot follows a trajectory. PX4 takes off at any setpoint above its estimate, and
ArduCopter at none; and both detect a landing only while they are told to sink.
"""

import math
from enum import Enum, auto

import numpy as np

from aia_core.flight.autopilot import Autopilot
from aia_core.flight.reference import Reference
from aia_core.flight.trajectory import at_rest
from aia_core.numerics.arrays import Floats

LIFT_HEIGHT = 1.0  # m; the trajectory begins and ends here
_LIFTED = 0.6  # share of that height at which the lift-off is over
_LOW = 0.4  # m under which a drone counts as on the ground, whatever its land detector says
_SINK_DEPTH, _SINK_RATE = 0.3, 0.4  # m below the estimate, and m/s; PX4's land detector needs 0.275 m/s
_DEADBAND = 0.3  # m that a pilot may move a drone before its setpoint follows
_LIFT_TIMEOUT = 15.0  # s
_DESCENT_TIMEOUT = 3.0  # s for which a landing waits for its trajectory
_STILL = 0.05  # m/s


class Stage(Enum):
    """What the mission wants of the drone."""

    IDLE = auto()
    TAKE_OFF = auto()
    FLY = auto()
    LAND = auto()


class Phase(Enum):
    GROUND = auto()
    LIFT_OFF = auto()
    AIR = auto()
    TOUCHDOWN = auto()


class Sequencer:
    def __init__(self, autopilot: Autopilot, reference: Reference, max_error: float) -> None:
        """Prepare to choose an autopilot's setpoints from take-off to landing, within a tracking error [m]."""
        self._autopilot, self._reference, self._max_error = autopilot, reference, max_error
        self.phase = Phase.GROUND
        self.is_off_course = self.lift_failed = False
        self.error = 0.0  # from the setpoint; horizontal only, unless in the air
        self._stage = Stage.IDLE
        self._position = np.zeros(3)
        self._lift_began = self._moved_at = -math.inf

    @property
    def needs_take_off_command(self) -> bool:
        """Return whether an ArduPilot drone is lifting off, which it does only on an explicit command."""
        return self.phase == Phase.LIFT_OFF and self._autopilot.is_ardupilot

    @property
    def needs_disarming(self) -> bool:
        """Return whether the drone has landed at the mission's end, with its autopilot still under our control."""
        autopilot = self._autopilot
        return self._stage == Stage.LAND and self.phase == Phase.GROUND and bool(autopilot.landed) and self._is_obeying

    @property
    def _is_obeying(self) -> bool:
        """Return whether the autopilot would fly our setpoints."""
        return not self._autopilot.objection

    def update(self, time: float, position: Floats, stage: Stage) -> None:
        """Update the flight phase and the tracking error from the position (3,) at `time` and the mission's stage."""
        self._position, self._stage = position, stage
        airborne = not self._autopilot.landed and position[2] > _LOW
        if self.is_free_to_move:
            self._keep_setpoint_near(time)
        if not self._is_obeying:
            self.phase = Phase.AIR if airborne else Phase.GROUND
        else:
            self._advance_phase(time, airborne)
        self._update_tracking_error(time)

    @property
    def is_free_to_move(self) -> bool:
        """Return whether something other than our setpoint decides where the drone is."""
        is_unsteered = self._autopilot.is_ardupilot and self._stage == Stage.IDLE
        return not self._is_obeying or is_unsteered or self.phase == Phase.GROUND

    def _keep_setpoint_near(self, time: float) -> None:
        """Move the setpoint to a drone that has left it, ready for a handover. Within the deadband it holds."""
        away = np.linalg.norm(self._reference.trajectory.at(time)[0] - self._position)
        if away > _DEADBAND or self._reference.is_following or self.phase == Phase.GROUND:
            self._reference.rest_at(time, self._position)

    def _advance_phase(self, time: float, airborne: bool) -> None:
        """Move `phase` on, when due, through GROUND, LIFT_OFF, AIR, TOUCHDOWN and back to GROUND."""
        landing = self._stage == Stage.LAND
        if self.phase == Phase.GROUND:
            if airborne:
                self.phase = Phase.AIR
            elif self._stage == Stage.TAKE_OFF and self._lift_began == -math.inf:
                self.phase, self._lift_began = Phase.LIFT_OFF, time
                self._reference.rest_at(time, np.array([*self._position[:2], LIFT_HEIGHT]))
        elif self.phase == Phase.LIFT_OFF:
            self.lift_failed = time > self._lift_began + _LIFT_TIMEOUT
            if landing or self.lift_failed:
                self.phase = Phase.TOUCHDOWN
            elif airborne and self._position[2] > _LIFTED * LIFT_HEIGHT:
                self.phase = Phase.AIR
        elif self._autopilot.landed:
            self.phase = Phase.GROUND
        elif self.phase == Phase.AIR and self._has_descended(time):
            self.phase = Phase.TOUCHDOWN
            self._reference.rest_at(time, self._reference.trajectory.at(time)[0])
        elif self.phase == Phase.TOUCHDOWN and self._autopilot.landed is None and self._position[2] < _LOW / 2:
            self.phase = Phase.GROUND

    def _has_descended(self, time: float) -> bool:
        """Return whether the landing's trajectory has reached the lift-off height, or is not going to come."""
        trajectory = self._reference.trajectory
        if self._stage != Stage.LAND or time < trajectory.end:
            self._moved_at = time
        place, velocity, _ = trajectory.at(time)
        is_low = place[2] <= LIFT_HEIGHT and np.hypot(*velocity[:2]) < _STILL
        return self._stage == Stage.LAND and bool(is_low or time > self._moved_at + _DESCENT_TIMEOUT)

    def _update_tracking_error(self, time: float) -> None:
        """Set `error` and, with hysteresis, `is_off_course` from the drone's distance to its setpoint."""
        offset = self._reference.trajectory.at(time)[0] - self._position
        in_air = self.phase == Phase.AIR
        self.error = 0.0 if self.is_free_to_move else float(np.linalg.norm(offset[: 2 + in_air]))
        self.is_off_course = in_air and self.error > self._max_error / (1 + self.is_off_course)
        if self.is_off_course and self._autopilot.is_blind:  # a takeover cannot be told from it
            self._reference.rest_at(time, self._position)

    def setpoint(self, time: float) -> Floats | None:
        """Return the state (3, 3) to send the autopilot, or None where one would cancel an ArduCopter's take-off."""
        steered = self.phase in (Phase.AIR, Phase.TOUCHDOWN) and self._stage != Stage.IDLE
        if self._autopilot.is_ardupilot and not steered:
            return None
        state = self._reference.trajectory.at(time)
        if self.phase in (Phase.GROUND, Phase.TOUCHDOWN):
            state = at_rest([*state[0, :2], self._position[2] - _SINK_DEPTH])
            state[1, 2] = -_SINK_RATE
        return state
