"""Writing and reading one observation inside a kernel."""

import numpy as np

from swarm_env.kernels.jit import Index, Record, helper, inline
from swarm_env.kernels.vectors import (
    TINY,
    ZERO,
    Frame,
    Vector,
    add_scaled,
    along,
    clip,
    dot,
    greater,
    lesser,
    load,
    load_at,
    norm,
    scale,
    store_at,
    sub,
    to_body,
    unit,
)
from swarm_env.sensors.fields import (
    AGENT_KIND,
    EGO_SIZE,
    FARTHEST,
    GOAL_DIRECTION,
    GOAL_DISTANCE,
    KIND,
    MISS_DISTANCE,
    OBSTACLE_KIND,
    POSITION,
    PRESENT,
    SLOT_RADIUS,
    SLOT_SIZE,
    SPEED,
    TAU,
    VELOCITY,
    WALL_KIND,
)
from swarm_env.world.space import WALLS, offset, wall_from
from swarm_env.world.tree import surface_from

# A kind, a relative position and velocity in the world's axes, and a radius.
Sighting = tuple[int, Vector, Vector, float]


@inline
def time_to_closest(z: Vector, u: Vector) -> float:
    """τ for a relative position and velocity: negative when parting, 0 with no relative speed."""
    return -dot(z, u) / greater(dot(u, u), TINY * TINY)


@inline
def slot_start(k: int) -> int:
    # The mask shows LLVM that the index is not negative, which saves a check on every access.
    return EGO_SIZE + (k & 0xFFFFFF) * SLOT_SIZE


@inline
def write_ego(row: np.ndarray, frame: Frame, velocity: Vector, to_goal: Vector) -> None:
    row[SPEED] = norm(velocity)
    store_at(row, GOAL_DIRECTION, to_body(frame, unit(to_goal, ZERO)))
    row[GOAL_DISTANCE] = lesser(norm(to_goal), FARTHEST)


@inline
def sighting_of(params: Record, bodies: np.ndarray, n_agents: int, me: Index, j: Index) -> Sighting:
    """Body `j` as agent `me` sees it. Indices past the last body are walls."""
    position, velocity = load(bodies[me].position), load(bodies[me].velocity)
    if j < len(bodies):
        other = bodies[j]
        z, u = offset(params, position, load(other.position)), sub(load(other.velocity), velocity)
        return AGENT_KIND if j < n_agents else OBSTACLE_KIND, z, u, other.radius
    direction, distance = wall_from(params, position, j - len(bodies))
    return WALL_KIND, scale(direction, distance), sub(ZERO, velocity), 0.0


@helper
def sighting_of_shape(params: Record, shape: Record, ego: Record) -> Sighting:
    """The sighting of a box or a cylinder: an obstacle of no radius, at its nearest point."""
    distance, normal = surface_from(params, shape, load(ego.position))
    z, u = scale(normal, -greater(distance, 0.0)), sub(ZERO, load(ego.velocity))
    return OBSTACLE_KIND, z, u, 0.0


@inline
def sighting(
    params: Record, bodies: np.ndarray, tree: np.ndarray | None, me: Index, j: Index
) -> Sighting:
    """The sighting of the object that the search has numbered `j`: a body, wall or shape."""
    if tree is not None:  # noqa: SIM102 (Numba drops only a plain test for None)
        if j >= len(bodies) + WALLS:
            return sighting_of_shape(params, tree[int(j) - len(bodies) - WALLS], bodies[me])
    return sighting_of(params, bodies, params.n_agents, me, j)


@inline
def write_slot(row: np.ndarray, k: int, params: Record, frame: Frame, seen: Sighting) -> None:
    kind, z, u, radius = seen
    tau = clip(time_to_closest(z, u), 0.0, params.tau_horizon)
    at = slot_start(k)
    row[at + PRESENT] = 1
    store_at(row, at + KIND, along(kind))
    store_at(row, at + POSITION, to_body(frame, z))
    store_at(row, at + VELOCITY, to_body(frame, u))
    row[at + SLOT_RADIUS] = radius
    row[at + TAU] = tau
    row[at + MISS_DISTANCE] = norm(add_scaled(z, u, tau))


@inline
def note_index(indices: np.ndarray | None, k: int, params: Record, j: Index) -> None:
    """Record which agent fills slot k, or −1, if the neighbours' indices are asked for."""
    if indices is not None:
        indices[k] = np.int64(j) if j < params.n_agents else -1


@inline
def blank(values: np.ndarray, start: int) -> None:
    rest = values[start:]
    for k in range(len(rest)):
        rest[k] = 0


@inline
def read_ego(row: np.ndarray) -> tuple[Vector, Vector]:
    """The observer's velocity and the offset to its goal."""
    to_goal = scale(load_at(row, GOAL_DIRECTION), np.float64(row[GOAL_DISTANCE]))
    return (np.float64(row[SPEED]), 0.0, 0.0), to_goal


@inline
def read_slot(row: np.ndarray, k: int) -> tuple[Vector, Vector, float]:
    """Relative position, relative velocity and radius."""
    at = slot_start(k)
    return (
        load_at(row, at + POSITION),
        load_at(row, at + VELOCITY),
        np.float64(row[at + SLOT_RADIUS]),
    )


@inline
def count_slots(row: np.ndarray, n_slots: int) -> int:
    """How many slots are filled. The filled ones come first."""
    count = 0
    for k in range(n_slots):
        count += row[slot_start(k) + PRESENT] > 0
    return count


@inline
def is_agent(row: np.ndarray, k: int) -> bool:
    return row[slot_start(k) + KIND + AGENT_KIND] > 0


@inline
def is_wall(row: np.ndarray, k: int) -> bool:
    return row[slot_start(k) + KIND + WALL_KIND] > 0
