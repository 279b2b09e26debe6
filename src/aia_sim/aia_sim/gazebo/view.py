"""Gazebo's window: where its camera starts, how large things must be to be seen from there, and its layout."""

import colorsys
import math
from itertools import product
from pathlib import Path
from xml.etree.ElementTree import Element, SubElement, indent, tostring

import numpy as np

from aia_core.models.problem import Problem
from aia_sim import firefly
from aia_sim.gazebo.sdf import Colour, add, fill
from aia_sim.scenery import obstacle_height

_WIDTH, _HEIGHT, _TOOLBAR = 1200, 850, 48  # pixels
_FIELD_OF_VIEW = 50.0  # degrees, from left to right
_PITCH = 0.95  # rad below the horizon, looking north
_FILL = 0.93  # share of the window that the site spans
_DRONE_PIXELS = 52  # across a drone of a small team


def robot_colour(robot: int) -> Colour:
    """Return a robot's own hue, from blue to pink, which leaves amber, green and red to the tags."""
    return colorsys.hsv_to_rgb(0.5 + 0.42 * (robot * 0.618 % 1), 0.8, 1.0)


class View:
    """The camera that just sees the whole site, and the size of a pixel and of a drone as drawn from there."""

    def __init__(self, problem: Problem) -> None:
        """Place Gazebo's camera so that it just sees the whole site, and size a pixel and a drone from there."""
        x_min, y_min, x_max, y_max = problem.space.bounds.tolist()
        corners = np.array(list(product((x_min, x_max), (y_min, y_max), (0, obstacle_height(problem)))))
        forward, up = np.array([[0, math.cos(_PITCH), -math.sin(_PITCH)], [0, math.sin(_PITCH), math.cos(_PITCH)]])
        across = math.tan(math.radians(_FIELD_OF_VIEW) / 2)
        # A point p is in view from the eye e if |(p - e) . axis| <= slope (p - e) . forward, for both screen axes.
        # Solving that for the outermost corners gives the nearest eye that sees them all.
        self.eye, depths = np.zeros(3), []
        for axis, slope in ((np.array([1.0, 0, 0]), across), (up, across * (_HEIGHT - _TOOLBAR) / _WIDTH)):
            high, low = (max(sign * corners @ axis - _FILL * slope * corners @ forward) for sign in (1, -1))
            self.eye += axis * (high - low) / 2
            depths.append(-(high + low) / (2 * _FILL * slope))
        self.eye += forward * min(depths)
        self.distance = float((corners.mean(0) - self.eye) @ forward)
        self.pixel = 2 * across * self.distance / _WIDTH  # metres, at the middle of the site
        crowding = min(max(math.sqrt(8 / len(problem.names)), 0.5), 1.0)
        self.drone_scale = max(_DRONE_PIXELS * crowding * self.pixel / (2 * firefly.SPAN_RADIUS), 1.0)


def _add_gui_plugin(root: Element, file: str, /, **properties: object) -> Element:
    plugin = add(root, "plugin", filename=file, name=file)
    frame = add(plugin, "gz-gui", title=file)
    hidden = {"state": "floating", "showTitleBar": False, "resizable": False, "width": 5.0, "height": 5.0}
    for key, value in (hidden | properties).items():
        kind = {str: "string", bool: "bool", float: "double"}[type(value)]
        SubElement(frame, "property", key=key, type=kind).text = str(value).lower()
    return plugin


def write_window(view: View, path: Path) -> None:
    """Write the file for `gz sim --gui-config`: the scene, the mouse's control of it, markers, and the clock."""
    root = Element("config")
    add(root, "window", width=_WIDTH, height=_HEIGHT, dialog_on_exit="false")
    scene = _add_gui_plugin(
        root, "MinimalScene", state="docked", resizable=True, width=float(_WIDTH), height=float(_HEIGHT)
    )
    fill(
        scene, engine="ogre2", scene="scene", ambient_light=(0.5,) * 3, horizontal_fov=_FIELD_OF_VIEW,
        camera_pose=(*view.eye.tolist(), 0, _PITCH, math.pi / 2),
    )  # fmt: skip
    add(scene, "camera_clip", near=view.distance / 200, far=20 * view.distance)
    for file in ("GzSceneManager", "InteractiveViewControl", "CameraTracking", "EntityContextMenuPlugin"):
        _add_gui_plugin(root, file)
    fill(_add_gui_plugin(root, "MarkerManager"), warn_on_action_failure="false")
    clock = _add_gui_plugin(root, "WorldStats", width=290.0, height=110.0, z=1.0)
    fill(clock, sim_time="true", real_time="true", real_time_factor="true")
    anchors = SubElement(clock[0], "anchors", target="MinimalScene")
    for side in ("right", "bottom"):
        SubElement(anchors, "line", own=side, target=side)
    indent(root)
    path.write_text("".join(tostring(element, encoding="unicode") for element in root), encoding="utf-8")
