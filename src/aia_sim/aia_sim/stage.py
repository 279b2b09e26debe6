"""A moment of a mission as a MuJoCo model that is only to be looked at."""

import colorsys
import math
from xml.etree.ElementTree import Element

import numpy as np

from aia_core.models.problem import Problem
from aia_core.numerics.arrays import Floats
from aia_core.scenario.schema import Scenario
from aia_sim import firefly
from aia_sim.mjcf import add, yaw_quaternion
from aia_sim.scenery import Box, obstacle_boxes

_HAZE = 0.8, 0.89, 0.98
_CARBON, _RED = (0.12, 0.12, 0.14, 1), (0.9, 0.15, 0.1, 1)
_TRAIL = 4  # steps over which a trail fades
_SIDES = 72  # of a circle
_STOREY = 2.3  # m
_EYE_HEIGHT, _PITCH = 1.15, math.radians(13)  # above the drones, and downwards

Colour = tuple[float, float, float]


def _add_rod(parent: Element, a: object, b: object, radius: float, rgba: object) -> None:
    add(parent, "geom", type="capsule", fromto=(a, b), size=radius, rgba=rgba)


def _add_drone(world: Element, place: Floats, heading: float, colour: Colour) -> None:
    body, height = add(world, "body", pos=place, quat=yaw_quaternion(heading)), firefly.ROTOR_HEIGHT
    add(body, "geom", type="cylinder", size=(0.8 * firefly.BODY_RADIUS, 0.018), rgba=_CARBON)
    add(body, "geom", type="ellipsoid", size=(0.085, 0.07, 0.045), pos=(0, 0, 0.018), rgba=(*colour, 1))
    add(body, "geom", type="box", size=(0.055, 0.025, 0.018), pos=(0, 0, -0.035), rgba=_CARBON)
    for number, (x, y, _) in enumerate(firefly.ROTORS):
        _add_rod(body, (0, 0, 0), (x, y, 0), 0.008, _RED if x > 0.1 else _CARBON)
        _add_rod(body, (x, y, 0), (x, y, height - 0.012), 0.015, _CARBON)
        hub, blade, turn = (x, y, height), (firefly.ROTOR_RADIUS, 0.011, 0.002), yaw_quaternion(2.1 * number + heading)
        add(body, "geom", type="ellipsoid", size=blade, pos=hub, quat=turn, rgba=_CARBON)
        add(body, "geom", type="cylinder", size=(firefly.ROTOR_RADIUS, 0.0005), pos=hub, rgba=(0.2, 0.22, 0.26, 0.3))
        if number % 2:
            _add_rod(body, (0.3 * x, 0.3 * y, 0), (0.5 * x, 0.5 * y, -firefly.BODY_HEIGHT / 2), 0.005, _CARBON)


def _add_building(world: Element, box: Box, eye: Floats) -> None:
    body = add(world, "body", pos=(box.x - eye[0], box.y - eye[1], 0), quat=yaw_quaternion(box.yaw))
    x, y, z = box.length / 2, box.width / 2, box.height / 2
    add(body, "geom", type="box", size=(x, y, z), pos=(0, 0, z), rgba=(0.88, 0.83, 0.76, 1))
    add(body, "geom", type="box", size=(x + 0.15, y + 0.15, 0.12), pos=(0, 0, 2 * z), rgba=(0.45, 0.47, 0.5, 1))
    for height in np.arange(1.3, box.height - 0.8, _STOREY):  # bands of windows
        for size in ((x + 0.05, y - 0.8, 0.4), (x - 0.8, y + 0.05, 0.4)):
            if min(size) > 0:
                add(body, "geom", type="box", size=size, pos=(0, 0, height), rgba=(0.3, 0.43, 0.56, 1))


def _add_sensor_disc(world: Element, centre: Floats, reach: float) -> None:
    add(world, "geom", type="cylinder", size=(reach, 0.0005), pos=centre, rgba=(0.75, 0.9, 1, 0.11))
    angles = np.linspace(0, 2 * np.pi, _SIDES + 1)
    rim = centre + reach * np.column_stack([np.cos(angles), np.sin(angles), 0 * angles])
    for a, b in zip(rim, rim[1:], strict=False):
        _add_rod(world, a, b, 0.014, (0.9, 0.97, 1, 0.3))


