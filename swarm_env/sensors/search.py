"""Finding an agent's neighbours, in a search that widens until nothing can lie outside it."""

import math

import numpy as np

from swarm_env.kernels.jit import Index, Record, helper, inline
from swarm_env.kernels.vectors import Vector, dot, greater, lesser, load
from swarm_env.sensors.cone import keep_seen, least_distance, measure, rank_of, rank_with_downwash
from swarm_env.world.cells import HOMES, covered, gather
from swarm_env.world.space import WALLS
from swarm_env.world.tree import next_near, surface_from

# The cell whose candidates are in the scratch table, which its agents share, and their count.
Gathered = tuple[int, int]
NOTHING_GATHERED = (-1, 0)
_FEW = 32


@inline
def find_neighbours(
    params: Record,
    world: Record,
    bodies: np.ndarray,
    cell_list: np.ndarray,
    me: Index,
    agent: Record,
    scratch: np.ndarray,
    gathered: Gathered,
) -> tuple[Gathered, int, float, float]:
    """Fill the scratch table. Also gives the count seen, the least distance, and the reach."""
    position, heading = load(bodies[me].position), load(agent.heading)
    (cell, count), rings = gathered, 1
    while True:
        if rings > 1 or cell != cell_list[HOMES, me]:
            count = gather(world, bodies, cell_list, position, rings, scratch)
            cell = int(cell_list[HOMES, me]) if rings == 1 else -1
        reach = covered(world, position, rings)
        measure(params, me, position, heading, lesser(reach, params.vision_range), scratch, count)
        sure = reach
        if params.agent_aspect > 1:
            sure = rank_with_downwash(params, position, reach, scratch, count)
        # What is unseen sorts last anyway, so a short list is not worth packing.
        seen = count if reach == np.inf and count <= _FEW else keep_seen(scratch, count)
        if reach >= params.contact_reach and (
            seen >= params.n_slots or reach >= params.vision_range
        ):
            return (cell, count), seen, least_distance(scratch, count), sure
        rings *= 2


@helper
def find_shapes(
    params: Record,
    tree: np.ndarray,
    bodies: np.ndarray,
    me: Index,
    agent: Record,
    ranks: np.ndarray,
    seen_before: int,
) -> tuple[int, float, float]:
    """Add the ranks of shapes in sight. Gives the count, the least distance and the reach."""
    if len(tree) == 0:
        return seen_before, np.inf, np.inf
    position, heading = load(bodies[me].position), load(agent.heading)
    farthest = greater(params.vision_range, params.contact_reach)
    # Shapes that are spread evenly over the floor would fill the slots twice within this.
    reach = math.sqrt(6 * params.n_slots * tree[0].half[0] * tree[0].half[1] / len(tree))
    reach = greater(reach, params.contact_reach)
    while True:
        reach = lesser(reach, farthest)
        seen, nearest = shapes_within(
            params, tree, len(bodies), position, heading, reach, ranks, seen_before
        )
        if seen - seen_before >= params.n_slots or reach >= farthest:
            return seen, nearest, reach
        reach *= 2


@inline
def shapes_within(
    params: Record,
    tree: np.ndarray,
    n_bodies: int,
    position: Vector,
    heading: Vector,
    reach: float,
    ranks: np.ndarray,
    seen: int,
) -> tuple[int, float]:
    nearest, at = np.inf, next_near(params, tree, 0, position, reach)
    while at < len(tree):
        distance, normal = surface_from(params, tree[at], position)
        nearest = lesser(nearest, distance)
        in_cone = distance <= 0 or -dot(normal, heading) >= params.cone_cosine
        if in_cone and distance <= lesser(reach, params.vision_range):
            ranks[seen] = rank_of(params, distance, n_bodies + WALLS + at)
            seen += 1
        at = next_near(params, tree, at + 1, position, reach)
    return seen, nearest
