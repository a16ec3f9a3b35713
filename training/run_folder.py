"""A run's folder: what was asked for, and the last checkpoint. Nothing in it is a pickle."""

import json
import os
import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from baselines.learned.weights_file import Weights
from swarm_env.errors import InputError, whole_number
from swarm_env.presets import settings_for
from swarm_env.scenes import load_scene
from swarm_env.scenes.scene import Scene
from swarm_env.sensors.layout import ObservationLayout
from swarm_env.support.files import (
    check_stamp,
    check_writable,
    checking,
    damaged,
    load_arrays,
    save_arrays,
    stamp,
    with_anchored,
    write_text,
)
from swarm_env.support.memory import require_memory
from swarm_env.support.text import read_json
from swarm_env.tasks import find_task, task_id
from swarm_env.tasks.base import Task
from training.gradient import LONGEST_FLIGHT
from training.mixture import Pilot
from training.recipe import recipe_for

_VERSION = 1
_WITH_SCENE = 2  # the version of a run.json that has a scene beside it
_WITH_METHOD = 3  # of one for the gradient method, or with weights to start from beside it
_SCENE, _START, _CHECKPOINT = "scene.toml", "start.npz", "checkpoint.npz"

Curve = list[dict[str, float]]


@dataclass
class Run:
    task: Task
    seed: int
    settings: dict[str, Any]
    recipe: dict[str, Any]
    command: str | None


def create(folder: Path, run: Run, start: Weights | None = None) -> None:
    if os.path.exists(folder) and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(
            f"{folder} is in use: it is not empty. Choose another --out to start anew, "
            "or add --resume to finish a run that was stopped."
        )
    if re.search("[\udc80-\udcff]", str(folder)):
        raise InputError(f"TensorBoard cannot write in {folder}, whose name is not UTF-8.")
    _check_memory(run)
    path = Path(os.path.realpath(folder) if os.path.islink(folder) else folder, "run.json")
    check_writable(path)
    stored = {**stamp("run", _VERSION), **vars(_anchored(run)), "task": task_id(run.task)}
    if isinstance(run.task, Scene):
        run.task.save(path.with_name(_SCENE))
        stored |= {"version": _WITH_SCENE, "scene_digest": run.task._digest()}
    if start is not None:
        save_arrays(path.with_name(_START), start.header, start.arrays)
    if start is not None or run.recipe.get("method") == "gradient":
        stored["version"] = _WITH_METHOD
    else:  # as older releases write it, so that they can go on with it
        stored["recipe"] = {k: v for k, v in stored["recipe"].items() if k != "method"}
    write_text(path, json.dumps(stored, indent=2))


def read(folder: Path) -> Run:
    path = folder / "run.json"
    if not os.path.isfile(path):
        raise InputError(f"There is no run to resume in {folder}.")
    stored = read_json(path)
    check_stamp(path, stored, "run", _WITH_METHOD)
    with checking(path, "run"):
        run = Run(**{name: stored[name] for name in Run.__annotations__})
        reference = run.settings.get("reference")
    if stored["version"] == _WITH_SCENE or "scene_digest" in stored:
        run.task = scene = load_scene(folder / _SCENE, reference=reference)
        if scene._digest() != stored.get("scene_digest"):
            raise InputError(f"{folder / _SCENE} has changed since the run began.")
    elif stored["version"] == _WITH_METHOD and run.task == task_id(Pilot()):
        run.task = Pilot()
    else:
        run.task = find_task(str(run.task))  # if it is unknown, it may only want importing
    with checking(path, "run"):
        whole_number("seed", run.seed, least=0)
        run.settings = settings_for(run.task, run.settings).model_dump(mode="json")
        run.recipe = recipe_for("", run.recipe).model_dump(mode="json")
    _check_memory(run)
    # A path that was stored as relative is so to where the run began, most likely above it.
    return _anchored(run, folder, *folder.absolute().parents)


