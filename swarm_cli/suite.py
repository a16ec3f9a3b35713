"""`swarm-env suite`"""

import textwrap
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer

import baselines
from baselines.evaluation import tables
from baselines.suite.benchmarks import HEADER, benchmarks_named, cells, peers_of
from swarm_cli import options as o
from swarm_cli.output import notes, print_table, progress_bar
from swarm_env.support.files import check_writable, write_text
from swarm_env.support.writing import ending_of


def run(
    names: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[NAME]...",
            help="cube, transition, circle, sphere, forest or maze; all by default.",
        ),
    ] = None,
    policy: o.Policies = None,
    episodes: Annotated[int | None, typer.Option(min=1, help="Each has its own default.")] = None,
    seed: o.Seed = 0,
    sets: o.Sets = None,
    imports: o.Imports = None,
    privileged: o.Privileged = False,
    out: Annotated[
        Path | None, typer.Option(readable=False, help="Also write a .md, .json or .csv file.")
    ] = None,
) -> None:
    """Fly `pilot`, `orca` and `cbf`, or the named policies, on other people's benchmarks."""
    benchmarks = benchmarks_named(names or ())
    policies = o.listed(policy) or ["pilot", "orca", "cbf"]
    given = o.settings_from(benchmarks[0].task, sets, None, imports)
    if out is not None:
        ending_of(out, (".md", ".json", ".csv"))
        check_writable(out)
    for each in benchmarks:
        o.check_policies(policies, each.task, each.settings | given, privileged=privileged)

    reports, sections = [], []
    for each in benchmarks:
        count, settings = episodes or each.episodes, each.settings | given
        flying: list[Any] = [*policies, *peers_of(each, given)]
        with progress_bar() as bar:
            flown = [
                baselines.evaluate(one, each.task, count, seed, privileged=privileged, **settings)
                for one in bar.track(flying, description=each.name)
            ]
        rows, title = list(map(cells, flown)), f"{each.name}: {count} episode{'s' * (count > 1)}"
        # The benchmark's own settings are no change.
        shown = [replace(report, changed_settings=given) for report in flown]
        changes, published = (
            tables.changes(shown),
            "Published" + " (without these changes)" * bool(given),
        )
        about = f"{published}: {each.published}.", f"How the set-ups differ: {each.differences}"
        header = [heading.replace(" ", "\n", 1) for heading in HEADER]
        print_table("\n".join([title, *changes]), header, rows, numbers=True)
        print(*(textwrap.fill(part, 80) for part in about), "", sep="\n")
        parts = *map(tables.markdown_text, changes), tables.markdown(HEADER, rows).strip(), *about
        sections.append("\n\n".join([f"## {title}", *parts]) + "\n")
        reports += flown
    if out is None:
        return
    if out.suffix.lower() == ".md":
        write_text(out, "\n".join(sections))
    else:
        tables.write(reports, out)
    notes.print(f"Wrote {out}")
