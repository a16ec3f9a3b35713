"""Standings as a Markdown page, and as the CSV beside it."""

from collections.abc import Sequence
from typing import Any
from urllib.parse import quote

import numpy as np

from baselines.evaluation import tables
from baselines.evaluation.intervals import bounded_interval
from baselines.evaluation.report import Report, percent
from baselines.leaderboard.standings import Standings, policies_in

_VERSION = 3  # which adds the columns `handed_target` and `caveats`
_PAGE = """# Leaderboard

The percentage of agents that meet the objective without a collision, on the newest version of each
task. *Rule* is the best of the tuned rules, `learned` a network that was trained for the task, and
`blind` the best policy that we found without sight. Bold marks a clear win between the first two.

{overview}
{handed}"With estimator" is the hard level with `estimator=True`. Without it, that level is the
open problem for policies with a memory. Nobody has shown that hard `traffic` can be solved: on its
drone, privileged rules fail too, and so does `pilot` with exact sight all round.

![The success rate on each task and level]({chart})

## Every policy at the default level

{default}
Written by `swarm-env leaderboard --episodes {episodes} --seed {seed}`. Every policy sees the same
observations and meets the same episodes, none of which was used for tuning or training. A win is
clear where the paired 95% interval of the lead in success rate excludes 0. That interval allows for
a rare episode in which a whole swarm fails, so it takes a lead of {least_lead:.0f} points or more
in {episodes} episodes. [The CSV]({csv}) has every policy and metric at every level, with intervals,
and again with `shield=True`. Its column `caveats` tells where that filter's assumptions fail.
"""
_COLUMNS = "rule", "learned", "blind"


def page(board: Sequence[Standings], chart: str, csv: str) -> str:
    """The leaderboard as Markdown. `chart` and `csv` are the names of the files beside it."""
    first = board[0].reports[0]
    links = {"chart": quote(chart, errors="replace"), "csv": quote(csv, errors="replace")}
    plain = [each for each in board if not each.condition.shield]
    margin = bounded_interval(np.zeros(first.episodes), (-1, 0, 1))[1]
    run = {
        "episodes": first.episodes,
        "seed": first.seed,
        "least_lead": 100 * margin / (1 - margin),
    }
    is_marked = any(tables.is_handed_its_target(each.best_rule()) for each in plain)
    handed = f"† {tables.HANDED_TARGET}.\n\n" * is_marked
    default = _policies([each for each in plain if each.condition.level == "default"])
    return _PAGE.format(overview=_overview(plain), handed=handed, default=default, **run, **links)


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
            "handed_target": tables.is_handed_its_target(report),
            **tables.summary(report),
            "caveats": " ".join(each.caveats),
        }
        for each in board
        for rank, report in enumerate(each.ranked(), 1)
    ]


def _overview(track: Sequence[Standings]) -> str:
    rows: dict[str, list[str]] = {}
    for each in track:
        cells = (
            _success(report, is_bold=report is each.winner())
            for report in (each.best_rule(), *map(each.of, _COLUMNS[1:]))
        )
        rows.setdefault(each.condition.task, [_name(each)]).append(" / ".join(cells))
    levels = dict.fromkeys(each.condition.title for each in track)
    return tables.markdown([" / ".join(_COLUMNS), *levels], rows.values())


def _policies(track: Sequence[Standings]) -> str:
    names = policies_in(track)
    rows = [[_name(each), *(_success(each.of(name)) for name in names)] for each in track]
    return tables.markdown(["task", *names], rows)


def _name(standings: Standings) -> str:
    return standings.condition.task + " †" * tables.is_handed_its_target(standings.best_rule())


def _success(report: Report | None, is_bold: bool = False) -> str:
    if report is None:
        return "-"
    text = percent(report.success_rate)
    return f"**{text}**" if is_bold else text
