"""Learning by differentiable simulation, after DiffPhysDrone (Zhang et al., 2025).

1. Roll out the policy, with noise on its actions.
2. Each step costs an agent its distance to the goal, and a barrier for everything near it, seen
   or not. Only the gradients of that cost are kept.
3. Backpropagate through time and through the vehicle, to each action. Observations and body
   frames are held fixed, so the gradients cannot explode.
4. Fit the network to its own actions, each moved one step down its gradient. There is no critic.
5. Raise the barrier while more agents touch something than come late, and else lower it.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from baselines.learned.compiled import CompiledNetwork
from baselines.learned.conditioning import Conditioning, bodies_of, conditioning_of
from baselines.learned.network import Network, Units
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
    to_body,
    to_world,
    unit,
)
from swarm_env.sensors.layout import GOAL_DIRECTION, GOAL_DISTANCE
from swarm_env.shapes import surface
from swarm_env.vehicles import vehicle_of
from swarm_env.vehicles.base import TURN_RATE, usable
from swarm_env.world.space import WALLS, offset, squashed, wall_from
from swarm_env.world.state import WAYPOINTS
from swarm_env.world.tree import closest_along, next_near
from training.gradient.numpy_network import Inputs, Layers, Pass, inputs_of
from training.gradient.soap import Soap

LONGEST_ROLLOUT = 250  # steps; a longer episode goes on in the next rollout
_FIRST_WEIGHT, _MOST_WEIGHT = 5.0, 1000.0  # of the barrier, where the goal pulls with 1
_TOLERATED = 0.0005  # share of agents that may touch something before the barrier rises
_MARGIN, _TAIL = 2.0, 7.0  # in blurs: the barrier's middle, and how far it is felt beyond that
_HASTE = 0.2  # the middle moves out by this share of a step's relative motion
_EFFORT = 0.02  # the cost of an action's square; without it the network saturates and learns slowly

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


class Rollout(NamedTuple):
    """Each part has the axes (steps, agents of all worlds, ...)."""

    observations: np.ndarray
    bodies: np.ndarray
    means: np.ndarray  # the network's actions, before the noise
    steps: np.ndarray


class Batch(NamedTuple):
    inputs: Inputs
    wanted: np.ndarray  # (samples, 3)
    weights: np.ndarray  # (samples, 3); 0 for a part of the action that does nothing


# 1. Roll out


class Scenario:
    """One kind of scene, with its own barrier. `draw` gives freshly reset worlds."""

    def __init__(self, draw: Callable[[np.random.Generator], BatchEnv]) -> None:
        self._draw = draw
        self._env: BatchEnv | None = None
        self.weight = _FIRST_WEIGHT
        self.failures = 1.0  # the recent share of agents that failed
        self.gradient_size = 0.0  # the recent root mean square

    def roll_out(
        self,
        forward: CompiledNetwork,
        noise: float,
        generator: np.random.Generator,
        on_step: Callable[[np.ndarray], object] = lambda observations: None,
    ) -> tuple[BatchEnv, Rollout, Cost]:
        env = self._env = self._env or self._draw(generator)
        settings, arrays, shape = env.settings, env.arrays, env.arrays.agents.shape
        conditioning, cost = conditioning_of(settings, env.task.goal), cost_for(env, self.weight)
        size = min(settings.max_cycles - int(env.steps[0]), LONGEST_ROLLOUT), math.prod(shape)
        seen = np.empty((*size, env.observation_layout.size), np.float32)
        bodies, means = np.empty((2, *size, 3), np.float32)
        steps, arrivals = np.empty((size[0], *shape), STEP), arrays.agents["arrivals"].copy()
        noise *= 0.5 if conditioning.sets_velocity else conditioning.gain  # no inertia smooths it
        exploration = generator.standard_normal((*size, 3), np.float32) * noise

        observations, settled, network = env.look(), 0, _network(env)
        for t in range(size[0]):
            on_step(observations)
            seen[t] = observations.reshape(seen[t].shape)
            bodies[t] = own = bodies_of(env, seen[t], lambda _: slice(None))
            means[t] = forward(network, seen[t], own)
            step, actions = steps[t], (means[t] + exploration[t]).reshape(*shape, 3)
            step["heading"], step["velocity"], step["action"] = (
                env.headings,
                env.velocities,
                actions,
            )
            before, (observations, *_, info) = observations, env.step(actions)
            note_pulls(arrays.params, arrays.agents, before, observations, arrivals, cost, step)
            note_barriers(arrays.params, arrays.bodies, arrays.trees, cost, step)
            settled = (settled + 1) * (env.task.goal == "fixed" and bool(info["achieved"].all()))
            if settled > 2 * cost.horizon:
                break
        if settled > 2 * cost.horizon or env.steps[0] == settings.max_cycles:
            self._adapt(env.touched.mean(), (~env.touched & ~info["achieved"]).mean())
            self._env = None
        flown = seen, bodies, means, steps.reshape(size)
        return env, Rollout(*(each[: t + 1] for each in flown)), cost

    # 5. Adapt the barrier

    def _adapt(self, touched: float, late: float) -> None:
        self.failures += 0.1 * (touched + late - self.failures)
        excess = (touched - late - _TOLERATED) / (self.failures + _TOLERATED)
        raised = self.weight * math.exp(0.15 * min(max(excess, -1), 2))
        self.weight = min(max(raised, _FIRST_WEIGHT), _MOST_WEIGHT)


def _network(env: BatchEnv) -> Network:
    layout, conditioning = env.observation_layout, conditioning_of(env.settings, env.task.goal)
    return Network(layout, Units.of(env.settings), tuple(layout.further), conditioning)


# 2. The gradients of each step's cost


def cost_for(env: BatchEnv, weight: float) -> Cost:
    """The barrier is blurred by how well an agent can see and steer, and by its own weight."""
    s, conditioning = env.settings, conditioning_of(env.settings, env.task.goal)
    radius, top = float(env.agent_radii.mean()), float(env.max_speeds.mean())
    to_stop = top * conditioning.inverse_thrust
    radii_a_second = top / math.sqrt(max(1, top * to_stop / (4 * radius))) / radius
    lateness = s.delay + conditioning.lag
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
    cost: Cost,
    steps: np.ndarray,
) -> None:
    """The goal as observed, so that routes are followed. Its pull fades inside its rim."""
    params = all_params[0]
    inset = lesser(0.4 * params.goal_radius, 2 * params.agent_radius)  # where half of it is left
    for w in range(len(agents)):
        for i in range(agents.shape[1]):
            agent, row, step = agents[w, i], observations[w, i], steps[w, i]
            aim = to_world(body_frame(load(agent.heading)), load_at(row, GOAL_DIRECTION))
            pull = 1 / (
                1 + math.exp(((params.goal_radius - row[GOAL_DISTANCE]) / inset - 1) / 0.375)
            )
            gradient = scale(aim, -pull)
            if params.goal_mode == WAYPOINTS and agent.arrivals > arrivals[w, i]:
                # To reach one waypoint sooner is to be ahead on the way to the next.
                aim = to_world(
                    body_frame(load(step.heading)), load_at(before[w, i], GOAL_DIRECTION)
                )
                gradient = add_scaled(gradient, aim, -cost.horizon / 2)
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
    reach = (_MARGIN + _TAIL) * (cost.blur + cost.smear) * params.agent_radius
    reach += (1 + _HASTE) * params.contact_reach
    for w in range(len(bodies)):
        for i in range(params.n_agents):
            _against_bodies(params, bodies[w], i, reach, cost, steps[w])
            if params.has_walls:
                _against_walls(params, bodies[w, i], cost, steps[w, i])
            if trees is not None:
                _against_shapes(params, of_world(trees, w), bodies[w, i], reach, cost, steps[w, i])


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
    params: Record, bodies: np.ndarray, i: int, reach: float, cost: Cost, steps: np.ndarray
) -> None:
    """Each pair once; both of its agents feel it."""
    mine, position = bodies[i], load(bodies[i].position)
    for j in range(i + 1, len(bodies)):
        other, is_agent = bodies[j], j < params.n_agents
        z, aspect = offset(params, position, load(other.position)), params.agent_aspect
        if dot(z, z) > ((reach + other.radius) * aspect) ** 2:
            continue
        u, aspect = sub(load(other.velocity), load(mine.velocity)), aspect if is_agent else 1.0
        z, rate = squashed(z, aspect), squashed(u, aspect)
        ago = clip(dot(z, rate) / greater(dot(rate, rate), TINY * TINY), 0.0, params.dt)
        closest, radii = add_scaled(z, rate, -ago), mine.radius + other.radius
        towards = squashed(unit(closest, ZERO), aspect)
        radius = radii / 2 if is_agent else mine.radius
        gradients = _barrier(params, cost, radius, norm(closest) - radii, towards, ago, u)
        _add(steps[i], gradients, 1.0)
        if is_agent:
            _add(steps[j], gradients, -1.0)


@helper
def _against_walls(params: Record, mine: Record, cost: Cost, step: Record) -> None:
    u = scale(load(mine.velocity), -1.0)
    for wall in range(WALLS):
        towards, distance = wall_from(params, load(mine.position), wall)
        _add(
            step, _barrier(params, cost, mine.radius, distance - mine.radius, towards, 0.0, u), 1.0
        )


@helper
def _against_shapes(
    params: Record, tree: np.ndarray, mine: Record, reach: float, cost: Cost, step: Record
) -> None:
    position, u = load(mine.position), scale(load(mine.velocity), -1.0)
    at = next_near(params, tree, 0, position, reach)
    while at < len(tree):
        p = offset(params, load(tree[at].centre), position)
        ago = closest_along(tree[at], p, scale(u, params.dt)) * params.dt
        distance, normal = surface(tree[at], add_scaled(p, u, ago))
        gap, towards = distance - mine.radius, scale(normal, -1.0)
        _add(step, _barrier(params, cost, mine.radius, gap, towards, ago, u), 1.0)
        at = next_near(params, tree, at + 1, position, reach)


# 3. Backpropagation through time


@kernel
def backpropagate(
    all_params: np.ndarray,
    tops: np.ndarray,
    jacobians: np.ndarray,
    discount: float,
    steps: np.ndarray,
    gradients: np.ndarray,
) -> None:
    """Write the gradient of all costs to come by each action. A drone's push follows with a lag."""
    params = all_params[0]
    follows = params.dt / (params.lag + 1.5 * params.dt) if params.lag > 0 else 1.0
    for i in range(steps.shape[1]):
        kept, push = jacobians[i, 0], jacobians[i, 1]  # v ← cap(kept · v + push · action)
        by_position = by_velocity = by_push = ZERO
        for t in range(len(steps) - 1, -1, -1):
            step = steps[t, i]
            frame = body_frame(load(step.heading))
            by_position = add_scaled(load(step.by_position), by_position, discount)
            by_velocity = add_scaled(load(step.by_velocity), by_velocity, discount * kept)
            by_velocity = add_scaled(by_velocity, by_position, params.dt)
            pushed = scale(to_world(frame, usable(params, load(step.action))), push)
            uncapped = add_scaled(pushed, load(step.velocity), kept)
            if params.command == TURN_RATE or (kept > 0 and norm(uncapped) > tops[i]):
                along = unit(uncapped, ZERO)
                sideways = add_scaled(by_velocity, along, -dot(by_velocity, along))
                by_velocity = scale(sideways, tops[i] / greater(norm(uncapped), tops[i]))
            by_push = add_scaled(by_velocity, by_push, discount * (1 - follows))
            store(gradients[t, i], scale(to_body(frame, by_push), follows * push))


