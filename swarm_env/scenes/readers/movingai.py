"""The scenarios of the MovingAI benchmarks (Stern et al.): a row for each agent, in a grid."""

import os
from collections.abc import Mapping
from pathlib import Path, PureWindowsPath
from typing import Any

from swarm_env.errors import InputError, shown, whole_number
from swarm_env.maps import as_resolution
from swarm_env.scenes.readers.builder import SceneBuilder
from swarm_env.scenes.readers.cases import Agent, builder_of
from swarm_env.support.records import as_number
from swarm_env.support.text import plain_spaces, read_text

# The benchmark has no bodies, so these are ours, in cells.
_LENGTHS = {"agent_radius": 0.35, "goal_radius": 0.25, "max_speed": 1.0, "max_acceleration": 2.0}
_SETTINGS = {"dt": 0.1, "vision_half_angle": 180.0}
_MIN_SECONDS = 300.0

Grid = tuple[str, int, int]  # a map's name, width and height


def read_scen(path: Path, over: Mapping[str, Any]) -> SceneBuilder:
    """Read a scenario. `n_agents` takes the first rows; `map_resolution` scales the agents."""
    lines = enumerate(plain_spaces(read_text(path)).split("\n"), start=1)
    rows = [(line, text) for line, text in lines if text.strip()]
    if not rows or rows.pop(0)[1].lower().split() not in (["version", "1"], ["version", "1.0"]):
        raise InputError(f"{path} is no MovingAI scenario, whose first line is 'version 1'.")
    count = whole_number("n_agents", over["n_agents"]) if "n_agents" in over else len(rows)
    if count > len(rows):
        raise InputError(f"{path} has {len(rows)} agents, so n_agents cannot be {count}.")
    side = as_resolution(over.get("map_resolution")) or 1.0
    agents, grids = [], []
    for line, text in rows[:count]:
        grid, cells = _row(text, f"{path}, line {line}")
        grids.append(grid)
        if grid != grids[0]:
            raise InputError(f"{path}, line {line}: Its map is not that of the first row.")
        places = [(each + 0.5) * side for each in cells]
        agents.append(Agent(places[:2], places[2:], line=line))
    builder = builder_of(agents, path, _SETTINGS | {k: v * side for k, v in _LENGTHS.items()})
    name, width, height = grids[0]
    builder.map, builder.map_sides = _beside(path, name), (width * side, height * side)
    builder.seconds = max(_MIN_SECONDS, 2.0 * (width + height))
    return builder


def _row(text: str, place: str) -> tuple[Grid, list[int]]:
    fields = text.split()  # a name may hold spaces, so the numbers are counted from the end
    numbers = [as_number(each) for each in fields[-7:-1]]
    whole = [int(each) for each in numbers if each is not None and each.is_integer()]
    if len(fields) < 9 or len(whole) != 6:
        raise InputError(
            f"{place}: A row is a bucket, a map, its width and height, the x and y of a start and "
            f"of a goal, and a length, not {shown(text)}."
        )
    width, height, *cells = whole
    if not all(0 <= each < limit for each, limit in zip(cells, [width, height] * 2, strict=True)):
        raise InputError(f"{place}: The start or goal is outside a map of {width} × {height}.")
    return (" ".join(fields[1:-7]), width, height), cells


def _beside(scenario: Path, name: str) -> Path:
    """The path of a scenario's map, whose name may have its author's folders."""
    as_named = scenario.parent / name
    return as_named if os.path.isfile(as_named) else scenario.parent / PureWindowsPath(name).name
