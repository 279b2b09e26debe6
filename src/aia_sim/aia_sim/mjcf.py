"""A scenario as a MuJoCo model: the ground, the obstacles and a Firefly at each start, all from primitives."""

import math
from types import ModuleType
from xml.etree.ElementTree import Element, SubElement

import numpy as np

from aia_core.errors import InputError
from aia_core.models.problem import Problem
from aia_sim import firefly
from aia_sim.scenery import obstacle_boxes


def import_mujoco() -> ModuleType:
    try:
        import mujoco
    except ImportError as error:
        raise InputError(f"MuJoCo cannot be imported ({error}): install it with `pip install mujoco`") from None
    return mujoco


def add(parent: Element, tag: str, /, **attributes: object) -> Element:
    """Add an XML element to `parent` and return it. Each attribute's numbers are joined with spaces."""
    texts = {key: " ".join(map(str, np.ravel(np.asarray(value)))) for key, value in attributes.items()}
    return SubElement(parent, tag, texts)


def yaw_quaternion(yaw: float) -> tuple[float, float, float, float]:
    return math.cos(yaw / 2), 0, 0, math.sin(yaw / 2)


def world_model(problem: Problem) -> Element:
    """Return the scenario as MJCF XML, in which the ground is geom 0, and robot j is body j + 1."""
    root = Element("mujoco", model="aia")
    add(root, "option", gravity=(0, 0, -firefly.GRAVITY))
    world = add(root, "worldbody")
    add(world, "geom", name="ground", type="plane", size=(0, 0, 1))
    for number, box in enumerate(obstacle_boxes(problem)):
        size, centre = (box.length / 2, box.width / 2, box.height / 2), (box.x, box.y, box.height / 2)
        add(world, "geom", name=f"obstacle_{number}", type="box", size=size, pos=centre, quat=yaw_quaternion(box.yaw))
    for name, (x, y, heading) in zip(problem.names, problem.starts.tolist(), strict=True):
        body = add(world, "body", name=name, pos=(x, y, firefly.BODY_HEIGHT / 2), quat=yaw_quaternion(heading))
        add(body, "freejoint")
        add(body, "inertial", pos=(0, 0, 0), mass=firefly.MASS, diaginertia=firefly.INERTIA)
        add(body, "geom", type="cylinder", size=(firefly.BODY_RADIUS, firefly.BODY_HEIGHT / 2))
        # One disc stands for all that the rotors sweep.
        add(body, "geom", type="cylinder", size=(firefly.SPAN_RADIUS, 0.02), pos=(0, 0, firefly.ROTOR_HEIGHT))
    return root
