"""What a file of weights holds.

Beside the layers, it may hold a residual's rule (a name and parameters, or other weights) and
observation statistics. `"network": "briefed"` in its header marks a conditioned network.
"""

import json
import warnings
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from baselines.compat import oldest_weights_version
from baselines.learned.network import LAYERS, Scaling, Units, layer_shapes
from swarm_env.batch import BatchEnv
from swarm_env.errors import InputError, shown
from swarm_env.sensors.layout import ObservationLayout
from swarm_env.settings import Settings
from swarm_env.support.checked import check
from swarm_env.support.files import PathLike, checking, damaged, load_arrays, save_arrays, stamp
from swarm_env.tasks import task_id
from swarm_env.world.state import is_estimated

KIND, _NEWEST = "weights", 6
_SCALING = tuple(f"observation_{name}" for name in Scaling._fields)
ENCODER_STATISTICS = "encoder_statistics"
_MIXTURE = "pilot-v0"  # as a task
_BASE = "base/"
#: The entries of a layout that add fields after the slots, each with its value for none.
_NO_AUX = {"n_rays": 0, "extra_fields": [], "task_fields": [], "image_shape": []}
# The settings by which a network and its rule are fitted to other units.
_SCALES = "agent_radius", "max_speed", "dt", "max_acceleration", "max_turn_rate"


def _scale(name: str, value: Any) -> float:
    """A number in the range that settings allow."""
    if type(value) not in (int, float) or not 1e-6 <= value <= 1e6:
        raise ValueError(f"its {name} is {shown(value)}")
    return float(value)


def _layout(batch: BatchEnv) -> dict[str, Any]:
    """The layout of the slots, which a network reads whatever the `observation`."""
    layout = batch.observation_layout.slots
    fields = {"own_fields": layout.ego_fields, "slot_fields": layout.slot_fields}
    sizes = {part: {each.name: each.size for each in fields[part]} for part in fields}
    stored = {name: value for name, value in asdict(layout).items() if name != "scales"}
    stored = {k: v for k, v in stored.items() if v or k not in ("sensor", "image_shape")}
    return json.loads(json.dumps(sizes | stored))


