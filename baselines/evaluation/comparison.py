"""Policies meet the same seeded episodes."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from baselines.catalogue import RULES, PolicyLike, name_of, prepare
from baselines.evaluation.episodes import Figures, play
from baselines.evaluation.report import Report
from baselines.learned.policy import Learned
from baselines.rules.compiled import CompiledRule
from swarm_env.batch import BatchEnv
from swarm_env.errors import InputError, whole_number
from swarm_env.tasks.base import Task
from swarm_env.world.starts import world_seeds

# Episodes are cut into the same blocks wherever they run, so results do not depend on where.
_AGENTS_IN_BLOCK = 2048
_EPISODES_IN_BLOCK = 32

Job = Callable[[], Figures]
Runner = Callable[[Sequence[Job]], Iterable[Figures]]


def run_here(jobs: Sequence[Job]) -> Iterable[Figures]:
    return (job() for job in jobs)


def evaluate(
    policy: PolicyLike,
    task: str | Task = "crossing",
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
    `parameters` are those of `make`; `runner` may be a `baselines.cluster.Cluster`.
    """
    episodes, seed = whole_number("episodes", episodes), whole_number("seed", seed, least=0)
    seeds = world_seeds(seed, episodes)
    trial = BatchEnv.for_view(task, 1, None, settings)
    maker = prepare(policy, trial, privileged, tuned, parameters)
    made = maker(trial)
    if isinstance(made, Learned):  # its file may change meanwhile, or be on this machine alone
        maker = made._moved_to

    size = int(np.clip(_AGENTS_IN_BLOCK // trial.settings.n_agents, 1, _EPISODES_IN_BLOCK))
    blocks = [seeds[first : first + size] for first in range(0, episodes, size)]
    play_block = partial(_play_block, maker, trial.task, dict(trial.settings))
    results = list(runner([partial(play_block, int(block[0]), len(block)) for block in blocks]))
    figures = {name: np.concatenate([each[name] for each in results]) for name in results[0]}
    report = Report(name_of(policy), trial.task, trial.settings, seed, figures)
    if isinstance(made, CompiledRule):
        report.options = {"privileged": made.privileged, **dict(made.parameters)}
    return report


def _play_block(maker: Any, task: Task, settings: dict[str, Any], seed: int, size: int) -> Figures:
    batch = BatchEnv.for_view(task, size, None, settings)
    return play(batch, maker(batch), seed)


def compare(
    policies: Sequence[PolicyLike],
    task: str | Task = "crossing",
    episodes: int = 100,
    seed: int = 0,
    *,
    runner: Runner = run_here,
    **options: Any,
) -> list[Report]:
    """`evaluate` for several policies, which share the runs that their scores need."""
    reports = [evaluate(each, task, episodes, seed, runner=runner, **options) for each in policies]
    if not reports:
        raise InputError("There are no policies to compare.")
    plain = not options.get("privileged") and options.get("tuned", True)
    reusable = plain and not options.get("parameters")
    named = [r for r, each in zip(reports, policies, strict=True) if isinstance(each, str)]
    shared = yardsticks(reports[0], named if reusable else [], runner)
    for report in reports:
        report._yardsticks = shared
    return reports


def yardsticks(
    like: Report, known: Sequence[Report] = (), runner: Runner = run_here
) -> tuple[float, float]:
    """The return of `random` and of the best tuned rule on the episodes of a report."""
    # A rule is judged on its own, not as a residual on top of another.
    settings = {**dict(like.settings), "residual": False}
    returns = {r.policy: r.mean_return for r in known if not like.settings.residual}
    for name in ("random", *RULES):
        if name not in returns:
            run = evaluate(name, like.task, like.episodes, like.seed, runner=runner, **settings)
            returns[name] = run.mean_return
    return returns["random"], max(returns[name] for name in RULES)
