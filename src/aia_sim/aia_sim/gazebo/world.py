"""Writes a scenario as a Gazebo Harmonic world, with nothing to download, and lists its topics for the bridge."""

import math
from collections.abc import Iterable
from pathlib import Path
from xml.etree.ElementTree import Element, ElementTree, indent

from aia_core.files.yamlfile import write_yaml
from aia_core.models.problem import Problem
from aia_ros import topics
from aia_sim import firefly
from aia_sim.gazebo.drone import add_drone, add_visuals
from aia_sim.gazebo.sdf import add, add_collision, add_system, add_visual
from aia_sim.gazebo.view import View, robot_colour
from aia_sim.scenery import obstacle_boxes

_CLOCK = "/aia/clock"  # in lockstep. Gazebo's own /clock runs a physics step ahead of a held world, at 250 Hz.
_CONTROL_RATE = 25  # Hz, at least: of odometry, and so of twists
_PHYSICS_STEPS = 10  # in each period of that
_SITE, _SURROUNDINGS, _BUILDING = (0.08, 0.13, 0.07), (0.27, 0.3, 0.24), (0.62, 0.6, 0.56)


def _physics_step(step_time: float) -> float:
    """Return a physics step [s], rounded up to a nanosecond, that divides `step_time` into whole control periods."""
    periods = math.ceil(step_time * _CONTROL_RATE - 1e-9)
    return (math.ceil(step_time / periods / _PHYSICS_STEPS * 1e9 - 1e-3) + 0.25) / 1e9  # Gazebo rounds down


def _add_scenery(world: Element, problem: Problem, view: View) -> None:
    add(world, "scene", ambient=(0.5, 0.5, 0.5, 1), background=(0.7, 0.8, 0.9, 1), grid="false")
    light = {"cast_shadows": "true", "direction": (-0.25, 0.2, -0.9), "diffuse": (0.9, 0.9, 0.9, 1)}
    add(world, "light", name="sun", type="directional", visualize="false", **light)
    link = add(add(world, "model", name="scenery", static="true"), "link", name="scenery")
    x_min, y_min, x_max, y_max = problem.space.bounds.tolist()
    x, y, length, width = (x_min + x_max) / 2, (y_min + y_max) / 2, x_max - x_min, y_max - y_min
    add_collision(link, "ground", "box", (x, y, -0.5, 0, 0, 0), size=(length + 20, width + 20, 1))
    add_visual(link, "site", "box", (x, y, -0.5, 0, 0, 0), _SITE, size=(length, width, 1))
    beyond = (x, y, -0.5 - view.pixel, 0, 0, 0)
    add_visual(link, "surroundings", "box", beyond, _SURROUNDINGS, size=(*[8 * view.distance] * 2, 1))
    for number, box in enumerate(obstacle_boxes(problem)):
        pose, size = (box.x, box.y, box.height / 2, 0, 0, box.yaw), (box.length, box.width, box.height)
        add_collision(link, f"obstacle_{number}", "box", pose, size=size)
        add_visual(link, f"obstacle_{number}", "box", pose, _BUILDING, size=size)


def _add_lockstep_plugin(world: Element, robots: tuple[str, ...], library: Path) -> None:
    settings = {"physics_steps": _PHYSICS_STEPS, "clock_topic": _CLOCK}
    plugin = add(world, "plugin", filename=library, name="aia::Lockstep", **settings)
    for robot in robots:
        odometry, command = topics.ODOMETRY.of(robot).name, topics.STAMPED_TWIST.of(robot).name
        controller = topics.TWIST.of(robot).name
        add(plugin, "drone", model=robot, odometry_topic=odometry, command_topic=command, controller_topic=controller)


def write_world(problem: Problem, real_time_factor: float, lockstep: Path | None, path: Path) -> None:
    """Write the SDF world. `real_time_factor` is 0 for no limit. With no `lockstep` plugin, the world runs free."""
    root, view = Element("sdf", version="1.9"), View(problem)
    world = add(root, "world", name="aia", gravity=(0, 0, -firefly.GRAVITY))
    step = _physics_step(problem.settings.robots.step_time)
    add(world, "physics", name="fixed", type="dart", max_step_size=step, real_time_factor=real_time_factor)
    add_system(world, "physics", "Physics")
    add_system(world, "scene-broadcaster", "SceneBroadcaster")
    add_system(world, "user-commands", "UserCommands")
    if lockstep:
        _add_lockstep_plugin(world, problem.names, lockstep)
    _add_scenery(world, problem, view)
    for number, (robot, start) in enumerate(zip(problem.names, problem.starts.tolist(), strict=True)):
        model = add_drone(world, robot, *start)
        add_visuals(model, robot_colour(number), view.drone_scale)
        if not lockstep:
            add_system(
                model, "odometry-publisher", "OdometryPublisher",
                dimensions=3, odom_frame=topics.FRAME, robot_base_frame=f"{robot}/base_link",
                odom_topic=topics.ODOMETRY.of(robot).name, odom_publish_frequency=_CONTROL_RATE,
            )  # fmt: skip
    indent(root)
    ElementTree(root).write(path, encoding="utf-8", xml_declaration=True)


def write_bridge(robots: Iterable[str], lockstep: bool, path: Path) -> None:
    """Write the topics that cross between Gazebo and ROS, in the configuration file that both bridges read."""
    twist, twist_type = (topics.STAMPED_TWIST, "TwistStamped") if lockstep else (topics.TWIST, "Twist")
    rows = [("/clock", _CLOCK if lockstep else "/clock", "rosgraph_msgs/msg/Clock", "gz.msgs.Clock", "GZ_TO_ROS")]
    for robot in robots:
        odometry, command = topics.ODOMETRY.of(robot).name, twist.of(robot).name
        rows.append((odometry, odometry, "nav_msgs/msg/Odometry", "gz.msgs.Odometry", "GZ_TO_ROS"))
        rows.append((command, command, f"geometry_msgs/msg/{twist_type}", "gz.msgs.Twist", "ROS_TO_GZ"))
    keys = "ros_topic_name", "gz_topic_name", "ros_type_name", "gz_type_name", "direction"
    write_yaml(path, [dict(zip(keys, row, strict=True)) for row in rows])
