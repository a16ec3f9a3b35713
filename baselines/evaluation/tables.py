"""Reports as table cells, JSON, CSV, Markdown and LaTeX."""

import csv
import html
import io
import json
import math
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from baselines.evaluation.latex import latex
from baselines.evaluation.report import Report, as_pairs, percent
from swarm_env import __version__
from swarm_env.errors import InputError, unknown
from swarm_env.support.files import PathLike, anchored, stamp, with_anchored, write_text
from swarm_env.support.spreadsheets import spreadsheet_cell
from swarm_env.support.text import printable
from swarm_env.support.writing import ending_of
from swarm_env.tasks import task_id, title_of

HEADLINE = "success_rate", "collision_rate", "time_to_goal", "mean_return"
DATA, TEXT = (".json", ".csv"), (".md", ".tex")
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


HANDED_TARGET = "The rules are handed a direction to align with, which a learner must work out"


def caption(report: Report) -> str:
    task, settings = report.task, report.settings
    level = "" if task._n_cases else f"{settings.level} level, "
    return (
        f"{title_of(task)}, {level}{settings.n_agents:,} agents, "
        f"{report.episodes} episode{'s' * (report.episodes != 1)} from seed {report.seed}"
        f"{_cases_flown(report)}"
    )


def changes(reports: Sequence[Report]) -> list[str]:
    """Lines for the changed settings, the rules' options and targets, and the training runs."""
    settings, options, runs = defaultdict(list), defaultdict(list), defaultdict(list)
    for report in reports:
        settings[as_pairs(report.changed_settings)].append(report.policy)
        options[as_pairs(report.changed_options)].append(report.policy)
        runs[str(len(report.runs)) if len(report.runs) > 1 else ""].append(report.policy)
    kinds = {"Changed settings": settings, "Options": options, "Training runs": runs}
    lines = [
        f"{kind}{'' if said is settings and len(said) == 1 else ' of ' + ', '.join(names)}: {value}"
        for kind, said in kinds.items()
        for value, names in said.items()
        if value
    ]
    return lines + [HANDED_TARGET] * any(map(is_handed_its_target, reports))


def is_handed_its_target(report: Report) -> bool:
    """Whether this is a built-in rule, in a task that has no goal for a learner to observe."""
    return report.task.goal == "none" and "privileged" in report.options


def _cases_flown(report: Report) -> str:
    cases = report.task._n_cases or 1
    if cases == 1:
        return ""
    if report.episodes >= cases:
        return f": all {cases:,} cases" + ", and round again" * (report.episodes > cases)
    return f": {report.episodes:,} of {cases:,} cases, from case {report.seed % cases}"


def cells(
    reports: Sequence[Report], names: Iterable[str], template: str, against: Report | None = None
) -> tuple[list[str], list[list[str]]]:
    """A header and rows, of means or else of paired differences from the report `against`.

    `template` may hold {mean}, {low}, {high} and {reach}, the longer arm.
    """
    columns = {name: _COLUMNS.get(name, (printable(name), ".3g")) for name in names}

    def cell(report: Report, name: str) -> str:
        _, form = columns[name]
        if report not in reports and name not in report.per_episode:  # it is the whole swarm's
            return "-"
        if against is None:
            values = [report.mean(name), *report.interval(name)]
        else:
            values = [*report.difference(against, name)]
        values.append(round(max(values[0] - values[1], values[2] - values[0]), 10))
        mean, low, high, half_width = (
            percent(v) if form == _PERCENT else format(v, "z" + form) for v in values
        )
        if math.isnan(values[0]) or report is against:
            return "-"
        if math.isnan(values[1]):
            return mean
        return template.format(mean=mean, low=low, high=high, reach=half_width)

    rows = [
        [printable(label), *(cell(each, name) for name in columns)]
        for report in reports
        for label, each in with_groups(report)
    ]
    return ["policy", *(heading for heading, _ in columns.values())], rows


def with_groups(report: Report) -> list[tuple[str, Report]]:
    """A report and those of its groups, each with the name of its row."""
    groups = [(f"{report.policy}: {name}", each) for name, each in report.groups.items()]
    return [(report.policy, report), *groups]


