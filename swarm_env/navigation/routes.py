"""Reading the shortest way round fixed obstacles, inside a kernel.

An agent's route is a table of corners, each with the length of the way from there to its goal.
Obstacles are grown by the agent's radius, with their edges kept sharp.
"""

import math

import numpy as np

from swarm_env.kernels.jit import Record, helper, inline, kernel
from swarm_env.kernels.vectors import Vector, lesser, load, norm, scale, sub
from swarm_env.shapes import crossing, margin
from swarm_env.shapes.base import beyond, within_bounds
from swarm_env.world.tree import BRANCH

ONWARD = 3  # the column after a corner's position


@inline
def _blocks(shape: Record, start: Vector, end: Vector, radius: float) -> bool:
    p, move = sub(start, load(shape.centre)), sub(end, start)
    # From a place nearer than the radius, there must still be a way out.
    grown = lesser(
        radius, 0.98 * lesser(margin(shape, p), margin(shape, sub(end, load(shape.centre))))
    )
    first, last = crossing(shape, p, move, grown, 1.0)
    return grown >= 0 and first < last


@helper
def _blocker(tree: np.ndarray, start: Vector, end: Vector, radius: float, likely: int) -> int:
    """A shape in the way of a straight flight, or −1. The `likely` one is tried first."""
    if likely >= 0 and _blocks(tree[likely], start, end, radius):
        return likely
    at, move = 0, sub(end, start)
    while at < len(tree):
        node = tree[at]
        if node.kind == BRANCH:
            first, last = within_bounds(node, sub(start, load(node.centre)), move, radius, 1.0)
            at = at + 1 if first < last else node.end
        elif _blocks(node, start, end, radius):
            return at
        else:
            at += 1
    return -1


@helper
def along_route(
    tree: np.ndarray, route: np.ndarray, position: Vector, goal: Vector, radius: float
) -> tuple[Vector, bool]:
    """The first leg's direction times the whole length, and whether there is a way.

    With none, it is the straight offset.
    """
    # Worlds differ in their fixed spheres, so a tree may end before its row does.
    tree = tree[: tree[0].end if len(tree) > 0 else 0]
    way, blocker = sub(goal, position), _blocker(tree, position, goal, radius, -1)
    if blocker < 0:
        return way, True
    shortest = np.inf
    for corner in route:
        leg = sub(load(corner), position)
        length = norm(leg)
        if length + corner[ONWARD] < shortest and length > 1e-3 * radius:
            found = _blocker(tree, position, load(corner), radius, blocker)
            if found < 0:
                shortest = length + corner[ONWARD]
                way = scale(leg, shortest / length)
            else:
                blocker = found
    return way, shortest < np.inf


@kernel
def route_lengths(
    tree: np.ndarray,
    routes: np.ndarray,
    starts: np.ndarray,
    goals: np.ndarray,
    radius: float,
    out: np.ndarray,
) -> None:
    for i in range(len(starts)):
        way, found = along_route(tree, routes[i], load(starts[i]), load(goals[i]), radius)
        out[i] = norm(way) if found else np.inf


@kernel
def straight_lengths(
    tree: np.ndarray, starts: np.ndarray, ends: np.ndarray, radius: float, out: np.ndarray
) -> None:
    """Write the distance from each start to each end; infinite where a shape is in the way."""
    for i in range(len(starts)):
        start, likely = load(starts[i]), -1
        for j in range(len(ends)):
            found = _blocker(tree, start, load(ends[j]), radius, likely)
            out[i, j] = norm(sub(load(ends[j]), start)) if found < 0 else math.inf
            likely = likely if found < 0 else found


@kernel
def mark_free(tree: np.ndarray, points: np.ndarray, radius: float, out: np.ndarray) -> None:
    """Whether each point is outside every grown shape."""
    for i in range(len(points)):
        at, out[i] = 0, True
        while at < len(tree) and out[i]:
            node = tree[at]
            p = sub(load(points[i]), load(node.centre))
            if node.kind == BRANCH:
                at = at + 1 if max(beyond(node, p)) < radius else node.end
            else:
                at, out[i] = at + 1, margin(node, p) >= radius
