"""The routes and plans of all worlds, as kernels read them."""

import warnings
from contextlib import suppress
from typing import Any

import numpy as np

from swarm_env.navigation.paths.following import FOLLOWER, follow_paths
from swarm_env.navigation.paths.pibt import NOBODY
from swarm_env.navigation.roadmap import MOST_RADII, TooManyCorners, roadmaps
from swarm_env.settings import Settings
from swarm_env.shapes.tables import as_flown, rows_of
from swarm_env.support.memory import require_memory
from swarm_env.world.state import Arrays
from swarm_env.world.tree import NODE

NO_PLAN = (
    "No joint plan was found: some agents cannot get past each other, or they are too many for the "
    "space. Use fewer or smaller agents, or guidance='route'."
)
NO_PLAN_IN_FLIGHT = f"{NO_PLAN} Each follows its own route meanwhile."
# Agents that are planned anew with one that is stuck. They lose their order with the rest in narrow
# places, so more are taken where that is cheap: up to so many agents times vertices.
_LEAST_INVOLVED, _CHEAP = 32, 2_000_000


class Guidance:
    """Routes among a few obstacles are shortest paths on a roadmap of corners, which keep no state.

    Where that cannot serve, and for a plan, each agent follows a path through a graph.
    """

    def __init__(self, n_worlds: int, n_agents: int, has_map: bool) -> None:
        # All grow to fit the largest world. Spare nodes are never reached, nor spare corners.
        self.trees = np.zeros((n_worlds, 1), NODE)
        self.routes = np.zeros((n_worlds, n_agents, 0, 4))
        self.followers: np.ndarray | None = None
        self._paths: Any = None
        self._graphs: dict[int, Any] = {}
        self._is_stuck, self._has_map = np.zeros(n_worlds, bool), has_map

    def plan(self, arrays: Arrays, settings: Settings, chosen: np.ndarray) -> bool:
        """For worlds whose goals or obstacles are new. Returns whether each has a plan."""
        alike: dict[bytes, list[int]] = {}
        for world in chosen:
            spheres = arrays.bodies[world, settings.n_agents :][: settings.n_obstacles]
            spheres = spheres[~spheres["velocity"].any(axis=1)]
            fixed = np.column_stack([spheres["position"], spheres["radius"]])
            rows = np.vstack([arrays.shapes[world], rows_of({"spheres": fixed})])
            rows = as_flown(rows, settings.planar)
            radii = arrays.bodies["radius"][world, : settings.n_agents]
            alike.setdefault(np.append(radii, rows).tobytes(), []).append(world)
        if self.followers is not None:
            self.followers["count"][chosen] = self.followers["has_stalled"][chosen] = 0
        found = True
        for key, worlds in alike.items():
            radii, rows = np.split(np.frombuffer(key), [settings.n_agents])
            shapes = rows.reshape(-1, 7)
            if not self._route_by_corners(arrays, settings, worlds, shapes, radii):
                found &= self._route_by_graph(arrays, settings, worlds, shapes, radii)
        return found

    def _route_by_corners(
        self,
        arrays: Arrays,
        settings: Settings,
        worlds: list[int],
        shapes: np.ndarray,
        radii: np.ndarray,
    ) -> bool:
        """Whether that gives every agent a way."""
        if len(shapes) and (
            self._has_map or settings.guidance == "plan" or len(np.unique(radii)) > MOST_RADII
        ):
            return False
        with suppress(TooManyCorners):
            for roadmap, agents in roadmaps(shapes, settings, radii):
                whose: Any = np.ix_(np.array(worlds), agents)
                starts, goals = arrays.bodies["position"][whose], arrays.agents["goal"][whose]
                routes = roadmap.routes(goals.reshape(-1, 3))
                if np.isinf(
                    roadmap.lengths(starts.reshape(-1, 3), goals.reshape(-1, 3), routes)
                ).any():
                    return False
                self._keep_tree(worlds, roadmap.tree)
                self.routes = _grown(self.routes, routes.shape[1], [0, 0, 0, np.inf])
                self.routes[whose] = 0, 0, 0, np.inf
                self.routes[(*whose, slice(routes.shape[1]))] = routes.reshape(
                    *goals.shape[:2], *routes.shape[1:]
                )
            return True
        return False

    def _route_by_graph(
        self,
        arrays: Arrays,
        settings: Settings,
        worlds: list[int],
        shapes: np.ndarray,
        radii: np.ndarray,
    ) -> bool:
        from swarm_env.navigation.paths.graph import graph_for  # SciPy's graphs are slow to import

        places = arrays.bodies["position"][worlds, : len(radii)], arrays.agents["goal"][worlds]
        graph = graph_for(shapes, settings, radii, np.concatenate(places).reshape(-1, 3))
        self._keep_tree(worlds, graph.tree)
        self._graphs |= dict.fromkeys(worlds, graph)
        everyone = np.arange(settings.n_agents)
        return all([self._plan_paths(arrays, settings, w, everyone) for w in worlds])  # noqa: C419

    def _plan_paths(self, arrays: Arrays, settings: Settings, world: int, who: np.ndarray) -> bool:
        """Give those agents new paths. Returns whether there is a joint plan for them."""
        from swarm_env.navigation.paths.planning import WAYPOINT, Request

        if self.followers is None:
            self.followers = np.zeros(arrays.agents.shape, FOLLOWER)
            self._paths = np.zeros((*arrays.agents.shape, 0), WAYPOINT)
        bodies, step = arrays.bodies[world, : settings.n_agents], int(arrays.worlds["step"][world])
        who = who[bodies["present"][who]]
        if not len(who):
            return True
        request = Request(
            self._graphs[world],
            bodies["position"][who],
            arrays.agents["goal"][world, who],
            bodies["radius"][who],
            self.followers["has_stalled"][world, who],
            seed=step,  # so that no plan is tried twice
            together=settings.guidance == "plan",
            refines=len(who) == bodies["present"].sum(),
        )
        return self._answer(request, world, who, step)

    def _answer(self, request: Any, world: int, who: np.ndarray, step: int) -> bool:
        paths, is_joint = request.answer()
        self._adopt(paths, world, who, step)
        return is_joint

    def _adopt(self, paths: list[np.ndarray], world: int, who: np.ndarray, step: int) -> None:
        assert self.followers is not None
        self._paths = _grown(self._paths, max(map(len, paths)), np.zeros((), self._paths.dtype))
        followers, after = self.followers[world], self._paths["after"][world]
        is_anew = np.zeros(len(followers) + 1, bool)  # the last is for NOBODY
        is_anew[who] = True
        after[is_anew[after]] = NOBODY
        for name, value in {"subgoal": 0, "released": 0, "reached": -1, "is_stuck": False}.items():
            followers[name][who] = value
        followers["advanced"][who] = followers["excused"][who] = step
        for agent, path in zip(who, paths, strict=True):
            path["after"] = np.where(path["after"] < 0, NOBODY, who[path["after"]])
            self._paths[world, agent, : len(path)], followers["count"][agent] = path, len(path)

    def follow(self, arrays: Arrays, settings: Settings, chosen: np.ndarray) -> None:
        """Update the subgoals, and plan anew round an agent that is stuck."""
        if self.followers is None:
            return
        records = arrays.params, arrays.worlds, arrays.bodies, arrays.agents
        follow_paths(*records, self.trees, self._paths, self.followers, self._is_stuck, chosen)
        for world in chosen[self._is_stuck[chosen]]:
            self._is_stuck[world], progress = False, self.followers["progress"][world].copy()
            least = max(_LEAST_INVOLVED, _CHEAP // len(self._graphs[world].positions))
            who = _involved(arrays.bodies[world, : settings.n_agents], self.followers[world], least)
            if not self._plan_paths(arrays, settings, world, who):
                warnings.warn(NO_PLAN_IN_FLIGHT, stacklevel=2)
            follow_paths(
                *records, self.trees, self._paths, self.followers, self._is_stuck, np.array([world])
            )
            self.followers["progress"][world] = progress

    def _keep_tree(self, worlds: list[int], tree: np.ndarray) -> None:
        self.trees = _grown(self.trees[:, None], len(tree), np.zeros((), NODE))[:, 0]
        self.trees["end"][worlds] = 0
        self.trees[worlds, : len(tree)] = tree


def _involved(bodies: np.ndarray, followers: np.ndarray, least: int) -> np.ndarray:
    """The agents that are stuck, and at least as many again of the nearest."""
    from scipy.spatial import KDTree

    present = np.flatnonzero(bodies["present"])
    places, is_stuck = bodies["position"][present], followers["is_stuck"][present]
    nearest = KDTree(places[is_stuck]).query(places)[0].argsort(kind="stable")
    return np.sort(present[nearest[: max(least, 2 * is_stuck.sum())]])


def _grown(table: np.ndarray, length: int, spare: Any) -> np.ndarray:
    """With at least that length on its third axis."""
    if length <= table.shape[2]:
        return table
    shape = *table.shape[:2], length, *table.shape[3:]
    what = f"The routes of {shape[0] * shape[1]:,} agents"
    require_memory(2 * int(np.prod(shape)) * table.itemsize, what, "Use fewer worlds.")
    grown = np.full(shape, spare, table.dtype)
    grown[:, :, : table.shape[2]] = table
    return grown
