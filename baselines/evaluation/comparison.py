"""Policies meet the same seeded episodes."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

from baselines.catalogue import PolicyLike, name_of, prepare
from baselines.evaluation.blocks import Runner, play_in_blocks, run_here
from baselines.evaluation.episodes import batch_for
from baselines.evaluation.report import Report
from baselines.evaluation.score_references import ScoreReferences
from baselines.learned.policy import Learned
from baselines.policy import Policy
from baselines.rules.common.compiled import CompiledRule
from baselines.rules.tuning_file import is_tuning_file
from swarm_env.batch import BatchEnv
from swarm_env.errors import InputError, whole_number
from swarm_env.presets import settings_for
from swarm_env.scenes import task_or_scene
from swarm_env.support.writing import PathLike
from swarm_env.tasks.base import Task


def evaluate(
    policy: PolicyLike,
    task: PathLike | Task = "crossing",
    episodes: int = 100,
    seed: int = 0,
    *,
    privileged: bool = False,
    tuned: bool = True,
    parameters: Mapping[str, Any] | None = None,
    runner: Runner = run_here,
    **settings: Any,
) -> Report:
    """Run a policy on seeded episodes.

    Args:
        policy: As for `make`. A callable maps observations, (worlds, agents, features), to
            actions, (worlds, agents, 3).
        task: A task, its name, or a scene's file.
        episodes: How many. A scene's cases take turns, and wrap round.
        seed: Episode e has the seed `seed + e`, which in a scene also picks the case.
        privileged: As for `make`.
        tuned: As for `make`.
        parameters: Override a rule's parameters.
        runner: Where blocks of episodes run: in this process, or on a `cluster.Cluster`.
        **settings: The environment's.

    Returns:
        Each episode's metrics, with their means and intervals.
    """
    episodes, seed = whole_number("episodes", episodes), whole_number("seed", seed, least=0)
    trial = batch_for([policy], task_or_scene(task, settings), settings)
    maker = prepare(policy, trial, privileged, tuned, parameters)
    made = maker(trial)
    if isinstance(made, Learned):  # its file may change meanwhile, or be on this machine alone
        maker = made._moved_to
    metrics = play_in_blocks(maker, trial, episodes, seed, runner)
    report = Report(name_of(policy), trial.task, trial.settings, seed, metrics)
    report.changed_settings = changed_settings(trial.task, settings)
    asked = dict(parameters or {})
    if isinstance(made, CompiledRule):
        report.options = {"privileged": made.privileged, **dict(made.parameters)}
        if isinstance(policy, Policy):  # what it was made with is not known, so all is named
            asked = dict(made.parameters)
        elif isinstance(policy, type) or not (tuned or is_tuning_file(policy)):
            asked["tuned"] = False
        if made.privileged:
            asked["privileged"] = True
    report.changed_options = plain_values(asked)
    return report


def changed_settings(task: Task, given: Mapping[str, Any]) -> dict[str, Any]:
    """Those of `given` that differ from their level's, as plain values."""
    # A scene may have been loaded with them, so its own values do not tell what was changed.
    level = {"level": given.get("level", "default")}
    usual = {} if task._n_cases else settings_for(task, level).model_dump(mode="json")
    plain = plain_values(given)
    return {name: v for name, v in plain.items() if name not in usual or v != usual[name]}


def plain_values(values: Mapping[str, Any]) -> dict[str, Any]:
    """With arrays, NumPy's numbers and paths as JSON holds them."""
    return json.loads(json.dumps(values, default=_plain))


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return dict(value)
    return value.tolist() if hasattr(value, "tolist") else str(value)


def compare(
    policies: Sequence[PolicyLike],
    task: PathLike | Task = "crossing",
    episodes: int = 100,
    seed: int = 0,
    *,
    runner: Runner = run_here,
    **options: Any,
) -> list[Report]:
    """Run several policies on the same episodes. They share the runs that their scores need.

    Args:
        policies: Each as for `evaluate`.
        task: A task, its name, or a scene's file.
        episodes: How many, for each policy.
        seed: Of the first episode.
        runner: As for `evaluate`.
        **options: `privileged`, `tuned`, `parameters` and settings, as for `evaluate`.

    Returns:
        A report for each policy, in their order.
    """
    settings = {k: v for k, v in options.items() if k not in ("privileged", "tuned", "parameters")}
    if isinstance(policies, str):
        raise InputError(f"policies must be a list, such as [{policies!r}].")
    task, policies = task_or_scene(task, settings), list(policies)
    trial = BatchEnv.for_view(task, 1, None, settings)
    for each in policies[1:]:  # so that a fault in the last is not found after the others' runs
        prepare(each, trial, **{k: v for k, v in options.items() if k not in settings})(trial)
    reports = [evaluate(each, task, episodes, seed, runner=runner, **options) for each in policies]
    if not reports:
        raise InputError("There are no policies to compare.")
    plain = not options.get("privileged") and options.get("tuned", True)
    reusable = plain and not options.get("parameters")
    named = [r for r, each in zip(reports, policies, strict=True) if isinstance(each, str)]
    first = reports[0]
    known = {r.policy: r.mean_return for r in named if reusable and not first.settings.residual}
    shared = ScoreReferences(first.task, first.settings, episodes, seed, known)
    if runner is not run_here:  # it may be gone by the time a score is asked for
        shared.ends(runner)
    for report in reports:
        report._references = shared
    return reports
