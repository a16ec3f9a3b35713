"""The planner for buildings and joint plans: each agent follows a path through a graph."""

import warnings
from typing import Any

import numpy as np

from swarm_env.navigation.paths.following import FOLLOWER, follow_paths
from swarm_env.navigation.paths.pibt import NOBODY
from swarm_env.navigation.planner import WorldGroup, grown, with_tree
from swarm_env.settings import Settings
from swarm_env.world.state import Arrays
from swarm_env.world.tree import NODE

NO_PLAN = (
    "No joint plan was found: some agents cannot get past each other, or they are too many for the "
    "space. Use fewer or smaller agents, or guidance='route'."
)
NO_PLAN_IN_FLIGHT = f"{NO_PLAN} Each follows its own route meanwhile."
# Agents that are planned anew with one that is stuck. They lose their order with the rest in narrow
# places, so more are taken where that is cheap: up to so many agents times vertices.
_MIN_INVOLVED, _CHEAP = 32, 2_000_000


class GraphPlanner:
    def __init__(self, shape: tuple[int, ...]) -> None:
        self._trees, self._is_stuck = np.zeros((shape[0], 1), NODE), np.zeros(shape[0], bool)
        self._graphs: dict[int, Any] = {}
        self.followers: Any = None  # until the first plan, so that no kernel is compiled for them
        self._paths: Any = None

    def forget(self, env_ids: np.ndarray) -> None:
        if self.followers is not None:
            self.followers["count"][env_ids] = self.followers["has_stalled"][env_ids] = 0

    def plan(self, arrays: Arrays, settings: Settings, group: WorldGroup) -> bool:
        from swarm_env.navigation.paths.graph import graph_for  # SciPy's graphs are slow to import

        env_ids, shapes, radii = group
        places = arrays.bodies["position"][env_ids, : len(radii)], arrays.agents["goal"][env_ids]
        graph = graph_for(shapes, settings, radii, np.concatenate(places).reshape(-1, 3))
        self._trees = with_tree(self._trees, env_ids, graph.tree)
        self._graphs |= dict.fromkeys(env_ids, graph)
        everyone = np.arange(settings.n_agents)
        return all([self._plan_paths(arrays, settings, w, everyone) for w in env_ids])  # noqa: C419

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
        self._paths = grown(self._paths, max(map(len, paths)), np.zeros((), self._paths.dtype))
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

    def follow(self, arrays: Arrays, settings: Settings, env_ids: np.ndarray) -> None:
        """Update the subgoals, and plan anew round an agent that is stuck."""
        if self.followers is None:
            return
        self._update_subgoals(arrays, env_ids)
        for world in env_ids[self._is_stuck[env_ids]]:
            self._is_stuck[world], progress = False, self.followers["progress"][world].copy()
            minimum = max(_MIN_INVOLVED, _CHEAP // len(self._graphs[world].positions))
            who = _involved(
                arrays.bodies[world, : settings.n_agents], self.followers[world], minimum
            )
            if not self._plan_paths(arrays, settings, world, who):
                warnings.warn(NO_PLAN_IN_FLIGHT, stacklevel=2)
            self._update_subgoals(arrays, np.array([world]))
            self.followers["progress"][world] = progress

    def _update_subgoals(self, arrays: Arrays, env_ids: np.ndarray) -> None:
        follow_paths(arrays[:4], self._trees, self._paths, self.followers, self._is_stuck, env_ids)


def _involved(bodies: np.ndarray, followers: np.ndarray, least: int) -> np.ndarray:
    """The agents that are stuck, and at least as many again of the nearest."""
    from scipy.spatial import KDTree

    present = np.flatnonzero(bodies["present"])
    places, is_stuck = bodies["position"][present], followers["is_stuck"][present]
    nearest = KDTree(places[is_stuck]).query(places)[0].argsort(kind="stable")
    return np.sort(present[nearest[: max(least, 2 * is_stuck.sum())]])
