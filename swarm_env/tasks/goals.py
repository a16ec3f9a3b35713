"""Goals and arrivals, inside the step's kernel."""

from typing import Any

import numpy as np

from swarm_env.physics.cells import is_in_obstacle
from swarm_env.physics.shapes import is_clear
from swarm_env.physics.space import offset, sweep, wrap
from swarm_env.physics.state import CENTROID, NO_GOAL, WAYPOINTS, Extras, Index, Record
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
from swarm_env.tasks.routes import along_route

# Distance gained, whether the agent is away from its goal, and its arrivals in this step.
Pursuit = tuple[float, bool, int]
_TRIES = 256  # for a waypoint that is clear of obstacles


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
    laws: Record,
    world: Record,
    bodies: np.ndarray,
    tree: np.ndarray | None,
    order: np.ndarray,
    starts: np.ndarray,
    agent: Record,
    me: Index,
    route_tree: np.ndarray | None,
    routes: np.ndarray | None,
    moved: bool,
    extras: Extras,
) -> tuple[Vector, Pursuit]:
    """Update an agent's goal. Returns the offset to it, and how the step went."""
    if laws.goal_mode == NO_GOAL:
        return ZERO, (0.0, False, 0)
    if laws.goal_mode == CENTROID:
        store(agent.goal, load(world.centroid))
    position = load(bodies[me].position)
    straight = norm(offset(laws, position, load(agent.goal)))
    to_goal = way_to_goal(laws, bodies[me], agent, me, route_tree, routes)
    distance, there = norm(to_goal), straight <= laws.goal_radius
    progress = greater(agent.goal_distance, laws.goal_radius) - greater(distance, laws.goal_radius)
    arrivals = 0
    can_arrive = moved and (laws.goal_mode == WAYPOINTS or agent.arrivals == 0)
    if can_arrive and straight <= laws.goal_radius + laws.arrival_reach:
        arrivals = _arrive(laws, world, bodies, tree, order, starts, agent, me, extras)
        to_goal = way_to_goal(laws, bodies[me], agent, me, route_tree, routes)
        distance = norm(to_goal)
    agent.goal_distance = distance
    return to_goal, (progress, not there, arrivals)


@inline
def way_to_goal(
    laws: Record,
    body: Record,
    agent: Record,
    me: Index,
    route_tree: np.ndarray | None,
    routes: Any,
) -> Vector:
    """The offset to the goal, or with a route its first direction times its length."""
    if route_tree is None:
        return offset(laws, load(body.position), load(agent.goal))
    return along_route(route_tree, routes[me], load(body.position), load(agent.goal), body.radius)[
        0
    ]


@helper
def _arrive(
    laws: Record,
    world: Record,
    bodies: np.ndarray,
    tree: np.ndarray | None,
    order: np.ndarray,
    starts: np.ndarray,
    agent: Record,
    me: Index,
    extras: Extras,
) -> int:
    """Count the goals that the step has passed through, each after the one before."""
    position, drift = load(bodies[me].position), scale(load(bodies[me].velocity), -1.0)
    arrivals, since = 0, laws.dt
    while True:
        to_goal = offset(laws, position, load(agent.goal))
        entered = sweep(laws, to_goal, drift, since, laws.goal_radius, 1.0)[1]
        # A waypoint that appears around the agent counts in the next step, or none would end.
        if arrivals > 0 and entered >= since:
            return arrivals
        if entered < 0 and norm(to_goal) > laws.goal_radius:
            return arrivals
        arrivals, since = arrivals + 1, entered
        agent.arrivals += 1
        if extras is not None and laws.goal_mode == WAYPOINTS:
            _next_waypoint(laws, world, bodies, tree, order, starts, agent, me)
        if laws.goal_mode != WAYPOINTS or laws.short_steps or since <= 0:
            return arrivals


@inline
def meets_aim(laws: Record, agent: Record) -> bool:
    if laws.goal_mode == CENTROID:
        return agent.goal_distance <= laws.goal_radius
    return agent.arrivals >= laws.arrivals_needed


@helper
def _next_waypoint(
    laws: Record,
    world: Record,
    bodies: np.ndarray,
    tree: np.ndarray | None,
    order: np.ndarray,
    starts: np.ndarray,
    agent: Record,
    me: Index,
) -> None:
    key = branch(branch(branch(world.key, WAYPOINT_STREAM), me), agent.arrivals)
    last = load(agent.goal)
    for _ in range(_TRIES):
        leg = scale(direction(key, laws.planar), laws.leg)
        for axis in range(3):
            # Turn back rather than leave a box that does not wrap.
            inside = laws.half_box[axis] - 2 * laws.agent_radius
            leaves = laws.period[axis] == 0 and abs(last[axis] + leg[axis]) > inside
            agent.goal[axis] = last[axis] + (-leg[axis] if leaves else leg[axis])
        store(agent.goal, wrap(laws, load(agent.goal)))
        in_sphere = is_in_obstacle(laws, world, bodies, order, starts, load(agent.goal))
        if not in_sphere and is_clear(laws, tree, load(agent.goal), laws.agent_radius):
            return
        key = branch(key, _TRIES)
