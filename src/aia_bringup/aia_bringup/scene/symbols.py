"""Flat shapes as (triangle, corner, xyz). Each reaches 1 from its centre, and a robot's points along x."""

import numpy as np

from aia_core.numerics.arrays import Floats
from aia_ros.drawing import at_height, circle
from aia_sim import firefly


def quads(corners: Floats) -> Floats:
    """Split quadrilaterals, (n, 4, coordinates), into triangles, (2 n, 3, coordinates)."""
    return corners[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3, corners.shape[-1])


def _unit_disc_triangles(sides: int) -> Floats:
    rim = circle(sides)[:-1]
    return np.stack([np.broadcast_to(rim[0], rim[2:].shape), rim[1:-1], rim[2:]], axis=1)


def _bars(tips: Floats, width: float) -> Floats:
    """Return triangles for bars that each run from one of `tips`, (n, 2), through the centre to its opposite."""
    across = tips[:, ::-1] * (-1, 1) * width / 2 / np.hypot(*tips.T)[:, None]
    return quads(np.stack([tips - across, tips + across, across - tips, -across - tips], axis=1))


def drone(sides: int) -> Floats:
    """Return a Firefly's triangles, with rotors of so many sides, and an arrowhead in front that reaches further."""
    hubs = np.array([(rotor.x, rotor.y) for rotor in firefly.ROTORS])
    # Rotors all but touch, and at their true size they would merge into a ring on the screen.
    rotors = (hubs[:, None, None] + 0.9 * firefly.ROTOR_RADIUS * _unit_disc_triangles(sides)).reshape(-1, 3, 2)
    body = np.vstack([at_height(rotors, firefly.ROTOR_HEIGHT), at_height(_bars(hubs[:3], 0.03), 0)])
    return np.vstack([body / firefly.SPAN_RADIUS, [[(2, 0, 0), (0.95, 0.5, 0), (0.95, -0.5, 0)]]])


DART = at_height(np.array([[(1, 0), (-0.75, 0.66), (-0.35, 0)], [(1, 0), (-0.35, 0), (-0.75, -0.66)]]), 0)
SQUARE = at_height(_bars(np.array([(1.0, 0.0)]), 2), 0)
CROSS = at_height(_bars(np.array([(0.8, 0.8), (-0.8, 0.8)]), 0.4), 0)
_RIM = circle(16)
RING = at_height(quads(np.stack([_RIM[:-1], _RIM[1:], 0.85 * _RIM[1:], 0.85 * _RIM[:-1]], axis=1)), 0)
