"""`observation="features"`: the slots as numbers in [−1, 1] that are free of units.

Each object fades as it recedes, and the threats are summed, so that a plain MLP can learn from
them. Nothing is lost: the `decode` functions give the slots back. Every formula here takes SIMD
lanes, torch tensors and ONNX values alike.
"""

# ruff: noqa: RUF005 (Numba joins tuples with + alone)
from typing import Any, NamedTuple

import numpy as np

from swarm_env.kernels.arithmetic import (
    Number,
    Numbers,
    at_least,
    at_most,
    fourth_power,
    is_above,
    sqrt,
)
from swarm_env.kernels.jit import inline, kernel
from swarm_env.kernels.transposing import row_reader, spread_single, write_rows
from swarm_env.kernels.vectors import TINY, add, add_scaled, dot, scale
from swarm_env.sensors.fields import EGO_SIZE, FARTHEST, SLOT_SIZE, Field, starts_of
from swarm_env.settings import Settings
from swarm_env.world.state import Span

EGO_FEATURES = (
    Field("speed", "the agent's own, squashed by max_speed"),
    Field("goal_direction", "unit vector to the goal; 0 without one", (3,), signed=True),
    Field("goal_distance", "d / (d + 2 V T), for the distance d to the goal"),
    Field("goal_offset", "the vector to the goal, squashed by 0.3 V T", (3,), signed=True),
    Field("crowding", "the sum of nearness^4 over the slots, squashed"),
    Field("crowding_direction", "the same sum of directions", (3,), signed=True),
    Field("threat", "the sum over the slots of how soon and close each passes, squashed"),
    Field("threat_direction", "the same sum of directions", (3,), signed=True),
    Field("threat_miss", "the same sum of the directions at closest approach", (3,), signed=True),
)
SLOT_FEATURES = (
    Field("nearness", "(1 + gap / (1.5 V T))^-4: 1 in contact, and 0 for an empty slot"),
    Field("direction", "times nearness; it shrinks where the bodies overlap", (3,), signed=True),
    Field("velocity", "relative, squashed by max_speed, times nearness", (3,), signed=True),
    Field("size", "the object's share of the two radii, times nearness"),
    Field("kind", "0 for an agent, 1 for an obstacle, -1 for a wall, times nearness", signed=True),
)
CUES = (
    Field("size", "the sine of the angular radius; 0 for an empty slot"),
    Field("direction", "unit vector to the object", (3,), signed=True),
    Field("looming", "the rate at which size grows, over size; squashed by 4 / T", signed=True),
    Field("bearing_rate", "the rate of change of direction; squashed alike", (3,), signed=True),
)
#: What an agent knows with no sight: all that it gets besides an image.
UNSIGHTED_FEATURES = EGO_FEATURES[:4]
CUE_SIZE, _UNSIGHTED_WIDTH = starts_of(CUES)[-1], starts_of(UNSIGHTED_FEATURES)[-1]
_FLAT_RADIUS = 16.0  # agent radii, for which an eye takes a flat surface
_EGO_WIDTH, _SLOT_WIDTH = starts_of(EGO_FEATURES)[-1], starts_of(SLOT_FEATURES)[-1]
_NEAR, _GOAL_FAR, _GOAL_NEAR = 1.5, 2.0, 0.3  # lengths, in seconds × top speed
_ROUNDING = 1e-7  # of a float32 near 1


class Scales(NamedTuple):
    """What makes features free of units. They are fixed when an environment is made."""

    radius: float
    speed: float
    seconds: float  # in which an agent can see, decide and get out of the way
    vision_range: float
    tau_horizon: float

    @classmethod
    def of(cls, s: Settings) -> "Scales":
        to_reverse = 2 * s.max_speed / s.max_acceleration * s.has_inertia
        seconds = max(10 * s.dt, 8 * s.agent_radius / s.max_speed, to_reverse)
        return cls(s.agent_radius, s.max_speed, seconds, s.vision_range, s.tau_horizon or np.inf)


@inline
def rate_of(scales: Scales) -> float:
    """The looming or flow, per second, by which those are squashed."""
    return 4 / scales.seconds


@inline
def _squashed(vector: Numbers, size: Number) -> Numbers:
    """A vector bent into the unit ball: x / sqrt(size² + |x|²)."""
    return scale(vector, 1 / sqrt(size * size + dot(vector, vector)))


@inline
def _unsquashed(vector: Numbers, size: Number) -> Numbers:
    return scale(vector, size / sqrt(at_least(1 - dot(vector, vector), _ROUNDING)))


