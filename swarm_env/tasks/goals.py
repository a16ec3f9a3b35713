"""Goals and arrivals, inside the step's kernel."""

import numpy as np

from swarm_env.physics.space import offset, wrap
from swarm_env.physics.state import CENTROID, NO_GOAL, WAYPOINTS, Index, Record
from swarm_env.physics.streams import WAYPOINT_STREAM, branch, direction
from swarm_env.physics.vectors import (
    ZERO,
    Vector,
    add,
    greater,
    load,
    norm,
    scale,
    store,
)
from swarm_env.support.jit import helper, inline, kernel

# Distance gained, whether the agent is away from its goal, and whether it has just arrived.
Pursuit = tuple[float, bool, bool]


@kernel
def find_centroids(
    worlds: np.ndarray, bodies: np.ndarray, n_agents: int, chosen: np.ndarray
) -> None:
    for w in chosen:
        total, present = ZERO, 0
        for body in bodies[w, :n_agents]:
            if body.present:
                total, present = add(total, load(body.position)), present + 1
        store(worlds[w].centroid, scale(total, 1 / max(present, 1)))


@inline
def pursue(
    laws: Record, world: Record, agent: Record, me: Index, position: Vector, moved: bool
) -> tuple[Vector, Pursuit]:
    """Update an agent's goal. Returns the offset to it, and how the step went."""
    if laws.goal_mode == NO_GOAL:
        return ZERO, (0.0, False, False)
    if laws.goal_mode == CENTROID:
        store(agent.goal, load(world.centroid))
    to_goal = offset(laws, position, load(agent.goal))
    distance = norm(to_goal)
    there = distance <= laws.goal_radius
    arrived = moved and there and (laws.goal_mode == WAYPOINTS or agent.arrivals == 0)
    progress = greater(agent.goal_distance, laws.goal_radius) - greater(distance, laws.goal_radius)
    agent.arrivals += arrived
    if arrived and laws.goal_mode == WAYPOINTS:
        _next_waypoint(laws, world, agent, me)
        to_goal = offset(laws, position, load(agent.goal))
        distance = norm(to_goal)
    agent.goal_distance = distance
    return to_goal, (progress, not there, arrived)


@inline
def meets_aim(laws: Record, agent: Record) -> bool:
    if laws.goal_mode == CENTROID:
        return agent.goal_distance <= laws.goal_radius
    return agent.arrivals >= laws.arrivals_needed


@helper
def _next_waypoint(laws: Record, world: Record, agent: Record, me: Index) -> None:
    key = branch(branch(branch(world.key, WAYPOINT_STREAM), me), agent.arrivals)
    leg = scale(direction(key, laws.planar), laws.leg)
    for axis in range(3):
        # Turn back rather than leave a box that does not wrap.
        inside = laws.half_box[axis] - 2 * laws.agent_radius
        leaves = laws.period[axis] == 0 and abs(agent.goal[axis] + leg[axis]) > inside
        agent.goal[axis] += -leg[axis] if leaves else leg[axis]
    store(agent.goal, wrap(laws, load(agent.goal)))
