"""`swarm-env sweep`"""

import math
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

import baselines
from swarm_cli import options as o
from swarm_cli.config import parse_value
from swarm_cli.output import notes, print_table, progress_bar
from swarm_env.errors import InputError
from swarm_env.support.records import as_number
from swarm_env.support.writing import check_writable


def run(
    task: o.TaskName = "flocking",
    policy: Annotated[str, typer.Option("--policy", "-p", help="As for evaluate.")] = "vicsek",
    over: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME=A,B,C",
            help="An axis: a parameter's or a setting's values, or FROM:TO:COUNT. Repeatable.",
        ),
    ] = None,
    episodes: Annotated[int, typer.Option(min=1, help="At each point.")] = 8,
    seed: o.FirstEpisode = 0,
    burn_in: Annotated[
        int | None, typer.Option(min=0, help="Steps that averages leave out; half by default.")
    ] = None,
    map_file: o.MapFile = None,
    sets: o.Sets = None,
    config: o.Config = None,
    imports: o.Imports = None,
    privileged: o.Privileged = False,
    tuned: o.Tuned = True,
    parameters: o.Parameters = None,
    out: Annotated[
        Path | None, typer.Option(readable=False, help="A CSV, from which a stopped sweep resumes.")
    ] = None,
    figure: Annotated[
        Path | None, typer.Option(readable=False, help="A .png, .svg or .pdf.")
    ] = None,
    metric: Annotated[
        str | None, typer.Option(help="To show: polarisation with no goals, else success_rate.")
    ] = None,
    heat_map: Annotated[bool, typer.Option("--heat-map", help="In place of curves.")] = False,
    ray: o.Ray = None,
) -> None:
    """Evaluate a policy over a grid of settings and parameters, with its order parameters."""
    from baselines.sweeps.figure import check_figure  # Matplotlib is slow to import

    axes = dict(map(_axis, over or ()))
    if len(axes) < len(over or ()):
        raise InputError("--over names an axis twice.")
    found, settings = o.task_and_settings(task, sets, config, imports, map_file)
    if figure is not None:
        check_figure(figure, len(axes), heat_map)
        check_writable(figure)
    options = o.rule_options(privileged, tuned, parameters) | settings
    options |= {"over": axes, "episodes": episodes, "seed": seed, "burn_in": burn_in, "out": out}
    with o.runner_for(ray) as runner, progress_bar() as bar:
        advance = partial(
            bar.advance, bar.add_task("Sweeping", total=math.prod(map(len, axes.values())))
        )
        result = baselines.sweep(
            policy, found, metric=metric, runner=runner, after_point=advance, **options
        )
    ends = [result.metric + end for end in ("", "_low", "_high")]
    rows = [[*(str(row[k]) for k in axes), *(f"{row[k]:.3f}" for k in ends)] for row in result.rows]
    title = f"{policy}: means and 95% intervals of {episodes} episodes"
    print_table(title, [*axes, result.metric, "low", "high"], rows, numbers=True)
    if figure is not None:
        result.plot(figure, heat_map=heat_map)
    for path in filter(None, (out, figure)):
        notes.print(f"Wrote {path}")


def _axis(text: str) -> tuple[str, list[Any]]:
    """The name and the values of NAME=A,B,C, or of NAME=FROM:TO:COUNT in even steps."""
    name, _, values = (part.strip() for part in text.partition("="))
    ends: list[Any] = [as_number(each) for each in values.split(":")]
    if len(ends) == 3 and None not in ends and ends[2].is_integer() and 0 <= ends[2] <= 10_000:
        return name, [float(f"{x:.12g}") for x in np.linspace(ends[0], ends[1], int(ends[2]))]
    parsed = parse_value(values) if values else []
    return name, parsed if isinstance(parsed, list) else [parsed]
