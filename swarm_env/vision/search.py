"""Finding an agent's neighbours, in a search that widens until nothing can lie outside it."""

import numpy as np

from swarm_env.physics.cells import covered, gather
from swarm_env.physics.state import Index, Record
from swarm_env.physics.vectors import lesser, load
from swarm_env.support.jit import inline
from swarm_env.vision.cone import keep_seen, measure

# The cell whose candidates are in the scratch table, which its agents share, and their count.
Gathered = tuple[int, int]
NOTHING_GATHERED = (-1, 0)


@inline
def find_neighbours(
    laws: Record,
    world: Record,
    bodies: np.ndarray,
    order: np.ndarray,
    starts: np.ndarray,
    homes: np.ndarray,
    me: Index,
    agent: Record,
    scratch: np.ndarray,
    gathered: Gathered,
) -> tuple[Gathered, int, float]:
    """Fill the scratch table. Also returns how many are seen, and the distance to the nearest."""
    position, heading = load(bodies[me].position), load(agent.heading)
    (cell, count), rings = gathered, 1
    while True:
        if rings > 1 or cell != homes[me]:
            count = gather(world, bodies, order, starts, position, rings, scratch)
            cell = int(homes[me]) if rings == 1 else -1
        reach = covered(world, position, rings)
        measure(laws, me, position, heading, lesser(reach, laws.vision_range), scratch, count)
        seen, nearest = keep_seen(scratch, count)
        if reach >= laws.contact_reach and (seen >= laws.n_slots or reach >= laws.vision_range):
            return (cell, count), seen, nearest
        rings *= 2
