"""`swarm-env reproduce`"""

import os
from pathlib import Path
from typing import Annotated

import typer

from swarm_cli.output import notes, print_table, progress_bar
from swarm_env.support.writing import check_writable


def run(
    name: Annotated[
        str | None,
        typer.Argument(help="gyroscopic, mean_field, mcma, vicsek or lbcs; all by default."),
    ] = None,
    out: Annotated[Path, typer.Option(help="For figures and claims.")] = Path("out/reproduce"),
    full: Annotated[bool, typer.Option("--full", help="Use the papers' run counts.")] = False,
) -> None:
    """Run the papers' experiments, draw their figures, and test their claims."""
    from baselines.experiments import experiments_named
    from baselines.experiments.claims import HEADER, Bench, write_claims

    papers = experiments_named(name)
    folder = Path(os.path.realpath(out))
    for path in (*(folder / f"{paper}.md" for paper in papers), folder / "figure.png"):
        check_writable(path)
    for paper, experiments in papers.items():
        claims = []
        with progress_bar() as bar:
            for experiment in bar.track(experiments, description=paper):
                claims += experiment(Bench(folder, full))
        print_table(paper, HEADER, [claim.cells() for claim in claims])
        write_claims(folder / f"{paper}.md", claims)
    notes.print(f"Figures and claims are in {folder}")
