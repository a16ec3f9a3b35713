"""The JSON missions of LSC (Park et al.)."""

import warnings
from pathlib import Path

from swarm_env.errors import unknown
from swarm_env.scenes.readers.cases import Agent, draft_of
from swarm_env.scenes.readers.draft import Draft
from swarm_env.scenes.readers.records import Record
from swarm_env.support.text import read_json

_SETTINGS = {"goal_radius": 0.1, "dt": 0.1, "vision_half_angle": 180.0}
_SECONDS = 60.0


def read_lsc(path: Path) -> Draft:
    top = Record(read_json(path), f"{path}, read as an LSC mission")
    top.without_typos("quadrotors", "world", "agents", "obstacles")
    types = Record(top.get("quadrotors"), f"{path}, quadrotors")
    if top.items("obstacles"):
        raise top.error("Its list of obstacles cannot be read. Give fixed ones in a TOML scene.")
    agents, thrusts, aspects = [], set(), set()
    for index, table in enumerate(top.items("agents")):
        agent = Record(table, f"{path}, agent {index}").without_typos("type", "start", "goal")
        name = Record.key_for(agent.get("type")) if "type" in agent else "default"
        if name not in types:
            raise agent.error(unknown("type", name, types.values))
        kind = Record(types.get(name), f"{path}, quadrotors.{name}")
        kind.without_typos("max_vel", "max_acc", "radius", "downwash")
        # Limits are for each axis, and ours is the ball that fits inside them.
        speed, thrust = (min(kind.sizes(key, 3)) for key in ("max_vel", "max_acc"))
        start, goal = agent.vector("start", 3), agent.vector("goal", 3)
        agents.append(Agent(start, goal, kind.size("radius"), speed))
        thrusts.add(thrust)
        aspects.add(kind.size("downwash") if "downwash" in kind else 1.0)
    draft = draft_of(agents, path, _SETTINGS)
    draft.settings |= {"max_acceleration": min(thrusts), "agent_aspect": max(1.0, *aspects)}
    draft.bounds, draft.bounds_limit_centres, draft.seconds = _bounds(top, path), True, _SECONDS
    if len(thrusts) > 1 or len(aspects) > 1:
        warnings.warn(
            f"{path}: All agents take the least max_acc and the greatest downwash.", stacklevel=3
        )
    return draft


def _bounds(top: Record, path: Path) -> list[list[float]]:
    if len(top.items("world")) != 1:
        raise top.error("world must be a list of one table, with its dimension.")
    world = Record(top.items("world")[0], f"{path}, world").without_typos("dimension")
    corners = world.vector("dimension", 6)
    low, high = corners[:3], corners[3:]
    if any(a > b for a, b in zip(low, high, strict=True)):
        raise world.error(f"dimension must be the least corner, then the greatest, not {corners}.")
    return [low, high]
