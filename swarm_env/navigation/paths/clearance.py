"""How far points and straight flights stay from fixed obstacles and walls."""

import numpy as np

from swarm_env.kernels.jit import helper, kernel
from swarm_env.kernels.vectors import (
    ZERO,
    Vector,
    add,
    add_scaled,
    along,
    lesser,
    load,
    norm,
    scale,
    store,
    sub,
)
from swarm_env.shapes import surface
from swarm_env.shapes.base import beyond, within_bounds
from swarm_env.world.tree import BRANCH, closest_along

_ASCENT_STEPS, _SHRINK = 12, 0.7


@helper
def nearest(
    tree: np.ndarray, walls: np.ndarray, point: Vector, maximum: float
) -> tuple[float, Vector]:
    """A point's clearance, up to `maximum`, and the direction in which that grows."""
    minimum, away, at = maximum, ZERO, 0
    for axis in range(3):
        for side in range(2):
            sign = 1.0 - 2 * side
            if sign * (point[axis] - walls[side, axis]) < minimum:
                minimum, away = sign * (point[axis] - walls[side, axis]), scale(along(axis), sign)
    while at < len(tree) and minimum > 0:
        node, p = tree[at], sub(point, load(tree[at].centre))
        if max(beyond(node, p)) >= minimum:
            at = node.end
            continue
        if node.kind != BRANCH:
            distance, normal = surface(node, p)
            if distance < minimum:
                minimum, away = distance, normal
        at += 1
    return minimum, away


@helper
def width(tree: np.ndarray, start: Vector, end: Vector, maximum: float, enough: float) -> float:
    """The clearance of a straight flight, up to `maximum`; or the first below `enough`."""
    minimum, move, at = maximum, sub(end, start), 0
    while at < len(tree) and minimum >= enough:
        node, p = tree[at], sub(start, load(tree[at].centre))
        first, last = within_bounds(node, p, move, minimum, 1.0)
        if first >= last:
            at = node.end
            continue
        if node.kind != BRANCH:
            p, part = add_scaled(p, move, first), scale(move, last - first)
            minimum = lesser(
                minimum, surface(node, add_scaled(p, part, closest_along(node, p, part)))[0]
            )
        at += 1
    return minimum


@kernel
def widths(tree: np.ndarray, starts: np.ndarray, ends: np.ndarray, out: np.ndarray) -> None:
    """Write the clearance of each straight flight to `out`, which holds the most that matters."""
    for k in range(len(out)):
        out[k] = width(tree, load(starts[k]), load(ends[k]), out[k], 1e-300)


@kernel
def retract(
    tree: np.ndarray,
    walls: np.ndarray,
    pitch: float,
    desired: float,
    points: np.ndarray,
    clearances: np.ndarray,
    wedged: np.ndarray,
) -> None:
    """Move each point up to about `pitch` towards the `desired` clearance, by subgradient ascent.

    One that ends on the medial axis, pushed from opposite sides, is marked as `wedged`.
    """
    for k in range(len(points)):
        point, step, pushes = load(points[k]), 0.4 * pitch, ZERO
        clearance, away = nearest(tree, walls, point, desired)
        clearances[k] = clearance
        for done in range(_ASCENT_STEPS * (clearance > 0)):
            if clearance >= desired:
                break
            point = add_scaled(point, away, lesser(step, 1.001 * desired - clearance))
            (clearance, away), step = nearest(tree, walls, point, desired), step * _SHRINK
            pushes = add(pushes, away) if done >= _ASCENT_STEPS // 2 else pushes
            if clearance > clearances[k]:
                clearances[k] = clearance
                store(points[k], point)
        wedged[k] = 0 < clearances[k] < desired and norm(pushes) < 0.5 * (_ASCENT_STEPS // 2)
