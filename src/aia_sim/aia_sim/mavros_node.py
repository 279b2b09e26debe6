"""Fireflies in MuJoCo behind stand-in autopilots and MAVROS's topics, to rehearse `vehicle:=mavros`.

Each has an origin of its own, and keeps its first heading unless it aims an antenna.
"""

from functools import partial
from typing import Any

import numpy as np
from nav_msgs.msg import Odometry
from rclpy.node import Node
from rclpy.qos import qos_profile_sensor_data
from std_msgs.msg import Empty
from trajectory_msgs.msg import MultiDOFJointTrajectory

from aia_core.flight.starts import origins
from aia_core.flight.trajectory import Trajectory, at_rest
from aia_core.numerics.arrays import Floats
from aia_ros import convert, mavros
from aia_ros.convert import SECOND
from aia_ros.node import AiaNode
from aia_sim.autopilot import SimulatedAutopilot
from aia_sim.mujoco_node import advance_fleet
from aia_sim.mujoco_world import Fleet

_PERIOD = 0.04  # s between odometry messages
_COAST = 0.3  # s for which a target's motion is carried on
_NOISE = 0.01  # m on each axis of an estimate
_LONGEST_GAP = 2.0  # s that are caught up on after a stall


def _extrapolated(time: float, state: Floats) -> Trajectory:
    """Return the trajectory that carries a state (3, 3) at constant acceleration for a moment each side of `time`."""
    offsets = np.array([-_COAST, _COAST])
    states = [np.array([[1, t, t * t / 2], [0, 1, t], [0, 0, 1]]) @ state for t in offsets]
    return Trajectory(time + offsets, np.array(states))


