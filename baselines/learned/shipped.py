"""The trained weights that come with the package."""

from pathlib import Path

from swarm_env.tasks import shipped_ids
from swarm_env.tasks.base import Task

WEIGHTS = Path(__file__).parent / "weights"
#: A version holds only the weights that it changed.
VERSIONS = range(3)
PILOT = WEIGHTS / "v2" / "pilot.npz"


def weights_for(
    task: Task, level: str = "dense", version: int = VERSIONS[-1], estimator: bool = False
) -> Path:
    """The path of a task's weights, which may not exist. A level with none takes the dense's.

    Those for the estimator are the hard level's, and serve every level.
    """
    endings = ["-hard-estimator"] * estimator + [f"-{level}", ""]
    folders = [WEIGHTS / f"v{each}" for each in range(version, -1, -1)]
    names = [f"{each}{ending}.npz" for ending in endings for each in shipped_ids(task)]
    paths = [folder / name for folder in folders for name in names]
    return next((path for path in paths if path.exists()), paths[-1])


def seeing_weights_for(task: Task, sensor: str, version: int = VERSIONS[-1]) -> Path | None:
    """The path of the weights that fly a task on cues or on an image, if any are shipped."""
    paths = (WEIGHTS / f"v{version}" / f"{each}-{sensor}.npz" for each in shipped_ids(task))
    return next((path for path in paths if path.exists()), None)
