"""Standings as a Markdown page, and as the CSV beside it."""

import math
from collections.abc import Callable, Sequence
from typing import Any
from urllib.parse import quote

from baselines.evaluation import tables
from baselines.evaluation.report import Report, percent
from baselines.leaderboard.standings import Standings, policies_in

_VERSION = 1
_INTRODUCTION = """# Leaderboard

![Success against time, for each task, level and track]({chart})

Written by `swarm-env leaderboard --episodes {episodes} --seed {seed}`. Every policy sees the same
observations and meets the same episodes, none of which was used for tuning or training. Intervals,
returns, scores and all other metrics are in [the CSV]({csv}).

Policies are ranked by success, then by time, and each row's first is in bold. `learned` wins or
loses where the paired 95% interval of its lead in success over the best rule excludes 0. Times are
over the agents that succeed, so read them beside the success.
"""
_TRACKS = {
    False: "\n## Without the shield\n",
    True: "\n## With the shield\n\nThe same policies, neither tuned nor trained again.\n",
}


def _seconds(time: float) -> str:
    return "-" if math.isnan(time) else f"{time:z.2f}"


_METRICS: dict[str, tuple[str, Callable[[float], str]]] = {
    "success_rate": ("Agents that succeed (%)", percent),
    "swarm_success_rate": ("Episodes in which the whole swarm succeeds (%)", percent),
    "extra_time": ("Extra time over straight flight (s)", _seconds),
}


def page(board: Sequence[Standings], chart: str, csv: str) -> str:
    """`chart` and `csv` are the names of the files beside it."""
    first = board[0].reports[0]
    links = {"chart": quote(chart, errors="replace"), "csv": quote(csv, errors="replace")}
    text = _INTRODUCTION.format(episodes=first.episodes, seed=first.seed, **links)
    for shield, heading in _TRACKS.items():
        track = [each for each in board if each.condition.shield == shield]
        text += heading + _caveats(track)
        if flown := [each for each in track if each.reports]:
            header = "task", "best rule", "its success, time", "learned", "result"
            text += "\n" + tables.markdown(header, map(_duel, flown))
            text += "".join(_table_of(metric, flown) for metric in _METRICS)
    return text


def csv_rows(board: Sequence[Standings]) -> list[dict[str, Any]]:
    """A report's columns, with the track, the rank and the lead in success over the best rule."""
    leads = "success_lead", "success_lead_low", "success_lead_high"
    return [
        {
            "version": _VERSION,
            **each.condition._asdict(),
            "rank": rank,
            "best_rule": each.best_rule().policy,
            **dict(zip(leads, map(tables.finite, each.lead(report)), strict=True)),
            **tables.summary(report),
        }
        for each in board
        for rank, report in enumerate(each.ranked(), 1)
    ]


def _name(standings: Standings) -> str:
    return f"{standings.condition.task}, {standings.condition.level}"


def _caveats(track: Sequence[Standings]) -> str:
    places: dict[str, list[str]] = {}
    for each in track:
        for caveat in each.caveats:
            said = caveat if each.reports else f"Not flown. {caveat}"
            places.setdefault(said, []).append(f"{each.condition.task} ({each.condition.level})")
    lines = [tables.markdown_text(f"{', '.join(at)}: {said}") for said, at in places.items()]
    return "\n" * bool(lines) + "".join(f"- {line}\n" for line in lines)


def _duel(standings: Standings) -> list[str]:
    def result_of(report: Report) -> str:
        time = "" if math.isnan(report.time_to_goal) else f", {_seconds(report.time_to_goal)} s"
        return f"{percent(report.success_rate)}%{time}"

    rule, learned = standings.best_rule(), standings.of("learned")
    row = [_name(standings), rule.policy, result_of(rule)]
    if learned is None:
        return [*row, "-", "no weights"]
    _, low, high = standings.lead(learned)
    verdict = "win" if low > 0 else "**loss**" if high < 0 else "no clear winner"
    return [*row, result_of(learned), verdict]


def _table_of(metric: str, track: Sequence[Standings]) -> str:
    (title, shown), policies = _METRICS[metric], policies_in(track)

    def cell(standings: Standings, policy: str) -> str:
        report = standings.of(policy)
        if report is None or math.isnan(report.mean(metric)):
            return "-"
        text = shown(report.mean(metric))
        leads = report is standings.ranked()[0] and report.success_rate > 0
        return f"**{text}**" if leads else text

    having = [each for each in track if metric in each.reports[0].per_episode]
    rows = [[_name(each), *(cell(each, policy) for policy in policies)] for each in having]
    return f"\n### {title}\n\n{tables.markdown(['task', *policies], rows)}" if rows else ""
