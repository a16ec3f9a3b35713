"""Decentralised safety barrier certificates (Wang, Ames and Egerstedt, IEEE T-RO 33, 2017)."""

import math

import numpy as np

from baselines.rules.common.aims import preferred_velocity
from baselines.rules.common.compiled import CompiledRule
from baselines.rules.common.half_spaces import nearest_allowed, set_plane
from baselines.rules.common.heuristics import margin_for
from baselines.rules.common.parameters import REACH, TIME, MarginParameters, Scales, tunable
from swarm_env.kernels.jit import Record, inline
from swarm_env.kernels.vectors import (
    FORWARD,
    Vector,
    add,
    add_scaled,
    dot,
    greater,
    lesser,
    limit,
    norm,
    scale,
    sub,
    unit,
)
from swarm_env.sensors.slots import is_agent, read_ego, read_slot
from swarm_env.vehicles.base import TURN_RATE, VELOCITY


class CbfParameters(MarginParameters):
    sensing_range: float = tunable(4.0, 0.3, 6, "Surfaces farther than this are ignored", REACH)
    response_time: float = tunable(0.1, 0.05, 2, "In which the nominal control meets the aim", TIME)
    responsibility: float = tunable(0.5, 0.1, 8, "Share of a pair's breach that an agent mends")
    gamma: float = tunable(
        1.0,
        0.02,
        1000,
        "γ: a barrier h may fall at the rate γh³",
        Scales(speed=-2, time=-1),
        "inertia",
    )
    braking: float = tunable(
        1.0, 0.01, 1, "Share of the thrust that a barrier counts on", needs="inertia", le=1
    )
    closing_time: float = tunable(
        0.5, 0.05, 5, "A gap may close within this time", TIME, "no inertia", ge=1e-12
    )
    trust: float = tunable(
        0.0, 0, 1, "Share of a pair's mean velocity that it counts on", needs="no inertia", le=1
    )


@inline
def _thrust(params: Record) -> float:
    """α: the acceleration that the vehicle has."""
    if params.command == TURN_RATE:
        return params.max_speed * params.max_turn / params.dt
    return params.max_acceleration


@inline
def _allowance(
    z: Vector, u: Vector, radius: float, kept_clear: float, brakes: float, params: Record, p: Record
) -> float:
    """b / |z|: how fast a pair may accelerate towards each other while ḣ ≥ −γh³.

    h = sqrt(2 · brakes · gap) + the rate at which the gap grows.
    """
    distance = norm(z)
    gap, parting = distance - radius - kept_clear, dot(unit(z, FORWARD), u)
    stoppable = math.copysign(math.sqrt(2 * brakes * abs(gap)), gap)
    h = stoppable + parting
    # In steps of dt, h may fall to 0 and no farther, and its slope at the rim is finite.
    fall = h * lesser(p.gamma * h * h, 1 / params.dt)
    shrinking = brakes * parting / greater(abs(stoppable), brakes * params.dt)
    # The nearest point of a flat surface moves along with the agent.
    swerving = (dot(u, u) - parting**2) / greater(distance, radius) if radius > 0 else 0.0
    return fall + shrinking + swerving


@inline
def _acceleration_towards(row: np.ndarray, k: int, params: Record, p: Record) -> float:
    z, u, radius = read_slot(row, k)
    kept_clear = params.agent_radius + margin_for(row, k, params, p)
    brakes = p.braking * _thrust(params)
    if not is_agent(row, k):
        return _allowance(z, u, radius, kept_clear, brakes, params, p)
    return _ego_fraction(_allowance(z, u, radius, kept_clear, 2 * brakes, params, p), p)


@inline
def _speed_towards(row: np.ndarray, k: int, params: Record, p: Record) -> float:
    """The fastest allowed approach to slot k, for a vehicle with no inertia: gap / closing_time."""
    ego, (z, u, radius) = read_ego(row)[0], read_slot(row, k)
    toward = unit(z, FORWARD)
    gap = norm(z) - radius - params.agent_radius - margin_for(row, k, params, p)
    allowed = gap / greater(p.closing_time, params.dt)
    if not is_agent(row, k):
        return allowed + dot(toward, add(ego, u))
    return _ego_fraction(allowed, p) + p.trust * dot(toward, add_scaled(ego, u, 0.5))


@inline
def _ego_fraction(allowed: float, p: Record) -> float:
    return allowed * (p.responsibility if allowed < 0 else 0.5)


@inline
def _half_spaces(row: np.ndarray, count: int, params: Record, p: Record, planes: np.ndarray) -> int:
    kept = 0
    for k in range(count):
        z, _, radius = read_slot(row, k)
        if norm(z) - radius <= p.sensing_range:
            if params.command == VELOCITY:
                maximum = _speed_towards(row, k, params, p)
            else:
                maximum = _acceleration_towards(row, k, params, p)
            set_plane(planes, kept, scale(unit(z, FORWARD), -1.0), -maximum, True)
            kept += 1
    return kept


@inline
def _desired_velocity(
    row: np.ndarray, count: int, params: Record, p: Record, planes: np.ndarray
) -> Vector:
    ego, kept = read_ego(row)[0], _half_spaces(row, count, params, p, planes)
    error = sub(preferred_velocity(row, count, params, p), ego)
    nominal = scale(error, 1 / greater(p.response_time, params.response_time))
    if params.command == VELOCITY:
        return nearest_allowed(planes, kept, add_scaled(ego, nominal, params.dt), params.max_speed)
    thrust = _thrust(params)
    allowed = nearest_allowed(planes, kept, limit(nominal, thrust), thrust)
    return add_scaled(ego, allowed, params.response_time)


class Cbf(CompiledRule):
    """Change the acceleration towards the aim as little as every pair's barrier allows."""

    term = _desired_velocity
    parameters_type = CbfParameters
    metric = "sensing_range", 180
