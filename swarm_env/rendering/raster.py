"""Painting smooth-edged shapes into an image, in the order given."""

import math

import numpy as np

from swarm_env.jit import inline, kernel
from swarm_env.physics.state import Record
from swarm_env.physics.vectors import add_scaled, clip, greater, lesser, load, scale, sub

LINE, SPHERE, RING, SHADOW, TRIANGLE = range(5)

# In pixels. Round shapes use the first corner alone; a line's radius is half its width.
SHAPE = np.dtype(
    [
        ("kind", np.int32),
        ("corners", np.float32, (3, 2)),
        ("radius", np.float32),
        ("colour", np.float32, 3),
        ("opacity", np.float32),
    ]
)
_WHITE = (255.0, 255.0, 255.0)


@kernel
def paint(shapes: np.ndarray, order: np.ndarray, image: np.ndarray) -> None:
    height, width, _ = image.shape
    for index in order:
        shape = shapes[index]
        c, pad = shape.corners, shape.radius + 1.5
        top, bottom = min(c[0, 1], c[1, 1], c[2, 1]) - pad, max(c[0, 1], c[1, 1], c[2, 1]) + pad
        for y in range(int(clip(top, 0.0, height)), int(clip(bottom + 1, 0.0, height))):
            left, right = _span(shape, y, pad)
            for x in range(int(clip(left, 0.0, width)), int(clip(right, 0.0, width))):
                _paint_pixel(shape, x, y, image)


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
    return lesser(first, last) - pad, greater(first, last) + pad + 1


@inline
def _paint_pixel(shape: Record, x: int, y: int, image: np.ndarray) -> None:
    c, radius, colour = shape.corners, shape.radius, load(shape.colour)
    dx, dy, cover = x - c[0, 0], y - c[0, 1], 1.0
    if shape.kind == LINE:
        run, rise = c[1, 0] - c[0, 0], c[1, 1] - c[0, 1]
        along = (dx * run + dy * rise) / (run * run + rise * rise + 1e-9)
        if not 0 < along <= 1:  # square ends, or the joints of a trail would be painted twice
            return
        dx, dy = dx - along * run, dy - along * rise
    if shape.kind == SHADOW:
        dy *= 2
    if shape.kind != TRIANGLE:
        inside = radius - math.sqrt(dx * dx + dy * dy)
        cover = clip(1.1 - abs(inside) if shape.kind == RING else inside + 0.5, 0.0, 1.0)
    if cover == 0:
        return
    if shape.kind == SPHERE:  # lit from the upper left
        nx, ny = dx / radius, dy / radius
        light = clip(
            0.75 * math.sqrt(greater(1 - nx * nx - ny * ny, 0.0)) - 0.4 * nx - 0.52 * ny, 0.0, 1.0
        )
        colour = scale(colour, 0.38 + 0.62 * light)
        colour = add_scaled(colour, sub(_WHITE, colour), 0.4 * light**24)
    for channel in range(3):
        old = image[y, x, channel]
        image[y, x, channel] = old + (colour[channel] - old) * cover * shape.opacity + 0.5
