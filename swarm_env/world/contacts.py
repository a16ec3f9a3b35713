"""Contacts, swept over the step that has just been taken."""

import numpy as np

from swarm_env.kernels.jit import Record, helper, inline
from swarm_env.kernels.vectors import TINY, add_scaled, clip, dot, greater, lesser, load, norm, sub
from swarm_env.world.cells import DISTANCE, INDEX
from swarm_env.world.space import WALLS, offset, squashed, sweep, wall_from
from swarm_env.world.tree import next_near, surface_from, swept_distance

# How many things were touched, how many of those were not when the step began, and the gap.
Contacts = tuple[int, int, float]


@inline
def with_bodies(
    params: Record,
    bodies: np.ndarray,
    me: int,
    scratch: np.ndarray,
    count: int,
    nearest: float,
    moved: bool,
) -> Contacts:
    """An agent's contacts with the candidates that the search has measured."""
    touched, begun, minimum = 0, 0, lesser(nearest, _farthest(params)) - bodies[me].radius
    for k in range(count * (nearest <= params.contact_cutoff)):
        if scratch[DISTANCE, k] <= params.contact_cutoff:
            j = int(scratch[INDEX, k])
            aspect = params.agent_aspect if j < params.n_agents else 1.0
            gap, is_new = _swept_gap(params, bodies[me], bodies[j], params.dt * moved, aspect)
            touched, begun = touched + (gap < params.touching), begun + is_new
            minimum = lesser(minimum, gap if gap < params.touching else np.inf)
    return touched, begun, minimum


@inline
def _farthest(params: Record) -> float:
    """The distance within which every search finds all bodies."""
    return greater(params.vision_range, params.contact_cutoff)


@inline
def note_contacts(params: Record, agent: Record, found: Contacts, moved: bool) -> None:
    touched, begun, agent.gap = found
    if moved:
        rise = 0 if params.markov else touched - agent.contacts  # which recalls the last step
        agent.new_contacts, agent.contacts = max(rise, begun), touched
        agent.touched |= touched > 0


@helper
def with_downwash(
    found: Contacts, params: Record, bodies: np.ndarray, me: int, scratch: np.ndarray, count: int
) -> Contacts:
    """The contacts, with the gap to other agents measured in their downwash ellipsoids."""
    position, minimum = load(bodies[me].position), np.inf
    for k in range(count):
        if scratch[DISTANCE, k] <= _farthest(params) and scratch[INDEX, k] < params.n_agents:
            other = bodies[int(scratch[INDEX, k])]
            z = squashed(offset(params, position, load(other.position)), params.agent_aspect)
            minimum = lesser(minimum, norm(z) - other.radius)
    return found[0], found[1], lesser(found[2], minimum - bodies[me].radius)


@helper
def _swept_gap(
    params: Record, ego: Record, other: Record, duration: float, aspect: float
) -> tuple[float, bool]:
    """The least gap between two bodies over the last `duration`, and if they met within it."""
    z = offset(params, load(ego.position), load(other.position))
    u = sub(load(other.velocity), load(ego.velocity))
    if params.short_steps:  # too short to reach another periodic image
        ago = clip(dot(z, u) / greater(dot(u, u), TINY), 0.0, duration)
        return norm(add_scaled(z, u, -ago)) - ego.radius - other.radius, False
    radii = ego.radius + other.radius
    minimum, entered = sweep(params, z, u, duration, radii + params.touching, aspect)
    return minimum - radii, 0 <= entered < duration * (1 - 1e-9)


@helper
def with_walls(found: Contacts, params: Record, ego: Record, moved: bool) -> Contacts:
    touched, begun, minimum = found
    for wall in range(WALLS):
        direction, distance = wall_from(params, load(ego.position), wall)
        gap = distance - ego.radius
        before = gap + dot(direction, load(ego.velocity)) * (params.dt * moved)
        swept = lesser(gap, before)
        touched += swept < params.touching
        begun += (gap < params.touching <= before) and not params.short_steps
        minimum = lesser(minimum, swept if swept < params.touching else gap)
    return touched, begun, minimum


@helper
def with_shapes(
    found: Contacts, params: Record, tree: np.ndarray, ego: Record, nearest: float, moved: bool
) -> Contacts:
    """The contacts, with those against boxes and cylinders. The nearest is `nearest` away."""
    touched, begun, minimum = found[0], found[1], lesser(found[2], nearest - ego.radius)
    position, velocity = load(ego.position), load(ego.velocity)
    cutoff = ego.radius + norm(velocity) * params.dt
    at = next_near(params, tree, 0, position, cutoff) if moved and nearest <= cutoff else len(tree)
    while at < len(tree):
        gap = swept_distance(params, tree[at], position, velocity, params.dt) - ego.radius
        if gap < params.touching:
            before = surface_from(params, tree[at], add_scaled(position, velocity, -params.dt))[0]
            touched, minimum = touched + 1, lesser(minimum, gap)
            begun += before - ego.radius >= params.touching
        at = next_near(params, tree, at + 1, position, cutoff)
    return touched, begun, minimum
