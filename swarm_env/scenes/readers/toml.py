"""Our own format: settings as in a config file, with agents and obstacles beside them."""

import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from swarm_env.errors import InputError, shown, unknown
from swarm_env.maps.map import Map, map_of
from swarm_env.scenes.crazyflies import in_order, read_crazyflies
from swarm_env.scenes.readers.builder import SceneBuilder
from swarm_env.scenes.readers.cases import Agent, builder_of
from swarm_env.scenes.saving import MAX_BYTES, VERSIONS
from swarm_env.settings import Settings
from swarm_env.shapes import OBSTACLES
from swarm_env.shapes.tables import as_table
from swarm_env.support.checked import as_typed
from swarm_env.support.files import with_anchored
from swarm_env.support.records import Record, as_number, look_alike
from swarm_env.support.text import parse_toml, plain_spaces, read_text

_SHAPES = {name: ("centre", *shape.sizes) for name, shape in OBSTACLES.items()}
_OF_DRONES = "names", "takeoff_height"
_KEYS = (
    *("version", "name", "agents", "starts", "goals", "bounds", "map", "training"),
    *_OF_DRONES,
    *_SHAPES,
)
_SPELLINGS = {"center": "centre"}
_HEADING = re.compile(r"""\s*\[\[\s*["']?(\w+)""")

Lines = dict[str, list[int]]


def read_toml(path: Path) -> SceneBuilder:
    text, lines = read_text(path, MAX_BYTES), Lines()
    table = parse_toml(text, path)
    for number, line in enumerate(plain_spaces(text).split("\n"), start=1):
        if heading := _HEADING.match(line):
            lines.setdefault(heading[1].lower(), []).append(number)
    builder = from_table(table, path, lines, path.parent)
    # Weights that are not in the current folder are looked for beside the file.
    builder.settings = with_anchored(builder.settings, "reference", [path.parent])
    builder.training = with_anchored(builder.training, "warm_start", [path.parent])
    if isinstance(builder.map, str):
        builder.map = path.parent / builder.map
    return builder


def from_table(
    table: dict[str, Any], source: object, lines: Lines | None = None, folder: Path = Path()
) -> SceneBuilder:
    top, lines = Record(table, source, _SPELLINGS), lines or {}
    settings = _settings(top, lines) | {key: top.get(key) for key in _OF_DRONES if key in top}
    if "agents" in top and ("starts" in top or "goals" in top):
        raise top.error("Give [[agents]], or starts and goals, but not both.")
    if "agents" in top:
        builder = builder_of(_agents(top, lines), source, settings)
    elif "starts" in top or "goals" in top:
        builder = _listed(top, settings, folder)
    else:
        raise top.error(
            "A scene needs [[agents]], or starts and goals, above any other table. "
            "A file of settings alone goes after --config."
        )
    axes = (2, 3) if settings.get("planar") is True else (len(_first_point(builder.starts)),)
    for kind in _SHAPES:
        builder.shapes[kind] = [_shape(kind, each, axes) for each, _ in _tables(top, kind, lines)]
    if "bounds" in top:
        builder.bounds = _bounds(top, axes)
    builder.map = top.values.get("map")
    if isinstance(builder.map, dict):
        builder.map = _saved_map(Record(builder.map, f"{source}, [map]"))
    if "training" in top:
        builder.training = Record(top.get("training"), f"{source}, [training]").values
    builder.caveats += (
        _overruled(settings, builder) + _flattened(builder) + misplaced_in(builder.training)
    )
    builder.name = str(top.get("name")) if "name" in top else None
    return builder


