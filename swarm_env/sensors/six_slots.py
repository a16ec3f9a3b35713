"""`write_slot` for six bodies at once, one in each vector lane, with the very same rounding."""

from typing import Any

import numpy as np

from swarm_env.kernels.jit import Index, Record, inline
from swarm_env.kernels.simd import if_below, root, rounded_down
from swarm_env.kernels.sorting import counting, read, transposed, write_six
from swarm_env.kernels.vectors import TINY, Frame, add_scaled, dot, load, sub, to_body
from swarm_env.sensors.cone import MOST_BODIES, index_of
from swarm_env.sensors.slots import slot_start
from swarm_env.world.space import wrap_lanes


@inline
def write_six_slots(
    row: np.ndarray,
    first: int,
    filled: int,
    params: Record,
    frame: Frame,
    bodies: np.ndarray,
    me: Index,
    picked: np.ndarray,
) -> None:
    """Slots from `filled` on become empty. Those of walls and shapes must be written over."""

    def record(k: int) -> Any:  # a BODY is eight words long
        j = index_of(picked[min(first + k, filled - 1)])
        return read(bodies, min(j, np.uint64(len(bodies) - 1)))

    body = transposed((record(0), record(1), record(2), record(3), record(4), record(5)))
    z, u = sub(body[:3], load(bodies[me].position)), sub(body[3:6], load(bodies[me].velocity))
    z = wrap_lanes(params, z)
    speed_squared = dot(u, u)
    tau = (0 - dot(z, u)) / if_below(TINY * TINY, speed_squared, speed_squared, TINY * TINY)
    tau = if_below(0.0, tau, tau, 0.0)
    tau = if_below(tau, params.tau_horizon, tau, params.tau_horizon)
    miss = add_scaled(z, u, tau)

    def kept(value: Any) -> Any:
        return if_below(counting(), filled - first, value, 0.0)

    steps = read(picked[first:], 0) * (1 / MOST_BODIES)
    index = (steps - rounded_down(steps)) * MOST_BODIES
    agent = if_below(index, params.n_agents, 1.0, 0.0)
    z, u = to_body(frame, z), to_body(frame, u)
    flags = kept(1.0), kept(agent), kept(1 - agent), kept(0.0)
    motion = kept(z[0]), kept(z[1]), kept(z[2]), kept(u[0]), kept(u[1]), kept(u[2])
    rest = kept(body[6]), kept(tau), kept(root(dot(miss, miss)))
    write_six(row[slot_start(first) :], flags + motion + rest)
