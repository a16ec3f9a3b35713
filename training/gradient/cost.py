"""The gradients of what one step costs an agent: its distance to the goal, and a barrier."""

import math
from typing import NamedTuple

import numpy as np

from baselines.learned.conditioning import conditioning_of
from baselines.rules.common.heuristics import steered
from swarm_env.batch import BatchEnv
from swarm_env.kernels.jit import Record, helper, inline, kernel, of_world
from swarm_env.kernels.vectors import (
    TINY,
    ZERO,
    Vector,
    add_scaled,
    body_frame,
    clip,
    dot,
    greater,
    lesser,
    load,
    load_at,
    norm,
    scale,
    store,
    sub,
    to_world,
    unit,
)
from swarm_env.sensors.fields import GOAL_DIRECTION, GOAL_DISTANCE
from swarm_env.sensors.slots import count_slots
from swarm_env.shapes import surface
from swarm_env.vehicles import vehicle_of
from swarm_env.world.space import WALLS, offset, squashed, wall_from
from swarm_env.world.state import WAYPOINTS
from swarm_env.world.tree import closest_along, next_near

_MARGIN, _TAIL = 2.0, 7.0  # in blurs: the barrier's middle, and how far it is felt beyond that
_HASTE = 0.2  # the middle moves out by this share of a step's relative motion
# One step of one agent: how it began, and the gradients of its cost by how it ended.
STEP = np.dtype(
    [(name, float, 3) for name in ("heading", "velocity", "action", "by_position", "by_velocity")]
)


class Cost(NamedTuple):
    weight: float  # the barrier's greatest slope
    blur: float  # the width of its edge, in radii, between things at rest
    smear: float  # what that grows by, up to a relative speed of `brisk`
    brisk: float
    horizon: float  # the steps in which a cost to come fades


def cost_for(env: BatchEnv, weight: float) -> Cost:
    """The cost for a world. Its barrier is blurred by how well an agent can see and steer."""
    s, conditioning = env.settings, conditioning_of(env.settings, env.task.goal)
    radius, top = float(env.agent_radii.mean()), float(env.max_speeds.mean())
    to_stop = top * conditioning.inverse_thrust
    radii_a_second = top / math.sqrt(max(1, top * to_stop / (4 * radius))) / radius
    lateness = s.delay + vehicle_of(s).lag
    doubt = 0.5 + (0.6 * s.dt + 0.3 * lateness) * radii_a_second + 20 * s.position_noise
    seconds = max(6.5 / radii_a_second + lateness, 1.2 * to_stop, 3 * s.dt)
    blur, widening = 0.025 * doubt, max(1, weight / 100) ** 0.7
    return Cost(weight, blur, blur * (widening - 1), radii_a_second * radius / 2, seconds / s.dt)


@kernel
def note_pulls(
    all_params: np.ndarray,
    agents: np.ndarray,
    before: np.ndarray,  # the observations with which the step began
    observations: np.ndarray,
    arrivals: np.ndarray,
    heuristics: np.ndarray,  # a rule's parameters
    cost: Cost,
    steps: np.ndarray,
) -> None:
    """The goal as observed, so that routes are followed. Its pull fades inside its rim.

    No gradient leads out of a deadlock, so the pull may turn aside as a rule's aim does.
    """
    params = all_params[0]
    inset = lesser(0.4 * params.goal_radius, 2 * params.agent_radius)  # where half of it is left
    for w in range(len(agents)):
        for i in range(agents.shape[1]):
            agent, row, step = agents[w, i], observations[w, i], steps[w, i]
            target, distance = load_at(row, GOAL_DIRECTION), np.float64(row[GOAL_DISTANCE])
            target = steered(
                target, distance, row, count_slots(row, params.n_slots), params, heuristics[0]
            )
            target = to_world(body_frame(load(agent.heading)), target)
            pull = 1 / (
                1 + math.exp(((params.goal_radius - row[GOAL_DISTANCE]) / inset - 1) / 0.375)
            )
            gradient = scale(target, -pull)
            if params.goal_mode == WAYPOINTS and agent.arrivals > arrivals[w, i]:
                # To reach one waypoint sooner is to be ahead on the way to the next.
                target = to_world(
                    body_frame(load(step.heading)), load_at(before[w, i], GOAL_DIRECTION)
                )
                gradient = add_scaled(gradient, target, -cost.horizon / 2)
            arrivals[w, i] = agent.arrivals
            store(step.by_position, gradient)
            store(step.by_velocity, ZERO)


