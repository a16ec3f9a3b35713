"""The last stage: the reward terms that every task has, and how the step ends for each agent."""

import numpy as np

from swarm_env.kernels.jit import Record, Records, inline, kernel
from swarm_env.kernels.vectors import clip
from swarm_env.world.state import CENTROID

# Rows of the two tables that it fills.
REWARD, GAP, N_SCORES = range(3)
TERMINATED, TRUNCATED, COLLIDED, ACHIEVED, SUCCESS, ALIVE, SHIELDED, N_FLAGS = range(8)


@kernel
def score(
    all_params: np.ndarray,
    worlds: np.ndarray,
    bodies: np.ndarray,
    agents: Records,
    scores: np.ndarray,
    flags: np.ndarray,
    chosen: np.ndarray,
    first: int,
    last: int,
) -> None:
    """Both tables come as zeros, which is what a removed agent keeps."""
    params = all_params[0]
    for w in chosen:
        for me in range(first, min(last, params.n_agents)):
            if bodies[w, me].present:
                agent = agents[w, me]
                scores[REWARD, w, me], scores[GAP, w, me] = _reward(params, agent), agent.gap
                _conclude(flags[:, w, me], params, worlds[w], agent)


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
def _conclude(flags: np.ndarray, params: Record, world: Record, agent: Record) -> None:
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
