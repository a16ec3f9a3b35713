"""The stage that follows goals: progress, arrivals, and the goal's part of an observation."""

from typing import Any

import numpy as np

from swarm_env.kernels.jit import Index, Record, helper, inline, kernel, of_world
from swarm_env.kernels.vectors import (
    ZERO,
    Vector,
    add,
    body_frame,
    greater,
    load,
    norm,
    scale,
    store,
)
from swarm_env.navigation.routes import along_route
from swarm_env.sensors.slots import write_ego
from swarm_env.world.space import offset, sweep
from swarm_env.world.state import CENTROID, NO_GOAL, WAYPOINTS, Span, State


@kernel
def find_centroids(
    worlds: np.ndarray, bodies: np.ndarray, n_agents: int, env_ids: np.ndarray
) -> None:
    for w in env_ids:
        total, present = ZERO, 0
        for body in bodies[w, :n_agents]:
            if body.present:
                total, present = add(total, load(body.position)), present + 1
        store(worlds[w].centroid, scale(total, 1 / max(present, 1)))


@kernel
def navigate(
    state: State,
    route_trees: np.ndarray | None,
    all_routes: np.ndarray | None,
    followers: Any,
    moved: bool,
    observations: np.ndarray,
    span: Span,
) -> None:
    """Note each agent's progress and arrival, and write its own part of the observation."""
    all_params, worlds, bodies, agents = state
    env_ids, first, last = span
    params = all_params[0]
    for w in env_ids:
        tree, routes = of_world(route_trees, w), of_world(all_routes, w)
        for me in range(first, min(last, params.n_agents)):
            body, agent, to_goal = bodies[w, me], agents[w, me], ZERO
            if not body.present:
                continue
            if params.goal_mode == CENTROID:
                store(agent.goal, load(worlds[w].centroid))
            follows = False
            if followers is not None:
                follows, to_goal = followers[w, me].count > 0, load(followers[w, me].way)
            if params.goal_mode != NO_GOAL:
                to_goal = (
                    to_goal if follows else _way_to_goal(params, body, agent, me, tree, routes)
                )
                _note_progress(params, body, agent, norm(to_goal), moved)
            if followers is not None:
                agent.progress = followers[w, me].progress if follows else agent.progress
            store(agent.to_goal, to_goal)
            frame = body_frame(load(agent.heading))
            write_ego(observations[w, me], frame, load(body.velocity), to_goal)


@inline
def _note_progress(
    params: Record, body: Record, agent: Record, distance: float, moved: bool
) -> None:
    """Record an agent's progress and any arrival. `distance` is along the route."""
    rim, straight = params.goal_radius, norm(offset(params, load(body.position), load(agent.goal)))
    agent.progress = greater(agent.goal_distance, rim) - greater(distance, rim)
    agent.goal_distance, agent.away, agent.new_arrivals = distance, straight > rim, 0
    can_arrive = moved and params.goal_mode != WAYPOINTS and agent.arrivals == 0
    if can_arrive and straight <= rim + params.arrival_cutoff:
        agent.arrivals = agent.new_arrivals = came_to_goal(params, body, agent, params.dt) >= 0


@helper
def came_to_goal(params: Record, body: Record, agent: Record, within: float) -> float:
    """How long ago, `within` a time, the agent came to its goal. It is −1 if it did not."""
    to_goal = offset(params, load(body.position), load(agent.goal))
    drift = scale(load(body.velocity), -1.0)
    ago = sweep(params, to_goal, drift, within, params.goal_radius, 1.0)[1]
    return greater(ago, 0.0) if norm(to_goal) <= params.goal_radius else ago


@inline
def _way_to_goal(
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
    position, goal = load(body.position), load(agent.goal)
    return along_route(route_tree, routes[me], position, goal, body.radius)[0]
