"""The Vicsek model with the adaptive speed and scattering of Peng et al."""

import math

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from baselines.rules.common.aims import preferred_velocity
from baselines.rules.common.compiled import CompiledRule
from baselines.rules.common.heuristics import agreement, steered
from baselines.rules.common.parameters import REACH, SIZE, SPEED, STEPS, CruiseParameters, tunable
from baselines.rules.common.plain_arrays import evaluate_term, points, vectors
from swarm_env.kernels.jit import Record, inline
from swarm_env.kernels.vectors import (
    FORWARD,
    ZERO,
    Vector,
    add,
    add_scaled,
    clip,
    lengths,
    lesser,
    norm,
    scale,
    unit,
)
from swarm_env.sensors.slots import is_agent, read_ego, read_slot
from swarm_env.support.checked import check
from swarm_env.vehicles.base import TURN_RATE
from swarm_env.world.state import NO_GOAL


class VicsekParameters(CruiseParameters):
    radius: float = tunable(1.0, 0.2, 6, "r: velocities within this distance are summed", REACH)
    repulsion: float = tunable(0.1, 0.1, 1e9, "u; 0 gives the adaptive-speed model", SPEED)
    adaptive_speed: bool = Field(
        True,
        description="Equation (4); without it and repulsion, this is the plain Vicsek model",
    )
    noise: float = Field(0.0, ge=0, le=math.pi, description="η: most that noise turns a heading")
    headway: float = tunable(1.0, 1, 12, "Steps that count as one of the paper's", STEPS, ge=1)
    margin: float = tunable(0.0, 0, 0.3, "Added to 2a", SIZE)
    homing: float = tunable(1.0, 0.03, 100, "Weight of the aim in the sum of velocities")


@inline
def _desired_velocity(
    row: np.ndarray, count: int, params: Record, p: Record, _: np.ndarray
) -> Vector:
    ego = read_ego(row)[0]
    step_time, diameter = params.dt * p.headway, 2 * params.agent_radius + p.margin
    total, push, least_gap = ego, ZERO, np.inf
    for k in range(count):
        z, u, radius = read_slot(row, k)
        if is_agent(row, k) and norm(z) <= p.radius:
            total = add(total, add(ego, u))  # (3)
        gap = norm(z) - radius - params.agent_radius - p.margin
        least_gap = lesser(least_gap, gap)
        # An obstacle or a wall counts as an agent just under its surface.
        closeness = 1 - (gap + diameter) / (2 * params.max_speed * step_time + diameter)
        if closeness > 0:
            push = add_scaled(push, unit(z, ZERO), -p.repulsion * math.exp(-1 / closeness))  # (7)

    speed = params.max_speed
    if params.goal_mode != NO_GOAL or params.has_walls:  # otherwise the aim is the rule's own
        preferred = preferred_velocity(row, count, params, p)
        total, speed = add_scaled(total, preferred, p.homing), norm(preferred)
    else:
        if p.detour + p.unjam > 0:
            total = steered(unit(total, FORWARD), np.inf, row, count, params, p)
        speed *= agreement(row, count, p)
    if params.command == TURN_RATE:
        speed = params.max_speed
    elif p.adaptive_speed:
        speed = clip(least_gap / (2 * step_time), 0.0, speed)  # (4)
    direction = unit(total, FORWARD)
    return scale(unit(add_scaled(push, direction, speed), direction), speed)


class Vicsek(CompiledRule):
    """Fly the way that the neighbours do, no faster than the nearest gap allows."""

    term = _desired_velocity
    parameters_type = VicsekParameters
    metric = "radius", 180

    def reach(self) -> float:
        settings, p = self.settings, self.parameters
        scattering = 2 * settings.max_speed * settings.dt * p.headway + p.margin
        return max(p.radius, scattering + settings.agent_radius)

    def _actions_for(
        self, speeds: np.ndarray, desired: np.ndarray, tops: np.ndarray | None
    ) -> np.ndarray:
        if self.parameters.noise > 0:
            desired = _shaken(desired, self.parameters.noise, self.settings.planar, self.generator)
        return super()._actions_for(speeds, desired, tops)


def _shaken(v: np.ndarray, noise: float, planar: bool, random: np.random.Generator) -> np.ndarray:
    """Add the noise of (2): turn each velocity by an angle in [−η, η], about an axis across it."""
    angle = random.uniform(-noise, noise, (len(v), 1))
    across = np.cross([0, 0, 1] if planar else random.normal(size=v.shape), v)
    across *= (lengths(v) / np.maximum(lengths(across), 1e-300))[:, None]
    return v * np.cos(angle) + across * np.sin(angle)


def next_velocity(
    positions: ArrayLike,
    velocities: ArrayLike,
    box: float | None = None,
    radius: float = 1.0,
    max_speed: float = 0.03,
    agent_radius: float = 0.01,
    repulsion: float = 0.0,
    *,
    adaptive_speed: bool = True,
    noise: float = 0.0,
    seed: int | np.random.Generator | None = None,
) -> np.ndarray:
    """Compute one update of the paper's model, whose unit of time is a step.

    Args:
        positions: In world units, (N, 2) or (N, 3).
        velocities: In world units a step, of the same shape.
        box: The side of a periodic box, if there is one.
        radius: r: velocities within this distance are summed.
        max_speed: In world units a step.
        agent_radius: a.
        repulsion: u; 0 gives the adaptive-speed model.
        adaptive_speed: Slow down before a short gap. Without this and repulsion, it is the
            plain Vicsek model.
        noise: η: the most that noise turns a heading, in radians.
        seed: Of the noise.

    Returns:
        Each agent's next velocity, in the shape of `positions`.
    """
    x = points("positions", positions)
    v = vectors("velocities", velocities, *x.shape)
    config = {"radius": radius, "repulsion": repulsion, "adaptive_speed": adaptive_speed}
    parameters = check(VicsekParameters, {**config, "noise": noise})
    space = {} if box is None else {"size": box, "boundary": "periodic"}
    vehicle = {"dt": 1.0, "max_speed": max_speed, "agent_radius": agent_radius}
    steps = evaluate_term(_desired_velocity, parameters, x, v, np.inf, **vehicle, **space)
    if noise > 0:
        steps = _shaken(steps, noise, x.shape[1] == 2, np.random.default_rng(seed))
    return steps[:, : x.shape[1]]
