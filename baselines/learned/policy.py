"""Trained policies as files of plain arrays, run with NumPy alone."""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np

from baselines.learned.network import OWN_INPUTS, SLOT_INPUTS, Units, encode
from baselines.learned.shipped import weights_for
from baselines.names import makers
from baselines.policy import Policy
from swarm_env.batch import BatchEnv
from swarm_env.errors import InputError
from swarm_env.physics.state import VEHICLES
from swarm_env.physics.vehicles import translate_actions
from swarm_env.support.files import PathLike, damaged, load_arrays, save_arrays, stamp
from swarm_env.tasks import task_id
from swarm_env.vision.layout import OWN_FIELDS, SLOT_FIELDS

_KIND, _VERSION = "weights", 1
LAYERS = ("slot_0", "slot_1", "body_0", "body_1", "action")
_ROWS_AT_ONCE = 1024  # keeps the hidden layers in the processor's cache


def _layout(batch: BatchEnv) -> dict[str, Any]:
    fields = {"own_fields": OWN_FIELDS, "slot_fields": SLOT_FIELDS}
    return {**fields, "n_slots": batch.settings.n_slots}


def save_weights(
    path: PathLike,
    batch: BatchEnv,
    units: Units,
    arrays: Mapping[str, np.ndarray],
    residual_on: Mapping[str, Any] | None,
    provenance: Mapping[str, Any],
) -> None:
    """`arrays` has a `<layer>_weight` and a `<layer>_bias` for each of LAYERS."""
    header = {
        **stamp(_KIND, _VERSION),
        "task": task_id(batch.task),
        "settings": batch.settings.model_dump(),
        "layout": _layout(batch),
        "units": units._asdict(),
        "residual_on": residual_on,
        "provenance": provenance,
    }
    save_arrays(path, header, arrays)


class Learned(Policy):
    """The weights in a file, or else those shipped for the task."""

    def __init__(self, env: Any, path: PathLike | None = None) -> None:
        super().__init__(env)
        if path is None:
            path = weights_for(self._batch.task)
            if not path.exists():
                name = self._batch.task.name
                raise InputError(
                    f"No weights are shipped for {name}. Run `swarm-env train {name}`, "
                    "and give the policy.npz that it writes as the policy."
                )
        self._path = path
        #: The task, settings, command and seed that made the weights.
        self.header, self._arrays = load_arrays(path, _KIND, _VERSION)
        try:
            self._units = Units(*(float(self.header["units"][name]) for name in Units._fields))
            self._check_layers()
            self._attach()
        except (KeyError, TypeError, IndexError) as error:
            raise damaged(path, _KIND, f"it lacks {error}") from None

    def _check_layers(self) -> None:
        width = SLOT_INPUTS + OWN_INPUTS
        for name in LAYERS:
            weight, bias = self._arrays[f"{name}_weight"], self._arrays[f"{name}_bias"]
            width += OWN_INPUTS if name == "body_0" else 0
            outputs = 3 if name == "action" else bias.size
            fits = weight.shape == (outputs, width) and bias.shape == (outputs,)
            if not (fits and np.isfinite(weight).all() and np.isfinite(bias).all()):
                raise damaged(self._path, _KIND, f"layer {name}")
            width = outputs

    def _attach(self) -> None:
        for name, here in _layout(self._batch).items():
            if self.header["layout"][name] != here:
                raise InputError(
                    f"The observation layout differs: {self._path} was trained with "
                    f"{name}={self.header['layout'][name]}, and this environment has {name}={here}."
                )
        rule = self.header["residual_on"]
        # Only a known name will do: "module:function" would let a file choose code to run.
        if rule and rule["policy"] not in makers:
            raise InputError(f"{self._path} adds to {rule['policy']!r}, which is not registered.")
        self._rule: Any = rule and makers[rule["policy"]](self._batch, **rule["parameters"])
        self._vehicle = self.header["settings"]["vehicle"]

    def _moved_to(self, env: Any) -> Self:
        twin = super()._moved_to(env)
        twin._attach()
        return twin

    def act(self, observations: np.ndarray) -> np.ndarray:
        rows = observations.astype(np.float32, copy=False)
        actions = np.empty((len(rows), 3))
        for first in range(0, len(rows), _ROWS_AT_ONCE):
            part = slice(first, first + _ROWS_AT_ONCE)
            actions[part] = self._forward(rows[part])
        np.clip(actions, -1, 1, out=actions)
        if self._rule and not self.settings.residual:  # or the environment adds the rule itself
            actions = np.clip(actions + self._rule.act(rows), -1, 1)
        if self._vehicle == self.settings.vehicle:
            return actions
        # The actions were meant for another vehicle: ask for the velocity that they gave there.
        laws = self._batch.arrays.laws
        trained_laws = laws.copy()
        trained_laws["vehicle"] = VEHICLES.index(self._vehicle)
        speeds = self._batch.observation_layout.fields(rows).speed.astype(float)
        translate_actions(trained_laws, laws, speeds, actions)
        return actions

    def _forward(self, rows: np.ndarray) -> np.ndarray:
        seen = self._batch.observation_layout.fields(rows)
        features = encode(np, seen, self._units, self._layer)
        return self._linear("action", self._layer("body_1", self._layer("body_0", features)))

    def _linear(self, name: str, x: np.ndarray) -> np.ndarray:
        y = x.reshape(-1, x.shape[-1]) @ self._arrays[f"{name}_weight"].T
        y += self._arrays[f"{name}_bias"]
        return y.reshape(*x.shape[:-1], -1)

    def _layer(self, name: str, x: np.ndarray) -> np.ndarray:
        return np.maximum(self._linear(name, x), 0)
