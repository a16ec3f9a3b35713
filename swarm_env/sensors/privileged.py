"""Privileged sensing: every neighbour within a distance, all round, in as many slots as that."""

from typing import NamedTuple

import numpy as np

from swarm_env.kernels.jit import Record, helper, inline, kernel
from swarm_env.kernels.vectors import body_frame, dot, lesser, load
from swarm_env.sensors.fields import EGO_SIZE, SLOT_SIZE
from swarm_env.sensors.slots import sighting_of, sighting_of_shape, write_ego, write_slot
from swarm_env.world.cells import INDEX, PICKED, RADIUS, X, Y, Z, gather, rings_for
from swarm_env.world.space import WALLS, offset, wall_from
from swarm_env.world.state import Arrays
from swarm_env.world.tree import next_near, surface_from


class Neighbourhood(NamedTuple):
    """What a search for metric neighbours reads, besides the params and the shapes."""

    worlds: np.ndarray
    bodies: np.ndarray
    agents: np.ndarray
    cell_lists: np.ndarray
    cutoff: float  # to a surface
    agent_cutoff: float  # to another agent's centre
    slack: float  # by which bodies may be off their cells, as the estimator's point masses are


@helper
def look_all_round(
    row: np.ndarray,
    params: Record,
    search: Neighbourhood,
    trees: np.ndarray | None,
    agent_id: int,  # numbered through all worlds
    scratch: np.ndarray,
) -> int:
    """Write the objects within the cutoff as slots. Returns their count, even if not all fit."""
    w, me = divmod(agent_id, search.agents.shape[1])
    bodies, agent, cutoff = search.bodies[w], search.agents[w, me], search.cutoff
    position, frame = load(bodies[me].position), body_frame(load(agent.heading))
    write_ego(row, frame, load(bodies[me].velocity), load(agent.to_goal))
    near, count = scratch[PICKED], _bodies_near(params, search, w, me, scratch)
    for wall in range(WALLS * params.has_walls):
        distance, near[count] = wall_from(params, position, wall)[1], len(bodies) + wall
        count += distance <= cutoff and distance < np.inf
    n_slots = (len(row) - EGO_SIZE) // SLOT_SIZE
    for k in range(min(count, n_slots)):
        write_slot(
            row, k, params, frame, sighting_of(params, bodies, params.n_agents, me, int(near[k]))
        )
    if trees is not None:
        tree = trees[w]
        at = next_near(params, tree, 0, position, cutoff)
        while at < len(tree):
            if surface_from(params, tree[at], position)[0] <= cutoff:
                if count < n_slots:
                    seen = sighting_of_shape(params, tree[at], bodies[me])
                    write_slot(row, count, params, frame, seen)
                count += 1
            at = next_near(params, tree, at + 1, position, cutoff)
    return count


@inline
def _bodies_near(
    params: Record, search: Neighbourhood, w: int, me: int, scratch: np.ndarray
) -> int:
    """List the bodies within the cutoff in the row PICKED, and count them."""
    world, position, count = search.worlds[w], load(search.bodies[w, me].position), 0
    rings = rings_for(world, position, search.cutoff + search.slack)
    for k in range(gather(world, search.bodies[w], search.cell_lists[w], position, rings, scratch)):
        z, j = (
            offset(params, position, (scratch[X, k], scratch[Y, k], scratch[Z, k])),
            scratch[INDEX, k],
        )
        cutoff = search.cutoff + scratch[RADIUS, k]
        cutoff = lesser(cutoff, search.agent_cutoff) if j < params.n_agents else cutoff
        scratch[PICKED, np.uint64(count)] = j
        count += (dot(z, z) <= cutoff**2) & (j != me)
    _shell_sort(scratch[PICKED, :count])  # so that a rule's sums do not depend on the cells
    return count


@inline
def _shell_sort(values: np.ndarray) -> None:
    gap = len(values)
    while gap > 1:
        gap = gap // 3 if gap > 30 else 1
        for k in range(gap, len(values)):
            value, at = values[k], k
            while at >= gap and values[at - gap] > value:
                values[at], at = values[at - gap], at - gap
            values[at] = value


@kernel
def write_neighbours(
    params: np.ndarray,
    search: Neighbourhood,
    trees: np.ndarray | None,
    agent_ids: np.ndarray,
    scratch: np.ndarray,
    rows: np.ndarray,
) -> int:
    """Fill a row for each agent. Returns the most neighbours that any has."""
    most = 0
    for i in range(len(rows)):
        most = max(most, look_all_round(rows[i], params[0], search, trees, agent_ids[i], scratch))
    return most


def neighbourhood_in(
    arrays: Arrays, cell_lists: np.ndarray, cutoff: float, agent_cutoff: float = np.inf
) -> Neighbourhood:
    slack = float(arrays.params["speed_ceiling"][0] * np.linalg.norm(arrays.params["lead"]))
    return Neighbourhood(*arrays[1:4], cell_lists, float(cutoff), float(agent_cutoff), 2 * slack)
