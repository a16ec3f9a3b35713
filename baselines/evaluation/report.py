"""What an evaluation found, episode by episode, and the intervals that follow from it."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from baselines.evaluation.score_references import ScoreReferences
from swarm_env.errors import InputError, unknown
from swarm_env.settings import Settings
from swarm_env.tasks import title_of
from swarm_env.tasks.base import Task

_RESAMPLES, _AT_ONCE = 2000, 200


def finite_mean(values: np.ndarray) -> float:
    """The mean over the episodes that have a value; NaN if none has."""
    finite = values[np.isfinite(values)]
    return float(finite.mean()) if len(finite) else np.nan


def bootstrap(values: np.ndarray) -> tuple[float, float]:
    """The 95% percentile interval of the mean. One episode gives no interval.

    It equals SciPy's `bootstrap`, whose import would be a third of a short evaluation's time.
    """
    finite = values[np.isfinite(values)]
    if len(finite) < 2:
        return np.nan, np.nan
    generator, shape = np.random.default_rng(0), (_AT_ONCE, len(finite))
    means = [generator.choice(finite, shape).mean(axis=1) for _ in range(_RESAMPLES // _AT_ONCE)]
    low, high = np.percentile(means, [2.5, 97.5])
    return float(low), float(high)


def percent(share: float) -> str:
    """To one decimal, or to as many as tell it from none and from all."""
    margin = round(100 * min(abs(share), abs(1 - share)), 10)
    decimals = math.ceil(-math.log10(margin)) if 0 < margin < 0.1 else 1
    return f"{100 * share:z.{decimals}f}"


def _mean_of(name: str) -> Any:
    return property(lambda report: report.mean(name))


@dataclass(eq=False, repr=False)
class Report:
    """One policy on episodes `seed`, `seed` + 1, ... Rates are shares of agents."""

    policy: str
    task: Task
    settings: Settings
    seed: int
    #: Each metric for each episode, (episodes,); NaN where an episode has none.
    per_episode: dict[str, np.ndarray]
    #: The rule's parameters and sensing, if the policy is a rule.
    options: dict[str, Any] = field(default_factory=dict)

    success_rate = _mean_of("success_rate")
    collision_rate = _mean_of("collision_rate")
    timeout_rate = _mean_of("timeout_rate")
    time_to_goal = _mean_of("time_to_goal")
    least_gap = _mean_of("least_gap")
    effort = _mean_of("effort")
    mean_return = _mean_of("mean_return")
    #: The share of episodes in which every agent succeeds.
    swarm_success_rate = _mean_of("swarm_success_rate")
    #: Seconds over straight flight. NaN without a goal.
    extra_time = _mean_of("extra_time")

    @property
    def episodes(self) -> int:
        return len(self.per_episode["mean_return"])

    def mean(self, name: str) -> float:
        """The mean of any metric in `per_episode`, the task's own measures included."""
        return finite_mean(self._values(name))

    def interval(self, name: str) -> tuple[float, float]:
        """Its 95% bootstrap interval over episodes."""
        return bootstrap(self._values(name))

    def difference(self, other: "Report", name: str = "mean_return") -> tuple[float, float, float]:
        """This policy's lead over another on the same episodes: mean, low and high (paired)."""
        mine, its = [(r.task._identity(), r.seed, r.episodes) for r in (self, other)]
        if mine != its:
            raise InputError(f"Task, seed and episodes must be the same, not {mine} and {its}.")
        lead = self._values(name) - other._values(name)
        return finite_mean(lead), *bootstrap(lead)

    @cached_property
    def _references(self) -> ScoreReferences:
        return ScoreReferences(self.task, self.settings, self.episodes, self.seed)

    @property
    def score(self) -> float:
        """Return, on a scale where `random` is 0 and the best tuned rule is 100.

        The first use runs them on the same episodes.
        """
        return self.mean("score")

    def _values(self, name: str) -> np.ndarray:
        if name == "score":
            zero, hundred = self._references.ends()
            span = hundred - zero if hundred > zero else np.nan
            return 100 * (self.per_episode["mean_return"] - zero) / span
        if name == "extra_time":
            return self.per_episode.get(name, np.full(self.episodes, np.nan))
        if name not in self.per_episode:
            raise unknown("metric", name, [*self.per_episode, "score"])
        return self.per_episode[name]

    def __repr__(self) -> str:
        return (
            f"Report({self.policy} on {title_of(self.task)}, {self.episodes} episodes: success "
            f"{percent(self.success_rate)}%, collision {percent(self.collision_rate)}%, "
            f"return {self.mean_return:.2f})"
        )
