"""The stage that finds the point mass which a vehicle with a lag follows.

If acceleration follows its command with a lag T, then q = p + T v and w = v + T a obey q' = w and
w' = command. Policies and the safety filter steer that point mass, and the agent faces along w.
"""

import functools
from collections.abc import Callable

import numpy as np

from swarm_env.kernels.jit import kernel
from swarm_env.kernels.vectors import TINY, Vector, add, limit, load, norm, scale, store, times
from swarm_env.world.space import wrap
from swarm_env.world.state import Span


@functools.cache
def looker(look_ahead: Callable[..., tuple[Vector, Vector]]) -> Callable[..., None]:
    """The kernel that fills `ahead` for bodies `first` to `last`, by a vehicle's `look_ahead`."""

    def look(
        all_params: np.ndarray,
        bodies: np.ndarray,
        agents: np.ndarray,
        states: np.ndarray,
        ahead: np.ndarray,  # like bodies
        min_speed: float,  # that turns an agent, as a share of its top speed
        span: Span,
    ) -> None:
        env_ids, first, last = span
        params = all_params[0]
        for w in env_ids:
            for i in range(first, last):
                body, velocity = bodies[w, i], load(bodies[w, i].velocity)
                shift = times(velocity, load(params.lead))
                if i < params.n_agents and body.present:
                    shift, velocity = look_ahead(params, states[w, i])
                    if norm(velocity) > TINY + min_speed * agents[w, i].max_speed:
                        store(agents[w, i].heading, scale(velocity, 1 / norm(velocity)))
                    velocity = limit(velocity, params.speed_ceiling)
                store(ahead[w, i].position, wrap(params, add(load(body.position), shift)))
                store(ahead[w, i].velocity, velocity)
                ahead[w, i].radius, ahead[w, i].present = body.radius, body.present

    return kernel(look)
