"""Reports as table cells, JSON and CSV."""

import csv
import io
import json
import math
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from baselines.evaluation.report import Report
from swarm_env import __version__
from swarm_env.errors import unknown
from swarm_env.support.files import PathLike, stamp, write_text
from swarm_env.tasks import task_id

_VERSION = 1
# Heading, factor and format of the figures that every report has.
MAIN = {
    "score": ("score", 1, ".0f"),
    "mean_return": ("return", 1, ".2f"),
    "success_rate": ("success %", 100, ".1f"),
    "collision_rate": ("collision %", 100, ".1f"),
    "timeout_rate": ("time-out %", 100, ".1f"),
    "time_to_goal": ("time (s)", 1, ".1f"),
    "least_gap": ("least gap", 1, ".2f"),
    "effort": ("effort", 1, ".2f"),
}


def caption(report: Report) -> str:
    settings = report.settings
    return (
        f"{report.task.name}, {settings.level} level, {settings.n_agents:,} agents, "
        f"{report.episodes} episodes from seed {report.seed}"
    )


def cells(
    reports: Sequence[Report], names: Iterable[str], template: str
) -> tuple[list[str], list[list[str]]]:
    """A header and rows. `template` may hold {mean}, {low}, {high} and {reach}, the longer arm."""
    columns = {name: MAIN.get(name, (name, 1, ".3g")) for name in names}

    def cell(report: Report, name: str) -> str:
        _, factor, form = columns[name]
        values = [factor * each for each in (report.mean(name), *report.interval(name))]
        values.append(round(max(values[0] - values[1], values[2] - values[0]), 6))
        mean, low, high, reach = (format(value, "z" + form) for value in values)
        if math.isnan(values[0]):
            return "-"
        if math.isnan(values[1]):
            return mean
        return template.format(mean=mean, low=low, high=high, reach=reach)

    rows = [[report.policy, *(cell(report, name) for name in columns)] for report in reports]
    return ["policy", *(heading for heading, _, _ in columns.values())], rows


def check_ending(path: PathLike) -> str:
    ending = Path(path).suffix.lower()
    if ending not in (".json", ".csv"):
        raise unknown("file ending", ending, (".json", ".csv"))
    return ending


def write(reports: Sequence[Report], path: PathLike) -> None:
    """JSON holds everything; CSV holds a row of means and intervals for each policy."""
    if check_ending(path) == ".json":
        entries = [
            {
                **_summary(report),
                "options": report.options,
                "settings": report.settings.model_dump(mode="json"),
                "per_episode": {k: list(map(_number, v)) for k, v in report.per_episode.items()},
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
    rows, text = [{**_summary(report), "version": _VERSION} for report in reports], io.StringIO()
    writer = csv.DictWriter(text, list(rows[0]))
    writer.writeheader()
    writer.writerows(rows)
    write_text(path, text.getvalue())


def _summary(report: Report) -> dict[str, Any]:
    summary = {
        "policy": report.policy,
        "task": task_id(report.task),
        "level": report.settings.level,
    }
    counts = {
        "n_agents": report.settings.n_agents,
        "episodes": report.episodes,
        "seed": report.seed,
    }
    figures: dict[str, float | None] = {}
    for name in ("score", *report.per_episode):
        values = report.mean(name), *report.interval(name)
        figures |= {
            name + end: _number(v) for end, v in zip(("", "_low", "_high"), values, strict=True)
        }
    return {**summary, **counts, **figures}


def _number(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


def markdown(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "".join(
        "| " + " | ".join(c.replace("|", "\\|") for c in line) + " |\n" for line in lines
    )
