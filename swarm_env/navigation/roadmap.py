"""The straight links between the corners of fixed obstacles, worked out once for a scene."""

import functools
from typing import Any

import numpy as np

from swarm_env.navigation.corners import corners_of
from swarm_env.navigation.planner import WorldGroup, grown, with_tree
from swarm_env.navigation.routes import mark_free, route_lengths, straight_lengths
from swarm_env.settings import Settings
from swarm_env.world.state import Arrays
from swarm_env.world.tree import NODE, new_trees

MAX_CORNERS = 2000
_WANTED_CORNERS = 600
_MAX_SHAPES = 500
_CLEARANCES = 1.5, 1.03  # of a corner, in radii: the second where the first has no room
MAX_RADII = 16
_NO_CORNER = 0, 0, 0, np.inf


class TooManyCorners(Exception):
    """Raised for a scene that is too large for a roadmap, and needs the graph of `paths`."""


class Roadmap:
    """The visibility graph of the shapes' corners, for agents of one radius."""

    def __init__(self, shapes: np.ndarray, walls: np.ndarray, radius: float, planar: bool) -> None:
        if len(shapes) > _MAX_SHAPES:
            raise TooManyCorners
        self.tree, self._radius = new_trees(shapes[None])[0], radius
        extent = 2 * shapes[:, 3:6].max(initial=0)
        for spacing in (*np.maximum(extent / np.array([32, 12, 4]), 2 * radius), np.inf):
            self._corners = self._free(*corners_of(shapes, walls, radius, spacing, planar), walls)
            if len(self._corners) <= _WANTED_CORNERS:
                break
        if len(self._corners) > MAX_CORNERS:
            raise TooManyCorners
        self._links = self._straight(self._corners)

    def _free(self, points: np.ndarray, offsets: np.ndarray, walls: np.ndarray) -> np.ndarray:
        corners, found = np.empty_like(points), np.zeros(len(points), bool)
        for clearance in _CLEARANCES:
            tried, free = points + clearance * self._radius * offsets, np.empty(len(points), bool)
            mark_free(self.tree, tried, self._radius, free)
            free &= ((tried - walls[0] >= self._radius) & (walls[1] - tried >= self._radius)).all(1)
            corners[free & ~found] = tried[free & ~found]
            found |= free
        return np.unique(corners[found], axis=0)

    def _straight(self, starts: np.ndarray) -> np.ndarray:
        lengths = np.empty((len(starts), len(self._corners)))
        straight_lengths(self.tree, starts, self._corners, self._radius, lengths)
        return lengths

    def _onward(self, goals: np.ndarray) -> np.ndarray:
        """Dijkstra's search from all goals at once. SciPy's would need them in its graph."""
        lengths, each = self._straight(goals), np.arange(len(goals))
        settled = np.zeros(lengths.shape, bool)
        for _ in self._corners:
            nearest = np.where(settled, np.inf, lengths).argmin(axis=1)
            settled[each, nearest] = True
            np.minimum(lengths, lengths[each, nearest, None] + self._links[nearest], out=lengths)
        return lengths

    def routes(self, goals: np.ndarray) -> np.ndarray:
        """Each goal's table of corners, with the length of the way on: (goals, corners, 4)."""
        distinct, which = np.unique(goals, axis=0, return_inverse=True)
        routes = np.empty((len(distinct), len(self._corners), 4))
        routes[..., :3], routes[..., 3] = self._corners, self._onward(distinct)
        return routes[which.ravel()]

    def lengths(self, starts: np.ndarray, goals: np.ndarray, routes: np.ndarray) -> np.ndarray:
        """The length of the way from each start to its goal; infinite where there is none."""
        lengths = np.empty(len(starts))
        route_lengths(self.tree, routes, starts, goals, self._radius, lengths)
        return lengths


def roadmaps(
    shapes: np.ndarray, settings: Settings, radii: np.ndarray
) -> list[tuple[Roadmap, np.ndarray]]:
    """A roadmap for each size of agent, with a mask of the agents that use it.

    Very many sizes share some, each made for the least among them.
    """
    sizes = np.unique(radii)
    groups = np.array_split(sizes, min(len(sizes), MAX_RADII))
    scene = shapes.tobytes(), settings.walls.tobytes(), settings.planar
    return [(_roadmap(*scene, float(group[0])), np.isin(radii, group)) for group in groups]


@functools.lru_cache(2 * MAX_RADII)
def _roadmap(shapes: bytes, walls: bytes, planar: bool, radius: float) -> Roadmap:
    arrays = np.frombuffer(shapes).reshape(-1, 7).copy(), np.frombuffer(walls).reshape(2, 3)
    return Roadmap(*arrays, radius, planar)


class RoadmapPlanner:
    """Routes as shortest paths on a roadmap. They keep no state, and hold from anywhere."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self.trees, self.routes = np.zeros((shape[0], 1), NODE), np.zeros((*shape, 0, 4))

    def plan(self, arrays: Arrays, settings: Settings, group: WorldGroup) -> bool:
        try:
            by_radius = roadmaps(group.shapes, settings, group.radii)
        except TooManyCorners:
            return False
        for roadmap, agents in by_radius:
            whose: Any = np.ix_(np.array(group.env_ids), agents)
            starts, goals = arrays.bodies["position"][whose], arrays.agents["goal"][whose]
            ends = starts.reshape(-1, 3), goals.reshape(-1, 3)
            routes = roadmap.routes(ends[1])
            if np.isinf(roadmap.lengths(*ends, routes)).any():
                return False
            self.trees = with_tree(self.trees, group.env_ids, roadmap.tree)
            self.routes = grown(self.routes, count := routes.shape[1], _NO_CORNER)
            self.routes[whose] = _NO_CORNER
            self.routes[(*whose, slice(count))] = routes.reshape(*goals.shape[:2], count, 4)
        return True
