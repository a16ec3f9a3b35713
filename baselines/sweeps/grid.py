"""A sweep: `evaluate` at every point of a grid, with a CSV from which it resumes."""

import csv
import hashlib
import inspect
import io
import itertools
import os
from collections.abc import Callable, Collection, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from baselines.catalogue import check_sensor, name_of, parameter_names, prepare
from baselines.evaluation.blocks import Runner, run_here
from baselines.evaluation.comparison import check_burn_in, evaluate, plain_values, runs_of
from baselines.evaluation.episodes import batch_for
from baselines.evaluation.report import Report, as_pairs
from baselines.evaluation.tables import write_csv
from baselines.names import factories
from swarm_env.errors import InputError, shown, unknown, whole_number
from swarm_env.scenes import task_or_scene
from swarm_env.support.checked import as_plain
from swarm_env.support.files import checking
from swarm_env.support.text import read_text
from swarm_env.support.writing import PathLike, check_writable, ending_of
from swarm_env.tasks.base import Task

_VERSION = 1
_OPTIONS = "episodes", "seed", "privileged", "tuned", "parameters", "burn_in"
Row = dict[str, Any]


@dataclass(frozen=True)
class Sweep:
    """What a sweep found.

    Attributes:
        over: The values of each axis, by its name.
        rows: A dict for each point, with the last axis changing fastest. It has the point's values,
            and for each metric its mean and its 95% interval, as NAME, NAME_low and NAME_high.
        metric: The one that `plot` shows by default.
    """

    over: dict[str, list[Any]]
    rows: list[Row]
    metric: str

    def plot(self, path: PathLike, metric: str | None = None, heat_map: bool = False) -> None:
        """Draw a metric over the grid.

        Args:
            path: A .png, .svg or .pdf file.
            metric: By default, the sweep's own.
            heat_map: Draw a grid of two axes as a heat map, and not as curves over its first.
        """
        from baselines.sweeps.figure import draw  # Matplotlib is slow to import

        draw(self.over, self.rows, metric or self.metric, heat_map, path)


def sweep(
    policy: Any,
    task: PathLike | Task = "flocking",
    *,
    over: Mapping[str, Any],
    episodes: int = 8,
    seed: int = 0,
    burn_in: int | None = None,
    metric: str | None = None,
    out: PathLike | None = None,
    privileged: bool = False,
    tuned: bool = True,
    parameters: Mapping[str, Any] | None = None,
    runner: Runner = run_here,
    after_point: Callable[[], object] = lambda: None,
    **settings: Any,
) -> Sweep:
    """Evaluate a policy at every point of a grid. Every point is tried before the first is run.

    Args:
        policy: As for `evaluate`.
        task: A task, its name, or a scene's file.
        over: The values of each axis, by the name of a parameter of the policy or else of a
            setting. "settings.noise" is the setting where the policy has a `noise` too.
        episodes: At each point.
        seed: Of each point's first episode.
        burn_in: The steps that the order parameters leave out; by default half an episode.
        metric: The one to plot; by default `polarisation` with no goals, and else `success_rate`.
        out: A CSV, which is written after every point. The points that it holds are not run again.
        privileged: As for `make`.
        tuned: As for `make`.
        parameters: Of the policy, at every point.
        runner: As for `evaluate`.
        after_point: Called after each point, for a progress bar.
        **settings: The environment's, at every point.

    Returns:
        The rows, to read or to `plot`.
    """
    axes, task = _checked_axes(over), task_or_scene(task, settings)
    common: Any = {
        "episodes": whole_number("episodes", episodes),
        "seed": whole_number("seed", seed, 0),
    }
    common |= {"privileged": privileged, "tuned": tuned, "burn_in": burn_in, **settings}
    points = [dict(zip(axes, each, strict=True)) for each in itertools.product(*axes.values())]
    calls = [_call_at(point, policy, task, common, parameters or {}) for point in points]
    keys = [_key_of(policy, task, call) for call in calls]
    metric = metric or ("polarisation" if task.goal == "none" else "success_rate")
    done = {} if out is None else _stored_rows(out, keys, axes)
    for call, key in zip(calls, keys, strict=True):
        if key not in done:
            done[key] = _metrics_of(evaluate(policy, task, runner=runner, **call))
            if out is not None:
                finished = [(p, k) for p, k in zip(points, keys, strict=True) if k in done]
                write_csv([p | done[k] | {"key": k, "version": _VERSION} for p, k in finished], out)
        if metric not in done[key]:
            raise unknown("metric", metric, [k for k in done[key] if f"{k}_low" in done[key]])
        after_point()
    rows = [point | done[key] for point, key in zip(points, keys, strict=True)]
    return Sweep(axes, rows, metric)


