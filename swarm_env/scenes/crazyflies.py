"""Named drones that take off from the ground, as Crazyswarm2's `crazyflies.yaml` lists them."""

import re
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from swarm_env.errors import InputError, shown, unknown
from swarm_env.support.records import Record, as_number

# A Crazyflie 2.1 to the tips of its propellers, at a pace for a room. Metres and seconds.
_DEFAULTS = {"takeoff_height": 0.5, "agent_radius": 0.07, "agent_aspect": 2.0, "max_speed": 1.0}
_TRUTHS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
_NAME = re.compile(r"\w[-\w]{0,59}", re.ASCII)  # it becomes a file's name
_HEADROOM = 2.0


class Crazyflies(NamedTuple):
    """What a crazyflies.yaml holds. `arguments` are for `Scene`, and yield to the user's."""

    starts: list[list[float]]
    arguments: dict[str, Any]
    disabled: list[str]


def read_crazyflies(path: Path) -> Crazyflies:
    from swarm_env.support.safe_yaml import read_yaml  # PyYAML is slow to import

    if path.suffix.lower() not in (".yaml", ".yml"):
        raise InputError(f"starts are points or a crazyflies.yaml, not {shown(str(path))}.")
    top = Record(read_yaml(path), f"{path}, read as Crazyswarm2's crazyflies.yaml")
    robots = top.reading("robots", ignored=set()).get("robots")
    if not isinstance(robots, dict):
        raise top.error("robots must map each drone's name to its initial_position.")
    starts, disabled = {}, []
    for name, table in robots.items():
        line = f", line {table.line}" if hasattr(table, "line") else ""
        robot = Record(table, f"{path}{line}, robot {shown(name)}")
        robot.reading("enabled", "initial_position", ignored=set())
        if robot.word("enabled") not in _TRUTHS:
            raise robot.error(f"enabled is true or false, not {shown(robot.get('enabled'))}.")
        if _TRUTHS[robot.word("enabled")]:
            starts[name] = robot.vector("initial_position", 3)
        else:
            disabled.append(name)
    if not starts:
        raise top.error("No robot is enabled.")
    return Crazyflies(list(starts.values()), {**_DEFAULTS, "names": list(starts)}, disabled)


def as_names(names: Any, count: int | None = None) -> tuple[str, ...]:
    is_list = isinstance(names, list | tuple | np.ndarray)
    if not is_list or count not in (None, len(names)):
        raise InputError(f"names must be a list with one name for each agent, not {shown(names)}.")
    for name in names:
        if not (isinstance(name, str) and _NAME.fullmatch(name)):
            raise InputError(
                f"An agent's name is up to 60 letters, digits, _ and -, not {shown(name)}."
            )
    for name, times in Counter(map(str.lower, names)).items():
        if times > 1:
            raise InputError(f"Two agents are called {name}, if case is ignored.")
    return tuple(map(str, names))


def in_order(goals: Mapping[str, Any], names: Any, disabled: Collection[str] = ()) -> list[Any]:
    """Goals by name, as a list. A disabled drone may keep its goal."""
    if names is None:
        raise InputError("Goals by name need names, or starts from a crazyflies.yaml.")
    known: Sequence[str] = as_names(names)
    for name in goals:
        if name not in known and name not in disabled:
            raise unknown("drone among the goals:", name, known)
    if lacking := [name for name in known if name not in goals]:
        raise InputError(f"There is no goal for {', '.join(lacking)}.")
    return [goals[name] for name in known]


def as_takeoff_height(value: Any) -> float:
    height = as_number(value.item() if isinstance(value, np.generic) else value)
    if height is None or not 0 <= height <= 1e6:
        raise InputError(f"takeoff_height must be a number from 0 up, not {shown(value)}.")
    return height


def above_ground(ground: np.ndarray, *places: np.ndarray) -> np.ndarray:
    """Bounds for a swarm that has none but the floor that it stands on."""
    points = np.vstack([each.reshape(-1, 3) for each in places])
    low, high = points.min(axis=0) - _HEADROOM, points.max(axis=0) + _HEADROOM
    low[2] = min(ground[..., 2].min(), 0)
    return np.array([low, high])
