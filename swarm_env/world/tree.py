"""A world's shapes, in a tree of bounding boxes.

Nodes lie in depth-first order, and each says where its subtree ends. So a search needs no stack,
and a long wall is one leaf like any other.
"""

import numpy as np

from swarm_env.kernels.jit import Record, helper, inline, kernel
from swarm_env.kernels.vectors import Vector, add_scaled, dot, greater, lesser, load, scale, store
from swarm_env.shapes import crossing, surface
from swarm_env.shapes.base import beyond
from swarm_env.world.space import next_image, offset, to_next_image

BRANCH = -1  # the kind of a node that is no shape
NODE = np.dtype(
    [
        ("centre", float, 3),
        ("half", float, 3),  # of the sides of its bounding box
        ("kind", np.int32),
        ("end", np.int32),  # the first node past its subtree
        ("first", np.int32),  # of its shapes, while the tree is built
    ],
    align=True,
)
_BISECTIONS = 40


def new_trees(shapes: np.ndarray) -> np.ndarray:
    """A tree for each world, from (worlds, shapes, 7): a centre, half sides and a kind."""
    n_worlds, count, _ = shapes.shape
    trees = np.zeros((n_worlds, max(2 * count - 1, 0)), NODE)
    if count > 0:
        _build(np.ascontiguousarray(shapes, dtype=float), np.arange(count), trees)
    return trees


@kernel
def _build(all_shapes: np.ndarray, order: np.ndarray, trees: np.ndarray) -> None:
    """Build each tree, halving every branch along the axis on which its centres spread most."""
    for w in range(len(trees)):
        tree, shapes = trees[w], all_shapes[w]
        for k in range(len(order)):
            order[k] = k
        tree[0].first, tree[0].end = 0, len(tree)
        for at in range(len(tree)):
            node, count = tree[at], (tree[at].end - at + 1) // 2
            members = order[node.first : node.first + count]
            if count == 1:
                node.kind = int(shapes[members[0], 6])
                store(node.centre, load(shapes[members[0]]))
                store(node.half, load(shapes[members[0], 3:]))
                continue
            node.kind, left = BRANCH, count // 2
            _select(members, left, shapes[:, _bound(node, shapes, members)])
            tree[at + 1].first, tree[at + 1].end = node.first, at + 2 * left
            tree[at + 2 * left].first, tree[at + 2 * left].end = node.first + left, node.end


@helper
def _bound(node: Record, shapes: np.ndarray, members: np.ndarray) -> int:
    """Fit a branch round its shapes. Returns the axis to split."""
    widest, widest_axis = -1.0, 0
    for axis in range(3):
        low = first = np.inf
        high = last = -np.inf
        for k in members:
            centre, half = shapes[k, axis], shapes[k, 3 + axis]
            low, high = lesser(low, centre - half), greater(high, centre + half)
            first, last = lesser(first, centre), greater(last, centre)
        # A little wider, so that rounding never hides a leaf.
        node.centre[axis] = (low + high) / 2
        node.half[axis] = (high - low) / 2 + 1e-15 * (abs(low) + abs(high))
        if last - first > widest:
            widest, widest_axis = last - first, axis
    return widest_axis


@helper
def _select(order: np.ndarray, count: int, values: np.ndarray) -> None:
    """Hoare's selection: bring the `count` least to the front."""
    low, high = 0, len(order) - 1
    while low < high:
        pivot, i, j = values[order[(low + high) // 2]], low, high
        while i <= j:
            while values[order[i]] < pivot:
                i += 1
            while values[order[j]] > pivot:
                j -= 1
            if i <= j:
                order[i], order[j] = order[j], order[i]
                i, j = i + 1, j - 1
        low, high = i if j < count else low, j if count < i else high


@inline
def next_near(params: Record, tree: np.ndarray, at: int, position: Vector, cutoff: float) -> int:
    """The first shape from node `at` on whose bounding box is within reach, or else len(tree)."""
    while at < len(tree):
        node = tree[at]
        x, y, z = beyond(node, offset(params, load(node.centre), position))
        outside = greater(x, 0.0), greater(y, 0.0), greater(z, 0.0)
        if dot(outside, outside) > cutoff * cutoff:
            at = node.end
        elif node.kind == BRANCH:
            at += 1
        else:
            break
    return at


@inline
def surface_from(params: Record, shape: Record, position: Vector) -> tuple[float, Vector]:
    return surface(shape, offset(params, load(shape.centre), position))


@helper
def closest_along(shape: Record, p: Vector, move: Vector) -> float:
    """The share of a move from the offset p at which a shape is nearest.

    The distance to a convex shape is convex along a line, so its slope changes sign once.
    """
    if dot(surface(shape, p)[1], move) >= 0:
        return 0.0
    if dot(surface(shape, add_scaled(p, move, 1.0))[1], move) < 0:
        return 1.0
    early, late = 0.0, 1.0
    for _ in range(_BISECTIONS):
        middle = (early + late) / 2
        if dot(surface(shape, add_scaled(p, move, middle))[1], move) < 0:
            early = middle
        else:
            late = middle
    return late


@helper
def swept_distance(
    params: Record, shape: Record, position: Vector, velocity: Vector, duration: float
) -> float:
    """The least distance of a point from a shape over the last `duration`."""
    p, minimum = offset(params, load(shape.centre), position), np.inf
    while True:
        piece, crossed = to_next_image(params, p, velocity, duration)
        back = scale(velocity, -piece)
        minimum = lesser(
            minimum, surface(shape, add_scaled(p, back, closest_along(shape, p, back)))[0]
        )
        if crossed < 0:
            return minimum
        p, duration = next_image(params, p, velocity, piece, crossed), duration - piece


@helper
def clearance(params: Record, tree: np.ndarray, position: Vector, cutoff: float) -> float:
    """The distance from a point to the nearest shape, or `cutoff` if that is less."""
    minimum, at = cutoff, next_near(params, tree, 0, position, cutoff)
    while at < len(tree):
        minimum = lesser(minimum, surface_from(params, tree[at], position)[0])
        at = next_near(params, tree, at + 1, position, cutoff)
    return minimum


@kernel
def clearances(params: np.ndarray, tree: np.ndarray, points: np.ndarray, out: np.ndarray) -> None:
    """Write each point's distance to the nearest shape to `out`, which holds the cutoffs."""
    for i in range(len(points)):
        out[i] = clearance(params[0], tree, load(points[i]), out[i])


@inline
def is_clear(params: Record, tree: np.ndarray | None, position: Vector, radius: float) -> bool:
    if tree is None:
        return True
    return clearance(params, tree, position, radius) >= radius


@inline
def ray_to(shape: Record, p: Vector, ray: Vector) -> float:
    """How far a ray from the offset p goes before it meets a shape: 0 inside, else maybe never."""
    first, last = crossing(shape, p, ray, 0.0, np.inf)
    return first if first < last else np.inf


@kernel
def to_nearest_points(shapes: np.ndarray, offsets: np.ndarray) -> None:
    """Turn a point's offset from each shape's centre into the one from it to that shape."""
    for k in range(len(shapes)):
        distance, normal = surface(shapes[k], load(offsets[k]))
        store(offsets[k], scale(normal, -greater(distance, 0.0)))
