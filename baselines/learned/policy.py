"""Trained policies, which need no torch."""

import warnings
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np

from baselines.learned.compiled import CompiledNetwork
from baselines.learned.conditioning import (
    BODY_FIELDS,
    Conditioning,
    bodies_of,
    conditioning_of,
    floors_of,
    usual_body,
)
from baselines.learned.conversion import conversion
from baselines.learned.network import Network, Units
from baselines.learned.shipped import PILOT, VERSIONS, WEIGHTS, seeing_weights_for, weights_for
from baselines.learned.weights_file import ENCODER_STATISTICS, KIND, Weights
from baselines.names import factories
from baselines.policy import Policy
from baselines.rules import RULES
from baselines.rules.common.parameters import Scales, rescaled
from swarm_env.errors import InputError
from swarm_env.policies import has_memory, seed_policy, tell_of_restart
from swarm_env.sensors.fields import SPEED
from swarm_env.settings import Settings
from swarm_env.support.checked import check
from swarm_env.support.files import PathLike, checking, damaged
from swarm_env.tasks import title_of
from swarm_env.vehicles import VEHICLES, vehicle_of
from swarm_env.vehicles.actions import translate_actions
from swarm_env.world.state import is_estimated, params_of


class Learned(Policy):
    """A trained network as a policy: the weights in a file, or else those shipped for the task.

    `baselines.make` returns one for `"pilot"`, `"learned"` and the path of a weights file.

    Attributes:
        header: The file's header. It has the `task` and `settings` of training, the observation
            `layout`, the network's `units`, the rule that it is a residual on (`residual_on`),
            and `provenance`: the command, seed, options and steps that made the weights.
    """

    _has_min_margin = False

    def __init__(
        self, env: Any, path: PathLike | Weights | None = None, version: int = VERSIONS[-1]
    ) -> None:
        """Fly in `env` with the weights at `path`, or else that `version` of the shipped ones."""
        super().__init__(env)
        path = self._shipped(version) if path is None else path
        self._weights = path if isinstance(path, Weights) else Weights.load(path)
        self.header = self._weights.header
        try:
            self._units, self._scaling = self._weights.units(), self._weights.scaling()
            self._attach()
        except (KeyError, TypeError, IndexError) as error:
            raise damaged(self._weights.path, KIND, f"it lacks {error}") from None

    def _shipped(self, version: int) -> Path:
        task, sensor = self._batch.task, self._batch.observation_layout.sensor
        path = weights_for(task, self.settings.level, version, is_estimated(self.settings))
        if sensor and (seeing := seeing_weights_for(task, sensor, version)):
            return seeing
        if not path.exists():
            name = task._scene_file or ("SCENE.toml" if task._n_cases else task.name)
            flown = "a rule with privileged=True" if sensor else "`pilot`"
            name = f"{name} --set observation={sensor}" if sensor else name
            raise InputError(
                f"No weights are shipped for {title_of(task)}. Fly {flown}, or run "
                f"`swarm-env train {name}` and give the policy.npz that it writes as the policy."
            )
        return path

    def _attach(self) -> None:
        self._weights.check(self._batch)
        self._sensors = (self._weights.sensor(),)
        self._forward = CompiledNetwork(self._weights.arrays, self._weights.is_conditioned())
        self._conversion = conversion(self.header, self._batch)
        self._rule = self._stored_rule()
        flown = self.settings.vehicle if self._weights.is_general() else None
        self._vehicle = flown or self.header["settings"]["vehicle"]
        self._fit_to_settings()

    def _fit_to_settings(self) -> None:
        weights, layout = self._weights, self._batch.observation_layout.slots
        conditioning = self.brief() if weights.is_conditioned() else None
        self._min_radius = 0.0
        if conditioning and self._has_min_margin:
            min_step, self._min_radius = floors_of(self.settings)
            conditioning = conditioning._replace(dt=max(self.settings.dt, min_step))
        as_trained = self._conversion, self._scaling, weights.arrays.get(ENCODER_STATISTICS)
        aux = weights.further(layout)
        self._fitted = Network(layout, self._units, aux, conditioning, *as_trained)
        if self._vehicle != self.settings.vehicle:
            self._trained_params = params_of(self._on_trained_vehicle(), self._batch.task.goal)
        self._fitted_to = self.settings

    def _on_trained_vehicle(self) -> Settings:
        """These settings, with the vehicle of training and that vehicle's own settings."""
        trained, kind = self.header["settings"], VEHICLES[self._vehicle].settings_type
        with checking(self._weights.path, KIND):
            of_vehicle = dict(
                check(kind, {k: trained[k] for k in kind.model_fields if k in trained})
            )
            if vehicle_of(self.settings).lag:  # its drag is its own, and is made up for
                of_vehicle["friction"] = float(trained["friction"])
        return self.settings.model_copy(update={**of_vehicle, "vehicle": self._vehicle})

    def _network(self) -> Network:
        if self._fitted_to is not self.settings:  # they may change between steps
            self._fit_to_settings()
        return self._fitted

    def _stored_rule(self) -> Any:
        rule = self.header["residual_on"]
        if not rule:
            return None
        if base := self._weights.base():
            return Learned(self._batch, base)
        # Only a known name will do: "module:function" would let a file choose code to run.
        if rule["policy"] not in factories:
            path = self._weights.path
            raise InputError(f"{path} adds to {rule['policy']!r}, which is not registered.")
        parameters = rule["parameters"]
        if self._conversion is not None and rule["policy"] in RULES:
            trained = Settings.model_construct(**self.header["settings"])
            by = Scales.of(self.settings).over(Scales.of(trained))
            parameters = rescaled(RULES[rule["policy"]].parameters_type, parameters, by)
        return factories[rule["policy"]](self._batch, **parameters)

    def _after_move(self) -> None:
        self._attach()

    @property  # type: ignore[misc]  # nothing assigns it here
    def has_memory(self) -> bool:
        """Whether a call may change the next one's answer, as only a residual's rule can."""
        return has_memory(self._rule)

    def seed(self, seed: int | None) -> None:
        """Restart the random numbers of a residual's rule. The network draws none."""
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
        """Actions, (count, 3) in [−1, 1], for observations of shape (count, features)."""
        return self._fly(self._by_world(observations))

    def _by_world(self, observations: np.ndarray) -> np.ndarray:
        """Observations as (worlds, rows, features), from all agents' or one of each world's."""
        if observations.ndim > 2 and observations.size:
            return observations.reshape(-1, *observations.shape[-2:])
        rows, n_worlds = observations.reshape(-1, observations.shape[-1]), self._batch.n_worlds
        if len(rows) in (n_worlds, n_worlds * self.settings.n_agents):
            return rows.reshape(n_worlds, -1, rows.shape[-1])
        return rows[None]

    def _fly(self, observations: np.ndarray) -> np.ndarray:
        worlds = observations.astype(np.float32, copy=False)
        rows = self._slots_in(worlds.reshape(-1, worlds.shape[-1]))
        actions = self._network_actions(rows).reshape(*worlds.shape[:2], 3)
        np.clip(actions, -1, 1, out=actions)
        if self._rule:
            self._add_rule(worlds, actions)
        actions = actions.reshape(-1, 3)
        if self._vehicle == self.settings.vehicle:
            return actions
        # The actions were meant for another vehicle: ask for the velocity that they gave there.
        speeds = rows[:, SPEED].astype(float)
        translate_actions(self._trained_params, self._batch.arrays.params, speeds, actions)
        return actions

    def _add_rule(self, worlds: np.ndarray, actions: np.ndarray) -> None:
        """Add a residual's rule to the actions, unless the environment adds its own reference."""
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
        """The weights to fine-tune from.

        Returns:
            The weights in this world's units, or None if their network alone does not give the
            actions: with a residual, a normalisation or another vehicle.
        """
        weights = self._weights
        is_wrapped = self._rule or self._scaling or ENCODER_STATISTICS in weights.arrays
        if is_wrapped or self._vehicle != self.settings.vehicle:
            return None
        if self._conversion is None:
            return weights
        factors = self._batch.observation_layout.slots.fields(self._conversion)
        radius = self._units.radius / factors.goal_distance
        speed = self._units.speed / factors.speed
        if weights.reads_aux_fields() and not np.allclose((radius, speed), Units.of(self.settings)):
            return None
        units = {"radius": float(radius), "speed": float(speed)}
        return Weights(weights.path, weights.header | {"units": units}, weights.arrays)

    def brief(self) -> Conditioning:
        """The settings that a conditioned network reads, for the vehicle that it can fly.

        Returns:
            A named tuple of numbers in the world's units, such as `dt`, `lag` and `goal_radius`.
        """
        flown = self.settings.model_copy(update={"vehicle": self._vehicle})
        return conditioning_of(flown, self._batch.task.goal)

    def _bodies(self, rows: np.ndarray) -> np.ndarray:
        try:
            return bodies_of(self._batch, rows, self._whose)
        except InputError:
            if self._named is not None:
                raise
        warnings.warn(
            "In a swarm that is heterogeneous or has downwash, a network must know whose "
            "observations it gets, or it takes each for the largest and fastest agent in level "
            f"flight. Give one for every agent, a dict, or extra_fields={list(BODY_FIELDS)}.",
            stacklevel=2,
        )
        return usual_body(self.settings)

    def _network_actions(self, rows: np.ndarray) -> np.ndarray:
        network, settings = self._network(), self.settings
        plain = not network.conditioning
        bodies = np.array([[*self._units, 0]], np.float32) if plain else self._bodies(rows)
        bodies[:, 0] = np.maximum(bodies[:, 0], self._min_radius)
        actions = self._forward(network, rows, bodies, settings.threads)
        actions[:, 0] = network.limit_speed(actions[:, 0], rows[:, SPEED], bodies[:, 1], settings)
        return actions


class Pilot(Learned):
    """One network for every task and scene with goals, in any units.

    Version 3 has the weights of version 2, and a floor under their margin.
    """

    def __init__(self, env: Any, path: PathLike | Weights | None = None, version: int = 3) -> None:
        self._has_min_margin = version >= 3
        super().__init__(env, path, min(version, VERSIONS[-1]))

    def _shipped(self, version: int) -> Path:
        if self._batch.task.goal == "none":
            raise InputError(f"pilot flies to goals, and {title_of(self._batch.task)} has none.")
        return WEIGHTS / f"v{version}" / PILOT.name
