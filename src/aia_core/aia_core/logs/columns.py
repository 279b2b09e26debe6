"""Finds a table's header, and which column holds what: by `--column`, or else by its heading."""

import re
import shlex
from collections import Counter
from itertools import islice
from pathlib import Path

from aia_core.errors import InputError
from aia_core.files.tables import DELIMITERS, HEADER_WITHIN, SPACES, Layout, cells_of, lines_of
from aia_core.logs.headings import UNIT_OF, parse_heading, possible_keys, rank
from aia_core.logs.log import Side
from aia_core.logs.options import NO_COLUMN, POSE_KEYS, Options

_NUMBER = re.compile(r"[-+]?[\d.,:]*\d([eE][-+]?\d+)?")
_SAMPLE = 30  # lines that show the usual number of cells
_MOST_HEADINGS = 2000
_SHOWN = 24  # columns, in a message


def _layout_by_headings(lines: list[str], options: Options) -> Layout | None:
    """Find the header as the line that names the most known quantities, if one names at least two."""
    named = {name.casefold() for names in options.columns.values() for name in names if not name.isdecimal()}
    best, most = None, 1
    for delimiter in DELIMITERS + SPACES:
        for number, line in enumerate(lines[:HEADER_WITHIN]):
            cells = cells_of(line, delimiter)[:_MOST_HEADINGS]
            if delimiter == SPACES:
                cells = cells[1:] if cells[:1] in (["#"], ["%"]) else cells
                if best or len(cells) not in [len(cells_of(row, SPACES)) for row in lines[number + 1 : number + 3]]:
                    continue
            if len(cells) < 2 or any(_NUMBER.fullmatch(cell) and not cell.isdecimal() for cell in cells):
                continue
            keys = {key for cell in cells for key in possible_keys(parse_heading(cell), options.sensors)}
            score = min(len(keys) + len(named & {cell.casefold() for cell in cells}), len(cells))
            if score > most:
                best, most = Layout(number + 1, delimiter, cells), score
    return best


def _layout_by_shape(lines: list[str]) -> Layout | None:
    """Find the table by its usual number of cells. Its header, if any, is the line before the first with a number."""
    sample = [line for line in lines if line.strip()][-_SAMPLE:]
    for delimiter in DELIMITERS + SPACES if sample else "":
        width, count = Counter(len(cells_of(line, delimiter)) for line in sample).most_common(1)[0]
        if width > 1 and count > len(sample) / 2:
            rows = [cells_of(line, delimiter) for line in lines]
            fitting = [k for k, cells in enumerate(rows) if len(cells) == width and sum(map(bool, cells)) > 1]
            start = next((k for k in fitting if any(map(_NUMBER.fullmatch, rows[k]))), len(rows))
            header = [k for k in fitting if k < start][-1:]
            return Layout(header[0] + 1, delimiter, rows[header[0]]) if header else Layout(start, delimiter, [])
    return None


