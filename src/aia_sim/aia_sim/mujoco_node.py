"""Fireflies in MuJoCo, behind the vehicle contract."""

from trajectory_msgs.msg import MultiDOFJointTrajectory

from aia_core.numerics.arrays import Floats
from aia_ros import convert
from aia_ros.convert import SECOND
from aia_ros.node import AiaNode
from aia_sim.mujoco_world import Fleet
from aia_sim.vehicles_node import VehiclesNode

_ODOMETRY_RATE = 10  # Hz, on a clock that waits
_LONGEST_GAP = 10.0  # seconds that are caught up on when the clock jumps


def advance_fleet(node: AiaNode, fleet: Fleet, until: float, longest_gap: float) -> None:
    """Simulate up to `until` [s], but for no more than `longest_gap` seconds, and log each new contact on `node`."""
    known = len(fleet.contacts)
    fleet.time = min(max(fleet.time, until - longest_gap), until)
    fleet.advance(until)
    for contact in fleet.contacts[known:]:
        node.get_logger().warning(f"contact between {contact.robot} and {contact.other} at {contact.time:.2f} s")
    node.figures["contacts"] = len(fleet.contacts)


class MujocoVehiclesNode(VehiclesNode):
    def __init__(self, namespace: str | None) -> None:
        """Start the node that simulates the drones in MuJoCo."""
        super().__init__(namespace)
        self.slices = max(round(self.step_time * _ODOMETRY_RATE), 1)
        self._fleet = Fleet(self.problem, self.time / SECOND, self.setting("seed", 0, "Of the gusts."))
        self.figures["contacts"] = 0

    def follow_command(self, robot: int, trajectory: MultiDOFJointTrajectory) -> None:
        self._fleet.follow(robot, convert.trajectory_from(trajectory, self.time))
        if self.problem.turn_limit(robot):
            self._fleet.face(robot, convert.headings_from(trajectory, self.time))

    def advance(self, until: int) -> None:
        """Run the physics up to the time `until` [ns]."""
        advance_fleet(self, self._fleet, until / SECOND, _LONGEST_GAP)

    def pose_and_twist(self, robot: int) -> tuple[Floats, Floats, Floats]:
        """Return x, y, z and a quaternion (w first), then the linear and angular velocity in the body frame."""
        return self._fleet.poses[robot], *self._fleet.body_twist(robot)