@kernel
def note_barriers(
    all_params: np.ndarray,
    bodies: np.ndarray,
    trees: np.ndarray | None,
    cost: Cost,
    steps: np.ndarray,
) -> None:
    params = all_params[0]
    cutoff = (_MARGIN + _TAIL) * (cost.blur + cost.smear) * params.agent_radius
    cutoff += (1 + _HASTE) * params.contact_cutoff
    for w in range(len(bodies)):
        for i in range(params.n_agents):
            _against_bodies(params, bodies[w], i, cutoff, cost, steps[w])
            if params.has_walls:
                _against_walls(params, bodies[w, i], cost, steps[w, i])
            if trees is not None:
                _against_shapes(params, of_world(trees, w), bodies[w, i], cutoff, cost, steps[w, i])


@inline
def _barrier(
    params: Record, cost: Cost, radius: float, gap: float, towards: Vector, ago: float, u: Vector
) -> tuple[Vector, Vector]:
    """The gradients of weight · blur · softplus(depth), for a gap that was least a time `ago`."""
    blur = (cost.blur + cost.smear * lesser(norm(u) / cost.brisk, 1.0)) * radius
    depth = _MARGIN + (_HASTE * params.dt * norm(u) - gap) / blur
    if depth < -_TAIL:
        return ZERO, ZERO
    gradient = cost.weight / (1 + math.exp(-depth))
    by_velocity = add_scaled(scale(towards, ago), unit(u, ZERO), _HASTE * params.dt)
    return scale(towards, gradient), scale(by_velocity, -gradient)


@inline
def _add(step: Record, gradients: tuple[Vector, Vector], sign: float) -> None:
    store(step.by_position, add_scaled(load(step.by_position), gradients[0], sign))
    store(step.by_velocity, add_scaled(load(step.by_velocity), gradients[1], sign))


@helper
def _against_bodies(
    params: Record, bodies: np.ndarray, i: int, cutoff: float, cost: Cost, steps: np.ndarray
) -> None:
    """Add the barriers between agent i and later bodies. Both agents of a pair feel one."""
    ego, position = bodies[i], load(bodies[i].position)
    for j in range(i + 1, len(bodies)):
        other, is_agent = bodies[j], j < params.n_agents
        z, aspect = offset(params, position, load(other.position)), params.agent_aspect
        if dot(z, z) > ((cutoff + other.radius) * aspect) ** 2:
            continue
        u, aspect = sub(load(other.velocity), load(ego.velocity)), aspect if is_agent else 1.0
        z, rate = squashed(z, aspect), squashed(u, aspect)
        ago = clip(dot(z, rate) / greater(dot(rate, rate), TINY * TINY), 0.0, params.dt)
        closest, radii = add_scaled(z, rate, -ago), ego.radius + other.radius
        towards = squashed(unit(closest, ZERO), aspect)
        radius = radii / 2 if is_agent else ego.radius
        gradients = _barrier(params, cost, radius, norm(closest) - radii, towards, ago, u)
        _add(steps[i], gradients, 1.0)
        if is_agent:
            _add(steps[j], gradients, -1.0)


@helper
def _against_walls(params: Record, ego: Record, cost: Cost, step: Record) -> None:
    u = scale(load(ego.velocity), -1.0)
    for wall in range(WALLS):
        towards, distance = wall_from(params, load(ego.position), wall)
        _add(step, _barrier(params, cost, ego.radius, distance - ego.radius, towards, 0.0, u), 1.0)


@helper
def _against_shapes(
    params: Record, tree: np.ndarray, ego: Record, cutoff: float, cost: Cost, step: Record
) -> None:
    position, u = load(ego.position), scale(load(ego.velocity), -1.0)
    at = next_near(params, tree, 0, position, cutoff)
    while at < len(tree):
        p = offset(params, load(tree[at].centre), position)
        ago = closest_along(tree[at], p, scale(u, params.dt)) * params.dt
        distance, normal = surface(tree[at], add_scaled(p, u, ago))
        gap, towards = distance - ego.radius, scale(normal, -1.0)
        _add(step, _barrier(params, cost, ego.radius, gap, towards, ago, u), 1.0)
        at = next_near(params, tree, at + 1, position, cutoff)
