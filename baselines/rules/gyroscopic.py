"""The gyroscopic vision rule of Parzani and Filbet (J. Stat. Phys. 168, 2017)."""

import math
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from baselines.rules.common.aims import way_to_go, way_without_goal
from baselines.rules.common.compiled import CompiledRule
from baselines.rules.common.parameters import RATE, REACH, SIZE, TIME, Parameters, Scales, tunable
from baselines.rules.common.plain_arrays import evaluate_term, numbers, vectors
from swarm_env.kernels.jit import Record, inline
from swarm_env.kernels.vectors import (
    TINY,
    UP,
    ZERO,
    Vector,
    add,
    add_scaled,
    cross,
    dot,
    greater,
    lesser,
    limit,
    norm,
    rotate,
    scale,
    unit,
)
from swarm_env.sensors.slots import is_agent, read_ego, read_slot, time_to_closest
from swarm_env.support.checked import check
from swarm_env.world.state import NO_GOAL

_BY_POPULATION = 0
_HEAD_ON = 1e-9  # the sine of the angle between z and u below which it is only rounding
_JOURNAL_NUDGE = 1e-6


class GyroscopicParameters(Parameters):
    safety_radius: float = tunable(1.0, 0.3, 3, "R: a pass nearer than this is a threat", SIZE)
    kappa: float = Field(-0.5, ge=-1, le=1, description="κ: cosine of the rule's own half-angle")
    normalise: Literal["population", "threats"] = Field(
        "population",
        description="Divide by N (the journal) or by the number of threats (the preprint)",
        json_schema_extra={"search": ["population", "threats"]},
    )
    gain: float = tunable(1.0, 0.01, 30, "Multiplies the 8π of agents", RATE)
    obstacle_gain: float = tunable(
        1.0, 0.003, 10, "Multiplies the 16π of obstacles and walls", RATE
    )
    attraction: float = tunable(
        0.25, 0.25, 100, "Strength of the goal's potential", Scales(speed=1, time=-1)
    )
    softness: float = tunable(
        1.0, 0, 3, "s in sqrt(s² + distance²); 0 is the plain distance", REACH, "goal"
    )
    friction: float = tunable(0.25, 0.1, 15, "σ", RATE)
    time_unit: float = tunable(1.0, 0.05, 10, "The unit of τ in e^(−τ)", TIME, ge=1e-12)

    def settling(self, response_time: float) -> dict[str, float]:
        # Only friction brakes, so it needs longer than other rules. More friction would weaken
        # the turns, so a softer pull does most of the slowing.
        approach_time = self.softness * self.friction / self.attraction
        slower = max(1.0, 2.5 * response_time / approach_time)
        return {"softness": self.softness * slower**0.85, "friction": self.friction * slower**0.15}


@inline
def _cos_alpha(z: Vector) -> float:
    length = math.sqrt(z[0] * z[0] + z[2] * z[2])
    return z[0] / length if length > 0 else 0.0


@inline
def threat(z: Vector, u: Vector, speed: float, yields: bool, p: Record) -> tuple[bool, Vector]:
    """Whether a neighbour is a threat, and then e^(−τ) H unit(z × u), in the body frame."""
    tau, distance = time_to_closest(z, u), norm(z)
    miss = add_scaled(z, u, tau)
    in_cone = speed * z[0] >= p.kappa * distance * speed
    if not (tau > 0 and dot(miss, miss) <= p.safety_radius**2 and in_cone):
        return False, ZERO
    its_velocity = add(u, (speed, 0.0, 0.0))
    sees_me = -dot(z, its_velocity) >= p.kappa * distance * norm(its_velocity)
    strength = math.exp(-tau / p.time_unit) * (1.0 if yields and sees_me else _cos_alpha(z))
    axis = cross(z, u)
    if dot(axis, axis) > _HEAD_ON**2 * dot(z, z) * dot(u, u):
        return True, scale(axis, strength / norm(axis))
    nudge = _JOURNAL_NUDGE if p.normalise == _BY_POPULATION else 1.0
    return True, scale(UP, strength * nudge)


@inline
def _omega(row: np.ndarray, count: int, params: Record, p: Record) -> Vector:
    speed = read_ego(row)[0][0]
    of_agents, of_obstacles, threats = ZERO, ZERO, 0
    for k in range(count):
        z, u, radius = read_slot(row, k)
        if is_agent(row, k):
            is_threat, turn = threat(z, u, speed, True, p)
            of_agents, threats = add(of_agents, turn), threats + is_threat
        else:  # the nearest point of the surface, which never yields
            surface = add_scaled(z, unit(z, ZERO), -radius)
            of_obstacles = add(of_obstacles, threat(surface, u, speed, False, p)[1])
    divisor = params.n_agents if p.normalise == _BY_POPULATION else max(threats, 1)
    of_agents = scale(of_agents, 8 * math.pi * p.gain / divisor)
    return add_scaled(of_agents, of_obstacles, 16 * math.pi * p.obstacle_gain)


@inline
def _force(row: np.ndarray, count: int, params: Record, p: Record, _: np.ndarray) -> Vector:
    return cross(read_ego(row)[0], _omega(row, count, params, p))


@inline
def advance(velocity: Vector, omega: Vector, pull: Vector, friction: float, dt: float) -> Vector:
    """v × Ω as an exact rotation of at most half a turn, then the pull and friction."""
    turned = rotate(velocity, limit(scale(omega, -dt), math.pi))
    return add_scaled(scale(turned, 1 - lesser(friction * dt, 1.0)), pull, dt)


@inline
def pull_of(to_goal: Vector, p: Record) -> Vector:
    """−∇V for V = attraction · sqrt(softness² + distance²)."""
    length = math.sqrt(p.softness**2 + dot(to_goal, to_goal))
    return scale(to_goal, p.attraction / greater(length, TINY))


@inline
def _desired_velocity(
    row: np.ndarray, count: int, params: Record, p: Record, _: np.ndarray
) -> Vector:
    if params.goal_mode == NO_GOAL:
        pull = scale(way_without_goal(row, count, params, p), p.attraction)
    else:
        pull = pull_of(way_to_go(row, count, params, p), p)
    return advance(
        read_ego(row)[0], _omega(row, count, params, p), pull, p.friction, params.response_time
    )


class Gyroscopic(CompiledRule):
    """Turn, at no cost in speed, away from whatever is on a collision course."""

    term = _desired_velocity
    parameters_type = GyroscopicParameters
    _sensors = "", "cues"


def force(
    positions: ArrayLike,
    velocities: ArrayLike,
    safety_radius: float = 1.0,
    kappa: float = -0.5,
    normalise: str = "population",
) -> np.ndarray:
    """Compute the paper's avoidance force v × Ω.

    Args:
        positions: In world units, (N, 3).
        velocities: In world units a second, (N, 3).
        safety_radius: R: a pass nearer than this is a threat.
        kappa: κ: the cosine of the half-angle of the field of view.
        normalise: Divide by N ("population", the journal's) or by the number of "threats".

    Returns:
        Each agent's acceleration, (N, 3).
    """
    x = numbers("positions", positions, None, 3)
    v = vectors("velocities", velocities, len(x), 3)
    config = {"safety_radius": safety_radius, "kappa": kappa, "normalise": normalise}
    return evaluate_term(_force, check(GyroscopicParameters, config), x, v)
