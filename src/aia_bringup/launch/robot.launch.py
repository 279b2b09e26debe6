"""One robot's nodes, on its own computer. Give it the same scenario as the station."""

from aia_bringup.launching import describe
from launch import LaunchDescription


def generate_launch_description() -> LaunchDescription:
    """Launch the nodes that run on board one robot, by default with a link to MAVROS."""
    names = "scenario", "robot", "vehicle", "sensors", "seed", "set", "params_file"
    return describe(*names, defaults={"vehicle": "mavros"}, part="robot")
