"""`swarm-env trajectories`"""

from pathlib import Path
from typing import Annotated

import typer

from swarm_cli import compiling
from swarm_cli import options as o
from swarm_cli.output import notes, print_table, waiting
from swarm_env.errors import InputError
from swarm_env.scenes import label_of


def run(
    scene: Annotated[str, typer.Argument(help="A scene's file, in metres and seconds.")],
    policy: Annotated[
        str,
        typer.Option("--policy", "-p", help="A name, a weights or tuning file, or module:name."),
    ] = "pilot",
    out: Annotated[
        Path | None, typer.Option(readable=False, help="A folder; SCENE-trajectories by default.")
    ] = None,
    margin: Annotated[
        float, typer.Option(help="The tracking error that each drone may have, in metres.")
    ] = 0.05,
    height: Annotated[
        float | None, typer.Option(help="Of a planar scene that has none; 1 m by default.")
    ] = None,
    land: Annotated[bool, typer.Option("--land", help="End with a landing.")] = False,
    seed: o.FirstEpisode = 0,
    map_file: o.MapFile = None,
    sets: o.Sets = None,
    config: o.Config = None,
    imports: o.Imports = None,
    privileged: o.Privileged = False,
    tuned: o.Tuned = True,
    parameters: o.Parameters = None,
) -> None:
    """Write a checked polynomial CSV for each drone of a scene, as Crazyswarm2 loads it."""
    # SciPy's optimisers are slow to import.
    from baselines.trajectories.folder import check_folder
    from baselines.trajectories.planning import as_scene, names_in, plan_trajectories

    policies = o.listed([policy])
    if len(policies) > 1:
        raise InputError(f"Trajectories are flown by one policy, not {', '.join(policies)}.")
    task, settings = o.task_and_settings(scene, sets, config, imports, map_file)
    found, folder = as_scene(task), out or Path(f"{label_of(task)}-trajectories")
    check_folder(folder, names_in(found))
    compiling.expect(policies)
    asked = o.rule_options(privileged, tuned, parameters)
    asked |= {"margin": margin, "height": height, "land": land}
    with waiting("Planning"):
        planned = plan_trajectories(policies[0], found, seed, **asked, **settings)
    planned.save(folder)
    facts = {
        "drones": f"{len(planned.texts):,}",
        "duration": f"{planned.seconds:.2f} s",
        "least gap between drones": planned.drone_gap,
        "least gap to obstacles": planned.obstacle_gap,
        "top speed": f"{planned.speed:.2f} m/s",
        "top acceleration": f"{planned.acceleration:.2f} m/s²",
    }
    rows = [(name, str(value)) for name, value in facts.items() if value]
    print_table(f"{planned.recording.name} in {found.name}", ("as written", "value"), rows)
    notes.print(f"Wrote {folder.absolute()}")
