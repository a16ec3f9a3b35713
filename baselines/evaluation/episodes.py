"""Playing seeded episodes, to keep their metrics or a recording."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from baselines.catalogue import PolicyLike, extra_info_for, name_of, prepare
from baselines.evaluation.stale_worlds import refusing_stale_worlds
from baselines.evaluation.straight_flight import straight_flight_times
from swarm_env.batch import BatchEnv
from swarm_env.errors import InputError
from swarm_env.policies import tell_of_restart
from swarm_env.rendering.recording import Recorder, Recording
from swarm_env.support.writing import PathLike
from swarm_env.tasks.base import Task

Metrics = dict[str, np.ndarray]


def play(batch: BatchEnv, policy: Callable[..., Any], seed: int, measures: bool = True) -> Metrics:
    """Play one episode in each world of a batch without autoreset. Each metric is (worlds,)."""
    observations, info = batch.reset(seed)
    tell_of_restart(policy, batch, np.ones(batch.n_worlds, bool))
    shortest = straight_flight_times(batch)
    shape = info["alive"].shape
    returns, effort, steps, shielded, late = np.zeros((5, *shape))
    touched, least_gap = np.zeros(shape, bool), info["gap"].copy()
    for step in range(1, batch.settings.max_cycles + 1):
        flying = info["alive"]
        observations, rewards, _, _, info = batch.step(policy(observations))
        returns += rewards
        steps += flying
        effort += batch.efforts * flying
        shielded += info["shielded"]
        touched |= info["collided"]
        np.minimum(least_gap, info["gap"], out=least_gap, where=flying)
        late[~info["achieved"]] = step
        if not info["alive"].any():
            break
    success = info["success"]
    with np.errstate(invalid="ignore"):  # no agent succeeded, so there is no time to goal
        time_to_goal = ((late + 1) * success).sum(axis=1) / success.sum(axis=1)
    metrics = {
        "success_rate": success.mean(axis=1),
        "collision_rate": touched.mean(axis=1),
        "timeout_rate": (~success & ~touched).mean(axis=1),
        "time_to_goal": time_to_goal * batch.settings.dt,
        "least_gap": least_gap.min(axis=1).astype(float),
        "effort": effort.sum(axis=1) / steps.sum(axis=1),
        "mean_return": returns.mean(axis=1),
    }
    metrics["swarm_success_rate"] = success.all(axis=1).astype(float)
    last = (late.max(axis=1) + 1) * batch.settings.dt
    metrics["last_arrival"] = np.where(success.all(axis=1), last, np.nan)
    if shortest is not None:
        with np.errstate(invalid="ignore"):
            extra = ((late + 1) * batch.settings.dt - shortest) * success
            metrics["extra_time"] = extra.sum(axis=1) / success.sum(axis=1)
    if batch.settings.shield:
        metrics["shielded_rate"] = shielded.sum(axis=1) / steps.sum(axis=1)
    return {**metrics, **(_measures(batch) if measures else {})}


def _measures(batch: BatchEnv) -> Metrics:
    given, shape = batch.task.measures(batch), (batch.n_worlds,)
    if not isinstance(given, Mapping):
        raise InputError(f"measures must return a dict of arrays, not {type(given).__name__}.")
    for name, values in given.items():
        try:
            array = np.asarray(values)
            found = f"{array.dtype} of shape {array.shape}"
            fits = array.shape == shape and array.dtype.kind in "biuf"
        except ValueError:
            found, fits = "rows of unequal length", False
        if not fits:
            raise InputError(
                f"The measure {name!r} of {batch.task.name} must be one number for each world, "
                f"of shape {shape}, not {found}."
            )
    return dict(given)


def batch_for(
    policies: Iterable[PolicyLike], task: PathLike | Task, settings: Mapping[str, Any]
) -> BatchEnv:
    """A batch of one world, whose info has what the policies read."""
    batch = BatchEnv.for_view(task, 1, None, settings)
    config = batch.settings.extra_info
    missing = sorted({name for each in policies for name in extra_info_for(each)} - set(config))
    if not missing:
        return batch
    return BatchEnv.for_view(task, 1, None, {**settings, "extra_info": [*config, *missing]})


def record(
    policy: PolicyLike,
    task: PathLike | Task = "crossing",
    seed: int = 0,
    *,
    privileged: bool = False,
    tuned: bool = True,
    parameters: Mapping[str, Any] | None = None,
    **settings: Any,
) -> Recording:
    """Run one episode, and keep its trajectories.

    Args:
        policy: As for `evaluate`.
        task: A task, its name, or a scene's file.
        seed: Of the episode, which is the first that `evaluate` runs with this seed.
        privileged: As for `make`.
        tuned: As for `make`.
        parameters: Override a rule's parameters.
        **settings: The environment's.

    Returns:
        The episode, to save or to pass to `swarm_env.render`.
    """
    batch = batch_for([policy], task, settings)
    observations, info = batch.reset(seed)
    made = prepare(policy, batch, privileged, tuned, parameters)(batch)
    recorder = Recorder(batch, name_of(policy))
    recorder.capture()
    with refusing_stale_worlds(made, batch):
        tell_of_restart(made, batch, np.ones(1, bool))
        while info["alive"].any() and batch.steps[0] < batch.settings.max_cycles:
            observations, _, _, _, info = batch.step(made(observations))
            recorder.capture()
    return recorder.recording()
