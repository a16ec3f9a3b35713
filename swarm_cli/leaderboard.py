"""`swarm-env leaderboard`"""

from pathlib import Path
from typing import Annotated

import typer

import baselines
import swarm_env
from baselines.evaluation.leaderboard import page
from swarm_cli import options as o
from swarm_cli.output import notes, progress_bar
from swarm_env.support.files import write_text


def run(
    out: Annotated[Path, typer.Option(help="A Markdown file.")] = Path("leaderboard.md"),
    episodes: o.Episodes = 100,
    seed: o.Seed = 0,
    imports: o.Imports = None,
) -> None:
    """Write a page of every policy on every task, at both levels."""
    o.import_all(imports)
    arenas = [(task, level) for task in swarm_env.task_names() for level in ("default", "dense")]
    comparisons = []
    with progress_bar() as bar:
        for task, level in bar.track(arenas, description="Playing"):
            names = o.all_policies(task, {"level": level})
            comparisons.append(baselines.compare(names, task, episodes, seed, level=level))
    write_text(out, page(comparisons))
    notes.print(f"Wrote {out}")
