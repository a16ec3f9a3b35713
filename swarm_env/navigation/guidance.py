"""Choosing the planner that guides each world's agents."""

import numpy as np

from swarm_env.navigation.graph_planner import GraphPlanner
from swarm_env.navigation.planner import Planner, WorldGroup
from swarm_env.navigation.roadmap import MAX_RADII, RoadmapPlanner
from swarm_env.settings import Settings
from swarm_env.shapes.tables import as_flown, rows_of
from swarm_env.world.state import Arrays


class Guidance:
    """A roadmap serves routes among a few obstacles, and a graph all that it cannot."""

    def __init__(self, shape: tuple[int, ...], has_map: bool) -> None:
        self.roadmap, self.graph, self._has_map = (
            RoadmapPlanner(shape),
            GraphPlanner(shape),
            has_map,
        )

    def tables(self) -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
        """What `navigate` reads: the roadmap's trees and routes, and the graph's followers."""
        return self.roadmap.trees, self.roadmap.routes, self.graph.followers

    def plan(self, arrays: Arrays, settings: Settings, env_ids: np.ndarray) -> bool:
        """Plan for worlds whose goals or obstacles are new. Returns whether each has a plan."""
        self.graph.forget(env_ids)
        found = True
        for group in _groups(arrays, settings, env_ids):
            planners: list[Planner] = [self.roadmap, self.graph]
            has_many_radii = len(np.unique(group.radii)) > MAX_RADII
            if len(group.shapes) and (
                self._has_map or settings.guidance == "plan" or has_many_radii
            ):
                planners = [self.graph]
            found &= any(planner.plan(arrays, settings, group) for planner in planners)
        return found


def _groups(arrays: Arrays, settings: Settings, env_ids: np.ndarray) -> list[WorldGroup]:
    """The worlds, grouped by their fixed obstacles and radii, so that each is worked out once."""
    groups: dict[bytes, WorldGroup] = {}
    for world in env_ids:
        spheres = arrays.bodies[world, settings.n_agents :][: settings.n_obstacles]
        spheres = spheres[~spheres["velocity"].any(axis=1)]
        fixed = rows_of({"spheres": np.column_stack([spheres["position"], spheres["radius"]])})
        shapes = as_flown(np.vstack([arrays.shapes[world], fixed]), settings.planar)
        radii = arrays.bodies["radius"][world, : settings.n_agents].copy()
        key = radii.tobytes() + shapes.tobytes()
        groups.setdefault(key, WorldGroup([], shapes, radii)).env_ids.append(world)
    return list(groups.values())
