"""Random cluttered rooms for `pilot`'s training, in lengths of an agent's radius."""

from typing import Any

import numpy as np
from scipy import ndimage

from swarm_env.errors import InputError

_TRIES = 600
_OFF_SURFACES, _APART = 1.25, 2.7  # of starts and of goals


def _log_uniform(generator: np.random.Generator, low: Any, high: Any, *shape: int) -> Any:
    return low * (high / low) ** generator.random(shape or None)


def _gaps(centres: np.ndarray, halves: np.ndarray, centre: np.ndarray, half: Any) -> np.ndarray:
    """The gaps from boxes to other boxes or points, which broadcast."""
    return np.linalg.norm(np.maximum(np.abs(centres - centre) - halves - half, 0), axis=-1)


def blocks(generator: np.random.Generator, planar: bool) -> tuple[np.ndarray, dict[str, Any]]:
    """The sides of a room, and its boxes and cylinders. Every gap can be flown, some only just."""
    room = _log_uniform(generator, np.array([34, 18, 6]), np.array([70, 45, 24]), 3)
    least_gap, max_side = _log_uniform(generator, 2.4, 7), _log_uniform(generator, 4, 36)
    upright = 1 if planar else generator.choice([0.4, 0.8, 1])
    found = np.empty((0, 2, 3))
    for _ in range(round(_log_uniform(generator, 30, 200))):
        half = np.minimum(_log_uniform(generator, 0.5, max_side, 3), room / 2) / 2
        centre = generator.uniform(-1, 1, 3) * room / 2 * [0.65, 1, 1]
        if generator.random() < upright:
            centre[2], half[2] = 0, room[2] / 2
        to_walls = room / 2 - np.abs(centre) - half
        centre += np.sign(centre) * to_walls * ((to_walls > 0) & (to_walls < least_gap))
        if (_gaps(found[:, 0], found[:, 1], centre, half) >= least_gap).all():
            found = np.concatenate([found, [[centre, half]]])
    is_round = generator.random(len(found)) < generator.choice([0, 0, 0.3, 1])
    is_round &= found[:, 1, :2].max(axis=1) < 3 * found[:, 1, :2].min(axis=1)
    cylinders = [(centre, half[:2].min(), 2 * half[2]) for centre, half in found[is_round]]
    return room, {"boxes": found[~is_round] * [[1], [2]], "cylinders": cylinders, "hulls": found}


def voxels(generator: np.random.Generator, planar: bool) -> tuple[np.ndarray, float]:
    """A ragged occupancy grid, and the side of its cells."""
    side = _log_uniform(generator, 1.0, 3.2)
    room = _log_uniform(generator, np.array([32, 20, 8]), np.array([55, 36, 12]), 3)
    shape = np.ceil(room / side).astype(int)[: 3 - planar]
    lumps = ndimage.gaussian_filter(generator.random(shape), generator.uniform(1, 3) / side)
    return lumps > np.quantile(lumps, generator.uniform(0.78, 0.94)), side


def places(
    generator: np.random.Generator,
    corners: np.ndarray,  # of the room, (2, 3)
    hulls: np.ndarray,  # (boxes, 2, 3): centres and half sides
    shape: tuple[int, int],  # cases and agents
    aspect: float,
) -> np.ndarray:
    """Starts and goals, (2, *shape, 3): anywhere, or for two groups that swap ends."""
    low, high = corners + np.array([[1], [-1]]) * _OFF_SURFACES * (corners[1] > corners[0])
    free = generator.uniform(low, high, (_TRIES, 3))
    gaps = _gaps(hulls[:, 0], hulls[:, 1], free[:, None], 0)
    free = free[gaps.min(axis=1, initial=np.inf) >= _OFF_SURFACES]
    along = (free[:, 0] - low[0]) / (high[0] - low[0])
    ends = (free[along < 0.2], free[along > 0.8]) if generator.random() < 0.6 else (free, free)
    chosen = np.full((2, *shape, 3), np.inf)
    for leg, case, agent in np.ndindex(chosen.shape[:3]):
        pool = ends[(leg + agent) % 2]
        apart = np.linalg.norm((pool[:, None] - chosen[leg, case]) / [1, 1, aspect], axis=-1)
        pool = pool[(apart >= _APART).all(axis=1)]
        if not len(pool):
            raise InputError("The room is too full.")
        chosen[leg, case, agent] = generator.choice(pool)
    return chosen
