"""Moving agents and obstacles by one step.

Every body moves by exactly its new velocity times dt (for a drone, that is the step's mean),
so contacts can be swept backwards from the new state alone.
"""

import functools
from collections.abc import Callable

import numpy as np

from swarm_env.kernels.jit import Record, inline, kernel, of_world
from swarm_env.kernels.random import brownian_kick
from swarm_env.kernels.vectors import (
    ZERO,
    Vector,
    add_scaled,
    body_frame,
    dot,
    limit,
    load,
    norm,
    scale,
    store,
    to_world,
    unit,
)
from swarm_env.vehicles import next_velocity
from swarm_env.vehicles.base import TURN_RATE, usable, within_walls
from swarm_env.world.space import wrap
from swarm_env.world.state import Span, State


@kernel
def count_step(worlds: np.ndarray, env_ids: np.ndarray) -> None:
    """A kernel, because NumPy takes longer to reach a field than a small world takes to move."""
    for w in env_ids:
        worlds[w].step += 1


@inline
def point_mass_step(
    params: Record, world: Record, me: int, body: Record, agent: Record, state: None, action: Vector
) -> Vector:
    """The velocity that agent `me` flies this step at, in the world's axes."""
    top, speed = agent.max_speed, norm(load(body.velocity))
    velocity = to_world(body_frame(load(agent.heading)), next_velocity(params, top, speed, action))
    if params.noise == 0:
        return velocity
    kicked = brownian_kick(params, world, me, velocity)
    return scale(unit(kicked, ZERO), top) if params.command == TURN_RATE else limit(kicked, top)


@functools.cache
def mover(step: Callable[..., Vector]) -> Callable[..., None]:
    """The kernel that moves bodies `first` to `last` of each chosen world, by a vehicle's step."""

    def move(
        state: State,
        states: np.ndarray | None,
        actions: np.ndarray,  # (worlds, agents, 3)
        span: Span,
    ) -> None:
        all_params, worlds, bodies, agents = state
        env_ids, first, last = span
        params, n_agents = all_params[0], agents.shape[1]
        for w in env_ids:
            for me in range(first, min(last, n_agents)):
                body, agent, vehicle = bodies[w, me], agents[w, me], of_world(states, (w, me))
                if params.terminate and agent.touched:
                    body.present = False
                    store(body.velocity, ZERO)
                    continue
                action = usable(params, load(actions[w, me]))
                _fly(params, body, agent, step(params, worlds[w], me, body, agent, vehicle, action))
                agent.effort = dot(action, action)
            for i in range(max(first, n_agents), last):
                _drift(params, bodies[w, i])

    return kernel(move)


@inline
def _fly(params: Record, body: Record, agent: Record, velocity: Vector) -> None:
    allowed = within_walls(params, load(body.position), velocity)
    store(body.velocity, allowed)
    # A vehicle that only turns keeps its aim while it scrapes a wall.
    facing = velocity if params.command == TURN_RATE else allowed
    store(agent.heading, unit(facing, load(agent.heading)))
    _advance(params, body)


@inline
def _drift(params: Record, body: Record) -> None:
    """Obstacles bounce inside the box, even an open one, and cross periodic edges."""
    for axis in range(3):
        x, v = body.position[axis], body.velocity[axis]
        if params.period[axis] == 0 and x * v > 0 and abs(x) + body.radius > params.half_box[axis]:
            body.velocity[axis] = -v
    _advance(params, body)


@inline
def _advance(params: Record, body: Record) -> None:
    store(
        body.position, wrap(params, add_scaled(load(body.position), load(body.velocity), params.dt))
    )
