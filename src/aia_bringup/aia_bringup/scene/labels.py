"""Names that RViz can draw, placed so that they do not cover each other."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from visualization_msgs.msg import Marker

from aia_core.compiled import Floats
from aia_ros.drawing import Canvas, Colour, numbered

_LONGEST = 16  # characters of an id
_ASPECT = 0.5  # a character's usual width over its height
_SIDES = np.array([(1, 0), (-1, 0), (0, 1), (0, -1), (1, 1), (-1, 1), (1, -1), (-1, -1)])
_SIZES = (1.0, 0.75, 0.5)  # a label with no room is drawn smaller, to be read by zooming in
_PLACES = np.array([(*side, size) for size in _SIZES for side in _SIDES])


def printable(words: str) -> str:
    """RViz has glyphs for ASCII only. Accents are dropped, and any other character becomes a question mark."""
    letters = "".join(letter for letter in unicodedata.normalize("NFKD", words) if not unicodedata.combining(letter))
    return re.sub(r"[^ -~]", "?", " ".join(letters.split()))


def short_names(ids: Sequence[str]) -> list[str]:
    """Printable and short. One that is then illegible or like another gets its place in the list, from 0."""
    names = [re.sub(r"\?+", "?", printable(name)) for name in ids]
    names = [name if len(name) <= _LONGEST else f"{name[:7]}..{name[-7:]}" for name in names]
    uses = Counter(names)
    return [
        f"{name} #{index}" if name != ids[index] and (uses[name] > 1 or "?" in name or not name) else name
        for index, name in enumerate(names)
    ]


def boxes(centres: Floats, half: float | Floats) -> Floats:
    return np.hstack([centres[:, :2] - half, centres[:, :2] + half])


class Label(NamedTuple):
    owner: int
    words: str
    anchor: Floats
    colour: Colour
    urgent: bool = False  # never drawn smaller


class Labels:
    """At most `count` labels, each `gap` from its anchor on the side with most room."""

    def __init__(self, canvas: Canvas, name: str, count: int, height: float, gap: float) -> None:
        self.count = count
        self.taken = np.zeros((0, 4))  # the boxes that the last drawing covered or kept clear of
        self._canvas, self._name, self._height, self._gap = canvas, name, height, gap
        self._places: dict[int, int] = {}

    def draw(self, labels: Sequence[Label], avoid: Floats) -> list[Marker]:
        """Earlier labels choose first."""
        self.taken, markers = avoid, []
        for label in labels:
            centre, height = self._place(label)
            lifted = np.append(centre, label.anchor[2] + height / 2)  # or lines would cross in front of it
            markers.append(self._canvas.text(self._name, label.words, lifted, height, label.colour))
        spare = range(len(markers), self.count)
        return numbered(markers + [self._canvas.text(self._name, "", np.zeros(3), 1, Colour(0, 0, 0)) for _ in spare])

    def _place(self, label: Label) -> tuple[Floats, float]:
        places = _PLACES[: len(_SIDES)] if label.urgent else _PLACES
        sides, heights = places[:, :2], self._height * places[:, 2:]
        halves = heights * (_ASPECT * len(label.words) + 0.2, 0.85) / 2
        centres = label.anchor[:2] + sides * (halves + self._gap)
        options = boxes(centres, halves)
        low, high = options[:, :2].min(0), options[:, 2:].max(0)
        near = self.taken[((self.taken[:, :2] < high) & (self.taken[:, 2:] > low)).all(1)]
        overlaps = np.minimum(options[:, None, 2:], near[:, 2:]) - np.maximum(options[:, None, :2], near[:, :2])
        covered = overlaps.clip(0).prod(2).sum(1)
        best, last = int(covered.argmin()), self._places.get(label.owner, len(places))
        if last < len(places) and covered[last] <= covered[best] and heights[last] >= heights[best]:
            best = last  # a label that hops about cannot be read
        self._places[label.owner] = best
        self.taken = np.vstack([self.taken, options[best]])
        return centres[best], float(heights[best, 0])
