"""The part of MAVROS's interface that the link uses and the stand-in offers. Names lie in a robot's namespace."""

from nav_msgs.msg import Odometry
from trajectory_msgs.msg import MultiDOFJointTrajectory

from aia_ros.topics import Topic

try:
    from mavros_msgs.msg import ExtendedState, State
    from mavros_msgs.srv import CommandLong
except ImportError:  # the ROS wheels lack it, and the stand-in must still run there
    from aia_msgs.msg import StandInExtendedState as ExtendedState
    from aia_msgs.msg import StandInState as State
    from aia_msgs.srv import StandInCommand as CommandLong

__all__ = ["CommandLong", "ExtendedState", "State"]

ODOMETRY = Topic("mavros/local_position/odom", Odometry, latched=False, lossy=True)
SETPOINTS = Topic("mavros/setpoint_trajectory/local", MultiDOFJointTrajectory, depth=5, latched=False, lossy=True)
STATE = Topic("mavros/state", State)
EXTENDED_STATE = Topic("mavros/extended_state", ExtendedState)
COMMAND = "mavros/cmd/command"
# Inside MAVROS each autopilot's packets cross a topic that is named by its system id alone, in no namespace.
PACKETS = "/uas{}/mavlink_source"

# MAVLink's MAV_CMD, MAV_STATE and MAV_LANDED_STATE
TAKE_OFF, SET_MODE, ARM_OR_DISARM = 22, 176, 400
STANDBY, ACTIVE = 3, 4
ON_GROUND, IN_AIR = 1, 2
