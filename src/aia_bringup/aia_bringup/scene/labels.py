"""Names that RViz can draw, placed so that they do not cover each other."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from visualization_msgs.msg import Marker

from aia_bringup.scene.layout import Layout
from aia_core.numerics.arrays import Floats
from aia_ros.drawing import Colour, at_height, numbered

_LONGEST = 16  # characters of an id
_ASPECT = 0.5  # a character's usual width over its height
_SIDES = np.array([(1, 0), (-1, 0), (0, 1), (0, -1), (1, 1), (-1, 1), (1, -1), (-1, -1)])
_STEPS = (0.0, 1.2, 2.4)  # in heights; a label with no room stands further off, on a leader line
_PLACES = np.array([(*side, step) for step in _STEPS for side in _SIDES])


def printable(words: str) -> str:
    """Return text in ASCII, all that RViz can draw: accents are dropped, and other characters become "?"."""
    letters = "".join(letter for letter in unicodedata.normalize("NFKD", words) if not unicodedata.combining(letter))
    return re.sub(r"[^ -~]", "?", " ".join(letters.split()))


def short_names(ids: Sequence[str]) -> list[str]:
    """Return a short, printable name for each id. One that is then illegible or not unique gets its index added."""
    names = [re.sub(r"\?+", "?", printable(name)) for name in ids]
    names = [name if len(name) <= _LONGEST else f"{name[:7]}..{name[-7:]}" for name in names]
    uses = Counter(names)
    return [
        f"{name} #{index}" if name != ids[index] and (uses[name] > 1 or "?" in name or not name) else name
        for index, name in enumerate(names)
    ]


def boxes(centres: Floats, half: float | Floats) -> Floats:
    """Return the box (x_min, y_min, x_max, y_max) that reaches `half` from each centre, as (n, 4)."""
    return np.hstack([centres[:, :2] - half, centres[:, :2] + half])


class Label(NamedTuple):
    owner: int
    words: str
    anchor: Floats
    gap: float  # from the anchor
    colour: Colour


class Labels:
    """At most `count` labels, each on the nearest side of its anchor that has room."""

    def __init__(self, layout: Layout, name: str, count: int, height: float) -> None:
        """Prepare to draw up to `count` labels, `height` metres tall, as markers in the namespace `name`."""
        self.count = count
        self.taken = np.zeros((0, 4))  # the boxes that the last drawing covered or kept clear of
        self._layout, self._name, self._height = layout, name, height
        self._places: dict[int, int] = {}

    def draw(self, labels: Sequence[Label], avoid: Floats) -> list[Marker]:
        """Return the labels' markers, placed in order to miss each other and the boxes in `avoid`, (n, 4).

        Boxes lie on the ground, where the camera sees what is above it.
        """
        layout, canvas, name, height = self._layout, self._layout.canvas, self._name, self._height
        self.taken, texts, leaders, colours = avoid, [], [], []
        for label in labels:
            seen_at = layout.at_level(label.anchor, 0)[:2]
            box = self._place(label, seen_at)
            on_ground = np.array([(box[:2] + box[2:]) / 2, seen_at.clip(box[:2], box[2:])])
            centre, edge = layout.at_level(at_height(on_ground, 0), label.anchor[2])
            texts.append(canvas.text(name, label.words, layout.raised(centre, height), height, label.colour))
            if self._places[label.owner] >= len(_SIDES):
                leaders += [label.anchor, edge]
                colours += [label.colour] * 2
        spare = [canvas.text(name, "", np.zeros(3), 1, Colour(0, 0, 0)) for _ in range(len(texts), self.count)]
        return numbered([*texts, *spare, canvas.edges(name, leaders, height / 18, colours)])

    def _place(self, label: Label, seen_at: Floats) -> Floats:
        """Choose the box round `seen_at` that overlaps least with those taken, mark it as taken, and return it."""
        sides, steps = _PLACES[:, :2], _PLACES[:, 2]
        half = self._height * np.array([_ASPECT * len(label.words) + 0.2, 0.85]) / 2
        options = boxes(seen_at + sides * (half + label.gap + self._height * steps[:, None]), half)
        low, high = options[:, :2].min(0), options[:, 2:].max(0)
        near = self.taken[((self.taken[:, :2] < high) & (self.taken[:, 2:] > low)).all(1)]
        overlaps = np.minimum(options[:, None, 2:], near[:, 2:]) - np.maximum(options[:, None, :2], near[:, :2])
        covered = overlaps.clip(0).prod(2).sum(1)
        best = int(covered.argmin())
        last = self._places.get(label.owner, best)
        if covered[last] <= covered[best] and steps[last] <= steps[best]:
            best = last  # a label that hops about cannot be read
        self._places[label.owner] = best
        self.taken = np.vstack([self.taken, options[best]])
        return np.asarray(options[best])
