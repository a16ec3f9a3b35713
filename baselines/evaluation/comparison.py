"""Policies meet the same seeded episodes."""

import json
from collections.abc import Mapping, Sequence
from functools import partial
from itertools import repeat
from typing import Any, cast

from baselines.catalogue import PolicyLike, check_sensor, name_of, prepare
from baselines.evaluation.blocks import Runner, play_in_blocks, run_here
from baselines.evaluation.episodes import batch_for
from baselines.evaluation.report import Report, pooled
from baselines.evaluation.score_references import ScoreReferences
from baselines.learned.policy import Learned
from baselines.mixed import Mixed, groups_of
from baselines.policy import Policy
from baselines.rules.common.compiled import CompiledRule
from baselines.rules.tuning_file import is_tuning_file
from swarm_env.errors import InputError, whole_number
from swarm_env.policies import is_torch_module
from swarm_env.presets import settings_for
from swarm_env.scenes import task_or_scene
from swarm_env.settings import Settings
from swarm_env.support.writing import PathLike
from swarm_env.tasks.base import Task

#: One policy, or a list of the training runs of one method.
Method = PolicyLike | Sequence[PolicyLike]
#: With its name, if it was given one.
Row = tuple[str | None, Method]


def evaluate(
    policy: Method,
    task: PathLike | Task = "crossing",
    episodes: int = 100,
    seed: int = 0,
    *,
    privileged: bool = False,
    tuned: bool = True,
    parameters: Mapping[str, Any] | None = None,
    runner: Runner = run_here,
    burn_in: int | None = None,
    **settings: Any,
) -> Report:
    """Run a policy on seeded episodes.

    Args:
        policy: As for `make`. A callable maps observations, (worlds, agents, features), to
            actions, (worlds, agents, 3). A list holds the training runs of one method, and gives
            one report with intervals over runs and episodes. A mixed swarm sets `n_agents`, and
            its report has `groups`.
        task: A task, its name, or a scene's file.
        episodes: How many. A scene's cases take turns, and wrap round.
        seed: Episode e has the seed `seed + e`, which in a scene also picks the case.
        privileged: As for `make`.
        tuned: As for `make`.
        parameters: Override a rule's parameters.
        runner: Where blocks of episodes run: in this process, or on a `cluster.Cluster`.
        burn_in: With this many steps left out, the report also has the time averages of the order
            parameters, as `swarm_env.order_averages` names them.
        **settings: The environment's.

    Returns:
        Each episode's metrics, with their means and intervals.
    """
    if isinstance(policy, list | tuple):
        options: Any = {"privileged": privileged, "tuned": tuned, "parameters": parameters}
        options |= {"burn_in": burn_in}
        name = ", ".join(dict.fromkeys(map(name_of, policy)))
        return evaluate_rows([(name, policy)], task, episodes, seed, runner, options | settings)[0]
    policy = cast(PolicyLike, policy)
    episodes, seed = whole_number("episodes", episodes), whole_number("seed", seed, least=0)
    trial = batch_for([policy], task_or_scene(task, settings), settings)
    factory = prepare(policy, trial, privileged, tuned, parameters)
    check_sensor(made := factory(trial))
    if isinstance(made, Learned):  # its file may change meanwhile, or be on this machine alone
        factory = made._moved_to
    check_burn_in(burn_in, trial.settings)
    metrics = play_in_blocks(factory, trial, episodes, seed, runner, burn_in)
    report = Report(name_of(policy), trial.task, trial.settings, seed, metrics)
    for group in made.agents if isinstance(made, Mixed) else ():
        keys = [key for key in metrics if key.rpartition("/")[0] == group]
        own = {key.rpartition("/")[2]: metrics.pop(key) for key in keys}
        report.groups[group] = Report(group, trial.task, trial.settings, seed, own)
    report.changed_settings = changed_settings(trial.task, settings)
    config = dict(parameters or {})
    if isinstance(made, CompiledRule):
        report.options = {"privileged": made.privileged, **dict(made.parameters)}
        if isinstance(policy, Policy):  # what it was made with is not known, so all is named
            config = dict(made.parameters)
        elif isinstance(policy, type) or not (tuned or is_tuning_file(policy)):
            config["tuned"] = False
    if getattr(made, "privileged", False) is True:
        config["privileged"] = True
    report.changed_options = plain_values(config)
    return report


def check_burn_in(burn_in: int | None, settings: Settings) -> None:
    if burn_in is not None and whole_number("burn_in", burn_in, least=0) > settings.max_cycles:
        raise InputError(f"burn_in is {burn_in}, and an episode has {settings.max_cycles} steps.")


