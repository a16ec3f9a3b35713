"""The shield: change each action as little as needed so that nothing can be touched.

An agent's braking path is the straight segment that it covers if it brakes from now on; with no
inertia, that is a point. While all paths are clear of each other, a plane separates each pair, and
both agents work out the same plane. An action is allowed if the new path stays on the agent's
own side of every plane. Braking is always allowed: its path is part of the old one.

With the estimator, this runs on the point masses that drones follow, each wider by its tracking
error. That model is not exact, so an agent that has drifted past a plane is led back.
"""

import numpy as np

from swarm_env.kernels.jit import Record, Records, helper, inline, kernel
from swarm_env.kernels.vectors import (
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
    load,
    norm,
    scale,
    store,
    sub,
    to_body,
    to_world,
    unit,
)
from swarm_env.shapes import surface
from swarm_env.vehicles import next_velocity
from swarm_env.vehicles.actions import best_action
from swarm_env.vehicles.base import VELOCITY, usable
from swarm_env.world.cells import INDEX, ORDER, gather, rings_for
from swarm_env.world.space import WALLS, offset, squashed, wall_from
from swarm_env.world.state import Span, State
from swarm_env.world.tree import closest_along, next_near

_MARGIN = 1e-4  # of the agent's radius, kept clear so that rounding never closes a gap
_RECOVERY = 0.5  # the share of such a drift that one step must undo
_PROJECTIONS = 8
_BISECTIONS = 10
#: The end of a braking path must stay within `bound` of the agent, along the unit `normal`.
PLANE = np.dtype([("normal", float, 3), ("bound", float)])


@kernel
def shield(
    state: State,
    trees: np.ndarray | None,
    cell_lists: np.ndarray,
    scratch: np.ndarray,
    planes: Records,  # room for a PLANE for each body, wall and shape
    actions: np.ndarray,
    span: Span,
) -> None:
    """Filter `actions` in place. The span's bodies are places in each world's cell order."""
    all_params, worlds, all_bodies, agents = state
    params, (env_ids, first, last) = all_params[0], span
    off_cells = params.speed_ceiling * norm(load(params.lead))  # which hold the true positions
    for w in env_ids:
        world, bodies = worlds[w], all_bodies[w]
        for me in cell_lists[w, ORDER, first:last]:
            if me >= params.n_agents or not bodies[me].present:
                continue
            agent, position = agents[w, me], load(bodies[me].position)
            rings = rings_for(world, position, sensing_range(params) + off_cells)
            count = gather(world, bodies, cell_lists[w], position, rings, scratch)
            count, agent.doomed = _body_planes(params, bodies, me, scratch[INDEX, :count], planes)
            if trees is not None:
                count, doomed = _shape_planes(params, trees[w], bodies[me], planes, count)
                agent.doomed |= doomed
            _filter(params, bodies[me], agent, actions[w, me], planes[:count])


@inline
def _filter(
    params: Record, body: Record, agent: Record, action: np.ndarray, planes: Records
) -> None:
    heading, velocity, top = load(agent.heading), load(body.velocity), agent.max_speed
    # An external agent that hovers may drift in another direction than it faces.
    facing, frame, speed = body_frame(heading), body_frame(unit(velocity, heading)), norm(velocity)
    command = _turned(usable(params, load(action)), facing, frame)
    desired = _outcome(params, frame, top, speed, command)
    allowed = _nearest_allowed(params, frame, top, speed, desired, planes)
    agent.shielded = allowed != desired
    if agent.shielded:
        safe = best_action(params, top, speed, to_body(frame, allowed), params.dt)
        store(action, _turned(safe, frame, facing))


@inline
def _turned(a: Vector, source: Frame, target: Frame) -> Vector:
    return a if source[0] == target[0] else to_body(target, to_world(source, a))


@inline
def sensing_range(params: Record) -> float:
    """Surfaces farther than this from an agent's centre cannot matter in this step."""
    paths = 3 * _path_length(params, params.speed_ceiling)
    radius = params.agent_radius + 2 * params.tracking_error
    return 1.01 * params.agent_aspect * (radius + paths) + _overhang(params)


@inline
def _overhang(params: Record) -> float:
    return (params.agent_aspect - 1) * params.agent_radius


@inline
def _outcome(params: Record, frame: Frame, top: float, speed: float, action: Vector) -> Vector:
    return to_world(frame, next_velocity(params, top, speed, action))


@inline
def _braking_distance(params: Record, speed: float) -> float:
    """The sum of the remaining moves when each step sheds as much speed as it can.

    A drone with no estimator first flies on for twice its lag.
    """
    if params.command == VELOCITY:
        return 0.0
    shed = params.braking * params.dt
    steps = np.floor(speed / shed)
    return params.dt * steps * (speed - shed * (steps + 1) / 2) + params.reaction_time * speed


@inline
def _path_length(params: Record, speed: float) -> float:
    """The distance of one step at this speed and then braking."""
    return speed * params.dt + _braking_distance(params, speed)


