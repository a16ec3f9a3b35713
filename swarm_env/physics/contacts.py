"""Contacts, swept over the step that has just been taken."""

import numpy as np

from swarm_env.physics.cells import DISTANCE, INDEX
from swarm_env.physics.shapes import next_near, surface_from, swept_distance
from swarm_env.physics.space import WALLS, offset, squashed, sweep, wall_from
from swarm_env.physics.state import Extras, Record
from swarm_env.physics.vectors import TINY, add_scaled, clip, dot, greater, lesser, load, norm, sub
from swarm_env.support.jit import helper, inline

# How many things were touched, how many of those were not when the step began, and the gap.
Contacts = tuple[int, int, float]


@inline
def find_contacts(
    laws: Record,
    bodies: np.ndarray,
    me: int,
    scratch: np.ndarray,
    count: int,
    nearest: float,
    moved: bool,
    extras: Extras,
) -> Contacts:
    """An agent's contacts. The search has measured the candidates."""
    duration = laws.dt if moved else 0.0
    farthest = greater(laws.vision_range, laws.contact_reach)  # that any search is sure to find
    found = 0, 0, lesser(nearest, farthest) - bodies[me].radius
    if extras is not None and laws.agent_aspect > 1:
        found = 0, 0, lesser(found[2], _gap_to_agents(laws, bodies, me, scratch, count, farthest))
    if nearest <= laws.contact_reach:
        found = _with_bodies(found, laws, bodies, me, scratch, count, duration)
    if extras is not None and laws.has_walls:
        found = _with_walls(found, laws, bodies[me], duration)
    return found[0] * moved, found[1] * moved, found[2]


@helper
def _gap_to_agents(
    laws: Record, bodies: np.ndarray, me: int, scratch: np.ndarray, count: int, farthest: float
) -> float:
    """Between agents, heights count for less."""
    position, least = load(bodies[me].position), np.inf
    for k in range(count):
        if scratch[DISTANCE, k] <= farthest and scratch[INDEX, k] < laws.n_agents:
            other = bodies[int(scratch[INDEX, k])]
            z = squashed(offset(laws, position, load(other.position)), laws.agent_aspect)
            least = lesser(least, norm(z) - other.radius)
    return least - bodies[me].radius


@inline
def _swept_gap(
    laws: Record, mine: Record, other: Record, duration: float, aspect: float
) -> tuple[float, bool]:
    """The least gap between two bodies over the last `duration`, and if they met within it."""
    z = offset(laws, load(mine.position), load(other.position))
    u = sub(load(other.velocity), load(mine.velocity))
    if laws.short_steps:  # too short to reach another periodic image
        ago = clip(dot(z, u) / greater(dot(u, u), TINY), 0.0, duration)
        return norm(add_scaled(z, u, -ago)) - mine.radius - other.radius, False
    radii = mine.radius + other.radius
    least, entered = sweep(laws, z, u, duration, radii + laws.touching, aspect)
    return least - radii, 0 <= entered < duration * (1 - 1e-9)


@helper
def _with_bodies(
    found: Contacts,
    laws: Record,
    bodies: np.ndarray,
    me: int,
    scratch: np.ndarray,
    count: int,
    duration: float,
) -> Contacts:
    touched, begun, least = found
    for k in range(count):
        if scratch[DISTANCE, k] <= laws.contact_reach:
            j = int(scratch[INDEX, k])
            aspect = laws.agent_aspect if j < laws.n_agents else 1.0
            gap, is_new = _swept_gap(laws, bodies[me], bodies[j], duration, aspect)
            touched, begun = touched + (gap < laws.touching), begun + is_new
            least = lesser(least, gap if gap < laws.touching else np.inf)
    return touched, begun, least


@helper
def _with_walls(found: Contacts, laws: Record, mine: Record, duration: float) -> Contacts:
    touched, begun, least = found
    for wall in range(WALLS):
        direction, distance = wall_from(laws, load(mine.position), wall)
        gap = distance - mine.radius
        before = gap + dot(direction, load(mine.velocity)) * duration
        swept = lesser(gap, before)
        touched += swept < laws.touching
        begun += (gap < laws.touching <= before) and not laws.short_steps
        least = lesser(least, swept if swept < laws.touching else gap)
    return touched, begun, least


@helper
def with_shapes(
    found: Contacts, laws: Record, tree: np.ndarray, mine: Record, nearest: float, moved: bool
) -> Contacts:
    """`nearest` is the distance to the nearest shape."""
    touched, begun, least = found[0], found[1], lesser(found[2], nearest - mine.radius)
    position, velocity = load(mine.position), load(mine.velocity)
    reach = mine.radius + norm(velocity) * laws.dt
    at = next_near(laws, tree, 0, position, reach) if moved and nearest <= reach else len(tree)
    while at < len(tree):
        gap = swept_distance(laws, tree[at], position, velocity, laws.dt) - mine.radius
        if gap < laws.touching:
            before = surface_from(laws, tree[at], add_scaled(position, velocity, -laws.dt))[0]
            touched, least = touched + 1, lesser(least, gap)
            begun += before - mine.radius >= laws.touching
        at = next_near(laws, tree, at + 1, position, reach)
    return touched, begun, least
