"""Learning from the gradient of the dynamics, after DiffPhysDrone (Zhang et al., 2025).

1. Fly some agents, with noise on their actions.
2. Each step costs an agent its distance to the goal, and a barrier for everything near it, seen
   or not. Only the slopes of that cost are kept.
3. Carry the slopes back through time and through the vehicle, to each action. Observations and
   body frames are held fixed, so the slopes cannot explode.
4. Fit the network to its own actions, each moved one step down its slope. There is no critic.
5. Raise the barrier while more agents touch something than come late, and else lower it.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from baselines.learned.briefing import MOST_SLOTS, Brief, bodies_of, brief_of
from baselines.learned.forward import Forward
from baselines.learned.network import Units, further_inputs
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
from swarm_env.shapes.tree import closest_along, next_near
from swarm_env.vehicles import vehicle_of
from swarm_env.vehicles.base import TURN_RATE, usable
from swarm_env.world.space import WALLS, offset, squashed, wall_from
from swarm_env.world.state import WAYPOINTS
from training.layers import Inputs, Layers, Pass, inputs_of
from training.optimiser import Soap

LONGEST_FLIGHT = 250  # steps; a longer episode goes on in the next flight
_FIRST_WEIGHT, _MOST_WEIGHT = 5.0, 1000.0  # of the barrier, where the goal pulls with 1
_TOLERATED = 0.0005  # share of agents that may touch something before the barrier rises
_MARGIN, _TAIL = 2.0, 7.0  # in blurs: the barrier's middle, and how far it is felt beyond that
_HASTE = 0.2  # the middle moves out by this share of a step's relative motion
_EFFORT = 0.02  # the cost of an action's square; without it the network saturates and learns slowly

# One step of one agent: how it began, and the slopes of its cost by how it ended.
STEP = np.dtype(
    [(name, float, 3) for name in ("heading", "velocity", "action", "by_position", "by_velocity")]
)


class Cost(NamedTuple):
    weight: float  # the barrier's greatest slope
    blur: float  # the width of its edge, in radii, between things at rest
    smear: float  # what that grows by, up to a relative speed of `brisk`
    brisk: float
    horizon: float  # the steps in which a cost to come fades


class Flight(NamedTuple):
    """Each part has the axes (steps, agents of all worlds, ...)."""

    observations: np.ndarray
    bodies: np.ndarray
    meant: np.ndarray  # the network's actions, before the noise
    steps: np.ndarray


class Lesson(NamedTuple):
    inputs: Inputs
    wanted: np.ndarray  # (samples, 3)
    weights: np.ndarray  # (samples, 3); 0 for a part of the action that does nothing


# 1. Fly


class Course:
    """One kind of scene, with its own barrier. `draw` gives a batch that has just been reset."""

    def __init__(self, draw: Callable[[np.random.Generator], BatchEnv]) -> None:
        self._draw = draw
        self._batch: BatchEnv | None = None
        self.weight = _FIRST_WEIGHT
        self.failures = 1.0  # the recent share of agents that failed
        self.slope_size = 0.0  # the recent root mean square

    def fly(
        self,
        forward: Forward,
        noise: float,
        generator: np.random.Generator,
        onlooker: Callable[[np.ndarray], object] = lambda observations: None,
    ) -> tuple[BatchEnv, Flight, Cost]:
        batch = self._batch = self._batch or self._draw(generator)
        settings, arrays, shape = batch.settings, batch.arrays, batch.arrays.agents.shape
        brief, cost = brief_of(settings, batch.task.goal), cost_for(batch, self.weight)
        size = min(settings.max_cycles - int(batch.steps[0]), LONGEST_FLIGHT), math.prod(shape)
        seen = np.empty((*size, batch.observation_layout.size), np.float32)
        bodies, meant = np.empty((2, *size, 3), np.float32)
        steps, arrivals = np.empty((size[0], *shape), STEP), arrays.agents["arrivals"].copy()
        noise *= 0.5 if brief.sets_velocity else brief.gain  # no inertia smooths a velocity's
        shakes = generator.standard_normal((*size, 3), np.float32) * noise

        observations, settled = batch.look(), 0
        for t in range(size[0]):
            onlooker(observations)
            seen[t] = observations.reshape(seen[t].shape)
            bodies[t] = own = bodies_of(batch, seen[t], lambda _: slice(None))
            further = _further(batch, seen[t])
            meant[t] = forward(seen[t], min(settings.n_slots, MOST_SLOTS), own, brief, further)
            actions = (meant[t] + shakes[t]).reshape(*shape, 3)
            note_actions(arrays.params, arrays.bodies, arrays.agents, actions, steps[t])
            before, (observations, *_, info) = observations, batch.step(actions)
            note_pulls(arrays.params, arrays.agents, before, observations, arrivals, cost, steps[t])
            note_barriers(arrays.params, arrays.bodies, arrays.trees, cost, steps[t])
            settled = (settled + 1) * (batch.task.goal == "fixed" and bool(info["achieved"].all()))
            if settled > 2 * cost.horizon:
                break
        if settled > 2 * cost.horizon or batch.steps[0] == settings.max_cycles:
            self._adapt(batch.touched.mean(), (~batch.touched & ~info["achieved"]).mean())
            self._batch = None
        flown = seen, bodies, meant, steps.reshape(size)
        return batch, Flight(*(each[: t + 1] for each in flown)), cost

    # 5. Adapt the barrier

    def _adapt(self, touched: float, late: float) -> None:
        self.failures += 0.1 * (touched + late - self.failures)
        excess = (touched - late - _TOLERATED) / (self.failures + _TOLERATED)
        raised = self.weight * math.exp(0.15 * min(max(excess, -1), 2))
        self.weight = min(max(raised, _FIRST_WEIGHT), _MOST_WEIGHT)


def _further(batch: BatchEnv, rows: np.ndarray) -> np.ndarray:
    parts = further_inputs(batch.observation_layout, rows, None, Units.of(batch.settings))
    return np.hstack(parts) if parts else np.empty((len(rows), 0), np.float32)


@kernel
def note_actions(
    params: np.ndarray,
    bodies: np.ndarray,
    agents: np.ndarray,
    actions: np.ndarray,
    steps: np.ndarray,
) -> None:
    for w in range(len(agents)):
        for i in range(agents.shape[1]):
            store(steps[w, i].heading, load(agents[w, i].heading))
            store(steps[w, i].velocity, load(bodies[w, i].velocity))
            store(steps[w, i].action, usable(params[0], load(actions[w, i])))


# 2. The slopes of each step's cost


def cost_for(batch: BatchEnv, weight: float) -> Cost:
    """The barrier is blurred by how well an agent can see and steer, and by its own weight."""
    s, brief = batch.settings, brief_of(batch.settings, batch.task.goal)
    radius, top = float(batch.agent_radii.mean()), float(batch.max_speeds.mean())
    to_stop = top * brief.inverse_thrust
    radii_a_second = top / math.sqrt(max(1, top * to_stop / (4 * radius))) / radius
    lateness = s.delay + brief.lag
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
            slope = scale(aim, -pull)
            if params.goal_mode == WAYPOINTS and agent.arrivals > arrivals[w, i]:
                # To reach one waypoint sooner is to be ahead on the way to the next.
                aim = to_world(
                    body_frame(load(step.heading)), load_at(before[w, i], GOAL_DIRECTION)
                )
                slope = add_scaled(slope, aim, -cost.horizon / 2)
            arrivals[w, i] = agent.arrivals
            store(step.by_position, slope)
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
    """The slopes of weight · blur · softplus(depth), for a gap that was least a time `ago`."""
    blur = (cost.blur + cost.smear * lesser(norm(u) / cost.brisk, 1.0)) * radius
    depth = _MARGIN + (_HASTE * params.dt * norm(u) - gap) / blur
    if depth < -_TAIL:
        return ZERO, ZERO
    slope = cost.weight / (1 + math.exp(-depth))
    by_velocity = add_scaled(scale(towards, ago), unit(u, ZERO), _HASTE * params.dt)
    return scale(towards, slope), scale(by_velocity, -slope)


@inline
def _add(step: Record, slopes: tuple[Vector, Vector], sign: float) -> None:
    store(step.by_position, add_scaled(load(step.by_position), slopes[0], sign))
    store(step.by_velocity, add_scaled(load(step.by_velocity), slopes[1], sign))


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
        towards, radius = (
            squashed(unit(closest, ZERO), aspect),
            radii / 2 if is_agent else mine.radius,
        )
        slopes = _barrier(params, cost, radius, norm(closest) - radii, towards, ago, u)
        _add(steps[i], slopes, 1.0)
        if is_agent:
            _add(steps[j], slopes, -1.0)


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


# 3. Back through time


@kernel
def carry_back(
    all_params: np.ndarray,
    tops: np.ndarray,
    jacobians: np.ndarray,
    discount: float,
    steps: np.ndarray,
    slopes: np.ndarray,
) -> None:
    """Write the slope of all costs to come by each action. A drone's push follows with a lag."""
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
            pushed = scale(to_world(frame, load(step.action)), push)
            uncapped = add_scaled(pushed, load(step.velocity), kept)
            if params.command == TURN_RATE or (kept > 0 and norm(uncapped) > tops[i]):
                along = unit(uncapped, ZERO)
                sideways = add_scaled(by_velocity, along, -dot(by_velocity, along))
                by_velocity = scale(sideways, tops[i] / greater(norm(uncapped), tops[i]))
            by_push = add_scaled(by_velocity, by_push, discount * (1 - follows))
            store(slopes[t, i], scale(to_body(frame, by_push), follows * push))


