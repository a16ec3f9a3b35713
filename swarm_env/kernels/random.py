"""Counter-based random numbers: a draw depends on a key and a counter, and on nothing else."""

import math
from statistics import NormalDist
from typing import Any, TypeAlias

import numpy as np

from swarm_env.kernels.jit import Record, helper, inline
from swarm_env.kernels.vectors import FORWARD, Vector, add_scaled, unit

Key: TypeAlias = Any  # a uint64, or an array of them

LAYOUT_STREAM, NOISE_STREAM, WAYPOINT_STREAM, WIND_STREAM, GUST_STREAM, SIGHT_STREAM = range(6)
IMAGE_STREAM = 6
_QUANTILES = np.array([NormalDist().inv_cdf((k + 0.5) / 4096) for k in range(4096)])
FARTHEST_QUANTILE = float(_QUANTILES[-1])


@inline
def branch(key: Key, counter: Any) -> Key:
    """A new key: output `counter` of SplitMix64 seeded with `key`. Also takes arrays."""
    z = key + (np.uint64(counter) + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


@inline
def uniform(key: Key, counter: Any) -> Any:
    """A number in [0, 1)."""
    return (branch(key, counter) >> np.uint64(11)) * 2.0**-53


@inline
def gaussian(key: Key, planar: bool) -> Vector:
    """A standard normal vector, by Box and Muller."""
    radius = math.sqrt(-2 * math.log(1 - uniform(key, 0)))
    angle = 2 * math.pi * uniform(key, 1)
    z = math.sqrt(-2 * math.log(1 - uniform(key, 2))) * math.cos(2 * math.pi * uniform(key, 3))
    return radius * math.cos(angle), radius * math.sin(angle), 0.0 if planar else z


@inline
def quick_gaussian(key: Key, planar: bool) -> Vector:
    """A standard normal vector from a table, at a tenth of the cost. `key` must be fresh."""
    x, y = _QUANTILES[key & np.uint64(4095)], _QUANTILES[(key >> np.uint64(12)) & np.uint64(4095)]
    return x, y, 0.0 if planar else _QUANTILES[(key >> np.uint64(24)) & np.uint64(4095)]


@inline
def direction(key: Key, planar: bool) -> Vector:
    return unit(gaussian(key, planar), FORWARD)


@helper
def brownian_kick(params: Record, world: Record, me: int, velocity: Vector) -> Vector:
    """An agent's velocity after this step's process noise."""
    key = branch(branch(branch(world.key, NOISE_STREAM), world.step), me)
    return add_scaled(
        velocity, gaussian(key, params.planar), math.sqrt(2 * params.noise * params.dt)
    )
