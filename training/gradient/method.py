"""Learning by differentiable simulation, after DiffPhysDrone (Zhang et al., 2025).

1. Roll out the policy, with noise on its actions.
2. Each step costs an agent its distance to the goal, and a barrier for everything near it, seen
   or not. Only the gradients of that cost are kept (`cost.py`).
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
from baselines.rules.common.compiled import as_record
from baselines.rules.common.parameters import Parameters
from swarm_env.batch import BatchEnv
from swarm_env.kernels.jit import kernel
from swarm_env.kernels.vectors import (
    ZERO,
    add_scaled,
    body_frame,
    dot,
    greater,
    load,
    norm,
    scale,
    store,
    to_body,
    to_world,
    unit,
)
from swarm_env.vehicles import vehicle_of
from swarm_env.vehicles.base import TURN_RATE, usable
from training.gradient.cost import STEP, Cost, cost_for, note_barriers, note_pulls
from training.gradient.numpy_network import Inputs, Layers, Pass, inputs_of
from training.gradient.soap import Soap

LONGEST_ROLLOUT = 250  # steps; a longer episode goes on in the next rollout
_FIRST_WEIGHT, _MAX_WEIGHT = 5.0, 1000.0  # of the barrier, where the goal pulls with 1
_TOLERATED = 0.0005  # share of agents that may touch something before the barrier rises
_EFFORT = 0.02  # the cost of an action's square; without it the network saturates and learns slowly


class Rollout(NamedTuple):
    """What one rollout kept. Each part has the axes (steps, agents of all worlds, ...)."""

    observations: np.ndarray
    bodies: np.ndarray
    means: np.ndarray  # the network's actions, before the noise
    steps: np.ndarray


class Batch(NamedTuple):
    inputs: Inputs
    wanted: np.ndarray  # (samples, 3)
    weights: np.ndarray  # (samples, 3); 0 for a part of the action that does nothing


# 1. Roll out


class Collector:
    """Rolls out one kind of scene, under a barrier of its own. `draw` gives fresh worlds."""

    def __init__(self, draw: Callable[[np.random.Generator], BatchEnv], unjam: float = 0.0) -> None:
        self._draw, self._heuristics = draw, as_record(Parameters(unjam=unjam))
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
        layout = env.observation_layout
        seen = np.empty((*size, layout.slots.size), np.float32)
        bodies, means = np.empty((2, *size, 3), np.float32)
        steps, arrivals = np.empty((size[0], *shape), STEP), arrays.agents["arrivals"].copy()
        noise *= 0.5 if conditioning.sets_velocity else conditioning.gain  # no inertia smooths it
        exploration = generator.standard_normal((*size, 3), np.float32) * noise

        observations, settled, network = env.look(), 0, _network(env)
        slots = layout._decoded(observations)
        for t in range(size[0]):
            on_step(observations)
            seen[t] = slots.reshape(seen[t].shape)
            bodies[t] = ego = bodies_of(env, seen[t], lambda _: slice(None))
            means[t] = forward(network, seen[t], ego)
            step, actions = steps[t], (means[t] + exploration[t]).reshape(*shape, 3)
            step["heading"], step["velocity"], step["action"] = (
                env.headings,
                env.velocities,
                actions,
            )
            observations, *_, info = env.step(actions)
            before, slots = slots, layout._decoded(observations)
            goals = before, slots, arrivals, self._heuristics
            note_pulls(arrays.params, arrays.agents, *goals, cost, step)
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
        self.weight = min(max(raised, _FIRST_WEIGHT), _MAX_WEIGHT)


def _network(env: BatchEnv) -> Network:
    layout, conditioning = (
        env.observation_layout.slots,
        conditioning_of(env.settings, env.task.goal),
    )
    return Network(layout, Units.of(env.settings), tuple(layout.further), conditioning)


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
    """The cost's gradient by each action, scaled so that a lone agent's pull is about 1."""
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
    collector: Collector,
    flown: tuple[BatchEnv, Rollout, Cost],
    maximum: int,
    generator: np.random.Generator,
) -> Batch:
    """Draw up to `maximum` samples, by importance sampling in favour of steep gradients."""
    env, rollout, cost = flown
    conditioning = conditioning_of(env.settings, env.task.goal)
    # The last steps have no future.
    count = max(1, len(rollout.steps) - int(min(cost.horizon, len(rollout.steps) / 4)))
    means = rollout.means[:count].reshape(-1, 3) / conditioning.gain
    gradients = gradients_of(env, rollout, cost)[:count].reshape(-1, 3) + _EFFORT * means
    sizes = np.sqrt(np.square(gradients) @ _used_axes(conditioning)) + 1e-9
    size = math.sqrt(np.mean(sizes**2))
    rate = 0.1 if collector.gradient_size else 1
    collector.gradient_size += (size - collector.gradient_size) * rate

    fraction = min(0.5, maximum / len(sizes))
    chances = np.minimum(1, fraction * (0.25 + 0.75 * sizes / sizes.mean()))
    kept = generator.permutation(np.flatnonzero(generator.random(len(sizes)) < chances))
    steps = gradients[kept] / np.maximum(collector.gradient_size, sizes[kept] / 30)[:, None]
    return as_batch(env, rollout, kept, means[kept] - steps, fraction / chances[kept, None])


def as_batch(
    env: BatchEnv, rollout: Rollout, kept: np.ndarray, desired: np.ndarray, weights: Any
) -> Batch:
    conditioning = conditioning_of(env.settings, env.task.goal)
    rows, bodies = (each.reshape(-1, each.shape[-1])[kept] for each in rollout[:2])
    inputs = inputs_of(_network(env), rows, bodies)
    used = np.broadcast_to(_used_axes(conditioning), desired.shape)
    return Batch(inputs, desired * used, (weights * used).astype(np.float32))


def _used_axes(conditioning: Conditioning) -> np.ndarray:
    return np.array([1 - conditioning.sets_heading, 1, 1 - conditioning.planar], np.float32)


def loss_gradients(layers: Layers, batch: Batch) -> Layers:
    """The layers' gradients of ½ weights · (action − target)², plus a small output penalty."""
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
    """Fit the layers in one pass, in minibatches that each have a part of every batch."""
    count = max(1, sum(len(batch.wanted) for batch in batches) // size)
    for parts in zip(*(_cut(batch, count) for batch in batches), strict=True):
        inputs, desired, weights = zip(*parts, strict=True)
        joined = Batch(Inputs.joined(inputs), np.concatenate(desired), np.concatenate(weights))
        gradients = loss_gradients(layers, joined) if len(joined.wanted) else []
        for layer, optimiser, gradient in zip(layers, optimisers, gradients, strict=False):
            layer -= rate * optimiser.direction(gradient)
            layer *= 1 - rate * decay


def _cut(batch: Batch, count: int) -> list[Batch]:
    ends = np.arange(1, count) * len(batch.wanted) // count
    parts = batch.inputs.parts(ends), np.split(batch.wanted, ends), np.split(batch.weights, ends)
    return list(map(Batch, *parts))
