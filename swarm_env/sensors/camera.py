"""The geometry of an image's pixels, and which of their rows an object can reach."""

import functools
import math
from typing import Any, NamedTuple

import numpy as np

from swarm_env.kernels.jit import inline
from swarm_env.kernels.vectors import clip, greater
from swarm_env.settings import pixel_frames

LANES = 16
_SINE_BINS = 512


class Camera(NamedTuple):
    """The geometry of the pixels, which come in blocks of LANES."""

    frames: np.ndarray  # (9, pixels): each one's ray, and the vectors to its left and above it
    blocks: np.ndarray  # (bins, 2): the first block below a sine of elevation, and the last above
    sine: float  # of the angle from a pixel's centre to its corner
    cosine: float


@functools.lru_cache(maxsize=16)
def camera_of(rows: int, columns: int, half_angle: float, planar: bool) -> Camera:
    frames = pixel_frames(rows, columns, half_angle).reshape(3, -1, 3).swapaxes(1, 2).reshape(9, -1)
    sines, edges = frames[2, ::columns], np.linspace(-1, 1, _SINE_BINS + 1)
    above, not_below = (np.searchsorted(-sines, -each) for each in (edges[1:] + 1e-6, edges - 1e-6))
    blocks = np.stack([above * columns // LANES, -(-not_below[:-1] * columns // LANES)], axis=1)
    height = 0 if planar else min(half_angle, 90) / rows
    angle = math.radians(min(math.hypot(half_angle / columns, height), 80))
    padded = np.pad(frames, [(0, 0), (0, -rows * columns % LANES)], "edge")
    return Camera(
        np.ascontiguousarray(padded, np.float32), blocks, math.sin(angle), math.cos(angle)
    )


@inline
def bins_of(height: float, sine: float) -> tuple[Any, Any]:
    """The bins of the top and the bottom of a disc, from the sines of its elevation and radius."""
    level, cosine = math.sqrt(greater(1 - height * height, 0.0)), math.sqrt(1 - sine * sine)
    top = height * cosine + level * sine if height < cosine and sine < 1 else 1.0
    bottom = height * cosine - level * sine if -height < cosine and sine < 1 else -1.0
    return _bin_of(top), _bin_of(bottom)


@inline
def _bin_of(sine: float) -> float:
    return clip((sine + 1) * (_SINE_BINS / 2), 0.0, _SINE_BINS - 1.0)


@inline
def rows_between(camera: Camera, top: float, bottom: float) -> Any:
    """The blocks that hold the rows between two bins of elevation."""
    return range(camera.blocks[np.uint64(top), 0], camera.blocks[np.uint64(bottom), 1])
