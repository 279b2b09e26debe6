"""The coverage map as occupancy grids, and back."""

from array import array

import numpy as np
from nav_msgs.msg import OccupancyGrid

from aia_core.world.area import Raster
from aia_ros import convert


def grid_message(values: np.ndarray, raster: Raster, stamp: int) -> OccupancyGrid:
    grid = OccupancyGrid(header=convert.header(stamp), data=array("b", values.tobytes()))
    grid.info.resolution = raster.size
    grid.info.height, grid.info.width = values.shape
    convert.assign(grid.info.origin.position, (*raster.origin, 0))
    return grid


def grid_from(message: OccupancyGrid, raster: Raster) -> np.ndarray:
    shape = raster.inside.shape
    is_ours = (message.info.height, message.info.width) == shape and len(message.data) == raster.inside.size
    convert.require(is_ours, "its cells are not this scenario's")
    return np.where(raster.inside, np.frombuffer(message.data, np.int8).reshape(shape).clip(0, 100), np.int8(-1))
