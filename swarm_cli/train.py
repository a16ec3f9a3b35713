"""`swarm-env train`"""

import math
import shlex
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from baselines.rules import RULES
from swarm_cli import compiling
from swarm_cli import options as o
from swarm_cli.config import parse_pairs
from swarm_cli.output import notes, progress_bar
from swarm_env.errors import InputError
from swarm_env.scenes import is_scene_file, label_of, task_or_scene
from swarm_env.scenes.scene import Scene
from swarm_env.support.checked import as_typed
from swarm_env.tasks import find_task, task_id


def run(
    task: o.TaskName = "crossing",
    out: Annotated[Path | None, typer.Option(help="A new folder; runs/TASK by default.")] = None,
    method: Annotated[
        str | None, typer.Option(help="`gradient` takes a minute; `ppo`, the default, needs torch.")
    ] = None,
    seed: Annotated[int | None, typer.Option(min=0, help="0 by default.")] = None,
    steps: Annotated[int | None, typer.Option(min=1, help="Agent-steps of training.")] = None,
    warm_start: Annotated[
        str | None, typer.Option(help="Weights to fine-tune, a rule to clone, or `none`.")
    ] = None,
    residual: Annotated[str | None, typer.Option(help="Learn what to add to this rule.")] = None,
    option: Annotated[
        list[str] | None, typer.Option(metavar="NAME=VALUE", help="Any training option.")
    ] = None,
    map_file: o.MapFile = None,
    sets: o.Sets = None,
    config: o.Config = None,
    imports: o.Imports = None,
    resume: Annotated[bool, typer.Option("--resume", help="Continue a stopped run.")] = False,
) -> None:
    """Train a policy; on a task, at the dense level unless --set says otherwise.

    The task `pilot` is the mixture of scenes that the policy of that name is trained on.
    """
    from_file: dict[str, Any] = {}
    settings = o.settings_from(
        "transit" if task == "pilot" else task, sets, config, imports, from_file
    )
    options = parse_pairs(option or (), from_file)
    import training
    from training.runs.loop import is_mixture
    from training.runs.recipe import Recipe

    options = as_typed(Recipe, options | ({"method": method} if method else {}))
    if steps:
        options["steps"] = steps
    if warm_start:
        options["warm_start"] = None if warm_start.lower() == "none" else warm_start
    if residual:
        settings |= {"reference": residual, "residual": True}
    folder = out or Path("runs") / ("pilot" if task == "pilot" else label_of(task))
    compiling.expect([*RULES, "pilot"])  # the curve shows the rules
    with progress_bar() as bar:
        row, shown = bar.add_task("Training", total=None), []

        def watch(done: int, total: int, point: dict[str, float]) -> None:
            bar.update(row, completed=done, total=total)
            if point not in shown:
                shown.append(point)
                success, gain = (point.get(k, math.nan) for k in ("success_rate", "mean_return"))
                notes.print(
                    f"{point['steps'] / 1e6:6.2f} million steps: "
                    f"success {success:6.1%}, return {gain:6.2f}"
                )

        try:
            if resume:
                _check_unchanged(folder, task, seed, options, settings)
                weights = training.resume(folder, watch=watch)
            else:
                command = shlex.join(["swarm-env", *sys.argv[1:]])
                asked = {"seed": seed or 0, "options": options, "command": command, **settings}
                found: Any = task
                if not is_mixture(task):
                    found = task_or_scene(task, settings, map_file)
                    o.suggest_estimator(found, settings)
                weights = training.train(found, folder, watch=watch, **asked)
        except KeyboardInterrupt:
            notes.print(f"Stopped. To go on from the last checkpoint in {folder}, add --resume.")
            raise
    notes.print(f"Wrote {weights} and {folder / 'curve.png'}")


def _check_unchanged(
    folder: Path, task: str, seed: int | None, options: dict[str, Any], settings: dict[str, Any]
) -> None:
    """Refuse options that differ from those with which a resumed run began."""
    from training.gradient.mixture import Mixture
    from training.runs.loop import is_mixture
    from training.runs.run_folder import check_unchanged, read

    began = read(folder)
    stored = {"task": task_id(began.task), "seed": began.seed}
    given: dict[str, Any] = {} if seed is None else {"seed": seed}
    if isinstance(began.task, Scene) and is_scene_file(task):
        notes.print(
            f"Going on in the run's own copy of the scene, {began.task.path}. "
            f"Later edits to {task} are not used; they need a new --out."
        )
    elif not isinstance(began.task, Scene) or task != "crossing":  # --out alone will do
        given["task"] = (
            task
            if is_scene_file(task)
            else task_id(Mixture() if is_mixture(task) else find_task(task))
        )
    for name, value in given.items():
        if value != (before := stored[name]):
            raise InputError(f"The run in {folder} has {name}={before}; --resume cannot change it.")
    check_unchanged(folder, began, options, settings)