def _listed(top: Record, settings: dict[str, Any], folder: Path) -> SceneBuilder:
    """Read `starts`, which may name a crazyflies.yaml, and `goals`, which may go by name."""
    disabled: list[str] = []
    if isinstance(file := top.get("starts"), str):
        top.values["starts"], defaults, disabled = read_crazyflies(folder / file)
        settings = defaults | settings
    starts = _points(top, "starts")
    if isinstance(goals := top.get("goals"), dict):
        for key in goals:
            if key in Settings.model_fields or key in _KEYS:
                raise top.error(f"{key} belongs above the file's first table, not in [goals].")
        points = {
            name: Record({"goal": point}, f"{top.place}, {name}").vector("goal", 2, 3)
            for name, point in goals.items()
        }
        try:
            top.values["goals"] = in_order(points, settings.get("names"), disabled)
        except InputError as error:
            raise top.error(error) from None
    return SceneBuilder(top.place, starts, _points(top, "goals"), settings)


def _saved_map(table: Record) -> Map:
    if "boxes" not in table:
        raise table.error('Write map = "office.bt", above the first table.')
    table.only("planar", "walled", "resolution", "extent", "boxes")
    planar, walled, rows = table.get("planar"), table.get("walled"), table.items("boxes")
    try:
        if not (isinstance(planar, bool) and isinstance(walled, bool)):
            raise TypeError
        extent = np.array(table.get("extent"), float).reshape(2, 3)
        boxes = as_table("boxes", np.array(rows, float).reshape(len(rows), 2, 3))
    except (TypeError, ValueError):
        raise table.error(
            "planar and walled are true or false, extent is two corners, and each of boxes is a "
            "centre and then sides above 0, in six numbers."
        ) from None
    resolution = table.size("resolution") if "resolution" in table else None
    return map_of(boxes, table.place, extent, planar, walled, resolution)


def misplaced_in(training: Iterable[str]) -> list[str]:
    """A line that is added at a file's end lands in [training], which only `train` reads."""
    keys = [key for key in training if key in Settings.model_fields or key in _KEYS]
    return [f"{key} is ignored in [training]; it belongs above the first table." for key in keys]


def _overruled(typed: dict[str, Any], builder: SceneBuilder) -> list[str]:
    """Warnings for a file that gives the agents' radii or speeds in two ways."""
    caveats = []
    for name, shares in (("agent_radius", "radius_shares"), ("max_speed", "speed_shares")):
        taken = builder.settings.get(name)
        if isinstance(typed.get(name), list) and taken is not typed[name]:
            caveats.append(f"The agents' own values replace the list {name}.")
        if isinstance(taken, list) and typed.get(shares) is not None:
            caveats.append(f"{shares} replaces each agent's own {name}.")
    return caveats


def _flattened(builder: SceneBuilder) -> list[str]:
    """What lies at different heights in the file, but in one plane in the scene."""
    places = (
        [builder.goals]
        if builder.settings.get("takeoff_height")
        else [builder.starts, builder.goals]
    )
    heights = {point[2] for point in _each_point(places) if point[2:]}
    if heights and builder.settings.get("planar") is not True:
        return []
    if len(heights) > 1:
        return ["The scene is planar, so the heights of its starts and goals are left out."]
    level = max(heights, default=None)
    for kind, shapes in builder.shapes.items():
        for centre, *sizes in shapes:
            tall = np.ravel(sizes[-1])[-1] * (2 if kind == "spheres" else 1)
            if level is not None and centre[2:] and abs(centre[2] - level) > tall / 2:
                return [f"The scene is planar, so {kind} above or below the agents block them too."]
    return []


def _each_point(points: list[Any]) -> Iterator[list[float]]:
    if points and isinstance(points[0], list):
        for each in points:
            yield from _each_point(each)
    else:
        yield points


def _settings(top: Record, lines: Lines) -> dict[str, Any]:
    version = top.values.get("version", 1)
    if as_number(version) not in VERSIONS:
        raise top.error(f"It has version = {shown(version)}; this swarm-env reads 1 to 3.")
    valid = [*_KEYS, *Settings.model_fields]
    for key in top.values:
        if key in lines and key not in valid and not look_alike(key, ["agents"]):
            raise InputError(f"{top.place}, line {lines[key][0]}: {unknown('shape', key, _SHAPES)}")
    top.only(*valid)
    try:
        return as_typed(Settings, {k: v for k, v in top.values.items() if k not in _KEYS})
    except InputError as error:
        raise top.error(error) from None


