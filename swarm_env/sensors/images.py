"""The depth image and the retina: a z-buffer, filled in SIMD lanes of 16 pixels.

A pixel shows what its centre ray meets first. An object that is thinner than a pixel is widened to
one, so that it cannot slip between the rays.
"""

import math
from typing import Any

import numba
import numpy as np

from swarm_env.kernels.jit import Index, Record, helper, inline, kernel
from swarm_env.kernels.random import IMAGE_STREAM, Key, branch, quick_gaussian, uniform
from swarm_env.kernels.simd import Lanes, if_below, lane_max, lane_min, root, write
from swarm_env.kernels.vectors import (
    TINY,
    Frame,
    Vector,
    body_frame,
    clip,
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
from swarm_env.sensors.camera import LANES, Camera, bins_of, camera_of, rows_between
from swarm_env.sensors.fields import Field, SensorInput
from swarm_env.sensors.slots import blank
from swarm_env.settings import Settings
from swarm_env.shapes import ray_spans, surface
from swarm_env.shapes.base import width_of
from swarm_env.world.cells import (
    DISTANCE,
    INDEX,
    ORDER,
    PICKED,
    RADIUS,
    RANK,
    VECTOR_WIDTH,
    X,
    Y,
    Z,
    gather,
    rings_for,
)
from swarm_env.world.space import WALLS, nearest_image, offset, wall_from
from swarm_env.world.state import Span, State
from swarm_env.world.tree import next_near

_PIXELS = Lanes(numba.float32, LANES)
_read, _spread = _PIXELS.reader(), _PIXELS.spreader()
# Rows of the buffer, which has a column for each pixel. A vector takes three.
_DEPTH, _COVERAGE, _VELOCITY, _WORLD_RAY, _INVERSE_RAY, _BUFFER_ROWS = 0, 1, 2, 5, 8, 11

IMAGES = {
    "depth": Field("image", "(1 - depth / vision_range)⁸ along each pixel's ray; 0 for nothing"),
    "retina": Field(
        "image",
        "coverage, and then looming and flow to the left and up, each squashed by 4 / T",
        signed=True,
    ),
}


def past_images_shape(settings: Settings) -> tuple[int, int]:
    """The images that an agent keeps for its latency, in whole steps, and the size of one."""
    steps = math.ceil(settings.delay / settings.dt - 1e-9)
    return steps + 1 if steps else 0, math.prod(settings.image_shape or [0])


def render_images(
    inputs: SensorInput, past: np.ndarray, rate: float, observations: np.ndarray
) -> None:
    """Write each agent's image at the end of its observation.

    `past` keeps late images, (worlds, agents, steps, numbers). `rate` squashes the retina's rates.
    """
    settings, (channels, rows, columns) = inputs.settings, inputs.settings.image_shape
    camera = camera_of(rows, columns, settings.vision_half_angle, settings.planar)
    buffer = np.empty((_BUFFER_ROWS, camera.frames.shape[1]), np.float32)
    scene = inputs.arrays.trees, inputs.cell_lists, inputs.scratch
    retina = rate if channels > 1 else None
    _render(inputs.state, *scene, camera, buffer, retina, past, observations, inputs.span)


@kernel
def _render(
    state: State,
    trees: np.ndarray | None,
    cell_lists: np.ndarray,
    scratch: np.ndarray,
    camera: Camera,
    buffer: np.ndarray,
    retina: float | None,
    past: np.ndarray,
    observations: np.ndarray,
    span: Span,
) -> None:
    all_params, worlds, all_bodies, agents = state
    params, (env_ids, first, last) = all_params[0], span
    for w in env_ids:
        world, bodies, count = worlds[w], all_bodies[w], 0
        for me in cell_lists[w, ORDER, first:last]:
            if me >= params.n_agents:
                continue
            image, body = observations[w, me, observations.shape[2] - past.shape[3] :], bodies[me]
            if not body.present:
                blank(image, 0)
                continue
            position, frame = load(body.position), body_frame(load(agents[w, me].heading))
            if count < len(bodies):  # or the table holds them all already
                rings = rings_for(world, position, params.vision_range)
                count = gather(world, bodies, cell_lists[w], position, rings, scratch)
            _clear(buffer, params, to_body(frame, scale(load(body.velocity), -1.0)), retina)
            if params.has_walls:
                _draw_walls(buffer, camera, params, position, frame, retina)
            if trees is not None:
                _draw_shapes(buffer, camera, params, trees[w], position, frame, retina)
            _draw_bodies(buffer, camera, params, bodies, me, frame, scratch, count, retina)
            if params.position_noise + params.velocity_noise + params.dropout > 0:
                key = branch(branch(branch(world.key, IMAGE_STREAM), world.step), me)
                _add_noise(buffer, params, key, retina)
            _develop(image, buffer, camera, params, retina)
            if past.shape[2]:
                _delay(image, past[w, me], world.step)


@inline
def _read_vector(table: np.ndarray, row: int, block: int) -> Any:
    return _read(table[row], block), _read(table[row + 1], block), _read(table[row + 2], block)


@inline
def _write_vector(table: np.ndarray, row: int, block: int, a: Any) -> None:
    write(table[row], block, a[0])
    write(table[row + 1], block, a[1])
    write(table[row + 2], block, a[2])


@inline
def _clear(buffer: np.ndarray, params: Record, still: Vector, retina: float | None) -> None:
    """Empty the buffer. Its velocity starts as `still`, the relative one of all that is fixed."""
    for k in range(buffer.shape[1] // LANES):
        write(buffer[_DEPTH], k, _spread(params.vision_range))
        if retina is not None:
            write(buffer[_COVERAGE], k, _spread(0.0))
            velocity = _spread(still[0]), _spread(still[1]), _spread(still[2])
            _write_vector(buffer, _VELOCITY, k, velocity)


@inline
def _draw_bodies(
    buffer: np.ndarray,
    camera: Camera,
    params: Record,
    bodies: np.ndarray,
    me: Index,
    frame: Frame,
    scratch: np.ndarray,
    count: int,
    retina: float | None,
) -> None:
    """Draw the gathered spheres, each over the rows that it can reach."""
    position, velocity = load(bodies[me].position), load(bodies[me].velocity)
    period, inverse_period = load(params.period), load(params.inverse_period)
    distances, tops, bottoms = scratch[DISTANCE], scratch[RANK], scratch[PICKED]
    blur, cutoff = 0.0 if retina is None else camera.sine, params.vision_range
    for j in range((count + VECTOR_WIDTH - 1) & -VECTOR_WIDTH):  # LLVM vectorises this loop
        z = sub((scratch[X, j], scratch[Y, j], scratch[Z, j]), position)
        z, radius = nearest_image(z, period, inverse_period), scratch[RADIUS, j]
        distances[j] = distance = norm(z) + TINY
        sine = lesser(greater(radius * (1 / distance), camera.sine) + blur, 1.0)
        tops[j], bottoms[j] = bins_of(dot(z, frame[2]) * (1 / distance), sine)
    for j in range(count):
        distance, radius = distances[j], scratch[RADIUS, j]
        if distance - radius > cutoff or scratch[INDEX, j] == me:
            continue
        z = to_body(frame, offset(params, position, (scratch[X, j], scratch[Y, j], scratch[Z, j])))
        outside, nearest = distance * distance - radius * radius, greater(distance - radius, 0.0)
        if retina is not None:
            u = to_body(frame, sub(load(bodies[np.uint64(scratch[INDEX, j])].velocity), velocity))
        for k in rows_between(camera, tops[j], bottoms[j]):
            along, before = dot(_read_vector(camera.frames, 0, k), z), _read(buffer[_DEPTH], k)
            half_chord = root(along * along - outside)  # NaN for a miss, which no test passes
            widened = if_below(distance * camera.cosine, along, nearest, np.inf)
            depth = if_below(0.0, along + half_chord, lane_max(along - half_chord, 0.0), widened)
            write(buffer[_DEPTH], k, lane_min(depth, before))
            if retina is not None:
                _cover(buffer, k, _disc_coverage(camera, along * (1 / distance), radius / distance))
                for axis in range(3):
                    row = buffer[_VELOCITY + axis]
                    write(row, k, if_below(depth, before, u[axis], _read(row, k)))


@inline
def _disc_coverage(camera: Camera, cosines: Any, size: float) -> Any:
    """The part of each pixel that a disc covers. It fades over a pixel, so it does not flicker."""
    if size >= 1:
        return _spread(1.0)
    rim, chords = greater(size, camera.sine), root(lane_max(2 - 2 * cosines, 0.0))
    rim = math.sqrt(2 - 2 * math.sqrt(1 - rim * rim))
    edge = lane_min((rim + camera.sine - chords) * (0.5 / camera.sine), 1.0)
    return edge * lesser(size / camera.sine, 1.0)


@inline
def _cover(buffer: np.ndarray, block: int, coverage: Any) -> None:
    write(buffer[_COVERAGE], block, lane_max(coverage, _read(buffer[_COVERAGE], block)))


@inline
def _draw_fixed(
    buffer: np.ndarray, block: int, params: Record, depth: Any, fill: float, retina: float | None
) -> None:
    """Draw a surface that does not move, and that covers a `fill` of each pixel that meets it."""
    write(buffer[_DEPTH], block, lane_min(depth, _read(buffer[_DEPTH], block)))
    if retina is not None:
        _cover(buffer, block, if_below(depth, params.vision_range, fill, 0.0))


@helper
def _draw_walls(
    buffer: np.ndarray,
    camera: Camera,
    params: Record,
    position: Vector,
    frame: Frame,
    retina: float | None,
) -> None:
    for wall in range(WALLS):
        direction, distance = wall_from(params, position, wall)
        normal = to_body(frame, direction)
        for k in range(buffer.shape[1] // LANES * (distance < params.vision_range)):
            closing = dot(_read_vector(camera.frames, 0, k), normal)
            depth = if_below(0.0, closing, greater(distance, 0.0) / closing, np.inf)
            _draw_fixed(buffer, k, params, depth, 1.0, retina)


@helper
def _draw_shapes(
    buffer: np.ndarray,
    camera: Camera,
    params: Record,
    tree: np.ndarray,
    position: Vector,
    frame: Frame,
    retina: float | None,
) -> None:
    """Draw the boxes and cylinders in range, by rays in the world's axes."""
    at = next_near(params, tree, 0, position, params.vision_range)
    for k in range(buffer.shape[1] // LANES * (at < len(tree))):
        x, y, z = to_world(frame, _read_vector(camera.frames, 0, k))
        _write_vector(buffer, _WORLD_RAY, k, (x, y, z))
        _write_vector(buffer, _INVERSE_RAY, k, (1 / x, 1 / y, 1 / z))
    while at < len(tree):
        shape, p = tree[at], offset(params, load(tree[at].centre), position)
        width, distance = width_of(load(shape.half)), greater(surface(shape, p)[0], 0.0)
        grown = greater((distance + width) * camera.sine - width, 0.0)
        sine = lesser((norm(load(shape.half)) + 2 * grown) / (norm(p) + TINY), 1.0)
        top, bottom = bins_of(-dot(p, frame[2]) / (norm(p) + TINY), sine)
        for k in rows_between(camera, top, bottom):
            ray, inverse = (
                _read_vector(buffer, _WORLD_RAY, k),
                _read_vector(buffer, _INVERSE_RAY, k),
            )
            widened = _spread(np.inf)
            if grown > 0:
                widened = _entry(ray_spans(shape, p, ray, inverse, grown), widened) + grown
            depth = _entry(ray_spans(shape, p, ray, inverse, 0.0), lane_max(widened, distance))
            _draw_fixed(buffer, k, params, depth, width / (width + grown), retina)
        at = next_near(params, tree, at + 1, position, params.vision_range)


@inline
def _entry(span: Any, otherwise: Any) -> Any:
    """Where each ray enters a span that lies ahead, or `otherwise` if it misses."""
    enter = lane_max(0.0, span[0])
    return if_below(enter, span[1], enter, otherwise)


@helper
def _add_noise(buffer: np.ndarray, params: Record, key: Key, retina: float | None) -> None:
    """Drop pixels, and add noise to the depth and the velocity of those that show something."""
    for k in range(buffer.shape[1]):
        depth, pixel_key = buffer[_DEPTH, k], branch(key, k)
        if uniform(pixel_key, 0) < params.dropout:
            buffer[_DEPTH, k], buffer[_COVERAGE, k] = params.vision_range, 0
        elif depth < np.float32(params.vision_range):
            error = params.position_noise * quick_gaussian(branch(pixel_key, 1), False)[0]
            buffer[_DEPTH, k] = clip(depth * (1 + error), 0.0, params.vision_range)
            if retina is not None:
                kick = quick_gaussian(branch(pixel_key, 2), params.planar)
                for axis in range(3):
                    spread = params.velocity_noise * params.max_speed
                    buffer[_VELOCITY + axis, k] += spread * kick[axis]


@inline
def _develop(
    image: np.ndarray, buffer: np.ndarray, camera: Camera, params: Record, retina: float | None
) -> None:
    """Turn the buffer into the image's channels."""
    for k in range(buffer.shape[1] // LANES):
        depth = _read(buffer[_DEPTH], k)
        if retina is None:  # a linear scale lets far walls drown a near trunk, and learns worse
            nearness = (params.vision_range - depth) / params.vision_range
            for _ in range(3):
                nearness = nearness * nearness
            write(buffer[0], k, nearness)
            continue
        u, speed = _read_vector(buffer, _VELOCITY, k), lane_max(depth, TINY) * retina
        ray, left = _read_vector(camera.frames, 0, k), _read_vector(camera.frames, 3, k)
        rates = 0 - dot(u, ray), dot(u, left), dot(u, _read_vector(camera.frames, 6, k))
        by = if_below(depth, params.vision_range, 1 / root(speed * speed + dot(u, u)), 0.0)
        write(buffer[0], k, _read(buffer[_COVERAGE], k))
        _write_vector(buffer, 1, k, scale(rates, by))
    channels = 1 if retina is None else 4
    pixels = len(image) // channels
    for channel in range(channels):
        _copy(buffer[channel, :pixels], image[channel * pixels :])


@inline
def _copy(source: np.ndarray, target: np.ndarray) -> None:
    for k in range(len(source) // LANES):
        write(target, k, _read(source, k))
    for k in range(len(source) // LANES * LANES, len(source)):
        target[k] = source[k]


@helper
def _delay(image: np.ndarray, past: np.ndarray, step: int) -> None:
    """Keep the image, and replace it by an older one. Until there is one, the start is seen."""
    _copy(image, past[step % len(past)])
    _copy(past[max(step + 1 - len(past), 0) % len(past)], image)
