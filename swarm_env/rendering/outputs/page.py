"""Recordings as one HTML page that needs no network."""

import base64
import json
from pathlib import Path
from typing import Any

import numpy as np

from swarm_env.rendering import TRAIL
from swarm_env.rendering.drawing import field_of_view, rotors, stage
from swarm_env.rendering.drawing.painter import (
    BUILDING,
    CROWD,
    FAINT_EDGE,
    FLASH,
    Painter,
    grid_of,
    states,
    timeline,
    unbroken,
)
from swarm_env.rendering.drawing.solids import cut_to, ground_below, moved
from swarm_env.rendering.palette import SCENE, rgb


def page(painters: list[Painter]) -> str:
    """The HTML page. Places are relative to the view's middle, as float32 is too coarse far off."""
    moments, length = timeline(painters)
    bounds = max(painters, key=lambda painter: painter.times[-1]).bounds[-1]
    data = {
        "colours": SCENE,
        "solid": rgb("solid"),
        "drone": {"body": rotors.BODY, "lines": rotors.outline().round(3).tolist()},
        "columns": grid_of(len(painters))[0],
        "moments": moments.tolist(),
        "seconds": length,
        "home": vars(painters[0].home),
        "bounds": (bounds - bounds.mean(axis=0)).tolist(),
        "grid": (stage.floor_grid(bounds) - bounds.mean(axis=0)).tolist(),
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
    middle, has_shadows = bounds.mean(axis=0), not (settings.planar or crowded)
    shaded = recording.positions.reshape(-1, 3) if has_shadows else np.empty((0, 3))
    ground = ground_below(shaded, painter.solids, bounds[0, 2])[:, 2] - bounds[0, 2]
    tilts = recording.series["tilts"] if painter.shows_rotors else np.empty((0, 2))
    panel = {
        "name": recording.name,
        "caption": f"{recording.task}, seed {recording.seed}",
        "times": (recording.steps * settings.dt).tolist(),
        "frameAt": painter.frame_at(moments).tolist(),
        "agents": settings.n_agents,
        "radii": _packed(recording.agent_radii, "<f4"),
        "leastRadius": painter.min_radius,
        "aspect": 1 if settings.planar else settings.agent_aspect,
        "flat": settings.planar,
        "solids": _packed(moved(cut_to(painter.solids, bounds), -middle).view(float), "<f4"),
        "outlines": 0.5 * (len(recording.boxes) <= BUILDING),
        "behind": settings.planar or painter.is_building,  # or many faces would hide the agents
        "nearEdges": FAINT_EDGE if painter.is_scene else 1,
        "trail": 2 if crowded else TRAIL,
        "flash": FLASH,
        "shadows": has_shadows,
        "ground": _packed(ground if ground.any() else ground[:0], "<f4"),
        "positions": _packed(recording.positions - middle, "<f4"),
        "headings": _packed(np.rint(127 * recording.headings), "i1"),
        "flags": _packed(flags + 16 * trailing, "u1"),
        "goalCount": n_goals,
        "goalRadius": settings.goal_radius if shared_goal else None,
        "goals": _packed(recording.goals[:, :n_goals] - middle, "<f4"),
        "obstacleRadii": recording.obstacle_radii[0].tolist(),
        "obstacles": _packed(recording.obstacle_positions - middle, "<f4"),
        "walls": (stage.box_edges(bounds, settings, "walled") - middle).tolist(),
        "edges": (stage.box_edges(bounds, settings, "periodic") - middle).tolist(),
        "rotorAxes": _packed(np.rint(127 * rotors.rotor_axes(tilts)), "i1"),
        "focus": focus,
    }
    if focus is not None:
        panel["arcs"] = field_of_view.cone_arcs(settings, focus).tolist()
        panel["axes"] = [
            field_of_view.axes_of(recording, t, focus).round(4).tolist() for t in frames
        ]
        panel["seen"] = [
            field_of_view.seen_offsets(recording, settings, t, focus)[1].tolist() for t in frames
        ]
        rays = (field_of_view.ray_ends(recording, settings, t, focus) for t in frames)
        panel["rays"] = [
            list(zip(ends.tolist(), hits.tolist(), strict=True)) for ends, hits in rays
        ]
    return panel
