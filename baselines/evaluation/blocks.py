"""Many episodes as jobs, which any runner may carry out."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any

import numpy as np

from baselines.evaluation.episodes import Metrics, play
from baselines.evaluation.stale_worlds import refusing_stale_worlds
from swarm_env.batch import BatchEnv
from swarm_env.episodes.options import world_seeds
from swarm_env.tasks.base import Task

# Episodes are cut into the same blocks wherever they run, so results do not depend on where.
_AGENTS_IN_BLOCK = 2048
_EPISODES_IN_BLOCK = 32

Job = Callable[[], Metrics]
Runner = Callable[[Sequence[Job]], Iterable[Metrics]]


def run_here(jobs: Sequence[Job]) -> Iterable[Metrics]:
    return (job() for job in jobs)


def play_in_blocks(
    factory: Callable[..., Any],
    like: BatchEnv,
    episodes: int,
    seed: int,
    runner: Runner,
    burn_in: int | None = None,
) -> Metrics:
    """Episodes `seed`, `seed` + 1, ... in worlds like those of a batch, under `maker(batch)`."""
    seeds = world_seeds(seed, episodes)
    size = int(np.clip(_AGENTS_IN_BLOCK // like.settings.n_agents, 1, _EPISODES_IN_BLOCK))
    blocks = [seeds[first : first + size] for first in range(0, episodes, size)]
    play_block = partial(_play_block, factory, like.task, dict(like.settings), burn_in)
    results = list(runner([partial(play_block, int(block[0]), len(block)) for block in blocks]))
    return {name: np.concatenate([each[name] for each in results]) for name in results[0]}


def _play_block(
    factory: Any, task: Task, settings: dict[str, Any], burn_in: int | None, seed: int, size: int
) -> Metrics:
    batch = BatchEnv.for_view(task, size, None, settings)
    policy = factory(batch)
    with refusing_stale_worlds(policy, batch):
        return play(batch, policy, seed, burn_in=burn_in)
