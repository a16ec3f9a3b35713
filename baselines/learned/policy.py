"""Trained policies, run with NumPy alone."""

import warnings
from functools import partial
from types import SimpleNamespace
from typing import Any, Self

import numpy as np

from baselines.learned.conversion import conversion
from baselines.learned.network import encode, further_inputs, restored
from baselines.learned.shipped import weights_for
from baselines.learned.weights_file import ENCODER_STATISTICS, KIND, Weights
from baselines.names import makers
from baselines.policy import Policy
from baselines.rules import RULES
from baselines.rules.parameters import Scales, rescaled
from swarm_env.errors import InputError
from swarm_env.physics.state import VEHICLES
from swarm_env.physics.vehicles import translate_actions
from swarm_env.scenes import title_of
from swarm_env.scenes.scene import Scene
from swarm_env.settings import Settings
from swarm_env.support.files import PathLike, damaged
from swarm_env.support.hooks import has_memory, seed_policy, tell_of_restart

_ROWS_AT_ONCE = 1024  # keeps the hidden layers in the processor's cache


class Learned(Policy):
    """The weights in a file, or else those shipped for the task."""

    def __init__(self, env: Any, path: PathLike | Weights | None = None) -> None:
        super().__init__(env)
        if path is None:
            path = weights_for(self._batch.task)
            if not path.exists():
                task = self._batch.task
                name = str(task.path or "SCENE.toml") if isinstance(task, Scene) else task.name
                raise InputError(
                    f"No weights are shipped for {title_of(task)}. Run `swarm-env train "
                    f"{name}`, and give the policy.npz that it writes as the policy."
                )
        self._weights = path if isinstance(path, Weights) else Weights.load(path)
        #: The task, settings, command and seed that made the weights.
        self.header = self._weights.header
        try:
            self._units, self._scaling = self._weights.units(), self._weights.scaling()
            self._attach()
        except (KeyError, TypeError, IndexError) as error:
            raise damaged(self._weights.path, KIND, f"it lacks {error}") from None

    def _attach(self) -> None:
        self._weights.check(self._batch)
        self._conversion = conversion(self.header, self._batch)
        self._rule = self._stored_rule()
        trained = self.header["settings"]
        self._vehicle, self._friction = trained["vehicle"], float(trained["friction"])
        if self._vehicle == "drone":
            self._friction = trained["drone_drag"][0] / trained["drone_mass"]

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
        return self._fly(observations[None] if agents else self._by_world(observations))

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
        actions = np.clip(self._network(worlds), -1, 1)
        if self._rule:
            self._add_rule(worlds, actions)
        actions = actions.reshape(-1, 3)
        if self._vehicle == self.settings.vehicle:
            return actions
        # The actions were meant for another vehicle: ask for the velocity that they gave there.
        laws = self._batch.arrays.laws
        trained_laws = laws.copy()
        trained_laws["vehicle"] = VEHICLES[self._vehicle]
        if "drone" in (self._vehicle, self.settings.vehicle):  # drag is made up for, or put back
            trained_laws["friction"] = self._friction
        speeds = self._batch.observation_layout.fields(rows).speed.astype(float)
        translate_actions(trained_laws, laws, speeds, actions)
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

    def _network(self, worlds: np.ndarray) -> np.ndarray:
        n_worlds, n_rows, _ = worlds.shape
        actions = np.empty((n_worlds, n_rows, 3))
        together = max(1, _ROWS_AT_ONCE // max(1, n_rows))
        for world in range(0, n_worlds, together):
            for row in range(0, n_rows, _ROWS_AT_ONCE):
                part = slice(world, world + together), slice(row, row + _ROWS_AT_ONCE)
                actions[part] = self._forward(worlds[part])
        return actions

    def _forward(self, worlds: np.ndarray) -> np.ndarray:
        rows = worlds.reshape(-1, worlds.shape[-1])
        if self._conversion is not None:
            rows = rows * self._conversion
        if self._scaling:
            rows = self._scaling.apply(rows)
        layer = partial(self._layer, len(worlds))
        statistics = self._weights.arrays.get(ENCODER_STATISTICS)
        seen = restored(np, self._batch.observation_layout, rows, statistics, self._units)
        reads_more = self._weights.reads_further_fields()
        further = (
            further_inputs(self._batch.observation_layout, rows, statistics, self._units)
            if reads_more
            else []
        )
        features = encode(np, seen, self._units, layer, further)
        actions = self._linear(len(worlds), "action", layer("body_1", layer("body_0", features)))
        return actions.reshape(len(worlds), -1, 3)

    def _linear(self, n_worlds: int, name: str, x: np.ndarray) -> np.ndarray:
        # One product for each world, because how BLAS rounds a row depends on the rows around it.
        y = x.reshape(n_worlds, -1, x.shape[-1]) @ self._weights.arrays[f"{name}_weight"].T
        y += self._weights.arrays[f"{name}_bias"]
        return y.reshape(*x.shape[:-1], -1)

    def _layer(self, n_worlds: int, name: str, x: np.ndarray) -> np.ndarray:
        return np.maximum(self._linear(n_worlds, name, x), 0)
