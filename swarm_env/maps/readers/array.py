"""A plain occupancy grid."""

from typing import Any

import numpy as np

from swarm_env.errors import InputError
from swarm_env.maps.grids import check_grid, grid_map
from swarm_env.maps.map import Map

_SOURCE = "The map"


def read_array(values: Any, resolution: float | None) -> Map:
    try:
        grid = np.asarray(values)
    except (TypeError, ValueError):
        grid = np.empty(0)
    if grid.ndim not in (2, 3) or not grid.size or grid.dtype.kind not in "biuf":
        found = f"the shape {grid.shape} and type {grid.dtype}" if grid.size and grid.ndim else None
        raise InputError(
            "A map is a path, or a boolean array with 2 or 3 axes, "
            + (f"but this has {found}." if found else f"not this {type(values).__name__}.")
        )
    check_grid(grid.shape, _SOURCE)
    occupied = grid.astype(bool, copy=False)
    if grid.dtype != bool and (grid != occupied).any():
        raise InputError(
            "A map's array holds only true and false, or 1 and 0. "
            "Say which cells are occupied, as in grid > 0.5."
        )
    return grid_map(occupied, resolution or 1.0, _SOURCE, walled=True)
