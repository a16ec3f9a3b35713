"""`swarm-env tune`"""

import json
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

import baselines
from baselines.rules import RULES
from baselines.tuning.search import GENERATIONS, tune_general
from swarm_cli import options as o
from swarm_cli.output import notes, progress_bar
from swarm_env.errors import InputError, unknown
from swarm_env.support.files import stamp, with_anchored, write_text
from swarm_env.support.writing import check_writable
from swarm_env.tasks import task_id


def run(
    task: o.TaskName = "crossing",
    policy: Annotated[
        list[str] | None, typer.Option("--policy", "-p", help="A rule; all by default.")
    ] = None,
    generations: Annotated[int, typer.Option(min=1, help="The search's budget.")] = GENERATIONS,
    seed: o.Seed = 0,
    sets: o.Sets = None,
    config: o.Config = None,
    imports: o.Imports = None,
    privileged: o.Privileged = False,
    general: Annotated[
        bool, typer.Option("--general", help="Tune over a mixture of scenes.")
    ] = False,
    out: Annotated[
        Path | None, typer.Option(readable=False, help="Also write a JSON file.")
    ] = None,
) -> None:
    """Search for the rules' best parameters on a task, with the same budget for each."""
    tuned_on, settings = o.task_and_settings(task, sets, config, imports)
    rules, found = o.listed(policy) or list(RULES), {}
    for rule in rules:
        if rule not in RULES:
            raise unknown("rule", rule, RULES)
    if general and (settings or privileged or task != "crossing"):
        raise InputError("--general has scenes of its own, and takes no task or settings.")
    if out is not None:
        check_writable(out)
    search: Any = (
        tune_general
        if general
        else partial(baselines.tune, task=tuned_on, privileged=privileged, **settings)
    )
    for rule in rules:
        with progress_bar() as bar:
            advance = partial(bar.advance, bar.add_task(rule, total=generations))
            found[rule] = search(rule, generations=generations, seed=seed, after_generation=advance)
        print(f"--policy {rule}", *(f"--param {k}={v}" for k, v in found[rule].items()), flush=True)
    if out is not None:
        asked = {
            "task": None if general else task_id(tuned_on),
            "settings": with_anchored(settings, "reference"),
            "seed": seed,
        }
        if tuned_on._scene_file:
            asked["scene_file"] = str(tuned_on._scene_file)
        result = {
            **stamp("tuning", 1),
            **asked,
            "generations": generations,
            "privileged": privileged,
            "rules": found,
        }
        write_text(out, json.dumps(result, indent=1) + "\n")
        notes.print(f"Wrote {out}")
