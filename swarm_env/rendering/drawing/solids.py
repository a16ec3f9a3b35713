"""Boxes and cylinders in the one form that pictures use."""

import numpy as np

from swarm_env.kernels.jit import kernel
from swarm_env.rendering.recording import Recording
from swarm_env.settings import Settings

# A solid is the part of a box that lies within an upright tube. A box's tube is infinitely wide.
SOLID = np.dtype([("low", float, 3), ("high", float, 3), ("axis", float, 2), ("radius", float)])


def solids_of(recording: Recording, settings: Settings) -> np.ndarray:
    """A recording's boxes and cylinders. One that crosses a periodic edge is on both sides."""
    boxes, cylinders = recording.boxes, recording.cylinders
    solids = np.empty(len(boxes) + len(cylinders), SOLID)
    if len(solids) == 0:
        return solids
    centres = settings.wrapped(np.vstack([boxes[:, 0], cylinders[:, :3]])) * settings.axes
    half = np.vstack([boxes[:, 1] / 2, cylinders[:, [3, 3, 4]] * [1, 1, 0.5]]) * settings.axes
    solids["low"], solids["high"], solids["axis"] = centres - half, centres + half, centres[:, :2]
    solids["radius"] = np.append(np.full(len(boxes), np.inf), cylinders[:, 3])
    for axis in np.flatnonzero(settings.axes_that_are("periodic")):
        period = np.eye(3)[axis] * settings.box
        below = solids[solids["low"][:, axis] < -period[axis] / 2]
        above = solids[solids["high"][:, axis] > period[axis] / 2]
        solids = np.concatenate([solids, moved(below, period), moved(above, -period)])
    return solids


def moved(solids: np.ndarray, shift: np.ndarray) -> np.ndarray:
    copy = solids.copy()
    copy["low"] += shift
    copy["high"] += shift
    copy["axis"] += shift[:2]
    return copy


def cut_to(solids: np.ndarray, bounds: np.ndarray) -> np.ndarray:
    """What lies inside the view. A slab that only lines it from outside would cover all else."""
    cut = solids.copy()
    cut["low"], cut["high"] = np.maximum(cut["low"], bounds[0]), np.minimum(cut["high"], bounds[1])
    sides = cut["high"] - cut["low"]
    minimum = 1e-6 * np.minimum(bounds[1] - bounds[0], solids["high"] - solids["low"])
    return cut[(sides >= minimum).all(axis=1)]


def below_height(solids: np.ndarray, height: float) -> np.ndarray:
    cut = solids[solids["low"][:, 2] < height]
    cut["high"][:, 2] = np.minimum(cut["high"][:, 2], height)
    return cut


def ground_below(points: np.ndarray, solids: np.ndarray, floor: float) -> np.ndarray:
    """Where the shadow of each point falls, (points, 3)."""
    ground = points * [1.0, 1.0, 0.0] + [0, 0, floor]
    if len(solids) > 0 and len(points) > 0:
        heights = np.array(points[:, 2], float)
        _raise_onto(solids[solids["high"][:, 2] <= heights.max()], heights, ground)
    return ground


@kernel
def _raise_onto(solids: np.ndarray, heights: np.ndarray, ground: np.ndarray) -> None:
    for solid in solids:
        for k in range(len(ground)):
            x, y, top = ground[k, 0], ground[k, 1], solid.high[2]
            over = solid.low[0] <= x <= solid.high[0] and solid.low[1] <= y <= solid.high[1]
            off_axis = (x - solid.axis[0]) ** 2 + (y - solid.axis[1]) ** 2
            if over and off_axis <= solid.radius**2 and ground[k, 2] < top <= heights[k]:
                ground[k, 2] = top
