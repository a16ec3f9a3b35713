"""The grids of the MovingAI benchmarks (Sturtevant; Stern et al.)."""

import re
from pathlib import Path

import numpy as np

from swarm_env.errors import InputError, shown
from swarm_env.maps.grids import grid_map
from swarm_env.maps.map import Map
from swarm_env.support.text import plain_spaces, read_text

_MAX_BYTES = 2**26
_FREE, _OCCUPIED = ".GS", "@OTW"


def read_movingai(path: Path, resolution: float | None) -> Map:
    text = plain_spaces(read_text(path, _MAX_BYTES))
    start = re.search(r"(?im)^[ \t]*map[ \t]*$", text[:10_000])
    if start is None:
        raise InputError(f"{path} is no MovingAI map, which has the line 'map' above its rows.")
    header = text[: start.end()]
    height, width = (_size(name, header, path) for name in ("height", "width"))
    cells, count = bytearray(), 0
    for found in re.finditer(r"\S+", text[start.end() :]):
        row, count = found[0], count + 1
        odd = re.search(f"[^{_FREE}{_OCCUPIED}]", row)
        if odd or len(row) != width:
            line = text.count("\n", 0, start.end() + found.start()) + 1
            problem = (
                f"{shown(odd[0])} is neither free ({_FREE}) nor occupied ({_OCCUPIED})"
                if odd
                else f"The width is {width}, but this row has {len(row)} cells"
            )
            raise InputError(f"{path}, line {line}: {problem}.")
        cells += row.encode()
    if count != height:
        raise InputError(f"{path} has a height of {height}, but {count} rows.")
    is_occupied = np.isin(np.arange(128), list(_OCCUPIED.encode()))
    grid = is_occupied[np.frombuffer(cells, np.uint8).reshape(height, width)]
    return grid_map(grid.T, resolution or 1.0, path, walled=True)


def _size(name: str, header: str, path: Path) -> int:
    found = re.findall(rf"(?im)^[ \t]*{name}[ \t]+0*([1-9][0-9]{{0,8}})[ \t]*$", header)
    if len(found) != 1:
        raise InputError(f"{path} needs one line such as '{name} 32', above the line 'map'.")
    return int(found[0])