def slopes_of(batch: BatchEnv, flight: Flight, cost: Cost) -> np.ndarray:
    """By each action, in units in which a lone agent's pull to its goal is about 1."""
    params, tops = batch.arrays.params, batch.max_speeds.ravel()
    slopes = np.empty(flight.meant.shape, np.float32)
    jacobians = np.stack(
        np.broadcast_arrays(*vehicle_of(batch.settings).jacobian(tops), tops)[:2], axis=1
    )
    carry_back(params, tops, jacobians, 1 - 1 / cost.horizon, flight.steps, slopes)
    kept, push = jacobians.mean(axis=0)
    return slopes / np.float32(push * batch.settings.dt * cost.horizon ** (2 if kept else 1))


# 4. Fit the network


def lesson_from(
    course: Course, flown: tuple[BatchEnv, Flight, Cost], most: int, generator: np.random.Generator
) -> Lesson:
    """Up to `most` samples. Steep slopes are drawn more often, and weigh less to make up for it."""
    batch, flight, cost = flown
    brief = brief_of(batch.settings, batch.task.goal)
    count = max(1, len(flight.steps) - int(min(cost.horizon, len(flight.steps) / 4)))
    meant = flight.meant[:count].reshape(-1, 3) / brief.gain  # the last steps have no future
    slopes = slopes_of(batch, flight, cost)[:count].reshape(-1, 3) + _EFFORT * meant
    sizes = np.sqrt(np.square(slopes) @ _used_axes(brief)) + 1e-9
    size = math.sqrt(np.mean(sizes**2))
    course.slope_size += (size - course.slope_size) * (0.1 if course.slope_size else 1)

    share = min(0.5, most / len(sizes))
    chances = np.minimum(1, share * (0.25 + 0.75 * sizes / sizes.mean()))
    kept = generator.permutation(np.flatnonzero(generator.random(len(sizes)) < chances))
    steps = slopes[kept] / np.maximum(course.slope_size, sizes[kept] / 30)[:, None]
    return as_lesson(batch, flight, kept, meant[kept] - steps, share / chances[kept, None])


