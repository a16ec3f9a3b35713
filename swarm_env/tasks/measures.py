"""The papers' own measures of a swarm. Each takes a batch and gives one figure for each world."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from swarm_env.batch import BatchEnv


def lengths(vectors: np.ndarray) -> np.ndarray:
    return np.sqrt(np.einsum("...i,...i", vectors, vectors))


def energy(swarm: BatchEnv) -> np.ndarray:
    """Parzani and Filbet's E: kinetic energy plus the potential of their section 4."""
    potential = np.sqrt(1 + lengths(swarm.positions - swarm.goals) ** 2) / 4
    return (lengths(swarm.velocities) ** 2 / 2 + potential).sum(axis=1)


def least_distance(swarm: BatchEnv) -> np.ndarray:
    """Chen and Zhang's J_c: between two centres, or from a centre to a wall."""
    from scipy.spatial import KDTree

    settings, positions = swarm.settings, swarm.positions
    periodic, half = settings.axes_that_are("periodic"), settings.box / 2
    to_walls = (half - np.abs(positions))[..., settings.axes_that_are("walled")]
    to_walls = to_walls.min(axis=(1, 2), initial=np.inf)
    # The second remainder turns a rounded-up period into 0, as the tree demands.
    wrapped = np.where(periodic, positions % settings.box % settings.box, positions)
    trees = (KDTree(points, boxsize=periodic * settings.box) for points in wrapped)
    return np.minimum(to_walls, [tree.query(tree.data, k=2)[0][:, 1].min() for tree in trees])
