"""The policy's flight, which the trajectories are fitted to."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from baselines.catalogue import PolicyLike, prepare
from baselines.evaluation.episodes import batch_for
from baselines.evaluation.stale_worlds import refusing_stale_worlds
from swarm_env.batch import BatchEnv
from swarm_env.errors import InputError
from swarm_env.kernels.vectors import lengths
from swarm_env.policies import tell_of_restart
from swarm_env.scenes.scene import Scene
from swarm_env.settings import Settings

# A plan is made on a point mass that knows the true state. The drone's controller does the rest.
_IDEAL = (
    *("vehicle", "on_collision", "noise", "wind"),
    *("occlusion", "position_noise", "velocity_noise", "dropout", "delay", "estimator"),
)
# A scene derives these from its radii, and they must not grow with them.
_KEPT = "dt", "max_acceleration", "goal_radius", "max_cycles"


def settings_to_fly(scene: Scene, overrides: Mapping[str, Any]) -> dict[str, Any]:
    ideal = {name: Settings.model_fields[name].default for name in _IDEAL}
    has_obstacles = any(map(len, scene._obstacles.values()))
    guided = {"guidance": "plan"} if has_obstacles and "guidance" not in scene.given else {}
    return {**ideal, **guided, "shield": True, **overrides}


def grown(
    policy: PolicyLike, true: BatchEnv, settings: Mapping[str, Any], by: float
) -> BatchEnv | None:
    """The same world with larger drones, or None if they do not fit in it."""
    kept = {name: getattr(true.settings, name) for name in _KEPT}
    radii = true.agent_radii[0] + by
    sizes = {"agent_radius": radii.max(), "radius_shares": (radii / radii.max()).tolist()}
    try:
        return batch_for([policy], true.task, {**settings, **kept, **sizes})
    except InputError:
        return None


def fly(policy: PolicyLike, batch: BatchEnv, seed: int, **options: Any) -> np.ndarray:
    """Positions (steps, drones, 3), until all are at their goals at once, or time runs out."""
    observations = batch.reset(seed)[0]
    made, flown = prepare(policy, batch, **options)(batch), [batch.positions[0].copy()]
    with refusing_stale_worlds(made, batch):
        tell_of_restart(made, batch, np.ones(1, bool))
        for _ in range(batch.settings.max_cycles):
            if lengths(batch.goals[0] - flown[-1]).max() <= batch.settings.goal_radius:
                break
            observations = batch.step(made(observations))[0]
            flown.append(batch.positions[0].copy())
    return np.array(flown)
