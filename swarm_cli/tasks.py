"""`swarm-env tasks`"""

from typing import Annotated, Any

import typer

import baselines
import swarm_env
from swarm_cli.options import Config, Imports, MapFile, Sets, import_all, task_and_settings
from swarm_cli.output import print_table
from swarm_cli.scene_summary import describe
from swarm_env.presets import settings_for
from swarm_env.tasks import find_task, newest_ids, short_name, task_id


def run(
    task: Annotated[str | None, typer.Argument(help="A task, or a scene's file.")] = None,
    map_file: MapFile = None,
    sets: Sets = None,
    config: Config = None,
    imports: Imports = None,
) -> None:
    """List the tasks and policies, or one task's settings, or describe a scene."""
    if task is not None:
        found, given = task_and_settings(task, sets, config, imports, map_file)
        if isinstance(found, swarm_env.Scene):
            describe(found, given)
            return
        settings = settings_for(found, given)
        fields = type(settings).model_fields
        rows = [
            (name, _in_lines(value), fields[name].description or "") for name, value in settings
        ]
        print_table(task_id(found), ("setting", "value", "meaning"), rows)
        return
    import_all(imports)
    listing = []
    for name in dict.fromkeys(
        [*swarm_env.task_names(), *map(short_name, map(find_task, newest_ids()))]
    ):
        each = find_task(name)
        default, dense = settings_for(each, {}), settings_for(each, {"level": "dense"})
        summary = (each.__doc__ or "").strip().partition("\n")[0]
        listing.append((name, summary, default.vehicle, f"{default.n_agents} / {dense.n_agents}"))
    print_table("Tasks", ("name", "aim", "vehicle", "agents: default / dense"), listing)
    print("Policies:", ", ".join(baselines.policy_names()))


def _in_lines(value: Any) -> str:
    """A value as lines of a table, one for each entry, so that no name is parted from its value."""
    return str(value).replace(", '", ",\n '") if isinstance(value, dict) else str(value)
