"""The panel beside the world: progress and trouble above, and the legend below."""

import textwrap
from collections import defaultdict
from collections.abc import Iterable
from functools import partial

import numpy as np
from aia_msgs.msg import MissionStatus
from visualization_msgs.msg import Marker

from aia_bringup.scene import palette, symbols
from aia_bringup.scene.labels import printable
from aia_bringup.scene.landmarks import GIVEN_UP
from aia_bringup.scene.layout import PANEL_HEIGHT, PANEL_WIDTH, Layout
from aia_core.models.messages import Belief, Role, Status
from aia_core.models.problem import Problem
from aia_core.numerics.arrays import Floats
from aia_core.output.scene import ROLE_STYLES, STATUS_STYLES
from aia_ros.drawing import CELL_EDGE, Colour, numbered

_STATES = {
    MissionStatus.WAITING: "Waiting to start",
    MissionStatus.TAKING_OFF: "Taking off",
    MissionStatus.RUNNING: "Running",
    MissionStatus.PAUSED: "Paused",
    MissionStatus.LANDING: "Landing",
    MissionStatus.FINISHED: "Finished",
}
_TEXT, _ROW = 16, 24  # pixels
_COLUMNS, _LINES = 46, 22  # of text on trouble
_NAMED = 3  # of those that share a cause
_Key = tuple[str, Floats, Colour]  # a row of the legend


def _bar(left: float, right: float, middle: float, thickness: float) -> Floats:
    """Return the two triangles, (2, 3, 2), of a horizontal bar whose centre line is at `middle`."""
    top, bottom = middle - thickness / 2, middle + thickness / 2
    return symbols.quads(np.array([[(left, top), (right, top), (right, bottom), (left, bottom)]]))


def trouble_lines(troubles: Iterable[tuple[str, str]]) -> list[str]:
    """Return (who, cause) pairs as wrapped lines of text, with each cause given once, in as many lines as fit."""
    sufferers = defaultdict(list)
    for name, cause in troubles:
        sufferers[cause].append(name)
    lines: list[str] = []
    untold = sum(map(len, sufferers.values()))
    for cause, names in sufferers.items():
        who = ", ".join(names[:_NAMED]) + (f" and {len(names) - _NAMED} more" if len(names) > _NAMED else "")
        entry = textwrap.wrap(printable(f"{who}: {cause}"), _COLUMNS, subsequent_indent="    ", max_lines=5)
        if len(lines) + len(entry) >= _LINES:
            return [*lines, f"and {untold} more"]
        lines, untold = lines + entry, untold - len(names)
    return lines


