"""Policies meet the same seeded episodes."""

from collections.abc import Mapping, Sequence
from typing import Any

from baselines.catalogue import PolicyLike, name_of, prepare
from baselines.evaluation.blocks import Runner, play_in_blocks, run_here
from baselines.evaluation.report import Report
from baselines.evaluation.score_references import ScoreReferences
from baselines.learned.policy import Learned
from baselines.rules.common.compiled import CompiledRule
from swarm_env.batch import BatchEnv
from swarm_env.errors import InputError, whole_number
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
    """Play episodes `seed`, `seed` + 1, ... with a policy's name or any callable.

    A callable gets observations of shape (worlds, agents, features). `privileged`, `tuned` and
    `parameters` are those of `make`; `runner` may be a `baselines.cluster.Cluster`. In a scene
    with several cases, episode e flies case e, and wraps round.
    """
    episodes, seed = whole_number("episodes", episodes), whole_number("seed", seed, least=0)
    trial = BatchEnv.for_view(task_or_scene(task, settings), 1, None, settings)
    maker = prepare(policy, trial, privileged, tuned, parameters)
    made = maker(trial)
    if isinstance(made, Learned):  # its file may change meanwhile, or be on this machine alone
        maker = made._moved_to
    metrics = play_in_blocks(maker, trial, episodes, seed, runner)
    report = Report(name_of(policy), trial.task, trial.settings, seed, metrics)
    if isinstance(made, CompiledRule):
        report.options = {"privileged": made.privileged, **dict(made.parameters)}
    return report


def compare(
    policies: Sequence[PolicyLike],
    task: PathLike | Task = "crossing",
    episodes: int = 100,
    seed: int = 0,
    *,
    runner: Runner = run_here,
    **options: Any,
) -> list[Report]:
    """`evaluate` for several policies, which share the runs that their scores need."""
    settings = {k: v for k, v in options.items() if k not in ("privileged", "tuned", "parameters")}
    task = task_or_scene(task, settings)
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
