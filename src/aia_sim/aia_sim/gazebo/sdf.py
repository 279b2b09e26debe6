"""Builds the XML of Gazebo's Simulation Description Format."""

from collections.abc import Iterable
from xml.etree.ElementTree import Element, SubElement

Colour = tuple[float, float, float]


def add(parent: Element, tag: str, /, **children: object) -> Element:
    """Add a `tag` element to `parent`, fill it with `children` as `fill` does, and return it."""
    return fill(SubElement(parent, tag), **children)


def fill(element: Element, /, **children: object) -> Element:
    """Give `element` a child for each keyword, and return it. `name`, `type` and `filename` become attributes."""
    for key, value in children.items():
        if key in ("name", "type", "filename"):
            element.set(key, str(value))
        else:
            SubElement(element, key).text = " ".join(map(str, value)) if isinstance(value, tuple) else str(value)
    return element


def add_system(parent: Element, file: str, system: str, **settings: object) -> Element:
    """Add one of Gazebo's own system plugins to `parent`, and return its element."""
    return add(parent, "plugin", filename=f"gz-sim-{file}-system", name=f"gz::sim::systems::{system}", **settings)


def add_collision(link: Element, name: str, shape: str, pose: Iterable[float], **size: object) -> None:
    add(add(add(link, "collision", name=name, pose=tuple(pose)), "geometry"), shape, **size)


def add_visual(link: Element, name: str, shape: str, pose: Iterable[float], colour: Colour, **size: object) -> None:
    visual = add(link, "visual", name=name, pose=tuple(pose))
    add(add(visual, "geometry"), shape, **size)
    add(visual, "material", ambient=(*colour, 1), diffuse=(*colour, 1))
