"""How a policy is trained, with defaults that work for each task."""

from collections.abc import Mapping
from typing import Any, Literal

from pydantic import Field

from swarm_env.support.checked import Checked, NonNegative, Positive, check


class Recipe(Checked):
    method: Literal["ppo", "gradient"] = Field("ppo", description="How to learn")
    steps: int = Field(8_000_000, ge=1, description="Agent-steps of training")
    checkpoint_steps: int = Field(500_000, ge=1, description="Agent-steps between checkpoints")
    warm_start: str | None = Field(
        "orca", description="Weights to fine-tune, or a rule to imitate first"
    )
    warm_start_steps: int = Field(400_000, ge=1, description="Agent-steps of imitation")
    imitation_weight: NonNegative = Field(
        0.0, description="First weight of the `imitation` reward, which falls to 0 by half time"
    )
    collision_factor: NonNegative = Field(2.0, description="Multiplies the `collision` weight")
    goal_factor: Positive = Field(
        1.0, description="Multiplies `goal_radius`; below 1, early arrivals make room for others"
    )
    unjam: float = Field(
        0.0, ge=0, le=6, description="Radians by which the goal's pull turns right in a jam"
    )
    slots: int = Field(384, ge=2, description="Agents that fly at once, rounded to whole worlds")
    rollout_steps: int = Field(120, ge=2, description="Steps between updates")
    batch_size: int = Field(1536, ge=2, description="Samples in a gradient step")
    epochs: int = Field(2, ge=1, description="Passes over a rollout")
    learning_rate: float = Field(1.5e-3, gt=0, le=1, description="At first; it falls to 0")
    gamma: float = Field(0.98, ge=0, le=1, description="Discount")
    gae_lambda: float = Field(0.9, ge=0, le=1, description="λ of the advantage estimate")
    log_std: float = Field(-1.0, ge=-10, le=2, description="First log of the exploration noise")
    width: int = Field(48, ge=3, le=4096, description="Of the slot network")
    torch_threads: int = Field(
        1, ge=1, le=256, description="Layers this small gain little from more"
    )


_BY_TASK: dict[str, dict[str, Any]] = {
    "crossing": {"warm_start": None},
    "corridor": {"warm_start": "boids"},
    "gathering": {"warm_start": "mcma", "goal_factor": 0.7, "log_std": -2.5},
}


#: Options that the gradient method has no use for.
PPO_ONLY = (
    *("imitation_weight", "collision_factor", "rollout_steps", "epochs"),
    *("gamma", "gae_lambda", "torch_threads"),
)
_GRADIENT = {
    "steps": 10_000_000,
    "checkpoint_steps": 2_000_000,
    "warm_start": None,
    "slots": 256,
    "batch_size": 512,
    "learning_rate": 8e-3,
    "log_std": -1.2,
}
_GRADIENT_BY_TASK: dict[str, dict[str, Any]] = {"crossing": {"steps": 6_000_000}}
_PILOT = {
    "method": "gradient",
    "warm_start": "pilot-v1",
    "steps": 375_000_000,
    "checkpoint_steps": 40_000_000,
    "unjam": 2.0,
    "width": 64,
    "batch_size": 1024,
    "learning_rate": 2e-3,
}
# With the usual rate and noise, it forgets for long how to clear or pack a dense crowd.
_PILOT_FROM_WEIGHTS = {"steps": 120_000_000, "learning_rate": 6e-4, "log_std": -3.2}
# Weights that can fly already want small steps and little noise.
_FROM_WEIGHTS: dict[str, dict[str, Any]] = {
    "ppo": {"learning_rate": 3e-4, "log_std": -2.0},
    "gradient": {"learning_rate": 2e-3, "log_std": -2.3, "batch_size": 1024},
}


def recipe_for(task: str, given: Mapping[str, Any], from_weights: bool = False) -> Recipe:
    if task == "pilot":
        given = {**_PILOT, **(_PILOT_FROM_WEIGHTS if from_weights else {}), **given}
    is_gradient = given.get("method") == "gradient"
    by_task = (_GRADIENT_BY_TASK if is_gradient else _BY_TASK).get(task, {})
    defaults = _GRADIENT | by_task if is_gradient else by_task
    gentle = _FROM_WEIGHTS["gradient" if is_gradient else "ppo"] if from_weights else {}
    return check(Recipe, {**defaults, **gentle, **given}, "training option")
