"""All-pairs search for eight agents at once, one in each vector lane, with `measure`'s rounding."""

from typing import Any

import numpy as np

from swarm_env.kernels.jit import Index, Record, helper, inline
from swarm_env.kernels.simd import if_below, root, rounded_down, write
from swarm_env.kernels.sorting import counting, read, spread, transposed
from swarm_env.kernels.vectors import dot, load, norm, sub
from swarm_env.sensors.cone import DISTANCE_STEPS, MOST_BODIES
from swarm_env.world.cells import DISTANCE, INDEX
from swarm_env.world.space import offset, wrap_lanes

#: The ranks that are kept. After them come the least distance to any body, and their count.
KEPT = 6
NEAREST = KEPT


@inline
def fits_lanes(params: Record) -> bool:
    """Whether `search_eight` finds all that the slots need."""
    return params.n_slots <= KEPT and params.agent_aspect == 1


@inline
def list_found(found: np.ndarray, ranks: np.ndarray) -> int:
    """Begin a list of ranks with an agent's bodies, for walls and shapes to join."""
    write(ranks, 0, read(found, 0))
    return KEPT


@helper
def list_within_touch(params: Record, bodies: np.ndarray, me: Index, scratch: np.ndarray) -> int:
    """Put the bodies that an agent may have touched in the scratch table, and count them."""
    position, count = load(bodies[me].position), 0
    for j in range(len(bodies)):
        z, reach = offset(params, position, load(bodies[j].position)), params.contact_reach
        if dot(z, z) <= (reach + bodies[j].radius) ** 2 and j != me and bodies[j].present:
            scratch[DISTANCE, count], scratch[INDEX, count] = norm(z) - bodies[j].radius, j
            count += 1
    return count


@inline
def _as_lanes(records: np.ndarray, first: int, last: int) -> Any:
    """The first eight words of records `first` and on. Lanes past `last` repeat it."""

    def record(k: int) -> Any:
        return read(records[min(first + k, last) :], 0)

    low, high = (record(0), record(1), record(2), record(3)), (record(4), record(5), record(6))
    return transposed((*low, *high, record(7)))


@inline
def _in_order(a: Any, b: Any) -> tuple[Any, Any]:
    return if_below(a, b, a, b), if_below(b, a, a, b)


@helper
def search_eight(
    params: Record, bodies: np.ndarray, agents: np.ndarray, first: int, found: np.ndarray
) -> None:
    """Write eight numbers to `found` for each of the agents from `first` on."""
    position = _as_lanes(bodies, first, len(agents) - 1)[:3]
    heading, me = _as_lanes(agents, first, len(agents) - 1)[:3], counting() + first
    steps_per_length = DISTANCE_STEPS / params.vision_range
    a = b = c = d = e = f = nearest = spread(np.inf)
    for j in range(len(bodies)):
        if not bodies[j].present:
            continue
        z = wrap_lanes(params, sub(load(bodies[j].position), position))
        length = root(dot(z, z))
        distance = if_below((me - j) * (me - j), 0.5, np.inf, length - bodies[j].radius)
        steps = rounded_down(if_below(0.0, distance, distance, 0.0) * steps_per_length)
        rank = if_below(params.vision_range, distance, np.inf, steps * MOST_BODIES + j)
        rank = if_below(dot(z, heading), params.cone_cosine * length, np.inf, rank)
        nearest = _in_order(nearest, distance)[0]
        a, rank = _in_order(a, rank)
        b, rank = _in_order(b, rank)
        c, rank = _in_order(c, rank)
        d, rank = _in_order(d, rank)
        e, rank = _in_order(e, rank)
        f, rank = _in_order(f, rank)
    count = spread(0.0)
    for rank in (a, b, c, d, e, f):
        count = count + if_below(rank, np.inf, 1.0, 0.0)
    for k, row in enumerate(transposed((a, b, c, d, e, f, nearest, count))):
        write(found, k, row)
