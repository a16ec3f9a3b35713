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
    tree: np.ndarray, walls: np.ndarray, point: Vector, most: float
) -> tuple[float, Vector]:
    """A point's clearance, up to `most`, and the direction in which that grows."""
    least, away, at = most, ZERO, 0
    for axis in range(3):
        for side in range(2):
            sign = 1.0 - 2 * side
            if sign * (point[axis] - walls[side, axis]) < least:
                least, away = sign * (point[axis] - walls[side, axis]), scale(along(axis), sign)
    while at < len(tree) and least > 0:
        node, p = tree[at], sub(point, load(tree[at].centre))
        if max(beyond(node, p)) >= least:
            at = node.end
            continue
        if node.kind != BRANCH:
            distance, normal = surface(node, p)
            if distance < least:
                least, away = distance, normal
        at += 1
    return least, away


@helper
def width(tree: np.ndarray, start: Vector, end: Vector, most: float, enough: float) -> float:
    """The clearance of a straight flight, up to `most`. The search ends at one below `enough`."""
    least, move, at = most, sub(end, start), 0
    while at < len(tree) and least >= enough:
        node, p = tree[at], sub(start, load(tree[at].centre))
        first, last = within_bounds(node, p, move, least, 1.0)
        if first >= last:
            at = node.end
            continue
        if node.kind != BRANCH:
            p, part = add_scaled(p, move, first), scale(move, last - first)
            least = lesser(
                least, surface(node, add_scaled(p, part, closest_along(node, p, part)))[0]
            )
        at += 1
    return least


@kernel
def widths(tree: np.ndarray, starts: np.ndarray, ends: np.ndarray, out: np.ndarray) -> None:
    """`out` comes with the most that matters for each."""
    for k in range(len(out)):
        out[k] = width(tree, load(starts[k]), load(ends[k]), out[k], 1e-300)


@kernel
def retract(
    tree: np.ndarray,
    walls: np.ndarray,
    pitch: float,
    wanted: float,
    points: np.ndarray,
    clearances: np.ndarray,
    wedged: np.ndarray,
) -> None:
    """Move each point by up to about `pitch` towards the `wanted` clearance, by subgradient ascent.

    One that ends on the medial axis, pushed from opposite sides, is marked as `wedged`.
    """
    for k in range(len(points)):
        point, step, pushes = load(points[k]), 0.4 * pitch, ZERO
        clearance, away = nearest(tree, walls, point, wanted)
        clearances[k] = clearance
        for done in range(_ASCENT_STEPS * (clearance > 0)):
            if clearance >= wanted:
                break
            point = add_scaled(point, away, lesser(step, 1.001 * wanted - clearance))
            (clearance, away), step = nearest(tree, walls, point, wanted), step * _SHRINK
            pushes = add(pushes, away) if done >= _ASCENT_STEPS // 2 else pushes
            if clearance > clearances[k]:
                clearances[k] = clearance
                store(points[k], point)
        wedged[k] = 0 < clearances[k] < wanted and norm(pushes) < 0.5 * (_ASCENT_STEPS // 2)
