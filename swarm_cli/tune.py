"""`swarm-env tune`"""

import math
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

import baselines
from baselines.evaluation import tables
from baselines.evaluation.report import percent
from baselines.names import factories
from baselines.rules import RULES
from baselines.rules.tuning_file import Tuning
from baselines.tuning.search import GENERATIONS, general_success, tune_general
from baselines.tuning.search_space import parameters_of
from swarm_cli import options as o
from swarm_cli.output import notes, progress_bar, waiting
from swarm_env.errors import InputError, unknown
from swarm_env.support.writing import check_writable
from swarm_env.tasks import task_id


def run(
    task: o.TaskName = "crossing",
    policy: Annotated[
        list[str] | None,
        typer.Option("--policy", "-p", help="A rule, your own too; all by default."),
    ] = None,
    generations: Annotated[int, typer.Option(min=1, help="The search's budget.")] = GENERATIONS,
    seed: o.Seed = 0,
    map_file: o.MapFile = None,
    sets: o.Sets = None,
    config: o.Config = None,
    imports: o.Imports = None,
    privileged: o.Privileged = False,
    general: Annotated[
        bool, typer.Option("--general", help="Tune over a mixture of scenes.")
    ] = False,
    episodes: Annotated[
        int, typer.Option(min=1, help="Of the test before and after, from seed 0.")
    ] = 100,
    out: Annotated[
        Path | None, typer.Option(readable=False, help="Also write a JSON file, which -p takes.")
    ] = None,
) -> None:
    """Search for the rules' best parameters on a task, with the same budget for each."""
    tuned_on, settings = o.task_and_settings(task, sets, config, imports, map_file)
    rules = list(dict.fromkeys(o.listed(policy) or RULES))
    for rule in rules:
        if rule not in (RULES if general else factories):
            raise unknown("rule", rule, RULES if general else factories)
        if rule not in RULES:
            parameters_of(rule)  # which refuses one that has nothing to tune
    if general and (settings or privileged or task != "crossing"):
        raise InputError("--general has scenes of its own, and takes no task or settings.")
    if out is not None:
        check_writable(out)
    tuning = Tuning(
        task=None if general else task_id(tuned_on),
        scene_file=str(tuned_on._scene_file) if tuned_on._scene_file else None,
        map_file=str(map_file.absolute()) if map_file else None,
        settings=settings,
        seed=seed,
        generations=generations,
        privileged=privileged,
        rules={},
    )
    asked: Any = {} if general else {"task": tuned_on, "privileged": privileged, **settings}
    search: Any = partial(tune_general if general else baselines.tune, **asked)
    for rule in rules:
        with progress_bar() as bar:
            advance = partial(bar.advance, bar.add_task(rule, total=generations))
            found = search(rule, generations=generations, seed=seed, after_generation=advance)
        # Standard output holds only these options, so that it can be passed to `evaluate`.
        print(f"--policy {rule}", *(f"--param {k}={v}" for k, v in found.items()), flush=True)
        tuning.rules[rule] = found
        with waiting("Testing"):
            if general:
                tuning.success[rule] = _test_general(rule, found)
            else:
                tuning.success[rule] = _test(rule, found, episodes=episodes, **asked)
    if out is not None:
        tuning.save(out)
        notes.print(f"Wrote {out}")


def _test(rule: str, found: dict[str, Any], **config: Any) -> dict[str, Any]:
    """The shipped values beside those found, on seeds that the search never uses."""
    before, after = (baselines.evaluate(rule, parameters=each, **config) for each in ({}, found))
    gain, low, high = (100 * each for each in after.difference(before, "success_rate"))
    interval = "" if math.isnan(low) else f" (95% interval {low:+z.1f} to {high:+z.1f})"
    success = _show(
        rule, before.success_rate, after.success_rate, f": {gain:+z.1f} points{interval}"
    )
    for line in (tables.caption(before), *tables.changes([before])):
        notes.print(f"  {line}")
    return success | {"episodes": before.episodes}


def _test_general(rule: str, found: dict[str, Any]) -> dict[str, Any]:
    before, after = (general_success(rule, each) for each in (None, found))
    return _show(rule, before, after, ", over the mixture of scenes from seed 0")


def _show(rule: str, before: float, after: float, more: str) -> dict[str, Any]:
    notes.print(f"{rule}: success {percent(before)}% before, {percent(after)}% after{more}")
    return {"before": before, "after": after}
