"""The learned policy's layers, written once for NumPy and torch.

Each slot goes through the same small network and the results are pooled, so the policy does not
depend on the order or number of its neighbours.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from baselines.learned.arithmetic import Number, Numbers
from baselines.learned.briefing import MOST_SLOTS, Brief
from baselines.learned.inputs import OWN_INPUTS as OWN_INPUTS
from baselines.learned.inputs import SLOT_INPUTS as SLOT_INPUTS
from baselines.learned.inputs import (
    briefed_own_inputs,
    briefed_slot_inputs,
    own_inputs,
    slot_inputs,
)
from swarm_env.kernels.vectors import add_scaled, dot
from swarm_env.sensors.layout import Fields, ObservationLayout
from swarm_env.settings import Settings


class Units(NamedTuple):
    """What inputs are measured in."""

    radius: float
    speed: float

    @classmethod
    def of(cls, settings: Settings) -> "Units":
        return cls(settings.agent_radius, settings.max_speed)


def restored(
    xp: Any, layout: ObservationLayout, rows: Any, statistics: Any, units: Units
) -> Fields:
    """The fields of observations, undoing their normalisation by a mean and a deviation, if any.

    `inputs` is geometry, and has poles where a distance is negative. A wrapper's statistics go on
    drifting, so what must be exact is rounded, or worked out again.
    """
    if statistics is None:
        return layout.fields(rows)
    seen = layout.fields(rows * statistics[1] + statistics[0])
    slot = exact_again(numbers_of(seen)[1], units)
    kind = xp.stack(slot[1:4], -1)
    return seen._replace(present=slot[0], kind=kind, tau=slot[11], miss_distance=slot[12])


def exact_again(slot: Numbers, units: Units) -> Numbers:
    z, u = slot[4:7], slot[7:10]
    closing: Number = 0 - dot(z, u)
    tau = (closing / (dot(u, u) + (1e-6 * units.speed) ** 2)).clip(
        0, 80 * units.radius / units.speed
    )
    tau = tau * (closing > 2e-3 * units.radius * units.speed)
    miss = add_scaled(z, u, tau)
    flags = ((0 * flag + (flag > 0.5)) for flag in slot[:4])
    return *flags, *slot[4:11], tau, dot(miss, miss) ** 0.5


def numbers_of(seen: Fields) -> tuple[Numbers, Numbers]:
    """The agent's own numbers, each (count, 1), and those of its slots, each (count, slots)."""

    def each(field: Any, axes: int) -> list[Number]:
        return [field] if field.ndim == axes else [field[..., k] for k in range(3)]

    own = (number[:, None] for field in seen[:3] for number in each(field, 1))
    return tuple(own), tuple(number for field in seen[3:] for number in each(field, 2))


def inputs(xp: Any, seen: Fields, units: Units) -> tuple[Any, Any]:
    """Own inputs, (count, OWN_INPUTS), and each slot's, (count, slots, SLOT_INPUTS).

    `xp` is numpy or torch.
    """
    own, slot = numbers_of(seen)
    return xp.concatenate(own_inputs(own, *units), axis=-1), xp.stack(slot_inputs(slot, *units), -1)


def briefed_inputs(xp: Any, seen: Fields, body: Numbers, brief: Brief) -> tuple[Any, Any]:
    """`inputs`, for a briefed network. Each part of `body` is (count, 1)."""
    own, slot = numbers_of(seen)
    slot, zeros = tuple(number[:, :MOST_SLOTS] for number in slot), 0 * own[0]
    mine = [number + zeros for number in briefed_own_inputs(own, body, brief)]
    return xp.concatenate(mine, axis=-1), xp.stack(briefed_slot_inputs(slot, own, body, brief), -1)


def further_inputs(
    layout: ObservationLayout, rows: Any, statistics: Any, units: Units
) -> list[Any]:
    """The rays and the extra fields, each near [−1, 1]."""
    rows = rows if statistics is None else rows * statistics[1] + statistics[0]
    scales = {"rays": 16 * units.radius, "agent_radius": units.radius, "max_speed": units.speed}
    return [rows[..., span] / scales.get(name, 1) for name, span in layout.further.items()]


def encode(
    xp: Any,
    seen: Fields,
    units: Units,
    layer: Callable[[str, Any], Any],
    further: Sequence[Any] = (),
) -> Any:
    """Own inputs, pooled slots and any further ones. `layer(name, x)` is linear, with a ReLU."""
    return pool(xp, *inputs(xp, seen, units), seen.present, layer, further)


def pool(
    xp: Any,
    own: Any,
    slots: Any,
    present: Any,
    layer: Callable[[str, Any], Any],
    further: Sequence[Any],
) -> Any:
    context = xp.broadcast_to(own[:, None], (*slots.shape[:2], own.shape[-1]))
    each = layer("slot_1", layer("slot_0", xp.concatenate([slots, context], axis=-1)))
    pooled = xp.einsum("is,isk->ik", present[:, : slots.shape[1]], each)
    return xp.concatenate([own, pooled / 2, *further], axis=-1)