def _checked_axes(over: Mapping[str, Any]) -> dict[str, list[Any]]:
    if not isinstance(over, Mapping) or not over:
        raise InputError('over must name at least one axis, as in {"density": [1, 4]}.')
    axes = {}
    for name, values in over.items():
        if isinstance(values, str) or not isinstance(values, Iterable):
            raise InputError(f"The axis {name} must be a list of values, not {shown(values)}.")
        axes[name] = as_plain(list(values))
        if not axes[name] or len(set(map(repr, axes[name]))) < len(axes[name]):
            raise InputError(f"The axis {name} needs at least one value, and none twice.")
    return axes


def _call_at(
    point: Row, policy: Any, task: Task, common: Row, parameters: Mapping[str, Any]
) -> Row:
    """`evaluate`'s keywords at a point, once that point is known to work."""
    runs = runs_of(policy)
    known = parameter_names(runs[0])
    call: Row = common | {"parameters": dict(parameters)}
    for name, value in point.items():
        setting, _, term = name.removeprefix("settings.").partition(".")
        if name in known:
            call["parameters"][name] = value
        elif setting in task.settings_type.model_fields:
            call[setting] = {**call.get(setting, {}), term: value} if term else value
        else:
            raise unknown("axis", name, [*known, *task.settings_type.model_fields])
    try:
        trial = batch_for(runs, task, {k: v for k, v in call.items() if k not in _OPTIONS})
        for each in runs:
            check_sensor(
                prepare(each, trial, call["privileged"], call["tuned"], call["parameters"])(trial)
            )
        check_burn_in(call["burn_in"], trial.settings)
    except InputError as error:
        raise InputError(f"At {as_pairs(point)}: {error}") from None
    return (
        call if call["burn_in"] is not None else call | {"burn_in": trial.settings.max_cycles // 2}
    )


def _key_of(policy: Any, task: Task, call: Row) -> str:
    """A digest of all that a point's results depend on: the policy's file or source, too."""
    digest = hashlib.sha256(repr([task._identity(), sorted(plain_values(call).items())]).encode())
    for each in runs_of(policy):
        digest.update((name := name_of(each)).encode(errors="replace"))
        factory: Any = factories.get(name, each)
        if name not in factories and os.path.isfile(name):
            digest.update(Path(name).read_bytes())
        elif not getattr(factory, "__module__", "").startswith("baselines."):  # edited in releases
            with suppress(OSError, TypeError):
                digest.update(inspect.getsource(factory).encode())
    return "k" + digest.hexdigest()[:12]


def _metrics_of(report: Report) -> Row:
    row: Row = {}
    for prefix, each in [("", report), *((f"{k}.", v) for k, v in report.groups.items())]:
        for name in each.per_episode:
            names = (prefix + name + end for end in ("", "_low", "_high"))
            row |= dict(zip(names, (each.mean(name), *each.interval(name)), strict=True))
    return row


def _stored_rows(path: PathLike, keys: list[str], axes: Collection[str]) -> dict[str, Row]:
    """The metrics that an earlier run left at `path`, by their point's key."""
    ending_of(path, [".csv"])
    check_writable(path)
    if not os.path.isfile(path):
        return {}
    done = {}
    for row in csv.DictReader(io.StringIO(read_text(path))):
        if row.pop("version", None) != str(_VERSION) or (key := row.pop("key", None)) not in keys:
            raise InputError(
                f"{path} holds something other than this sweep. Move it, or write elsewhere."
            )
        with checking(path, "sweep"):
            done[key] = {k: float(v) for k, v in row.items() if k not in axes and v}
    return done
