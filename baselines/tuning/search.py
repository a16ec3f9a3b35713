"""A repeatable search of a rule's parameters, with the same budget for every rule.

CMA-ES runs briefly from several starts, and then restarts from the best that they found. The
candidates of a generation fly the same fresh episodes.
"""

import warnings
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from baselines.catalogue import name_of, prepare
from baselines.compat import v0_parameters
from baselines.evaluation.episodes import play
from baselines.rules import RULES
from baselines.rules.common.parameters import HEURISTICS, Scales, rescaled
from baselines.rules.tuned_values import (
    RULE_VERSION,
    general_parameters,
    tuned_parameters,
    versioned_rules,
)
from baselines.tuning.mixture import mixture
from baselines.tuning.search_space import SearchSpace, parameters_of, what_it_has
from swarm_env.batch import BatchEnv
from swarm_env.errors import whole_number
from swarm_env.policies import tell_of_restart
from swarm_env.presets import settings_for
from swarm_env.support.checked import Checked
from swarm_env.support.writing import PathLike
from swarm_env.tasks.base import Task
from swarm_env.world.state import is_estimated

TUNING_SEEDS = 2**40  # far above any seed that an evaluation uses
GENERATIONS = 50
_CANDIDATES = 12
_AGENTS_PER_TRIAL = 384
_STANDARD = Scales(1, 1, 1, 1)
# Success comes first: the whole length of an episode is worth this share of agents.
_WORTH_OF_TIME = 0.005
_WORTH_OF_NEARLY = 0.1


