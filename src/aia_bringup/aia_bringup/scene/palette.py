"""Colours for a dark background. Robots are cool, landmarks amber or green, and red means trouble."""

from aia_core.models.messages import Role, Status
from aia_ros.drawing import Colour

BACKGROUND = Colour(24 / 255, 26 / 255, 31 / 255)  # as in mission.rviz
INK = Colour(0.95, 0.96, 0.98)
MUTED = Colour(0.66, 0.7, 0.76)
TROUBLE = Colour(1.0, 0.36, 0.32)
WALL = Colour(0.36, 0.39, 0.45)
OUTLINE = Colour(0.62, 0.66, 0.72)
TRAIL = Colour(0.2, 0.42, 0.75)
PLAN = Colour(0.7, 0.74, 0.82)
REACH = Colour(0.4, 0.8, 0.9, 0.2)
UNSEARCHED = Colour(0.25, 0.22, 0.16)  # as a thin coat of AREA looks
AREA = Colour(0.8, 0.64, 0.3)

ROLES = {  # a lost robot has a fault
    Role.GATHER: Colour(0.35, 0.78, 1.0),
    Role.EXPLORE: Colour(0.78, 0.55, 1.0),
    Role.HELP: Colour(1.0, 1.0, 1.0),
    Role.YIELD: Colour(0.96, 0.92, 0.3),
    Role.HOLD: Colour(0.62, 0.64, 0.68),
    Role.SEARCH: Colour(0.45, 0.55, 1.0),
    Role.RETURN: Colour(0.3, 0.95, 0.9),
    Role.SWAP: Colour(0.8, 0.68, 0.55),
}
STATUSES = {
    Status.OPEN: Colour(1.0, 0.68, 0.1),
    Status.LOCALISED: Colour(0.15, 0.82, 0.48),
    Status.UNREACHABLE: Colour(1.0, 0.55, 0.75),
    Status.NOT_FOUND: TROUBLE,
}
