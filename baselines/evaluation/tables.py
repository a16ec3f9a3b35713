"""Reports as table cells, JSON and CSV."""

import csv
import html
import io
import json
import math
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from baselines.evaluation.report import Report, as_pairs, percent
from swarm_env import __version__
from swarm_env.support.files import PathLike, anchored, stamp, with_anchored, write_text
from swarm_env.support.spreadsheets import spreadsheet_cell
from swarm_env.support.text import printable
from swarm_env.support.writing import ending_of
from swarm_env.tasks import task_id, title_of

_VERSION = 1
_PERCENT = "%"
# Heading and format.
_COLUMNS = {
    "score": ("score", ".0f"),
    "mean_return": ("return", ".2f"),
    "success_rate": ("success %", _PERCENT),
    "collision_rate": ("collision %", _PERCENT),
    "timeout_rate": ("time-out %", _PERCENT),
    "time_to_goal": ("time (s)", ".1f"),
    "least_gap": ("least gap", ".2f"),
    "effort": ("effort", ".2f"),
    "swarm_success_rate": ("whole swarm %", _PERCENT),
    "extra_time": ("extra time (s)", ".2f"),
    "shielded_rate": ("shielded %", _PERCENT),
}


def caption(report: Report) -> str:
    task, settings = report.task, report.settings
    level = "" if task._n_cases else f"{settings.level} level, "
    return (
        f"{title_of(task)}, {level}{settings.n_agents:,} agents, "
        f"{report.episodes} episode{'s' * (report.episodes != 1)} from seed {report.seed}"
        f"{_cases_flown(report)}"
    )


def changes(reports: Sequence[Report]) -> list[str]:
    """A line for the changed settings, and one for each set of options that rules were given."""
    settings, policies = as_pairs(reports[0].changed_settings), defaultdict(list)
    for report in reports:
        if report.changed_options:
            policies[as_pairs(report.changed_options)].append(report.policy)
    lines = [f"Changed settings: {settings}"] * bool(settings)
    return lines + [f"Options of {', '.join(names)}: {asked}" for asked, names in policies.items()]


def _cases_flown(report: Report) -> str:
    cases = report.task._n_cases or 1
    if cases == 1:
        return ""
    if report.episodes >= cases:
        return f": all {cases:,} cases" + ", and round again" * (report.episodes > cases)
    return f": {report.episodes:,} of {cases:,} cases, from case {report.seed % cases}"


def cells(
    reports: Sequence[Report], names: Iterable[str], template: str
) -> tuple[list[str], list[list[str]]]:
    """A header and rows. `template` may hold {mean}, {low}, {high} and {reach}, the longer arm."""
    columns = {name: _COLUMNS.get(name, (printable(name), ".3g")) for name in names}

    def cell(report: Report, name: str) -> str:
        _, form = columns[name]
        values = [report.mean(name), *report.interval(name)]
        values.append(round(max(values[0] - values[1], values[2] - values[0]), 10))
        mean, low, high, reach = (
            percent(v) if form == _PERCENT else format(v, "z" + form) for v in values
        )
        if math.isnan(values[0]):
            return "-"
        if math.isnan(values[1]):
            return mean
        return template.format(mean=mean, low=low, high=high, reach=reach)

    rows = [[printable(each.policy), *(cell(each, name) for name in columns)] for each in reports]
    return ["policy", *(heading for heading, _ in columns.values())], rows


def check_ending(path: PathLike) -> str:
    return ending_of(path, (".json", ".csv"))


def write(reports: Sequence[Report], path: PathLike) -> None:
    """JSON holds everything; CSV holds a row of means and intervals for each policy."""
    if check_ending(path) == ".json":
        entries = [
            {
                **summary(report),
                **_weights_file(report),
                "changed_settings": report.changed_settings,
                "changed_options": report.changed_options,
                "options": report.options,
                "settings": with_anchored(report.settings.model_dump(mode="json"), "reference"),
                "per_episode": {k: list(map(finite, v)) for k, v in report.per_episode.items()},
            }
            for report in reports
        ]
        whole = {
            **stamp("report", _VERSION),
            "swarm_env": __version__,
            "reports": entries,
        }
        write_text(path, json.dumps(whole, indent=1) + "\n")
        return
    write_csv([{**summary(report), "version": _VERSION} for report in reports], path)


def write_csv(rows: Sequence[Mapping[str, Any]], path: PathLike) -> None:
    text = io.StringIO()
    names = list(dict.fromkeys(name for row in rows for name in row))
    lines: list[list[Any]] = [names, *([row.get(name) for name in names] for row in rows)]
    csv.writer(text).writerows(map(spreadsheet_cell, line) for line in lines)
    write_text(path, text.getvalue())


def _weights_file(report: Report) -> dict[str, str]:
    found = anchored(report.policy)
    return {} if found == report.policy else {"policy_file": found}


def summary(report: Report) -> dict[str, Any]:
    names = {"policy": report.policy, "task": task_id(report.task), "level": report.settings.level}
    if report.task._scene_file:
        names["scene_file"] = str(report.task._scene_file)
    counts = {"episodes": report.episodes, "seed": report.seed}
    changed = {
        key: as_pairs(getattr(report, key)) for key in ("changed_settings", "changed_options")
    }
    metrics: dict[str, float | None] = {}
    for name in ("score", *report.per_episode):
        values = report.mean(name), *report.interval(name)
        metrics |= {
            name + end: finite(v) for end, v in zip(("", "_low", "_high"), values, strict=True)
        }
    return {**names, "n_agents": report.settings.n_agents, **counts, **metrics, **changed}


def finite(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


def markdown_text(name: str) -> str:
    """A name that Markdown shows as it is, never as a link, markup or HTML."""
    marked = re.sub(r"[\\`*\[\]~$]|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", printable(name))
    return html.escape(marked, quote=False)


def markdown(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """The header and the first column are names; other cells may hold markup."""
    lines = [list(map(markdown_text, header)), ["---"] * len(header)]
    lines += [[markdown_text(name), *map(printable, others)] for name, *others in rows]
    return "".join(
        "| " + " | ".join(c.replace("|", "\\|") for c in line) + " |\n" for line in lines
    )
