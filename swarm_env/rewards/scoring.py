"""The compiled reward terms, which every task has, and how a step ends for each agent."""

import numpy as np

from swarm_env.kernels.jit import Record, inline, kernel
from swarm_env.kernels.vectors import clip
from swarm_env.world.state import CENTROID, State

# Rows of the two tables that `score` fills.
REWARD, GAP, N_SCORES = range(3)
TERMINATED, TRUNCATED, COLLIDED, ACHIEVED, SUCCESS, ALIVE, SHIELDED, N_FLAGS = range(8)


@kernel
def score(state: State, scores: np.ndarray, flags: np.ndarray) -> bool:
    """Fill both tables, (rows, worlds, agents), and return whether any agent's episode ends.

    A removed agent keeps the zeros that they hold.
    """
    (all_params, worlds, bodies, agents), ends = state, False
    for w in range(len(worlds)):
        for me in range(agents.shape[1]):
            if bodies[w, me].present:
                params, agent = all_params[0], agents[w, me]
                scores[REWARD, w, me], scores[GAP, w, me] = _reward(params, agent), agent.gap
                _set_flags(flags[:, w, me], params, worlds[w], agent)
                ends |= flags[TERMINATED, w, me] | flags[TRUNCATED, w, me]
    return ends


@inline
def _reward(params: Record, agent: Record) -> float:
    earned = (
        params.progress_weight * agent.progress
        - params.time_weight * params.dt * agent.away
        + params.arrival_weight * agent.new_arrivals
    )
    crowding = clip(1 - agent.gap / params.personal_space, 0.0, 1.0)
    per_second = (
        params.contact_weight * (agent.contacts > 0)
        + params.proximity_weight * crowding * crowding
        + params.effort_weight * agent.effort
    )
    return earned - (params.collision_weight * agent.new_contacts + per_second * params.dt)


@inline
def _set_flags(flags: np.ndarray, params: Record, world: Record, agent: Record) -> None:
    removed, achieved = params.terminate & agent.touched, agent.arrivals >= params.arrivals_needed
    if params.goal_mode == CENTROID:
        achieved = agent.goal_distance <= params.goal_radius
    flags[TERMINATED] = removed
    flags[TRUNCATED] = (world.step >= params.max_cycles) & (not removed)
    flags[COLLIDED] = agent.contacts > 0
    flags[ACHIEVED] = achieved
    flags[SUCCESS] = achieved & (not agent.touched)
    flags[ALIVE] = not removed
    flags[SHIELDED] = agent.shielded
