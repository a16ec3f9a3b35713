"""The tuned values that come with the package."""

import functools
import json
from pathlib import Path
from typing import Any

from swarm_env.batch import BatchEnv
from swarm_env.tasks import task_id

TUNED = Path(__file__).parent / "tuned"

# A task of the user's own borrows the values of the task with the same kind of goal.
_LIKE = {"fixed": "crossing-v0", "waypoints": "traffic-v0", "centroid": "gathering-v0"}


@functools.cache
def _results(task: str, level: str) -> dict[str, Any]:
    path = TUNED / f"{task}-{level}.json"
    return json.loads(path.read_text())["rules"] if path.exists() else {}


def tuned_parameters(rule: str, batch: BatchEnv) -> dict[str, Any]:
    without_goal = "corridor-v0" if batch.settings.axes_that_are("walled").any() else "flocking-v0"
    like, level = _LIKE.get(batch.task.goal, without_goal), batch.settings.level
    results = _results(task_id(batch.task), level) or _results(like, level)
    return dict(results[rule]) if results else {}
