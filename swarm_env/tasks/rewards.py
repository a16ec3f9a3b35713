"""The reward terms that every task has, inside the step's kernel."""

from swarm_env.physics.contacts import Contacts
from swarm_env.physics.state import Record
from swarm_env.physics.vectors import clip
from swarm_env.support.jit import inline
from swarm_env.tasks.goals import Pursuit


@inline
def reward(laws: Record, agent: Record, pursuit: Pursuit, found: Contacts) -> float:
    progress, away, arrivals = pursuit
    earned = (
        laws.progress_weight * progress
        - laws.time_weight * laws.dt * away
        + laws.arrival_weight * arrivals
    )
    return earned - _safety_cost(laws, agent, found)


@inline
def _safety_cost(laws: Record, agent: Record, found: Contacts) -> float:
    """What this step's contacts, closeness and effort cost."""
    contacts, begun, gap = found
    crowding = clip(1 - gap / laws.personal_space, 0.0, 1.0)
    per_second = (
        laws.contact_weight * (contacts > 0)
        + laws.proximity_weight * crowding * crowding
        + laws.effort_weight * agent.effort
    )
    return laws.collision_weight * max(contacts - agent.contacts, begun) + per_second * laws.dt
