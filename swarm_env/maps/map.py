"""What every reader of maps returns."""

from dataclasses import dataclass

import numpy as np

from swarm_env.errors import InputError

MAX_BOXES = 200_000
FARTHEST = 1e7
#: Added to boxes that are flown, so that no ray passes along the seam between two.
OVERLAP = np.array([[0.0], [2e-10]])


@dataclass(frozen=True, eq=False, repr=False)
class Map:
    """The occupied space of a map, from `load_map`.

    Attributes:
        boxes: (n, 2, 3), the centre and the sides of each box.
        extent: (2, 3), the lower and the upper corner of the map.
        planar: Whether it is a floor plan, whose heights mean nothing.
        walled: Whether its edge is a wall.
        resolution: The side of a cell, or None for a map that never had cells.
    """

    boxes: np.ndarray
    extent: np.ndarray
    planar: bool
    walled: bool
    resolution: float | None

    def __repr__(self) -> str:
        sides = (self.extent[1] - self.extent[0])[: 2 if self.planar else 3]
        return f"Map({' x '.join(f'{side:g}' for side in sides)}, {len(self.boxes):,} boxes)"


def map_of(
    boxes: np.ndarray,
    source: object,
    extent: np.ndarray | None = None,
    planar: bool = False,
    walled: bool = False,
    resolution: float | None = None,
) -> Map:
    """A checked map. Without an extent, it has that of its boxes."""
    if len(boxes) > MAX_BOXES:
        raise InputError(f"{source} has {len(boxes):,} boxes; the limit is {MAX_BOXES:,}.")
    if extent is None:
        low, high = boxes[:, 0] - boxes[:, 1] / 2, boxes[:, 0] + boxes[:, 1] / 2
        extent = np.array([low.min(axis=0), high.max(axis=0)]) if len(boxes) else np.zeros((2, 3))
    if not (np.abs(extent) <= FARTHEST).all():
        raise InputError(f"{source} reaches farther than {FARTHEST:g} from the origin.")
    # Rounded, so that 3 × 0.1 is saved as 0.3.
    boxes, extent = np.round(boxes, 10) + 0.0, np.round(extent, 10) + 0.0
    boxes.flags.writeable = extent.flags.writeable = False
    return Map(boxes, extent, planar, walled, resolution)