def gradients_of(env: BatchEnv, rollout: Rollout, cost: Cost) -> np.ndarray:
    """By each action, in units in which a lone agent's pull to its goal is about 1."""
    params, tops = env.arrays.params, env.max_speeds.ravel()
    gradients = np.empty(rollout.means.shape, np.float32)
    jacobians = np.stack(
        np.broadcast_arrays(*vehicle_of(env.settings).jacobian(tops), tops)[:2], axis=1
    )
    backpropagate(params, tops, jacobians, 1 - 1 / cost.horizon, rollout.steps, gradients)
    kept, push = jacobians.mean(axis=0)
    return gradients / np.float32(push * env.settings.dt * cost.horizon ** (2 if kept else 1))


# 4. Fit the network


def batch_from(
    scenario: Scenario,
    flown: tuple[BatchEnv, Rollout, Cost],
    most: int,
    generator: np.random.Generator,
) -> Batch:
    """Up to `most` samples, by importance sampling in favour of steep gradients."""
    env, rollout, cost = flown
    conditioning = conditioning_of(env.settings, env.task.goal)
    # The last steps have no future.
    count = max(1, len(rollout.steps) - int(min(cost.horizon, len(rollout.steps) / 4)))
    means = rollout.means[:count].reshape(-1, 3) / conditioning.gain
    gradients = gradients_of(env, rollout, cost)[:count].reshape(-1, 3) + _EFFORT * means
    sizes = np.sqrt(np.square(gradients) @ _used_axes(conditioning)) + 1e-9
    size = math.sqrt(np.mean(sizes**2))
    rate = 0.1 if scenario.gradient_size else 1
    scenario.gradient_size += (size - scenario.gradient_size) * rate

    share = min(0.5, most / len(sizes))
    chances = np.minimum(1, share * (0.25 + 0.75 * sizes / sizes.mean()))
    kept = generator.permutation(np.flatnonzero(generator.random(len(sizes)) < chances))
    steps = gradients[kept] / np.maximum(scenario.gradient_size, sizes[kept] / 30)[:, None]
    return as_batch(env, rollout, kept, means[kept] - steps, share / chances[kept, None])


