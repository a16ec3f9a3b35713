"""Privileged sensing: an observation with no cone and as many slots as it takes."""

import numpy as np

from swarm_env.physics.shapes import next_near, surface_from
from swarm_env.physics.space import WALLS, offset, wall_from
from swarm_env.physics.state import Record
from swarm_env.physics.vectors import Vector, body_frame, dot, load
from swarm_env.support.jit import helper
from swarm_env.vision.slots import sighting_of, sighting_of_shape, write_own, write_slot


@helper
def look_all_round(
    row: np.ndarray,
    laws: Record,
    bodies: np.ndarray,
    tree: np.ndarray | None,
    agents: np.ndarray,
    me: int,
    to_goal: Vector,
    reach: float,
) -> int:
    """Describe everything whose surface is within `reach`, in no order. Returns the count."""
    position, frame = load(bodies[me].position), body_frame(load(agents[me].heading))
    write_own(row, frame, load(bodies[me].velocity), to_goal)
    count = 0
    for j in range(len(bodies) + WALLS):
        if j < len(bodies):
            z = offset(laws, position, load(bodies[j].position))
            near = dot(z, z) <= (reach + bodies[j].radius) ** 2 and bodies[j].present and j != me
        else:
            distance = wall_from(laws, position, j - len(bodies))[1]
            near = distance <= reach and distance < np.inf
        if near:
            write_slot(row, count, laws, frame, sighting_of(laws, bodies, len(agents), me, j))
            count += 1
    if tree is not None:
        at = next_near(laws, tree, 0, position, reach)
        while at < len(tree):
            if surface_from(laws, tree[at], position)[0] <= reach:
                write_slot(row, count, laws, frame, sighting_of_shape(laws, tree[at], bodies[me]))
                count += 1
            at = next_near(laws, tree, at + 1, position, reach)
    return count
