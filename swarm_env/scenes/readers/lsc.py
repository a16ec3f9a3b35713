"""The JSON missions of LSC (Park et al.)."""

import os
import re
from contextlib import suppress
from itertools import islice
from pathlib import Path

from swarm_env.errors import unknown
from swarm_env.scenes.readers.builder import SceneBuilder
from swarm_env.scenes.readers.cases import Agent, builder_of
from swarm_env.support.records import Record, as_number
from swarm_env.support.text import read_json

_SETTINGS = {"goal_radius": 0.1, "dt": 0.1, "vision_half_angle": 180.0}
_SECONDS = 60.0
_BODY = "radius", "downwash"
_OVERRIDABLE = *_BODY, "nominal_velocity"
_ROW_OF_A_BOX = re.compile(rb"[^a-df-zA-DF-Z,\n]+(,[^a-df-zA-DF-Z,\n]+){5},?\s*")
_MAX_FILES = 1000  # that are looked at in one folder, for a world's file


def read_lsc(path: Path) -> SceneBuilder:
    ignored: set[str] = set()
    top = Record(read_json(path), f"{path}, read as an LSC mission")
    top.reading("quadrotors", "world", "agents", "obstacles", ignored=ignored)
    types = Record(top.get("quadrotors"), f"{path}, quadrotors")
    if top.items("obstacles"):
        raise top.error("Its list of obstacles cannot be read. Give fixed ones in a TOML scene.")
    agents, thrusts, aspects, caveats = [], set(), set(), set()
    for index, table in enumerate(top.items("agents")):
        agent = Record(table, f"{path}, agent {index}")
        agent.reading("type", "start", "goal", "size", *_OVERRIDABLE, ignored=ignored)
        name = Record.key_for(agent.get("type")) if "type" in agent else "default"
        if name not in types:
            raise agent.error(unknown("type", name, types.values))
        kind = Record(types.get(name), f"{path}, quadrotors.{name}")
        kind.reading("max_vel", "max_acc", *_OVERRIDABLE, ignored=ignored)
        # Limits are for each axis, and ours is the ball that fits inside them.
        limits = {key: kind.sizes(key, 3) for key in ("max_vel", "max_acc")}
        for key in (key for key, each in limits.items() if min(each) < max(each)):
            caveats.add(f"{key} differs between axes; the least holds in every direction.")
        own = _body(agent, kind, ignored)
        start, goal = agent.vector("start", 3), agent.vector("goal", 3)
        agents.append(Agent(start, goal, own["radius"], speed := min(limits["max_vel"])))
        cruise = as_number((kind.values | agent.values).get("nominal_velocity"))
        if cruise is not None and cruise < speed:
            caveats.add("nominal_velocity is left out: agents may fly at max_vel.")
        thrusts.add(min(limits["max_acc"]))
        aspects.add(own.get("downwash", 1.0))
    builder = builder_of(agents, path, _SETTINGS)
    builder.settings |= {"max_acceleration": min(thrusts), "agent_aspect": max(1.0, *aspects)}
    builder.bounds, builder.bounds_limit_centres = _bounds(top, path, ignored), True
    builder.seconds, builder.caveats = _SECONDS, sorted(caveats)
    builder.note_ignored("keys", ignored)
    if len(thrusts) > 1:
        builder.caveats.append(f"All agents take the least max_acc, {min(thrusts):g}.")
    if len(aspects) > 1 or min(aspects) < 1:
        builder.caveats.append(f"All agents take a downwash of {max(1.0, *aspects):g}.")
    if world := _world_file_near(path):
        builder.without_map = (
            "This mission is flown with no obstacles. LSC keeps them in a world file that the "
            f"mission does not name; there are some in {world.parent}. Give one as --map, or map=."
        )
    return builder


def _body(agent: Record, kind: Record, ignored: set[str]) -> dict[str, float]:
    """The agent's own values over its type's. `size` is LSC's other word for a radius."""
    own = {key: agent.size(key) for key in _BODY if key in agent}
    if "size" in agent and own.setdefault("radius", agent.size("size")) != agent.size("size"):
        ignored.add("size")
    return {key: kind.size(key) for key in _BODY if key in kind or key == "radius"} | own


def _world_file_near(mission: Path) -> Path | None:
    """Beside the mission, or in a folder `world` as LSC's repository has it."""
    above = Path(os.path.abspath(mission)).parents
    for folder, pattern in [(above[0], "*"), *((each / "world", "**/*") for each in above[:5])]:
        with suppress(OSError):
            for file in islice(folder.glob(pattern), _MAX_FILES):
                if _is_world_file(file):
                    return file
    return None


def _is_world_file(path: Path) -> bool:
    """An OctoMap, or a table of boxes with no header."""
    if path.suffix.lower() != ".csv" or not path.is_file():
        return path.suffix.lower() == ".bt"
    with path.open("rb") as file:
        return bool(_ROW_OF_A_BOX.fullmatch(file.readline(1000)))


def _bounds(top: Record, path: Path, ignored: set[str]) -> list[list[float]]:
    if len(top.items("world")) != 1:
        raise top.error("world must be a list of one table, with its dimension.")
    world = Record(top.items("world")[0], f"{path}, world").reading("dimension", ignored=ignored)
    corners = world.vector("dimension", 6)
    low, high = corners[:3], corners[3:]
    if any(a > b for a, b in zip(low, high, strict=True)):
        raise world.error(f"dimension must be the least corner, then the greatest, not {corners}.")
    return [low, high]
