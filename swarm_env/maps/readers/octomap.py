"""OctoMap's binary trees (Hornung et al.). Unknown space is taken as free."""

import re
from array import array
from pathlib import Path

import numpy as np

from swarm_env.errors import InputError
from swarm_env.maps.grids import grid_map, rasterised
from swarm_env.maps.map import Map
from swarm_env.support.memory import require_memory
from swarm_env.support.records import Record
from swarm_env.support.text import read_bytes

_MAX_BYTES = 2**24
_LEVELS = 16
_OCCUPIED, _INNER = 2, 3
#: Of each child, in its own sides.
_OFFSETS = np.arange(8)[:, None] >> np.arange(3) & 1
#: A node's lower corner is packed into one number, with its level above that.
_SHIFTS = _LEVELS * np.arange(3)
_LEVEL_SHIFT = 3 * _LEVELS


def read_octomap(path: Path, resolution: float | None) -> Map:
    data = read_bytes(path, _MAX_BYTES)
    end = re.search(rb"(?m)^data[ \t\r]*\n", data[:10_000])
    if end is None or not data.startswith(b"# Octomap OcTree binary file"):
        raise _damaged(path, "it lacks the header of a binary OcTree")
    lines = re.findall(r"(?m)^(size|res)[ \t]+(\S+)", data[: end.start()].decode("latin-1"))
    header = Record(dict(lines), path)
    own = header.size("res")
    if not 1e-6 <= own <= 1e6:
        raise header.error(f"res must be from 1e-06 up to 1e+06, not {own}.")
    children = _children(data[end.end() :], header.get("size"), path)
    require_memory(128 * int(np.count_nonzero(children == _OCCUPIED)), str(path))
    nodes = _inner_nodes(children, path)
    parent, child = np.nonzero(children == _OCCUPIED)
    sides = 1 << (nodes[parent, None] >> _LEVEL_SHIFT) - 1
    lows = (nodes[parent, None] >> _SHIFTS) % 2**_LEVELS + _OFFSETS[child] * sides
    lows -= 2 ** (_LEVELS - 1)
    side = resolution or own
    grid, corner = rasterised(lows * (own / side), (lows + sides) * (own / side), path)
    return grid_map(grid, side, path, corner * side)


def _children(data: bytes, size: str, path: Path) -> np.ndarray:
    """What each inner node's children are, (nodes, 8), if they make one whole tree."""
    if size == "0" and not data.strip():
        return np.zeros((0, 8), np.uint8)
    halves = np.frombuffer(data, np.uint8, len(data) // 2 * 2)
    children = (halves[:, None] >> np.arange(0, 8, 2, dtype=np.uint8) & 3).reshape(-1, 8)
    still_to_come = 1 + np.cumsum((children == _INNER).sum(axis=1, dtype=np.int32) - 1)
    if still_to_come.all():
        raise _damaged(path, "its tree is cut short")
    children = children[: np.argmin(still_to_come > 0) + 1]
    count = 1 + np.count_nonzero(children)
    if str(count) != size:
        raise _damaged(path, f"its tree has {count} nodes, and its header says {size[:20]}")
    return children


def _inner_nodes(children: np.ndarray, path: Path) -> np.ndarray:
    """The packed corner and level of each, in the file's order, which is depth first."""
    steps = (_OFFSETS << _SHIFTS).sum(axis=1).tolist()
    pushed = [[steps[i] for i in reversed(range(8)) if mask >> i & 1] for mask in range(256)]
    nodes, stack = array("q"), [_LEVELS << _LEVEL_SHIFT]
    for mask in np.packbits(children == _INNER, axis=1, bitorder="little").tobytes():
        nodes.append(node := stack.pop())
        if mask:
            level = (node >> _LEVEL_SHIFT) - 1
            if level == 0:
                raise _damaged(path, f"its tree has more than {_LEVELS} levels")
            stack += [node - (1 << _LEVEL_SHIFT) + (step << level) for step in pushed[mask]]
    return np.array(nodes, np.int64)


def _damaged(path: Path, cause: str) -> InputError:
    return InputError(f"{path} is damaged, or is no OctoMap .bt file: {cause}.")