def _add_render_settings(root: Element, size: tuple[int, int]) -> None:
    add(root, "statistic", extent=100, center=(0, 0, 0))  # the unit of the distances below
    visual, assets = add(root, "visual"), add(root, "asset")
    add(visual, "global", offwidth=size[0], offheight=size[1])
    add(visual, "quality", offsamples=0, numslices=_SIDES, numstacks=8, numquads=8)
    add(visual, "map", znear=0.01, zfar=10, fogstart=0.15, fogend=3.2)
    add(visual, "rgba", fog=(*_HAZE, 1), haze=(*_HAZE, 1))
    add(visual, "headlight", ambient=(0.55,) * 3, diffuse=(0.3,) * 3, specular=(0,) * 3)
    greens = {"rgb1": (0.5, 0.65, 0.44), "rgb2": (0.48, 0.63, 0.42)}
    add(assets, "texture", name="field", type="2d", builtin="checker", width=512, height=512, **greens)
    add(assets, "material", name="field", texture="field", texrepeat=(0.2, 0.2), texuniform="true", specular=0)


def stage(
    scenario: Scenario, tracks: Floats, eye: Floats, bearing: float, field: float, size: tuple[int, int]
) -> Element:
    """Return MJCF XML that shows the drones at the last step of `tracks`, (steps, robots, 3), with their trails.

    The camera is at x, y = `eye`, looks along `bearing` [rad], and has a vertical `field` of view [degrees] and an
    image `size` [pixels]. Everything is placed relative to it, for the sake of float32.
    """
    problem, root = Problem(scenario), Element("mujoco")
    _add_render_settings(root, size)
    world, altitude = add(root, "worldbody"), problem.altitude
    cos, sin = math.cos(bearing), math.sin(bearing)
    axes = sin, -cos, 0, cos * math.sin(_PITCH), sin * math.sin(_PITCH), math.cos(_PITCH)
    add(world, "camera", name="eye", pos=(0, 0, altitude + _EYE_HEIGHT), xyaxes=axes, fovy=field)
    # A wall so far off that it is all haze.
    add(world, "geom", type="box", size=(1, 2000, 900), pos=(800 * cos, 800 * sin, 0), quat=yaw_quaternion(bearing))
    add(world, "light", directional="true", dir=(0.5, 0.25, -1), diffuse=(0.45, 0.44, 0.4), castshadow="false")
    add(world, "geom", type="plane", size=(600, 600, 5), material="field")
    for box in obstacle_boxes(problem):
        _add_building(world, box, eye)
    places = (item.truth or getattr(item, "mean", None) for item in scenario.every_landmark)  # known, or supposed
    for place in filter(None, places):
        x, y = place - eye
        _add_rod(world, (x, y, 0), (x, y, 0.7), 0.04, (1, 1, 1, 1))
        add(world, "geom", type="sphere", size=0.25, pos=(x, y, 0.85), rgba=_RED)
    for robot, track in enumerate(tracks.transpose(1, 0, 2)):
        colour = colorsys.hsv_to_rgb((0.08 + 0.618 * robot) % 1, 0.8, 0.95)
        recent = track[-_TRAIL - 1 :, :2] - eye
        points = np.column_stack([recent, np.full(len(recent), altitude)])
        _add_drone(world, points[-1], track[-1, 2], colour)
        for age, (a, b) in enumerate(zip(points[::-1], points[-2::-1], strict=False)):
            if np.linalg.norm(b - a) > 0.01:
                _add_rod(world, a, b, 0.007, (*colour, 0.85 * (1 - age / _TRAIL)))
        if problem.reach:
            # Stacked, so that no two fight over a pixel.
            _add_sensor_disc(world, np.array([*points[-1, :2], 0.02 + 0.002 * robot]), problem.reach)
    return root
