"""Choosing the nearest things inside an agent's cone."""

import numpy as np

from swarm_env.physics.cells import DISTANCE, INDEX, RADIUS, RANK, VECTOR_WIDTH, X, Y, Z
from swarm_env.physics.space import WALLS, nearest_image, offset, squashed, wall_from
from swarm_env.physics.state import Record
from swarm_env.physics.vectors import Vector, dot, greater, lesser, load, norm, store, sub
from swarm_env.support.jit import helper, inline

# A rank is one whole float that sorts by distance, then by index, and gives the index back.
# So ties break the same way in any order of search, and selection needs only min and max.
MOST_BODIES = 2**24
_DISTANCE_STEPS = 2.0**27


@inline
def _rank(distance: float, steps_per_length: float, index: float) -> float:
    return np.floor(greater(distance, 0.0) * steps_per_length) * MOST_BODIES + index


@inline
def rank_of(laws: Record, distance: float, index: int) -> float:
    return _rank(distance, _DISTANCE_STEPS / laws.vision_range, float(index))


@inline
def index_of(rank: float) -> np.uint64:
    return np.uint64(int(rank) & (MOST_BODIES - 1))


@inline
def measure(
    laws: Record,
    me: int,
    position: Vector,
    heading: Vector,
    reach: float,
    scratch: np.ndarray,
    count: int,
) -> None:
    """Give each candidate its distance, and its rank if it is seen. LLVM vectorises this loop."""
    period, inverse_period, wraps = load(laws.period), load(laws.inverse_period), laws.wraps
    cone_cosine, steps_per_length = laws.cone_cosine, _DISTANCE_STEPS / laws.vision_range
    # Running on into unused columns costs less than finishing with a scalar loop.
    for k in range((count + VECTOR_WIDTH - 1) & -VECTOR_WIDTH):
        z = sub((scratch[X, k], scratch[Y, k], scratch[Z, k]), position)
        if wraps:
            z = nearest_image(z, period, inverse_period)
        length, index = norm(z), scratch[INDEX, k]
        distance = length - scratch[RADIUS, k] + (np.inf if index == me else 0.0)
        seen = (distance <= reach) & (dot(z, heading) >= cone_cosine * length)
        rank = _rank(distance, steps_per_length, index)
        scratch[DISTANCE, k] = distance
        scratch[RANK, k] = rank if seen else np.inf


@helper
def rank_tall_agents(
    laws: Record, position: Vector, reach: float, scratch: np.ndarray, count: int
) -> float:
    """Rank agents anew by the distance in which they are round, since one overhead touches sooner.

    Returns the distance up to which the ranks are complete, and drops those beyond it.
    """
    if reach < laws.vision_range:
        reach = reach / laws.agent_aspect - laws.agent_radius
    for k in range(count):
        distance = scratch[DISTANCE, k]
        if scratch[RANK, k] < np.inf and scratch[INDEX, k] < laws.n_agents:
            z = offset(laws, position, (scratch[X, k], scratch[Y, k], scratch[Z, k]))
            distance = norm(squashed(z, laws.agent_aspect)) - scratch[RADIUS, k]
            scratch[RANK, k] = rank_of(laws, distance, int(scratch[INDEX, k]))
        if distance > reach:
            scratch[RANK, k] = np.inf
    return reach


@inline
def keep_seen(scratch: np.ndarray, count: int) -> tuple[int, float]:
    """Pack the ranks of what is seen to the front. Returns their count, and the least distance."""
    seen, nearest = 0, np.inf
    for k in range(count):
        rank = scratch[RANK, k]
        scratch[RANK, np.uint64(seen)] = rank
        seen += rank < np.inf
        nearest = lesser(nearest, scratch[DISTANCE, k])
    return seen, nearest


@helper
def add_walls(
    laws: Record, position: Vector, heading: Vector, n_bodies: int, ranks: np.ndarray, seen: int
) -> int:
    for wall in range(WALLS):
        direction, distance = wall_from(laws, position, wall)
        if distance <= laws.vision_range and dot(direction, heading) >= laws.cone_cosine:
            ranks[seen] = rank_of(laws, distance, n_bodies + wall)
            seen += 1
    return seen


@inline
def next_six(
    ranks: np.ndarray, seen: int, done: float, is_first: bool = False
) -> tuple[Vector, Vector]:
    """The least ranks above `done`, by an insertion that stays in registers and never branches."""
    a = b = c = d = e = f = np.inf
    for k in range(seen):
        rank = ranks[k] if is_first else ranks[k] + (np.inf if ranks[k] <= done else 0.0)
        a, rank = lesser(a, rank), greater(a, rank)
        b, rank = lesser(b, rank), greater(b, rank)
        c, rank = lesser(c, rank), greater(c, rank)
        d, rank = lesser(d, rank), greater(d, rank)
        e, rank = lesser(e, rank), greater(e, rank)
        f = lesser(f, rank)
    return (a, b, c), (d, e, f)


@inline
def pick_nearest(ranks: np.ndarray, seen: int, picked: np.ndarray, wanted: int) -> None:
    """Write the `wanted` least ranks to `picked`, in order."""
    nearer, farther = next_six(ranks, seen, -1.0, True)
    for first in range(0, wanted, 6):
        if first > 0:
            nearer, farther = next_six(ranks, seen, farther[2])
        store(picked[first:], nearer)
        store(picked[first + 3 :], farther)
