"""A whole mission on one computer."""

from aia_bringup.launching import describe
from aia_bringup.options import Options
from launch import LaunchDescription


def generate_launch_description() -> LaunchDescription:
    return describe(*(name for name in Options.model_fields if name not in ("part", "robot")))
