"""A run's folder: what was asked for, and the last checkpoint. Nothing in it is a pickle."""

import json
import os
import re
import shutil
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from baselines.learned.weights_file import Weights
from swarm_env.engine.footprint import bytes_of_batch, require_memory_for
from swarm_env.errors import InputError, whole_number
from swarm_env.presets import settings_for
from swarm_env.scenes import load_scene
from swarm_env.scenes.scene import Scene
from swarm_env.sensors.layout import ObservationLayout
from swarm_env.settings import Settings
from swarm_env.support.files import (
    check_stamp,
    check_writable,
    checking,
    load_arrays,
    replacing,
    save_arrays,
    stamp,
    with_anchored,
)
from swarm_env.support.text import read_json
from swarm_env.support.writing import drafting_in
from swarm_env.tasks import find_task, task_id
from swarm_env.tasks.base import Task
from training import compat
from training.gradient.method import LONGEST_ROLLOUT
from training.gradient.mixture import Mixture
from training.runs.recipe import recipe_for

_VERSION = 3
_SCENE, _START, CHECKPOINT = "scene.toml", "start.npz", "checkpoint.npz"

Curve = list[dict[str, float]]


@dataclass
class Run:
    task: Task
    seed: int
    settings: dict[str, Any]
    recipe: dict[str, Any]
    command: str | None


def create(folder: Path, run: Run, start: Weights | None = None) -> None:
    if os.path.isdir(folder):
        _clear_if_half_made(folder)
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
        stored["scene_digest"] = run.task._digest()
    text = json.dumps(compat.as_oldest_run(stored, start is not None), indent=2)
    try:
        with replacing(
            path
        ) as temporary:  # which shows whose the rest is, if the program is killed
            temporary.write_text(text, encoding="utf-8")
            if isinstance(run.task, Scene):
                run.task.save(path.with_name(_SCENE))
            if start is not None:
                save_arrays(path.with_name(_START), start.header, start.arrays)
    except BaseException:
        discard_if_not_begun(folder)
        raise


def _clear_if_half_made(folder: Path) -> None:
    drafts = [each for each in folder.glob(".draft-*.json") if each.is_file()]
    ours = [each for each in drafts if b'"swarm-env run"' in each.read_bytes()]
    with drafting_in(folder):
        if ours and not any(each.exists() for each in ours):
            discard_if_not_begun(folder)


def discard_if_not_begun(folder: Path) -> None:
    """Undo `create`, so that a corrected command finds the folder free."""
    if not (folder / CHECKPOINT).exists():
        shutil.rmtree(folder / "tensorboard", ignore_errors=True)
        for name in ("latest.npz", "policy.npz", "run.json", _SCENE, _START):
            (folder / name).unlink(missing_ok=True)


def check_unchanged(
    folder: Path, began: Run, options: Mapping[str, Any], settings: Mapping[str, Any]
) -> None:
    """Refuse values that differ from a run's, once both are resolved."""
    weights = settings.get("reward_weights", {})
    config = replace(
        began, settings=began.settings | {**settings}, recipe=began.recipe | {**options}
    )
    if isinstance(weights, Mapping):
        config.settings["reward_weights"] = {**began.settings["reward_weights"], **weights}
    config = _anchored(config, folder, *folder.absolute().parents)
    try:
        config = _resolved(config)
    except InputError as error:
        raise InputError(f"--resume cannot change the run in {folder}. {error}") from None
    for before, now in ((began.recipe, config.recipe), (began.settings, config.settings)):
        for name in (*options, *settings, *before):  # those that were typed come first
            if before.get(name) != now.get(name):
                raise InputError(
                    f"The run in {folder} has {name}={before[name]}; --resume cannot change it."
                )


def read(folder: Path) -> Run:
    path = folder / "run.json"
    if not os.path.isfile(path):
        raise InputError(f"There is no run to resume in {folder}.")
    stored = read_json(path)
    check_stamp(path, stored, "run", _VERSION)
    with checking(path, "run"):
        run = Run(**{name: stored[name] for name in Run.__annotations__})
        reference = run.settings.get("reference")
    if compat.has_scene(stored):
        run.task = scene = load_scene(folder / _SCENE, reference=reference)
        if scene._digest() != stored.get("scene_digest"):
            raise InputError(f"{folder / _SCENE} has changed since the run began.")
    elif compat.knows_mixture(stored) and run.task == task_id(Mixture()):
        run.task = Mixture()
    else:
        run.task = find_task(str(run.task))  # if it is unknown, it may only want importing
    with checking(path, "run"):
        whole_number("seed", run.seed, least=0)
        run = _resolved(run)
    _check_memory(run)
    # A path that was stored as relative is so to where the run began, most likely above it.
    return _anchored(run, folder, *folder.absolute().parents)


def start_of(folder: Path) -> Weights | None:
    """The weights that the run fine-tunes."""
    return Weights.load(folder / _START) if (folder / _START).exists() else None


def _resolved(run: Run) -> Run:
    settings = settings_for(run.task, run.settings).model_dump(mode="json")
    return replace(
        run, settings=settings, recipe=recipe_for("", run.recipe).model_dump(mode="json")
    )


def _anchored(run: Run, *folders: Path) -> Run:
    settings = with_anchored(run.settings, "reference", folders)
    return replace(run, settings=settings, recipe=with_anchored(run.recipe, "warm_start", folders))


def _check_memory(run: Run) -> None:
    def cost(s: Settings, slots: int, rollout_steps: int, batch_size: int, width: int) -> int:
        is_gradient = run.recipe["method"] == "gradient"
        length = min(s.max_cycles, LONGEST_ROLLOUT) if is_gradient else rollout_steps
        samples = max(slots, s.n_agents) * length
        # SB3 holds a rollout's observations twice while it reorders them.
        floats = 2 * samples * ObservationLayout.of(s).size
        floats += 2 * min(batch_size, samples) * s.n_slots * width  # the slot layers' activations
        return 4 * floats + bytes_of_batch(s, max(1, round(slots / s.n_agents)))

    usual = dict(recipe_for("", {"method": run.recipe["method"]}))
    names = "slots", "rollout_steps", "batch_size", "width"
    counts = {name: (run.recipe[name], usual[name]) for name in names}
    require_memory_for("Training", cost, settings_for(run.task, run.settings), **counts)


def write_checkpoint(
    folder: Path, version: int, steps: int, curve: Curve, arrays: dict[str, np.ndarray]
) -> None:
    """Write a checkpoint: version 1 for PPO, and version 2 for the gradient method."""
    header = {**stamp("checkpoint", version), "steps": steps, "curve": curve}
    save_arrays(folder / CHECKPOINT, header, arrays)


def read_checkpoint(folder: Path) -> tuple[int, Curve, dict[str, np.ndarray]]:
    """The steps done, the learning curve and the arrays; all empty if there is no checkpoint."""
    path = folder / CHECKPOINT
    if not path.exists():
        return 0, [], {}
    header, arrays = load_arrays(path, "checkpoint", 2)
    with checking(path, "checkpoint"):
        _check_curve(header["curve"])
        for key, array in arrays.items():
            if not np.isfinite(array).all():
                raise InputError(f"{key} is not finite")
        return whole_number("steps", header["steps"], least=0), header["curve"], arrays


def _check_curve(curve: Any) -> None:
    if not isinstance(curve, list):
        raise InputError("its curve is not a list")
    for point in curve:
        whole_number("steps", point["steps"], least=0)
        if not all(isinstance(value, int | float) for value in point.values()):
            raise InputError("its curve holds more than numbers")
