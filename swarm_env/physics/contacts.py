"""Contacts, swept over the step that has just been taken."""

import numpy as np

from swarm_env.physics.cells import DISTANCE, INDEX
from swarm_env.physics.space import WALLS, offset, wall_from
from swarm_env.physics.state import Record
from swarm_env.physics.vectors import TINY, add_scaled, clip, dot, greater, lesser, load, norm, sub
from swarm_env.support.jit import helper, inline

# Bodies that only graze, to within rounding, do not touch.
TOUCHING = -1e-9


@inline
def find_contacts(
    laws: Record,
    bodies: np.ndarray,
    me: int,
    scratch: np.ndarray,
    count: int,
    nearest: float,
    moved: bool,
) -> tuple[int, float]:
    """How many things an agent touched, and its gap. The search has measured the candidates."""
    duration = laws.dt if moved else 0.0
    farthest = greater(laws.vision_range, laws.contact_reach)  # that any search is sure to find
    contacts, gap = 0, lesser(nearest, farthest) - bodies[me].radius
    if nearest <= laws.contact_reach:
        contacts, deepest = _body_contacts(laws, bodies, me, scratch, count, duration)
        gap = lesser(gap, deepest)
    if laws.has_walls:
        walls_touched, wall_gap = _wall_contacts(laws, bodies[me], duration)
        contacts, gap = contacts + walls_touched, lesser(gap, wall_gap)
    return contacts * moved, gap


@inline
def swept_gap(laws: Record, mine: Record, other: Record, duration: float) -> float:
    """The least gap between two bodies over the last `duration`."""
    z = offset(laws, load(mine.position), load(other.position))
    u = sub(load(other.velocity), load(mine.velocity))
    ago = clip(dot(z, u) / greater(dot(u, u), TINY), 0.0, duration)
    return norm(add_scaled(z, u, -ago)) - mine.radius - other.radius


@helper
def _body_contacts(
    laws: Record, bodies: np.ndarray, me: int, scratch: np.ndarray, count: int, duration: float
) -> tuple[int, float]:
    """How many of the measured candidates were touched, and the deepest overlap as a gap."""
    contacts, deepest = 0, np.inf
    for k in range(count):
        if scratch[DISTANCE, k] <= laws.contact_reach:
            gap = swept_gap(laws, bodies[me], bodies[int(scratch[INDEX, k])], duration)
            contacts += gap < TOUCHING
            deepest = lesser(deepest, gap if gap < TOUCHING else np.inf)
    return contacts, deepest


@helper
def _wall_contacts(laws: Record, mine: Record, duration: float) -> tuple[int, float]:
    """How many walls were touched, and the gap to the nearest."""
    contacts, least = 0, np.inf
    for wall in range(WALLS):
        direction, distance = wall_from(laws, load(mine.position), wall)
        gap = distance - mine.radius
        swept = lesser(gap, gap + dot(direction, load(mine.velocity)) * duration)
        contacts += swept < TOUCHING
        least = lesser(least, swept if swept < TOUCHING else gap)
    return contacts, least
