"""The point of a ball nearest to a target, within half-spaces: an incremental linear program.

A row of `planes` is a unit normal n, a bound b and a softness s, for n · v ≥ b − s · slack.
"""

import math

import numpy as np

from swarm_env.kernels.jit import helper, inline
from swarm_env.kernels.vectors import (
    ZERO,
    Vector,
    add,
    add_scaled,
    clip,
    cross,
    dot,
    greater,
    lesser,
    limit,
    load,
    scale,
    store,
)

_BOUND, _SOFTNESS = 3, 4
_PARALLEL = 1e-12
_ROUNDING = 5e-13  # of the ball's radius
_BISECTIONS = 9


@inline
def set_plane(planes: np.ndarray, k: int, normal: Vector, bound: float, soft: bool) -> None:
    store(planes[k], normal)
    planes[k, _BOUND], planes[k, _SOFTNESS] = bound, soft


@inline
def _plane(planes: np.ndarray, k: int, slack: float) -> tuple[Vector, float]:
    return load(planes[k]), planes[k, _BOUND] - planes[k, _SOFTNESS] * slack


@inline
def _outside(planes: np.ndarray, k: int, slack: float, v: Vector, radius: float) -> bool:
    normal, bound = _plane(planes, k, slack)
    return dot(normal, v) < bound - _ROUNDING * radius


@inline
def _on_line(
    planes: np.ndarray, i: int, j: int, slack: float, target: Vector, radius: float
) -> tuple[bool, Vector]:
    """The best point where planes i and j meet, within the planes before j."""
    (n, b), (m, c) = _plane(planes, i, slack), _plane(planes, j, slack)
    along = cross(n, m)
    sine_squared = dot(along, along)
    if sine_squared < _PARALLEL:
        return False, ZERO
    foot = add_scaled(scale(n, b), cross(along, n), (c - b * dot(n, m)) / sine_squared)
    if dot(foot, foot) > radius * radius:
        return False, ZERO
    along = scale(along, 1 / math.sqrt(sine_squared))
    high = math.sqrt(radius * radius - dot(foot, foot))
    low = -high
    for k in range(j):
        normal, bound = _plane(planes, k, slack)
        rate, missing = dot(normal, along), bound - dot(normal, foot)
        if rate > _PARALLEL:
            low = greater(low, missing / rate)
        elif rate < -_PARALLEL:
            high = lesser(high, missing / rate)
        elif missing > _ROUNDING * radius:
            return False, ZERO
    return low <= high, add_scaled(foot, along, clip(dot(target, along), low, high))


@helper
def _solve(
    planes: np.ndarray, count: int, slack: float, target: Vector, radius: float
) -> tuple[bool, Vector]:
    """Solve the program at one slack. Returns whether it is feasible, and the best point.

    If the best point so far breaks the next plane, the new best point lies on that plane.
    """
    v = limit(target, radius)
    for i in range(count):
        if not _outside(planes, i, slack, v, radius):
            continue
        normal, bound = _plane(planes, i, slack)
        if bound > radius:
            return False, v
        in_plane = add_scaled(target, normal, -dot(target, normal))
        disc = math.sqrt(greater(radius * radius - bound * bound, 0.0))
        v = add(scale(normal, bound), limit(in_plane, disc))
        for j in range(i):
            if _outside(planes, j, slack, v, radius):
                feasible, v = _on_line(planes, i, j, slack, target, radius)
                if not feasible:
                    return False, v
    return True, v


@inline
def nearest_allowed(planes: np.ndarray, count: int, target: Vector, radius: float) -> Vector:
    """The allowed point nearest to the target.

    Where no point is allowed, all soft planes give way by the same least amount.
    The hard planes must allow 0.
    """
    feasible, v = _solve(planes, count, 0.0, target, radius)
    if feasible:
        return v
    too_little, enough, v = 0.0, 0.0, ZERO
    for k in range(count):
        enough = greater(enough, planes[k, _BOUND])
    for _ in range(_BISECTIONS):
        slack = (too_little + enough) / 2
        feasible, tried = _solve(planes, count, slack, target, radius)
        if feasible:
            enough, v = slack, tried
        else:
            too_little = slack
    return v
