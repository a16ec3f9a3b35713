"""Optimal reciprocal collision avoidance (van den Berg, Guy, Lin and Manocha, 2011), in 3D."""

import math

import numpy as np

from baselines.rules.common.aims import preferred_velocity
from baselines.rules.common.compiled import CompiledRule
from baselines.rules.common.half_spaces import nearest_allowed, set_plane
from baselines.rules.common.heuristics import margin_for
from baselines.rules.common.parameters import REACH, TIME, MarginParameters, tunable
from swarm_env.kernels.jit import Record, inline
from swarm_env.kernels.vectors import (
    FORWARD,
    UP,
    Vector,
    add_scaled,
    cross,
    dot,
    greater,
    norm,
    scale,
    unit,
)
from swarm_env.sensors.slots import is_agent, is_wall, read_ego, read_slot


class OrcaParameters(MarginParameters):
    horizon: float = tunable(2.0, 0.1, 40, "τ: seconds kept free of other agents", TIME, ge=1e-12)
    obstacle_horizon: float = tunable(
        2.0, 0.1, 12, "The same for obstacles and walls", TIME, ge=1e-12
    )
    responsibility: float = tunable(0.5, 0.3, 12, "Share of the avoiding that an agent takes")
    sensing_range: float = tunable(4.0, 0.4, 6, "Surfaces farther than this are ignored", REACH)


@inline
def _way_out(
    z: Vector, closing: Vector, radii: float, horizon: float, dt: float
) -> tuple[Vector, float]:
    """The outward normal of the velocity obstacle nearest to `closing`, and the way to it."""
    distance = norm(z)
    toward = unit(z, FORWARD)
    time = horizon if distance > radii else dt  # bodies that overlap part within one step
    w = add_scaled(closing, z, -1 / time)
    if distance <= radii or (dot(w, z) < 0 and dot(w, z) ** 2 > radii * radii * dot(w, w)):
        return unit(w, scale(toward, -1.0)), radii / time - norm(w)  # the round cap
    right = unit(cross(toward, UP), FORWARD)
    side = unit(add_scaled(closing, toward, -dot(closing, toward)), right)
    sine = radii / distance
    normal = add_scaled(scale(side, math.sqrt(1 - sine * sine)), toward, -sine)  # the cone
    return normal, -dot(closing, normal)


@inline
def _half_spaces(row: np.ndarray, count: int, params: Record, p: Record, planes: np.ndarray) -> int:
    ego, kept = read_ego(row)[0], 0
    for k in range(count):
        z, u, radius = read_slot(row, k)
        if norm(z) - radius > p.sensing_range:
            continue
        radii = params.agent_radius + radius + margin_for(row, k, params, p)
        if is_wall(row, k):
            fastest = greater(norm(z) - radii, 0.0) / greater(p.obstacle_horizon, params.dt)
            set_plane(planes, kept, scale(unit(z, FORWARD), -1.0), -fastest, False)
        else:
            agent = is_agent(row, k)
            horizon, fraction = (
                (p.horizon, p.responsibility) if agent else (p.obstacle_horizon, 1.0)
            )
            normal, way = _way_out(z, scale(u, -1.0), radii, horizon, params.dt)
            set_plane(planes, kept, normal, dot(normal, ego) + fraction * way, True)
        kept += 1
    return kept


@inline
def _desired_velocity(
    row: np.ndarray, count: int, params: Record, p: Record, planes: np.ndarray
) -> Vector:
    preferred = preferred_velocity(row, count, params, p)
    kept = _half_spaces(row, count, params, p, planes)
    return nearest_allowed(planes, kept, preferred, params.max_speed)


class Orca(CompiledRule):
    """Take the allowed velocity nearest to the preferred one; each agent does half the avoiding."""

    term = _desired_velocity
    parameters_type = OrcaParameters
