"""What a reader found in a file, and how it becomes a Scene whose errors name their line."""

import math
import warnings
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from swarm_env.errors import InputError, shown
from swarm_env.maps.map import Map
from swarm_env.presets import sizes_of
from swarm_env.scenes.checks import AgentError, NoRoom
from swarm_env.scenes.description import DEFAULT_RADIUS
from swarm_env.scenes.mapping import as_map
from swarm_env.scenes.scene import Scene
from swarm_env.settings import Settings
from swarm_env.support.checked import check

_SMALLER_RADII = 0.05, 0.005


@dataclass
class SceneBuilder:
    source: object
    starts: Any
    goals: Any
    settings: dict[str, Any]
    #: `boxes`, `cylinders` and `spheres`, as Scene takes them.
    shapes: dict[str, list[Any]] = field(default_factory=dict)
    #: As Scene takes it, and the width and height that it must have.
    map: Any = None
    map_sides: tuple[float, float] | None = None
    #: A caveat that holds unless the user gives a map.
    without_map: str | None = None
    bounds: Any = None
    #: Whether the bounds limit centres, so that the walls stand one radius further out.
    bounds_limit_centres: bool = False
    #: A time limit that holds at any `dt`.
    seconds: float | None = None
    #: Of each agent in each case, where they are known.
    lines: Sequence[Sequence[int]] = ()
    name: str | None = None
    training: dict[str, Any] = field(default_factory=dict)
    #: A sentence for each thing in the file that is left out, or is not taken as written.
    caveats: list[str] = field(default_factory=list)

    def note_ignored(self, kind: str, names: Collection[str]) -> None:
        if names:
            self.caveats.append(f"Ignoring the {kind} {shown(sorted(names))}.")


def build(builder: SceneBuilder, name: str, over: Mapping[str, Any]) -> Scene:
    if "reference" not in over:
        refuse_code(builder.settings.get("reference"), builder.source)
    if builder.without_map and builder.map is None:
        builder.caveats.append(builder.without_map)
    for caveat in builder.caveats:  # first, as one may explain an error
        warnings.warn(f"{builder.source}: {caveat}", stacklevel=3)
    if builder.map is not None:
        builder.map = _map(builder, {**builder.settings, **over}.get("map_resolution"))
    try:
        return _scene(builder, name, over)
    except AgentError as error:
        line = f", line {builder.lines[error.case][error.agent]}" if builder.lines else ""
        advice = _radius_advice(builder, over) if isinstance(error, NoRoom) else ""
        message = f"{builder.source}{line}: {error}{advice}"
        raise type(error)(message, error.case, error.agent) from None
    except InputError as error:
        raise InputError(f"{builder.source}: {error}") from None


def _map(builder: SceneBuilder, resolution: Any) -> Map:
    found = as_map(builder.map, resolution)
    sides = (found.extent[1] - found.extent[0])[:2]
    if builder.map_sides and not np.allclose(sides, builder.map_sides):
        expected, given = (f"{x:g} × {y:g}" for x, y in (builder.map_sides, sides))
        raise InputError(f"{builder.source} is for a map of {expected}, but its map is {given}.")
    return found


def refuse_code(policy: object, source: object) -> None:
    """Refuse a policy that names code, since opening a scene must not import anything."""
    if isinstance(policy, str) and ":" in policy and not policy.endswith(".npz"):
        raise InputError(
            f"{source} names the code {shown(policy)}, which a scene's file may not. "
            "Give it as a setting or an option."
        )


def _scene(builder: SceneBuilder, name: str, over: Mapping[str, Any]) -> Scene:
    settings, bounds = _merged(builder.settings, over), builder.bounds
    if builder.bounds_limit_centres:
        radius = sizes_of("agent_radius", settings["agent_radius"], max_axes=2).max()
        bounds = np.add(bounds, [[-radius], [radius]])
    if builder.seconds is not None:
        dt = check(Settings, {"dt": settings["dt"]}).dt
        settings.setdefault("max_cycles", math.ceil(builder.seconds / dt - 1e-9))
    arguments = {**builder.shapes, "map": builder.map, "bounds": bounds, "name": name, **settings}
    scene = Scene(builder.starts, builder.goals, **arguments)
    scene._training_options = builder.training
    return scene


def _merged(own: Mapping[str, Any], over: Mapping[str, Any]) -> dict[str, Any]:
    """A file's settings under the user's. One radius or speed sets the greatest of a list."""
    merged = {**own, **over}
    for name in {"agent_radius", "max_speed"} & own.keys() & over.keys():
        new = sizes_of(name, over[name], max_axes=2)
        if new.ndim == 0 and isinstance(own[name], list | np.ndarray):
            old = sizes_of(name, own[name], max_axes=2)
            merged[name] = old if new == old.max() else old / old.max() * new
    tables: list[Any] = [each.get("reward_weights") for each in (own, over)]
    if all(isinstance(each, Mapping) for each in tables):
        merged["reward_weights"] = {**tables[0], **tables[1]}
    return merged


def _radius_advice(builder: SceneBuilder, over: Mapping[str, Any]) -> str:
    """Advice on a smaller radius, if the radius is our guess and a smaller one does help."""
    if "agent_radius" in {**builder.settings, **over}:
        return ""
    for radius in _SMALLER_RADII:
        with suppress(InputError):
            _scene(builder, "trial", {**over, "agent_radius": radius})
            return (
                f" The file gives no radius, so it is {DEFAULT_RADIUS}. A smaller one fits: "
                f"--set agent_radius={radius}, or load_scene(path, agent_radius={radius})."
            )
    return ""
