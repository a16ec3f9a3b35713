"""Goals, arrivals, and the reward terms that every task has."""

import numpy as np

from swarm_env.physics.space import offset, wrap
from swarm_env.physics.state import CENTROID, NO_GOAL, WAYPOINTS, Index, Record
from swarm_env.physics.streams import WAYPOINT_STREAM, branch, direction
from swarm_env.physics.vectors import (
    ZERO,
    Vector,
    add,
    clip,
    greater,
    load,
    norm,
    scale,
    store,
)
from swarm_env.support.jit import helper, inline, kernel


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
) -> tuple[Vector, float, bool]:
    """Update an agent's goal. Returns the offset to it, its reward, and whether the aim is met."""
    if laws.goal_mode == NO_GOAL:
        return ZERO, 0.0, False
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
    reward = (
        laws.progress_weight * progress
        - laws.time_weight * laws.dt * (not there)
        + laws.arrival_weight * arrived
    )
    achieved = there if laws.goal_mode == CENTROID else agent.arrivals >= laws.arrivals_needed
    return to_goal, reward, achieved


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


@inline
def safety_cost(laws: Record, agent: Record, contacts: int, gap: float) -> float:
    """What this step's contacts, closeness and effort cost."""
    crowding = clip(1 - gap / laws.personal_space, 0.0, 1.0)
    per_second = (
        laws.contact_weight * (contacts > 0)
        + laws.proximity_weight * crowding * crowding
        + laws.effort_weight * agent.effort
    )
    return laws.collision_weight * max(contacts - agent.contacts, 0) + per_second * laws.dt
