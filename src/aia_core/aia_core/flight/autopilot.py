"""Holds what a PX4 or ArduCopter autopilot has reported of its state."""

from dataclasses import dataclass

_OBEYING_MODES = ("OFFBOARD", "GUIDED")
# As MAVROS names them. ACRO is left out, since PX4 has it too.
_ARDUCOPTER_MODES = (
    "STABILIZE", "ALT_HOLD", "AUTO", "GUIDED", "LOITER", "RTL", "CIRCLE", "LAND", "DRIFT", "SPORT", "POSHOLD", "BRAKE",
)  # fmt: skip


@dataclass
class Autopilot:
    is_blind: bool = False  # the vehicle reports no state, so it is taken to obey
    connected: bool = False
    armed: bool = False
    mode: str = ""
    landed: bool | None = None  # by its own land detector, if it says
    is_ardupilot: bool = False

    def set_mode(self, mode: str) -> None:
        """Record the reported flight mode, whose name also tells whether the autopilot is an ArduCopter."""
        self.mode = mode
        self.is_ardupilot |= mode in _ARDUCOPTER_MODES

    @property
    def objection(self) -> str:
        """Return why the autopilot would not fly a setpoint, or "" if it would."""
        if self.is_blind:
            return ""
        if not self.connected:
            return "MAVROS hears no autopilot: check fcu_url and tgt_system"
        causes = [] if self.armed else ["disarmed"]
        if self.mode not in _OBEYING_MODES:
            causes.append(f"in mode {self.mode}, not {_OBEYING_MODES[self.is_ardupilot]}")
        return ", and ".join(causes)
