"""`swarm-env evaluate`"""

import contextlib
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Annotated

import typer

import baselines
from baselines.evaluation import tables
from baselines.evaluation.blocks import Job, Runner, run_here
from baselines.evaluation.cluster import Cluster
from baselines.evaluation.episodes import Metrics
from baselines.rules import RULES
from swarm_cli import options as o
from swarm_cli.output import notes, print_table, progress_bar
from swarm_env.errors import InputError
from swarm_env.support.writing import check_writable, descriptor_of

_HEADLINE = "success_rate", "collision_rate", "time_to_goal", "mean_return"


def run(
    task: Annotated[
        str | None, typer.Argument(help="A task or a scene's file; a tuning file's, else crossing.")
    ] = None,
    policy: o.Policies = None,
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
        Path | None, typer.Option(readable=False, help="Also write a .json or .csv file.")
    ] = None,
    score: Annotated[
        bool, typer.Option("--score", help="Also run `random` and the rules, which a score needs.")
    ] = False,
    more: Annotated[bool, typer.Option("--more", help="Show every metric.")] = False,
    ray: Annotated[
        str | None,
        typer.Option(metavar="[ADDRESS]", help="Use a Ray cluster; a local one if none is named."),
    ] = None,
) -> None:
    """Fly policies on the same seeded episodes: all of them, unless some are named."""
    policies = o.listed(policy)
    task, map_file, defaults = o.as_tuned(task, policies, map_file)
    found, settings = o.task_and_settings(task, sets, config, imports, map_file, defaults)
    if out is not None:
        tables.check_ending(out)
        check_writable(out)
    if parameters and not policy:
        raise InputError("--param needs the rule that it is for: add --policy.")
    policies = policies or o.all_policies(found)
    options = o.rule_options(privileged, tuned, parameters)
    o.check_policies(policies, found, settings, **options)
    with contextlib.ExitStack() as stack:
        runner: Runner = run_here
        if ray is not None:
            runner = stack.enter_context(Cluster(None if ray == "local" else ray))
        bar = stack.enter_context(progress_bar())
        row = bar.add_task("Playing")

        def watched(jobs: Sequence[Job]) -> Iterable[Metrics]:
            return bar.track(runner(jobs), total=len(jobs), task_id=row)

        # A file holds the score, and with all its references among the policies it costs nothing.
        score = score or out is not None or not policy
        asked = {**options, **settings, "runner": watched}
        if score:
            reports = baselines.compare(policies, found, episodes, seed, **asked)
        else:
            reports = [baselines.evaluate(one, found, episodes, seed, **asked) for one in policies]
    reports.sort(key=lambda report: -report.mean_return)
    piped = out is not None and descriptor_of(out) == 1  # the report alone goes down the pipe
    with contextlib.redirect_stdout(sys.stderr if piped else sys.stdout):
        _print(reports, score, more)
    if found._n_cases and not parameters and RULES.keys() & policies:
        notes.print("The rules are not tuned for this scene; `swarm-env tune` can help them a lot.")
    if out is not None:
        tables.write(reports, out)
        notes.print(f"Wrote {out}")


def _print(reports: Sequence[baselines.Report], score: bool, more: bool) -> None:
    names = ["score"] * score + list(_HEADLINE)
    header, rows = tables.cells(reports, names, "{mean} ±{reach}")
    title = [tables.caption(reports[0]), *tables.changes(reports)]
    if any("±" in cell for row in rows for cell in row[1:]):
        title.append("± covers the 95% interval")
    print_table("\n".join(title), header, rows, numbers=True)
    if more:
        others = [name for name in reports[0].per_episode if name not in _HEADLINE]
        further = tables.cells(reports, others, "{mean} ±{reach}")
        print_table("Further measures", *further, numbers=True)
