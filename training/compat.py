"""What exists only for programs and files of earlier releases.

Version 1 of run.json is PPO on a task. Version 2 has a scene beside it. Version 3 may have the
gradient method, pilot's mixture, or weights to fine-tune beside it.
"""

from typing import Any

#: SB3's zips name `training.encoder`.
MOVED = {
    "training.encoder": "training.ppo.encoder",
    "training.imitation": "training.ppo.imitation",
    "training.vec_env": "training.ppo.vec_env",
    "training.weights": "training.ppo.export",
}


def as_oldest_run(stored: dict[str, Any], fine_tunes: bool) -> dict[str, Any]:
    """A run.json in the oldest version that holds it, so that older releases can resume it."""
    if fine_tunes or stored["recipe"].get("method") == "gradient":
        return stored
    recipe = {name: value for name, value in stored["recipe"].items() if name != "method"}
    return stored | {"version": 2 if "scene_digest" in stored else 1, "recipe": recipe}


def has_scene(stored: dict[str, Any]) -> bool:
    return stored["version"] == 2 or "scene_digest" in stored


def knows_mixture(stored: dict[str, Any]) -> bool:
    """Whether a run is new enough that `pilot` means the mixture, and not a user's task."""
    return stored["version"] >= 3