def find_row(name: str, names: Sequence[str]) -> int:
    if names.count(name) > 1:
        raise InputError(f"Several rows are called {name}. Give each a name of its own.")
    if name not in names:
        raise unknown("row", name, names)
    return names.index(name)


def check_ending(path: PathLike) -> str:
    return ending_of(path, DATA + TEXT)


def write_table(
    reports: Sequence[Report],
    path: PathLike,
    *,
    metrics: Sequence[str] = HEADLINE,
    against: str | None = None,
) -> None:
    """Write reports to a file, with a row of means and 95% intervals for each.

    Args:
        reports: As from `compare`.
        path: Its ending picks the form. `.md` and `.tex` are tables for a paper, of reports on the
            same episodes, with the changed settings in the caption. `.csv` holds every metric and
            the score, and `.json` the settings and each episode as well.
        metrics: The columns of `.md` and `.tex`: keys of `Report.per_episode`, or "score".
        against: A row's name. `.md` and `.tex` then have a second table, of the paired differences
            from that row.
    """
    ending = check_ending(path)
    reports = [reports] if isinstance(reports, Report) else list(reports)
    if not reports:
        raise InputError("There are no reports to write.")
    if ending in DATA:
        write(reports, path)
        return
    if len({(each.task._identity(), each.seed, each.episodes) for each in reports}) > 1:
        raise InputError("The rows of a table must have the same task, seed and episodes.")
    if len(captions := sorted(set(map(caption, reports)))) > 1:
        raise InputError(f"One caption cannot tell of both {captions[0]} and {captions[1]}.")
    metrics, template = [metrics] if isinstance(metrics, str) else metrics, "{mean} [{low}, {high}]"
    about = ". ".join([*captions, *changes(reports)])
    over = "training runs and " * any(len(each.runs) > 1 for each in reports) + "episodes"
    parts = [
        (f"{about}. Means, with 95% intervals over {over}.", *cells(reports, metrics, template))
    ]
    if against is not None:
        other = reports[find_row(against, [each.policy for each in reports])]
        rest = [each for each in reports if each is not other]
        title = f"{about}. Differences from {against}, with paired 95% intervals over {over}."
        parts.append((title, *cells(rest, metrics, template, other)))
    form = latex if ending == ".tex" else _captioned_markdown
    write_text(path, "\n".join(form(*part) for part in parts))


def _captioned_markdown(title: str, header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return f"Table: {markdown_text(title)}\n\n{markdown(header, rows)}"


def write(reports: Sequence[Report], path: PathLike) -> None:
    """Write reports as JSON, with everything, or as CSV, with a row of means for each."""
    version = 2 if any(report.runs for report in reports) else 1
    if any(report.groups for report in reports):
        rows_of = [(report, *pair) for report in reports for pair in with_groups(report)]
        reports = [_as_row(each, label, report) for report, label, each in rows_of]
    if ending_of(path, DATA) == ".json":
        entries = list(map(_entry, reports))
        whole = {**stamp("report", version), "swarm_env": __version__, "reports": entries}
        write_text(path, json.dumps(whole, indent=1) + "\n")
        return
    counts = [{"runs": len(report.runs) or 1} if version > 1 else {} for report in reports]
    rows = zip(map(summary, reports), counts, strict=True)
    write_csv([{**row, **count, "version": version} for row, count in rows], path)


def _as_row(report: Report, label: str, whole: Report) -> Report:
    """A report under a row's name, which scores on the references of the whole swarm."""
    row = replace(report, policy=label)
    row._references = whole._references
    return row


def _entry(report: Report) -> dict[str, Any]:
    return {
        **summary(report),
        **({"runs": list(map(_entry, report.runs))} if report.runs else _weights_file(report)),
        "changed_settings": report.changed_settings,
        "changed_options": report.changed_options,
        "options": report.options,
        "settings": with_anchored(report.settings.model_dump(mode="json"), "reference"),
        "per_episode": {k: list(map(finite, v)) for k, v in report.per_episode.items()},
    }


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
