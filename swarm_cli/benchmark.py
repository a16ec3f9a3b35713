"""`swarm-env benchmark`"""

from typing import Annotated

import typer

from baselines.evaluation.report import as_pairs
from baselines.evaluation.timing import Rollout, best_seconds
from swarm_cli import options as o
from swarm_cli.output import print_table, waiting
from swarm_env.presets import settings_for
from swarm_env.support.text import printable

_AGENTS = 16_384


def run(
    task: o.TaskName = "crossing",
    worlds: Annotated[
        int | None, typer.Option(min=1, help="By default, enough for 16,384 agents.")
    ] = None,
    policy: o.Policies = None,
    rounds: Annotated[int, typer.Option(min=1, help="The fastest round counts.")] = 5,
    map_file: o.MapFile = None,
    sets: o.Sets = None,
    config: o.Config = None,
    imports: o.Imports = None,
) -> None:
    """Time the step on this machine, and any named policies beside it."""
    found, given = o.task_and_settings(task, sets, config, imports, map_file)
    settings = settings_for(found, given)
    worlds = worlds or max(1, _AGENTS // settings.n_agents)
    o.check_policies(o.listed(policy), found, given)
    with waiting("Timing"):
        rollout = Rollout(found, worlds, **given)
        counts = [settings.threads] if "threads" in given else [1, 2]
        trials = {f"step, threads={count}": rollout.stepping(threads=count) for count in counts}
        trials |= {printable(name): rollout.deciding(name) for name in o.listed(policy)}
        trials["copying the outputs"] = rollout.copying()
        rows = [
            (name, f"{1 / seconds:,.0f}", f"{1e9 * seconds:,.0f}")
            for name, seconds in best_seconds(trials, rounds).items()
        ]
    title = (
        f"{task}, {worlds:,} × {settings.n_agents:,} agents, {rollout.filled:.0%} of slots filled"
    )
    title += f"\nChanged settings: {as_pairs(given)}" * bool(given)
    print_table(title, ("", "agent-steps a second", "ns each"), rows, numbers=True)
