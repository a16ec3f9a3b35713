"""Maps of buildings, which the rest of the simulator knows only as boxes."""

import os
from pathlib import Path
from typing import Any

from swarm_env.errors import InputError, shown
from swarm_env.maps.map import Map
from swarm_env.maps.readers.array import read_array
from swarm_env.maps.readers.lsc import read_lsc_world
from swarm_env.maps.readers.movingai import read_movingai
from swarm_env.maps.readers.octomap import read_octomap
from swarm_env.maps.readers.pcd import read_pcd
from swarm_env.maps.readers.ros import read_ros
from swarm_env.support.records import as_number

_READERS = {
    ".map": read_movingai,
    **dict.fromkeys((".yaml", ".yml"), read_ros),
    ".bt": read_octomap,
    ".pcd": read_pcd,
    ".csv": read_lsc_world,
}


def load_map(source: Any, resolution: float | None = None) -> Map:
    """Read a map, and merge its occupied cells into boxes.

    Args:
        source: A path, whose extension selects the format: `.map` for MovingAI, `.yaml` or `.yml`
            for ROS map_server, `.bt` for OctoMap, `.pcd` for a point cloud, and `.csv` for LSC's
            world. Or a boolean array, indexed `[x, y]` or `[x, y, z]`, which is true where a cell
            is occupied.
        resolution: The side of a cell. It scales an array or a MovingAI map, whose cells
            otherwise have a side of 1. A ROS map or an OctoMap keeps its size, and is resampled.
            A point cloud needs one.

    Returns:
        The map, which any number of scenes may share.

    Raises:
        InputError: If the map is damaged, or past a limit.
    """
    resolution = as_resolution(resolution)
    if not isinstance(source, str | os.PathLike):
        return read_array(source, resolution)
    path = Path(source)
    if path.suffix.lower() not in _READERS:
        advice = " Give the YAML file that names this image." * (path.suffix in (".pgm", ".png"))
        raise InputError(
            f"{path} is no map file, which ends in one of {', '.join(_READERS)}.{advice}"
        )
    if not os.path.isfile(path):
        raise InputError(f"There is no map file at {path}.")
    return _READERS[path.suffix.lower()](path, resolution)


def as_resolution(value: Any) -> float | None:
    side = as_number(str(value))
    if value is not None and (side is None or not 1e-6 <= side <= 1e6):
        raise InputError(
            f"map_resolution must be a number from 1e-06 up to 1e+06, not {shown(value)}."
        )
    return side
