"""Refusing a scene that is infeasible, with the agent that is at fault."""

from contextlib import suppress
from typing import Any

import numpy as np

from swarm_env.errors import InputError
from swarm_env.kernels.vectors import lengths
from swarm_env.navigation.roadmap import TooManyCorners, roadmaps
from swarm_env.navigation.routes import route_lengths
from swarm_env.settings import Settings
from swarm_env.shapes import SHAPES
from swarm_env.shapes.tables import as_flown, rows_of
from swarm_env.world.state import params_of
from swarm_env.world.tree import clearances, new_trees

_ROUNDING = 1 - 2e-9  # bodies that only graze do not touch
_MOST_ROUTES = 5000  # that are checked for each size of agent; each takes up to a millisecond
_ROUTES_AT_ONCE = 500  # which bounds the memory


class AgentError(InputError):
    """An error about one agent, so that a reader can add its line."""

    def __init__(self, message: str, case: int = 0, agent: int = 0) -> None:
        super().__init__(message)
        self.case, self.agent = case, agent


class NoRoom(AgentError):
    """An error that smaller agents may avoid."""


def refuse_first(wrong: np.ndarray, problem: str, kind: type[AgentError] = NoRoom) -> None:
    """`wrong` is (cases, agents), and `problem` has a place for the agent's name."""
    if wrong.any():
        case, agent = np.argwhere(wrong)[0].tolist()
        name = f"agent {agent}" + f" of case {case}" * (len(wrong) > 1)
        raise kind(problem.format(name), case, agent)


def check_ground(settings: Settings, ground_starts: np.ndarray) -> None:
    """A measured position may lie a little under the floor."""
    sunk = ground_starts[..., 2] < settings.walls[0, 2] - settings.agent_radius
    refuse_first(sunk, "The take-off of {} begins below the floor of the bounds.", AgentError)


def check_places(
    settings: Settings,
    starts: np.ndarray,
    goals: np.ndarray,
    radii: np.ndarray,
    obstacles: dict[str, np.ndarray],
    n_own_boxes: int,
) -> None:
    """Boxes past the scene's own are its map's."""
    own, mapped = np.split(obstacles["boxes"], [n_own_boxes])
    shapes = {f"an obstacle, a {each.noun}": {k: obstacles[k]} for k, each in SHAPES.items()}
    shapes |= {"an obstacle, a box": {"boxes": own}, "a wall of the map": {"boxes": mapped}}
    # A goal may be near a surface, so long as the agent can come within goal_radius of it.
    needed = np.maximum(radii * _ROUNDING - settings.goal_radius, 0)
    for place, points, room in (("start", starts, radii * _ROUNDING), ("goal", goals, needed)):
        low, high = settings.walls
        to_walls = np.minimum(points - low, high - points).min(axis=-1)
        refuse_first(to_walls < room, f"The {place} of {{}} is in or beyond a wall.")
        for kind, distances in _to_obstacles(
            settings, points, shapes, obstacles["spheres"]
        ).items():
            refuse_first(distances < room, f"The {place} of {{}} is inside {kind}.")
    _check_apart(settings, starts, radii)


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
        centres, reach = spheres[:, :3] * settings.axes, spheres[:, 3] + settings.agent_radius
        sphere, point = _pairs(settings, centres, flat, reach, np.ones(3))
        gaps = lengths(settings.wrapped(flat[point] - centres[sphere])) - spheres[sphere, 3]
        least = found["an obstacle, a sphere"] = np.full(points.shape[:2], np.inf)
        np.minimum.at(least.reshape(-1), point, gaps)
    return found


def _pairs(
    settings: Settings, these: np.ndarray, those: np.ndarray, reach: np.ndarray, squash: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each of `these` with each of `those` within its reach."""
    near = _tree(settings, those, squash).query_ball_point(_in_box(settings, these, squash), reach)
    return np.repeat(range(len(these)), list(map(len, near))), np.concatenate(near).astype(int)


def _in_box(settings: Settings, points: np.ndarray, squash: np.ndarray) -> np.ndarray:
    box, points = settings.box / squash, points / squash
    # The second remainder turns a rounded-up period into 0, as the tree demands.
    return np.where(settings.axes_that_are("periodic"), points % box % box, points)


def _tree(settings: Settings, points: np.ndarray, squash: np.ndarray) -> Any:
    from scipy.spatial import KDTree

    periods = settings.axes_that_are("periodic") * settings.box / squash
    return KDTree(_in_box(settings, points, squash), boxsize=periods if periods.any() else None)


def _check_apart(settings: Settings, starts: np.ndarray, radii: np.ndarray) -> None:
    squash = np.array([1, 1, settings.agent_aspect])
    for case, (x, r) in enumerate(zip(starts, radii, strict=True)):
        if len(x) < 2:
            return
        # The nearest alone is tried first, since listing all pairs of a heap takes too long.
        tree = _tree(settings, x, squash)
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
                raise NoRoom(
                    f"The start of agent {agent} is inside agent {other}{where}: they are "
                    f"{apart[wrong][0]:.3g} apart, with radii {r[agent]:g} and {r[other]:g}.",
                    case,
                    agent,
                )


def flight_lengths(
    settings: Settings,
    starts: np.ndarray,
    goals: np.ndarray,
    radii: np.ndarray,
    obstacles: dict[str, np.ndarray],
    has_map: bool,
) -> np.ndarray:
    """Of each agent's path round the obstacles, (cases, agents). One that has none is refused.

    Among very many obstacles with no route asked for, or in periodic space, it is the straight one.
    """
    found = lengths(settings.wrapped(goals - starts))
    shapes = as_flown(rows_of(obstacles), settings.planar)
    if len(shapes) == 0 or settings.axes_that_are("periodic").any():
        return found
    blocked = _blocked(shapes, starts, goals, radii)
    if not blocked.any():
        return found
    unsure = blocked.copy()
    with suppress(TooManyCorners):
        for roadmap, agents in [] if has_map else roadmaps(shapes, settings, radii):
            chosen = np.argwhere(agents & blocked)[:_MOST_ROUTES]
            for first in range(0, len(chosen), _ROUTES_AT_ONCE):
                part = tuple(chosen[first : first + _ROUTES_AT_ONCE].T)
                found[part] = roadmap.lengths(
                    starts[part], goals[part], roadmap.routes(goals[part])
                )
        unsure = blocked if has_map else np.isinf(found)
    if unsure.any() and (has_map or settings.guidance != "straight" or np.isinf(found).any()):
        from swarm_env.navigation.paths.graph import graph_for  # SciPy's graphs are slow to import

        graph = graph_for(shapes, settings, radii, np.vstack([starts, goals]).reshape(-1, 3))
        part = tuple(np.argwhere(unsure)[:_MOST_ROUTES].T)
        found[part] = graph.lengths(starts[part], goals[part], radii[part])
    refuse_first(np.isinf(found), "The goal of {} is unreachable: no path is wide enough for it.")
    return found


def _blocked(
    shapes: np.ndarray, starts: np.ndarray, goals: np.ndarray, radii: np.ndarray
) -> np.ndarray:
    """Whose straight line would not let the largest agent pass, (cases, agents)."""
    direct, no_corners = np.empty(radii.size), np.empty((radii.size, 0, 4))
    ends = starts.reshape(-1, 3), goals.reshape(-1, 3)
    route_lengths(new_trees(shapes[None])[0], no_corners, *ends, float(radii.max()), direct)
    return np.isinf(direct).reshape(radii.shape)
