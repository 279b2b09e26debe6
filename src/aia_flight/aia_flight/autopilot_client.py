"""Reads an autopilot's state through MAVROS, and sends it the two commands that setpoints cannot give."""

import math
import re
import time
from typing import Any

from aia_core.flight.autopilot import Autopilot
from aia_ros import mavros
from aia_ros.node import AiaNode

_PACKETS = re.compile(mavros.PACKETS.format(r"(\d+)"))
_RETRY = 1.0  # s between commands
_NO_REPLY = 6.0  # s; MAVROS itself gives up on an acknowledgement after five


class AutopilotClient:
    def __init__(self, node: AiaNode) -> None:
        """Subscribe through `node` to MAVROS's reports of the autopilot's state, and connect to its commands."""
        self._node, self._name = node, node.problem.names[node.robot]
        self.autopilot = Autopilot()
        self.setup_fault = ""
        self._heard = self._has_extended_state = False
        self._sent_at = -math.inf
        self._reply: Any = None
        self._accepted: set[int] = set()
        self._commands = node.create_client(mavros.CommandLong, mavros.COMMAND)
        node.listen(mavros.STATE, self._update_autopilot_from_state)
        node.listen(mavros.EXTENDED_STATE, self._update_landed_from_px4)

    def _update_autopilot_from_state(self, state: Any) -> None:
        autopilot, self._heard = self.autopilot, True
        autopilot.is_blind, autopilot.connected, autopilot.armed = False, state.connected, state.armed
        if not state.connected:
            return
        autopilot.set_mode(state.mode)
        if not state.armed:
            autopilot.landed = True
        elif autopilot.is_ardupilot:  # it sends no extended state unless asked, but stands by exactly while landed
            autopilot.landed = {mavros.STANDBY: True, mavros.ACTIVE: False}.get(state.system_status)
        elif not self._has_extended_state:
            autopilot.landed = None

    def _update_landed_from_px4(self, state: Any) -> None:
        if state.landed_state and not self.autopilot.is_ardupilot:
            self._has_extended_state, self.autopilot.landed = True, state.landed_state == mavros.ON_GROUND

    def inspect(self, has_odometry: bool) -> None:
        """Look in the ROS graph for a MAVROS that was set up wrongly, and describe the fault in `setup_fault`."""
        node = self._node
        state = node.resolve_topic_name(mavros.STATE.name)
        kinds = {publisher.topic_type.partition("/")[0] for publisher in node.get_publishers_info_by_topic(state)}
        self.autopilot.is_blind = has_odometry and not (kinds or self._heard)
        if kinds - {mavros.State.__module__.partition(".")[0]}:
            self.setup_fault = "its link cannot read mavros/state: install ros-jazzy-mavros-msgs"
        elif node.count_publishers(f"mavros/{mavros.STATE.name}"):
            self.setup_fault = f"MAVROS's name is doubled: launch it with namespace:={self._name}"
        else:
            self.setup_fault = self._shared_system_id()

    def _shared_system_id(self) -> str:
        """Return a fault if another drone's MAVROS uses this drone's MAVLink system id, or else ""."""
        for topic, _ in self._node.get_topic_names_and_types():
            if match := _PACKETS.fullmatch(topic):
                publishers = self._node.get_publishers_info_by_topic(topic)
                owners = {item.node_namespace.split("/")[1] for item in publishers if item.node_namespace[:1] == "/"}
                if self._name in owners and (others := sorted(owners - {self._name})):
                    return f"shares system id {match[1]} with {others[0] or 'another MAVROS'}"
        return ""

    def take_off(self, height: float) -> None:
        self._send_until_accepted(mavros.TAKE_OFF, param7=height)

    def disarm(self) -> None:
        """Ask the autopilot to disarm. It is never forced, so one that is still flying refuses."""
        self._send_until_accepted(mavros.ARM_OR_DISARM, param1=0.0)

    def _send_until_accepted(self, command: int, **parameters: float) -> None:
        """Send a MAVLink command if a retry is due, but never once accepted: a second take-off would start over."""
        is_awaited = self._reply is not None and not self._reply.done()
        if command in self._accepted or time.monotonic() < self._sent_at + (_NO_REPLY if is_awaited else _RETRY):
            return

        def note_if_accepted(reply: Any) -> None:
            if reply.result().success:
                self._accepted.add(command)

        self._sent_at = time.monotonic()
        self._reply = self._commands.call_async(mavros.CommandLong.Request(command=command, **parameters))
        self._reply.add_done_callback(note_if_accepted)
