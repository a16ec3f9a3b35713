"""What `swarm-env tasks FILE` says of a scene."""

from typing import Any

import numpy as np

from swarm_cli.output import print_table
from swarm_env.kernels.vectors import lengths
from swarm_env.presets import settings_for
from swarm_env.scenes.scene import Scene
from swarm_env.settings import Settings
from swarm_env.tasks import title_of


def describe(scene: Scene, overrides: dict[str, Any]) -> None:
    settings = settings_for(scene, overrides)
    cases, agents, _ = scene.starts.shape
    ways = scene._flight_lengths(settings)
    obstacles = [f"{kind}: {len(each):,}" for kind, each in scene._obstacles.items() if len(each)]
    turns = "; episode e flies case e, so --seed picks the first" * (cases > 1)
    facts = {
        "agents": f"{agents:,}, in {'a plane' if settings.planar else '3D'}",
        "cases": f"{cases:,}{turns}",
        "obstacles": ", ".join(obstacles) or "none",
        **({"map": repr(scene.map)} if scene.map else {}),
        "bounds": _bounds(settings),
        "radius": _span(scene.radii),
        "top speed": _span(scene.max_speeds),
        "way to the goal": _span(ways),
        "time limit": f"{settings.max_cycles * settings.dt:.4g} s",
    }
    print_table(title_of(scene), ("part", "value"), facts.items())
    derived = scene._preset(settings.level, overrides).keys() - scene.given.keys()
    origins = dict.fromkeys(derived | {"max_speed", "reward_weights"}, "derived")
    origins |= dict.fromkeys(("n_agents", "n_obstacles", *scene._told), "file")
    origins |= dict.fromkeys(overrides, "you")
    fields = Settings.model_fields
    rows = [
        (name, _short(value), origins.get(name, "default"), fields[name].description or "")
        for name, value in settings
    ]
    print_table("Settings", ("setting", "value", "from", "meaning"), rows)
    straight = lengths(settings.wrapped((scene.goals - scene.starts) * settings.axes))
    if (blocked := (ways > straight * (1 + 1e-9)).sum()) and settings.guidance == "straight":
        print(
            f"An obstacle blocks the straight line for {blocked:,} of {ways.size:,} starts. With "
            'guidance = "route", or --set guidance=route, agents are shown the way round.'
        )


def _bounds(settings: Settings) -> str:
    sides = []
    for axis, (centre, side) in enumerate(zip(settings.centre, settings.box, strict=True)):
        for kind in ("walled", "periodic"):
            if settings.axes_that_are(kind)[axis]:
                ends = f"{round(centre - side / 2, 9):zg} to {round(centre + side / 2, 9):zg}"
                sides.append(f"{'xyz'[axis]} {ends}" + " (periodic)" * (kind == "periodic"))
    return ", ".join(sides) or "none: open space"


def _span(values: np.ndarray) -> str:
    return " to ".join(dict.fromkeys(f"{each:.3g}" for each in (values.min(), values.max())))


def _short(value: Any) -> str:
    if isinstance(value, dict):
        return "\n".join(f"{name}={_short(each)}" for name, each in value.items())
    if isinstance(value, tuple):
        return ", ".join(map(_short, value[:6])) + ", ..." * (len(value) > 6)
    return f"{value:.6g}" if isinstance(value, float) else str(value)
