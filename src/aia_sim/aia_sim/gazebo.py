"""Writes a scenario as a Gazebo Harmonic world, with nothing to download, and the bridge file that goes with it."""

import math
from collections.abc import Iterable
from pathlib import Path
from xml.etree.ElementTree import Element, ElementTree, SubElement, indent

from aia_core.files.yamlfile import write_yaml
from aia_core.problem import Problem
from aia_core.scenario.schema import Scenario
from aia_sim import firefly
from aia_sim.scenery import landmark_places, obstacle_boxes

_PHYSICS_STEP = 0.004  # s
_ODOMETRY_RATE = 25  # Hz
_ROTOR_SLOWDOWN = 10  # rotors turn this much slower than they act, which the physics step could not follow


def _add(parent: Element, tag: str, /, **children: object) -> Element:
    """A child whose own children hold the values given. `name` becomes an attribute."""
    element = SubElement(parent, tag)
    for key, value in children.items():
        if key in ("name", "type", "filename"):
            element.set(key, str(value))
        else:
            SubElement(element, key).text = " ".join(map(str, value)) if isinstance(value, tuple) else str(value)
    return element


def _plugin(parent: Element, file: str, system: str, **settings: object) -> Element:
    return _add(parent, "plugin", filename=f"gz-sim-{file}-system", name=f"gz::sim::systems::{system}", **settings)


def _shape(
    link: Element, name: str, kind: str, pose: Iterable[float], colour: str | None, solid: bool, **size: object
) -> None:
    if solid:
        _add(_add(_add(link, "collision", name=name, pose=tuple(pose)), "geometry"), kind, **size)
    if colour:
        visual = _add(link, "visual", name=name, pose=tuple(pose))
        _add(_add(visual, "geometry"), kind, **size)
        _add(visual, "material", ambient=colour, diffuse=colour)


def _link(model: Element, name: str, pose: tuple[float, ...], mass: float, inertia: tuple[float, ...]) -> Element:
    link = _add(model, "link", name=name, pose=pose)
    _add(
        _add(link, "inertial", mass=mass),
        "inertia",
        ixx=inertia[0],
        iyy=inertia[1],
        izz=inertia[2],
        ixy=0,
        ixz=0,
        iyz=0,
    )
    return link


def _rotor(model: Element, robot: str, number: int, rotor: firefly.Rotor) -> None:
    name, blade = f"rotor_{number}", firefly.ROTOR_MASS * (2 * firefly.ROTOR_RADIUS) ** 2 / 12
    link = _link(
        model, name, (rotor.x, rotor.y, firefly.ROTOR_HEIGHT, 0, 0, 0), firefly.ROTOR_MASS, (blade / 10, blade, blade)
    )
    colour = "0.85 0.2 0.1 1" if rotor.x > 0.1 else "0.1 0.3 0.8 1"
    _shape(link, "blade", "box", [0] * 6, colour, False, size=(2 * firefly.ROTOR_RADIUS, 0.02, 0.004))
    _add(
        _add(model, "joint", name=f"{name}_joint", type="revolute", parent="base_link", child=name),
        "axis",
        xyz=(0, 0, 1),
    )
    _plugin(
        model, "multicopter-motor-model", "MulticopterMotorModel",
        robotNamespace=robot, jointName=f"{name}_joint", linkName=name, actuator_number=number,
        turningDirection="ccw" if rotor.direction > 0 else "cw", motorType="velocity",
        timeConstantUp=firefly.SPIN_UP, timeConstantDown=firefly.SPIN_DOWN, maxRotVelocity=firefly.MAX_SPIN,
        motorConstant=firefly.THRUST, momentConstant=firefly.MOMENT, rotorDragCoefficient=firefly.ROTOR_DRAG,
        rollingMomentCoefficient=firefly.ROLLING_MOMENT, rotorVelocitySlowdownSim=_ROTOR_SLOWDOWN,
        commandSubTopic="command/motor_speed",
    )  # fmt: skip


