"""What an evaluation found, episode by episode, and the intervals that follow from it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from baselines.evaluation.intervals import (
    NO_INTERVAL,
    arms_of_rates,
    arms_over_runs,
    bounded_interval,
    t_interval,
)
from baselines.evaluation.score_references import ScoreReferences
from swarm_env.errors import InputError, unknown
from swarm_env.settings import Settings
from swarm_env.tasks import title_of
from swarm_env.tasks.base import Task

_RATES = "success_rate", "collision_rate", "timeout_rate", "swarm_success_rate", "shielded_rate"


def finite_mean(values: np.ndarray) -> float:
    """The mean over the episodes that have a value; NaN if none has."""
    finite = values[np.isfinite(values)]
    return float(finite.mean()) if len(finite) else np.nan


def _interval(
    name: str, values: np.ndarray, distinct: int, extremes: tuple[float, ...]
) -> tuple[float, float]:
    sample = values[:distinct][np.isfinite(values[:distinct])]
    if len(sample) < 2:
        return NO_INTERVAL
    ends: list[float] = [] if name in _RATES else [*t_interval(sample)]
    if extremes:
        ends += bounded_interval(sample, extremes)
    if np.isnan(ends).all():
        return NO_INTERVAL
    ends.append(finite_mean(values))  # which repeats, or a mean at an extreme, may put outside
    return float(np.nanmin(ends)), float(np.nanmax(ends))


def _widened(
    mean: float, ends: tuple[float, float], arms: np.ndarray, is_exact: bool, limits: Any
) -> tuple[float, float]:
    """An interval over episodes, with the `arms` of one over runs added in quadrature.

    The mean over episodes `is_exact` if they all repeat a single case.
    """
    arms = np.hypot(0 if is_exact else np.subtract(ends, mean), arms)
    low, high = np.clip(mean + arms * [-1, 1], *limits)
    return (float(low), float(high)) if arms.any() else NO_INTERVAL


def _limits(name: str, min_rate: float) -> tuple[float, float]:
    return (min_rate, 1) if name in _RATES else (-np.inf, np.inf)


def percent(fraction: float) -> str:
    """A fraction as a percentage, with enough decimals to tell it from 0 and from 100."""
    margin = round(100 * min(abs(fraction), abs(1 - fraction)), 10)
    decimals = math.ceil(-math.log10(margin)) if 0 < margin < 0.1 else 1
    return f"{100 * fraction:z.{decimals}f}"


def as_pairs(values: Mapping[str, Any]) -> str:
    """The values as NAME=VALUE pairs, as they are typed after --set or --param."""

    def typed(value: Any) -> str:
        if isinstance(value, list | tuple):
            return ",".join(map(typed, value))
        return str(value).lower() if isinstance(value, bool | None) else str(value)

    return " ".join(
        as_pairs({f"{name}.{key}": each for key, each in value.items()})
        if isinstance(value, Mapping)
        else f"{name}={typed(value)}"
        for name, value in values.items()
    )


def _mean_of(name: str) -> Any:
    def mean(self: "Report") -> float:
        """The mean over the episodes that have a value."""
        return self.mean(name)

    return property(mean)


@dataclass(eq=False, repr=False)
class Report:
    """One policy's metrics on the episodes with the seeds `seed`, `seed + 1`, ...

    A metric's attribute is its mean over the episodes that have a value. Rates are from 0 to 1.

    Attributes:
        policy: The policy's name or file, or the name that `compare` was given for it.
        task: The task or scene.
        settings: All settings that the episodes ran with.
        seed: Of the first episode.
        per_episode: Each metric for each episode, (episodes,); NaN where an episode has none.
            With several `runs`, the mean of those that have a value.
        runs: For a named method or a list of policies, the report of each training run.
        groups: For a mixed swarm, the report of each group's own agents, by its name.
        options: A rule's parameters and sensing; empty for other policies.
        changed_settings: The settings that were given over those of the task's level, or the scene.
        changed_options: What was asked of a rule: `privileged`, `tuned` and single parameters.
        success_rate: The share of agents that meet the objective without a collision.
        collision_rate: The share of agents that collide.
        timeout_rate: The share of agents that do neither.
        swarm_success_rate: The share of episodes in which every agent succeeds.
        time_to_goal: Seconds until the objective stays met, over the agents that succeed.
        extra_time: The seconds of that beyond a straight flight. NaN without a goal.
        least_gap: An episode's least clearance between an agent and a surface, in world units.
        effort: The mean squared norm of the applied action.
        mean_return: An agent's undiscounted return.
    """

    policy: str
    task: Task
    settings: Settings
    seed: int
    per_episode: dict[str, np.ndarray]
    options: dict[str, Any] = field(default_factory=dict)
    changed_settings: dict[str, Any] = field(default_factory=dict)
    changed_options: dict[str, Any] = field(default_factory=dict)
    runs: Sequence["Report"] = ()
    groups: dict[str, "Report"] = field(default_factory=dict)

    success_rate = _mean_of("success_rate")
    collision_rate = _mean_of("collision_rate")
    timeout_rate = _mean_of("timeout_rate")
    time_to_goal = _mean_of("time_to_goal")
    least_gap = _mean_of("least_gap")
    effort = _mean_of("effort")
    mean_return = _mean_of("mean_return")
    swarm_success_rate = _mean_of("swarm_success_rate")
    extra_time = _mean_of("extra_time")

    @property
    def episodes(self) -> int:
        """How many episodes were run."""
        return len(self.per_episode["mean_return"])

    def mean(self, name: str) -> float:
        """Average a metric over episodes.

        Args:
            name: A key of `per_episode`, or "score".

        Returns:
            The mean, in the metric's unit; NaN if no episode has a value.
        """
        return finite_mean(self._values(name))

    def interval(self, name: str) -> tuple[float, float]:
        """Give the 95% confidence interval of a metric's mean.

        Those of rates and returns allow for an episode too rare to have been seen, in which the
        whole swarm fails or succeeds. Exact repeats of a scene's cases count once. With several
        `runs` it covers the variance between them too.

        Args:
            name: A key of `per_episode`, or "score".

        Returns:
            Its low and high end, in the metric's unit. Both are NaN with fewer than two distinct
            episodes, and for a time, gap or effort that never varies.
        """
        values, distinct = self._values(name), self._distinct_episodes()
        ends = _interval(name, values, distinct, self._extremes(name))
        if len(self.runs) < 2:
            return ends
        is_exact = distinct == 1 < self.episodes
        return _widened(finite_mean(values), ends, self._arms(name), is_exact, _limits(name, 0))

    def difference(self, other: "Report", name: str = "mean_return") -> tuple[float, float, float]:
        """Compare with another policy, episode by episode.

        Args:
            other: A report of the same task, seed and number of episodes.
            name: A key of `per_episode`, or "score".

        Returns:
            The mean of this report's metric less the other's, and the low and high end of its
            paired 95% interval. The `runs` of the two count as independent.
        """
        mine, its = [(r.task._identity(), r.seed, r.episodes) for r in (self, other)]
        if mine != its:
            raise InputError(f"Task, seed and episodes must be the same, not {mine} and {its}.")
        lead = self._values(name) - other._values(name)
        if other is self:
            return finite_mean(lead), finite_mean(lead), finite_mean(lead)
        extremes = self._extremes(name)
        if extremes:  # the unseen episode is a total loss, a tie or a total win
            (worst, best), (its_worst, its_best) = extremes, other._extremes(name)
            extremes = worst - its_best, 0.0, best - its_worst
        distinct = max(self._distinct_episodes(), other._distinct_episodes())
        mean, ends = finite_mean(lead), _interval(name, lead, distinct, extremes)
        if len(self.runs) < 2 and len(other.runs) < 2:
            return mean, *ends
        arms = np.hypot(self._arms(name), other._arms(name)[::-1])
        return mean, *_widened(mean, ends, arms, distinct == 1 < self.episodes, _limits(name, -1))

    @property
    def _cost_of_failure(self) -> float:
        """The reward for success, or in a task with none the penalty for a collision."""
        return self.settings.reward_weights["success"] or self.settings.reward_weights["collision"]

    def _arms(self, name: str) -> np.ndarray:
        """How far below and above the mean the variance between training runs alone reaches."""
        if len(self.runs) < 2:
            return np.zeros(2)
        if name == "score":
            return self._arms("mean_return") * np.diff(self._as_score(np.arange(2.0)))
        means = np.array([run.mean(name) for run in self.runs])
        arms = arms_over_runs(means[np.isfinite(means)])
        if name in _RATES:
            return np.maximum(arms, arms_of_rates(means, self.episodes))
        if name == "mean_return":  # which is skewed as the success rate is
            return np.maximum(arms, self._cost_of_failure * self._arms("success_rate"))
        return arms

    def _distinct_episodes(self) -> int:
        """The number of episodes that differ. With nothing random, later ones repeat the cases."""
        cases = min(self.task._n_cases or 1, self.episodes)
        metrics = np.array(list(self.per_episode.values()), float)
        repeats = np.array_equal(metrics[:, cases:], metrics[:, :-cases], equal_nan=True)
        return cases if repeats else self.episodes

    def _extremes(self, name: str) -> tuple[float, ...]:
        """The metric's least and greatest value in any episode, where these can be told."""
        if name in _RATES:
            return 0.0, 1.0
        if name not in ("mean_return", "score"):
            return ()
        # A rare failure moves a return as it does a rate.
        returns, success = self.per_episode["mean_return"], self.per_episode.get("success_rate", 0)
        bonus = self._cost_of_failure
        ends = np.array([returns - bonus * success, returns + bonus * (1 - success)])
        ends = self._as_score(ends) if name == "score" else ends
        return float(ends.min()), float(ends.max())

    def _as_score(self, returns: np.ndarray) -> np.ndarray:
        zero, hundred = self._references.ends()
        return 100 * (returns - zero) / (hundred - zero if hundred > zero else np.nan)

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
            return self._as_score(self.per_episode["mean_return"])
        if name == "extra_time":
            return self.per_episode.get(name, np.full(self.episodes, np.nan))
        if name not in self.per_episode:
            raise unknown("metric", name, [*self.per_episode, "score"])
        return self.per_episode[name]

    def __repr__(self) -> str:
        changes = as_pairs(self.changed_options | self.changed_settings)
        return (
            f"Report({self.policy} on {title_of(self.task)}{changes and f' with {changes}'}, "
            f"{self.episodes} episodes: success {percent(self.success_rate)}%, "
            f"collision {percent(self.collision_rate)}%, return {self.mean_return:.2f})"
        )


def pooled(name: str, runs: Sequence[Report]) -> Report:
    """One report for a method's training runs, which met the same episodes."""
    first = runs[0]
    per_episode = {}
    for metric in first.per_episode:
        values = np.array([run._values(metric) for run in runs], float)
        has_value = np.isfinite(values)
        with np.errstate(invalid="ignore"):  # no run has one
            per_episode[metric] = values.sum(axis=0, where=has_value) / has_value.sum(axis=0)
    report = replace(first, policy=name, per_episode=per_episode, runs=tuple(runs))
    if any((r.options, r.changed_options) != (first.options, first.changed_options) for r in runs):
        report.options, report.changed_options = {}, {}
    shared = [group for group in first.groups if all(group in run.groups for run in runs)]
    report.groups = {group: pooled(group, [run.groups[group] for run in runs]) for group in shared}
    for run in runs:
        run._references = report._references
    return report