@inline
def _braking_path(params: Record, body: Record) -> Vector:
    velocity = load(body.velocity)
    return scale(unit(velocity, ZERO), _braking_distance(params, norm(velocity)))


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
def _body_planes(
    params: Record, bodies: np.ndarray, me: int, candidates: np.ndarray, planes: Records
) -> tuple[int, bool]:
    """Write the planes that part this agent's braking path from other bodies and the walls.

    Returns their count, and whether the path already meets something, as after an unsafe start.
    """
    position, path = load(bodies[me].position), _braking_path(params, bodies[me])
    cutoff, margin, count = sensing_range(params), _MARGIN * params.agent_radius, 0
    radius, doomed = bodies[me].radius, False
    for j in candidates:
        other, is_agent = bodies[int(j)], j < params.n_agents
        z = offset(params, position, load(other.position))
        if j == me or dot(z, z) > (cutoff + other.radius) ** 2:
            continue
        other_path = _braking_path(params, other) if is_agent else ZERO
        aspect, responsibility = (params.agent_aspect, 0.5) if is_agent else (1.0, 1.0)
        paths = squashed(path, aspect), squashed(z, aspect), squashed(other_path, aspect)
        ego_point, other_point = _closest_points(*paths)
        normal = unit(sub(other_point, ego_point), FORWARD)
        gap = norm(sub(other_point, ego_point)) - radius - other.radius - margin
        doomed |= gap + margin < params.touching
        bound = dot(normal, ego_point) + responsibility * gap - params.tracking_error
        if aspect > 1:  # the same plane, back in the true space
            normal = squashed(normal, aspect)
            normal, bound = unit(normal, FORWARD), bound / norm(normal)
        count = _add_plane(params, planes, count, normal, bound)
    for wall in range(WALLS):
        normal, distance = wall_from(params, position, wall)
        if distance < cutoff:
            doomed |= distance - greater(dot(normal, path), 0.0) < radius + params.touching
            bound = distance - radius - margin - params.tracking_error
            count = _add_plane(params, planes, count, normal, bound)
    return count, doomed


@helper
def _shape_planes(
    params: Record, tree: np.ndarray, ego: Record, planes: Records, count: int
) -> tuple[int, bool]:
    """Add each near shape's tangent plane. A shape is convex, so all of it lies behind that."""
    position, path, doomed = load(ego.position), _braking_path(params, ego), False
    cutoff = 1.01 * (
        ego.radius + params.tracking_error + _path_length(params, params.speed_ceiling)
    )
    at = next_near(params, tree, 0, position, cutoff)
    while at < len(tree):
        start = offset(params, load(tree[at].centre), position)
        nearest = scale(path, closest_along(tree[at], start, path))
        distance, outward = surface(tree[at], add_scaled(start, nearest, 1.0))
        doomed |= distance < ego.radius + params.touching
        free = distance - ego.radius - _MARGIN * params.agent_radius - dot(outward, nearest)
        normal = scale(outward, -1.0)
        count = _add_plane(params, planes, count, normal, free - params.tracking_error)
        at = next_near(params, tree, at + 1, position, cutoff)
    return count, doomed


@inline
def _add_plane(params: Record, planes: Records, count: int, normal: Vector, bound: float) -> int:
    store(planes[count].normal, normal)
    planes[count].bound = greater(bound, _RECOVERY * bound * (params.tracking_error > 0))
    return count + 1


@helper
def _worst_violation(params: Record, velocity: Vector, planes: Records) -> tuple[float, Vector]:
    """How far the path of this velocity ends beyond the worst plane, and that plane's normal."""
    end = scale(unit(velocity, ZERO), _path_length(params, norm(velocity)))
    worst, worst_normal = 0.0, ZERO
    for plane in planes:
        normal = load(plane.normal)
        beyond = dot(normal, end) - plane.bound
        # The normal breaks ties, so that the order of the search does not matter.
        if (beyond, normal) > (worst, worst_normal) and beyond > 0:
            worst, worst_normal = beyond, normal
    return worst, worst_normal


@inline
def _reachable(params: Record, frame: Frame, top: float, speed: float, desired: Vector) -> Vector:
    """The next velocity that comes nearest to a desired one, which is in the body frame."""
    return _outcome(params, frame, top, speed, best_action(params, top, speed, desired, params.dt))


@helper
def _nearest_allowed(
    params: Record, frame: Frame, top: float, speed: float, desired: Vector, planes: Records
) -> Vector:
    """The safe velocity near a desired one: slid along the planes, or else part way to braking."""
    tried = desired
    for _ in range(_PROJECTIONS):
        beyond, normal = _worst_violation(params, tried, planes)
        if beyond == 0:
            return tried
        pace = greater(norm(tried), TINY)
        seconds_of_path = _path_length(params, pace) / pace
        pushed = add_scaled(tried, normal, -1.02 * beyond / seconds_of_path)
        tried = _reachable(params, frame, top, speed, to_body(frame, pushed))
    allowed = _reachable(params, frame, top, speed, ZERO)
    left = _worst_violation(params, allowed, planes)[0] if params.tracking_error > 0 else 0.0
    for _ in range(_BISECTIONS):
        middle = add_scaled(allowed, sub(tried, allowed), 0.5)
        if _worst_violation(params, middle, planes)[0] <= left:
            allowed = middle
        else:
            tried = middle
    return allowed
