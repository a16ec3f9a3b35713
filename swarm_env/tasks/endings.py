"""How a step ends for an agent, inside the step's kernel."""

import numpy as np

from swarm_env.physics.state import Record
from swarm_env.support.jit import inline

# Rows of the table of flags.
TERMINATED, TRUNCATED, COLLIDED, ACHIEVED, SUCCESS, ALIVE, SHIELDED, N_FLAGS = range(8)


@inline
def conclude(
    flags: np.ndarray,
    laws: Record,
    world: Record,
    agent: Record,
    contacts: int,
    achieved: bool,
    moved: bool,
) -> None:
    if moved:
        agent.contacts = contacts
        agent.touched |= contacts > 0
    removed = laws.terminate & agent.touched
    flags[TERMINATED] = removed
    flags[TRUNCATED] = (world.step >= laws.max_cycles) & (not removed)
    flags[COLLIDED] = contacts > 0
    flags[ACHIEVED] = achieved
    flags[SUCCESS] = achieved & (not agent.touched)
    flags[ALIVE] = not removed
    flags[SHIELDED] = agent.shielded
