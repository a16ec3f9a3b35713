"""The reward terms that every task has, inside the step's kernel."""

from swarm_env.kernels.jit import Record, inline
from swarm_env.kernels.vectors import clip
from swarm_env.navigation.goals import Pursuit
from swarm_env.world.contacts import Contacts


@inline
def reward(params: Record, agent: Record, pursuit: Pursuit, found: Contacts) -> float:
    progress, away, arrivals = pursuit
    earned = (
        params.progress_weight * progress
        - params.time_weight * params.dt * away
        + params.arrival_weight * arrivals
    )
    return earned - _safety_cost(params, agent, found)


@inline
def _safety_cost(params: Record, agent: Record, found: Contacts) -> float:
    """What this step's contacts, closeness and effort cost."""
    contacts, begun, gap = found
    crowding = clip(1 - gap / params.personal_space, 0.0, 1.0)
    per_second = (
        params.contact_weight * (contacts > 0)
        + params.proximity_weight * crowding * crowding
        + params.effort_weight * agent.effort
    )
    return params.collision_weight * max(contacts - agent.contacts, begun) + per_second * params.dt
