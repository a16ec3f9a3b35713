"""Privileged sensing: an observation with no cone and as many slots as it takes."""

import numpy as np

from swarm_env.physics.space import WALLS, offset, wall_from
from swarm_env.physics.state import NO_GOAL, Record
from swarm_env.physics.vectors import ZERO, body_frame, dot, load
from swarm_env.support.jit import helper
from swarm_env.vision.slots import write_own, write_slot


@helper
def look_all_round(
    row: np.ndarray, laws: Record, bodies: np.ndarray, agents: np.ndarray, me: int, reach: float
) -> int:
    """Describe everything whose surface is within `reach`, in no order. Returns the count."""
    position, frame = load(bodies[me].position), body_frame(load(agents[me].heading))
    to_goal = offset(laws, position, load(agents[me].goal))
    write_own(row, frame, load(bodies[me].velocity), ZERO if laws.goal_mode == NO_GOAL else to_goal)
    count = 0
    for j in range(len(bodies) + WALLS):
        if j < len(bodies):
            z = offset(laws, position, load(bodies[j].position))
            near = dot(z, z) <= (reach + bodies[j].radius) ** 2 and bodies[j].present and j != me
        else:
            distance = wall_from(laws, position, j - len(bodies))[1]
            near = distance <= reach and distance < np.inf
        if near:
            write_slot(row, count, laws, bodies, len(agents), me, frame, j)
            count += 1
    return count
