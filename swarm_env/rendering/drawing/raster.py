"""Painting smooth-edged shapes into an image, in the order given."""

import math

import numpy as np

from swarm_env.kernels.jit import Record, inline, kernel
from swarm_env.kernels.vectors import (
    Vector,
    add,
    add_scaled,
    clip,
    dot,
    greater,
    lesser,
    load,
    scale,
    store,
    sub,
)

LINE, SPHERE, RING, SHADOW, TRIANGLE, HULL = range(6)

# In pixels. Round shapes use the first corner alone; a line's radius is half its width.
# A hull is an upright ellipse, as much taller than its radius as its other corners are away.
SHAPE = np.dtype(
    [
        ("kind", np.int32),
        ("corners", np.float32, (3, 2)),
        ("radius", np.float32),
        ("colour", np.float32, 3),
        ("opacity", np.float32),
    ]
)
DIMMING = 0.8  # solids dim what moves behind them by only this share, so that it is never lost
_WHITE, _HALF = (255.0, 255.0, 255.0), (0.5, 0.5, 0.5)


def blank(size: tuple[int, int], colour: tuple[int, ...]) -> np.ndarray:
    image = np.empty((size[1], size[0], 3), np.uint8)
    image[:] = np.tile(np.array(colour, np.uint8), (size[0], 1))
    return image


@kernel
def lay_over(layers: np.ndarray, image: np.ndarray) -> None:
    """Lay the solids' transparent layers over an image."""
    for y in range(len(image)):
        for x in range(image.shape[1]):
            if layers[y, x, 0, 3] > 0:
                store(image[y, x], add(_seen_through(load(image[y, x]), layers[y, x], 0.0), _HALF))


@kernel
def paint(
    shapes: np.ndarray,
    order: np.ndarray,
    image: np.ndarray,
    layers: np.ndarray | None,
    depth_planes: np.ndarray,
) -> None:
    """Paint shapes into the image, in the given order.

    With `layers`, `depth_planes` has each shape's 1/depth, and its change along x and y.
    """
    height, width, _ = image.shape
    for index in order:
        shape = shapes[index]
        c, pad = shape.corners, shape.radius + (1.1 if shape.kind == RING else 0.5)
        top, bottom = min(c[0, 1], c[1, 1], c[2, 1]) - pad, max(c[0, 1], c[1, 1], c[2, 1]) + pad
        for y in range(_pixel(top, height), _pixel(bottom, height)):
            left, right = _span(shape, y, pad)
            first = _pixel(left, width)
            pixels = image[y, first : _pixel(right, width)]
            _paint_run(shape, first, y, pixels, layers, depth_planes, index)


@inline
def _pixel(edge: float, count: int) -> int:
    """The first one past an edge."""
    return int(clip(edge + 1, 0.0, count))


@inline
def _span(shape: Record, y: int, pad: float) -> tuple[float, float]:
    """The part of a row that a shape can touch."""
    c = shape.corners
    if shape.kind == TRIANGLE:  # exact, so that neighbouring triangles leave no seam
        left, right = np.inf, -np.inf
        for a in range(3):
            b = (a + 1) % 3
            if (c[a, 1] <= y) != (c[b, 1] <= y):
                x = c[a, 0] + (y - c[a, 1]) * (c[b, 0] - c[a, 0]) / (c[b, 1] - c[a, 1])
                left, right = lesser(left, x), greater(right, x)
        return left, right
    run, rise = c[1, 0] - c[0, 0], c[1, 1] - c[0, 1] + 1e-9
    first = c[0, 0] + run * clip((y - pad - c[0, 1]) / rise, 0.0, 1.0)
    last = c[0, 0] + run * clip((y + pad - c[0, 1]) / rise, 0.0, 1.0)
    return lesser(first, last) - pad, greater(first, last) + pad


@inline
def _paint_run(
    shape: Record,
    first: int,
    y: int,
    pixels: np.ndarray,
    layers: np.ndarray | None,
    depth_planes: np.ndarray,
    index: int,
) -> None:
    c, kind, radius, opacity = shape.corners, shape.kind, shape.radius, shape.opacity
    start, dy, colour = first - c[0, 0], y - c[0, 1], load(shape.colour)
    run, rise = c[1, 0] - c[0, 0], c[1, 1] - c[0, 1]
    per_length = 1 / (math.sqrt(run * run + rise * rise) + 1e-9)
    for k in range(len(pixels)):
        dx, cover, tint = start + k, 1.0, colour
        if kind == LINE:  # with square ends, or the joints of a trail would be painted twice
            along = (dx * run + dy * rise) * per_length * per_length
            cover = (radius + 0.5 - abs(dx * rise - dy * run) * per_length) * (0 < along <= 1)
        elif kind == HULL:
            out = math.sqrt(dx * dx + (dy * radius / (radius + abs(rise))) ** 2)
            cover = lesser(radius + 0.5 - out, 1.0) * (0.35 + 0.65 * lesser(out / radius, 1.0) ** 4)
        elif kind != TRIANGLE:
            inside = radius - math.sqrt(dx * dx + dy * dy * (4 if kind == SHADOW else 1))
            cover = 1.1 - abs(inside) if kind == RING else inside + 0.5
        if cover <= 0:
            continue
        if kind == SPHERE:
            tint = _lit(colour, dx / radius, dy / radius)
        if layers is not None:
            nearness = greater(dot(load(depth_planes[index]), (1.0, dx, dy)), 0.0)
            dimmed = _seen_through(tint, layers[y, first + k], nearness)
            tint = add_scaled(tint, sub(dimmed, tint), DIMMING if nearness > 0 else 1.0)
        old = load(pixels[k])
        store(pixels[k], add(add_scaled(old, sub(tint, old), lesser(cover, 1.0) * opacity), _HALF))


@inline
def _seen_through(colour: Vector, layers: np.ndarray, nearness: float) -> Vector:
    """A colour as it looks through those layers that are nearer."""
    for k in range(len(layers) - 1, -1, -1):
        if layers[k, 4] > nearness:
            colour = add_scaled(load(layers[k]), colour, 1.0 - layers[k, 3])
    return colour


@inline
def _lit(colour: Vector, nx: float, ny: float) -> Vector:
    """A sphere's colour under a light at the upper left."""
    nz = math.sqrt(greater(1 - nx * nx - ny * ny, 0.0))
    light = clip(0.75 * nz - 0.4 * nx - 0.52 * ny, 0.0, 1.0)
    shaded = scale(colour, 0.38 + 0.62 * light)
    return add_scaled(shaded, sub(_WHITE, shaded), 0.4 * light**24)
