"""The papers' own measures of a swarm. Those that take a batch give one figure for each world."""

from typing import Any

import numpy as np

from swarm_env.kernels.vectors import lengths
from swarm_env.settings import Settings
from swarm_env.world.swarm import Swarm


def energy(swarm: Swarm) -> np.ndarray:
    """Parzani and Filbet's E: kinetic energy plus the potential of their section 4."""
    potential = np.sqrt(1 + lengths(swarm.positions - swarm.goals) ** 2) / 4
    return (lengths(swarm.velocities) ** 2 / 2 + potential).sum(axis=1)


def kd_tree(settings: Settings, points: np.ndarray, squash: Any = 1) -> Any:
    """SciPy's tree of points over `squash`, whose distances wrap as the world's do."""
    from scipy.spatial import KDTree  # slow to import

    periodic, box, points = (
        settings.axes_that_are("periodic"),
        settings.box / squash,
        points / squash,
    )
    # The second remainder turns a rounded-up period into 0, as the tree demands.
    inside = np.where(periodic, points % box % box, points)
    return KDTree(inside, boxsize=periodic * box if periodic.any() else None)


def least_distance(swarm: Swarm) -> np.ndarray:
    """Chen and Zhang's J_c: between two centres, or from a centre to a wall."""
    settings, positions = swarm.settings, swarm.positions
    to_walls = settings.box / 2 - np.abs(positions - settings.centre)
    to_walls = to_walls[..., settings.axes_that_are("walled")].min(axis=(1, 2), initial=np.inf)
    trees = (kd_tree(settings, points) for points in positions)
    return np.minimum(to_walls, [tree.query(tree.data, k=2)[0][:, 1].min() for tree in trees])


def lyapunov(
    x: np.ndarray, radius: float, centres: np.ndarray, radii: Any, gamma: Any, beta: Any, omega: Any
) -> float:
    """Sharma et al.'s V for one world, which is infinite once bodies overlap."""
    from scipy.spatial.distance import cdist

    q = (cdist(x, x, "sqeuclidean") - (2 * radius) ** 2) / 2
    w = (cdist(x, centres, "sqeuclidean") - (radius + radii) ** 2) / 2
    np.fill_diagonal(q, np.inf)
    if (q <= 0).any() or (w <= 0).any():
        return np.inf
    barriers = (beta / q).sum(axis=1) + (omega / w).sum(axis=1)
    return float(((x - x.mean(axis=0)) ** 2).sum(axis=1) / 2 @ (gamma + barriers))
