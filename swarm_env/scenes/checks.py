"""Refusing a scene that is infeasible, with the agent that is at fault."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from swarm_env.errors import InputError
from swarm_env.kernels.vectors import lengths
from swarm_env.navigation.roadmap import TooManyCorners, roadmaps
from swarm_env.navigation.routes import route_lengths
from swarm_env.settings import Settings
from swarm_env.shapes import SHAPES
from swarm_env.shapes.tables import as_flown, rows_of
from swarm_env.world.metrics import kd_tree
from swarm_env.world.state import params_of
from swarm_env.world.tree import clearances, new_trees

_ROUNDING = 1 - 2e-9  # bodies that only graze do not touch
_MAX_ROUTES = 5000  # that are checked for each size of agent; each takes up to a millisecond
_ROUTES_AT_ONCE = 500  # which bounds the memory


class AgentError(InputError):
    """An error about one agent, so that a reader can add its line."""

    def __init__(self, message: str, case: int = 0, agent: int = 0) -> None:
        super().__init__(message)
        self.case, self.agent = case, agent


class NoRoom(AgentError):
    """An error that smaller agents may avoid."""


class Geometry(NamedTuple):
    """A scene's places and radii under some settings, each with the axes (cases, agents)."""

    scene: Any  # its `Description`
    starts: np.ndarray
    goals: np.ndarray
    radii: np.ndarray

    def about_climb(self) -> str:
        """The reason why a start is not where it was given, if there is one."""
        height = self.scene.takeoff_height
        return f" That is after its climb, of takeoff_height = {height:g}." if height else ""


def _name(agent: int, names: Sequence[str] | None) -> str:
    return names[agent] if names else f"agent {agent}"


def refuse_first(
    wrong: np.ndarray, problem: str, names: Any = None, kind: type[AgentError] = NoRoom
) -> None:
    """Raise for the first agent that is `wrong`, (cases, agents). `problem` takes its name."""
    if wrong.any():
        case, agent = np.argwhere(wrong)[0].tolist()
        name = _name(agent, names) + f" of case {case}" * (len(wrong) > 1)
        raise kind(problem.format(name), case, agent)


def check_places(settings: Settings, geometry: Geometry) -> None:
    """Refuse a start or a goal that overlaps a wall, an obstacle or another start."""
    scene, starts, goals, radii = geometry
    low, high = settings.walls
    if scene.ground_starts is not None:  # a measured position may lie a little under the floor
        sunk = scene.ground_starts[..., 2] < low[2] - settings.agent_radius
        problem = "The take-off of {} begins below the floor of the bounds."
        refuse_first(sunk, problem, scene.names, AgentError)
    own, mapped = np.split(scene.boxes, [scene._n_own_boxes])
    shapes = {f"an obstacle, a {each.noun}": {k: getattr(scene, k)} for k, each in SHAPES.items()}
    shapes |= {"an obstacle, a box": {"boxes": own}, "a wall of the map": {"boxes": mapped}}
    # A goal may be near a surface, so long as the agent can come within goal_radius of it.
    for place, points, margin, note in (
        ("start", starts, radii * _ROUNDING, geometry.about_climb()),
        ("goal", goals, np.maximum(radii * _ROUNDING - settings.goal_radius, 0), ""),
    ):
        distances = {"in or beyond a wall": np.minimum(points - low, high - points).min(axis=-1)}
        for kind, each in _to_obstacles(settings, points, shapes, scene.spheres).items():
            distances[f"inside {kind}"] = each
        for where, each in distances.items():
            refuse_first(each < margin, f"The {place} of {{}} is {where}.{note}", scene.names)
    _check_apart(settings, geometry)


def _to_obstacles(
    settings: Settings, points: np.ndarray, shapes: dict[str, Any], spheres: np.ndarray
) -> dict[str, np.ndarray]:
    """The distance to the nearest of each kind, where that is under an agent's radius."""
    found, flat, params = {}, points.reshape(-1, 3), params_of(settings, "none")
    for kind, table in shapes.items():
        if len(rows := as_flown(rows_of(table), settings.planar)):
            found[kind] = np.full(points.shape[:2], settings.agent_radius)
            clearances(params, new_trees(rows[None])[0], flat, found[kind].reshape(-1))
    if len(spheres):
        centres, cutoff = spheres[:, :3] * settings.axes, spheres[:, 3] + settings.agent_radius
        sphere, point = _pairs(settings, centres, flat, cutoff, np.ones(3))
        gaps = lengths(settings.wrapped(flat[point] - centres[sphere])) - spheres[sphere, 3]
        minimum = found["an obstacle, a sphere"] = np.full(points.shape[:2], np.inf)
        np.minimum.at(minimum.reshape(-1), point, gaps)
    return found


