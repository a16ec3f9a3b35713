"""A depth retina: how far each ray of the cone goes before it meets a surface."""

import functools
import math

import numpy as np

from swarm_env.kernels.jit import Record, helper, inline, kernel
from swarm_env.kernels.vectors import (
    Frame,
    Vector,
    body_frame,
    dot,
    greater,
    lesser,
    load,
    norm,
    scale,
    sub,
    to_body,
    to_world,
)
from swarm_env.sensors.fields import LENGTH, Field, SensorInput
from swarm_env.settings import spread_rays
from swarm_env.world.cells import (
    DISTANCE,
    INDEX,
    ORDER,
    PICKED,
    RADIUS,
    RANK,
    X,
    Y,
    Z,
    gather,
    rings_for,
)
from swarm_env.world.space import WALLS, nearest_image, offset, wall_from
from swarm_env.world.state import Span, State
from swarm_env.world.tree import next_near, ray_to

_CELL, _SPREAD = RANK, PICKED  # rows of the scratch table
_CELLS = 32  # along each side of a grid over the cube round all directions
_MAX_RAYS_TO_SIFT = 256


def _fill(inputs: SensorInput, depths: np.ndarray) -> None:
    settings, arrays = inputs.settings, inputs.arrays
    rays = _rays_and_sieve(settings.n_rays, settings.vision_half_angle, settings.planar)
    cast_rays(
        inputs.state, arrays.trees, inputs.cell_lists, inputs.scratch, *rays, depths, inputs.span
    )


#: Its shape is (n_rays,).
RAYS = Field(
    "rays",
    "depth along each of ray_directions, up to vision_range",
    unit=LENGTH,
    limit=lambda settings: settings.vision_range,
    scale=16,
    fill=_fill,
)


@functools.lru_cache(maxsize=64)
def _rays_and_sieve(n_rays: int, half_angle: float, planar: bool) -> tuple[np.ndarray, np.ndarray]:
    rays = spread_rays(n_rays, half_angle, planar)
    return np.ascontiguousarray(rays.T), sieve_for(rays)


def sieve_for(rays: np.ndarray) -> np.ndarray:
    """A lower bound on the distance to the nearest ray, for each cell of a grid of directions.

    Most far bodies lie between the rays, and one look-up tells so.
    """
    if len(rays) > _MAX_RAYS_TO_SIFT:
        return np.zeros(_CELLS**3, np.float32)
    centres = (np.indices((_CELLS,) * 3).reshape(3, -1).T + 0.5) * 2 / _CELLS - 1
    squared = (centres**2).sum(axis=1) + 1 - 2 * (centres @ rays.T).max(axis=1)
    return (np.sqrt(np.maximum(squared, 0)) - 1.001 * 3**0.5 / _CELLS).astype(np.float32)


@kernel
def cast_rays(
    state: State,
    trees: np.ndarray | None,
    cell_lists: np.ndarray,
    scratch: np.ndarray,
    rays: np.ndarray,  # (3, rays), in the body frame
    sieve: np.ndarray,
    values: np.ndarray,  # (worlds, agents, rays)
    span: Span,
) -> None:
    """Write each agent's ray depths. The span's bodies are places in the cell order."""
    all_params, worlds, all_bodies, agents = state
    env_ids, first, last = span
    params, depths = all_params[0], scratch[DISTANCE, : rays.shape[1]]
    for w in env_ids:
        world, bodies, count = worlds[w], all_bodies[w], 0
        for me in cell_lists[w, ORDER, first:last]:
            if me >= params.n_agents or not bodies[me].present:
                continue
            position, frame = load(bodies[me].position), body_frame(load(agents[w, me].heading))
            if count < len(bodies):  # or the table holds them all already
                rings = rings_for(world, position, params.vision_range)
                count = gather(world, bodies, cell_lists[w], position, rings, scratch)
            for k in range(len(depths)):
                depths[k] = params.vision_range
            _size_up(params, me, position, frame, scratch, count)
            _to_bodies(depths, rays, sieve, params, position, frame, scratch, count)
            if params.has_walls:
                _to_walls(depths, rays, params, position, frame)
            if trees is not None:
                _to_shapes(depths, rays, params, trees[w], position, frame)
            for k in range(len(depths)):
                values[w, me, k] = depths[k]


