"""`swarm-env evaluate`"""

import contextlib
import glob
import os
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Annotated

import typer

import baselines
from baselines.evaluation import tables
from baselines.evaluation.blocks import Job
from baselines.evaluation.comparison import evaluate_rows, scored
from baselines.evaluation.episodes import Metrics
from baselines.rules import RULES
from swarm_cli import options as o
from swarm_cli.output import notes, print_table, progress_bar
from swarm_env.errors import InputError
from swarm_env.presets import settings_for
from swarm_env.support.writing import check_writable, descriptor_of


def run(
    task: Annotated[
        str | None, typer.Argument(help="A task or a scene's file; a tuning file's, else crossing.")
    ] = None,
    policy: Annotated[
        list[str] | None,
        typer.Option(
            "--policy",
            "-p",
            help="A name, a weights or tuning file, module:name, or a mixed swarm such as "
            "12*orca+4*pilot. ROW=A,B,C makes one row of a "
            "method's training runs. Repeatable.",
        ),
    ] = None,
    episodes: o.Episodes = 100,
    seed: o.FirstEpisode = 0,
    map_file: o.MapFile = None,
    sets: o.Sets = None,
    config: o.Config = None,
    imports: o.Imports = None,
    privileged: o.Privileged = False,
    tuned: o.Tuned = True,
    parameters: o.Parameters = None,
    out: Annotated[
        Path | None,
        typer.Option(readable=False, help="Also write a .json, .csv, .md or .tex file."),
    ] = None,
    against: Annotated[
        str | None, typer.Option(metavar="ROW", help="Also show paired differences from this row.")
    ] = None,
    score: Annotated[
        bool, typer.Option("--score", help="Also run `random` and the rules, which a score needs.")
    ] = False,
    more: Annotated[bool, typer.Option("--more", help="Show every metric.")] = False,
    ray: o.Ray = None,
) -> None:
    """Fly policies on the same seeded episodes: all of them, unless some are named."""
    o.import_all(imports)  # a tuning file may name their rules
    rows = _rows(policy or [])
    policies = [each for _, method in rows for each in _listed(method)]
    task, map_file, defaults = o.as_tuned(task, policies, map_file)
    found, settings = o.task_and_settings(task, sets, config, imports, map_file, defaults)
    if out is not None:
        score |= tables.check_ending(out) in tables.DATA  # which hold the score
        check_writable(out)
    if parameters and not policy:
        raise InputError("--param needs the rule that it is for: add --policy.")
    if not policies:  # with all its references among them, the score costs nothing
        policies, score = o.all_policies(found, settings_for(found, settings).observation), True
        rows = [(None, each) for each in policies]
    if against is not None:
        tables.find_row(against, [name or str(method) for name, method in rows])
    options = o.rule_options(privileged, tuned, parameters)
    o.check_policies(policies, found, settings, **options)
    o.suggest_estimator(found, settings)
    with o.runner_for(ray) as runner, progress_bar() as bar:
        row = bar.add_task("Playing")

        def watched(jobs: Sequence[Job]) -> Iterable[Metrics]:
            return bar.track(runner(jobs), total=len(jobs), task_id=row)

        fly = scored if score else evaluate_rows
        reports = fly(rows, found, episodes, seed, watched, options | settings)
    reports.sort(key=lambda report: -report.mean_return)
    headline = ["score"] * score + list(tables.HEADLINE)
    further = [name for name in reports[0].per_episode if more and name not in headline]
    piped = out is not None and descriptor_of(out) == 1  # the report alone goes down the pipe
    with contextlib.redirect_stdout(sys.stderr if piped else sys.stdout):
        _print(reports, headline, further, against)
    if found._n_cases and not parameters and RULES.keys() & policies:
        notes.print("The rules are not tuned for this scene; `swarm-env tune` can help them a lot.")
    if out is not None:
        tables.write_table(reports, out, metrics=headline + further, against=against)
        notes.print(f"Wrote {out}")


def _rows(given: list[str]) -> list[tuple[str | None, str | list[str]]]:
    """The table's rows, from the -p options. ROW=A,B names the training runs of one row."""
    rows: list[tuple[str | None, str | list[str]]] = []
    named: dict[str, list[str]] = {}
    for option in given:
        runs = None
        for part in [option] if os.path.exists(option) else option.split(","):
            name, sign, rest = (each.strip() for each in part.partition("="))
            is_path = os.sep in name or any(map(os.path.exists, (part, part.rpartition(":")[0])))
            if sign and name and not is_path:
                if name not in named:
                    rows.append((name, named.setdefault(name, [])))
                runs, part = named[name], rest
            if runs is None:
                rows += [(None, each) for each in o.listed([part])]
            elif os.path.exists(part):
                runs.append(part)
            else:  # the shell does not expand a pattern after ROW=
                runs += sorted(glob.glob(part.strip())) or [part.strip()]
    return rows


def _listed(method: str | list[str]) -> list[str]:
    return [method] if isinstance(method, str) else method


def _print(
    reports: Sequence[baselines.Report], names: list[str], further: list[str], against: str | None
) -> None:
    # An interval over a few runs is far from symmetric, so both its ends are shown.
    has_runs = any(len(report.runs) > 1 for report in reports)
    template = "{mean}\n[{low}, {high}]" if has_runs else "{mean} ±{reach}"
    header, rows = tables.cells(reports, names, template)
    title = [tables.caption(reports[0]), *tables.changes(reports)]
    if has_runs:
        title.append("Brackets hold the 95% interval, over training runs and episodes")
    elif any("±" in cell for row in rows for cell in row[1:]):
        title.append("± covers the 95% interval")
    print_table("\n".join(title), header, rows, numbers=True)
    if further:
        print_table("Further measures", *tables.cells(reports, further, template), numbers=True)
    if against is not None:
        other = next(report for report in reports if report.policy == against)
        rest = [report for report in reports if report is not other]
        leads = tables.cells(rest, names, "{mean}\n[{low}, {high}]", other)
        print_table(f"Paired differences from {against}", *leads, numbers=True)
