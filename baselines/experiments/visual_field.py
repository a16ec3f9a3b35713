"""The phases of Bastien and Romanczuk's rule, over the gains of its acceleration and its turn."""

from typing import Any

from baselines.experiments.claims import Bench, Claim, Experiment
from baselines.sweeps.figure import heat_map_on
from baselines.sweeps.grid import sweep

#: Ten agents on a torus, in the units of Mezey et al. (2024), who see by a retina of 320 pixels.
WORLD: dict[str, Any] = {"n_agents": 10, "agent_radius": 5.5, "size": 900, "dt": 1, "max_speed": 4}
WORLD |= {"observation": "retina", "image_size": (1, 320), "vision_half_angle": 180}
WORLD |= {"vision_range": 700, "max_acceleration": 0.4, "parameters": {"cruise": 0.25}}
_GAINS = [0.0, 0.1, 0.3, 1.0, 3.0]


def _phases(bench: Bench) -> list[Claim]:
    over, steps = {"alpha": _GAINS, "beta": _GAINS}, bench.runs(3000, 20_000)
    rows = sweep("visual_field", over=over, episodes=4, max_cycles=steps, **WORLD).rows
    with bench.figure("visual-field", 3, 2.9) as panels:
        for axes, metric in zip(
            panels, ("polarisation", "milling", "nearest_neighbour"), strict=True
        ):
            heat_map_on(axes, over, rows, metric)
    blind, claims = rows[0], []
    for phase, metric, is_least in (
        ("agents that sense no heading align", "polarisation", False),
        ("they mill", "milling", False),
        ("they swarm", "nearest_neighbour", True),
    ):
        best = (min if is_least else max)(rows, key=lambda row: row[metric])
        ratio = best[metric] / blind[metric]
        measured = (
            f"{metric} {best[metric]:.2f} at α₀ = {best['alpha']}, β₀ = {best['beta']}; "
            f"{blind[metric]:.2f} with no vision"
        )
        claims.append(Claim("phases", phase, measured, ratio < 0.5 if is_least else ratio > 2))
    return claims


EXPERIMENTS: list[Experiment] = [_phases]
