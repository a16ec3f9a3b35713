"""Trained policies, which need no torch."""

import warnings
from pathlib import Path
from types import SimpleNamespace
from typing import Any, Self

import numpy as np

from baselines.learned.briefing import (
    BODY_FIELDS,
    MOST_SLOTS,
    Brief,
    bodies_of,
    brief_of,
    usual_body,
)
from baselines.learned.conversion import conversion
from baselines.learned.forward import Forward
from baselines.learned.governor import eased
from baselines.learned.network import Units, further_inputs, restored
from baselines.learned.shipped import PILOT, VERSIONS, weights_for
from baselines.learned.weights_file import ENCODER_STATISTICS, KIND, Weights
from baselines.names import makers
from baselines.policy import Policy
from baselines.rules import RULES
from baselines.rules.common.parameters import Scales, rescaled
from swarm_env.errors import InputError
from swarm_env.policies import has_memory, seed_policy, tell_of_restart
from swarm_env.sensors.layout import SPEED
from swarm_env.settings import Settings
from swarm_env.support.files import PathLike, damaged
from swarm_env.tasks import title_of
from swarm_env.vehicles import VEHICLES, vehicle_of
from swarm_env.vehicles.actions import translate_actions


class Learned(Policy):
    """The weights in a file, or else those shipped for the task."""

    _version = VERSIONS[-1]

    def __init__(self, env: Any, path: PathLike | Weights | None = None) -> None:
        super().__init__(env)
        path = self._shipped() if path is None else path
        self._weights = path if isinstance(path, Weights) else Weights.load(path)
        #: The task, settings, command and seed that made the weights.
        self.header = self._weights.header
        try:
            self._units, self._scaling = self._weights.units(), self._weights.scaling()
            self._attach()
        except (KeyError, TypeError, IndexError) as error:
            raise damaged(self._weights.path, KIND, f"it lacks {error}") from None

    def _shipped(self) -> Path:
        task = self._batch.task
        path = weights_for(task, self.settings.level, self._version)
        if not path.exists():
            name = task._scene_file or ("SCENE.toml" if task._n_cases else task.name)
            raise InputError(
                f"No weights are shipped for {title_of(task)}. Fly `pilot`, or run "
                f"`swarm-env train {name}` and give the policy.npz that it writes as the policy."
            )
        return path

    def _attach(self) -> None:
        self._weights.check(self._batch)
        self._forward = Forward(self._weights.arrays, self._weights.n_inputs()[1])
        self._briefed_on: Settings | None = None
        self._conversion = conversion(self.header, self._batch)
        self._rule = self._stored_rule()
        trained = vehicle_of(Settings.model_construct(**self.header["settings"]))
        self._vehicle, self._friction = trained.settings.vehicle, float(trained.friction)
        # Where either vehicle has a drag of its own, that is made up for, or put back.
        self._swaps_drag = trained.lag + vehicle_of(self.settings).lag > 0
        if self._weights.is_general():
            self._vehicle = self.settings.vehicle

    def _stored_rule(self) -> Any:
        rule = self.header["residual_on"]
        if not rule:
            return None
        if base := self._weights.base():
            return Learned(self._batch, base)
        # Only a known name will do: "module:function" would let a file choose code to run.
        if rule["policy"] not in makers:
            path = self._weights.path
            raise InputError(f"{path} adds to {rule['policy']!r}, which is not registered.")
        parameters = rule["parameters"]
        if self._conversion is not None and rule["policy"] in RULES:
            trained = Settings.model_construct(**self.header["settings"])
            by = Scales.of(self.settings).over(Scales.of(trained))
            parameters = rescaled(RULES[rule["policy"]].parameters_type, parameters, by)
        return makers[rule["policy"]](self._batch, **parameters)

    def _moved_to(self, env: Any) -> Self:
        twin = super()._moved_to(env)
        twin._attach()
        return twin

    @property
    def has_memory(self) -> bool:
        """The network has none, but a residual's rule may."""
        return has_memory(self._rule)

    def seed(self, seed: int | None) -> None:
        super().seed(seed)
        seed_policy(self._rule, seed)

    def seed_worlds(self, restarted: np.ndarray, seeds: np.ndarray, episodes: np.ndarray) -> None:
        """Passes the whole news of a restart on to a residual's rule."""
        tell_of_restart(self._rule, SimpleNamespace(seeds=seeds, episodes=episodes), restarted)

    def _act_for(self, observations: np.ndarray, agents: list[str] | None) -> np.ndarray:
        self._named = agents
        try:
            return self._fly(observations[None] if agents else self._by_world(observations))
        finally:
            self._named = None

    def act(self, observations: np.ndarray) -> np.ndarray:
        return self._fly(self._by_world(observations))

    def _by_world(self, observations: np.ndarray) -> np.ndarray:
        """As (worlds, rows, features). A flat array may hold all agents, or one of each world."""
        if observations.ndim > 2 and observations.size:
            return observations.reshape(-1, *observations.shape[-2:])
        rows, n_worlds = observations.reshape(-1, observations.shape[-1]), self._batch.n_worlds
        if len(rows) in (n_worlds, n_worlds * self.settings.n_agents):
            return rows.reshape(n_worlds, -1, rows.shape[-1])
        return rows[None]

    def _fly(self, observations: np.ndarray) -> np.ndarray:
        worlds = observations.astype(np.float32, copy=False)
        rows = worlds.reshape(-1, worlds.shape[-1])
        actions = self._network(rows).reshape(*worlds.shape[:2], 3)
        np.clip(actions, -1, 1, out=actions)
        if self._rule:
            self._add_rule(worlds, actions)
        actions = actions.reshape(-1, 3)
        if self._vehicle == self.settings.vehicle:
            return actions
        # The actions were meant for another vehicle: ask for the velocity that they gave there.
        params = self._batch.arrays.params
        trained_params = params.copy()
        trained_params["vehicle"] = list(VEHICLES).index(self._vehicle)
        trained_params["command"] = VEHICLES[self._vehicle].command
        if self._swaps_drag:
            trained_params["friction"] = self._friction
        speeds = self._batch.observation_layout.fields(rows).speed.astype(float)
        translate_actions(trained_params, params, speeds, actions)
        return actions

    def _add_rule(self, worlds: np.ndarray, actions: np.ndarray) -> None:
        """Except for those agents to whose action the environment adds its own reference."""
        bare = np.ones(worlds.shape[1], dtype=bool)
        reference = self._batch._reference
        if reference and self.settings.residual and not self._is_part_of(reference.policy):
            bare[reference.residual_agents] = False
            self._warn_of_another_rule()
        if bare.any():
            rule = self._rule
            added = rule._act_for(worlds, None) if isinstance(rule, Policy) else rule(worlds)
            total = np.clip(actions + np.reshape(added, actions.shape), -1, 1)
            actions[:, bare] = total[:, bare]

    def _is_part_of(self, policy: Any) -> bool:
        return policy is self or (isinstance(policy, Learned) and self._is_part_of(policy._rule))

    def _warn_of_another_rule(self) -> None:
        rules = self._rule, self._batch.reference_policy
        mine, theirs = ((type(rule), getattr(rule, "parameters", None)) for rule in rules)
        if mine != theirs:
            warnings.warn(
                f"{self._weights.path} was trained on another rule, or other values of it, than "
                f"the {self.settings.reference!r} that this environment adds. With "
                "residual=False, the file's own rule is added.",
                stacklevel=2,
            )

    def bare_network(self) -> Weights | None:
        """The weights in this world's units, if their network alone gives the actions."""
        weights = self._weights
        is_wrapped = self._rule or self._scaling or ENCODER_STATISTICS in weights.arrays
        if is_wrapped or self._vehicle != self.settings.vehicle:
            return None
        if self._conversion is None:
            return weights
        factors = self._batch.observation_layout.fields(self._conversion)
        radius, speed = (
            self._units.radius / factors.goal_distance,
            self._units.speed / factors.speed,
        )
        if weights.reads_further_fields() and not np.allclose(
            (radius, speed), Units.of(self.settings)
        ):
            return None
        units = {"radius": float(radius), "speed": float(speed)}
        return Weights(weights.path, weights.header | {"units": units}, weights.arrays)

    def brief(self) -> Brief:
        """What a briefed network is told: these settings, on the vehicle that it can fly."""
        if self._briefed_on is not self.settings:
            flown = self.settings.model_copy(update={"vehicle": self._vehicle})
            self._briefed_on, self._brief = self.settings, brief_of(flown, self._batch.task.goal)
        return self._brief

    def _bodies(self, rows: np.ndarray) -> np.ndarray:
        try:
            return bodies_of(self._batch, rows, self._whose)
        except InputError:
            if self._named is not None:
                raise
        warnings.warn(
            "In a mixed or tall swarm a network must know whose observations it gets, or it takes "
            "each for the largest and fastest agent in level flight. Give one for every agent, a "
            f"dict, or extra_fields={list(BODY_FIELDS)}.",
            stacklevel=2,
        )
        return usual_body(self.settings)

    def _network(self, rows: np.ndarray) -> np.ndarray:
        settings, weights, layout = self.settings, self._weights, self._batch.observation_layout
        as_trained = rows
        if self._conversion is not None and (
            weights.reads_further_fields() or not weights.is_briefed()
        ):
            as_trained = rows * self._conversion
        if self._scaling:
            as_trained = self._scaling.apply(as_trained)
        statistics, further = weights.arrays.get(ENCODER_STATISTICS), None
        if weights.reads_further_fields():
            parts = further_inputs(layout, as_trained, statistics, self._units)
            further = np.hstack(parts, dtype=np.float32)
        if weights.is_briefed():
            n_slots, bodies = min(layout.n_slots, MOST_SLOTS), self._bodies(rows)
            brief = self.brief()
            actions = self._forward(rows, n_slots, bodies, brief, further, settings.threads)
            if brief.inverse_thrust:
                actions[:, 0] = eased(actions[:, 0], rows[:, SPEED], bodies[:, 1], brief, settings)
            return actions
        if statistics is not None:
            seen = restored(np, layout, as_trained, statistics, self._units)
            as_trained = np.empty_like(rows)
            for field, values in zip(layout.fields(as_trained), seen, strict=True):
                field[...] = values
        units = np.array([[*self._units, 0]], np.float32)
        return self._forward(as_trained, layout.n_slots, units, None, further, settings.threads)


class FirstLearned(Learned):
    """`learned-v0`: the weights of release 0.1.0."""

    _version = 0


class Pilot(Learned):
    """One network for every task and scene with goals, in any units."""

    def _shipped(self) -> Path:
        if self._batch.task.goal == "none":
            raise InputError(f"pilot flies to goals, and {title_of(self._batch.task)} has none.")
        return PILOT
