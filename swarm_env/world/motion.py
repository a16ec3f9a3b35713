"""Moving agents and obstacles by one step.

Every body moves by exactly its new velocity times dt (for a drone, that is the step's mean),
so contacts can be swept backwards from the new state alone.
"""

import math

import numpy as np

from swarm_env.kernels.jit import Record, helper, inline, kernel
from swarm_env.kernels.random import NOISE_STREAM, Key, branch, gaussian
from swarm_env.kernels.vectors import (
    ZERO,
    Vector,
    add_scaled,
    body_frame,
    clip,
    dot,
    limit,
    load,
    norm,
    scale,
    store,
    to_world,
    unit,
)
from swarm_env.vehicles.drone import blow, fly, gust_key, wind_of
from swarm_env.vehicles.point_mass import next_velocity, usable
from swarm_env.world.space import wrap
from swarm_env.world.state import HEADING


@kernel
def count_step(worlds: np.ndarray) -> None:
    """A kernel, because NumPy takes longer to reach a field than a small world takes to move."""
    for world in worlds:
        world.step += 1


@kernel
def move(
    all_params: np.ndarray,
    worlds: np.ndarray,
    bodies: np.ndarray,  # (worlds, agents + obstacles)
    agents: np.ndarray,  # (worlds, agents)
    actions: np.ndarray,  # (worlds, agents, 3)
    chosen: np.ndarray,
    first: int,
    last: int,
) -> None:
    """Move bodies `first` to `last` of each chosen world."""
    params, n_agents = all_params[0], agents.shape[1]
    for w in chosen:
        noise_key = branch(branch(worlds[w].key, NOISE_STREAM), worlds[w].step)
        for i in range(first, min(last, n_agents)):
            body, agent = bodies[w, i], agents[w, i]
            if not _is_taken_out(params, body, agent):
                _fly(params, body, agent, load(actions[w, i]), branch(noise_key, i))
        for i in range(max(first, n_agents), last):
            _drift(params, bodies[w, i])


@kernel
def move_drones(
    all_params: np.ndarray,
    worlds: np.ndarray,
    bodies: np.ndarray,
    agents: np.ndarray,
    airframe: np.ndarray,
    drones: np.ndarray,
    actions: np.ndarray,
    chosen: np.ndarray,
    first: int,
    last: int,
) -> None:
    """`move`, for drones."""
    params, frame, n_agents = all_params[0], airframe[0], agents.shape[1]
    for w in chosen:
        world = worlds[w]
        wind, noise_key = wind_of(frame, world), branch(branch(world.key, NOISE_STREAM), world.step)
        for i in range(first, min(last, n_agents)):
            body, agent, drone = bodies[w, i], agents[w, i], drones[w, i]
            if _is_taken_out(params, body, agent):
                continue
            if frame.gust > 0:
                blow(frame, drone, branch(gust_key(world), i), world.step == 1)
            if params.noise > 0:
                shaken = _shaken(
                    params, params.speed_ceiling, load(drone.velocity), branch(noise_key, i)
                )
                store(drone.velocity, shaken)
            action = usable(params, load(actions[w, i]))
            wanted = scale(
                to_world(body_frame(load(agent.heading)), action), params.max_acceleration
            )
            velocity = fly(params, frame, drone, agent.max_speed, wanted, wind)
            _go(params, body, agent, action, velocity)
            for axis in range(3):
                if body.velocity[axis] != velocity[axis]:  # a wall stopped it
                    drone.velocity[axis] = 0
        for i in range(max(first, n_agents), last):
            _drift(params, bodies[w, i])


@inline
def _is_taken_out(params: Record, body: Record, agent: Record) -> bool:
    if params.terminate and agent.touched:
        body.present = False
        store(body.velocity, ZERO)
        return True
    return False


@inline
def _fly(params: Record, body: Record, agent: Record, action: Vector, noise_key: Key) -> None:
    action, heading = usable(params, action), load(agent.heading)
    in_body_frame = next_velocity(params, agent.max_speed, norm(load(body.velocity)), action)
    velocity = to_world(body_frame(heading), in_body_frame)
    if params.noise > 0:
        velocity = _shaken(params, agent.max_speed, velocity, noise_key)
    _go(params, body, agent, action, velocity)


@inline
def _go(params: Record, body: Record, agent: Record, action: Vector, velocity: Vector) -> None:
    store(body.velocity, velocity)
    if params.has_walls:
        _stop_at_walls(params, body)
    if params.vehicle != HEADING:  # the heading vehicle keeps its aim while it scrapes a wall
        velocity = load(body.velocity)
    store(agent.heading, unit(velocity, load(agent.heading)))
    agent.effort = dot(action, action)
    _advance(params, body)


@helper
def _shaken(params: Record, top: float, velocity: Vector, key: Key) -> Vector:
    kicked = add_scaled(
        velocity, gaussian(key, params.planar), math.sqrt(2 * params.noise * params.dt)
    )
    if params.vehicle == HEADING:
        return scale(unit(kicked, ZERO), top)
    return limit(kicked, top)


@inline
def _stop_at_walls(params: Record, body: Record) -> None:
    """No centre leaves through a wall."""
    for axis in range(3):
        if params.walled[axis]:
            half, x = params.half_box[axis], body.position[axis] - params.centre[axis]
            slowest, fastest = (-half - x) / params.dt, (half - x) / params.dt
            body.velocity[axis] = clip(body.velocity[axis], slowest, fastest)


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


@kernel
def frames_to_world(agents: np.ndarray, vectors: np.ndarray) -> None:
    """Turn a vector of each agent's body frame into the world's axes, in place."""
    for i in range(len(agents)):
        store(vectors[i], to_world(body_frame(load(agents[i].heading)), load(vectors[i])))