def as_batch(
    env: BatchEnv, rollout: Rollout, kept: np.ndarray, wanted: np.ndarray, weights: Any
) -> Batch:
    conditioning = conditioning_of(env.settings, env.task.goal)
    rows, bodies = (each.reshape(-1, each.shape[-1])[kept] for each in rollout[:2])
    inputs = inputs_of(_network(env), rows, bodies)
    used = np.broadcast_to(_used_axes(conditioning), wanted.shape)
    return Batch(inputs, wanted * used, (weights * used).astype(np.float32))


def _used_axes(conditioning: Conditioning) -> np.ndarray:
    return np.array([1 - conditioning.sets_heading, 1, 1 - conditioning.planar], np.float32)


def loss_gradients(layers: Layers, batch: Batch) -> Layers:
    """Of the mean of ½ weights · (action − wanted)², and of a trace of the output's square."""
    done = Pass(layers, batch.inputs)
    output = done.output * (batch.weights > 0)
    shrink = 1 / np.sqrt(1 + (output * output).sum(axis=1, keepdims=True))
    action = output * shrink
    error = action - batch.wanted
    by_output = (error - action * (action * error).sum(axis=1, keepdims=True)) * shrink
    return done.backward((by_output + 3e-4 * output) * batch.weights / len(output))


def fit(
    layers: Layers,
    optimisers: Sequence[Soap],
    batches: Sequence[Batch],
    size: int,
    rate: float,
    decay: float = 0.0,
) -> None:
    """One pass, in minibatches that each have a part of every batch."""
    count = max(1, sum(len(batch.wanted) for batch in batches) // size)
    for parts in zip(*(_cut(batch, count) for batch in batches), strict=True):
        inputs, wanted, weights = zip(*parts, strict=True)
        joined = Batch(Inputs.joined(inputs), np.concatenate(wanted), np.concatenate(weights))
        gradients = loss_gradients(layers, joined) if len(joined.wanted) else []
        for layer, optimiser, gradient in zip(layers, optimisers, gradients, strict=False):
            layer -= rate * optimiser.direction(gradient)
            layer *= 1 - rate * decay


def _cut(batch: Batch, count: int) -> list[Batch]:
    ends = np.arange(1, count) * len(batch.wanted) // count
    parts = batch.inputs.parts(ends), np.split(batch.wanted, ends), np.split(batch.weights, ends)
    return list(map(Batch, *parts))