def _drone(world: Element, robot: str, x: float, y: float, heading: float) -> None:
    model = _add(world, "model", name=robot, pose=(x, y, firefly.BODY_HEIGHT / 2, 0, 0, heading))
    body = _link(model, "base_link", (0,) * 6, firefly.MASS - len(firefly.ROTORS) * firefly.ROTOR_MASS, firefly.INERTIA)
    _shape(
        body,
        "hub",
        "cylinder",
        [0] * 6,
        "0.15 0.15 0.15 1",
        False,
        radius=firefly.BODY_RADIUS,
        length=firefly.BODY_HEIGHT,
    )
    _shape(
        body,
        "span",
        "box",
        [0] * 6,
        None,
        True,
        size=(2 * firefly.SPAN_RADIUS, 2 * firefly.SPAN_RADIUS, firefly.BODY_HEIGHT),
    )
    for number, rotor in enumerate(firefly.ROTORS):
        pose = rotor.x / 2, rotor.y / 2, 0.02, 0, 0, math.atan2(rotor.y, rotor.x)
        _shape(body, f"arm_{number}", "box", pose, "0.25 0.25 0.25 1", False, size=(firefly.ARM, 0.02, 0.02))
        _rotor(model, robot, number, rotor)
    control = _plugin(
        model, "multicopter-control", "MulticopterVelocityControl",
        robotNamespace=robot, commandSubTopic="cmd_vel", comLinkName="base_link",
        velocityGain=(firefly.VELOCITY_GAIN,) * 3, attitudeGain=firefly.ATTITUDE_GAIN,
        angularRateGain=firefly.RATE_GAIN, maximumLinearAcceleration=(8, 8, 4),
    )  # fmt: skip
    rotors = _add(control, "rotorConfiguration")
    for number, rotor in enumerate(firefly.ROTORS):  # in the order of actuator_number
        joint = f"rotor_{number}_joint"
        _add(
            rotors,
            "rotor",
            jointName=joint,
            forceConstant=firefly.THRUST,
            momentConstant=firefly.MOMENT,
            direction=rotor.direction,
        )
    _plugin(
        model, "odometry-publisher", "OdometryPublisher",
        dimensions=3, odom_frame="map", robot_base_frame=f"{robot}/base_link", odom_topic=f"/{robot}/odometry",
        odom_publish_frequency=_ODOMETRY_RATE,
    )  # fmt: skip


def write_world(scenario: Scenario, real_time_factor: float, path: Path) -> None:
    problem, root = Problem(scenario), Element("sdf", version="1.9")
    world = _add(root, "world", name="aia", gravity=(0, 0, -firefly.GRAVITY))
    _add(world, "physics", name="fixed", type="dart", max_step_size=_PHYSICS_STEP, real_time_factor=real_time_factor)
    for file, system in (
        ("physics", "Physics"),
        ("scene-broadcaster", "SceneBroadcaster"),
        ("user-commands", "UserCommands"),
    ):
        _plugin(world, file, system)
    _add(
        world,
        "light",
        name="sun",
        type="directional",
        cast_shadows="true",
        direction=(-0.4, 0.3, -0.9),
        diffuse=(0.9, 0.9, 0.9, 1),
    )

    scenery = _add(_add(world, "model", name="scenery", static="true"), "link", name="scenery")
    x_min, y_min, x_max, y_max = problem.space.bounds.tolist()
    middle, size = ((x_min + x_max) / 2, (y_min + y_max) / 2), (x_max - x_min + 20, y_max - y_min + 20, 1)
    _shape(scenery, "ground", "box", (*middle, -0.5, 0, 0, 0), "0.45 0.55 0.4 1", True, size=size)
    for number, box in enumerate(obstacle_boxes(problem)):
        pose = box.x, box.y, box.height / 2, 0, 0, box.yaw
        _shape(
            scenery,
            f"obstacle_{number}",
            "box",
            pose,
            "0.7 0.68 0.62 1",
            True,
            size=(box.length, box.width, box.height),
        )
    for number, place in enumerate(landmark_places(scenario)):
        _shape(
            scenery,
            f"landmark_{number}",
            "sphere",
            (*place, 0, 0, 0, 0),
            "0.9 0.1 0.1 1",
            False,
            radius=0.3,
        )
    for robot, start in zip(problem.names, problem.starts.tolist(), strict=True):
        _drone(world, robot, *start)
    indent(root)
    ElementTree(root).write(path, encoding="utf-8", xml_declaration=True)


def write_bridge(robots: Iterable[str], path: Path) -> None:
    links = [("/clock", "rosgraph_msgs/msg/Clock", "GZ_TO_ROS")]
    for robot in robots:
        links.append((f"/{robot}/odometry", "nav_msgs/msg/Odometry", "GZ_TO_ROS"))
        links.append((f"/{robot}/cmd_vel", "geometry_msgs/msg/Twist", "ROS_TO_GZ"))
    entries = [
        {
            "ros_topic_name": topic,
            "gz_topic_name": topic,
            "ros_type_name": kind,
            "gz_type_name": f"gz.msgs.{kind.rpartition('/')[2]}",
            "direction": direction,
        }
        for topic, kind, direction in links
    ]
    write_yaml(path, entries)
