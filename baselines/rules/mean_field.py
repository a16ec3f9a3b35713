"""The kinetic model of Parzani and Filbet's section 3, solved with particles.

Each particle follows the process (3.31), and takes Ω from a fresh random batch of others at every
step. So a step costs the number of particles times the batch.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from baselines.rules.common.compiled import as_record
from baselines.rules.common.plain_arrays import numbers, vectors
from baselines.rules.gyroscopic import GyroscopicParameters, advance, pull_of, threat
from swarm_env.episodes.options import world_seeds
from swarm_env.errors import InputError
from swarm_env.kernels.jit import kernel
from swarm_env.kernels.random import Key, branch, gaussian
from swarm_env.kernels.vectors import (
    FORWARD,
    ZERO,
    add,
    add_scaled,
    body_frame,
    load,
    norm,
    scale,
    store,
    sub,
    to_body,
    to_world,
    unit,
)
from swarm_env.support.checked import NonNegative, Positive, check


class _Parameters(GyroscopicParameters):
    dt: Positive = 0.02
    noise: NonNegative = 0.0
    batch: int = Field(16, ge=1, le=10**6)


class Solution(NamedTuple):
    """Particles of equal mass at each time that was asked for."""

    times: np.ndarray  # (times,)
    positions: np.ndarray  # (times, particles, 3)
    velocities: np.ndarray  # (times, particles, 3)
    energy: np.ndarray  # (times,): the mean of |v|²/2 + V


def _new_velocities(
    x: np.ndarray,
    v: np.ndarray,
    goal: np.ndarray,
    parameters: np.ndarray,
    key: Key,
    out: np.ndarray,
) -> None:
    """Write each particle's next velocity.

    The particles come shuffled, so the next few are a random batch that is already in cache.
    """
    p, count = parameters[0], len(x)
    for i in range(count):
        position, velocity = load(x[i]), load(v[i])
        frame, total = body_frame(unit(velocity, FORWARD)), ZERO
        for draw in range(int(p.batch) * (p.gain > 0 and count > 1)):
            j = (i + 1 + draw % (count - 1)) % count
            z = to_body(frame, sub(load(x[j]), position))
            u = to_body(frame, sub(load(v[j]), velocity))
            total = add(total, threat(z, u, norm(velocity), True, p)[1])
        omega = scale(to_world(frame, total), 8 * math.pi * p.gain / p.batch)
        velocity = advance(velocity, omega, pull_of(sub(load(goal), position), p), p.friction, p.dt)
        if p.noise > 0:
            kick = gaussian(branch(key, i), False)
            velocity = add_scaled(velocity, kick, math.sqrt(2 * p.noise * p.dt))
        store(out[i], velocity)


_step = kernel(_new_velocities)


def solve(
    positions: ArrayLike,
    velocities: ArrayLike | Callable[[np.ndarray], ArrayLike],
    times: ArrayLike,
    *,
    goal: ArrayLike = (0.0, 0.0, 0.0),
    seed: int = 0,
    **parameters: Any,
) -> Solution:
    """Solve the kinetic model by following a sample of particles.

    Args:
        positions: A sample of the initial density, in world units, (particles, 3).
        velocities: In world units a second, (particles, 3). A function U(positions) gives the
            mono-kinetic model.
        times: When to keep the state, in rising seconds, (times,). Each is rounded to a step.
        goal: The centre of the potential, (3,).
        seed: Of the random batches and the noise.
        **parameters: `dt` (0.02 s), `noise` (ν, 0), `batch` (16), and those of the gyroscopic
            rule, with the paper's values.

    Returns:
        `times`, (times,); `positions` and `velocities`, (times, particles, 3); and `energy`,
        the mean of |v|²/2 + V, (times,).
    """
    p = check(_Parameters, parameters, "parameter")
    x = numbers("positions", positions, None, 3)
    v = vectors("velocities", velocities(x) if callable(velocities) else velocities, len(x), 3)
    target, steps = vectors("goal", goal, 3), np.rint(numbers("times", times, None) / p.dt)
    if len(x) == 0 or len(steps) == 0 or (np.diff(steps, prepend=0) < 0).any():
        raise InputError("There must be particles, and times that rise from 0 or later.")
    generator, record, done = np.random.default_rng(world_seeds(seed, 1)), as_record(p), 0
    xs, vs = np.empty((2, len(steps), *x.shape))
    for k, until in enumerate(steps.astype(int)):
        for _ in range(done, until):
            order, key = generator.permutation(len(x)), generator.integers(2**64, dtype=np.uint64)
            shuffled = np.empty_like(v)
            _step(x.take(order, axis=0), v.take(order, axis=0), target, record, key, shuffled)
            v[order] = shuffled
            x += p.dt * v
        xs[k], vs[k], done = x, v, until
    potential = p.attraction * np.sqrt(p.softness**2 + ((xs - target) ** 2).sum(axis=-1))
    return Solution(steps * p.dt, xs, vs, ((vs**2).sum(axis=-1) / 2 + potential).mean(axis=1))
