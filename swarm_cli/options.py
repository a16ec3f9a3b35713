"""The options that several subcommands share."""

import importlib
import os
import sys
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

from baselines import policy_names
from baselines.catalogue import check_sensor, prepare
from baselines.evaluation.blocks import Runner, run_here
from baselines.evaluation.cluster import Cluster
from baselines.evaluation.episodes import batch_for
from baselines.learned.policy import Learned
from baselines.learned.shipped import seeing_weights_for, weights_for
from baselines.names import factories
from baselines.rules import RULES
from baselines.rules.blind import Blind, velocities_for
from baselines.rules.common.compiled import CompiledRule
from baselines.rules.tuning_file import Tuning, is_tuning_file, split_name
from baselines.rules.visual_field import VisualField
from swarm_cli import compiling
from swarm_cli.config import parse_pairs, read_config
from swarm_cli.output import notes
from swarm_env.engine.actions import as_commands
from swarm_env.errors import InputError, unknown
from swarm_env.policies import tell_of_restart
from swarm_env.presets import settings_for
from swarm_env.scenes import is_scene_file, task_or_scene
from swarm_env.settings import Settings
from swarm_env.support.checked import as_typed
from swarm_env.tasks import find_task
from swarm_env.tasks.base import Task
from swarm_env.vehicles import vehicle_of

TaskName = Annotated[
    str, typer.Argument(metavar="[TASK]", help="See `swarm-env tasks`; or a scene's file.")
]
Policies = Annotated[
    list[str] | None,
    typer.Option(
        "--policy", "-p", help="A name, a weights or tuning file, or module:name. Repeatable."
    ),
]
Sets = Annotated[
    list[str] | None, typer.Option("--set", metavar="NAME=VALUE", help="Any setting. Repeatable.")
]
MapFile = Annotated[
    Path | None, typer.Option("--map", help="A scene's map: .map, .yaml, .bt, .pcd or .csv.")
]
Config = Annotated[Path | None, typer.Option(help="A TOML file of settings; --set overrides it.")]
Imports = Annotated[
    list[str] | None,
    typer.Option("--import", metavar="FILE", help="A .py file or module with your task or policy."),
]
Parameters = Annotated[
    list[str] | None, typer.Option("--param", metavar="NAME=VALUE", help="A rule's parameter.")
]
Privileged = Annotated[bool, typer.Option("--privileged", help="Feed rules the true state.")]
Tuned = Annotated[bool, typer.Option("--tuned/--paper", help="Which parameter values rules take.")]
Seed = Annotated[int, typer.Option(min=0, max=2**64 - 1, show_default=True)]
FirstEpisode = Annotated[
    int,
    typer.Option("--seed", min=0, max=2**64 - 1, help="In a scene, also the first case flown."),
]
Episodes = Annotated[
    int, typer.Option(min=1, help="A scene's cases take turns, from the seed on, and wrap round.")
]


Ray = Annotated[
    str | None,
    typer.Option(metavar="[ADDRESS]", help="Use a Ray cluster; a local one if none is named."),
]


def runner_for(ray: str | None) -> AbstractContextManager[Runner]:
    """Where episodes run: here, or on the cluster that --ray names."""
    return nullcontext(run_here) if ray is None else Cluster(None if ray == "local" else ray)


def import_all(names: list[str] | None) -> None:
    """Import the user's code, and let `module:function` be found in the current folder."""
    if os.getcwd() not in sys.path:
        sys.path.append(os.getcwd())
    for name in names or ():
        if not name.endswith(".py"):
            if not all(name.split(".")):
                raise InputError(f"--import takes a .py file or a module's name, not {name!r}.")
            importlib.import_module(name)
            continue
        path = Path(name).resolve()
        if not path.is_file():
            raise InputError(f"There is no file {name} to import.")
        if "." in path.stem:
            raise InputError(f"Python cannot import a file with a dot in its name. Rename {name}.")
        sys.path.append(str(path.parent))
        found = getattr(importlib.import_module(path.stem), "__file__", None)
        if found is None or Path(found).resolve() != path:
            raise InputError(f"Another module is called {path.stem}. Rename {name}.")


