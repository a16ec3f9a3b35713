"""A depth retina: how far each ray of the cone goes before it meets a surface."""

import math

import numpy as np

from swarm_env.physics.cells import DISTANCE, INDEX, RADIUS, X, Y, Z, gather, rings_for
from swarm_env.physics.shapes import next_near, ray_to
from swarm_env.physics.space import WALLS, offset, wall_from
from swarm_env.physics.state import Record, Records
from swarm_env.physics.vectors import (
    Frame,
    Vector,
    body_frame,
    dot,
    greater,
    lesser,
    load,
    norm,
    to_body,
    to_world,
)
from swarm_env.support.jit import helper, inline, kernel
from swarm_env.vision.slots import slot_start


@kernel
def cast_rays(
    all_laws: np.ndarray,
    worlds: np.ndarray,
    all_bodies: np.ndarray,
    agents: Records,
    trees: np.ndarray | None,
    order: np.ndarray,
    starts: np.ndarray,
    scratch: np.ndarray,
    rays: np.ndarray,  # (3, rays), in the body frame
    chosen: np.ndarray,
    first: int,
    last: int,
    observations: np.ndarray,
) -> None:
    """For places `first` to `last` of each chosen world's cell order."""
    laws, depths = all_laws[0], scratch[DISTANCE, : rays.shape[1]]
    for w in chosen:
        world, bodies, count = worlds[w], all_bodies[w], 0
        for me in order[w, first:last]:
            if me >= laws.n_agents or not bodies[me].present:
                continue
            position, frame = load(bodies[me].position), body_frame(load(agents[w, me].heading))
            if count < len(bodies):  # or the table holds them all already
                rings = rings_for(world, position, laws.vision_range)
                count = gather(world, bodies, order[w], starts[w], position, rings, scratch)
            for k in range(len(depths)):
                depths[k] = laws.vision_range
            _to_bodies(depths, rays, laws, me, position, frame, scratch, count)
            if laws.has_walls:
                _to_walls(depths, rays, laws, position, frame)
            if trees is not None:
                _to_shapes(depths, rays, laws, trees[w], position, frame)
            for k in range(len(depths)):
                observations[w, me, slot_start(laws.n_slots) + k] = depths[k]


@inline
def _is_out_of_sight(laws: Record, z: Vector, heading: Vector, radius: float) -> bool:
    """Never true of a ball that reaches into the cone."""
    length = norm(z)
    slack = dot(z, heading) - laws.cone_cosine * length + radius * (1 + abs(laws.cone_cosine))
    return (length - radius > laws.vision_range) | (slack < 0)


@inline
def _to_bodies(
    depths: np.ndarray,
    rays: np.ndarray,
    laws: Record,
    me: int,
    position: Vector,
    frame: Frame,
    scratch: np.ndarray,
    count: int,
) -> None:
    for j in range(count):
        z = offset(laws, position, (scratch[X, j], scratch[Y, j], scratch[Z, j]))
        if _is_out_of_sight(laws, z, frame[0], scratch[RADIUS, j]) | (scratch[INDEX, j] == me):
            continue
        z, outside = to_body(frame, z), dot(z, z) - scratch[RADIUS, j] ** 2
        for k in range(len(depths)):  # LLVM vectorises this loop
            along = z[0] * rays[0, k] + z[1] * rays[1, k] + z[2] * rays[2, k]
            half_chord = math.sqrt(along * along - outside)  # NaN for a miss, which no test passes
            depth = greater(0.0, along - half_chord)
            depths[k] = depth if (along + half_chord > 0) & (depth < depths[k]) else depths[k]


@helper
def _to_walls(
    depths: np.ndarray, rays: np.ndarray, laws: Record, position: Vector, frame: Frame
) -> None:
    for wall in range(WALLS):
        direction, distance = wall_from(laws, position, wall)
        if distance < laws.vision_range:
            x, y, z = to_body(frame, direction)
            for k in range(len(depths)):
                closing = x * rays[0, k] + y * rays[1, k] + z * rays[2, k]
                depths[k] = lesser(
                    depths[k], greater(distance, 0.0) / closing if closing > 0 else np.inf
                )


@helper
def _to_shapes(
    depths: np.ndarray,
    rays: np.ndarray,
    laws: Record,
    tree: np.ndarray,
    position: Vector,
    frame: Frame,
) -> None:
    at = next_near(laws, tree, 0, position, laws.vision_range)
    while at < len(tree):
        shape, p = tree[at], offset(laws, load(tree[at].centre), position)
        z, bound = to_body(frame, p), dot(load(shape.half), load(shape.half))
        for k in range(len(depths)):
            ray = load(rays[:, k])
            if (
                dot(z, z) - lesser(dot(z, ray), 0.0) ** 2 <= bound
            ):  # it meets the ball round the shape
                depths[k] = lesser(depths[k], ray_to(shape, p, to_world(frame, ray)))
        at = next_near(laws, tree, at + 1, position, laws.vision_range)
