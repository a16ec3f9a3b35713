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
class Draft:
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


def build(draft: Draft, name: str, over: Mapping[str, Any]) -> Scene:
    if "reference" not in over:
        refuse_code(draft.settings.get("reference"), draft.source)
    if draft.without_map and draft.map is None:
        draft.caveats.append(draft.without_map)
    for caveat in draft.caveats:  # first, as one may explain an error
        warnings.warn(f"{draft.source}: {caveat}", stacklevel=3)
    if draft.map is not None:
        draft.map = _map(draft, {**draft.settings, **over}.get("map_resolution"))
    try:
        return _scene(draft, name, over)
    except AgentError as error:
        line = f", line {draft.lines[error.case][error.agent]}" if draft.lines else ""
        advice = _radius_advice(draft, over) if isinstance(error, NoRoom) else ""
        message = f"{draft.source}{line}: {error}{advice}"
        raise type(error)(message, error.case, error.agent) from None
    except InputError as error:
        raise InputError(f"{draft.source}: {error}") from None


def _map(draft: Draft, resolution: Any) -> Map:
    found = as_map(draft.map, resolution)
    sides = (found.extent[1] - found.extent[0])[:2]
    if draft.map_sides and not np.allclose(sides, draft.map_sides):
        asked, given = (f"{x:g} × {y:g}" for x, y in (draft.map_sides, sides))
        raise InputError(f"{draft.source} is for a map of {asked}, but its map is {given}.")
    return found


def refuse_code(policy: object, source: object) -> None:
    """Scenes are passed around, so opening one must not import what it says."""
    if isinstance(policy, str) and ":" in policy and not policy.endswith(".npz"):
        raise InputError(
            f"{source} names the code {shown(policy)}, which a scene's file may not. "
            "Give it as a setting or an option."
        )


def _scene(draft: Draft, name: str, over: Mapping[str, Any]) -> Scene:
    settings, bounds = _merged(draft.settings, over), draft.bounds
    if draft.bounds_limit_centres:
        radius = sizes_of("agent_radius", settings["agent_radius"], most_axes=2).max()
        bounds = np.add(bounds, [[-radius], [radius]])
    if draft.seconds is not None:
        dt = check(Settings, {"dt": settings["dt"]}).dt
        settings.setdefault("max_cycles", math.ceil(draft.seconds / dt - 1e-9))
    arguments = {**draft.shapes, "map": draft.map, "bounds": bounds, "name": name, **settings}
    scene = Scene(draft.starts, draft.goals, **arguments)
    scene._training_options = draft.training
    return scene


def _merged(own: Mapping[str, Any], over: Mapping[str, Any]) -> dict[str, Any]:
    """As on a finished scene, one radius or speed sets the greatest; the rest keep their share."""
    merged = {**own, **over}
    for name in {"agent_radius", "max_speed"} & own.keys() & over.keys():
        new = sizes_of(name, over[name], most_axes=2)
        if new.ndim == 0 and isinstance(own[name], list | np.ndarray):
            old = sizes_of(name, own[name], most_axes=2)
            merged[name] = old if new == old.max() else old / old.max() * new
    tables: list[Any] = [each.get("reward_weights") for each in (own, over)]
    if all(isinstance(each, Mapping) for each in tables):
        merged["reward_weights"] = {**tables[0], **tables[1]}
    return merged


def _radius_advice(draft: Draft, over: Mapping[str, Any]) -> str:
    """Given only if the radius is our guess, and a smaller one does help."""
    if "agent_radius" in {**draft.settings, **over}:
        return ""
    for radius in _SMALLER_RADII:
        with suppress(InputError):
            _scene(draft, "trial", {**over, "agent_radius": radius})
            return (
                f" The file gives no radius, so it is {DEFAULT_RADIUS}. A smaller one fits: "
                f"--set agent_radius={radius}, or load_scene(path, agent_radius={radius})."
            )
    return ""
