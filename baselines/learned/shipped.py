"""The trained weights that come with the package."""

from pathlib import Path

from swarm_env.tasks import task_id
from swarm_env.tasks.base import Task

WEIGHTS = Path(__file__).parent / "weights"


def weights_for(task: Task) -> Path:
    return WEIGHTS / f"{task_id(task)}.npz"
