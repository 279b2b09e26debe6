"""A whole mission on one computer."""

from aia_bringup.launching import describe
from launch import LaunchDescription


def generate_launch_description() -> LaunchDescription:
    return describe(part="all", robot="")
