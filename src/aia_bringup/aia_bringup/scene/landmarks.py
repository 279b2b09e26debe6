"""Each landmark's estimate, ellipse and id."""

from itertools import compress

import numpy as np
from visualization_msgs.msg import Marker

from aia_bringup.scene import palette, symbols
from aia_bringup.scene.labels import Label, Labels, boxes, short_names
from aia_bringup.scene.layout import Layout, shrink
from aia_core.models.messages import Belief, Status
from aia_core.models.problem import Problem
from aia_core.numerics.arrays import Floats, Ints
from aia_core.output.scene import ellipses
from aia_ros.drawing import at_height, circle, segments

GIVEN_UP = (Status.NOT_FOUND, Status.UNREACHABLE)
_MOST_LABELS = 300
_MOST_SIDES = 8000  # of all ellipses together
MOST_ELLIPSES = _MOST_SIDES // 8


def outlines(belief: Belief, chosen: Ints) -> Floats:
    """Return each chosen landmark's 95 % ellipse as a closed polyline, (landmarks, corners, 3)."""
    ring = circle(int(np.clip(_MOST_SIDES // max(len(chosen), 1), 8, 24)))
    major, minor, angle = ellipses(belief.covariance[chosen]).T[..., None]
    offsets = (major * ring[:, 0] + 1j * minor * ring[:, 1]) * np.exp(1j * angle)
    points = belief.mean[chosen, None] + np.stack([offsets.real, offsets.imag], axis=-1)
    return at_height(points, belief.findings.heights[chosen, :1])


class Landmarks:
    def __init__(self, problem: Problem, layout: Layout, symbol_size: float) -> None:
        """Prepare to draw the landmarks' estimates, ellipses and ids as RViz markers."""
        self._layout, self._pixel = layout, layout.pixel * symbol_size
        self._width = 1.3 * self._pixel
        self._size_symbols_and_labels(problem.priors.ids)

    def _size_symbols_and_labels(self, ids: tuple[str, ...]) -> None:
        self.names = short_names(ids)
        self._unit = self._pixel * shrink(len(ids), 150)
        self.labels = Labels(self._layout, "landmark ids", min(len(ids), _MOST_LABELS), 15 * self._unit)

    def draw(self, belief: Belief, avoid: Floats) -> list[Marker]:
        """Return markers for each landmark that has a position estimate. Labels miss the boxes in `avoid`, (n, 4)."""
        if len(belief.ids) != len(self.names):
            self._size_symbols_and_labels(belief.ids)
        canvas, unit, status, placed = self._layout.canvas, self._unit, belief.status, ~belief.unplaced
        means = at_height(belief.mean, belief.findings.heights[:, 0])
        colours = [palette.STATUSES[value] for value in status.tolist()]
        given_up = np.isin(status, GIVEN_UP) & placed
        crosses = means[given_up, None, None] + 10 * unit * symbols.CROSS
        cross_colours = [colours[i] for i in np.flatnonzero(given_up) for _ in symbols.CROSS]
        markers = [
            canvas.squares("landmarks", means[placed], 7 * unit, list(compress(colours, placed))),
            canvas.triangles("given up", crosses, cross_colours),
        ]
        # Where not all can be drawn, what is wrong comes first and what is done comes last.
        order = np.lexsort((status != Status.OPEN, ~given_up))
        order = order[placed[order]]
        chosen = order[:MOST_ELLIPSES]
        rings = outlines(belief, chosen)
        for value, colour in palette.STATUSES.items():
            ends = segments(rings[status[chosen] == value])
            markers.append(canvas.edges(f"ellipses, {value.name.lower()}", ends, self._width, colour.with_alpha(0.6)))
        labels = [
            Label(i, self.names[i], means[i], (10 if given_up[i] else 6) * unit, colours[i])
            for i in order[: self.labels.count].tolist()
        ]
        squares = boxes(self._layout.at_level(means[placed], 0), 4 * unit)
        return markers + self.labels.draw(labels, np.vstack([avoid, squares]))