@dataclass(frozen=True)
class Weights:
    path: PathLike
    header: dict[str, Any]
    arrays: dict[str, np.ndarray]

    @classmethod
    def load(cls, path: PathLike) -> "Weights":
        return cls(path, *load_arrays(path, KIND, _NEWEST))

    def units(self) -> Units:
        with checking(self.path, KIND):
            units = self.header["units"]
            return Units(*(_scale(f"unit of {name}", units[name]) for name in Units._fields))

    def scaling(self) -> Scaling | None:
        if not self.header.get("normalised"):
            return None
        return Scaling(*(self.arrays[name] for name in _SCALING))

    def is_conditioned(self) -> bool:
        return self.header.get("network") == "briefed"

    def is_general(self) -> bool:
        """Whether the network has learnt to fly whichever vehicle it is told of."""
        return self.is_conditioned() and bool(self.header.get("general"))

    def widths(self) -> list[int]:
        """The widths of the hidden layers."""
        return [self.arrays[f"{name}_bias"].size for name in LAYERS[:-1]]

    def sensor(self) -> str:
        """The cues or the image that it was trained on; empty for slots and features."""
        return self.header["layout"].get("sensor", "")

    def further(self, layout: ObservationLayout) -> tuple[str, ...]:
        """The fields after the slots that the network reads: all or none, but for an image."""
        names = tuple(layout.further) * self.reads_aux_fields()
        return names[:-1] if layout.image_shape and not self.sensor() else names

    def n_aux(self, layout: ObservationLayout) -> int:
        """How many features after the slots the network reads."""
        names = self.further(layout)
        return sum(field.size for field in layout.further_fields if field.name in names)

    def reads_aux_fields(self) -> bool:
        return any(self.header["layout"].get(name) for name in _NO_AUX)

    def base(self) -> "Weights | None":
        """The weights that these add to."""
        rule = self.header["residual_on"]
        if not rule or "header" not in rule:
            return None
        names = [name for name in self.arrays if name.startswith(_BASE)]
        arrays = {name.removeprefix(_BASE): self.arrays[name] for name in names}
        return Weights(self.path, dict(rule["header"]), arrays)

    def check(self, batch: BatchEnv) -> None:
        """Refuse weights that are unsound, or that read other observations than the batch's."""
        with checking(self.path, KIND):
            trained = self.header["settings"]
            check(Settings, {name: trained[name] for name in ("vehicle", "level")})
            for name in _SCALES:
                _scale(name, trained[name])
        self._check_layout(batch)
        self._check_estimator(batch.settings)
        n_aux = self.n_aux(batch.observation_layout)
        for name, shape in layer_shapes(self.is_conditioned(), n_aux, self.widths()).items():
            weight, bias = self.arrays[f"{name}_weight"], self.arrays[f"{name}_bias"]
            fits = weight.shape == shape and bias.shape == shape[:1]
            if not (fits and np.isfinite(weight).all() and np.isfinite(bias).all()):
                raise damaged(self.path, KIND, f"layer {name}")
        scaling, size = self.scaling(), batch.observation_layout.slots.size
        undone = self.arrays.get(ENCODER_STATISTICS, np.ones((2, size)))
        sound = undone.shape == (2, size) and np.isfinite(undone).all()
        if not sound or (scaling and not scaling.is_sound(size)):
            raise damaged(self.path, KIND, "its observation statistics")

    def expects_estimator(self) -> bool | None:
        """Whether it was trained with the estimator; None if both with and without."""
        trained = self.header["settings"]
        has_met_both = self.header.get("task") == _MIXTURE and "estimator" in trained
        return None if has_met_both else bool(trained.get("estimator"))

    def _check_estimator(self, settings: Settings) -> None:
        expected = self.expects_estimator()
        matters = is_estimated(settings.model_copy(update={"estimator": True}))
        if matters and expected not in (None, settings.estimator):
            warnings.warn(
                f"{self.path} was trained with estimator={expected}, and this environment has "
                f"estimator={settings.estimator}, so it may fly worse than it could.",
                stacklevel=2,
            )

    def _check_layout(self, batch: BatchEnv) -> None:
        # Slots are pooled, so any number will do, and fields that are not read do no harm;
        # unless each feature has statistics of its own.
        free = {"n_slots", *(() if self.reads_aux_fields() else _NO_AUX)}
        free = set() if self.scaling() or ENCODER_STATISTICS in self.arrays else free
        trained, layout = _NO_AUX | self.header["layout"], _layout(batch)
        if self.sensor() and self.sensor() != batch.settings.observation:
            raise InputError(
                f"{self.path} was trained with observation={self.sensor()!r}, and this "
                f"environment has observation={batch.settings.observation!r}."
            )
        free |= set() if self.sensor() else {"sensor", "image_shape"}
        for name, here in layout.items():
            if name not in free and trained[name] != here:
                raise InputError(
                    f"The observation layout differs: {self.path} was trained with "
                    f"{name}={trained[name]}, and this environment has {name}={here}."
                )


def save_weights(
    path: PathLike,
    batch: BatchEnv,
    units: Units,
    layers: Mapping[str, np.ndarray],
    scaling: Scaling | None,
    residual_on: Mapping[str, Any] | Weights | None,
    provenance: Mapping[str, Any],
    conditioned: bool = False,
    general: bool = False,
) -> None:
    """Write a weights file, in the oldest version that holds it.

    `layers` has a `<layer>_weight` and a `<layer>_bias` for each of LAYERS.
    It also has the ENCODER_STATISTICS of an encoder that undoes a normalisation.
    """
    arrays = dict(layers)
    if scaling:
        arrays.update(zip(_SCALING, scaling, strict=True))
    if isinstance(residual_on, Weights):
        arrays |= {_BASE + name: array for name, array in residual_on.arrays.items()}
        residual_on = {"policy": batch.settings.reference, "header": residual_on.header}
    header = {
        **stamp(KIND, _NEWEST),
        "task": task_id(batch.task),
        "settings": batch.settings.model_dump(),
        "layout": _layout(batch),
        "units": units._asdict(),
        "normalised": scaling is not None,
        "residual_on": residual_on,
        "provenance": provenance,
    }
    if conditioned:
        header |= {"network": "briefed", "general": general}
    header["version"] = oldest_weights_version(header, len(arrays))
    save_arrays(path, header, arrays)
