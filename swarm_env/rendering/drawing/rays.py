"""Following the camera's rays through solids.

Lengths are counted from the eye, in distances of the camera from its target.
"""

import math

import numpy as np

from swarm_env.kernels.jit import Record, helper, inline, kernel
from swarm_env.kernels.vectors import Vector, add_scaled, clip, dot, greater, lesser, load, scale

SAMPLES = 2  # along each side of a pixel
LAYERS = 3  # surfaces that show, one through another
MAX_HITS = 8
_TUBE = 3  # a face is numbered by the axis of its normal, or is this
_TOUCHING = 1e-4  # about a tenth of a pixel

HIT = np.dtype([("enter", float), ("leave", float), ("solid", np.int32), ("face", np.int32)])
VIEW = np.dtype(
    [
        ("corner", float, 3),  # the ray of the first sample, of depth 1
        ("across", float, 3),  # and what each column adds to it
        ("down", float, 3),
        ("light", float, 3),
        ("floor", float),
        ("per_height", float),
        ("colour", float, 3),
        ("outline", float, 3),
        ("background", float, 3),
        ("opacities", float, LAYERS),
        ("edges", float),
        ("dusk", float),
    ]
)


@kernel
def cast(
    views: np.ndarray,
    solids: np.ndarray,
    windows: np.ndarray,  # (solids, 4): the samples that each can cover; left, top, right, bottom
    counts: np.ndarray,  # (3, columns): hits of each ray, in three rows that take turns
    hits: np.ndarray,  # (3, columns, MAX_HITS)
    layers: np.ndarray,
) -> None:
    """Fill `layers`, (height, width, LAYERS, 5): a colour times its opacity, that, and 1/depth."""
    view, rows, columns = views[0], SAMPLES * len(layers), counts.shape[1]
    for y in range(rows + 1):
        row, mine, first = counts[y % 3], hits[y % 3], _ray(view, 0, y)
        row[:] = 0
        for k in range(len(solids)):
            if windows[k, 1] <= y < windows[k, 3]:
                for x in range(windows[k, 0], windows[k, 2]):
                    enter, leave, face = _pierce(solids[k], add_scaled(first, load(view.across), x))
                    if enter <= leave:
                        row[x] = _keep(mine[x], row[x], enter, leave, k, face)
        for x in range(columns):
            if row[x] > 1:
                row[x] = _join(mine[x], row[x])
        for x in range(columns):  # outlines need the row below, so shading is a row behind
            if counts[(y + 2) % 3, x] > 0:
                _shade(view, solids, counts, hits, x, y - 1, layers)


@inline
def _ray(view: Record, x: int, y: int) -> Vector:
    return add_scaled(add_scaled(load(view.corner), load(view.across), x), load(view.down), y)


@inline
def _pierce(solid: Record, ray: Vector) -> tuple[float, float, int]:
    """The depths at which a ray enters and leaves, and by which face. A miss leaves first."""
    enter, leave, face = 0.0, np.inf, _TUBE
    if solid.radius < np.inf:
        level = ray[0] ** 2 + ray[1] ** 2 + 1e-300
        room = solid.radius**2 * level - (ray[0] * solid.axis[1] - ray[1] * solid.axis[0]) ** 2
        if room < 0:
            return 1.0, 0.0, face
        middle = ray[0] * solid.axis[0] + ray[1] * solid.axis[1]
        enter, leave = (middle - math.sqrt(room)) / level, (middle + math.sqrt(room)) / level
    for axis in range(3):
        per_length = 1 / (ray[axis] + 1e-300)
        a, b = solid.low[axis] * per_length, solid.high[axis] * per_length
        if lesser(a, b) > enter:
            enter, face = lesser(a, b), axis
        leave = lesser(leave, greater(a, b))
    return enter, leave, face


@inline
def _keep(hits: np.ndarray, count: int, enter: float, leave: float, solid: int, face: int) -> int:
    """Insert a hit in order of depth. Returns the new count."""
    at = count
    while at > 0 and hits[at - 1].enter > enter:
        if at < MAX_HITS:
            hits[at] = hits[at - 1]
        at -= 1
    if at < MAX_HITS:
        hits[at].enter, hits[at].leave, hits[at].solid, hits[at].face = enter, leave, solid, face
    return min(count + 1, MAX_HITS)


@inline
def _join(hits: np.ndarray, count: int) -> int:
    """Solids that touch along the ray become one, so the boxes of a wall show no seam."""
    last = 0
    for k in range(1, count):
        if hits[k].enter <= hits[last].leave + _TOUCHING:
            hits[last].leave = greater(hits[last].leave, hits[k].leave)
        else:
            last += 1
            hits[last] = hits[k]
    return min(last + 1, LAYERS)


@inline
def _goes_on(face: int, level: float, ray: Vector, hits: np.ndarray, count: int) -> bool:
    """Whether another ray meets the plane of this face too."""
    for k in range(count):
        if hits[k].face == face and abs(hits[k].enter * ray[face] - level) < _TOUCHING:
            return True
    return False


@helper
def _shade(
    view: Record,
    solids: np.ndarray,
    counts: np.ndarray,
    hits: np.ndarray,
    x: int,
    y: int,
    layers: np.ndarray,
) -> None:
    ray, light = _ray(view, x, y), load(view.light)
    for k in range(counts[y % 3, x]):
        hit, is_edge = hits[y % 3, x, k], False
        point, solid, face = scale(ray, hit.enter), solids[hit.solid], hit.face
        if face == _TUBE:
            outward = point[0] - solid.axis[0], point[1] - solid.axis[1], 0.0
            lit = dot(outward, light) / solid.radius
        else:
            lit = -math.copysign(1, ray[face]) * light[face]
            for i, j in ((x - 1, y), (x + 1, y), (x, y - 1), (x, y + 1)):
                if 0 <= i < counts.shape[1] and j >= 0:
                    beside = hits[j % 3, i], counts[j % 3, i]
                    is_edge |= not _goes_on(face, point[face], _ray(view, i, j), *beside)
        # Darker toward the floor, so that a solid seems to stand on it.
        dusk = view.dusk * (1 - (point[2] - view.floor) * view.per_height)
        colour = scale(load(view.colour), (0.62 + 0.38 * lit) * (1 - dusk))
        opacity = view.opacities[k]
        if is_edge:
            colour = add_scaled(scale(colour, 1 - view.edges), load(view.outline), view.edges)
            opacity = lesser((1 + 0.6 * view.edges) * opacity, 1.0)
        haze, fraction = clip(1.8 * (hit.enter - 1), 0.0, 0.5), opacity / SAMPLES**2
        layer = layers[y // SAMPLES, x // SAMPLES, k]
        for c in range(3):
            layer[c] += fraction * (colour[c] + haze * (view.background[c] - colour[c]))
        layer[3] += fraction
        layer[4] = greater(layer[4], 1 / hit.enter)
