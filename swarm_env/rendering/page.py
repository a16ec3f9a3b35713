"""Recordings as one HTML page that needs no network."""

import base64
import json
from pathlib import Path
from typing import Any

import numpy as np

from swarm_env.rendering import TRAIL, sight, stage
from swarm_env.rendering.camera import home_of
from swarm_env.rendering.painter import CROWD, FLASH, Painter, grid_of, states, timeline, unbroken
from swarm_env.rendering.palette import SCENE


def page(painters: list[Painter]) -> str:
    settings, (moments, length) = painters[0].settings, timeline(painters)
    bounds = max(painters, key=lambda painter: painter.times[-1]).bounds[-1]
    data = {
        "colours": SCENE,
        "columns": grid_of(len(painters))[0],
        "moments": moments.tolist(),
        "seconds": length,
        "home": vars(home_of(settings)),
        "bounds": bounds.tolist(),
        "grid": stage.floor_grid(bounds).tolist(),
        "panels": [_panel(painter, bounds, moments) for painter in painters],
    }
    folder = Path(__file__).parent
    template = (folder / "page.html").read_text(encoding="utf-8")
    template = template.replace("/* script */", (folder / "page.js").read_text(encoding="utf-8"))
    # With no "<" left in the data, no name can close its element.
    return template.replace('"data goes here"', json.dumps(data).replace("<", "\\u003c"))


def _packed(array: np.ndarray, dtype: str) -> str:
    return base64.b64encode(array.astype(dtype).tobytes()).decode()


def _panel(painter: Painter, bounds: np.ndarray, moments: np.ndarray) -> dict[str, Any]:
    recording, settings, focus = painter.recording, painter.settings, painter.focus
    frames, crowded = range(len(recording)), settings.n_agents > CROWD
    trailing = np.vstack([0 * recording.alive[:1], unbroken(recording, settings, 0, frames[-1])])
    flags = states(recording, slice(None)) + 4 * recording.alive + 8 * recording.collided
    shared_goal = bool((recording.goals == recording.goals[:, :1]).all())
    n_goals = (
        0 if recording.goal == "none" else 1 if shared_goal else settings.n_agents * (not crowded)
    )
    panel = {
        "name": recording.name,
        "caption": f"{recording.task}, seed {recording.seed}",
        "times": (recording.steps * settings.dt).tolist(),
        "frameAt": painter.frame_at(moments).tolist(),
        "agents": settings.n_agents,
        "radius": settings.agent_radius,
        "trail": 2 if crowded else TRAIL,
        "flash": FLASH,
        "shadows": not (settings.planar or crowded),
        "positions": _packed(recording.positions, "<f4"),
        "headings": _packed(np.rint(127 * recording.headings), "i1"),
        "flags": _packed(flags + 16 * trailing, "u1"),
        "goalCount": n_goals,
        "goalRadius": settings.goal_radius if shared_goal else 0.4 * settings.agent_radius,
        "goals": _packed(recording.goals[:, :n_goals], "<f4"),
        "obstacleRadii": recording.obstacle_radii[0].tolist(),
        "obstacles": _packed(recording.obstacle_positions, "<f4"),
        "walls": stage.box_edges(bounds, settings, "walled").tolist(),
        "edges": stage.box_edges(bounds, settings, "periodic").tolist(),
        "focus": focus,
    }
    if focus is not None:
        panel["arcs"] = sight.cone_arcs(settings).round(4).tolist()
        panel["axes"] = [sight.axes_of(recording, t, focus).round(4).tolist() for t in frames]
        panel["seen"] = [
            sight.seen_offsets(recording, settings, t, focus)[1].tolist() for t in frames
        ]
    return panel