class Columns:
    """Matches a table's columns to keys such as "time", "x" or "range". A column's place is its index from 0."""

    def __init__(self, path: Path, text: str, side: Side, options: Options) -> None:
        """Find the delimiter, the headings and their units in a table's `text`, or raise an InputError."""
        self._path, self._side, self._options = path, side, options
        lines = list(islice(lines_of(text), HEADER_WITHIN + _SAMPLE))
        layout = _layout_by_headings(lines, options) or _layout_by_shape(lines)
        if layout is None:
            cause = "it is empty" if not text.strip() else "no commas, semicolons, tabs or spaces part its lines alike"
            raise InputError(f"{path}: not a table: {cause}")
        rows = [cells_of(line, layout.delimiter) for line in lines[layout.start :]] or [[]]
        units = [UNIT_OF.get(cell.strip("()[] ").lower(), "") for cell in rows[0]]
        has_unit_row = bool(layout.headings and any(units) and not any(re.search(r"\d", cell) for cell in rows[0]))
        self.layout, self._first_row = layout._replace(start=layout.start + has_unit_row), next(filter(any, rows), [])
        self.headings = list(map(parse_heading, layout.headings or [""] * len(self._first_row)))
        for k, (heading, unit) in enumerate(zip(self.headings, units if has_unit_row else [], strict=False)):
            self.headings[k] = heading._replace(unit=heading.unit or unit)
        self._sensors = {sensor.column.lower(): sensor for sensor in options.sensors}
        keys = {key.rpartition(".")[2] for key in options.columns}
        others = {"poses": {"landmark", *self._sensors}, "ranges": set(POSE_KEYS), "log": set()}[side]
        self._taken = {place for key in keys - others for place in self.named(key)}

    def named(self, key: str) -> list[int]:
        """Return the indices of the columns that `--column` names for this key, such as "time" or "x"."""
        places, texts = [], [heading.text.casefold() for heading in self.headings]
        for name in self._options.column_names(key, self._side):
            found = [k for k, text in enumerate(texts) if name.casefold() in (text, text.lstrip("#% "))]
            found = found or [k for k, heading in enumerate(self.headings) if heading.words == (name.lower(),)]
            places += found or ([int(name) - 1] if name.isdecimal() and 1 <= int(name) <= len(texts) else [])
        return list(dict.fromkeys(places))

    def ranked(self, key: str) -> list[tuple[int, int]]:
        """Return (rank, index) of each column that may hold this key, best first. One from `--column` has rank -1."""
        if named := self.named(key):
            return [(-1, place) for place in named]
        if NO_COLUMN in map(str.lower, self._options.column_names(key, self._side)):
            return []
        ranks = [rank(heading, self._sensors.get(key, key)) for heading in self.headings]
        return sorted((own, k) for k, own in enumerate(ranks) if own is not None and k not in self._taken)

    def best(self, key: str, ranked: list[tuple[int, int]] | None = None) -> list[int]:
        """Return the indices of the columns that match this key best, of all or of the (rank, index) in `ranked`."""
        ranked = self.ranked(key) if ranked is None else ranked
        return [place for own, place in ranked if own == ranked[0][0]]

    def only(self, key: str, places: list[int]) -> dict[str, int]:
        """Return {key: index} for one column, or {} for none. Given several, raise an error on how to choose."""
        if len(places) > 1:
            options = " or ".join(self.option(key, place) for place in places[:6])
            raise InputError(f"{self._path}: {len(places)} columns could be the {key}; add {options}")
        return {key: places[0]} if places else {}

    def has_exact_heading(self, key: str) -> bool:
        """Return whether some column is headed by the key itself, and not by a synonym."""
        return any(own == 0 for own, _ in self.ranked(key))

    def label(self, place: int) -> str:
        """Return what a user would call column `place`: its heading if that is unique, or else its number from 1."""
        text = self.headings[place].text
        return text if text and [h.text for h in self.headings].count(text) == 1 else str(place + 1)

    def option(self, key: str, place: int) -> str:
        """Return the `--column` option that would pick this column for this key."""
        return "--column " + shlex.quote(f"{key}={self.label(place)}")

    def missing_error(self, keys: list[str], advice: str = "") -> InputError:
        """Make the error for keys that have no column. It lists the table's columns, and the options to add."""
        has_header = bool(self.layout.headings)
        cells = [heading.text for heading in self.headings] if has_header else self._first_row
        shown = ", ".join(f"{k + 1} {cell[:30]!r}" for k, cell in enumerate(cells[:_SHOWN]))
        shown += ", ..." * (len(cells) > _SHOWN)
        found = f"Its columns are {shown}" if has_header else f"It has no header, and its first row is {shown}"
        options = " ".join(f"--column {key}={'NAME' if has_header else 'NUMBER'}" for key in keys)
        return InputError(f"{self._path}: no column '{keys[0]}'{advice}. {found}. Add {options}")
