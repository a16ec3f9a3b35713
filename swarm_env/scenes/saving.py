"""Writing a scene's table as TOML that reads back to the same numbers."""

import re
from collections.abc import Iterator, Mapping
from itertools import islice
from typing import Any

import numpy as np
import tomli_w

from swarm_env.errors import InputError
from swarm_env.maps.map import Map
from swarm_env.shapes import OBSTACLES
from swarm_env.shapes.tables import flattened
from swarm_env.support.files import write_text
from swarm_env.support.writing import PathLike, ending_of

VERSIONS = 1, 2, 3  # the second adds a map, and the third names and a take-off
MAX_BYTES = 16 * 2**20
_LIST_OF_NUMBERS = re.compile(r"\[\n((?: +[-+.\de]+,\n)+) *\]")


def parts_table(
    starts: np.ndarray, goals: np.ndarray, obstacles: Mapping[str, np.ndarray]
) -> dict[str, Any]:
    cases: Any = 0 if len(starts) == 1 else slice(None)
    parts = {"starts": starts[cases].tolist(), "goals": goals[cases].tolist()}
    for name, table in obstacles.items():
        parts[name] = [_named(name, iter(row)) for row in flattened(name, table).tolist()]
    return {key: value for key, value in parts.items() if value}


def map_table(found: Map) -> dict[str, Any]:
    """The map itself, so that the scene needs no other file."""
    table = {"planar": found.planar, "walled": found.walled, "resolution": found.resolution}
    arrays = {"extent": found.extent.tolist(), "boxes": found.boxes.reshape(-1, 6).tolist()}
    return {key: value for key, value in (table | arrays).items() if value is not None}


def _named(name: str, numbers: Iterator[float]) -> dict[str, Any]:
    counts = {"centre": 3, **OBSTACLES[name].sizes}
    return {k: list(islice(numbers, n)) if n > 1 else next(numbers) for k, n in counts.items()}


def save_table(table: Mapping[str, Any], path: PathLike) -> None:
    ending_of(path, [".toml"])
    write_text(path, as_toml(table))


def as_toml(table: Mapping[str, Any]) -> str:
    # tomli-w gives each number a line of its own, and a point reads better on one.
    text = _LIST_OF_NUMBERS.sub(
        lambda m: f"[{' '.join(m[1].split())[:-1]}]", tomli_w.dumps(table, indent=2)
    )
    if len(text.encode(errors="replace")) > MAX_BYTES:
        raise InputError(f"This scene is too large for a file: the limit is {MAX_BYTES:,} bytes.")
    return text
