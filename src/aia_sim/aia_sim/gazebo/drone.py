"""A Firefly as a Gazebo model, flown by Gazebo's own multicopter plugins."""

import math
from xml.etree.ElementTree import Element

from aia_sim import firefly
from aia_sim.gazebo.sdf import Colour, add, add_collision, add_system, add_visual

_ROTOR_SLOWDOWN = 10  # rotors turn this much slower than they act, which the physics step could not follow
_ORIGIN = (0,) * 6
_FRAME, _NOSE = (0.05, 0.05, 0.06), (1.0, 1.0, 1.0)


def _add_link(model: Element, name: str, pose: tuple[float, ...], mass: float, inertia: tuple[float, ...]) -> Element:
    link = add(model, "link", name=name, pose=pose)
    moments = dict(zip(("ixx", "iyy", "izz"), inertia, strict=True))
    add(add(link, "inertial", mass=mass), "inertia", **moments, ixy=0, ixz=0, iyz=0)
    return link


def _add_rotor(model: Element, robot: str, number: int, rotor: firefly.Rotor) -> None:
    name, blade = f"rotor_{number}", firefly.ROTOR_MASS * (2 * firefly.ROTOR_RADIUS) ** 2 / 12
    hub = rotor.x, rotor.y, firefly.ROTOR_HEIGHT, 0, 0, 0
    _add_link(model, name, hub, firefly.ROTOR_MASS, (blade / 10, blade, blade))
    joint = add(model, "joint", name=f"{name}_joint", type="revolute", parent="base_link", child=name)
    add(joint, "axis", xyz=(0, 0, 1))
    add_system(
        model, "multicopter-motor-model", "MulticopterMotorModel",
        robotNamespace=robot, jointName=f"{name}_joint", linkName=name, actuator_number=number,
        turningDirection="ccw" if rotor.direction > 0 else "cw", motorType="velocity",
        timeConstantUp=firefly.SPIN_UP, timeConstantDown=firefly.SPIN_DOWN, maxRotVelocity=firefly.MAX_SPIN,
        motorConstant=firefly.THRUST, momentConstant=firefly.MOMENT, rotorDragCoefficient=firefly.ROTOR_DRAG,
        rollingMomentCoefficient=firefly.ROLLING_MOMENT, rotorVelocitySlowdownSim=_ROTOR_SLOWDOWN,
        commandSubTopic="command/motor_speed",
    )  # fmt: skip


def add_drone(world: Element, robot: str, x: float, y: float, heading: float) -> Element:
    """Add a Firefly and return its model. It takes twists on /`robot`/cmd_vel, and has no odometry or visuals yet."""
    model = add(world, "model", name=robot, pose=(x, y, firefly.BODY_HEIGHT / 2, 0, 0, heading))
    mass = firefly.MASS - len(firefly.ROTORS) * firefly.ROTOR_MASS
    body = _add_link(model, "base_link", _ORIGIN, mass, firefly.INERTIA)
    add_collision(body, "span", "box", _ORIGIN, size=(*[2 * firefly.SPAN_RADIUS] * 2, firefly.BODY_HEIGHT))
    for number, rotor in enumerate(firefly.ROTORS):
        _add_rotor(model, robot, number, rotor)
    control = add_system(
        model, "multicopter-control", "MulticopterVelocityControl",
        robotNamespace=robot, commandSubTopic="cmd_vel", comLinkName="base_link",
        velocityGain=(firefly.VELOCITY_GAIN,) * 3, attitudeGain=firefly.ATTITUDE_GAIN,
        angularRateGain=firefly.RATE_GAIN, maximumLinearAcceleration=(8, 8, 4),
    )  # fmt: skip
    rotors = add(control, "rotorConfiguration")
    for number, rotor in enumerate(firefly.ROTORS):  # in the order of actuator_number
        constants = {"forceConstant": firefly.THRUST, "momentConstant": firefly.MOMENT}
        add(rotors, "rotor", jointName=f"rotor_{number}_joint", **constants, direction=rotor.direction)
    return model


def add_visuals(model: Element, colour: Colour, scale: float) -> None:
    """Add visuals of `scale` times the drone's size, standing on its real feet. The two front rotors are white."""
    body = model.find("link[@name='base_link']")
    assert body is not None
    lift = (scale - 1) * firefly.BODY_HEIGHT / 2
    hub = {"radius": scale * firefly.BODY_RADIUS, "length": scale * firefly.BODY_HEIGHT}
    add_visual(body, "hub", "cylinder", (0, 0, lift, 0, 0, 0), _FRAME, **hub)
    for number, rotor in enumerate(firefly.ROTORS):
        pose = scale * rotor.x, scale * rotor.y, lift + scale * firefly.ROTOR_HEIGHT, 0, 0, 0
        disc = {"radius": scale * 0.85 * firefly.ROTOR_RADIUS, "length": scale * 0.01}
        add_visual(body, f"rotor_{number}", "cylinder", pose, _NOSE if rotor.x > 0.1 else colour, **disc)
    for number, rotor in enumerate(firefly.ROTORS[:3]):  # each spar carries two opposite rotors
        spar = 0, 0, lift, 0, 0, math.atan2(rotor.y, rotor.x)
        add_visual(body, f"spar_{number}", "box", spar, _FRAME, size=(scale * 2 * firefly.ARM, *[scale * 0.03] * 2))
