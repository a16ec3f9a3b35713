"""Choosing the nearest things inside an agent's cone."""

from typing import Any

import numpy as np

from swarm_env.kernels.jit import Record, helper, inline
from swarm_env.kernels.simd import if_below, write
from swarm_env.kernels.sorting import count_finite, counting, in_order, lowest, merged, read, spread
from swarm_env.kernels.vectors import Vector, dot, greater, load, norm, sub
from swarm_env.world.cells import DISTANCE, INDEX, RADIUS, RANK, VECTOR_WIDTH, X, Y, Z
from swarm_env.world.space import WALLS, nearest_image, offset, squashed, wall_from

# A rank is one whole float that sorts by distance, then by index, and gives the index back.
# So ties break the same way in any order of search, and selection needs only min and max.
MAX_BODIES = 2**24
DISTANCE_STEPS = 2.0**27


@inline
def _rank(distance: float, steps_per_length: float, index: float) -> float:
    return np.floor(greater(distance, 0.0) * steps_per_length) * MAX_BODIES + index


@inline
def rank_of(params: Record, distance: float, index: int) -> float:
    return _rank(distance, DISTANCE_STEPS / params.vision_range, float(index))


@inline
def index_of(rank: float) -> np.uint64:
    return np.uint64(int(rank) & (MAX_BODIES - 1))


@inline
def measure(
    params: Record,
    me: int,
    position: Vector,
    heading: Vector,
    cutoff: float,
    scratch: np.ndarray,
    count: int,
) -> None:
    """Give each candidate its distance, and its rank if it is seen. LLVM vectorises this loop."""
    period, inverse_period, wraps = load(params.period), load(params.inverse_period), params.wraps
    cone_cosine, steps_per_length = params.cone_cosine, DISTANCE_STEPS / params.vision_range
    # Running on into unused columns costs less than finishing with a scalar loop.
    for k in range((count + VECTOR_WIDTH - 1) & -VECTOR_WIDTH):
        z = sub((scratch[X, k], scratch[Y, k], scratch[Z, k]), position)
        if wraps:
            z = nearest_image(z, period, inverse_period)
        length, index = norm(z), scratch[INDEX, k]
        is_nobody = (index == me) | (k >= count)
        distance = length - scratch[RADIUS, k]
        distance = np.inf if is_nobody else distance
        seen = (distance <= cutoff) & (dot(z, heading) >= cone_cosine * length)
        rank = _rank(distance, steps_per_length, index)
        scratch[DISTANCE, k] = distance
        scratch[RANK, k] = rank if seen else np.inf


@helper
def rank_with_downwash(
    params: Record, position: Vector, cutoff: float, scratch: np.ndarray, count: int
) -> float:
    """Rank agents anew by the distance in which they are round, since one overhead touches sooner.

    Returns the distance up to which the ranks are complete, and drops those beyond it.
    """
    if cutoff < params.vision_range:
        cutoff = cutoff / params.agent_aspect - params.agent_radius
    for k in range(count):
        distance = scratch[DISTANCE, k]
        if scratch[RANK, k] < np.inf and scratch[INDEX, k] < params.n_agents:
            z = offset(params, position, (scratch[X, k], scratch[Y, k], scratch[Z, k]))
            distance = norm(squashed(z, params.agent_aspect)) - scratch[RADIUS, k]
            scratch[RANK, k] = rank_of(params, distance, int(scratch[INDEX, k]))
        if distance > cutoff:
            scratch[RANK, k] = np.inf
    return cutoff


@inline
def keep_seen(scratch: np.ndarray, count: int) -> int:
    """Pack the ranks of what is seen to the front, and count them."""
    seen = 0
    for k in range(count):
        rank = scratch[RANK, k]
        scratch[RANK, np.uint64(seen)] = rank
        seen += rank < np.inf
    return seen


@inline
def min_of(values: np.ndarray, count: int) -> float:
    """The minimum of a scratch row, which is infinite from `count` to its vector's end."""
    nearest = spread(np.inf)
    for block in range((count + 7) >> 3):
        distances = read(values, block)
        nearest = if_below(distances, nearest, distances, nearest)
    return lowest(nearest)


@helper
def add_walls(
    params: Record, position: Vector, heading: Vector, n_bodies: int, ranks: np.ndarray, seen: int
) -> int:
    for wall in range(WALLS):
        direction, distance = wall_from(params, position, wall)
        if distance <= params.vision_range and dot(direction, heading) >= params.cone_cosine:
            ranks[seen] = rank_of(params, distance, n_bodies + wall)
            seen += 1
    return seen


@inline
def next_eight(ranks: np.ndarray, listed: int, done: float) -> Any:
    """The least ranks above `done`, in order, by sorting networks that never branch."""
    best = in_order(_above(ranks, 0, listed, done))
    for block in range(1, (listed + 7) >> 3):
        best = merged(best, in_order(_above(ranks, block, listed, done)))
    return best


@inline
def _above(ranks: np.ndarray, block: int, listed: int, done: float) -> Any:
    some = if_below(counting(), listed - 8 * block, read(ranks, block), np.inf)
    return if_below(done, some, some, np.inf)


@inline
def pick_nearest(ranks: np.ndarray, listed: int, picked: np.ndarray, count: int) -> int:
    """Write the `count` least ranks to `picked`, in order. Returns how many there are."""
    found, done = 0, -1.0
    while True:
        best = next_eight(ranks, listed, done)
        write(picked, found >> 3, best)
        more = count_finite(best)
        found += more
        if found >= count or more < 8:
            return min(found, count)
        done = picked[found - 1]
