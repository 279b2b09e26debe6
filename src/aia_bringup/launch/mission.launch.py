"""A whole mission on one computer."""

from launch import LaunchDescription

from aia_bringup.launching import describe
from aia_bringup.options import Options


def generate_launch_description() -> LaunchDescription:
    return describe(*Options.model_fields)
