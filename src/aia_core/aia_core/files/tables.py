"""Reads CSV as spreadsheets save it, and writes CSV that is safe to open in one."""

import csv
import math
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import chain, islice, product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from aia_core import limits
from aia_core.errors import InputError
from aia_core.files.text import read_text

HEADER_WITHIN = 50  # lines
DELIMITERS, SPACES = "\t;|,", " "
MISSING = {"", "nan", "-nan", "na", "n/a", "#n/a", "null", "none", "-", "--", "\u2013", "\u2014"}
# As Excel and LibreOffice write them, in any language. An id such as #12 is none.
SPREADSHEET_ERROR = re.compile(r"#[^\d\s].*[!?]|#N[/.]?[ABDV]|#{3,}|Err:\d+", re.IGNORECASE)
_UNIT = re.compile(r"\s*[(\[](m|s|rad|dbm?|metres|meters|seconds|deg|degrees|°)[)\]]$")
_FORMULA = re.compile(r"'*[=+\-@\t\r]")
_GROUP_SPACES = re.compile(r"(?<=\d)[ '’\u00a0\u202f](?=\d{3})")
_COULD_BE_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_REPORT_EVERY = 50_000  # rows
Names = Sequence[str]
Progress = Callable[[str, float], None]  # takes what is being done, and the fraction of it that is finished


def escape_formula(value: str) -> str:
    """Escape text that a spreadsheet would run as a formula. `Table.text` undoes it."""
    return "'" + value if _FORMULA.match(value) else value


