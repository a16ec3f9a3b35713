"""A thing is hidden if the ray towards it meets something else first.

What holds the eye itself hides nothing.
"""

import numpy as np

from swarm_env.kernels.jit import Index, Record, helper, inline
from swarm_env.kernels.vectors import Vector, dot, load, sub
from swarm_env.world.cells import DISTANCE, INDEX, RADIUS, X, Y, Z
from swarm_env.world.space import nearest_image, offset
from swarm_env.world.tree import next_near, ray_to

_FLUSH = 1 - 1e-7  # a box does not hide the edge of one that it lies flush with


@inline
def behind_body(
    params: Record,
    position: Vector,
    ray: Vector,
    length: float,
    j: Index,
    scratch: np.ndarray,
    count: int,
) -> bool:
    """Whether a ray meets a measured candidate other than `j` first. LLVM vectorises this."""
    period, inverse_period, wraps = load(params.period), load(params.inverse_period), params.wraps
    hits, target = 0, float(j)
    for k in range(count):
        z = sub((scratch[X, k], scratch[Y, k], scratch[Z, k]), position)
        if wraps:
            z = nearest_image(z, period, inverse_period)
        along, gap = dot(z, ray), scratch[DISTANCE, k]
        half_chord_squared = along * along - gap * (gap + 2 * scratch[RADIUS, k])
        beyond = along - length if along > length else 0.0
        hits += (
            (half_chord_squared > beyond * beyond)
            & (along > 0)
            & (gap > 0)
            & (scratch[INDEX, k] != target)
        )
    return hits > 0


@helper
def behind_shape(
    params: Record, tree: np.ndarray, position: Vector, ray: Vector, length: float
) -> bool:
    at = next_near(params, tree, 0, position, length)
    while at < len(tree):
        p = offset(params, load(tree[at].centre), position)
        if 0 < ray_to(tree[at], p, ray) < _FLUSH * length:
            return True
        at = next_near(params, tree, at + 1, position, length)
    return False
