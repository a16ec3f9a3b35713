"""How a step ends for an agent, inside the step's kernel."""

import numpy as np

from swarm_env.kernels.jit import Record, inline

# Rows of the table of flags.
TERMINATED, TRUNCATED, COLLIDED, ACHIEVED, SUCCESS, ALIVE, SHIELDED, N_FLAGS = range(8)


@inline
def conclude(
    flags: np.ndarray,
    params: Record,
    world: Record,
    agent: Record,
    contacts: int,
    achieved: bool,
    moved: bool,
) -> None:
    if moved:
        agent.contacts = contacts
        agent.touched |= contacts > 0
    removed = params.terminate & agent.touched
    flags[TERMINATED] = removed
    flags[TRUNCATED] = (world.step >= params.max_cycles) & (not removed)
    flags[COLLIDED] = contacts > 0
    flags[ACHIEVED] = achieved
    flags[SUCCESS] = achieved & (not agent.touched)
    flags[ALIVE] = not removed
    flags[SHIELDED] = agent.shielded
