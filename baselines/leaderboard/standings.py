"""What a leaderboard shows: the policies of one task, level and track, in their order."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any, NamedTuple

from baselines.evaluation.comparison import compare
from baselines.evaluation.report import Report
from baselines.rules import RULES
from swarm_env.batch import BatchEnv
from swarm_env.errors import InputError


class Condition(NamedTuple):
    task: str
    level: str
    shield: bool
    estimator: bool = False

    @property
    def title(self) -> str:
        """The name of its level, as a column's heading."""
        return self.level + " with estimator" * self.estimator


def conditions_of(task: str) -> list[Condition]:
    levels = product(("default", "dense", "hard"), (False, True))
    return [*(Condition(task, *each) for each in levels), Condition(task, "hard", False, True)]


@dataclass
class Standings:
    condition: Condition
    #: Empty where the task cannot have a shield.
    reports: Sequence[Report]
    #: The environment's warnings, such as of a shield's failed assumptions, or its refusal.
    caveats: Sequence[str] = ()

    def ranked(self) -> list[Report]:
        """The reports, sorted by success and then by time."""

        def place(report: Report) -> tuple[float, float]:
            time = report.time_to_goal
            # Equal counts of agents can sum to means that differ in the last digit.
            return -round(report.success_rate, 12), math.inf if math.isnan(time) else time

        return sorted(self.reports, key=place)

    def best_rule(self) -> Report:
        return next(report for report in self.ranked() if report.policy in RULES)

    def of(self, policy: str) -> Report | None:
        return next((report for report in self.reports if report.policy == policy), None)

    def lead(self, report: Report) -> tuple[float, float, float]:
        """A report's lead in success over the best rule, with its paired interval."""
        return report.difference(self.best_rule(), "success_rate")

    def winner(self) -> Report | None:
        """The report of `learned` or the best rule, if the interval of its lead excludes 0."""
        learned = self.of("learned")
        _, low, high = self.lead(learned) if learned else (0, 0, 0)
        return learned if low > 0 else self.best_rule() if high < 0 else None


def fly(condition: Condition, policies: Sequence[str], episodes: int, seed: int) -> Standings:
    """Evaluate the policies under one condition, and keep its warnings as caveats."""
    settings: dict[str, Any] = {k: v for k, v in condition._asdict().items() if k != "task"}
    with warnings.catch_warnings(record=True, action="always", category=UserWarning) as caught:
        try:
            BatchEnv.for_view(condition.task, 1, None, settings)
        except InputError as refusal:
            if not condition.shield:
                raise
            return Standings(condition, [], [str(refusal)])
        reports = compare(policies, condition.task, episodes, seed, **settings)
    return Standings(condition, reports, list(dict.fromkeys(str(each.message) for each in caught)))


def policies_in(board: Sequence[Standings]) -> list[str]:
    """The names of a board's policies: `learned` and `pilot`, the rules, and then the rest."""
    names = dict.fromkeys(report.policy for each in board for report in each.reports)
    return sorted(names, key=lambda name: (name != "learned", name != "pilot", name not in RULES))
