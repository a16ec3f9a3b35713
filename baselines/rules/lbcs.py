"""The Lyapunov-based control scheme of Sharma, Vanualailai and Raj.

V = Σ R_i A_i, where R_i is half the squared distance to the centroid and
A_i = γ_i + Σ β_ij / Q_ij + Σ ω_ik / W_ik.
"""

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from baselines.rules.common.aims import way_to_go, way_without_goal
from baselines.rules.common.compiled import CompiledRule
from baselines.rules.common.parameters import RATE, REACH, SIZE, STEPS, TIME, Parameters, tunable
from baselines.rules.common.plain_arrays import numbers
from swarm_env.kernels.jit import Record, helper, inline, kernel
from swarm_env.kernels.vectors import (
    ZERO,
    Vector,
    add,
    add_scaled,
    dot,
    greater,
    lesser,
    limit,
    load,
    norm,
    scale,
    store,
    sub,
)
from swarm_env.sensors.slots import is_agent, read_slot
from swarm_env.world.state import CENTROID, NO_GOAL

_FRACTION_OF_GAP = 0.45  # two agents that both take their share still do not touch
# In radii squared. V has no value inside a body; a policy pushes out as hard as it can.
_MIN_BARRIER = 16e-9


class LbcsParameters(Parameters):
    gamma: float = tunable(0.75, 0.1, 30, "γ: pull to the centroid")
    beta: float = tunable(1.25, 0.003, 100, "β, in units of the agent's radius squared")
    omega: float = tunable(0.005, 0.003, 100, "ω, in units of the agent's radius squared")
    mu: float = tunable(0.75, 0.1, 30, "μ: speed for each unit of gradient", RATE)
    exact: bool = Field(False, description="The true gradient of V, not the printed one")
    headway: float = tunable(1.0, 1, 12, "Steps over which a gap may be closed", STEPS, ge=1)
    margin: float = tunable(0.0, 0, 0.3, "Added to the sum of two radii", SIZE)
    leash: float = tunable(
        0.0, 0.2, 16, "A goal counts as no farther than this; 0 is off", REACH, "goal"
    )
    lookahead: float = tunable(
        1.0, 0.1, 5, "With no goal, it chases a point so far ahead", TIME, "no goal"
    )

    def settling(self, response_time: float) -> dict[str, float]:
        # The longer leash keeps the pull of a far goal.
        slower = max(1.0, response_time * self.mu * self.gamma)
        return {"gamma": self.gamma / slower, "leash": self.leash * slower}


@inline
def _barrier(z: Vector, radii: float) -> float:
    """Q or W."""
    return (dot(z, z) - radii * radii) / 2


@inline
def _agent_term(
    e: Vector, z: Vector, q: float, beta: float, its_beta: float, exact: bool
) -> Vector:
    """What a neighbour at offset z adds to ∂V/∂x of an agent at offset e from the centroid."""
    mine, its = beta * dot(e, e) / 2, its_beta * dot(add(e, z), add(e, z)) / 2
    return add_scaled(scale(e, beta / q), z, (mine + its if exact else 2 * mine) / (q * q))


@inline
def _obstacle_term(e: Vector, z: Vector, w: float, omega: float, exact: bool) -> Vector:
    return add_scaled(scale(e, omega / w if exact else 0.0), z, omega * dot(e, e) / 2 / (w * w))


@inline
def _seen_barrier(z: Vector, radius: float, params: Record, p: Record) -> float:
    return greater(
        _barrier(z, radius + params.agent_radius + p.margin),
        _MIN_BARRIER * params.agent_radius**2,
    )


@helper
def _centroid_term(row: np.ndarray, count: int, params: Record, p: Record, e: Vector) -> Vector:
    """The mean of A_j e_j, which the printed law drops, over this agent and those it sees."""
    total, agents = ZERO, 0
    for j in range(-1, count):
        if j >= 0 and not is_agent(row, j):
            continue
        place = read_slot(row, j)[0] if j >= 0 else ZERO
        weight = p.beta / _seen_barrier(place, params.agent_radius, params, p) if j >= 0 else 0.0
        for k in range(count):
            z, _, radius = read_slot(row, k)
            strength = (p.beta if is_agent(row, k) else p.omega) * (k != j)
            weight += strength / _seen_barrier(sub(z, place), radius, params, p)
        total = add_scaled(total, add(e, place), p.gamma + weight * params.agent_radius**2)
        agents += 1
    return scale(total, 1 / agents)


