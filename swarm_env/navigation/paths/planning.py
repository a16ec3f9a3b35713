"""From where agents are to a path for each, with the order in which they pass narrow places.

The plan's clock is dropped, and only that order kept: an action dependency graph (Hönig et al.,
2019). So an agent that is late holds others up, but cannot deadlock them.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, eye_array
from scipy.sparse.csgraph import min_weight_full_bipartite_matching

from swarm_env.kernels.vectors import lengths
from swarm_env.navigation.paths.graph import Graph
from swarm_env.navigation.paths.lacam import solve
from swarm_env.navigation.paths.lattice import widths_of
from swarm_env.navigation.paths.pibt import NOBODY, Problem

WAYPOINT = np.dtype(
    [
        ("position", float, 3),
        ("onward", float),  # the length of the rest of the path
        # The agent that passes here just before, if any, and the number of its own waypoint here.
        ("after", np.int32),
        ("after_waypoint", np.int32),
        ("is_narrow", bool),
    ],
    align=True,
)
_MAX_HOPS = 64
_WARY = 1.35  # times its radius


class Request(NamedTuple):
    """Agents that need paths. It can be sent to another process."""

    graph: Graph
    starts: np.ndarray
    goals: np.ndarray
    radii: np.ndarray
    has_stalled: np.ndarray
    seed: int
    together: bool
    refines: bool = True  # which takes most of the time on a large map

    def answer(self) -> tuple[list[np.ndarray], bool]:
        """Each agent's waypoints, and whether they are a joint plan, or each its shortest path."""
        radii = self.radii.copy()
        # An agent that has stalled keeps out of tight gaps from now on, if it has another way.
        if (wary := self.has_stalled).any():
            wider = _WARY * radii[wary]
            has_way = np.isfinite(self.graph.lengths(self.starts[wary], self.goals[wary], wider))
            radii[wary] = np.where(has_way, wider, radii[wary])
        paths = _plan(self._replace(radii=radii))
        if paths is None:
            paths = _plan(self._replace(graph=self.graph.finer))
        if paths is None:
            return _plan(self._replace(radii=radii, together=False)) or [], False
        return paths, True


def _plan(request: Request) -> list[np.ndarray] | None:
    """Each agent's waypoints, or None with no joint plan. One that has no way stays put."""
    graph, starts, goals, radii, _, seed, together, refines = request
    (ways_in, first), (ways_out, last) = graph.entries(starts, radii), graph.entries(goals, radii)
    reaches = np.isfinite(graph.distances(last, radii)[np.arange(len(starts)), first])
    ends, is_narrow = np.where(reaches[:, None], goals, starts), graph.is_narrow & together
    ways_out, last = np.where(reaches[:, None], ways_out, ways_in), np.where(reaches, last, first)
    distinct = [
        _distinct(graph, is_narrow, *each, radii) for each in ((starts, first), (ends, last))
    ]
    if distinct[0] is None or distinct[1] is None:
        return None
    first, last = distinct[0], distinct[1]
    edges = graph.first_edge, graph.targets, graph.costs, graph.widths
    wait = float(np.median(graph.costs)) if len(graph.costs) else 1.0
    problem = Problem(*edges, is_narrow, radii, graph.distances(last, radii), wait)
    plan = solve(problem, first, seed, refines)
    if plan is None:
        return None
    bends_in = widths_of(graph.tree, starts, graph.positions[first], radii) < 0.9 * radii
    bends_out = widths_of(graph.tree, ends, graph.positions[last], radii) < 0.9 * radii
    heads = [way[None][: int(bends)] for way, bends in zip(ways_in, bends_in, strict=True)]
    tails = [
        np.array([way, end])[int(not bends) :]
        for way, end, bends in zip(ways_out, ends, bends_out, strict=True)
    ]
    return _waypoints(graph, is_narrow, plan, heads, tails)


def _distinct(
    graph: Graph, is_narrow: np.ndarray, points: np.ndarray, vertices: np.ndarray, radii: np.ndarray
) -> np.ndarray | None:
    """Vertices at or near these, of which no narrow one is given twice.

    The least sum of squared distances keeps the order of agents in a corridor.
    """
    whose = np.flatnonzero(is_narrow[vertices])
    if len(np.unique(vertices[whose])) == len(whose):
        return vertices
    count = len(graph.positions)
    step = graph.matrix(radii[whose].max()).astype(bool) + eye_array(count, dtype=bool)
    near = step[vertices[whose]]
    for _ in range(_MAX_HOPS):
        near = near @ step
        agent, vertex = near.nonzero()
        mine, theirs, radius = points[whose[agent]], graph.positions[vertex], radii[whose[agent]]
        is_hidden = widths_of(graph.tree, mine, theirs, radius) < 0.3 * radius
        costs = 1 + (lengths(mine - theirs) / radius) ** 2 * (1 + 3 * is_hidden)
        try:
            rows, columns = min_weight_full_bipartite_matching(
                csr_array((costs, (agent, vertex)), near.shape)
            )
        except ValueError:  # too few of them so far
            continue
        if len(rows) == len(whose):
            vertices = vertices.copy()
            vertices[whose[rows]] = columns
            return vertices
    return None


def _waypoints(
    graph: Graph,
    is_narrow: np.ndarray,
    plan: np.ndarray,
    heads: list[np.ndarray],
    tails: list[np.ndarray],
) -> list[np.ndarray]:
    """Turn a plan into paths. `heads` and `tails` lie before and after each agent's vertices."""
    agent, time = np.nonzero(np.diff(plan, axis=0, prepend=NOBODY).T)
    vertex, edge = plan[time, agent], graph.edges(plan[time - 1, agent], plan[time, agent])
    bends = np.zeros(len(time), bool)
    bends[time > 0] = graph.bends[edge[time > 0]]
    # A visit takes one waypoint, or three where the edge to it bends.
    ends, firsts = np.cumsum(1 + 2 * bends), np.flatnonzero(time == 0)
    table = np.zeros(ends[-1], WAYPOINT)
    table["position"][ends - 1] = graph.positions[vertex]
    table["position"][ends[bends, None] - [3, 2]] = graph.vias[edge[bends]]
    table["after"], table["is_narrow"] = NOBODY, np.repeat(is_narrow[vertex], 1 + 2 * bends)

    number = ends - ends[firsts][agent] + np.array([len(head) for head in heads])[agent]
    order = np.lexsort((time, vertex))
    earlier, later = order[:-1], order[1:]
    waits = (
        (vertex[earlier] == vertex[later])
        & (agent[earlier] != agent[later])
        & is_narrow[vertex[later]]
    )
    earlier, entry = earlier[waits], (ends - 1 - 2 * bends)[later[waits]]
    table["after"][entry], table["after_waypoint"][entry] = agent[earlier], number[earlier]

    paths = []
    for head, middle, tail in zip(heads, np.split(table, ends[firsts[1:]] - 1), tails, strict=True):
        path = np.zeros(len(head) + len(middle) + len(tail), WAYPOINT)
        path["after"], path[len(head) : -len(tail)] = NOBODY, middle
        path["position"] = np.vstack([head, middle["position"], tail])
        path["onward"][:-1] = lengths(np.diff(path["position"], axis=0))[::-1].cumsum()[::-1]
        paths.append(path)
    return paths
