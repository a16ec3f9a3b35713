"""The trained weights that come with the package."""

from pathlib import Path

from swarm_env.tasks import task_id
from swarm_env.tasks.base import Task

WEIGHTS = Path(__file__).parent / "weights"
PILOT = WEIGHTS / "v1" / "pilot.npz"
#: A version holds only the weights that it changed.
VERSIONS = range(2)


def weights_for(task: Task, level: str = "dense", version: int = VERSIONS[-1]) -> Path:
    """The file may not exist. A level without weights of its own flies the dense level's."""
    names = f"{task_id(task)}-{level}.npz", f"{task_id(task)}.npz"
    paths = [WEIGHTS / f"v{each}" / name for each in range(version, -1, -1) for name in names]
    return next((path for path in paths if path.exists()), paths[-1])
