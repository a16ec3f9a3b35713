"""The policy network, described once: its layers, and what comes before and after them.

It is a Deep Sets network (Zaheer et al., 2017). Every slot goes through the same MLP, beside the
agent's own inputs. The results are summed, so the order and number of neighbours do not matter.
The head maps the own inputs, that sum and any further fields to an action. A ReLU follows every
layer but the last.

Torch and ONNX run the functions here, as `xp`. The compiled pass and the NumPy backward pass skip
empty slots, so they loop over the same LAYERS and call the same `inputs` in their own way.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from baselines.learned import inputs
from baselines.learned.conditioning import MAX_SLOTS, Conditioning
from swarm_env.kernels.arithmetic import Number, Numbers, at_least, columns, is_above
from swarm_env.kernels.vectors import add_scaled, dot
from swarm_env.sensors.fields import EGO_SIZE, SLOT_SIZE
from swarm_env.sensors.layout import ObservationLayout
from swarm_env.settings import Settings

SLOT_LAYERS = "slot_0", "slot_1"
HEAD_LAYERS = "body_0", "body_1"
LAYERS = *SLOT_LAYERS, *HEAD_LAYERS, "action"
#: The index of the layer that reads the pooled slots, and the factor of their sum.
POOLED, POOL_SCALE = len(SLOT_LAYERS), 0.5


def layer_widths(slot: int, head: int) -> list[int]:
    return [slot] * len(SLOT_LAYERS) + [head] * len(HEAD_LAYERS)


def layer_shapes(
    conditioned: bool, n_aux: int, widths: Sequence[int]
) -> dict[str, tuple[int, int]]:
    """The (outputs, inputs) of each of LAYERS, from the widths of the hidden ones."""
    n_ego, n_slot = inputs.COUNTS[conditioned]
    n_inputs = [n_slot + n_ego, *widths]
    n_inputs[POOLED] += n_ego + n_aux
    return dict(zip(LAYERS, zip([*widths, 3], n_inputs, strict=True), strict=True))


class Units(NamedTuple):
    """The radius and the speed that inputs are measured in."""

    radius: float
    speed: float

    @classmethod
    def of(cls, settings: Settings) -> "Units":
        return cls(settings.agent_radius, settings.max_speed)


class Scaling(NamedTuple):
    """The statistics that normalise observations, with one value for each feature."""

    mean: np.ndarray
    deviation: np.ndarray
    limit: np.ndarray

    def apply(self, observations: np.ndarray) -> np.ndarray:
        scaled = (observations - self.mean) / self.deviation
        return scaled.clip(-self.limit, self.limit).astype(np.float32)

    def is_sound(self, n_features: int) -> bool:
        if any(part.shape != (n_features,) or part.dtype.kind != "f" for part in self):
            return False
        finite = np.isfinite(self.mean) & np.isfinite(self.deviation)
        return bool((finite & (self.deviation > 0) & (self.limit > 0)).all())


class Network(NamedTuple):
    """How one network reads the observations of one environment."""

    layout: ObservationLayout  # of slots, which features are decoded to first
    units: Units
    further: tuple[str, ...]  # the fields after the slots that it reads
    conditioning: Conditioning | None = None  # None for a plain network
    conversion: np.ndarray | None = None  # factors to the units that it was trained in
    scaling: Scaling | None = None  # the normalisation that it was trained under
    statistics: Any = None  # the mean and deviation with which its encoder undoes that

    @property
    def n_aux(self) -> int:
        return sum(
            self.layout.further[name].stop - self.layout.further[name].start
            for name in self.further
        )

    @property
    def n_slots(self) -> int:
        return min(self.layout.n_slots, MAX_SLOTS) if self.conditioning else self.layout.n_slots

    def preprocess(self, xp: Any, rows: Any) -> tuple[Any, list[Any]]:
        """Observations, (count, 1, features), as `inputs` needs them; and the further inputs."""
        if self.conditioning and not self.further:
            return rows, []
        trained = rows if self.conversion is None else rows * self.conversion
        if self.scaling:
            trained = self.scaling.apply(trained)
        if self.statistics is not None:
            trained = trained * self.statistics[1] + self.statistics[0]
        aux = [
            trained[..., self.layout.further[each.name]] / (each.scale * each.unit.of(*self.units))
            for each in self.layout.further_fields
            if each.name in self.further
        ]
        if self.statistics is not None:
            slots = xp.concatenate(_consistent(self._slots(trained), self.units), axis=-1)
            parts = trained[..., 0:EGO_SIZE], slots.reshape(-1, 1, self.n_slots * SLOT_SIZE)
            trained = xp.concatenate(parts, axis=-1)
        return rows if self.conditioning else trained, aux

    def _slots(self, rows: Any) -> Numbers:
        slots = rows[..., EGO_SIZE : EGO_SIZE + self.n_slots * SLOT_SIZE]
        return columns(slots.reshape(-1, self.n_slots, SLOT_SIZE), SLOT_SIZE)

    def encode(self, xp: Any, layer: Callable[[str, Any], Any], rows: Any, body: Numbers) -> Any:
        """What the head reads, (count, 1, inputs). `layer(name, x)` is linear, with a ReLU.

        Each part of `body`, which only a conditioned network reads, is a number or (count, 1, 1).
        """
        rows, aux = self.preprocess(xp, rows.reshape(-1, 1, self.layout.size))
        ego, slot = columns(rows, EGO_SIZE), self._slots(rows)
        zeros, present = 0 * ego[0], slot[0]
        if self.conditioning:
            body = tuple(zeros + each for each in body)
            mine = inputs.conditioned_ego_inputs(ego, body, self.conditioning)
            others = inputs.conditioned_slot_inputs(slot, ego, body, self.conditioning)
        else:
            mine = inputs.ego_inputs(ego, *self.units)
            others = inputs.slot_inputs(slot, *self.units)
        mine = xp.concatenate([zeros + each for each in mine], axis=-1)
        x = xp.concatenate([*others, mine + 0 * present], axis=-1)
        for name in SLOT_LAYERS:
            x = layer(name, x)
        return xp.concatenate([mine, present.swapaxes(1, 2) @ x * POOL_SCALE, *aux], axis=-1)

    def squash(self, xp: Any, output: Any) -> Any:
        """The last layer's output as an action."""
        if not self.conditioning:
            return output
        parts = inputs.conditioned_action(columns(output, 3), self.conditioning)
        return xp.concatenate(parts, axis=-1)

    def limit_speed(self, push: Number, speed: Number, top: Number, settings: Settings) -> Number:
        """The forward part of an action, cut to keep a vehicle with inertia to its top speed.

        Our vehicles cap their own speed, so training never teaches a network to ease off. Another
        simulator, or a real drone, may not.
        """
        config = self.conditioning
        if not (config and config.inverse_thrust):
            return push
        needed = (top - speed) / (config.dt + config.lag) + config.friction * speed
        excess = at_least(push - at_least(needed / settings.max_acceleration, -1.0), 0.0)
        # With no lag it is soon enough to act above top speed, which leaves flights here unchanged.
        return push - (excess if config.lag else excess * is_above(speed / top, 1.001))


def _consistent(slot: Numbers, units: Units) -> Numbers:
    """A slot whose normalisation was undone, with its flags rounded and its approach recomputed.

    A wrapper's statistics go on drifting, and the inputs have poles where a distance is negative.
    """
    z, u, (radius, speed) = slot[4:7], slot[7:10], units
    closing: Number = 0 - dot(z, u)
    tau = (closing / (dot(u, u) + (1e-6 * speed) ** 2)).clip(0, 80 * radius / speed)
    tau = tau * (closing > 2e-3 * radius * speed)
    miss = add_scaled(z, u, tau)
    flags = ((0 * flag + (flag > 0.5)) for flag in slot[:4])
    return *flags, *slot[4:11], tau, dot(miss, miss) ** 0.5
