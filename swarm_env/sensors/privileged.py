"""Privileged sensing: an observation with no cone and as many slots as it takes."""

import numpy as np

from swarm_env.kernels.jit import Record, helper
from swarm_env.kernels.vectors import Vector, body_frame, dot, load
from swarm_env.sensors.slots import sighting_of, sighting_of_shape, write_ego, write_slot
from swarm_env.world.space import WALLS, offset, wall_from
from swarm_env.world.tree import next_near, surface_from


@helper
def look_all_round(
    row: np.ndarray,
    params: Record,
    bodies: np.ndarray,
    tree: np.ndarray | None,
    agents: np.ndarray,
    me: int,
    to_goal: Vector,
    reach: float,
) -> int:
    """Describe everything whose surface is within `reach`, in no order. Returns the count."""
    position, frame = load(bodies[me].position), body_frame(load(agents[me].heading))
    write_ego(row, frame, load(bodies[me].velocity), to_goal)
    count = 0
    for j in range(len(bodies) + WALLS):
        if j < len(bodies):
            z = offset(params, position, load(bodies[j].position))
            near = dot(z, z) <= (reach + bodies[j].radius) ** 2 and bodies[j].present and j != me
        else:
            distance = wall_from(params, position, j - len(bodies))[1]
            near = distance <= reach and distance < np.inf
        if near:
            write_slot(row, count, params, frame, sighting_of(params, bodies, len(agents), me, j))
            count += 1
    if tree is not None:
        at = next_near(params, tree, 0, position, reach)
        while at < len(tree):
            if surface_from(params, tree[at], position)[0] <= reach:
                seen = sighting_of_shape(params, tree[at], bodies[me])
                write_slot(row, count, params, frame, seen)
                count += 1
            at = next_near(params, tree, at + 1, position, reach)
    return count