class MavrosVehiclesNode(AiaNode):
    def __init__(self, namespace: str | None) -> None:
        """Start the node that stands in for each drone's MAVROS and autopilot, over MuJoCo's physics."""
        super().__init__("vehicles", namespace)
        names = self.problem.names
        kinds = self._per_drone("autopilot", "px4", "px4 or ardupilot")
        if not set(kinds) <= {"px4", "ardupilot"}:
            raise self.bad_parameter("autopilot", "list px4 or ardupilot")
        self._system_ids = self._per_drone("system_ids", " ".join(str(k + 1) for k in range(len(names))), "System ids")
        if not all(map(str.isdecimal, self._system_ids)):
            raise self.bad_parameter("system_ids", "list whole numbers")
        has_pilots = self.setting("pilots", True, "Arm each drone and choose its mode, without being asked.")
        delay = self.setting("disarm_delay", 0.0, "Time after which an idle drone disarms [s]. 0: never.")
        error = self.setting("height_error", 0.7, "Of the estimates: too high and too low by turns [m].")
        self._has_streams = self.setting("stream_rates", True, "If false, ArduPilot sends no odometry, as when new.")
        self._autopilots = [SimulatedAutopilot(kind == "px4", delay, error * (-1) ** k) for k, kind in enumerate(kinds)]
        self._unready = set(range(len(names))) if has_pilots else set()
        self._on_pad = set(self._unready)
        self._origins, self._random = origins(self.problem), np.random.default_rng(self.problem.seed)
        self._fleet = Fleet(self.problem, self.now() / SECOND, self.problem.seed)
        self._pending: dict[int, tuple[float, Floats]] = {}

        advertise = partial(self.create_publisher, Odometry, qos_profile=qos_profile_sensor_data)
        self._odometry = [advertise(mavros.ODOMETRY.of(name).name) for name in names]
        self._states, self._extended_states = map(self.advertise_to_all, (mavros.STATE, mavros.EXTENDED_STATE))
        self.listen_to_all(mavros.SETPOINTS, self._queue_setpoint)
        self._routers = [
            self._make_router_node(name, number) for name, number in zip(names, self._system_ids, strict=True)
        ]
        for name, autopilot in zip(names, self._autopilots, strict=True):
            serve = partial(self._serve_command, autopilot)
            self.create_service(mavros.CommandLong, f"/{name}/{mavros.COMMAND}", serve)
        self.every(_PERIOD, self._step_physics_and_autopilots)
        self.every(1.0, self._send_heartbeats)

    def _per_drone(self, name: str, default: str, description: str) -> list[str]:
        """Declare a parameter of words parted by spaces, and return one for each drone, repeating them as needed."""
        words = self.setting(name, default, f"{description}, for the drones in turn, with spaces between.").split()
        return [(words or [""])[robot % max(len(words), 1)] for robot in range(len(self.problem.names))]

    def _make_router_node(self, name: str, system_id: str) -> Node:
        """Return a node that looks in the ROS graph like one drone's MAVROS router."""
        node = Node(
            "mavros_router",
            namespace=f"{name}/mavros",
            use_global_arguments=False,
            enable_rosout=False,
            start_parameter_services=False,
        )
        node.create_publisher(Empty, mavros.PACKETS.format(system_id), 1)
        return node

    def _with_same_system_id(self, robot: int) -> list[int]:
        return [other for other, number in enumerate(self._system_ids) if number == self._system_ids[robot]]

    def _serve_command(self, autopilot: SimulatedAutopilot, request: Any, response: Any) -> Any:
        """Answer a MAVLink command to arm or disarm, change mode or take off. Any other fails."""
        if request.command == mavros.ARM_OR_DISARM:
            response.success = autopilot.arm(request.param1 == 1)
        elif request.command == mavros.SET_MODE:
            response.success = autopilot.set_custom_mode(round(request.param2), round(request.param3))
        elif request.command == mavros.TAKE_OFF:
            response.success = autopilot.take_off(request.param7)
        return response

    def _queue_setpoint(self, robot: int, message: MultiDOFJointTrajectory) -> None:
        """Hold a setpoint for its `time_from_start`. As in MAVROS, it is lost if another message comes first."""
        convert.require(len(message.points) == 1, "it is not a single point")
        state = convert.trajectory_from(message, 0).states[0]
        now = self.now() / SECOND
        self._deliver_due_setpoints(now)
        if self.problem.turn_limit(robot):
            self._fleet.face(robot, convert.headings_from(message, 0))
        self._pending[robot] = now + convert.nanoseconds(message.points[0].time_from_start) / SECOND, state

    def _deliver_due_setpoints(self, now: float) -> None:
        for robot, (due, state) in list(self._pending.items()):
            if due <= now:
                del self._pending[robot]
                for receiver in self._with_same_system_id(robot):
                    self._autopilots[receiver].receive(state + at_rest(self._origins[receiver]))

    def _step_physics_and_autopilots(self) -> None:
        stamp, fleet = self.now(), self._fleet
        now = stamp / SECOND
        self._deliver_due_setpoints(now)
        advance_fleet(self, fleet, now, _LONGEST_GAP)
        for robot, autopilot in enumerate(self._autopilots):
            target = autopilot.step(now, fleet.poses[robot, :3], self._random.normal(0, _NOISE, 3))
            if target is None:
                fleet.cut_thrust(robot)
            else:
                fleet.follow(robot, _extrapolated(now, target))
            self._act_as_pilot(robot, autopilot)
            if autopilot.is_px4 or self._has_streams:
                self._send_odometry(robot, stamp)

    def _act_as_pilot(self, robot: int, autopilot: SimulatedAutopilot) -> None:
        """Choose the mode and arm on the pad. The mode is chosen again if it drops out, as at a busy start-up."""
        if not autopilot.landed:
            self._on_pad.discard(robot)
        if robot in self._on_pad and autopilot.mode != autopilot.obeying_mode:
            autopilot.set_mode(autopilot.obeying_mode)
        if robot in self._unready and autopilot.mode == autopilot.obeying_mode and autopilot.arm(True):
            self._unready.remove(robot)

    def _send_odometry(self, robot: int, stamp: int) -> None:
        pose = np.r_[self._autopilots[robot].position - self._origins[robot], self._fleet.poses[robot, 3:]]
        odometry = convert.odometry_message(pose, *self._fleet.body_twist(robot), "base_link", stamp)  # as MAVROS's
        for receiver in self._with_same_system_id(robot):
            self._odometry[receiver].publish(odometry)

    def _send_heartbeats(self) -> None:
        header = convert.header(self.now())
        for autopilot, states, extended in zip(self._autopilots, self._states, self._extended_states, strict=True):
            is_active = autopilot.armed if autopilot.is_px4 else not autopilot.landed
            state = mavros.State(header=header, connected=True, armed=autopilot.armed, mode=autopilot.mode)
            state.system_status = mavros.ACTIVE if is_active else mavros.STANDBY
            states.publish(state)
            if autopilot.is_px4:
                landed_state = mavros.ON_GROUND if autopilot.landed else mavros.IN_AIR
                extended.publish(mavros.ExtendedState(header=header, landed_state=landed_state))
