"""Poisson-disc sampling by dart throwing: separated random positions, in linear time."""

import numpy as np

from swarm_env.kernels.jit import inline, kernel, of_world
from swarm_env.kernels.random import branch, direction, uniform
from swarm_env.kernels.vectors import Vector, add_scaled, clip, dot, load, store, sub
from swarm_env.world.space import nearest_image
from swarm_env.world.tree import is_clear

TRIES = 20_000
_BLOCKED = -2


@kernel
def throw_darts(
    keys: np.ndarray,  # (worlds,)
    geometry: np.ndarray,  # (5, 3): low corner, extent, period, inverse period, cells
    positions: np.ndarray,  # (worlds, bodies, 3): the first `n_fixed` are given
    radii: np.ndarray,  # (worlds, bodies), clearance included
    n_fixed: int,
    heads: np.ndarray,  # (cells,): the newest body of each cell
    links: np.ndarray,  # (bodies,): the one before it
) -> bool:
    """Place the other bodies one by one. False if one found no room."""
    low, extent = load(geometry[0]), load(geometry[1])
    for w in range(len(keys)):
        for cell in range(len(heads)):
            heads[cell] = -1
        for i in range(positions.shape[1]):
            key, tries = branch(keys[w], i), 0
            while i >= n_fixed:
                dart = (
                    low[0] + extent[0] * uniform(key, 3 * tries),
                    low[1] + extent[1] * uniform(key, 3 * tries + 1),
                    low[2] + extent[2] * uniform(key, 3 * tries + 2),
                )
                if _is_free(geometry, dart, radii[w, i], positions[w], radii[w], heads, links):
                    store(positions[w, i], dart)
                    break
                tries += 1
                if tries == TRIES:
                    return False
            _file(geometry, positions[w], i, heads, links)
    return True


@inline
def _cell_near(geometry: np.ndarray, position: Vector, neighbour: int) -> int:
    """The number of one of the 27 cells around a position; 13 is its own."""
    number = 0
    for axis in range(3):
        cells = geometry[4, axis]
        if cells > 1:
            across = (position[axis] - geometry[0, axis]) / geometry[1, axis]
            cell = np.floor(across * cells) + neighbour % 3 - 1
            number = number * int(cells) + int(cell - cells * np.floor((cell + 0.5) / cells))
        neighbour //= 3
    return number


@inline
def _is_free(
    geometry: np.ndarray,
    dart: Vector,
    radius: float,
    positions: np.ndarray,
    radii: np.ndarray,
    heads: np.ndarray,
    links: np.ndarray,
) -> bool:
    period, inverse_period = load(geometry[2]), load(geometry[3])
    for neighbour in range(27 if len(heads) > 1 else 1):
        j = heads[_cell_near(geometry, dart, neighbour)]
        while j >= 0:
            z = nearest_image(sub(load(positions[j]), dart), period, inverse_period)
            if dot(z, z) < (radius + radii[j]) ** 2:
                return False
            j = links[j]
    return True


@kernel
def move_clear(
    keys: np.ndarray,
    geometry: np.ndarray,
    positions: np.ndarray,  # (worlds, bodies, 3): the first `n_fixed` stay
    radii: np.ndarray,
    n_fixed: int,
    apart: bool,  # whether a moved body must also keep off the other movable ones
    limits: np.ndarray,  # (3,): of the coordinates; 0 on the z axis of a plane
    params: np.ndarray,
    trees: np.ndarray | None,
    heads: np.ndarray,
    links: np.ndarray,
) -> bool:
    """Move each body that overlaps a fixed one or a shape to a free place near it, if any."""
    for w in range(len(keys)):
        x, r, tree = positions[w], radii[w], of_world(trees, w)
        for cell in range(len(heads)):
            heads[cell] = -1
        for i in range(n_fixed):
            _file(geometry, x, i, heads, links)
        for i in range(n_fixed, len(x)):
            free = _is_free(geometry, load(x[i]), r[i], x, r, heads, links)
            links[i] = -1 if free and is_clear(params[0], tree, load(x[i]), r[i]) else _BLOCKED
        for i in range(n_fixed, len(x) * apart):
            if links[i] != _BLOCKED:
                _file(geometry, x, i, heads, links)
        for i in range(n_fixed, len(x)):
            if links[i] != _BLOCKED:
                continue
            # Bodies that may share a place, as goals do, go on sharing one.
            key, start = branch(keys[w], i * apart), load(x[i])
            for tries in range(TRIES + 1):
                if tries == TRIES:
                    return False
                distance = r[i] * (1.01 ** (tries % 1000))
                dart = add_scaled(start, direction(branch(key, tries), limits[2] == 0), distance)
                for axis in range(3):
                    x[i, axis] = clip(dart[axis], -limits[axis], limits[axis])
                margin = r[i] * (1.5 if tries < TRIES // 2 else 1.0)
                free = _is_free(geometry, load(x[i]), margin, x, r, heads, links)
                if free and is_clear(params[0], tree, load(x[i]), margin):
                    break
            if apart:
                _file(geometry, x, i, heads, links)
    return True


@inline
def _file(
    geometry: np.ndarray, positions: np.ndarray, i: int, heads: np.ndarray, links: np.ndarray
) -> None:
    cell = _cell_near(geometry, load(positions[i]), 13)
    heads[cell], links[i] = i, heads[cell]
