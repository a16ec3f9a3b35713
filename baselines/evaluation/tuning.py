"""A repeatable search of a rule's parameters, with the same budget for every rule.

It is the cross-entropy method: each generation draws candidates from a Gaussian, plays them on
the same fresh episodes, and moves the Gaussian to those with the highest return.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from baselines.evaluation.episodes import play
from baselines.rules import RULES
from swarm_env.batch import BatchEnv
from swarm_env.errors import unknown, whole_number
from swarm_env.tasks.base import Task

TUNING_SEEDS = 2**40  # far above any seed that an evaluation uses
GENERATIONS = 20
_CANDIDATES = 24
_FIRST_CANDIDATES = 96
_ELITE = 6
_AGENTS_PER_TRIAL = 384
_SMOOTHING = 0.75


def tune(
    rule: str,
    task: str | Task = "crossing",
    *,
    generations: int = GENERATIONS,
    seed: int = 0,
    privileged: bool = False,
    after_generation: Callable[[], object] = lambda: None,
    **settings: Any,
) -> dict[str, Any]:
    """The parameters with the highest return, ready for `make(rule, env, **parameters)`."""
    if rule not in RULES:
        raise unknown("rule", rule, RULES)
    generations, seed = whole_number("generations", generations), whole_number("seed", seed, 0)
    n_agents = BatchEnv.for_view(task, 1, None, settings).settings.n_agents
    batch = BatchEnv.for_view(task, max(1, _AGENTS_PER_TRIAL // n_agents), None, settings)
    fields = RULES[rule].parameters_type.model_fields
    extras: dict[str, Any] = {name: field.json_schema_extra for name, field in fields.items()}
    ranges = {name: extra["search"] for name, extra in extras.items() if extra}
    generator = np.random.default_rng(seed)

    def parameters_at(point: np.ndarray) -> dict[str, Any]:
        return {name: _value(x, *ranges[name]) for name, x in zip(ranges, point, strict=True)}

    def ranked(points: np.ndarray, repeats: int = 1) -> np.ndarray:
        seeds = (TUNING_SEEDS + generator.integers(2**39, size=repeats)).tolist()
        policies = [RULES[rule](batch, privileged=privileged, **parameters_at(x)) for x in points]
        returns = [
            np.mean([play(batch, policy, each, measures=False)["mean_return"] for each in seeds])
            for policy in policies
        ]
        return points[np.argsort(returns, kind="stable")[::-1]]

    def charge_for_contacts(share: float) -> None:
        # At full price from the start, the search settles on agents that barely move.
        batch.set_reward_weights(**{term: full[term] * share for term in ("collision", "contact")})

    full = batch.settings.reward_weights
    charge_for_contacts(0.0)
    elite = ranked(generator.random((_FIRST_CANDIDATES, len(ranges))))[:_ELITE]
    weights = np.log(_ELITE + 0.5) - np.log(np.arange(1, _ELITE + 1))
    weights /= weights.sum()
    centre, spread = elite[0], np.full(len(ranges), 0.25)
    for generation in range(1, generations + 1):
        charge_for_contacts(min(1.0, 3 * generation / generations) ** 2)
        drawn = generator.normal(centre, spread, (_CANDIDATES - 1, len(ranges))).clip(0, 1)
        elite = ranked(np.vstack([elite[0], drawn]))[:_ELITE]
        # Measured from the old centre, the spread stays wide along a slope.
        moved = np.sqrt(weights @ (elite - centre) ** 2)
        centre, spread = weights @ elite, _SMOOTHING * spread + (1 - _SMOOTHING) * moved
        after_generation()
    return parameters_at(ranked(np.vstack([centre, elite]), repeats=6)[0])


def _value(x: float, low: Any, high: Any) -> Any:
    if isinstance(low, str):
        return high if x >= 0.5 else low
    return float(f"{low * (high / low) ** x if low > 0 else high * x:.3g}")
