"""The learned policy's inputs and layers, written once for NumPy and torch.

Each slot goes through the same small network and the results are pooled, so the policy does not
depend on the order or number of its neighbours.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from swarm_env.settings import Settings
from swarm_env.vision.layout import Fields, ObservationLayout

OWN_INPUTS = 6
SLOT_INPUTS = 16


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
    z, u = seen.position, seen.velocity
    closing = -(z * u).sum(-1)
    tau = xp.clip(
        closing / ((u * u).sum(-1) + (1e-6 * units.speed) ** 2), 0, 80 * units.radius / units.speed
    )
    tau = tau * (closing > 2e-3 * units.radius * units.speed)
    miss = xp.sqrt(((z + u * tau[..., None]) ** 2).sum(-1))
    present, kind = (xp.clip(xp.round(flag), 0, 1) for flag in (seen.present, seen.kind))
    return seen._replace(present=present, kind=kind, tau=tau, miss_distance=miss)


def inputs(xp: Any, seen: Fields, units: Units) -> tuple[Any, Any]:
    """Own inputs, (count, OWN_INPUTS), and each slot's, (count, slots, SLOT_INPUTS).

    `xp` is numpy or torch. Every input stays near [−1, 1], and is steepest where danger is.
    """
    length = 4 * units.radius
    distance = seen.goal_distance[:, None] / length
    own = [seen.speed[:, None] / units.speed, seen.goal_direction]
    own += [xp.tanh(distance), xp.tanh(distance / 4)]

    z, u, tau = seen.position, seen.velocity, seen.tau[..., None]
    radii = seen.radius[..., None] + units.radius
    apart = xp.sqrt(xp.einsum("ijk,ijk->ij", z, z))[..., None] + 1e-6 * length
    gap = (apart - radii) / length
    miss = seen.miss_distance[..., None]
    near = xp.exp(-xp.clip(gap, -0.25, None))
    soon = xp.exp(tau * (-0.5 * units.speed / length)) * (tau > 0)
    danger = xp.exp(-2 * xp.clip((miss - radii) / length, -0.25, None))
    slots = [z / apart, u / units.speed, (z + u * tau) * (soon * danger / (miss + units.radius))]
    slots += [near, near**4, soon, danger, seen.kind[..., 1:], radii / (2 * length)]
    return xp.concatenate(own, axis=-1), xp.concatenate(slots, axis=-1)


def further_inputs(
    layout: ObservationLayout, rows: Any, statistics: Any, units: Units
) -> list[Any]:
    """The rays and the extra fields, each near [−1, 1]."""
    rows = rows if statistics is None else rows * statistics[1] + statistics[0]
    scales = {"rays": 16 * units.radius, "agent_radius": units.radius, "max_speed": units.speed}
    return [rows[:, span] / scales.get(name, 1) for name, span in layout.further.items()]


def encode(
    xp: Any,
    seen: Fields,
    units: Units,
    layer: Callable[[str, Any], Any],
    further: Sequence[Any] = (),
) -> Any:
    """Own inputs, pooled slots and any further ones. `layer(name, x)` is linear, with a ReLU."""
    own, slots = inputs(xp, seen, units)
    context = xp.broadcast_to(own[:, None], (*slots.shape[:2], OWN_INPUTS))
    each = layer("slot_1", layer("slot_0", xp.concatenate([slots, context], axis=-1)))
    pooled = xp.einsum("is,isk->ik", seen.present, each)
    return xp.concatenate([own, pooled / 2, *further], axis=-1)
