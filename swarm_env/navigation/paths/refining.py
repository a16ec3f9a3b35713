"""Making a plan quicker to fly. PIBT's agents press on, are pushed back, and wait in the way."""

import numpy as np

from swarm_env.kernels.jit import helper, inline, kernel
from swarm_env.navigation.paths.pibt import NOBODY, Problem

# Costs, where to wait in a roomy place for one move costs 1.
_OF_MOVING, _OF_NARROW, _OF_A_NEIGHBOUR = 0.5, 0.3, 0.3
_PASSES, _MAX_STATES = 3, 200_000_000


def refined(problem: Problem, plan: np.ndarray) -> np.ndarray:
    """A better plan, in which each agent in turn takes its cheapest path between the others'."""
    count = len(problem.is_narrow)
    while _cut_loops(plan, np.full((2, count), NOBODY)):
        pass
    for _ in range(min(_PASSES, _MAX_STATES // (plan.size * count))):
        plan = _without_pauses(plan)
        holders, before = np.full((2, len(plan), count), NOBODY, np.int32)
        times, agents = np.nonzero(problem.is_narrow[plan])
        holders[times, plan[times, agents]] = agents
        _reroute_each(problem, plan, holders, before, np.empty((2, count)))
    return _without_pauses(plan)


def _without_pauses(plan: np.ndarray) -> np.ndarray:
    return plan[np.append(True, (plan[1:] != plan[:-1]).any(axis=1))]


@kernel
def _cut_loops(plan: np.ndarray, last: np.ndarray) -> bool:
    """An agent that comes back to a vertex that no one else has used may as well stay there."""
    visitors, times, has_cut = last[0], last[1], False
    for time in range(len(plan)):
        for i, vertex in enumerate(plan[time]):
            if visitors[vertex] == i and plan[times[vertex], i] == vertex:
                for earlier in range(times[vertex] + 1, time):
                    plan[earlier, i], has_cut = vertex, True
            visitors[vertex], times[vertex] = i, time
    return has_cut


@kernel
def _reroute_each(
    problem: Problem, plan: np.ndarray, holders: np.ndarray, before: np.ndarray, costs: np.ndarray
) -> None:
    """Replace each agent's path in turn by its cheapest one.

    `holders` and `before` are (times, vertices): who is there, and whence the search came.
    """
    for i in range(plan.shape[1]):
        for time, vertex in enumerate(plan[:, i]):
            holders[time, vertex] = NOBODY
        _search(problem, i, plan[:, i], holders, before, costs)
        for time in range(len(plan) - 1, -1, -1):
            vertex = plan[time, i]
            holders[time, vertex] = i if problem.is_narrow[vertex] else NOBODY
            plan[max(time - 1, 0), i] = before[time, vertex] if time > 0 else vertex


@helper
def _search(
    problem: Problem,
    i: int,
    path: np.ndarray,
    holders: np.ndarray,
    before: np.ndarray,
    costs: np.ndarray,
) -> None:
    """Dynamic programming over time, among paths that cost no more than the present one."""
    bound = 1e-3
    for time in range(1, len(path)):
        bound += _cost_of_being(problem, i, holders[time], path[time])
        for edge in range(
            problem.first_edge[path[time - 1]], problem.first_edge[path[time - 1] + 1]
        ):
            bound += _cost_of_edge(problem, edge) * (problem.targets[edge] == path[time])
    now, then = costs[0], costs[1]
    for vertex in range(len(now)):
        now[vertex] = 0.0 if vertex == path[0] else np.inf
    for time in range(1, len(path)):
        for vertex in range(len(now)):
            then[vertex], before[time, vertex] = now[vertex], vertex
        for here in range(len(now)):
            if now[here] == np.inf:
                continue
            for edge in range(problem.first_edge[here], problem.first_edge[here + 1]):
                vertex, cost = problem.targets[edge], now[here] + _cost_of_edge(problem, edge)
                is_head_on = NOBODY != holders[time - 1, vertex] == holders[time, here]
                if (
                    cost < then[vertex]
                    and problem.widths[edge] >= problem.radii[i]
                    and not is_head_on
                ):
                    then[vertex], before[time, vertex] = cost, here
        for vertex in range(len(now)):
            to_come = _OF_MOVING * problem.distances[i, vertex] / problem.cost_of_waiting
            now[vertex] = np.inf
            if holders[time, vertex] == NOBODY and then[vertex] + to_come <= bound:
                now[vertex] = then[vertex] + _cost_of_being(problem, i, holders[time], vertex)


@inline
def _cost_of_edge(problem: Problem, edge: int) -> float:
    return _OF_MOVING * problem.costs[edge] / problem.cost_of_waiting


@inline
def _cost_of_being(problem: Problem, i: int, holders: np.ndarray, vertex: int) -> float:
    if problem.distances[i, vertex] == 0:
        return 0.0
    neighbours = 0
    for other in problem.targets[problem.first_edge[vertex] : problem.first_edge[vertex + 1]]:
        neighbours += holders[other] != NOBODY
    return 1 + _OF_NARROW * problem.is_narrow[vertex] + _OF_A_NEIGHBOUR * neighbours
