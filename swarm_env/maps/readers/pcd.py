"""Point clouds in the Point Cloud Library's format. A cell that holds a point is occupied."""

import io
import math
import re
import struct
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from swarm_env.errors import InputError, require_extra
from swarm_env.maps.grids import check_grid, grid_map
from swarm_env.maps.map import Map
from swarm_env.support.memory import require_memory
from swarm_env.support.text import decode, plain_spaces, read_bytes

_MAX_BYTES = 2**30  # of the file, and of its points once they are unpacked
_MAX_FIELDS = 4096
_MAX_INFLATION = 100  # LZF cannot reach this


def read_pcd(path: Path, resolution: float | None) -> Map:
    if resolution is None:
        raise InputError(f"{path} is a point cloud, which has no cells. Give a map_resolution.")
    require_extra("maps", "pypcd4")
    size = path.stat().st_size
    if size > _MAX_BYTES:
        raise InputError(f"{path} is too large: the limit is {_MAX_BYTES:,} bytes.")
    require_memory(4 * size, str(path))
    data = read_bytes(path, size)
    try:
        with warnings.catch_warnings(action="ignore"):
            points = _points(data, path)
    except InputError:
        raise
    except Exception as error:  # pypcd4 lets through whatever its parsers raise
        raise _damaged(path, " ".join(str(error).split()[:20])[:200].rstrip(".")) from None
    points = points[np.isfinite(points).all(axis=1)]
    if not len(points):
        raise InputError(f"{path} holds no points.")
    with np.errstate(over="ignore", invalid="ignore"):
        # A point on a cell's lower face is in that cell, though float32 may put it just below.
        cells = points / resolution
        cells = np.floor(cells + np.minimum(np.abs(cells) * 2e-7, 1e-3))
        corner = cells.min(axis=0)
        shape = cells.max(axis=0) - corner + 1
    check_grid(shape.tolist(), path)
    grid = np.zeros(shape.astype(int), bool)
    grid[tuple((cells - corner).astype(np.int32).T)] = True
    return grid_map(grid, resolution, path, corner * resolution)


def _points(data: bytes, path: Path) -> np.ndarray:
    from pypcd4 import PointCloud

    end = re.search(rb"(?m)^[ \t]*DATA[ \t]+\w+[ \t\r]*\n", data[:100_000])
    if end is None:
        raise _damaged(path, "its header has no line that begins with DATA")
    header = _header(plain_spaces(decode(data[: end.end()], path)), path)
    body = data[end.end() :]
    _check_claims(header, body, path)
    if header.data == "ascii":  # pypcd4 takes one space between numbers, and nothing else
        body = re.sub(rb"(?m)^ | $", b"", re.sub(rb"[ \t\r]{2,}|[\t\r]", b" ", body))
    file: Any = io.BytesIO(header.compose_header().encode() + body)
    cloud = PointCloud.from_fileobj(file).pc_data
    if cloud.size != header.points:
        raise _damaged(path, f"it holds {cloud.size} of its {header.points} points")
    return np.column_stack([cloud[axis].astype(float) for axis in "xyz"])


def _header(text: str, path: Path) -> Any:
    """A cloud's header of any version, rewritten as the 0.7 that pypcd4 reads."""
    from pypcd4 import MetaData

    lines = {key.upper(): values for key, *values in filter(None, map(str.split, text.split("\n")))}
    names = lines.get("FIELDS") or lines.get("COLUMNS", [])
    if not {"x", "y", "z"} <= set(names):
        names = [name.lower() for name in names]
    if not {"x", "y", "z"} <= set(names):
        raise _damaged(path, "its FIELDS lack x, y or z")
    fields = [f"other{k}" for k in range(len(names))]
    for axis in "xyz":
        fields[names.index(axis)] = axis
    usual = {"SIZE": "4", "TYPE": "F", "COUNT": "1"}
    size, kind, count = (lines.get(key, [each] * len(names)) for key, each in usual.items())
    if not len(size) == len(kind) == len(count) == len(names):
        raise _damaged(path, "its SIZE, TYPE and COUNT do not match its FIELDS")
    encoding = lines["DATA"][0].lower()
    if encoding == "ascii":  # where a packed colour may be written as either type
        size, kind = ["8"] * len(names), ["F"] * len(names)
    sides = lines.get("POINTS") or [*lines["WIDTH"], *lines.get("HEIGHT", [])]
    points = math.prod(map(int, sides))
    layout: Any = {"size": map(int, size), "type": kind, "count": map(int, count), "data": encoding}
    return MetaData(fields=tuple(fields), points=points, width=points, **layout)


def _check_claims(header: Any, body: bytes, path: Path) -> None:
    """The header decides how much memory pypcd4 takes."""
    if sum(header.count) > _MAX_FIELDS:
        raise InputError(f"{path} has more than {_MAX_FIELDS:,} numbers for each point.")
    size = header.points * header.build_dtype().itemsize
    if header.data == "ascii":
        is_there = header.points * sum(header.count) <= len(body)
    elif header.data == "binary" or not size:
        is_there = size <= len(body)
    else:
        packed, unpacked = struct.unpack("<II", body[:8])
        is_there = packed <= len(body) and size == unpacked <= _MAX_INFLATION * packed
    if not is_there:
        raise _damaged(path, f"its data do not hold the {header.points} points that it claims")
    if size > _MAX_BYTES:
        raise InputError(f"{path} unpacks to {size:,} bytes; the limit is {_MAX_BYTES:,}.")
    require_memory(3 * size + 96 * header.points, str(path))


def _damaged(path: Path, cause: str) -> InputError:
    return InputError(f"{path} is damaged, or is no PCD file: {cause}.")
