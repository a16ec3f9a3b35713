"""`swarm-env export`"""

from pathlib import Path
from typing import Annotated, Any

import typer

import baselines
from baselines.evaluation.comparison import changed_settings
from baselines.evaluation.tables import as_pairs
from baselines.learned.policy import Learned
from baselines.learned.weights_file import KIND, Weights
from swarm_cli import options as o
from swarm_cli.output import notes
from swarm_env.batch import BatchEnv
from swarm_env.errors import InputError
from swarm_env.settings import Settings
from swarm_env.support.files import checking
from swarm_env.support.writing import check_writable, ending_of
from swarm_env.tasks import find_task, newest_ids, task_id, task_names, title_of

_EPISODES = 20  # of a task, that are searched for bodies that differ


def run(
    weights: Annotated[str, typer.Argument(help="A weights file, `pilot` or `learned`.")],
    task: Annotated[
        str | None,
        typer.Argument(help="The task or scene to fly; a file's own by default, else crossing."),
    ] = None,
    out: Annotated[Path, typer.Option(readable=False, help="An .onnx file.")] = Path("policy.onnx"),
    map_file: o.MapFile = None,
    sets: o.Sets = None,
    config: o.Config = None,
    imports: o.Imports = None,
) -> None:
    """Write a trained policy as an ONNX model, with its units and settings built in."""
    from baselines.learned.onnx_graph import write_onnx

    ending_of(out, (".onnx",))
    check_writable(out)
    o.import_all(imports)
    trained: dict[str, Any] = {}
    if task is None and (weights.endswith(".npz") or Path(weights).is_file()):
        task, trained = _as_validated(Path(weights))
    found, settings = o.task_and_settings(task or "crossing", sets, config, imports, map_file)
    if "level" in settings and settings["level"] != trained.get("level"):
        trained = changed_settings(found, trained)  # or the old level's values would all stay
    batch = BatchEnv.for_view(found, 1, None, trained | settings)
    for episode in range(found._n_cases or _EPISODES):  # bodies may differ in a later one alone
        batch.reset(episode)
    policy = baselines.make(weights, batch)
    if not isinstance(policy, Learned):
        raise InputError(f"Only trained weights can be exported, and {weights} has none.")
    about = write_onnx(policy, out)
    shapes = {"observations": batch.observation_layout.size, "bodies": 3}
    taken = " and ".join(f"{name} (agents, {shapes[name]})" for name in about["inputs"])
    notes.print(f"Wrote {out}: from {taken} to actions (agents, 3)")
    changed = changed_settings(found, settings if found._n_cases else trained | settings)
    asked = as_pairs({"level": batch.settings.level} | changed)
    asked += " and its run's settings" * bool(found._n_cases and trained)
    notes.print(f"It holds {about['weights']['name']}, for {title_of(found)} with {asked}.")
    scale = "An action of 1 is this {command}: {scale:g} {unit}, for {dt:g} s. {remark}"
    notes.print(scale.format(**about["actions"]))
    for part in about["leaves_out"]:
        notes.print(f"Left out: {part}")


def _as_validated(path: Path) -> tuple[str, dict[str, Any]]:
    """The task and the settings of a file's run. A scene's are in the run's folder.

    The header's settings are those of training, which may shrink the goal and drop the shield.
    """
    header = Weights.load(path).header
    with checking(path, KIND):
        name, settings = header["task"], header["settings"] | {"reference": None, "residual": False}
        settings.pop("reward_weights")
        made_by = header["provenance"]
        if isinstance(recipe := made_by.get("recipe"), dict):
            radius = settings["goal_radius"] / recipe.get("goal_factor", 1)
            settings["goal_radius"] = float(f"{radius:.15g}")
        if made_by.get("validated_with_shield"):
            settings["shield"] = True
    if name in (*newest_ids(), *(task_id(find_task(each)) for each in task_names())):
        return name, settings
    scene = path.with_name("scene.toml")
    if str(name).startswith("scene ") and scene.exists():
        return str(scene), {k: v for k, v in settings.items() if k in Settings.model_fields}
    raise InputError(f"{path} was trained on {name}. Name the task or scene to fly, after it.")
