"""One track: what an agent believes of one thing that it has seen.

Vectors are in the world's axes. A position is relative to the agent, and a velocity is not.
"""

import numpy as np

from swarm_env.kernels.jit import Record, helper, inline
from swarm_env.kernels.random import FARTHEST_QUANTILE
from swarm_env.kernels.vectors import (
    FORWARD,
    TINY,
    ZERO,
    Vector,
    add,
    add_scaled,
    clip,
    dot,
    greater,
    lesser,
    load,
    norm,
    scale,
    store,
    sub,
    times,
    unit,
)
from swarm_env.sensors.fields import AGENT_KIND
from swarm_env.sensors.slots import Sighting

TRACK = np.dtype(
    [
        ("position", np.float32, 3),
        ("velocity", np.float32, 3),
        ("radius", np.float32),  # 0 for a surface: a wall, box or cylinder, at its nearest point
        ("curved", np.float32, 3),  # of a surface: 0 on each axis along which it is flat, else 1
        ("bend", np.float32, 2),  # two sums, whose ratio is its radius of curvature
        *((name, np.int32) for name in ("kind", "index", "seen", "missed")),
    ],
    align=True,
)
_SURPRISE = 0.5  # the share of its thrust by which a neighbour departs from its track
_MIN_GAIN = 0.3  # on a sphere's velocity, which changes only when it bounces
_FORGETS = 0.8  # what a step leaves of the sums of a bend


@inline
def start(track: Record, params: Record, seen: Sighting) -> None:
    kind, z, velocity, radius = seen
    track.kind, track.radius, track.seen, track.missed = kind, radius, 1, 0
    store(track.position, z)
    store(track.velocity, velocity if radius > 0 else ZERO)
    store(track.curved, _oblique_axes(params, z))
    track.bend[0] = track.bend[1] = 0


@inline
def predict(track: Record, seconds: Vector, moved: Vector) -> Vector:
    """A track's position after some time on each axis, in which the agent has `moved`."""
    if track.radius == 0:
        return _nearest_point(track, moved)
    return add(sub(load(track.position), moved), times(load(track.velocity), seconds))


@inline
def update(track: Record, params: Record, seen: Sighting, moved: Vector) -> None:
    """Take in a sighting that is one step newer."""
    if track.radius == 0:
        _update_surface(track, params, seen[1], moved)
    else:
        _update_body(track, params, seen[1], seen[2], moved)
    track.kind, track.seen, track.missed = seen[0], track.seen + 1, 0


@inline
def _update_body(track: Record, params: Record, z: Vector, velocity: Vector, moved: Vector) -> None:
    """A constant-velocity filter, whose gains follow from the sensor's noise, and else are 1."""
    dt, noise, young = params.dt, params.velocity_noise * params.max_speed, 1 / (track.seen + 1)
    surprise = _SURPRISE * params.max_acceleration * dt * (1 + track.missed)
    gain = surprise**2 / (surprise**2 + noise**2)
    gain = gain if track.kind == AGENT_KIND or noise == 0 else _MIN_GAIN
    velocity = add_scaled(
        load(track.velocity), sub(velocity, load(track.velocity)), greater(gain, young)
    )
    flown = add_scaled(sub(load(track.position), moved), velocity, dt)
    drift = (noise + surprise * track.missed) * dt + 0.02 * params.agent_radius
    gain = drift / (drift + params.position_noise * norm(z))
    store(track.position, add_scaled(flown, sub(z, flown), greater(gain, young)))
    store(track.velocity, velocity)


@inline
def _oblique_axes(params: Record, z: Vector) -> Vector:
    """A mask of the axes along which an offset is not zero. On the others its surface is flat."""
    minimum = norm(z) * lesser(FARTHEST_QUANTILE * params.position_noise + 1e-5, 0.3)
    return 1.0 * (abs(z[0]) > minimum), 1.0 * (abs(z[1]) > minimum), 1.0 * (abs(z[2]) > minimum)


@helper
def _update_surface(track: Record, params: Record, z: Vector, moved: Vector) -> None:
    """Update a surface's track, and the estimate of its curvature.

    On a surface of radius ρ, the nearest point slides by ρ times the turn of the normal.
    """
    before = load(track.position)
    now, then = _oblique_axes(params, z), _oblique_axes(params, before)
    # A trunk looks flat for the moment in which it is passed.
    curved = sub(add(now, then), times(now, then)) if params.position_noise > 0 else now
    if curved == load(track.curved) and dot(curved, curved) > 1:
        normal, across = unit(z, FORWARD), times(moved, curved)
        across = add_scaled(across, normal, -dot(across, normal))
        slid, turned = sub(add(z, moved), before), sub(unit(before, FORWARD), normal)
        doubt = 0.1 * params.position_noise * norm(across)
        track.bend[0] = _FORGETS * track.bend[0] + dot(slid, across)
        track.bend[1] = _FORGETS * track.bend[1] + dot(turned, across) + doubt
    else:
        track.bend[0] = track.bend[1] = 0
    store(track.position, z)
    store(track.curved, curved)


@inline
def _nearest_point(track: Record, moved: Vector) -> Vector:
    curved = load(track.curved)
    z, moved = times(load(track.position), curved), times(moved, curved)
    normal, minimum = unit(z, ZERO), 1e-3 * norm(z)
    if dot(curved, curved) <= 1:
        return scale(normal, greater(dot(sub(z, moved), normal), minimum))
    radius = clip(track.bend[0] / greater(track.bend[1], TINY), 0.0, 4 * norm(z))
    centre = sub(add_scaled(z, normal, radius), moved)
    return scale(unit(centre, normal), greater(norm(centre) - radius, minimum))
