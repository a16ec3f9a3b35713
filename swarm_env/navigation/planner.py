"""What the two planners share: their interface, and tables that grow to fit the largest world."""

from typing import Any, NamedTuple, Protocol

import numpy as np

from swarm_env.settings import Settings
from swarm_env.support.memory import require_memory
from swarm_env.world.state import Arrays
from swarm_env.world.tree import NODE


class WorldGroup(NamedTuple):
    """Worlds that have the same fixed obstacles and the same agents' radii."""

    env_ids: list[int]
    shapes: np.ndarray  # (shapes, 7)
    radii: np.ndarray


class Planner(Protocol):
    def plan(self, arrays: Arrays, settings: Settings, group: WorldGroup) -> bool:
        """Guide the agents of those worlds to their goals. Returns whether it can for all."""


def with_tree(trees: np.ndarray, env_ids: list[int], tree: np.ndarray) -> np.ndarray:
    """The table `trees`, (worlds, nodes), with a new tree for some worlds."""
    trees = grown(trees[:, None], len(tree), np.zeros((), NODE))[:, 0]
    trees["end"][env_ids] = 0
    trees[env_ids, : len(tree)] = tree
    return trees


def grown(table: np.ndarray, length: int, padding: Any) -> np.ndarray:
    """The table, padded to at least that length on its third axis."""
    if length <= table.shape[2]:
        return table
    shape = *table.shape[:2], length, *table.shape[3:]
    what = f"The routes of {shape[0] * shape[1]:,} agents"
    require_memory(2 * int(np.prod(shape)) * table.itemsize, what, "Use fewer worlds.")
    padded = np.full(shape, padding, table.dtype)
    padded[:, :, : table.shape[2]] = table
    return padded
