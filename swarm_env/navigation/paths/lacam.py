"""Multi-agent path finding by LaCAM (Okumura, 2023): a depth-first search whose moves are PIBT's.

A configuration holds a vertex for each agent. Each return to one forces more agents' moves, so with
enough work the search would try them all.
"""

from collections import deque

import numpy as np

from swarm_env.navigation.paths.pibt import MOVE, NOBODY, Problem, move_all
from swarm_env.navigation.paths.refining import refined

# Work is counted in moves of one agent, and a move of all costs this many more.
_OVERHEAD = 100
_STATES_IN_A_MOVE = 20  # of those that refining visits
_MAX_WORK, _WORK_FOR_QUALITY, _MAX_TRIES = 30_000_000, 600_000, 40


class _Node:
    def __init__(
        self, problem: Problem, vertices: np.ndarray, before: np.ndarray, parent: "_Node | None"
    ) -> None:
        to_go = problem.distances[np.arange(len(vertices)), vertices]
        self.vertices, self.parent, self.is_goal = vertices, parent, not to_go.any()
        # The longer an agent has been away from its goal, the sooner it chooses.
        self.priorities: np.ndarray = np.where(to_go > 0, before + 1, before % 1)
        # Of those at their goals, the ones near the first agent's may be in its way.
        aside = np.where(to_go > 0, 0, problem.distances[self.priorities.argmax(), vertices])
        self.order = np.lexsort((-self.priorities, aside))
        self.to_force: deque[tuple[int, ...]] = deque([()])


def solve(
    problem: Problem, starts: np.ndarray, seed: int, refines: bool = True
) -> np.ndarray | None:
    """The first plan or the best of several, as (moves + 1, agents) vertices; None for none."""
    generator, best, spent = np.random.default_rng(seed), None, 0
    to_go = problem.distances[np.arange(len(starts)), starts] / problem.cost_of_waiting
    allowed = int(20 * to_go.max() + 2000) * (len(starts) + _OVERHEAD)
    priorities = to_go / (to_go.max() + 1)  # the farthest first, and in later tries at random
    for _ in range(_MAX_TRIES):
        plan, work = _search(problem, starts, priorities, generator, allowed)
        spent, priorities = spent + work, generator.random(len(starts))
        if plan is None and work < allowed:  # every configuration was tried
            return None
        if plan is not None and not refines:
            return plan
        if plan is not None:
            plan = refined(problem, plan) if problem.is_narrow[plan].any() else plan
            spent += plan.size * len(problem.is_narrow) // _STATES_IN_A_MOVE
            best = plan if best is None or _cost(plan) < _cost(best) else best
        is_trivial = best is not None and not problem.is_narrow[best].any()
        if is_trivial or spent > (_MAX_WORK if best is None else _WORK_FOR_QUALITY):
            break
        allowed = allowed * 3 // 2 if best is None else allowed
    return best


def _cost(plan: np.ndarray) -> float:
    """A plan's cost: its length in time, plus the mean number of an agent's moves."""
    return len(plan) + (plan[1:] != plan[:-1]).sum() / plan.shape[1]


def _search(
    problem: Problem,
    starts: np.ndarray,
    priorities: np.ndarray,
    generator: np.random.Generator,
    allowed: int,
) -> tuple[np.ndarray | None, int]:
    moves, holders = np.zeros(len(starts), MOVE), np.full((2, len(problem.is_narrow)), NOBODY)
    stack, work = [_Node(problem, starts, priorities, None)], 0
    known, seed = {starts.tobytes(): stack[0]}, int(generator.integers(2**62))
    while stack and work < allowed:
        node, work = stack[-1], work + len(starts) + _OVERHEAD
        if node.is_goal:
            return _plan_to(node), work
        if not node.to_force:
            stack.pop()
            continue
        forced = node.to_force.popleft()
        if len(forced) < len(starts):
            choices = _choices(problem, node.order[len(forced)], node.vertices)
            node.to_force.extend(
                (*forced, vertex) for vertex in generator.permutation(choices).tolist()
            )
        moves["now"] = node.vertices
        if move_all(
            problem, moves, node.order, np.array(forced, np.int64), np.uint64(seed + work), holders
        ):
            vertices = moves["next"].copy()
            if (key := vertices.tobytes()) not in known:
                known[key] = _Node(problem, vertices, node.priorities, node)
            stack.append(known[key])
    return None, work


def _choices(problem: Problem, agent: int, vertices: np.ndarray) -> np.ndarray:
    edges = slice(*problem.first_edge[vertices[agent] :][:2])
    return np.append(
        problem.targets[edges][problem.widths[edges] >= problem.radii[agent]], vertices[agent]
    )


def _plan_to(node: _Node | None) -> np.ndarray:
    configurations = []
    while node is not None:
        configurations.append(node.vertices)
        node = node.parent
    return np.array(configurations[::-1])
