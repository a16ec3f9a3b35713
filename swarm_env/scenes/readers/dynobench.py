"""The YAML of dynobench and db-CBS."""

from pathlib import Path
from typing import Any

from swarm_env.errors import InputError, shown, unknown
from swarm_env.scenes.readers.builder import SceneBuilder
from swarm_env.scenes.readers.cases import Agent, builder_of
from swarm_env.support.records import Record

# The radii of the robots that are point masses there too.
_INTEGRATORS = {
    "double_integrator_0": 0.15,
    "integrator2_2d_v0": 0.1,
    "integrator2_3d_v0": 0.1,
    "integrator2_3d_large_v0": 0.15,
}
_OTHER_RADIUS = 0.1
# The STL is the same obstacle, for drawing.
_OBSTACLE_KEYS = "type", "center", "size", "octomap_file", "octomap_stl"
# Their limits are for each axis; ours fit inside.
_SETTINGS = {"max_speed": 0.5, "max_acceleration": 2.0, "dt": 0.1, "vision_half_angle": 180.0}


def read_dynobench(path: Path) -> SceneBuilder:
    from swarm_env.support.safe_yaml import read_yaml  # PyYAML is slow to import

    ignored: set[str] = set()

    def record(table: Any, *keys: str) -> Record:
        line = getattr(table, "line", None)
        place = f"{path}, line {line}" if line else path
        return Record(table, place, {"centre": "center"}).reading(*keys, ignored=ignored)

    top = record(read_yaml(path), "environment", "robots")
    if "environment" not in top and isinstance(top.values.get("robots"), dict):
        raise InputError(
            f"{path} lists Crazyswarm2's drones, but no goals and no room. Write a scene's TOML "
            f'file with starts = "{path.name}", goals and bounds.'
        )
    top.place = f"{path}, read as a dynobench scene"
    world = record(top.get("environment"), "min", "max", "obstacles")
    low = world.vector("min", 2, 3)
    axes, high = len(low), world.vector("max", len(low))
    if any(a > b for a, b in zip(low, high, strict=True)):
        raise world.error(f"min must be below max, but they are {low} and {high}.")
    obstacles = [record(each, *_OBSTACLE_KEYS) for each in world.items("obstacles")]
    shapes = _shapes(obstacles, axes)
    agents, others, moving = [], set(), False
    for table in top.items("robots"):
        robot = record(table, "type", "start", "goal")
        start, goal = (_state(robot, key, axes) for key in ("start", "goal"))
        kind = robot.word("type")
        radius = _INTEGRATORS.get(kind, _OTHER_RADIUS)
        agents.append(Agent(start[:axes], goal[:axes], radius, line=table.line))
        if kind in _INTEGRATORS:
            moving |= any(start[axes:]) or any(goal[axes:])
        else:
            others.add(kind)
    builder = builder_of(agents, path, _SETTINGS)
    builder.shapes, builder.bounds, builder.bounds_limit_centres = shapes, [low, high], True
    builder.map = _octomap([each for each in obstacles if each.word("type") == "octomap"], path)
    builder.note_ignored("keys", ignored)
    if others:
        builder.caveats.append(
            f"Robots of type {', '.join(map(shown, sorted(others)[:5]))} fly here as point masses, "
            f"not with their own size and limits: by default with radius {_OTHER_RADIUS} and speed "
            f"{_SETTINGS['max_speed']}. Only the first {axes} numbers of a state are read."
        )
    if moving:
        builder.caveats.append(
            "The velocity in a start or goal is left out: robots start at rest, and may arrive at "
            "any speed."
        )
    return builder


def _state(robot: Record, key: str, axes: int) -> list[float]:
    state = robot.vector(key)
    # A position and a velocity of other axes than the world's would be cut in the wrong place.
    lengths = (axes, 2 * axes) if robot.word("type") in _INTEGRATORS else range(axes, 1000)
    if len(state) not in lengths:
        raise robot.error(f"{key} has {len(state)} numbers, which is no state in {axes}D.")
    return state


def _shapes(obstacles: list[Record], axes: int) -> dict[str, list[Any]]:
    shapes: dict[str, list[Any]] = {"boxes": [], "spheres": []}
    for each in obstacles:
        kind = each.word("type")
        if kind == "box":
            shapes["boxes"].append((each.vector("center", axes), each.sizes("size", axes)))
        elif kind == "sphere":
            is_list = isinstance(each.get("size"), list)
            radius = each.sizes("size", 1)[0] if is_list else each.size("size")
            shapes["spheres"].append((each.vector("center", axes), radius))
        elif kind != "octomap":
            raise each.error(unknown("shape", kind, ["box", "sphere", "octomap"]))
    return shapes


def _octomap(obstacles: list[Record], path: Path) -> Path | None:
    if not obstacles:
        return None
    if len(obstacles) > 1:
        raise obstacles[1].error("A scene has one octomap at most.")
    if obstacles[0].items("center") and any(obstacles[0].vector("center")):
        raise obstacles[0].error("An octomap has its own coordinates, so its center must be empty.")
    return path.parent / str(obstacles[0].get("octomap_file"))
