"""Every topic's name, type and QoS. A name without a leading slash lies in a robot's namespace."""

from dataclasses import dataclass, replace
from typing import Any

from aia_msgs import msg
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PointStamped, Twist, TwistStamped
from nav_msgs.msg import OccupancyGrid, Odometry
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rosgraph_msgs.msg import Clock
from trajectory_msgs.msg import MultiDOFJointTrajectory
from visualization_msgs.msg import Marker, MarkerArray

FRAME = "map"


@dataclass(frozen=True)
class Topic:
    name: str
    type: Any
    depth: int = 1
    latched: bool = True  # a late joiner gets the last `depth` messages
    lossy: bool = False  # subscribe best effort, which hears both kinds of publisher

    def of(self, robot: str) -> "Topic":
        """Return this topic in the named robot's namespace."""
        return replace(self, name=f"/{robot}/{self.name}")

    def qos(self, *, subscriber: bool = False) -> QoSProfile:
        return QoSProfile(
            depth=max(self.depth, 4) if subscriber and self.latched else self.depth,  # a stray must not displace one
            durability=DurabilityPolicy.TRANSIENT_LOCAL if self.latched else DurabilityPolicy.VOLATILE,
            reliability=ReliabilityPolicy.BEST_EFFORT if self.lossy and subscriber else ReliabilityPolicy.RELIABLE,
        )


STATUS = Topic("/mission/status", msg.MissionStatus)
BELIEF = Topic("/belief", msg.Belief)
COVERAGE = Topic("/coverage", OccupancyGrid)
PRIORITY = Topic("/coverage/priority", OccupancyGrid)
CELLS = Topic("/cells", Marker)
ROLL_CALL = Topic("/sim/roll_call", msg.RollCall)
TRUTH = Topic("/sim/truth", msg.Truth, depth=10)
MARKERS = Topic("/markers", MarkerArray)
MAP = Topic("/map", OccupancyGrid)
DIAGNOSTICS = Topic("/diagnostics", DiagnosticArray, depth=10, latched=False)
CLOCK = Topic("/clock", Clock, latched=False, lossy=True)

SCAN = Topic("scan", msg.RangeScan, depth=1000)  # the backlog that outlasts a partition or a restart
ASSIGNMENT = Topic("assignment", msg.Assignment)
PLAN = Topic("plan", msg.Plan)
COMMAND = Topic("command/trajectory", MultiDOFJointTrajectory)
ODOMETRY = Topic("odometry", Odometry, depth=20, latched=False, lossy=True)
TWIST = Topic("cmd_vel", Twist, latched=False)
STAMPED_TWIST = Topic("cmd_vel_stamped", TwistStamped, latched=False)
FLIGHT_LOG = Topic("flight_log", msg.FlightLog, depth=100)
VEHICLE_STATUS = Topic("vehicle_status", msg.VehicleStatus)
ANCHOR = Topic("anchor", PointStamped, latched=False)  # where a link that has stopped following commands rests
RANGE = Topic("range", msg.Range, depth=100, latched=False, lossy=True)