@inline
def _decay(a: Number) -> Number:
    """The decay (1 + a)⁻⁴, which is like e⁻⁴ᵃ but never underflows, and so can be inverted."""
    return fourth_power(1 / (1 + at_most(a, 1e8)))


@inline
def encode_slot(slot: Numbers, scales: Scales) -> tuple[Numbers, Numbers, Numbers]:
    """A slot's features, and its terms of the sums for crowding and for threat."""
    present, z, u, radius, tau, miss = slot[0], slot[4:7], slot[7:10], slot[10], slot[11], slot[12]
    radii = radius + scales.radius
    distance = at_least(sqrt(dot(z, z)), radii)
    towards = scale(z, 1 / distance)
    near = present * _decay((distance - radii) * (1 / (_NEAR * scales.speed * scales.seconds)))
    features = (
        (near,)
        + scale(towards, near)
        + scale(_squashed(u, scales.speed), near)
        + (near * radius / radii, near * (slot[2] - slot[3]))
    )

    closing = at_least(0 - dot(towards, u), 0.0)
    in_range = at_least(1 - fourth_power((distance - radius) * (1 / scales.vision_range)), 0.0)
    soon = 1 + tau * (0.25 / scales.seconds)
    close = 1 + at_least(miss - radii, 0.0) * (0.125 / scales.radius)
    threat = _decay(soon * close - 1) * in_range * closing / (closing + 0.1 * scales.speed)
    passing = scale(add_scaled(z, u, tau), threat / (miss + 0.2 * scales.radius))
    crowding = fourth_power(at_least(near, 1e-4)) * present
    return (
        features,
        (crowding,) + scale(towards, crowding),
        (threat,) + scale(towards, threat) + passing,
    )


@inline
def encode_ego(ego: Numbers, crowding: Numbers, threat: Numbers, scales: Scales) -> Numbers:
    speed, target, distance, length = ego[0], ego[1:4], ego[4], scales.speed * scales.seconds
    by_crowding = 1 / sqrt(0.25 + crowding[0] * crowding[0])
    by_threat = 1 / sqrt(0.25 + threat[0] * threat[0])
    return (
        (speed / sqrt(scales.speed * scales.speed + speed * speed),)
        + target
        + (distance / (distance + _GOAL_FAR * length),)
        + _squashed(scale(target, distance), _GOAL_NEAR * length)
        + (crowding[0] * by_crowding,)
        + scale(crowding[1:4], by_crowding)
        + (threat[0] * by_threat,)
        + scale(threat[1:4], by_threat)
        + scale(threat[4:7], by_threat)
    )


@inline
def decode_ego(ego: Numbers, scales: Scales) -> Numbers:
    """The inverse of `encode_ego`, from its first five features."""
    speed = scales.speed * ego[0] / sqrt(at_least(1 - ego[0] * ego[0], _ROUNDING))
    distance = _GOAL_FAR * scales.speed * scales.seconds * ego[4] / at_least(1 - ego[4], _ROUNDING)
    return (speed,) + ego[1:4] + (at_most(at_least(distance, 0.0), FARTHEST),)


@inline
def decode_slot(features: Numbers, scales: Scales) -> Numbers:
    """The inverse of `encode_slot`."""
    present = 1.0 * is_above(features[0], 0.0)
    unfaded = present / at_least(features[0], 1e-33)
    size, kind = at_least(features[7] * unfaded, 0.0), features[8] * unfaded
    radius = scales.radius * size / at_least(1 - size, _ROUNDING)
    gap = _NEAR * scales.speed * scales.seconds * at_least(sqrt(sqrt(unfaded)) - 1, 0.0)
    z = scale(scale(features[1:4], unfaded), gap + radius + scales.radius)
    u = _unsquashed(scale(features[4:7], unfaded), scales.speed)
    obstacle, wall = 1.0 * is_above(kind, 0.5), 1.0 * is_above(0 - kind, 0.5)
    return _slot((present, present - obstacle - wall, obstacle, wall), z, u, radius, scales)


@inline
def guess_slot(cue: Numbers, scales: Scales) -> Numbers:
    """The slot that a cue suggests, if the object is of the agent's own size.

    One that is very large and whose bearing stays is taken for a flat surface.
    """
    present, turn = 1.0 * is_above(cue[0], 0.0), cue[5:8]
    flat = 1.0 * is_above(cue[0], 0.5) * is_above(1e-10 - dot(turn, turn), 0.0)
    radius = scales.radius * (present + (_FLAT_RADIUS - 1) * flat)
    distance, squared = radius / at_least(cue[0], 1e-6), cue[4] * cue[4] + dot(turn, turn)
    speed = distance * rate_of(scales) / sqrt(at_least(1 - squared, _ROUNDING))
    u = scale(add_scaled(turn, cue[1:4], 0 - cue[4]), speed)
    z = scale(cue[1:4], distance - flat * radius)
    return _slot((present, present - flat, 0 * flat, flat), z, u, radius * (1 - flat), scales)


