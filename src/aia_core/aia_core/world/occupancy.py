"""Nav2 occupancy maps. Every cell that is not free, and all outside the image, blocks."""

import math
import os
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Literal

import numpy as np
from PIL import Image
from pydantic import BaseModel, Field, ValidationError

from aia_core import limits
from aia_core.errors import InputError, InputWarning
from aia_core.files.yamlfile import read_yaml
from aia_core.numerics.arrays import Bools, Floats, Ints
from aia_core.scenario.parse import describe_validation_error
from aia_core.scenario.schema import AnyCase, Number, Positive, Share

_UNKNOWN_GREY = 205


class MapFile(BaseModel):
    image: str
    resolution: Positive
    origin: Annotated[list[Number], Field(min_length=3, max_length=3)]
    negate: Annotated[int, Field(ge=0, le=1)] = 0
    occupied_thresh: Share = 0.65
    free_thresh: Share = 0.196
    mode: Annotated[Literal["trinary", "scale", "raw"], AnyCase] = "trinary"


def read_map_file(path: Path) -> tuple[MapFile, Path]:
    """The checked keys of a map's YAML file, and the path of its image."""
    keys = {key: value for key, value in read_yaml(path).items() if value is not None}
    origin = keys.get("origin")
    if isinstance(origin, list) and len(origin) == 3 and str(origin[2]).lower().lstrip("+-.") == "nan":
        origin[2] = 0.0  # what a map saver writes for a map whose orientation was never set
    try:
        meta = MapFile.model_validate(keys)
    except ValidationError as error:
        raise InputError(f"{path}: {describe_validation_error(error, MapFile)}") from None
    if meta.free_thresh > meta.occupied_thresh:
        raise InputError(f"{path}: free_thresh: is above occupied_thresh, so a cell could be both")
    image = path.parent / meta.image.replace("\\", "/")
    # A map that was moved still names the folder that it was saved in.
    return meta, next(filter(os.path.exists, (image, path.parent / image.name)), image)


def _free_pixels(path: Path, meta: MapFile) -> Bools:
    """Reads a map's image, and returns which pixels are free by its thresholds, as (row, column) from the top."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", Image.DecompressionBombWarning)
            image = Image.open(path)
        with image:
            if image.width * image.height > limits.MAP_PIXELS:
                raise Image.DecompressionBombError
            if image.mode.startswith("I"):
                shade, opaque = np.asarray(image) / 65535, np.True_
            else:
                pixels = np.asarray(image.convert("RGBA"))
                shade, opaque = pixels[..., :3].mean(2) / 255, pixels[..., 3] == 255
    except Image.DecompressionBombError:
        raise InputError(f"{path}: more than the limit of {limits.MAP_PIXELS} pixels") from None
    except (OSError, ValueError, SyntaxError) as error:
        raise InputError(f"{path}: not a readable image: {getattr(error, 'strerror', None) or error}") from None
    if meta.mode == "raw":
        return np.asarray(shade * 2.55 <= meta.free_thresh)
    # Map savers mark unknown cells as transparent.
    free = np.asarray(((shade if meta.negate else 1 - shade) <= meta.free_thresh) & opaque)
    if unknown := int((free & (np.abs(255 * shade - _UNKNOWN_GREY) < 0.5)).sum()):
        advice = f"free_thresh {meta.free_thresh:g} makes its {unknown:,} grey, unknown cells free; 0.196 blocks them"
        warnings.warn(f"{path}: {advice}", InputWarning, 2)
    return free


def _runs(mask: Bools) -> tuple[Ints, Ints, Ints]:
    """Row, first column and end column of each horizontal run of set cells."""
    change = np.diff(np.pad(mask, ((0, 0), (1, 1))).astype(np.int8), axis=1)
    rows, first = np.nonzero(change == 1)
    return rows, first, np.nonzero(change == -1)[1]


@dataclass(frozen=True)
class OccupancyMap:
    free: Bools  # row 0 is the lowest
    resolution: float
    origin: Floats
    yaw: float

    @classmethod
    def read(cls, path: Path) -> "OccupancyMap":
        meta, image = read_map_file(path)
        free = _free_pixels(image, meta)[::-1]
        if not free.any():
            raise InputError(f"{path}: no cell is free; check negate and free_thresh")
        return cls(free, meta.resolution, np.array(meta.origin[:2]), meta.origin[2])

    @property
    def _rotation(self) -> Floats:
        cos, sin = math.cos(self.yaw), math.sin(self.yaw)
        return np.array([[cos, -sin], [sin, cos]])

    def to_world(self, cells: Floats) -> Floats:
        """Points (n, 2) in metres, from columns and rows of the map."""
        return np.asarray(cells * self.resolution @ self._rotation.T + self.origin)

    def is_free(self, points: Floats) -> Bools:
        column, row = np.floor((points - self.origin) @ self._rotation / self.resolution).astype(np.int64).T
        inside = (column >= 0) & (column < self.free.shape[1]) & (row >= 0) & (row < self.free.shape[0])
        inside[inside] = self.free[row[inside], column[inside]]
        return np.asarray(inside)

    def edges(self) -> Floats:
        """The borders between free and blocked cells, as rows of x1, y1, x2, y2."""
        padded = np.pad(self.free, 1)
        rows, left, right = _runs(padded[1:, 1:-1] != padded[:-1, 1:-1])
        columns, low, high = _runs((padded[1:-1, 1:] != padded[1:-1, :-1]).T)
        cells = np.vstack([np.column_stack([left, rows, right, rows]), np.column_stack([columns, low, columns, high])])
        return self.to_world(cells.reshape(-1, 2).astype(float)).reshape(-1, 4)

    def blocked_rectangles(self) -> Floats:
        """The blocked cells merged into rectangles, as (rectangle, corner, xy)."""
        rows, left, right = _runs(~self.free)
        if not len(rows):
            return np.empty((0, 4, 2))
        order = np.lexsort((rows, right, left))
        rows, left, right = rows[order], left[order], right[order]
        first = np.flatnonzero(np.r_[True, (np.diff(rows) != 1) | (np.diff(left) != 0) | (np.diff(right) != 0)])
        x0, x1, y0, y1 = left[first], right[first], rows[first], rows[np.r_[first[1:], len(rows)] - 1] + 1
        cells = np.column_stack([x0, y0, x1, y0, x1, y1, x0, y1]).reshape(-1, 2)
        return self.to_world(cells.astype(float)).reshape(-1, 4, 2)
