"""`swarm-env dataset`"""

from pathlib import Path
from typing import Annotated

import typer

from swarm_cli import options as o
from swarm_cli.output import notes, progress_bar


def run(
    task: o.TaskName = "crossing",
    policy: Annotated[
        str, typer.Option("--policy", "-p", help="A name, a weights file or module:function.")
    ] = "gyroscopic",
    episodes: o.Episodes = 100,
    seed: o.FirstEpisode = 0,
    control: Annotated[str, typer.Option(help="Record `one` agent or `all` as one.")] = "one",
    name: Annotated[
        str | None, typer.Option(help="Minari's id; swarm_env/TASK/POLICY-v0 by default.")
    ] = None,
    out: Annotated[Path | None, typer.Option(help="A folder in place of Minari's own.")] = None,
    map_file: o.MapFile = None,
    sets: o.Sets = None,
    config: o.Config = None,
    imports: o.Imports = None,
) -> None:
    """Write a policy's demonstrations as a Minari dataset."""
    from baselines.evaluation.demonstrations import write_dataset

    found, settings = o.task_and_settings(task, sets, config, imports, map_file)
    with progress_bar() as bar:
        row = bar.add_task("Recording", total=episodes)
        asked = {"control": control, "name": name, "root": out, **settings}
        dataset = write_dataset(
            policy, found, episodes, seed, after_episode=lambda: bar.advance(row), **asked
        )
    notes.print(
        f"Wrote {dataset.id}, {dataset.total_steps:,} steps, to {dataset.storage.data_path}"
    )
