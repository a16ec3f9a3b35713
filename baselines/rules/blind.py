"""`blind`: the best policy that we could find for each task that reads nothing of the others.

It is what a convention alone is worth, such as "swerve to the right". `benchmarks/blind.py`
searches for its values, and trains blind networks to compare.
"""

import functools
import json
from pathlib import Path
from typing import Any

import numpy as np

from baselines.policy import Rule
from swarm_env.errors import InputError
from swarm_env.sensors.layout import Fields
from swarm_env.tasks import shipped_ids, title_of
from swarm_env.tasks.base import Task

VALUES = Path(__file__).parent / "tuned" / "blind.json"
#: Distances to the goal, in agent radii, between which the velocity is interpolated.
KNOTS = np.array([0, 2, 4, 8, 16, 28, 48])


@functools.cache
def _shipped() -> dict[str, Any]:
    return json.loads(VALUES.read_text())["velocities"]


def velocities_for(task: Task, level: str = "default") -> Any:
    """The shipped table of a task and level, or None."""
    names = (f"{each}-{level}" for each in shipped_ids(task))
    return next((_shipped()[name] for name in names if name in _shipped()), None)


class Blind(Rule):
    """Fly at a velocity that depends on the goal's direction and distance alone.

    Args:
        env: The environment to act in.
        velocities: Towards the goal, to its right and above it, at each of KNOTS, as shares of top
            speed, (3, knots). By default, those shipped for the task and level.
    """

    def __init__(self, env: Any, velocities: Any = None) -> None:
        super().__init__(env)
        task = self._batch.task
        velocities = velocities_for(task, self.settings.level) if velocities is None else velocities
        if velocities is None:
            raise InputError(
                f"No blind policy is shipped for {title_of(task)}. Train one with "
                "`swarm-env train` and `--set dropout=1`, and evaluate it with that setting too."
            )
        self._velocities = np.array(velocities, float)
        if self._velocities.shape != (3, len(KNOTS)):
            raise InputError(f"velocities must have the shape (3, {len(KNOTS)}).")

    def wanted_velocity(self, seen: Fields) -> np.ndarray:
        radii = seen.goal_distance / self.settings.agent_radius
        ahead, right, up = (np.interp(radii, KNOTS, each) for each in self._velocities)
        x, y, z = seen.goal_direction.T
        x = x + (radii == 0)  # with no goal, the aim is straight on
        ahead = ahead - up * z
        velocity = ahead * x + right * y, ahead * y - right * x, ahead * z + up
        return self.settings.max_speed * np.stack(velocity, axis=-1)
