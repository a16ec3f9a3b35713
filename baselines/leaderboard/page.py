"""Standings as a Markdown page, and as the CSV beside it."""

import math
from collections.abc import Callable, Sequence
from typing import Any
from urllib.parse import quote

import numpy as np

from baselines.evaluation import tables
from baselines.evaluation.intervals import bounded_interval
from baselines.evaluation.report import Report, percent
from baselines.leaderboard.standings import Standings, policies_in

_VERSION = 2  # which adds the column `estimator`
_INTRODUCTION = """# Leaderboard

The percentage of agents that meet the objective without a collision: the best of the tuned rules,
and `learned`, a network trained for each task. Bold marks a clear win. "With estimator" is the hard
level with `estimator=True`. Without it, that level is the open problem for policies with a memory.
Nobody has shown that hard `traffic` can be solved: on its drone, privileged rules fail too, and so
does `pilot` with exact sight all round.

{overview}
![The success rate on each task and level]({chart})

Written by `swarm-env leaderboard --episodes {episodes} --seed {seed}`. Every policy sees the same
observations and meets the same episodes, none of which was used for tuning or training. Each level
has its shipped settings, and the rules their tuned parameters. A win is clear where the paired 95%
interval of the lead in success rate excludes 0. That interval allows for a rare episode in which a
whole swarm fails, so it takes a lead of {least_lead:.0f} points or more in {episodes} episodes.
All metrics and their intervals are in [the CSV]({csv}).

In the details below, policies are ranked by success, then by time, and each row's first is in bold.
Times are over the agents that succeed, so read them beside the success.
"""
_TRACKS = {
    False: "\n## Without the shield\n",
    True: "\n## With the shield\n\nWith `shield=True`, and no new tuning or training.\n",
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
    overview = _overview([each for each in board if not each.condition.shield])
    margin = bounded_interval(np.zeros(first.episodes), (-1, 0, 1))[1]
    run = {
        "episodes": first.episodes,
        "seed": first.seed,
        "least_lead": 100 * margin / (1 - margin),
    }
    text = _INTRODUCTION.format(overview=overview, **run, **links)
    for shield, heading in _TRACKS.items():
        track = [each for each in board if each.condition.shield == shield]
        text += heading + _caveats(track)
        if flown := [each for each in track if each.reports]:
            header = (
                "task",
                "best rule",
                "its success, time",
                "learned",
                "its lead (points)",
                "result",
            )
            text += "\n" + tables.markdown(header, map(_comparison, flown))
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


def _overview(track: Sequence[Standings]) -> str:
    rows: dict[str, list[str]] = {}
    for each in track:
        row = rows.setdefault(each.condition.task, [each.condition.task])
        for report in (each.best_rule(), each.of("learned")):
            text = "-" if report is None else percent(report.success_rate)
            row.append(f"**{text}**" if report and report is each.winner() else text)
    levels = dict.fromkeys(each.condition.title for each in track)
    header = [f"{level}: {who}" for level in levels for who in ("best rule", "learned")]
    return tables.markdown(["task", *header], rows.values())


def _name(standings: Standings) -> str:
    return f"{standings.condition.task}, {standings.condition.title}"


def _caveats(track: Sequence[Standings]) -> str:
    places: dict[str, list[str]] = {}
    for each in track:
        for caveat in each.caveats:
            said = caveat if each.reports else f"Not flown. {caveat}"
            places.setdefault(said, []).append(f"{each.condition.task} ({each.condition.title})")
    lines = [tables.markdown_text(f"{', '.join(at)}: {said}") for said, at in places.items()]
    return "\n" * bool(lines) + "".join(f"- {line}\n" for line in lines)


def _comparison(standings: Standings) -> list[str]:
    def result_of(report: Report) -> str:
        time = "" if math.isnan(report.time_to_goal) else f", {_seconds(report.time_to_goal)} s"
        return f"{percent(report.success_rate)}%{time}"

    rule, learned = standings.best_rule(), standings.of("learned")
    row = [_name(standings), rule.policy, result_of(rule)]
    if learned is None:
        return [*row, "-", "-", "no weights"]
    verdict = {learned: "win", rule: "**loss**", None: "no clear winner"}[standings.winner()]
    lead, low, high = (100 * each for each in standings.lead(learned))
    interval = "" if math.isnan(low) else f" ({low:z.1f} to {high:z.1f})"
    return [*row, result_of(learned), f"{lead:z.1f}{interval}", verdict]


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