@inline
def _cell_along(x: float) -> float:
    return np.floor(lesser(greater((x + 1) * (_CELLS / 2), 0.0), _CELLS - 1))


@inline
def _size_up(
    params: Record, me: int, position: Vector, frame: Frame, scratch: np.ndarray, count: int
) -> None:
    """Note each body's cell of directions and its angular size. LLVM vectorises this."""
    period, inverse_period, wraps = load(params.period), load(params.inverse_period), params.wraps
    cutoff = params.vision_range
    for j in range(count):
        z = sub((scratch[X, j], scratch[Y, j], scratch[Z, j]), position)
        if wraps:
            z = nearest_image(z, period, inverse_period)
        length, radius = norm(z), scratch[RADIUS, j]
        per_length = 1 / length
        (a, b, c), sine = scale(to_body(frame, z), per_length), radius * per_length
        scratch[_CELL, j] = (_cell_along(a) * _CELLS + _cell_along(b)) * _CELLS + _cell_along(c)
        chord = sine * (1 + 0.42 * sine * sine) if sine < 1 else np.inf
        matters = (length - radius <= cutoff) & (scratch[INDEX, j] != me)
        scratch[_SPREAD, j] = chord if matters else -np.inf


@inline
def _to_bodies(
    depths: np.ndarray,
    rays: np.ndarray,
    sieve: np.ndarray,
    params: Record,
    position: Vector,
    frame: Frame,
    scratch: np.ndarray,
    count: int,
) -> None:
    left = 0
    for j in range(count):  # with no branch, which could not be predicted
        passes = scratch[_SPREAD, j] >= sieve[np.uint64(scratch[_CELL, j])]
        scratch[_CELL, np.uint64(left)] = j
        left += passes
    for place in range(left):
        body = np.uint64(scratch[_CELL, place])
        z = offset(params, position, (scratch[X, body], scratch[Y, body], scratch[Z, body]))
        z, outside = to_body(frame, z), dot(z, z) - scratch[RADIUS, body] ** 2
        for k in range(len(depths)):  # LLVM vectorises this loop
            along = z[0] * rays[0, k] + z[1] * rays[1, k] + z[2] * rays[2, k]
            half_chord = math.sqrt(along * along - outside)  # NaN for a miss, which no test passes
            depth = greater(0.0, along - half_chord)
            depths[k] = depth if (along + half_chord > 0) & (depth < depths[k]) else depths[k]


@helper
def _to_walls(
    depths: np.ndarray, rays: np.ndarray, params: Record, position: Vector, frame: Frame
) -> None:
    for wall in range(WALLS):
        direction, distance = wall_from(params, position, wall)
        if distance < params.vision_range:
            x, y, z = to_body(frame, direction)
            for k in range(len(depths)):
                closing = x * rays[0, k] + y * rays[1, k] + z * rays[2, k]
                depths[k] = lesser(
                    depths[k], greater(distance, 0.0) / closing if closing > 0 else np.inf
                )


@helper
def _to_shapes(
    depths: np.ndarray,
    rays: np.ndarray,
    params: Record,
    tree: np.ndarray,
    position: Vector,
    frame: Frame,
) -> None:
    at = next_near(params, tree, 0, position, params.vision_range)
    while at < len(tree):
        shape, p = tree[at], offset(params, load(tree[at].centre), position)
        z, bound = to_body(frame, p), dot(load(shape.half), load(shape.half))
        for k in range(len(depths)):
            ray = load(rays[:, k])
            if dot(z, z) - lesser(dot(z, ray), 0.0) ** 2 <= bound:  # it meets the shape's ball
                depths[k] = lesser(depths[k], ray_to(shape, p, to_world(frame, ray)))
        at = next_near(params, tree, at + 1, position, params.vision_range)