def settings_from(
    task: str | Task,
    sets: list[str] | None,
    config: Path | None,
    imports: list[str] | None,
    training: dict[str, Any] | None = None,
) -> dict[str, Any]:
    """The settings asked for. A file's [training] table goes into `training`, if that is given."""
    import_all(imports)
    kind = (
        Settings if isinstance(task, str) and is_scene_file(task) else find_task(task).settings_type
    )
    valid = kind.model_fields
    from_file = read_config(config) if config else {}
    table = from_file.pop("training", {})
    if not isinstance(table, dict):
        raise InputError(f"In {config}, training must be a table: [training].")
    if training is not None:
        training.update(table)
    settings = parse_pairs(sets or (), from_file)
    for name in settings:  # here, so that no name can pass for an argument such as `seed`
        if name not in valid:
            raise unknown(f"key in {config}:" if name in from_file else "setting", name, valid)
    return as_typed(kind, settings)


def task_and_settings(
    name: str,
    sets: list[str] | None,
    config: Path | None,
    imports: list[str] | None,
    map_file: Path | None,
    defaults: dict[str, Any] | None = None,
) -> tuple[Task, dict[str, Any]]:
    """The task or scene that a command names, and its settings. A scene's file is read once."""
    settings = (defaults or {}) | settings_from(name, sets, config, imports)
    return task_or_scene(name, settings, map_file), settings


def listed(policies: list[str] | None) -> list[str]:
    """The policies that the -p options name. A tuning file stands for each of its rules."""
    parts = ([each] if os.path.exists(each) else each.split(",") for each in policies or ())
    names = [name if os.path.exists(name) else name.strip() for part in parts for name in part]
    return [each for name in names for each in _rules_in(name)]


def _rules_in(name: str) -> list[str]:
    rules = Tuning.load(name).rules if os.path.isfile(name) and is_tuning_file(name) else {}
    return [f"{name}:{rule}" for rule in rules] if len(rules) > 1 else [name]


def as_tuned(
    task: str | None, policies: list[str], map_file: Path | None
) -> tuple[str, Path | None, dict[str, Any]]:
    """The task, map and settings to fly: as named, or a tuning file's, or `crossing`."""
    if task is None and (name := next(filter(is_tuning_file, policies), None)):
        tuning = Tuning.load(split_name(name)[0])
        map_file = map_file or (Path(tuning.map_file) if tuning.map_file else None)
        return tuning.scene_file or tuning.task or "crossing", map_file, tuning.settings
    return task or "crossing", map_file, {}


def all_policies(task: str | Task, observation: str = "slots") -> list[str]:
    """Every policy's name, less the shipped ones that cannot fly this task on this observation."""
    found = find_task(task)
    can_fly = {"learned": weights_for(found).exists(), "pilot": found.goal != "none"}
    can_fly["blind"] = factories["blind"] is not Blind or velocities_for(found) is not None
    can_fly["visual_field"] = factories["visual_field"] is not VisualField  # a model of flocks
    if observation not in ("slots", "features"):
        can_fly |= {name: observation in (rule._sensors or ()) for name, rule in RULES.items()}
        can_fly |= {"pilot": False, "learned": bool(seeing_weights_for(found, observation))}
    return [name for name in policy_names() if can_fly.get(name, True)]


def check_policies(
    policies: list[str], task: str | Task, settings: dict[str, Any], **options: Any
) -> None:
    """Try each policy once, so that a fault in the last is not found after the others' runs."""
    compiling.expect(policies)
    trial = batch_for(policies, task, settings)
    observations = trial.reset(0)[0]  # a swarm that does not fit is found here
    for name in policies:
        check_sensor(policy := prepare(name, trial, **options)(trial))
        if len(policies) > 1 and not isinstance(policy, CompiledRule | Learned):
            tell_of_restart(policy, trial, np.ones(1, bool))
            continuous = trial.settings.continuous_actions
            try:
                as_commands(policy(observations), observations.shape[:2], continuous, trial._name)
            except InputError as error:
                raise InputError(f"The policy {name}: {error}") from None


def suggest_estimator(task: Task, overrides: dict[str, Any]) -> None:
    """Suggest the estimator in a world with lag or latency, unless the user has chosen."""
    settings = settings_for(task, overrides)
    is_chosen = settings.estimator or "estimator" in overrides
    if not is_chosen and (settings.delay or vehicle_of(settings).lag):
        cause = "sensing latency" if settings.delay else "actuator lags"
        notes.print(f"This world has {cause}. Try --set estimator=true, which makes up for that.")


def rule_options(privileged: bool, tuned: bool, parameters: list[str] | None) -> dict[str, Any]:
    return {"privileged": privileged, "tuned": tuned, "parameters": parse_pairs(parameters or ())}