@inline
def _desired_velocity(
    row: np.ndarray, count: int, params: Record, p: Record, _: np.ndarray
) -> Vector:
    if params.goal_mode == NO_GOAL:
        e = scale(way_without_goal(row, count, params, p), -params.max_speed * p.lookahead)
    else:
        e = scale(way_to_go(row, count, params, p), -1.0)
        e = limit(e, p.leash) if p.leash > 0 else e
    beta, omega = p.beta * params.agent_radius**2, p.omega * params.agent_radius**2
    shared_goal = p.exact > 0 and params.goal_mode == CENTROID
    grad = scale(e, p.gamma)
    for k in range(count):
        z, _u, radius = read_slot(row, k)
        barrier = _seen_barrier(z, radius, params, p)
        if is_agent(row, k):
            grad = add(grad, _agent_term(e, z, barrier, beta, beta, shared_goal))
        else:
            grad = add(grad, _obstacle_term(e, z, barrier, omega, p.exact > 0))
    if shared_goal:
        grad = sub(grad, _centroid_term(row, count, params, p, e))
    return _within_gaps(limit(scale(grad, -p.mu), params.max_speed), row, count, params, p)


@inline
def _within_gaps(
    velocity: Vector, row: np.ndarray, count: int, params: Record, p: Record
) -> Vector:
    """The velocity, slowed so that a step closes only a fraction of each gap: the flow is stiff."""
    allowed = 1.0
    for k in range(count):
        z, _, radius = read_slot(row, k)
        closing = dot(velocity, z) * params.dt * p.headway
        if closing > 0:
            gap = greater(norm(z) - radius - params.agent_radius - p.margin, 0.0)
            allowed = lesser(allowed, _FRACTION_OF_GAP * gap * norm(z) / closing)
    return scale(velocity, allowed)


class Lbcs(CompiledRule):
    """Descend a potential that pulls to the centroid and is infinite at contact."""

    term = _desired_velocity
    parameters_type = LbcsParameters


@kernel
def _gradient(
    x: np.ndarray,  # agents, then obstacles
    radii: np.ndarray,
    gamma: np.ndarray,
    weights: np.ndarray,  # (agents, agents + obstacles): β, then ω
    exact: bool,
    out: np.ndarray,
) -> None:
    n_agents, centroid, mean_pull = len(gamma), ZERO, ZERO
    for i in range(n_agents):
        centroid = add_scaled(centroid, load(x[i]), 1 / n_agents)
    for i in range(n_agents):
        e = sub(load(x[i]), centroid)
        grad, a = scale(e, gamma[i]), gamma[i]
        for j in range(len(x)):
            if j == i:
                continue
            z = sub(load(x[j]), load(x[i]))
            barrier = _barrier(z, radii[i] + radii[j])
            a += weights[i, j] / barrier
            if j < n_agents:
                grad = add(grad, _agent_term(e, z, barrier, weights[i, j], weights[j, i], exact))
            else:
                grad = add(grad, _obstacle_term(e, z, barrier, weights[i, j], exact))
        store(out[i], grad)
        mean_pull = add_scaled(mean_pull, e, a / n_agents)
    for i in range(n_agents * exact):
        store(out[i], sub(load(out[i]), mean_pull))


def gradient(
    positions: ArrayLike,
    radii: ArrayLike,
    obstacle_centres: ArrayLike = (),
    obstacle_radii: ArrayLike = (),
    gamma: ArrayLike = 0.75,
    beta: ArrayLike = 125.0,
    omega: ArrayLike = 0.5,
    exact: bool = False,
) -> np.ndarray:
    """Compute the gradient of the paper's Lyapunov function V.

    Args:
        positions: In world units, (N, 3).
        radii: Of the agents: one number, or (N,).
        obstacle_centres: Of spheres, (M, 3).
        obstacle_radii: One number, or (M,).
        gamma: γ, the pull to the centroid: one number, or (N,).
        beta: β, the weight of each pair of agents: one number, or (N, N).
        omega: ω, the weight of each agent and obstacle: one number, or (N, M). Here and in
            `beta`, an axis may have length 1; N values on a single axis are refused as ambiguous.
        exact: The true gradient, in place of the one that the paper prints.

    Returns:
        ∂V/∂x of each agent, (N, 3).
    """
    x = numbers("positions", positions, None, 3)
    centres = numbers("obstacle_centres", obstacle_centres, None, 3)
    n, m = len(x), len(centres)
    sizes = numbers("radii", radii, n), numbers("obstacle_radii", obstacle_radii, m)
    weights = np.hstack([numbers("beta", beta, n, n), numbers("omega", omega, n, m)])
    out = np.empty((n, 3))
    bodies = np.vstack([x, centres]), np.hstack(sizes)
    _gradient(*bodies, numbers("gamma", gamma, n), weights, bool(exact), out)
    return out
