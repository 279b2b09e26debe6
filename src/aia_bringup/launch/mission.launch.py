"""A whole mission on one computer."""

from aia_bringup.launching import describe
from launch import LaunchDescription


def generate_launch_description() -> LaunchDescription:
    """Launch a whole mission on this computer: the station's nodes, every robot's, and any simulator."""
    return describe(part="all", robot="")
