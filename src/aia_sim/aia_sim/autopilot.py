"""A stand-in for PX4 or ArduCopter, as unforgiving as their firmware on the pad, at take-off and at landing."""

import math

import numpy as np

from aia_core.flight.trajectory import at_rest
from aia_core.numerics.arrays import Floats

# MAVLink's custom modes. PX4's are a main mode and a sub-mode.
_PX4_MODES = {(3, 0): "POSCTL", (4, 2): "AUTO.TAKEOFF", (4, 3): "AUTO.LOITER", (6, 0): "OFFBOARD"}
_ARDUCOPTER_MODES = {(4, 0): "GUIDED", (5, 0): "LOITER"}
_TAKE_OFF_HEIGHT = 2.5  # m, PX4's own
_SPOOL_UP = 2.0  # s from the wish to take off until there is thrust
_OFFBOARD_TIMEOUT = 1.0  # s
_LATENCY = 0.1  # s
_MOST_ACCELERATION = 2.5  # m/s^2
_POSITION_GAIN, _VELOCITY_GAIN = 2.0, 2.8
# No controller settles exactly on its setpoint, so a setpoint that follows the pose drifts.
_STEADY_ERROR = np.array([0.06, -0.04, 0.04])
_TOUCHING = 0.12  # m, the height of a Firefly's centre that is on or about to meet the ground
_DESCENDING, _LAND_DETECTION = 0.275, 1.0  # m/s that it must be told to sink at, for this many seconds
_DISARM_AFTER_LANDING = 2.0  # s, on PX4


class SimulatedAutopilot:
    """Positions are in the map, and as estimated; `height_error` says how far that is above the truth."""

    def __init__(self, is_px4: bool, disarm_delay: float, height_error: float) -> None:
        """Start a PX4 or ArduCopter, disarmed. Idle, it disarms in `disarm_delay` s; it reads `height_error` m high."""
        self.is_px4, self.height_error = is_px4, height_error
        self.obeying_mode, self._holding_mode = ("OFFBOARD", "AUTO.LOITER") if is_px4 else ("GUIDED", "LOITER")
        self.mode, self.armed, self.landed = self._holding_mode, False, True
        self._disarm_delay = disarm_delay or math.inf
        self._time = 0.0
        self.position = np.zeros(3)
        self._target = at_rest(self.position)  # the setpoint, shaped by its own limits
        self._goal = self._setpoint = at_rest(self.position)
        self._heard_at = -math.inf
        self._disarm_at = self._thrust_at = self._sinking_since = math.inf

    @property
    def has_setpoints(self) -> bool:
        """Return whether a setpoint came recently enough for PX4's offboard mode."""
        return self._time < self._heard_at + _OFFBOARD_TIMEOUT

    def arm(self, armed: bool) -> bool:
        """Arm or disarm, and return whether that was accepted. Disarming is refused in the air."""
        if not (armed or self.landed):
            return False
        self.armed, self._disarm_at, self._thrust_at = armed, self._time + self._disarm_delay, math.inf
        return True

    def set_custom_mode(self, main: int, sub: int) -> bool:
        """Change to the mode with these MAVLink numbers, and return whether that was accepted."""
        mode = (_PX4_MODES if self.is_px4 else _ARDUCOPTER_MODES).get((main, sub))
        return mode is not None and self.set_mode(mode)

    def set_mode(self, mode: str) -> bool:
        """Change to the named mode, and return whether that was accepted. OFFBOARD needs recent setpoints."""
        if mode == "OFFBOARD" and not self.has_setpoints:
            return False
        self.mode, self._goal = mode, self._setpoint if mode == "OFFBOARD" else at_rest(self.position)
        if mode == "AUTO.TAKEOFF":
            self._goal[0, 2] += _TAKE_OFF_HEIGHT
        return True

    def take_off(self, height: float) -> bool:
        """Start a climb of `height` [m], ArduCopter's only way off the ground. Return whether it was accepted."""
        if self.is_px4 or not (self.armed and self.landed and self.mode == "GUIDED"):
            return False
        self._goal, self._thrust_at = at_rest(self.position + [0, 0, height]), self._time + _SPOOL_UP
        return True

    def receive(self, setpoint: Floats) -> None:
        """Take a setpoint (3, 3), delayed by the link's latency. It is flown only in OFFBOARD or GUIDED."""
        self._heard_at = self._time
        self._setpoint = setpoint - _LATENCY * np.array([setpoint[1], setpoint[2], np.zeros(3)])
        if self.mode != self.obeying_mode:
            return
        self._goal = self._setpoint
        if self.landed and not self.is_px4:
            self._thrust_at = math.inf  # it cancels the take-off

    def step(self, time: float, truth: Floats, noise: Floats) -> Floats | None:
        """Advance to `time`, given the true position (3,). Return the true state (3, 3) to fly; None for no thrust."""
        seconds, self._time = min(time - self._time, 0.1), time
        self.position = truth + noise + [0, 0, self.height_error]
        if self.mode == "OFFBOARD" and not self.has_setpoints:
            self.set_mode(self._holding_mode)
        if self.landed:
            self._lift_or_disarm_if_due()
            return None
        self._detect_landing(truth[2] < _TOUCHING)
        self._move_target_towards_goal(seconds)
        return self._target + at_rest(_STEADY_ERROR - [0, 0, self.height_error])

    def _lift_or_disarm_if_due(self) -> None:
        self._target = at_rest(self.position)
        heads_up = self._goal[0, 2] > self.position[2] or (self._goal[1:, 2] > 0).any()
        if self.is_px4 and self.armed and heads_up and self.mode in ("OFFBOARD", "AUTO.TAKEOFF"):
            self._thrust_at = min(self._thrust_at, self._time + _SPOOL_UP)
        if self._time >= self._thrust_at:
            self.landed, self._thrust_at = False, math.inf
        elif self._time >= self._disarm_at and self._thrust_at == math.inf:
            self.armed = False

    def _detect_landing(self, touching: bool) -> None:
        is_sinking = touching and self._goal[1, 2] <= -_DESCENDING
        self._sinking_since = min(self._sinking_since, self._time) if is_sinking else math.inf
        if self._time > self._sinking_since + _LAND_DETECTION:
            self.landed, self._sinking_since = True, math.inf
            self._disarm_at = self._time + (_DISARM_AFTER_LANDING if self.is_px4 else self._disarm_delay)

    def _move_target_towards_goal(self, seconds: float) -> None:
        error = self._goal - self._target
        acceleration = self._goal[2] + _POSITION_GAIN * error[0] + _VELOCITY_GAIN * error[1]
        acceleration *= min(1.0, _MOST_ACCELERATION / max(float(np.linalg.norm(acceleration)), 1e-9))
        velocity = self._target[1] + seconds * acceleration
        self._target = np.array([self._target[0] + seconds * velocity, velocity, acceleration])
