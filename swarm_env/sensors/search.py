"""Finding an agent's neighbours, in a search that widens until nothing can lie outside it."""

import math

import numpy as np

from swarm_env.kernels.jit import Index, Record, helper, inline
from swarm_env.kernels.vectors import (
    ZERO,
    Vector,
    dot,
    greater,
    lesser,
    load,
    load_at,
    scale,
    store_at,
)
from swarm_env.sensors.cone import keep_seen, measure, min_of, rank_of, rank_with_downwash
from swarm_env.shapes import surface
from swarm_env.shapes.base import beyond
from swarm_env.world.cells import DISTANCE, HOMES, PICKED, RANK, covered, gather
from swarm_env.world.space import WALLS, offset
from swarm_env.world.tree import BRANCH, next_near, surface_from

# The cell whose candidates are in the scratch table, which its agents share, and their count.
Gathered = tuple[int, int]
NOTHING_GATHERED = (-1, 0)
_FEW = 32
_FLUSH = 0.05  # in radii: what stands out from a face by less is part of it


@inline
def find_neighbours(
    params: Record,
    world: Record,
    bodies: np.ndarray,
    cell_list: np.ndarray,
    me: Index,
    agent: Record,
    scratch: np.ndarray,
    gathered: Gathered,
) -> tuple[Gathered, int, float, float]:
    """Fill the scratch table. Also gives the count seen, the least distance, and the reach."""
    position, heading = load(bodies[me].position), load(agent.heading)
    (cell, count), rings = gathered, 1
    while True:
        if rings > 1 or cell != cell_list[HOMES, me]:
            count = gather(world, bodies, cell_list, position, rings, scratch)
            cell = int(cell_list[HOMES, me]) if rings == 1 else -1
        cutoff = covered(world, position, rings)
        measure(params, me, position, heading, lesser(cutoff, params.vision_range), scratch, count)
        sure = cutoff
        if params.agent_aspect > 1:
            sure = rank_with_downwash(params, position, cutoff, scratch, count)
        # What is unseen sorts last anyway, so a short list is not worth packing.
        seen = count if cutoff == np.inf and count <= _FEW else keep_seen(scratch, count)
        if cutoff >= params.contact_cutoff and (
            seen >= params.n_slots or cutoff >= params.vision_range
        ):
            return (cell, count), seen, min_of(scratch[DISTANCE], count), sure
        rings *= 2


@helper
def find_shapes(
    params: Record,
    tree: np.ndarray,
    bodies: np.ndarray,
    me: Index,
    agent: Record,
    scratch: np.ndarray,
    seen_before: int,
) -> tuple[int, float, float]:
    """Add the ranks of shapes in sight. Gives the count, the least distance and the reach."""
    if len(tree) == 0:
        return seen_before, np.inf, np.inf
    position, heading = load(bodies[me].position), load(agent.heading)
    farthest = greater(params.vision_range, params.contact_cutoff)
    # Shapes that are spread evenly over the floor would fill the slots twice within this.
    cutoff = math.sqrt(6 * params.n_slots * tree[0].half[0] * tree[0].half[1] / len(tree))
    cutoff = farthest if params.n_shape_slots else greater(cutoff, params.contact_cutoff)
    while True:
        cutoff = lesser(cutoff, farthest)
        seen, nearest = shapes_within(
            params, tree, len(bodies), position, heading, cutoff, scratch, seen_before
        )
        if seen - seen_before >= params.n_slots or cutoff >= farthest:
            return seen, nearest, cutoff
        cutoff *= 2


@inline
def shapes_within(
    params: Record,
    tree: np.ndarray,
    n_bodies: int,
    position: Vector,
    heading: Vector,
    cutoff: float,
    scratch: np.ndarray,
    seen: int,
) -> tuple[int, float]:
    if params.n_shape_slots:
        return _faces_within(params, tree, n_bodies, position, heading, cutoff, scratch, seen)
    nearest, at = np.inf, next_near(params, tree, 0, position, cutoff)
    while at < len(tree):
        distance, normal = surface_from(params, tree[at], position)
        nearest = lesser(nearest, distance)
        in_cone = distance <= 0 or -dot(normal, heading) >= params.cone_cosine
        if in_cone and distance <= lesser(cutoff, params.vision_range):
            scratch[RANK, seen] = rank_of(params, distance, n_bodies + WALLS + at)
            seen += 1
        at = next_near(params, tree, at + 1, position, cutoff)
    return seen, nearest


@helper
def _faces_within(
    params: Record,
    tree: np.ndarray,
    n_bodies: int,
    position: Vector,
    heading: Vector,
    cutoff: float,
    scratch: np.ndarray,
    seen: int,
) -> tuple[int, float]:
    """The nearest shape, then the nearest that is not behind its face, and so on."""
    nearest, faces, count = np.inf, scratch[PICKED], 0
    while count < params.n_shape_slots:
        best, found, facing, at = cutoff, -1, heading, 0
        while at < len(tree):
            node = tree[at]
            p = offset(params, load(node.centre), position)
            if max(beyond(node, p)) >= best or _is_behind(p, load(node.half), faces, count):
                at = node.end
                continue
            if node.kind != BRANCH:
                distance, normal = surface(node, p)
                nearest = lesser(nearest, distance)
                is_new = not _is_behind(scale(normal, distance), ZERO, faces, count)
                if (
                    is_new
                    and distance < best
                    and (distance <= 0 or -dot(normal, heading) >= params.cone_cosine)
                ):
                    best, found, facing = distance, at, normal
            at += 1
        if found < 0 or best > params.vision_range:
            break
        scratch[RANK, seen + count] = rank_of(params, best, n_bodies + WALLS + found)
        store_at(faces, 4 * count, facing)
        faces[4 * count + 3] = best - _FLUSH * params.agent_radius
        count += 1
    return seen + count, nearest


@inline
def _is_behind(p: Vector, half: Vector, faces: np.ndarray, count: int) -> bool:
    """Whether a box at −p is behind any of the faces so far, each a normal and a distance."""
    for k in range(count):
        x, y, z = normal = load_at(faces, 4 * k)
        if dot(p, normal) - dot((abs(x), abs(y), abs(z)), half) > faces[4 * k + 3]:
            return True
    return False