def tune(
    rule: Any,
    task: PathLike | Task = "crossing",
    *,
    generations: int = GENERATIONS,
    seed: int = 0,
    privileged: bool = False,
    after_generation: Callable[[], object] = lambda: None,
    **settings: Any,
) -> dict[str, Any]:
    """Search with CMA-ES for the parameters with the most success, and then the least time.

    Args:
        rule: A built-in rule's name, or your own policy's class or registered name. Of yours, every
            keyword whose default is a float is searched, from a tenth to ten times that. A class
            attribute `search_ranges`, such as `{"gain": (0, 5)}`, names the keywords instead.
        task: A task, its name, or a scene's file.
        generations: The budget; each tries 12 candidates on about 384 agents.
        seed: Of the search, whose episodes have seeds from 2**40 upward.
        privileged: Tune for the true state in place of the observation.
        after_generation: Called after each generation, for a progress bar.
        **settings: The environment's.

    Returns:
        Parameters in the world's units, ready for `make(rule, env, **parameters)`.
    """
    like = BatchEnv.for_view(task, 1, None, settings)
    n_worlds = max(1, _AGENTS_PER_TRIAL // like.settings.n_agents)
    worlds = [BatchEnv.for_view(like.task, n_worlds, None, settings)]
    if rule not in RULES:
        search = _Search(rule, parameters_of(rule), worlds, [{}], privileged)
        return _rounded(search.run(generations, seed, after_generation))
    kind, scales = RULES[rule].parameters_type, Scales.of(like.settings)
    shipped = [tuned_parameters(rule, RULE_VERSION, like.task, like.settings, privileged)]
    shipped += [general_parameters(rule, RULE_VERSION, like.settings)]
    shipped += [shipped[-1] | dict.fromkeys(HEURISTICS, 0.0)]
    if (
        is_estimated(like.settings) and not like.task._n_cases
    ):  # it hides what others were tuned for
        point_mass = settings_for(like.task, {"level": "dense"})
        shipped += [shipped[0] | {"foresight": 0.0}]
        values = tuned_parameters(rule, RULE_VERSION, like.task, point_mass, privileged)
        shipped += [rescaled(kind, values, scales.over(Scales.of(point_mass)))]
    if f"{rule}-v0" in versioned_rules():
        shipped += [v0_parameters(rule, like.task, like.settings)]
    starts = [rescaled(kind, values, _STANDARD.over(scales)) for values in shipped]
    search = _Search(rule, kind, worlds, starts, privileged)
    return _rounded(rescaled(kind, search.run(generations, seed, after_generation), scales))


def tune_general(
    rule: str,
    *,
    generations: int = GENERATIONS,
    seed: int = 0,
    after_generation: Callable[[], object] = lambda: None,
) -> dict[str, Any]:
    """Search for one set of parameters for a mixture of scenes, in the scales of `crossing`."""
    crossing = BatchEnv().settings
    start = general_parameters(rule, RULE_VERSION, crossing)
    search = _Search(rule, RULES[rule].parameters_type, mixture(), [start], False)
    return _rounded(search.run(generations, seed, after_generation))


def general_success(rule: str, values: Mapping[str, Any] | None) -> float:
    """The mean success rate over the mixture, from seed 0. None stands for the shipped values."""
    values = values or general_parameters(rule, RULE_VERSION, BatchEnv().settings)
    rates = []
    for batch in mixture():
        scaled = rescaled(RULES[rule].parameters_type, values, Scales.of(batch.settings))
        rates.append(play(batch, RULES[rule](batch, **scaled), 0)["success_rate"].mean())
    return float(np.mean(rates))


def _rounded(values: Mapping[str, Any]) -> dict[str, Any]:
    return {name: v if isinstance(v, str) else float(f"{v:.3g}") for name, v in values.items()}


class _Search:
    def __init__(
        self,
        rule: Any,
        kind: type[Checked],
        worlds: Sequence[BatchEnv],
        starts: Sequence[Mapping[str, Any]],
        privileged: bool,
    ) -> None:
        self._rule, self._kind, self._worlds, self._privileged = rule, kind, worlds, privileged
        has = set().union(*map(what_it_has, worlds))
        self._space = SearchSpace(kind, has, starts[0])
        self._starts = np.unique([self._space.point_of(each) for each in starts], axis=0)

    def run(self, generations: int, seed: int, after: Callable[[], object]) -> dict[str, Any]:
        generations = whole_number("generations", generations)
        self._random, self._after = np.random.default_rng(whole_number("seed", seed, 0)), after
        drawn = self._random.random((generations, len(self._space)))
        starts = self._ranked([*self._starts, self._ranked(drawn)[0]], repeats=2)[:3]
        short = generations // 7
        found = [self._evolve(start, 0.2, short)[-1] for start in starts]
        best = self._ranked([*found, *self._starts], repeats=3)[0]
        means = self._evolve(best, 0.12, generations - short * len(starts))
        # Means are less lucky than candidates, and the last is not always the best.
        finalists = self._ranked([*means[:: -max(1, len(means) // 6)], *self._starts], repeats=4)
        winner = self._ranked(finalists[:3], repeats=max(1, generations // 3))[0]
        if names := self._space.on_an_edge(winner):
            warnings.warn(
                f"{name_of(self._rule)}: {', '.join(names)} ended on the edge of the search "
                "range, so better values may lie outside it.",
                stacklevel=3,
            )
        return self._space.values_at(winner)

    def _evolve(self, start: np.ndarray, spread: float, generations: int) -> list[np.ndarray]:
        """The mean of the distribution before each generation, and after the last."""
        from cmaes import CMA

        seed = int(self._random.integers(2**31))
        strategy, means = CMA(start.copy(), spread, seed=seed, population_size=_CANDIDATES), [start]
        for _ in range(generations):
            points = np.array([strategy.ask() for _ in range(_CANDIDATES)])
            # Outside the cube all is flat, so a slight slope leads back.
            outside = 0.01 * ((points - points.clip(0, 1)) ** 2).sum(axis=1)
            strategy.tell(list(zip(points, outside - self._merits(points), strict=True)))
            means.append(strategy.mean.clip(0, 1))
            self._after()
        return means

    def _ranked(self, points: Any, repeats: int = 1) -> np.ndarray:
        merits = np.sum([self._merits(points) for _ in range(repeats)], axis=0)
        return np.array(points)[np.argsort(-merits, kind="stable")]

    def _merits(self, points: Any) -> np.ndarray:
        """The objective at each point, on episodes that are new and the same for all."""
        seed, kind = TUNING_SEEDS + int(self._random.integers(2**39)), self._kind
        merits = np.zeros(len(points))
        for batch in self._worlds:
            for k, point in enumerate(points):
                values = rescaled(kind, self._space.values_at(point), Scales.of(batch.settings))
                if self._rule in RULES:
                    factory: Any = partial(RULES[self._rule], privileged=self._privileged, **values)
                else:
                    factory = prepare(self._rule, batch, self._privileged, parameters=values)
                merits[k] += _merit(batch, factory(batch), seed)
        return merits / len(self._worlds)


def _merit(batch: BatchEnv, policy: Callable[..., Any], seed: int) -> float:
    """A policy's objective: success, and a little for time, so that moving beats standing still."""
    observations, info = batch.reset(seed)
    tell_of_restart(policy, batch, np.ones(batch.n_worlds, bool))
    achieved = np.zeros(info["achieved"].shape)
    for _ in range(batch.settings.max_cycles):
        observations, _, _, _, info = batch.step(policy(observations))
        achieved += info["achieved"]
    merit = info["success"].mean() + _WORTH_OF_TIME * achieved.mean() / batch.settings.max_cycles
    if batch.task.goal != "waypoints":
        return merit
    # Where none succeeds yet, those that came near without a contact show the way.
    fraction = batch.arrays.agents["arrivals"] / batch.arrays.params["arrivals_needed"]
    return merit + _WORTH_OF_NEARLY * (np.minimum(fraction, 1) ** 4 * ~batch.touched).mean()