def _tables(top: Record, kind: str, lines: Lines) -> Iterator[tuple[Record, int | None]]:
    if isinstance(top.values.get(kind), dict):
        raise top.error(f"Write [[{kind}]], in double brackets, above each one.")
    tables, numbers = top.items(kind), lines.get(kind, [])
    spellings = _SPELLINGS | ({"size": "sides"} if kind == "boxes" else {})
    if kind == "agents":
        spellings = {"agent_radius": "radius", "max_speed": "speed"}
    keys = "name", *_SHAPES.get(kind, ("start", "goal", "radius", "speed", "case"))
    for index, table in enumerate(tables):
        line = numbers[index] if len(numbers) == len(tables) else None
        place = f"line {line}" if line else f"{kind}[{index}]"
        record = Record(table, f"{top.place}, {place}", spellings)
        # TOML takes a setting that is typed below a table as a part of that table.
        for key in (*record.values, *table):
            misplaced = key in Settings.model_fields or key in _KEYS
            if misplaced and key not in (*keys, "size"):
                own = f" One agent's own is {spellings[key]}." if key in spellings else ""
                raise record.error(f"{key} belongs above the file's first table.{own}")
        yield record.only(*keys), line


def _agents(top: Record, lines: Lines) -> list[Agent]:
    agents: list[Agent] = []
    for each, line in _tables(top, "agents", lines):
        start = each.vector("start", *([len(agents[0].start)] if agents else [2, 3]))
        radius, speed = (each.size(key) if key in each else None for key in ("radius", "speed"))
        goal, case = each.vector("goal", len(start)), each.values.get("case")
        agents.append(Agent(start, goal, radius, speed, case, line))
    return agents


def _first_point(points: Any) -> list[Any]:
    return next(_each_point(points))


def _points(top: Record, key: str) -> Any:
    """Lists of any depth, in which the one that is out of step is named."""
    points = top.items(key) or top.get(key)
    axes = len(_first_point(points))

    def checked(value: Any, like: Any, name: str) -> Any:
        if not (like and isinstance(like[0], list)):
            lengths = [axes] if axes in (2, 3) else [2, 3]
            return Record({name: value}, top.place).vector(name, *lengths)
        if not isinstance(value, list) or len(value) != len(like):
            raise top.error(f"All cases need as many agents, but {name} has not {len(like)}.")
        return [checked(each, like[0], f"{name}[{i}]") for i, each in enumerate(value)]

    return checked(points, points, key)


def _shape(kind: str, shape: Record, axes: tuple[int, ...]) -> tuple[Any, ...]:
    axes = (2, 3) if axes == (2,) else axes  # in a plane, z is ignored
    centre = shape.vector("centre", *axes)
    if len(centre) == 2 and "height" not in shape:
        shape.values["height"] = 1.0
    sizes = OBSTACLES[kind].sizes.items()
    return centre, *(shape.sizes(key, *axes) if n > 1 else shape.size(key) for key, n in sizes)


def _bounds(top: Record, axes: tuple[int, ...]) -> list[list[float]]:
    if "size" in top or "centre" in top:
        raise top.error("Give bounds, or size and centre, but not both.")
    corners = top.get("bounds")
    if isinstance(corners, list) and len(corners) == 2:
        corners = dict(zip(("min", "max"), corners, strict=True))
    if not isinstance(corners, dict):
        raise top.error("Write bounds = [[x, y, z], [x, y, z]], the least and the greatest corner.")
    record = Record(corners, f"{top.place}, bounds").only("min", "max")
    low = record.vector("min", *{*axes, 3})
    return [low, record.vector("max", len(low))]
