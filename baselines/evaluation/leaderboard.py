"""Comparisons as a Markdown page."""

from collections.abc import Sequence

from baselines.evaluation import tables
from baselines.evaluation.report import Report
from baselines.rules import RULES

_INTRODUCTION = """# Leaderboard

Written by `swarm-env leaderboard --episodes {episodes} --seed {seed}`. Every policy sees the same
observations and meets the same episodes, none of which was used for tuning or training. The shield
is off. Small figures are 95% bootstrap intervals over episodes.

## Learned against the best tuned rule

The lead is in return, with a paired interval. A win needs that interval above 0, and success no
lower.

"""


def page(comparisons: Sequence[Sequence[Report]]) -> str:
    first = comparisons[0][0]
    header = "task", "level", "best rule", "its success", "learned success", "lead", "result"
    duels = [_duel(each) for each in comparisons if any(r.policy == "learned" for r in each)]
    text = _INTRODUCTION.format(episodes=first.episodes, seed=first.seed)
    text += tables.markdown(header, duels)
    for reports in comparisons:
        ranked = sorted(reports, key=lambda report: -report.mean_return)
        heading, rows = tables.cells(ranked, tables.MAIN, "{mean} <sub>{low}…{high}</sub>")
        task, settings = ranked[0].task.name, ranked[0].settings
        text += f"\n## {task}, {settings.level}: {settings.n_agents} agents\n\n"
        text += tables.markdown(heading, rows)
    return text


def _duel(reports: Sequence[Report]) -> list[str]:
    learned = next(report for report in reports if report.policy == "learned")
    rule = max((r for r in reports if r.policy in RULES), key=lambda report: report.mean_return)
    lead, low, high = learned.difference(rule)
    won = low > 0 and learned.success_rate >= rule.success_rate
    return [
        learned.task.name,
        learned.settings.level,
        rule.policy,
        f"{rule.success_rate:.1%}",
        f"{learned.success_rate:.1%}",
        f"{lead:+.2f} <sub>{low:+.2f}…{high:+.2f}</sub>",
        "win" if won else "**loss**" if high < 0 else "no clear winner",
    ]