def start_of(folder: Path) -> Weights | None:
    """The weights that the run goes on from."""
    return Weights.load(folder / _START) if (folder / _START).exists() else None


def _anchored(run: Run, *folders: Path) -> Run:
    settings = with_anchored(run.settings, "reference", folders)
    return replace(run, settings=settings, recipe=with_anchored(run.recipe, "warm_start", folders))


def _check_memory(run: Run) -> None:
    flight = min(run.settings["max_cycles"], LONGEST_FLIGHT)
    length = flight if run.recipe.get("method") == "gradient" else run.recipe["rollout_steps"]
    samples = max(run.recipe["slots"], run.settings["n_agents"]) * length
    # SB3 holds a rollout's observations twice while it reorders them.
    layout = ObservationLayout(
        *(run.settings[name] for name in ("n_slots", "n_rays", "extra_fields"))
    )
    needed = 2 * 4 * samples * layout.size
    require_memory(needed, f"A rollout of {samples:,} samples", "Lower slots or rollout_steps.")


def write_checkpoint(
    folder: Path, version: int, steps: int, curve: Curve, arrays: dict[str, np.ndarray]
) -> None:
    """Version 1 is PPO's, and version 2 the gradient method's."""
    header = {**stamp("checkpoint", version), "steps": steps, "curve": curve}
    save_arrays(folder / _CHECKPOINT, header, arrays)


def read_checkpoint(folder: Path) -> tuple[int, Curve, dict[str, np.ndarray]]:
    """The steps done, the learning curve and the arrays; all empty if there is no checkpoint."""
    path = folder / _CHECKPOINT
    if not path.exists():
        return 0, [], {}
    header, arrays = load_arrays(path, "checkpoint", 2)
    with checking(path, "checkpoint"):
        _check_curve(header["curve"])
        for key, array in arrays.items():
            if not np.isfinite(array).all():
                raise InputError(f"{key} is not finite")
        return whole_number("steps", header["steps"], least=0), header["curve"], arrays


def save_checkpoint(folder: Path, model: Any, curve: Curve) -> None:
    """Of an SB3 model."""
    arrays = {f"policy/{name}": value.numpy() for name, value in model.policy.state_dict().items()}
    for index, moments in model.policy.optimizer.state_dict()["state"].items():
        arrays |= {f"adam/{index}/{name}": value.numpy() for name, value in moments.items()}
    write_checkpoint(folder, 1, model.num_timesteps, curve, arrays)


def load_checkpoint(folder: Path, model: Any) -> Curve:
    """Restore an SB3 model, and return the learning curve so far."""
    import torch

    path, (steps, curve, arrays) = folder / _CHECKPOINT, read_checkpoint(folder)
    if not path.exists():
        return []
    weights: dict[str, torch.Tensor] = {}
    adam = model.policy.optimizer.state_dict()
    parameters = [each for group in model.policy.optimizer.param_groups for each in group["params"]]
    with checking(path, "checkpoint"):
        for key, array in arrays.items():
            part, *index, name = key.split("/")
            into = weights if part == "policy" else adam["state"].setdefault(int(index[0]), {})
            into[name] = torch.as_tensor(array)
        for number, moments in adam["state"].items():  # torch would notice only in mid-run
            shape = parameters[number].shape
            for name, expected in (("step", ()), ("exp_avg", shape), ("exp_avg_sq", shape)):
                if moments[name].shape != expected or not moments[name].is_floating_point():
                    raise InputError("it does not fit run.json")
    try:
        model.policy.load_state_dict(weights)
        model.policy.optimizer.load_state_dict(adam)
    except (RuntimeError, ValueError):
        raise damaged(path, "checkpoint", "it does not fit run.json") from None
    model.num_timesteps = steps
    return curve


def _check_curve(curve: Any) -> None:
    if not isinstance(curve, list):
        raise InputError("its curve is not a list")
    for point in curve:
        whole_number("steps", point["steps"], least=0)
        if not all(isinstance(value, int | float) for value in point.values()):
            raise InputError("its curve holds more than numbers")
