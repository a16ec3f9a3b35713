"""`swarm-env tasks`"""

from typing import Annotated

import typer

import baselines
import swarm_env
from swarm_cli.options import Config, Imports, Sets, import_all, settings_from
from swarm_cli.output import print_table
from swarm_env.tasks import find_task, settings_for, task_id


def run(
    task: Annotated[str | None, typer.Argument(help="Show this task's settings.")] = None,
    sets: Sets = None,
    config: Config = None,
    imports: Imports = None,
) -> None:
    """List the tasks and policies, or one task's settings."""
    if task is not None:
        given = settings_from(task, sets, config, imports)
        settings = settings_for(find_task(task), given)
        fields = type(settings).model_fields
        rows = [(name, str(value), fields[name].description or "") for name, value in settings]
        print_table(task_id(find_task(task)), ("setting", "value", "meaning"), rows)
        return
    import_all(imports)
    listing = []
    for name in swarm_env.task_names():
        each = find_task(name)
        default, dense = settings_for(each, {}), settings_for(each, {"level": "dense"})
        aim = (each.__doc__ or "").strip().partition("\n")[0]
        listing.append((name, aim, default.vehicle, f"{default.n_agents} / {dense.n_agents}"))
    print_table("Tasks", ("name", "aim", "vehicle", "agents: default / dense"), listing)
    print("Policies:", ", ".join(baselines.policy_names()))