class Panel:
    def __init__(self, layout: Layout) -> None:
        """Prepare to draw the panel of progress, faults and the legend beside the world in RViz."""
        self._layout = layout

    def _draw_text(
        self, name: str, words: str, at: tuple[float, float], colour: Colour, height: float = _TEXT
    ) -> Marker:
        layout = self._layout
        return layout.canvas.caption(name, words, layout.on_panel(at), height * layout.pixel, colour)

    def _draw_triangles(self, name: str, shapes: list[tuple[Floats, Colour]]) -> Marker:
        corners = self._layout.on_panel(np.vstack([shape for shape, _ in shapes]))
        return self._layout.canvas.triangles(name, corners, [colour for shape, colour in shapes for _ in shape])

    def backdrop(self) -> Marker:
        """Return a plain background for the panel, to hide a map's blocked margin that may reach under it."""
        layout = self._layout
        corners = layout.on_panel(_bar(-14, PANEL_WIDTH + 14, PANEL_HEIGHT / 2, PANEL_HEIGHT + 28))
        return layout.canvas.triangles("backdrop", layout.raised(corners, -8 * layout.pixel), [palette.BACKGROUND] * 2)

    def progress(self, status: MissionStatus, belief: Belief, trouble: list[str]) -> list[Marker]:
        """Return markers for the mission's state and step, a bar of landmarks by status, and the `trouble` lines."""
        headline = _STATES.get(status.state, "Unknown state") + (f", step {status.step}" if status.step >= 0 else "")
        counts, search = np.bincount(belief.status, minlength=len(Status)), belief.findings.search
        tally = f"{counts[Status.LOCALISED]} of {len(belief.status)} localised"
        tally += f", {int(100 * search['covered'])} % covered" if "covered" in search else ""
        counts[Status.OPEN] += not counts.any()  # an empty bar
        order = [Status.LOCALISED, Status.NOT_FOUND, Status.UNREACHABLE, Status.OPEN]
        colours = palette.STATUSES | {Status.OPEN: palette.WALL}
        cuts = PANEL_WIDTH * np.cumsum([0, *counts[order]]) / counts.sum()
        bars = [(_bar(cuts[i], cuts[i + 1], 74, 12), colours[kind]) for i, kind in enumerate(order)]
        words, colour = ("\n".join(trouble), palette.TROUBLE) if trouble else ("No faults", palette.MUTED)
        text = partial(self._draw_text, "progress")
        headings = [text(headline, (0, 14), palette.INK, 26), text(tally, (0, 48), palette.INK, 20)]
        return numbered([*headings, self._draw_triangles("progress", bars), text(words, (0, 104), colour)])

    def legend(self, problem: Problem, robot: Floats, enlargement: float) -> list[Marker]:
        """Return the legend's markers. `robot` is a robot's symbol, drawn in the scene `enlargement` times its size."""

        def scaled(shape: Floats, radius: float) -> Floats:
            return radius * shape[..., :2]

        absent = [] if problem.searches or problem.settings.planner.traits.covers_area else [Role.SEARCH]
        absent += [Role.EXPLORE] if problem.endurance else [Role.RETURN, Role.SWAP]
        roles = [role for role in palette.ROLES if role not in absent]
        robots = [(ROLE_STYLES[role][0], scaled(robot, 8), palette.ROLES[role]) for role in roles]
        robots.append(("has a fault", np.vstack([scaled(symbols.RING, 11), scaled(robot, 5)]), palette.TROUBLE))
        cross, square = scaled(symbols.CROSS, 8), scaled(symbols.SQUARE, 4)
        landmarks = [(STATUS_STYLES[s][0], cross if s in GIVEN_UP else square, c) for s, c in palette.STATUSES.items()]
        landmarks.append(("95 % ellipse", scaled(symbols.RING, 10) * (1, 0.7), palette.STATUSES[Status.OPEN]))
        lines = [
            ("trail", _bar(-11, 11, 0, 2.5), palette.TRAIL),
            ("plan", _bar(-11, 11, 0, 1.5), palette.PLAN),
            ("sensor's reach", scaled(symbols.RING, 10), Colour(0.25, 0.4, 0.45)),
            ("Voronoi cell", np.vstack([_bar(x, x + 5, 0, 1.5) for x in (-12, -2.5, 7)]), CELL_EDGE),
        ]
        if problem.searches:
            lines[-1] = "not yet covered", _bar(-11, 11, 0, 16), palette.UNSEARCHED
        title = f"Drones, {enlargement:.2g} x life size" if enlargement > 1.05 else "Robots"
        columns: list[list[str | _Key]] = [[title, *robots, *lines[:2]], ["Landmarks", *landmarks, "", *lines[2:]]]
        texts, shapes = [], []
        for left, rows in zip((0, 180), columns, strict=True):
            for row, entry in enumerate(rows, -len(rows)):
                middle = PANEL_HEIGHT + _ROW * (row + 0.5)
                if isinstance(entry, tuple):
                    texts.append(self._draw_text("legend", entry[0], (left + 32, middle), palette.MUTED))
                    shapes.append((entry[1] + (left + 11, middle), entry[2]))
                elif entry:
                    texts.append(self._draw_text("legend", entry, (left, middle), palette.INK))
        return numbered([self._draw_triangles("legend", shapes), *texts])
