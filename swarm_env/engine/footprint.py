"""Refusing a batch that would not fit in memory, before any of it is taken."""

import math

from swarm_env.kernels.threads import worthwhile
from swarm_env.sensors.imperfect import history_shape
from swarm_env.sensors.layout import ObservationLayout
from swarm_env.settings import Settings
from swarm_env.support.memory import require_memory
from swarm_env.vehicles import vehicle_of
from swarm_env.world import cells, state
from swarm_env.world.tree import NODE


def refuse_if_too_large(settings: Settings, n_worlds: int, n_shapes: int = 0) -> None:
    n_agents, n_bodies = settings.n_agents, settings.n_agents + settings.n_obstacles
    per_body = state.BODY.itemsize + 24 + 8 * cells.SCRATCH_ROWS
    # At a restart three observations are alive: the last, the final and the new.
    per_agent = state.AGENT.itemsize + 3 * 4 * ObservationLayout.of(settings).size + 200
    per_agent += getattr(vehicle_of(settings).state_type, "itemsize", 0)
    per_agent += 4 * math.prod(history_shape(settings)) * settings.sees_imperfectly
    per_shape = 4 * NODE.itemsize + 200
    needed = n_worlds * (n_bodies * per_body + n_agents * per_agent + n_shapes * per_shape)
    further_threads = worthwhile(settings.threads, n_worlds * n_agents) - 1
    needed += further_threads * n_bodies * 8 * cells.SCRATCH_ROWS
    needed += n_worlds * state.WORLD.itemsize
    what = f"{n_worlds:,} world{'s' * (n_worlds > 1)} of {n_agents:,} agents"
    require_memory(needed, what, "Use fewer worlds, agents or slots.")
