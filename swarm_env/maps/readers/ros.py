"""The YAML and the image of ROS's map_server. Unknown space is taken as occupied."""

import math
import os
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from swarm_env.errors import InputError, shown, unknown
from swarm_env.maps.grids import check_grid, grid_map, resampled
from swarm_env.maps.map import Map
from swarm_env.support.memory import require_memory
from swarm_env.support.records import Record, as_number

_MAX_PIXELS = 2**27
_FORMATS = "PPM", "PNG", "BMP", "JPEG", "GIF", "TIFF"
_KEYS = "image", "resolution", "origin", "negate", "free_thresh", "occupied_thresh", "mode"
_MODES = "trinary", "scale", "raw"
_UNMAPPED = (255 - 205) / 255
_STRIP = 2**18  # pixels that are converted at a time
_TRUTHS = {"0": False, "false": False, "1": True, "true": True}


def read_ros(path: Path, resolution: float | None) -> Map:
    from swarm_env.support.safe_yaml import read_yaml  # PyYAML is slow to import

    top = Record(read_yaml(path), f"{path}, read as a ROS map")
    ignored: set[str] = set()
    top.reading(*_KEYS, ignored=ignored)
    side, (x, y, yaw) = top.size("resolution"), _origin(top)
    if not 1e-6 <= side <= 1e6:
        raise top.error(f"resolution must be from 1e-06 up to 1e+06, not {side}.")
    is_free = _free_shades(top)
    grid, corner = _turned(_occupied_pixels(_image(top, path), is_free)[::-1].T, yaw, path)
    origin = np.add((x, y), corner * side)
    if resolution is not None:
        grid, side = resampled(grid, side / resolution, path), resolution
    if ignored:
        warnings.warn(f"{path}: These keys are not read: {shown(sorted(ignored))}.", stacklevel=3)
    return grid_map(grid, side, path, origin, walled=True)


def _origin(top: Record) -> list[float]:
    """ROS 1's map saver writes a yaw of nan for a map that came with no orientation."""
    origin = top.get("origin")
    if isinstance(origin, list) and len(origin) == 3 and str(origin[2]).lstrip("-.") == "nan":
        top.values["origin"] = origin[:2]
    return [*top.vector("origin", 2, 3), 0.0][:3]


def _image(top: Record, path: Path) -> Path:
    """ROS 1's map saver writes the path as it was typed, which need not hold from the YAML file."""
    named = path.parent / str(top.get("image"))
    if os.path.isfile(named):
        return named
    if not os.path.isfile(beside := path.parent / named.name):
        raise top.error(f"There is no image at {shown(str(named))}.")
    warnings.warn(f"{path}: There is no image at {named}, so {beside} is read.", stacklevel=4)
    return beside


def _free_shades(top: Record) -> np.ndarray:
    """Whether a pixel is free, by the sum of its red, green and blue."""
    mode, negate = top.word("mode") if "mode" in top else "trinary", top.word("negate")
    if mode not in _MODES:
        raise top.error(unknown("mode", mode, _MODES))
    if negate not in _TRUTHS:
        raise top.error(f"negate must be 0 or 1, not {shown(negate)}.")
    free, occupied = (_threshold(top, key) for key in ("free_thresh", "occupied_thresh"))
    shade = np.arange(3 * 255 + 1) / 3
    occupancy = shade / 100 if mode == "raw" else (shade if _TRUTHS[negate] else 255 - shade) / 255
    # ROS 2's map saver has written a free_thresh above its own grey for unmapped space.
    is_unmapped = (mode == "trinary") & np.isclose(occupancy, _UNMAPPED)
    return (occupancy < free) & (occupancy <= occupied) & ~is_unmapped


def _threshold(top: Record, key: str) -> float:
    number = as_number(top.get(key))
    if number is None or not 0 <= number <= 1:
        raise top.error(f"{key} must be a number from 0 up to 1, not {shown(top.get(key))}.")
    return number


def _occupied_pixels(path: Path, is_free: np.ndarray) -> np.ndarray:
    from PIL import Image

    too_large = InputError(f"{path} has more than {_MAX_PIXELS:,} pixels, which is the limit.")
    try:
        with warnings.catch_warnings(action="ignore"), Image.open(path, formats=_FORMATS) as image:
            if image.width * image.height > _MAX_PIXELS:
                raise too_large
            require_memory(8 * image.width * image.height, str(path))
            grid = np.empty((image.height, image.width), bool)
            rows = max(1, _STRIP // image.width)
            for top in range(0, image.height, rows):
                strip = image.crop((0, top, image.width, min(top + rows, image.height)))
                grid[top : top + rows] = _occupied(strip, is_free)
            return grid
    except InputError:
        raise
    except Image.DecompressionBombError:
        raise too_large from None
    except Exception as error:  # Pillow's decoders raise many kinds
        raise InputError(f"{path} is damaged, or is no image: {str(error)[:200]}.") from None


def _occupied(image: Any, is_free: np.ndarray) -> np.ndarray:
    if image.mode.startswith("I"):  # of 16 bits, which Pillow would clip to 8
        return ~is_free[np.asarray(image).clip(0, 65535) // 257 * 3]
    pixels = np.asarray(image.convert("RGBA"))
    return ~is_free[pixels[..., :3].sum(axis=-1, dtype=np.uint16)] | (pixels[..., 3] < 255)


def _turned(grid: np.ndarray, yaw: float, path: Path) -> tuple[np.ndarray, np.ndarray]:
    """A grid turned about its lower corner and laid along the axes, and its new lower corner."""
    quarters = round(yaw / (math.pi / 2))
    is_square = abs(yaw - quarters * math.pi / 2) * max(grid.shape) < 0.25
    angle = quarters % 4 * math.pi / 2 if is_square else yaw
    turn = np.array([[math.cos(angle), -math.sin(angle)], [math.sin(angle), math.cos(angle)]])
    corners = np.round(np.multiply([[0, 0], [0, 1], [1, 0], [1, 1]], grid.shape) @ turn.T, 6)
    low, high = np.floor(corners.min(axis=0)), np.ceil(corners.max(axis=0))
    if is_square:
        return np.rot90(grid, quarters % 4), low
    from scipy.ndimage import affine_transform

    check_grid((high - low).tolist(), path)
    # Interpolated, and not the nearest cell, so that a thin wall gets no holes.
    shares = affine_transform(
        grid * np.uint8(255),
        turn.T,
        offset=turn.T @ (low + 0.5) - 0.5,
        output_shape=tuple((high - low).astype(int)),
        order=1,
        mode="grid-constant",
        cval=255,
    )
    return shares > 0, low