def _pairs(
    settings: Settings, these: np.ndarray, those: np.ndarray, cutoff: np.ndarray, squash: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The index pairs of each of `these` with each of `those` within its reach."""
    near = kd_tree(settings, those, squash).query_ball_point(these / squash, cutoff)
    return np.repeat(range(len(these)), list(map(len, near))), np.concatenate(near).astype(int)


def _check_apart(settings: Settings, geometry: Geometry) -> None:
    scene, starts, _, radii = geometry
    squash = np.array([1, 1, settings.agent_aspect])
    for case, (x, r) in enumerate(zip(starts, radii, strict=True)):
        if len(x) < 2:
            return
        # The nearest alone is tried first, since listing all pairs of a heap takes too long.
        tree = kd_tree(settings, x, squash)
        nearest = tree.query(tree.data, k=2)[1]
        first, second = np.repeat(range(len(x)), 2), nearest.ravel()
        for all_pairs in (False, True):
            if all_pairs:
                first, second = _pairs(settings, x, x, 2 * r, squash)
            apart = lengths(settings.wrapped(x[first] - x[second]) / squash)
            wrong = (first != second) & (apart < (r[first] + r[second]) * _ROUNDING)
            if wrong.any():
                other, agent = sorted((int(first[wrong][0]), int(second[wrong][0])))
                where = f" in case {case}" * (len(starts) > 1)
                problem = (
                    f"The start of {_name(agent, scene.names)} is inside "
                    f"{_name(other, scene.names)}{where}: they are {apart[wrong][0]:.3g} apart, "
                    f"with radii {r[agent]:g} and {r[other]:g}.{geometry.about_climb()}"
                )
                raise NoRoom(problem, case, agent)


def flight_lengths(settings: Settings, geometry: Geometry) -> np.ndarray:
    """The length of each agent's path round the obstacles. One that has none is refused.

    Among very many obstacles with no route asked for, or in periodic space, it is the straight one.
    """
    scene, starts, goals, radii = geometry
    found, has_map = lengths(settings.wrapped(goals - starts)), scene.map is not None
    shapes = as_flown(rows_of(scene._obstacles), settings.planar)
    if len(shapes) == 0 or settings.axes_that_are("periodic").any():
        return found
    blocked = _blocked(shapes, starts, goals, radii)
    if not blocked.any():
        return found
    unsure = blocked.copy()
    with suppress(TooManyCorners):
        for roadmap, agents in [] if has_map else roadmaps(shapes, settings, radii):
            chosen = np.argwhere(agents & blocked)[:_MAX_ROUTES]
            for first in range(0, len(chosen), _ROUTES_AT_ONCE):
                part = tuple(chosen[first : first + _ROUTES_AT_ONCE].T)
                found[part] = roadmap.lengths(
                    starts[part], goals[part], roadmap.routes(goals[part])
                )
        unsure = blocked if has_map else np.isinf(found)
    if unsure.any() and (has_map or settings.guidance != "straight" or np.isinf(found).any()):
        from swarm_env.navigation.paths.graph import graph_for  # SciPy's graphs are slow to import

        graph = graph_for(shapes, settings, radii, np.vstack([starts, goals]).reshape(-1, 3))
        part = tuple(np.argwhere(unsure)[:_MAX_ROUTES].T)
        found[part] = graph.lengths(starts[part], goals[part], radii[part])
    problem = "The goal of {} is unreachable: no path is wide enough for it."
    refuse_first(np.isinf(found), problem, scene.names)
    return found


def _blocked(
    shapes: np.ndarray, starts: np.ndarray, goals: np.ndarray, radii: np.ndarray
) -> np.ndarray:
    """A mask of the straight flights that the largest agent could not make, (cases, agents)."""
    direct, no_corners = np.empty(radii.size), np.empty((radii.size, 0, 4))
    ends = starts.reshape(-1, 3), goals.reshape(-1, 3)
    route_lengths(new_trees(shapes[None])[0], no_corners, *ends, float(radii.max()), direct)
    return np.isinf(direct).reshape(radii.shape)