@inline
def _slot(kinds: Numbers, z: Numbers, u: Numbers, radius: Number, scales: Scales) -> Numbers:
    """A whole slot, with the closest approach that follows from its motion."""
    tau = (0 - dot(z, u)) / at_least(dot(u, u), TINY * TINY)
    tau = at_most(at_least(tau, 0.0), scales.tau_horizon)
    miss = add_scaled(z, u, tau)
    return kinds + z + u + (radius, tau, sqrt(dot(miss, miss)))


# The kernels have an agent in each of eight lanes.
_read_ego, _read_slot, _read_slot_features, _read_cue = map(
    row_reader, (EGO_SIZE, SLOT_SIZE, _SLOT_WIDTH, CUE_SIZE)
)


@inline
def _eight_rows(start: int, env_ids: Any, n_agents: int, first: int, last: int) -> Any:
    """The rows of agents `first` to `last` of the chosen worlds, from the `start`-th of them on."""
    count = np.uint64(last - first)

    def row(lane: int) -> int:  # spare lanes repeat the last
        k = np.uint64(min(start + lane, len(env_ids) * (last - first) - 1))
        return env_ids[k // count] * n_agents + first + np.int64(k % count)

    return row(0), row(1), row(2), row(3), row(4), row(5), row(6), row(7)


@kernel
def encode(
    all_scales: np.ndarray,
    n_slots: int,  # 0 beside an image, where the ego features end before the sums
    has_cues: bool | None,  # in `features` already; the sums are then made from those alone
    slots: np.ndarray,  # (worlds, agents, numbers)
    features: np.ndarray,
    span: Span,
) -> None:
    """Write the ego features, and those of the slots."""
    env_ids, first, last = span
    scales, last, zero = _as_scales(all_scales), min(last, slots.shape[1]), spread_single(0.0)
    for start in range(0, len(env_ids) * (last - first), 8):
        rows = _eight_rows(start, env_ids, slots.shape[1], first, last)
        crowding, threat = (zero, zero, zero, zero), (zero, zero, zero, zero, zero, zero, zero)
        for k in range(n_slots):
            if has_cues is None:
                seen = _read_slot(slots, rows, EGO_SIZE + k * SLOT_SIZE)
                slot, near, soon = encode_slot(seen, scales)
                write_rows(features, rows, _EGO_WIDTH + k * _SLOT_WIDTH, slot)
            else:
                seen = guess_slot(_read_cue(features, rows, _EGO_WIDTH + k * CUE_SIZE), scales)
                _, near, soon = encode_slot(seen, scales)
            crowding = _add_four(crowding, near)
            threat = _add_four(threat, soon) + add(threat[4:], soon[4:])
        ego = encode_ego(_read_ego(slots, rows, 0), crowding, threat, scales)
        if n_slots:
            write_rows(features, rows, 0, ego)
        else:
            write_rows(features, rows, 0, ego[:_UNSIGHTED_WIDTH])


@kernel
def decode(
    all_scales: np.ndarray,
    n_slots: int,
    has_cues: bool | None,
    features: np.ndarray,  # (count, features)
    slots: np.ndarray,
) -> None:
    """Write the ego part and the slots: the inverse of `encode`, or a guess from cues."""
    scales, count = _as_scales(all_scales), len(slots)
    for start in range(0, count, 8):
        rows = _eight_rows(start, (0,), count, 0, count)
        write_rows(slots, rows, 0, decode_ego(_read_ego(features, rows, 0), scales))
        for k in range(n_slots):
            if has_cues is None:
                seen = _read_slot_features(features, rows, _EGO_WIDTH + k * _SLOT_WIDTH)
                slot = decode_slot(seen, scales)
            else:
                slot = guess_slot(_read_cue(features, rows, _EGO_WIDTH + k * CUE_SIZE), scales)
            write_rows(slots, rows, EGO_SIZE + k * SLOT_SIZE, slot)


@inline
def _add_four(a: Numbers, b: Numbers) -> Numbers:
    return (a[0] + b[0],) + add(a[1:4], b[1:4])


@inline
def _as_scales(values: np.ndarray) -> Scales:
    return Scales(values[0], values[1], values[2], values[3], values[4])
