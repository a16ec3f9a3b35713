"""The reward terms that the kernel does not know: a task's own, imitation and the forfeit."""

import numpy as np

from swarm_env.episodes.axes import for_each_agent
from swarm_env.errors import InputError
from swarm_env.rewards.forfeit import Forfeit
from swarm_env.rewards.scoring import ALIVE, TERMINATED
from swarm_env.world.swarm import Swarm


def pay_further_terms(
    swarm: Swarm,
    forfeit: Forfeit,
    rewards: np.ndarray,
    flags: np.ndarray,
    straying: np.ndarray | None,  # the squared distance from the reference's action
) -> dict[str, np.ndarray]:
    """Add them to `rewards`. Returns each, weighted."""
    settings, terms = swarm.settings, swarm.task.rewards(swarm)
    if terms:
        shape = rewards.shape
        terms = {k: for_each_agent(f"The reward term {k!r}", v, shape) for k, v in terms.items()}
    if straying is not None:
        terms = {**terms, "imitation": -straying * settings.dt}
    if not terms and settings.on_collision != "terminate":
        return {}
    for name in terms.keys() - settings.reward_weights.keys():
        raise InputError(f"{swarm.task.name} lacks {name!r} in its reward_weights.")
    if settings.on_collision == "terminate":
        terms = {**terms, "forfeit": forfeit.term(swarm, terms, flags[TERMINATED])}
    flew = flags[ALIVE] | flags[TERMINATED]
    paid = {name: settings.reward_weights[name] * term * flew for name, term in terms.items()}
    for term in paid.values():
        rewards += term
    return paid
