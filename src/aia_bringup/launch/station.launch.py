"""The ground station of a mission on several computers, and whatever is simulated."""

from aia_bringup.launching import describe
from launch import LaunchDescription


def generate_launch_description() -> LaunchDescription:
    """Launch the ground station's nodes, for robots that are launched on their own computers."""
    names = "scenario", "vehicle", "sensors", "out", "seed", "set", "rviz", "autostart", "params_file"
    return describe(*names, defaults={"vehicle": "mavros"}, part="station")
