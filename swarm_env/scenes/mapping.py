"""A scene's map: read, and made as flat or as tall as the scene."""

from dataclasses import replace
from typing import Any

import numpy as np

from swarm_env.errors import InputError
from swarm_env.maps import load_map
from swarm_env.maps.map import Map


def as_map(source: Any, resolution: Any) -> Map:
    return source if isinstance(source, Map) else load_map(source, resolution)


def check_resolution(found: Map | None, resolution: float | None) -> None:
    if resolution is None or (found and resolution == found.resolution):
        return
    raise InputError(
        "map_resolution acts when a map's own file is read, "
        + ("and this scene's map is boxes already." if found else "and this scene has no map.")
    )


def section(found: Map, heights: np.ndarray | None, radius: float) -> Map:
    """The floor plan of what agents at these heights can touch. At no height, that is all of it."""
    boxes = found.boxes
    if heights is not None:
        middles, cutoff = boxes[:, 0, 2], boxes[:, 1, 2] / 2 + radius
        boxes = boxes[(middles + cutoff > heights.min()) & (middles - cutoff < heights.max())]
    return replace(found, boxes=boxes, planar=True)


def extruded(found: Map, walls: dict[str, Any]) -> Map:
    """A floor plan whose boxes reach from the floor to the ceiling."""
    try:
        middle, height = np.array([walls["centre"][2], walls["size"][2]], float)
    except (LookupError, TypeError, ValueError):
        raise InputError(
            "This map is a floor plan. To fly it in 3D, give bounds, for its floor and ceiling; "
            "or else set planar=True."
        ) from None
    boxes, extent = found.boxes.copy(), found.extent.copy()
    boxes[..., 2], extent[:, 2] = (middle, height), (middle - height / 2, middle + height / 2)
    return replace(found, boxes=boxes, extent=extent, planar=False)