def write_table(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]], *, bom: bool = False) -> None:
    with path.open("w", newline="", encoding="utf-8-sig" if bom else "utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(header)
        writer.writerows(rows)


class Layout(NamedTuple):
    start: int  # lines before the first row
    delimiter: str
    headings: list[str]  # empty if it has no header


@dataclass
class Table:
    path: Path
    layout: Layout
    is_log: bool = False  # a spreadsheet's error is then a missing value, and a line that is no row is skipped
    columns: dict[str, list[str]] = field(default_factory=dict)
    lines: list[int] = field(default_factory=list)  # each row's line number in the file
    skipped: int = 0

    def read_rows(self, text: str, wanted: Mapping[str, int], most_rows: int, progress: Progress | None = None) -> None:
        """Fill `columns` from the file's text. `wanted` gives the index of each column to keep, by name."""
        start, delimiter, headings = self.layout
        reader = _csv_reader(islice(lines_of(text), start, None), delimiter)
        self.columns = {name: [] for name in wanted}
        targets, width = [(self.columns[name].append, index) for name, index in wanted.items()], len(headings)
        needed, header, short = max(wanted.values(), default=0) + 1, _normalised(headings), False
        line_count = text.count("\n") + 1
        try:
            for raw in reader:
                cells = [cell.strip() for cell in raw]
                filled = len(cells) - cells.count("")
                if not filled or (width and cells[0].lower() == headings[0].lower() and _normalised(cells) == header):
                    continue
                is_comment = cells[0][:1] == "#" and (filled == 1 or (self.is_log and cells[0][1:2] in ("", " ")))
                if is_comment or (self.is_log and filled == 1):
                    self.skipped += not is_comment or bool(SPREADSHEET_ERROR.fullmatch(cells[0]))
                    continue
                self.lines.append(start + reader.line_num)
                if width and any(cells[width:]):
                    raise self.error_at(-1, f"{len(cells)} cells under {width} headings; is a decimal comma unquoted?")
                if len(self.lines) > most_rows:
                    raise InputError(f"{self.path}: more than the limit of {most_rows} rows")
                if progress and not len(self.lines) % _REPORT_EVERY:
                    progress(f"reading {self.path.name}", len(self.lines) / line_count)
                short = len(cells) < max(width, needed)
                cells += [""] * (needed - len(cells))
                for add, index in targets:
                    add(cells[index])
        except csv.Error as error:
            raise InputError(f"{self.path}, line {start + reader.line_num}: {error}") from None
        if self.is_log and short and not text.endswith("\n"):  # cut off, perhaps in the middle of a number
            self.lines.pop()
            for column in self.columns.values():
                column.pop()
            self.skipped += 1

    def error_at(self, row: int, cause: str) -> InputError:
        return InputError(f"{self.path}, line {self.lines[row]}: {cause}")

    def text(self, column: str) -> list[str]:
        """Return a column's cells as text, without the escapes that spreadsheets use."""
        cleaned = {cell: self._without_spreadsheet_escapes(cell) for cell in set(self.columns[column])}
        return list(map(cleaned.__getitem__, self.columns[column]))

    def _without_spreadsheet_escapes(self, cell: str) -> str:
        if self.is_log and SPREADSHEET_ERROR.fullmatch(cell):
            return ""
        if cell.startswith('="') and cell.endswith('"'):  # how exports keep leading zeros
            return cell[2:-1]
        return cell[1:] if cell[:1] == "'" and _FORMULA.match(cell) else cell

    def is_missing(self, cell: str) -> bool:
        return cell.lower() in MISSING or bool(self.is_log and SPREADSHEET_ERROR.fullmatch(cell))

    def numbers(self, column: str) -> list[float]:
        """Return a column as a list of numbers, with NaN where a cell is empty."""
        return list(self.array(column).tolist())

    def array(self, column: str) -> NDArray[np.float64]:
        """Return a column as an array of numbers, with NaN where a cell is empty. Decimal commas are understood."""
        cells = self.columns[column]
        joined, marks = "".join(cells), {"."}
        if "," in joined or self._has_thousands_points(column):
            marks = self._decimal_marks(column) or ({","} if self.layout.delimiter == ";" else set())
        if marks == {"."} and "," not in joined and "_" not in joined:
            with suppress(ValueError):
                return np.array([float(cell or "nan") for cell in cells], float)
        return np.array([self._parse_number(row, column, cell, marks) for row, cell in enumerate(cells)], float)

    def _has_thousands_points(self, column: str) -> bool:
        """Return whether 1.234 in this column means 1234, as decimal commas in the other columns would show."""
        dotted = list(islice((cell for cell in self.columns[column] if "." in cell), _REPORT_EVERY))
        return bool(dotted) and all(map(_COULD_BE_THOUSANDS.fullmatch, dotted)) and self._decimal_marks(column) == {","}

    def _decimal_marks(self, column: str) -> set[str]:
        """Return which of "." and "," some cell proves to be a decimal mark, in this column or else in the others."""
        for names in ([column], set(self.columns) - {"id", "robot", "landmark", "role", "date"}):
            marks = {
                match[1]
                for name in names
                for cell in self.columns[name][:_REPORT_EVERY]
                if (match := re.search(r"([.,])\d+(?:[eE][-+]?\d+)?$", cell))
                and cell.count(match[1]) == 1
                and ":" not in cell
                and not _COULD_BE_THOUSANDS.fullmatch(cell)
            }
            if marks:
                return marks
        return set()

    def _parse_number(self, row: int, column: str, cell: str, marks: set[str]) -> float:
        """Parse one cell, given the table's decimal `marks`. `row` and `column` are for the error message."""
        if self.is_missing(cell):
            return math.nan
        plain = _GROUP_SPACES.sub("", cell).replace("\u2212", "-").lstrip("'")
        if len(marks) != 1:
            if "," in plain and _COULD_BE_THOUSANDS.fullmatch(plain):
                raise self.error_at(
                    row, f"{column} '{cell}' is ambiguous; write it with a decimal point and no grouping"
                )
            if "." not in plain:
                plain = plain.replace(",", ".")
        else:
            group = "." if "," in marks else ","
            if re.fullmatch(rf"[-+]?[1-9]\d{{0,2}}(\{group}\d{{3}})+([.,]\d*)?", plain):
                plain = plain.replace(group, "")
            plain = plain.replace(",", ".")
        try:
            return float(plain.replace("_", "?"))
        except ValueError:
            raise self.error_at(row, f"{column} '{cell[:40]}' is not a number") from None


def lines_of(text: str) -> Iterator[str]:
    return (match[0] for match in re.finditer(r".+\n?|\n", text))


def _csv_reader(lines: Iterable[str], delimiter: str) -> Any:
    if delimiter == SPACES:
        lines = (line.replace("\t", " ").strip() for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def cells_of(line: str, delimiter: str) -> list[str]:
    return [cell.strip() for cell in next(_csv_reader([line[:100_000]], delimiter), [])]


def _normalised(cells: Sequence[str]) -> list[str]:
    """Return headings in lower case, without a leading # or a unit in brackets."""
    return [_UNIT.sub("", cell.strip().lstrip("#").strip().lower()) for cell in cells]


def _find_header(path: Path, text: str, choices: Sequence[Names]) -> Layout:
    """Find the first line that holds every heading of one of the `choices`, and its delimiter."""
    closest = list(choices[0])
    for number, line in enumerate(islice(lines_of(text), HEADER_WITHIN)):
        for delimiter, required in product(DELIMITERS, choices):
            cells = cells_of(line, delimiter)
            if not (missing := [name for name in required if name not in _normalised(cells)]):
                return Layout(number + 1, delimiter, cells)
            closest = min(closest, missing, key=len)
    raise InputError(f"{path}: no column '{closest[0]}'; the header must name {', '.join(choices[0])}")


def read_table(
    path: Path, required: Names, optional: Names = (), most_rows: int = limits.LOG_ROWS, instead: Sequence[Names] = ()
) -> Table:
    """Read the columns with these headings, in any letter case. Each entry of `instead` may replace `required`."""
    text = read_text(path, limits.TABLE_BYTES)
    table = Table(path, _find_header(path, text, [required, *instead]))
    names = _normalised(table.layout.headings)
    wanted = {name: names.index(name) for name in chain(required, optional, *instead) if name in names}
    for name in wanted:
        if names.count(name) > 1:
            raise InputError(f"{path}, line {table.layout.start}: the column '{name}' is given twice")
    table.read_rows(text, wanted, most_rows)
    return table
