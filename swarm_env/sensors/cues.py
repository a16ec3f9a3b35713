"""`observation="cues"`: what an eye can measure of each object in the slots.

For a sphere of radius a, at the distance d in the direction u, with the relative velocity v:

    size = a / d        looming = −(u · v) / d        bearing rate = v / d + looming · u

A wall, box or cylinder counts as the sphere of its own width that touches its nearest point.
"""

import math

import numpy as np

from swarm_env.kernels.jit import Record, helper, inline, kernel
from swarm_env.kernels.vectors import (
    FORWARD,
    TINY,
    ZERO,
    Frame,
    Vector,
    add_scaled,
    body_frame,
    dot,
    greater,
    load,
    norm,
    scale,
    store_at,
    sub,
    to_body,
    to_world,
    unit,
)
from swarm_env.sensors.features import CUE_SIZE
from swarm_env.sensors.slots import blank, count_slots, is_wall, read_slot
from swarm_env.shapes import surface
from swarm_env.shapes.base import width_of
from swarm_env.world.space import offset
from swarm_env.world.state import Span, State
from swarm_env.world.tree import next_near, surface_from

_STEP = 1e-5  # of the distance, for the derivative of a surface's normal


@kernel
def write_cues(
    state: State,
    trees: np.ndarray | None,
    rate: float,  # that squashes looming and bearing rate
    slots: np.ndarray,
    cues: np.ndarray,  # (worlds, agents, slots × CUE_SIZE)
    span: Span,
) -> None:
    """Turn each agent's slots into cues, the largest first: the slots' order tells of distance."""
    all_params, _, bodies, agents = state
    params, (env_ids, first, last) = all_params[0], span
    for w in env_ids:
        for me in range(first, min(last, params.n_agents)):
            row, out, frame = slots[w, me], cues[w, me], body_frame(load(agents[w, me].heading))
            count, position = count_slots(row, params.n_slots), load(bodies[w, me].position)
            for k in range(count):
                z, v, radius = read_slot(row, k)
                direction, distance = unit(z, FORWARD), greater(norm(z), radius)
                if radius > 0:
                    turn = scale(add_scaled(v, direction, -dot(direction, v)), 1 / distance)
                else:
                    radius, turn = width_of(load(params.half_box)), ZERO
                    if trees is not None:  # noqa: SIM102 (Numba drops only a plain test for None)
                        if not is_wall(row, k):
                            radius, turn = _of_shape(params, trees[w], position, frame, z, v)
                    distance += radius
                looming = -dot(direction, v) / distance
                by = 1 / math.sqrt(rate * rate + looming * looming + dot(turn, turn))
                _insert(out, k, radius / distance, direction, looming * by, scale(turn, by))
            blank(out, count * CUE_SIZE)


@helper
def _of_shape(
    params: Record, tree: np.ndarray, position: Vector, frame: Frame, z: Vector, v: Vector
) -> tuple[float, Vector]:
    """The width and the bearing rate of the shape whose nearest point was seen at `z`."""
    z, v = to_world(frame, z), to_world(frame, v)
    late = params.closing_speed * (params.delay_steps + 2) * params.dt * (params.delay_steps > 0)
    cutoff, best, error = norm(z) * (1.01 + 4 * params.position_noise) + late + TINY, -1, np.inf
    at = next_near(params, tree, 0, position, cutoff)
    while at < len(tree):
        distance, normal = surface_from(params, tree[at], position)
        off = norm(add_scaled(z, normal, greater(distance, 0.0)))
        if off < error:
            best, error = at, off
        at = next_near(params, tree, at + 1, position, cutoff)
    if best < 0:  # the estimator remembers one that is farther by now
        return params.agent_radius, ZERO
    shape, p = tree[best], offset(params, load(tree[best].centre), position)
    seconds = _STEP * (norm(z) + params.agent_radius) / (norm(v) + TINY)
    turned = sub(surface(shape, p)[1], surface(shape, add_scaled(p, v, -seconds))[1])
    return width_of(load(shape.half)), to_body(frame, scale(turned, 1 / seconds))


@inline
def _insert(
    cues: np.ndarray, count: int, size: float, direction: Vector, looming: float, turn: Vector
) -> None:
    at = count * CUE_SIZE
    while at > 0 and cues[at - CUE_SIZE] < size:
        for k in range(at, at + CUE_SIZE):
            cues[k] = cues[k - CUE_SIZE]
        at -= CUE_SIZE
    cues[at], cues[at + 4] = size, looming
    store_at(cues, at + 1, direction)
    store_at(cues, at + 5, turn)
