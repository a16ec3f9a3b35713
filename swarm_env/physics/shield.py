"""The shield: change each action as little as needed so that nothing can be touched.

Acceleration vehicle. An agent's braking path is the straight segment that it covers if it
brakes from now on. While all paths are clear of each other, a plane separates each pair, and
both agents work out the same plane. An action is allowed if the new path stays on the agent's
own side of every plane. Braking is always allowed: its path is part of the old one.
"""

import numpy as np

from swarm_env.physics.cells import INDEX, RADIUS, X, Y, Z, gather, rings_for
from swarm_env.physics.shapes import closest_along, next_near, surface
from swarm_env.physics.space import WALLS, offset, squashed, wall_from
from swarm_env.physics.state import VELOCITY, Record, Records
from swarm_env.physics.vectors import (
    FORWARD,
    TINY,
    ZERO,
    Frame,
    Vector,
    add_scaled,
    body_frame,
    clip,
    dot,
    greater,
    lesser,
    limit,
    load,
    norm,
    scale,
    store,
    sub,
    to_body,
    to_world,
    unit,
)
from swarm_env.physics.vehicles import action_for, next_velocity, usable
from swarm_env.support.jit import helper, inline, kernel

_MARGIN = 1e-4  # of the agent's radius, kept clear so that rounding never closes a gap
_PROJECTIONS = 8
_BISECTIONS = 10
_ROOM = RADIUS  # the scratch table is reused for planes: a normal in X, Y, Z and the room along it


@kernel
def shield(
    all_laws: np.ndarray,
    worlds: np.ndarray,
    all_bodies: np.ndarray,
    agents: Records,
    trees: np.ndarray | None,
    order: np.ndarray,
    starts: np.ndarray,
    scratch: np.ndarray,
    actions: np.ndarray,
    chosen: np.ndarray,
    first: int,
    last: int,
) -> None:
    """Filter `actions` in place, for places `first` to `last` of each world's cell order."""
    laws, n_agents = all_laws[0], agents.shape[1]
    for w in chosen:
        world, bodies = worlds[w], all_bodies[w]
        for me in order[w, first:last]:
            if me >= n_agents or not bodies[me].present:
                continue
            position = load(bodies[me].position)
            rings = rings_for(world, position, sensing_range(laws))
            count = gather(world, bodies, order[w], starts[w], position, rings, scratch)
            count, agents[w, me].doomed = _find_planes(laws, bodies, n_agents, me, scratch, count)
            if trees is not None:
                count, doomed = _add_shapes(laws, trees[w], bodies[me], scratch, count)
                agents[w, me].doomed |= doomed

            frame, speed = body_frame(load(agents[w, me].heading)), norm(load(bodies[me].velocity))
            top = agents[w, me].max_speed
            wanted = _outcome(laws, frame, top, speed, usable(laws, load(actions[w, me])))
            if laws.vehicle == VELOCITY:
                allowed = _slowed(laws, wanted, scratch, count)
            else:
                allowed = _nearest_allowed(laws, frame, top, speed, wanted, scratch, count)
            agents[w, me].shielded = allowed != wanted
            if allowed != wanted:
                store(
                    actions[w, me], action_for(laws, top, speed, to_body(frame, allowed), laws.dt)
                )


@inline
def sensing_range(laws: Record) -> float:
    """Surfaces farther than this from an agent's centre cannot matter in this step."""
    paths = 3 * _path_length(laws, laws.speed_ceiling)
    return 1.01 * laws.agent_aspect * (laws.agent_radius + paths) + _overhang(laws)


@inline
def _overhang(laws: Record) -> float:
    return (laws.agent_aspect - 1) * laws.agent_radius


@inline
def _outcome(laws: Record, frame: Frame, top: float, speed: float, action: Vector) -> Vector:
    return to_world(frame, next_velocity(laws, top, speed, action))


@inline
def _braking_distance(laws: Record, speed: float) -> float:
    """The sum of the remaining moves when each step sheds as much speed as it can.

    A drone first flies on for twice its lag.
    """
    if laws.vehicle == VELOCITY:
        return 0.0
    shed = laws.max_acceleration * laws.dt
    steps = np.floor(speed / shed)
    return laws.dt * steps * (speed - shed * (steps + 1) / 2) + 2 * laws.lag * speed


@inline
def _path_length(laws: Record, speed: float) -> float:
    """One step at this speed, then braking."""
    return speed * laws.dt + _braking_distance(laws, speed)


@inline
def _braking_path(laws: Record, body: Record) -> Vector:
    velocity = load(body.velocity)
    return scale(unit(velocity, ZERO), _braking_distance(laws, norm(velocity)))


@helper
def _closest_points(a: Vector, z: Vector, b: Vector) -> tuple[Vector, Vector]:
    """The closest points of the segments from 0 to `a` and from `z` to `z + b`."""
    aa, bb, ab = greater(dot(a, a), TINY**2), greater(dot(b, b), TINY**2), dot(a, b)
    az, bz = dot(a, z), dot(b, z)
    skew = aa * bb - ab * ab
    s = clip((az * bb - bz * ab) / skew, 0.0, 1.0) if skew > TINY * aa * bb else 0.0
    t = clip((s * ab - bz) / bb, 0.0, 1.0)
    s = clip((t * ab + az) / aa, 0.0, 1.0)
    return scale(a, s), add_scaled(z, b, t)


