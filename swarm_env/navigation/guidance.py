"""The routes of all worlds, as kernels read them."""

from typing import Any

import numpy as np

from swarm_env.navigation.roadmap import roadmaps
from swarm_env.settings import Settings
from swarm_env.shapes.tables import as_flown, rows_of
from swarm_env.support.memory import require_memory
from swarm_env.world.state import Arrays
from swarm_env.world.tree import NODE


class Guidance:
    def __init__(self, n_worlds: int, n_agents: int) -> None:
        # Both grow to fit the largest world. Spare nodes are never reached, nor spare corners.
        self.trees = np.zeros((n_worlds, 0), NODE)
        self.routes = np.zeros((n_worlds, n_agents, 0, 4))

    def plan(self, arrays: Arrays, settings: Settings, chosen: np.ndarray) -> None:
        """Work out the routes of worlds whose goals or obstacles are new."""
        alike: dict[bytes, list[int]] = {}
        for world in chosen:
            spheres = arrays.bodies[world, settings.n_agents :]
            spheres = spheres[~spheres["velocity"].any(axis=1)]
            fixed = np.column_stack([spheres["position"], spheres["radius"]])
            rows = np.vstack([arrays.shapes[world], rows_of({"spheres": fixed})])
            rows = as_flown(rows, settings.planar)
            radii = arrays.bodies["radius"][world, : settings.n_agents]
            alike.setdefault(np.append(radii, rows).tobytes(), []).append(world)
        for key, worlds in alike.items():
            radii, rows = np.split(np.frombuffer(key), [settings.n_agents])
            for roadmap, agents in roadmaps(rows.reshape(-1, 7), settings, radii):
                whose: Any = np.ix_(np.array(worlds), agents)
                goals = arrays.agents["goal"][whose]
                routes = roadmap.routes(goals.reshape(-1, 3))
                self._make_room(len(roadmap.tree), routes.shape[1])
                self.trees["end"][worlds] = 0
                self.trees[worlds, : len(roadmap.tree)] = roadmap.tree
                self.routes[whose] = 0, 0, 0, np.inf
                self.routes[(*whose, slice(routes.shape[1]))] = routes.reshape(
                    *goals.shape[:2], *routes.shape[1:]
                )

    def _make_room(self, nodes: int, corners: int) -> None:
        if nodes > self.trees.shape[1]:
            wider = np.zeros((len(self.trees), nodes), NODE)
            wider[:, : self.trees.shape[1]] = self.trees
            self.trees = wider
        n_worlds, n_agents, before, _ = self.routes.shape
        if corners > before:
            what = f"Routes past {corners:,} corners for {n_worlds * n_agents:,} agents"
            require_memory(3 * 32 * n_worlds * n_agents * corners, what, "Use fewer worlds.")
            spare = np.broadcast_to([0, 0, 0, np.inf], (n_worlds, n_agents, corners - before, 4))
            self.routes = np.concatenate([self.routes, spare], axis=2)