def changed_settings(task: Task, overrides: Mapping[str, Any]) -> dict[str, Any]:
    """The settings that differ from their level's, as plain values."""
    # A scene may have been loaded with them, so its own values do not tell what was changed.
    level = {"level": overrides.get("level", "default")}
    usual = {} if task._n_cases else settings_for(task, level).model_dump(mode="json")
    plain = plain_values(overrides)
    return {name: v for name, v in plain.items() if name not in usual or v != usual[name]}


def plain_values(values: Mapping[str, Any]) -> dict[str, Any]:
    """The values as JSON holds them: arrays as lists, and paths as text."""
    return json.loads(json.dumps(values, default=_plain))


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return dict(value)
    return value.tolist() if hasattr(value, "tolist") else str(value)


def compare(
    policies: Sequence[Method] | Mapping[str, Method],
    task: PathLike | Task = "crossing",
    episodes: int = 100,
    seed: int = 0,
    *,
    runner: Runner = run_here,
    **options: Any,
) -> list[Report]:
    """Run several policies on the same episodes. They share the runs that their scores need.

    Args:
        policies: Each as for `evaluate`, in a list, or in a dict by the names for their reports:
            `{"ours": [seed_0, seed_1, seed_2], "ORCA": "orca"}`.
        task: A task, its name, or a scene's file.
        episodes: How many, for each policy.
        seed: Of the first episode.
        runner: As for `evaluate`.
        **options: `privileged`, `tuned`, `parameters` and settings, as for `evaluate`.

    Returns:
        A report for each policy, in their order.
    """
    if isinstance(policies, str):
        raise InputError(f"policies must be a list, such as [{policies!r}].")
    if is_torch_module(policies):  # a Sequential would pass for a list of its layers
        raise InputError("policies must be a list, such as [module].")
    rows = list(policies.items() if isinstance(policies, Mapping) else zip(repeat(None), policies))
    return scored(rows, task, episodes, seed, runner, options)


def scored(
    rows: Sequence[Row],
    task: PathLike | Task,
    episodes: int,
    seed: int,
    runner: Runner,
    options: Mapping[str, Any],
) -> list[Report]:
    """A report for each row, with one set of references for all their scores."""
    reports = evaluate_rows(rows, task, episodes, seed, runner, options)
    plain = not options.get("privileged") and options.get("tuned", True)
    first = reports[0]
    reusable = bool(plain and not options.get("parameters") and not first.settings.residual)
    reusable &= first.settings.observation in ("slots", "features")
    known = {
        each: run.mean_return
        for report, (_, method) in zip(reports, rows, strict=True)
        for run, each in zip(report.runs or [report], runs_of(method), strict=True)
        if reusable and isinstance(each, str)
    }
    shared = ScoreReferences(first.task, first.settings, episodes, seed, known)
    if runner is not run_here:  # it may be gone by the time a score is asked for
        shared.ends(runner)
    for report in reports:
        for each in (report, *report.runs):
            each._references = shared
    return reports


def evaluate_rows(
    rows: Sequence[Row],
    task: PathLike | Task,
    episodes: int,
    seed: int,
    runner: Runner,
    options: Mapping[str, Any],
) -> list[Report]:
    """A report for each method, under its name if it has one."""
    of_policy = {k: v for k, v in options.items() if k in ("privileged", "tuned", "parameters")}
    settings = {k: v for k, v in options.items() if k not in (*of_policy, "burn_in")}
    if not rows:
        raise InputError("There are no policies to compare.")
    task, policies = task_or_scene(task, settings), [p for _, runs in rows for p in runs_of(runs)]
    trial = batch_for(policies, task, settings)
    if any(map(groups_of, policies)):  # so that all rows meet the same episodes
        options = {**options, "n_agents": trial.settings.n_agents}
    for each in policies[1:]:  # so that a fault in the last is not found after the others' runs
        check_sensor(prepare(each, trial, **of_policy)(trial))
    run: Any = partial(evaluate, task=task, episodes=episodes, seed=seed, runner=runner, **options)
    return [
        run(method) if name is None else pooled(str(name), list(map(run, runs_of(method))))
        for name, method in rows
    ]


def runs_of(method: Any) -> Sequence[PolicyLike]:
    if not isinstance(method, list | tuple):
        return [method]
    if not method or any(isinstance(each, list | tuple) for each in method):
        raise InputError("A method's list must hold a policy for each training run, at least one.")
    return method
