"""The two ends of the score's scale."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

from baselines.catalogue import prepare
from baselines.evaluation.blocks import Runner, play_in_blocks, run_here
from baselines.rules import RULES
from swarm_env.batch import BatchEnv
from swarm_env.settings import Settings
from swarm_env.tasks.base import Task


def yardsticks(
    task: Task,
    settings: Settings,
    episodes: int,
    seed: int,
    known: Mapping[str, float] | None = None,
    runner: Runner = run_here,
) -> tuple[float, float]:
    """The return of `random` and of the best tuned rule. `known` returns are not flown again."""
    # A rule is judged on its own, not as a residual on top of another.
    like = BatchEnv.for_view(task, 1, None, {**dict(settings), "residual": False})
    returns = dict(known or {})
    for name in ("random", *RULES):
        if name not in returns:
            maker = prepare(name, like, privileged=False, tuned=True, parameters=None)
            figures = play_in_blocks(maker, like, episodes, seed, runner)
            returns[name] = float(figures["mean_return"].mean())
    return returns["random"], max(returns[name] for name in RULES)


class Yardsticks:
    """`yardsticks`, flown once for all who share them, and only when a score is asked for."""

    def __init__(self, *arguments: Any) -> None:
        self._arguments = arguments

    @cached_property
    def ends(self) -> tuple[float, float]:
        return yardsticks(*self._arguments)
