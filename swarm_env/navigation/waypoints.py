"""The stage that gives a new goal for each one that is reached."""

import numpy as np

from swarm_env.kernels.jit import Index, Record, helper, kernel, of_world
from swarm_env.kernels.random import WAYPOINT_STREAM, branch, direction
from swarm_env.kernels.vectors import body_frame, load, norm, scale, store
from swarm_env.navigation.goals import came_to_goal
from swarm_env.sensors.slots import write_ego
from swarm_env.world.cells import is_in_obstacle
from swarm_env.world.space import offset, wrap
from swarm_env.world.state import Span, State
from swarm_env.world.tree import is_clear

_TRIES = 256  # for a waypoint that is clear of obstacles


@kernel
def advance_waypoints(
    state: State,
    trees: np.ndarray | None,
    cell_lists: np.ndarray,
    observations: np.ndarray,
    span: Span,
) -> None:
    """Count the waypoints that the step has passed through, each after the one before."""
    all_params, worlds, bodies, agents = state
    env_ids, first, last = span
    params = all_params[0]
    for w in env_ids:
        tree = of_world(trees, w)
        for me in range(first, min(last, params.n_agents)):
            body, agent, since = bodies[w, me], agents[w, me], params.dt
            if not body.present or agent.goal_distance > params.goal_radius + params.arrival_cutoff:
                continue
            while since > 0:
                ago = came_to_goal(params, body, agent, since)
                # One that appears around the agent counts in the next step, or none would end.
                if ago < 0 or (agent.new_arrivals > 0 and ago >= since):
                    break
                agent.arrivals, agent.new_arrivals = agent.arrivals + 1, agent.new_arrivals + 1
                _next_waypoint(params, worlds[w], bodies[w], tree, cell_lists[w], agent, me)
                since = 0.0 if params.short_steps else ago
            to_goal = offset(params, load(body.position), load(agent.goal))
            agent.goal_distance, frame = norm(to_goal), body_frame(load(agent.heading))
            store(agent.to_goal, to_goal)
            write_ego(observations[w, me], frame, load(body.velocity), to_goal)


@helper
def _next_waypoint(
    params: Record,
    world: Record,
    bodies: np.ndarray,
    tree: np.ndarray | None,
    cell_list: np.ndarray,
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
        in_sphere = is_in_obstacle(params, world, bodies, cell_list, load(agent.goal))
        if not in_sphere and is_clear(params, tree, load(agent.goal), params.agent_radius):
            return
        key = branch(key, _TRIES)