@helper
def _find_planes(
    laws: Record, bodies: np.ndarray, n_agents: int, me: int, scratch: np.ndarray, count: int
) -> tuple[int, bool]:
    """Replace the gathered candidates by the planes that bound this agent's path.

    Returns their count, and whether the path already meets something, as after an unsafe start.
    """
    position, my_path = load(bodies[me].position), _braking_path(laws, bodies[me])
    reach, margin, planes = sensing_range(laws), _MARGIN * laws.agent_radius, 0
    radius, doomed = bodies[me].radius, False
    for k in range(count):
        j = int(scratch[INDEX, k])
        other = bodies[j]
        z = offset(laws, position, load(other.position))
        if j == me or dot(z, z) > (reach + other.radius) ** 2:
            continue
        its_path = _braking_path(laws, other) if j < n_agents else ZERO
        aspect, my_share = (laws.agent_aspect, 0.5) if j < n_agents else (1.0, 1.0)
        paths = squashed(my_path, aspect), squashed(z, aspect), squashed(its_path, aspect)
        mine, its = _closest_points(*paths)
        normal = unit(sub(its, mine), FORWARD)
        gap = norm(sub(its, mine)) - radius - other.radius - margin
        doomed |= gap < -margin
        room = dot(normal, mine) + my_share * gap
        if aspect > 1:  # the same plane, back in the true space
            normal = squashed(normal, aspect)
            normal, room = unit(normal, FORWARD), room / norm(normal)
        planes = _add_plane(scratch, planes, normal, room)
    for wall in range(WALLS):
        normal, distance = wall_from(laws, position, wall)
        if distance < reach:
            doomed |= distance - greater(dot(normal, my_path), 0.0) < radius
            planes = _add_plane(scratch, planes, normal, distance - radius - margin)
    return planes, doomed


@helper
def _add_shapes(
    laws: Record, tree: np.ndarray, mine: Record, scratch: np.ndarray, planes: int
) -> tuple[int, bool]:
    """A shape is convex, so all of it lies behind its tangent nearest to the braking path."""
    position, path, doomed = load(mine.position), _braking_path(laws, mine), False
    reach = 1.01 * (mine.radius + _path_length(laws, laws.speed_ceiling))
    at = next_near(laws, tree, 0, position, reach)
    while at < len(tree):
        start = offset(laws, load(tree[at].centre), position)
        nearest = scale(path, closest_along(tree[at], start, path))
        distance, outward = surface(tree[at], add_scaled(start, nearest, 1.0))
        doomed |= distance < mine.radius + laws.touching
        room = distance - mine.radius - _MARGIN * laws.agent_radius - dot(outward, nearest)
        planes = _add_plane(scratch, planes, scale(outward, -1.0), room)
        at = next_near(laws, tree, at + 1, position, reach)
    return planes, doomed


@inline
def _add_plane(scratch: np.ndarray, k: int, normal: Vector, room: float) -> int:
    scratch[X, k], scratch[Y, k], scratch[Z, k] = normal
    scratch[_ROOM, k] = greater(room, 0.0)
    return k + 1


@inline
def _slowed(laws: Record, wanted: Vector, planes: np.ndarray, count: int) -> Vector:
    """Peng et al.'s equation (4): a step covers at most half the gap to the nearest agent."""
    room = np.inf
    for k in range(count):
        room = lesser(room, planes[_ROOM, k])
    return limit(wanted, room / laws.dt) if norm(wanted) * laws.dt > room else wanted


@helper
def _worst_plane(
    laws: Record, velocity: Vector, planes: np.ndarray, count: int
) -> tuple[float, Vector]:
    """How far the path of this velocity ends beyond the worst plane, and that plane's normal."""
    end = scale(unit(velocity, ZERO), _path_length(laws, norm(velocity)))
    worst, worst_normal = 0.0, ZERO
    for k in range(count):
        normal = (planes[X, k], planes[Y, k], planes[Z, k])
        beyond = dot(normal, end) - planes[_ROOM, k]
        # The normal breaks ties, so that the order of the search does not matter.
        if (beyond, normal) > (worst, worst_normal) and beyond > 0:
            worst, worst_normal = beyond, normal
    return worst, worst_normal


@helper
def _nearest_allowed(
    laws: Record,
    frame: Frame,
    top: float,
    speed: float,
    wanted: Vector,
    planes: np.ndarray,
    count: int,
) -> Vector:
    """Slide along the planes if that is enough; else go only part of the way from braking."""
    tried = wanted
    for _ in range(_PROJECTIONS):
        beyond, normal = _worst_plane(laws, tried, planes, count)
        if beyond == 0:
            return tried
        seconds_of_path = _path_length(laws, norm(tried)) / norm(tried)
        pushed = add_scaled(tried, normal, -1.02 * beyond / seconds_of_path)
        tried = _outcome(
            laws, frame, top, speed, action_for(laws, top, speed, to_body(frame, pushed), laws.dt)
        )

    allowed = _outcome(laws, frame, top, speed, action_for(laws, top, speed, ZERO, laws.dt))
    for _ in range(_BISECTIONS):
        middle = add_scaled(allowed, sub(tried, allowed), 0.5)
        if _worst_plane(laws, middle, planes, count)[0] == 0:
            allowed = middle
        else:
            tried = middle
    return allowed
