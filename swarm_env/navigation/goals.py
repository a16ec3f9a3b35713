"""Goals and arrivals, inside the step's kernel."""

from typing import Any

import numpy as np

from swarm_env.kernels.jit import Index, Record, helper, inline, kernel
from swarm_env.kernels.random import WAYPOINT_STREAM, branch, direction
from swarm_env.kernels.vectors import ZERO, Vector, add, greater, load, norm, scale, store
from swarm_env.navigation.routes import along_route
from swarm_env.shapes.tree import is_clear
from swarm_env.world.cells import is_in_obstacle
from swarm_env.world.space import offset, sweep, wrap
from swarm_env.world.state import CENTROID, NO_GOAL, WAYPOINTS, Extras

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
    params: Record,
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
    if params.goal_mode == NO_GOAL:
        return ZERO, (0.0, False, 0)
    if params.goal_mode == CENTROID:
        store(agent.goal, load(world.centroid))
    position = load(bodies[me].position)
    straight = norm(offset(params, position, load(agent.goal)))
    to_goal = way_to_goal(params, bodies[me], agent, me, route_tree, routes)
    distance, there = norm(to_goal), straight <= params.goal_radius
    progress = greater(agent.goal_distance, params.goal_radius) - greater(
        distance, params.goal_radius
    )
    arrivals = 0
    can_arrive = moved and (params.goal_mode == WAYPOINTS or agent.arrivals == 0)
    if can_arrive and straight <= params.goal_radius + params.arrival_reach:
        arrivals = _arrive(params, world, bodies, tree, order, starts, agent, me, extras)
        to_goal = way_to_goal(params, bodies[me], agent, me, route_tree, routes)
        distance = norm(to_goal)
    agent.goal_distance = distance
    return to_goal, (progress, not there, arrivals)


@inline
def way_to_goal(
    params: Record,
    body: Record,
    agent: Record,
    me: Index,
    route_tree: np.ndarray | None,
    routes: Any,
) -> Vector:
    """The offset to the goal, or with a route its first direction times its length."""
    if route_tree is None:
        return offset(params, load(body.position), load(agent.goal))
    return along_route(route_tree, routes[me], load(body.position), load(agent.goal), body.radius)[
        0
    ]


@helper
def _arrive(
    params: Record,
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
    arrivals, since = 0, params.dt
    while True:
        to_goal = offset(params, position, load(agent.goal))
        entered = sweep(params, to_goal, drift, since, params.goal_radius, 1.0)[1]
        # A waypoint that appears around the agent counts in the next step, or none would end.
        if arrivals > 0 and entered >= since:
            return arrivals
        if entered < 0 and norm(to_goal) > params.goal_radius:
            return arrivals
        arrivals, since = arrivals + 1, entered
        agent.arrivals += 1
        if extras is not None and params.goal_mode == WAYPOINTS:
            _next_waypoint(params, world, bodies, tree, order, starts, agent, me)
        if params.goal_mode != WAYPOINTS or params.short_steps or since <= 0:
            return arrivals


@inline
def meets_aim(params: Record, agent: Record) -> bool:
    if params.goal_mode == CENTROID:
        return agent.goal_distance <= params.goal_radius
    return agent.arrivals >= params.arrivals_needed


@helper
def _next_waypoint(
    params: Record,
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
        leg = scale(direction(key, params.planar), params.leg)
        for axis in range(3):
            # Turn back rather than leave a box that does not wrap.
            inside = params.half_box[axis] - 2 * params.agent_radius
            leaves = params.period[axis] == 0 and abs(last[axis] + leg[axis]) > inside
            agent.goal[axis] = last[axis] + (-leg[axis] if leaves else leg[axis])
        store(agent.goal, wrap(params, load(agent.goal)))
        in_sphere = is_in_obstacle(params, world, bodies, order, starts, load(agent.goal))
        if not in_sphere and is_clear(params, tree, load(agent.goal), params.agent_radius):
            return
        key = branch(key, _TRIES)