def as_lesson(
    batch: BatchEnv, flight: Flight, kept: np.ndarray, wanted: np.ndarray, weights: Any
) -> Lesson:
    brief = brief_of(batch.settings, batch.task.goal)
    rows, bodies = (each.reshape(-1, each.shape[-1])[kept] for each in flight[:2])
    inputs = inputs_of(rows, batch.settings.n_slots, bodies, brief, _further(batch, rows))
    used = np.broadcast_to(_used_axes(brief), wanted.shape)
    return Lesson(inputs, wanted * used, (weights * used).astype(np.float32))


def _used_axes(brief: Brief) -> np.ndarray:
    return np.array([1 - brief.sets_heading, 1, 1 - brief.planar], np.float32)


def slopes_of_misfit(layers: Layers, lesson: Lesson) -> Layers:
    """Of the mean of ½ weights · (action − wanted)², and of a trace of the output's square."""
    done = Pass(layers, lesson.inputs)
    output = done.output * (lesson.weights > 0)
    shrink = 1 / np.sqrt(1 + (output * output).sum(axis=1, keepdims=True))
    action = output * shrink
    error = action - lesson.wanted
    by_output = (error - action * (action * error).sum(axis=1, keepdims=True)) * shrink
    return done.backward((by_output + 3e-4 * output) * lesson.weights / len(output))


def fit(
    layers: Layers,
    optimisers: Sequence[Soap],
    lessons: Sequence[Lesson],
    size: int,
    rate: float,
    decay: float = 0.0,
) -> None:
    """One pass, in batches that each have a part of every lesson."""
    count = max(1, sum(len(lesson.wanted) for lesson in lessons) // size)
    for parts in zip(*(_cut(lesson, count) for lesson in lessons), strict=True):
        inputs, wanted, weights = zip(*parts, strict=True)
        joined = Lesson(Inputs.joined(inputs), np.concatenate(wanted), np.concatenate(weights))
        slopes = slopes_of_misfit(layers, joined) if len(joined.wanted) else []
        for layer, optimiser, slope in zip(layers, optimisers, slopes, strict=False):
            layer -= rate * optimiser.direction(slope)
            layer *= 1 - rate * decay


def _cut(lesson: Lesson, count: int) -> list[Lesson]:
    ends = np.arange(1, count) * len(lesson.wanted) // count
    parts = lesson.inputs.parts(ends), np.split(lesson.wanted, ends), np.split(lesson.weights, ends)
    return list(map(Lesson, *parts))
