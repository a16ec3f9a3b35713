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
    touched, begun, least = 0, 0, lesser(nearest, _farthest(params)) - bodies[me].radius
    for k in range(count * (nearest <= params.contact_reach)):
        if scratch[DISTANCE, k] <= params.contact_reach:
            j = int(scratch[INDEX, k])
            aspect = params.agent_aspect if j < params.n_agents else 1.0
            gap, is_new = _swept_gap(params, bodies[me], bodies[j], params.dt * moved, aspect)
            touched, begun = touched + (gap < params.touching), begun + is_new
            least = lesser(least, gap if gap < params.touching else np.inf)
    return touched, begun, least


@inline
def _farthest(params: Record) -> float:
    """That any search is sure to find."""
    return greater(params.vision_range, params.contact_reach)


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
    """In the gap between agents, heights count for less."""
    position, least = load(bodies[me].position), np.inf
    for k in range(count):
        if scratch[DISTANCE, k] <= _farthest(params) and scratch[INDEX, k] < params.n_agents:
            other = bodies[int(scratch[INDEX, k])]
            z = squashed(offset(params, position, load(other.position)), params.agent_aspect)
            least = lesser(least, norm(z) - other.radius)
    return found[0], found[1], lesser(found[2], least - bodies[me].radius)


@helper
def _swept_gap(
    params: Record, mine: Record, other: Record, duration: float, aspect: float
) -> tuple[float, bool]:
    """The least gap between two bodies over the last `duration`, and if they met within it."""
    z = offset(params, load(mine.position), load(other.position))
    u = sub(load(other.velocity), load(mine.velocity))
    if params.short_steps:  # too short to reach another periodic image
        ago = clip(dot(z, u) / greater(dot(u, u), TINY), 0.0, duration)
        return norm(add_scaled(z, u, -ago)) - mine.radius - other.radius, False
    radii = mine.radius + other.radius
    least, entered = sweep(params, z, u, duration, radii + params.touching, aspect)
    return least - radii, 0 <= entered < duration * (1 - 1e-9)


@helper
def with_walls(found: Contacts, params: Record, mine: Record, moved: bool) -> Contacts:
    touched, begun, least = found
    for wall in range(WALLS):
        direction, distance = wall_from(params, load(mine.position), wall)
        gap = distance - mine.radius
        before = gap + dot(direction, load(mine.velocity)) * (params.dt * moved)
        swept = lesser(gap, before)
        touched += swept < params.touching
        begun += (gap < params.touching <= before) and not params.short_steps
        least = lesser(least, swept if swept < params.touching else gap)
    return touched, begun, least


@helper
def with_shapes(
    found: Contacts, params: Record, tree: np.ndarray, mine: Record, nearest: float, moved: bool
) -> Contacts:
    """`nearest` is the distance to the nearest shape."""
    touched, begun, least = found[0], found[1], lesser(found[2], nearest - mine.radius)
    position, velocity = load(mine.position), load(mine.velocity)
    reach = mine.radius + norm(velocity) * params.dt
    at = next_near(params, tree, 0, position, reach) if moved and nearest <= reach else len(tree)
    while at < len(tree):
        gap = swept_distance(params, tree[at], position, velocity, params.dt) - mine.radius
        if gap < params.touching:
            before = surface_from(params, tree[at], add_scaled(position, velocity, -params.dt))[0]
            touched, least = touched + 1, lesser(least, gap)
            begun += before - mine.radius >= params.touching
        at = next_near(params, tree, at + 1, position, reach)
    return touched, begun, least
