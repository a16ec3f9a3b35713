"""Playing seeded episodes, to keep their metrics or a recording."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from baselines.catalogue import PolicyLike, extra_info_for, name_of, prepare
from baselines.evaluation.stale_worlds import refusing_stale_worlds
from baselines.evaluation.straight_flight import straight_flight_times
from baselines.mixed import Mixed, groups_of
from swarm_env.batch import BatchEnv
from swarm_env.errors import InputError
from swarm_env.order import averages, order_parameters, polarisation
from swarm_env.policies import tell_of_restart
from swarm_env.rendering.recording import Recorder, Recording
from swarm_env.support.writing import PathLike
from swarm_env.tasks.base import Task

Metrics = dict[str, np.ndarray]


_ORDER_SAMPLES = 10  # of the order parameters that cost more than a step


def play(
    batch: BatchEnv,
    policy: Callable[..., Any],
    seed: int,
    measures: bool = True,
    burn_in: int | None = None,
) -> Metrics:
    """Play one episode in each world of a batch without autoreset. Each metric is (worlds,).

    A group's own metrics are under "GROUP/metric". With a `burn_in`, order parameters are added.
    """
    observations, info = batch.reset(seed)
    tell_of_restart(policy, batch, np.ones(batch.n_worlds, bool))
    order = None if burn_in is None else _OrderLog(batch, burn_in)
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
        if order:
            order.add(step)
        if not info["alive"].any():
            break
    tallies = {"success": info["success"], "touched": touched, "late": late, "gap": least_gap}
    tallies |= {"effort": effort, "steps": steps, "returns": returns}
    tallies |= {} if shortest is None else {"shortest": shortest}
    tallies |= {"shielded": shielded} if batch.settings.shield else {}
    metrics = _summary(tallies, batch.settings.dt)
    for group, agents in policy.agents.items() if isinstance(policy, Mixed) else ():
        own = _summary({name: each[:, agents] for name, each in tallies.items()}, batch.settings.dt)
        metrics |= {f"{group}/{name}": values for name, values in own.items()}
    return metrics | (order.averages() if order else {}) | (_measures(batch) if measures else {})


class _OrderLog:
    """The polarisation at each step after the burn-in, and the other order parameters at some."""

    def __init__(self, batch: BatchEnv, burn_in: int) -> None:
        self._batch, self._burn_in = batch, burn_in
        self._every = -(-(batch.settings.max_cycles + 1 - burn_in) // _ORDER_SAMPLES)
        self._series: dict[str, list[np.ndarray]] = defaultdict(list)
        self._counts: list[np.ndarray] = []

    def add(self, step: int) -> None:
        if step < self._burn_in:
            return
        batch, present = self._batch, self._batch.present
        is_due = not self._counts or (step - self._burn_in) % self._every == 0
        values = order_parameters(batch) if is_due else {}
        values["polarisation"] = polarisation(batch.velocities, present)
        self._counts.append(present.sum(axis=1))
        for name, each in values.items():
            self._series[name].append(each)

    def averages(self) -> Metrics:
        if not self._counts:  # all were removed before, so the last state stands in
            self.add(self._burn_in)
        return averages({k: np.array(v) for k, v in self._series.items()}, np.array(self._counts))


def _summary(tallies: Metrics, dt: float) -> Metrics:
    """Each world's metrics, from the tallies of a swarm's or a group's agents, (worlds, agents)."""
    success, touched, late, steps = (tallies[k] for k in ("success", "touched", "late", "steps"))
    with np.errstate(invalid="ignore"):  # no agent succeeded, so there is no time to goal
        time_to_goal = ((late + 1) * success).sum(axis=1) / success.sum(axis=1)
    metrics = {
        "success_rate": success.mean(axis=1),
        "collision_rate": touched.mean(axis=1),
        "timeout_rate": (~success & ~touched).mean(axis=1),
        "time_to_goal": time_to_goal * dt,
        "least_gap": tallies["gap"].min(axis=1).astype(float),
        "effort": tallies["effort"].sum(axis=1) / steps.sum(axis=1),
        "mean_return": tallies["returns"].mean(axis=1),
        "swarm_success_rate": success.all(axis=1).astype(float),
        "last_arrival": np.where(success.all(axis=1), (late.max(axis=1) + 1) * dt, np.nan),
    }
    if "shortest" in tallies:
        with np.errstate(invalid="ignore"):
            extra = ((late + 1) * dt - tallies["shortest"]) * success
            metrics["extra_time"] = extra.sum(axis=1) / success.sum(axis=1)
    if "shielded" in tallies:
        metrics["shielded_rate"] = tallies["shielded"].sum(axis=1) / steps.sum(axis=1)
    return metrics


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
    policies: Sequence[PolicyLike], task: PathLike | Task, settings: Mapping[str, Any]
) -> BatchEnv:
    """A batch of one world, whose info has what the policies read, sized for any groups."""
    for groups in filter(None, (groups_of(each, name_of) for each in policies)):
        settings = {"n_agents": sum(group.size for group in groups), **settings}
    batch = BatchEnv.for_view(task, 1, None, settings)
    enabled = batch.settings.extra_info
    missing = sorted({name for each in policies for name in extra_info_for(each)} - set(enabled))
    if not missing:
        return batch
    return BatchEnv.for_view(task, 1, None, {**settings, "extra_info": [*enabled, *missing]})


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
    groups = {group.name: group.size for group in groups_of(policy, name_of)}
    return replace(recorder.recording(), groups=groups)
