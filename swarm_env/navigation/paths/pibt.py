"""One move of all agents, by priority inheritance with backtracking (PIBT; Okumura et al., 2022).

It has the swap of LaCAM* (Okumura, 2023): an agent that meets another in a corridor backs out to a
junction, and draws the other after it. A vertex that is not narrow holds any number of agents.
"""

from typing import NamedTuple

import numpy as np

from swarm_env.kernels.jit import Record, Records, helper, inline, kernel
from swarm_env.kernels.random import branch, uniform

NOBODY = -1
MAX_CHOICES = 24


class Problem(NamedTuple):
    first_edge: np.ndarray
    targets: np.ndarray
    costs: np.ndarray
    widths: np.ndarray
    is_narrow: np.ndarray
    radii: np.ndarray  # (agents,)
    distances: np.ndarray  # (agents, vertices): to each agent's goal
    cost_of_waiting: float


# An agent while a move is chosen.
MOVE = np.dtype(
    [
        *((name, np.int64) for name in ("now", "next", "pusher", "drawn", "tried", "n_choices")),
        ("choices", np.int64, MAX_CHOICES),
        ("keys", float, MAX_CHOICES),
    ]
)


@kernel
def move_all(
    problem: Problem,
    moves: Records,
    order: np.ndarray,
    forced: np.ndarray,
    key: np.uint64,
    holders: np.ndarray,  # (2, vertices): the agent on each now and next; NOBODY before and after
) -> bool:
    """Give each agent its `next` vertex. The first in `order` take the `forced` ones."""
    now, coming = holders[0], holders[1]
    for i in range(len(moves)):
        moves[i].next = NOBODY
        if problem.is_narrow[moves[i].now]:
            now[moves[i].now] = i
    works = True
    for k in range(len(order)):
        i = order[k]
        if k < len(forced):
            works = _take(problem, moves, now, coming, i, forced[k])
        elif moves[i].next == NOBODY:
            works = _push(problem, moves, now, coming, i, key)
        if not works:
            break
    for move in moves:
        now[move.now] = coming[move.now] = coming[move.next] = NOBODY
    return works


@inline
def _take(
    problem: Problem, moves: Records, now: np.ndarray, coming: np.ndarray, i: int, vertex: int
) -> bool:
    """Reserve a vertex for an agent, unless that is taken or would mean a head-on swap."""
    other, here = now[vertex], moves[i].now
    is_head_on = other not in (NOBODY, i) and moves[other].next == here and problem.is_narrow[here]
    if coming[vertex] != NOBODY or is_head_on:
        return False
    moves[i].next = vertex
    if problem.is_narrow[vertex]:
        coming[vertex] = i
    return True


@helper
def _push(
    problem: Problem,
    moves: Records,
    now: np.ndarray,
    coming: np.ndarray,
    first: int,
    key: np.uint64,
) -> bool:
    """Move one agent, and depth first all those that are in its way."""
    i, made_room = first, False
    _begin(problem, moves, now, i, NOBODY, key)
    while i != NOBODY:
        move = moves[i]
        if made_room:
            drawn = move.drawn
            if move.tried == 1 and drawn != NOBODY and moves[drawn].next == NOBODY:
                _take(problem, moves, now, coming, drawn, move.now)
            i = move.pusher
        elif move.tried == move.n_choices:
            move.next, coming[move.now], i = move.now, i, move.pusher
        else:
            vertex, move.tried = move.choices[move.tried], move.tried + 1
            if _take(problem, moves, now, coming, i, vertex):
                other = now[vertex]
                made_room = other == NOBODY or moves[other].next != NOBODY
                if not made_room:
                    _begin(problem, moves, now, other, i, key)
                    i = other
    return made_room


@helper
def _begin(
    problem: Problem, moves: Records, now: np.ndarray, i: int, pusher: int, key: np.uint64
) -> None:
    """List an agent's choices, the best first. Random numbers decide between near equals."""
    move, to_goal, here = moves[i], problem.distances[i], moves[i].now
    move.pusher, move.tried, move.n_choices = pusher, 0, 0
    _add(move, here, to_goal[here] + problem.cost_of_waiting * (to_goal[here] > 0))
    for edge in range(problem.first_edge[here], problem.first_edge[here + 1]):
        if problem.widths[edge] >= problem.radii[i]:
            vertex = problem.targets[edge]
            luck = (
                0.3
                * problem.cost_of_waiting
                * uniform(branch(key, i), edge)
                * problem.is_narrow[here]
            )
            _add(move, vertex, to_goal[vertex] + problem.costs[edge] + luck)
    move.drawn = _to_draw(problem, moves, now, i)
    for k in range(move.n_choices // 2 * (move.drawn != NOBODY)):
        last = move.n_choices - 1 - k
        move.choices[k], move.choices[last] = move.choices[last], move.choices[k]


@inline
def _add(move: Record, vertex: int, key: float) -> None:
    at = min(move.n_choices, MAX_CHOICES - 1)
    move.n_choices = at + 1
    while at > 0 and move.keys[at - 1] > key:
        move.keys[at], move.choices[at], at = move.keys[at - 1], move.choices[at - 1], at - 1
    move.keys[at], move.choices[at] = key, vertex


@helper
def _to_draw(problem: Problem, moves: Records, now: np.ndarray, i: int) -> int:
    """The agent, ahead or behind, that this one must let past before it goes on, if it can."""
    here, ahead = moves[i].now, moves[i].choices[0]
    if here == ahead or not problem.is_narrow[here]:
        return NOBODY
    for edge in range(problem.first_edge[here], problem.first_edge[here + 1]):
        vertex = problem.targets[edge]
        other = now[vertex]
        if other == NOBODY or problem.widths[edge] < problem.radii[other]:
            continue
        pusher, puller = (i, other) if vertex == ahead else (other, i)
        is_free = vertex != ahead or moves[other].next == NOBODY
        must = is_free and _must_swap(problem, now, pusher, puller, here, ahead)
        if must and _can_back_out(problem, now, ahead, here):
            return other
    return NOBODY


@helper
def _ways_on(problem: Problem, now: np.ndarray, behind: int, here: int) -> tuple[int, int]:
    """How many there are, and one of them. A dead end whose agent is at its goal is none."""
    count, onward = 2 * (not problem.is_narrow[here]), here
    for vertex in problem.targets[problem.first_edge[here] : problem.first_edge[here + 1]]:
        is_dead_end = problem.first_edge[vertex + 1] - problem.first_edge[vertex] == 1
        is_parked = now[vertex] != NOBODY and problem.distances[now[vertex], vertex] == 0
        if vertex != behind and not (is_dead_end and is_parked):
            count, onward = count + 1, vertex
    return count, onward


@helper
def _must_swap(
    problem: Problem, now: np.ndarray, pusher: int, puller: int, behind: int, here: int
) -> bool:
    """Whether pushing would drive the other agent down a corridor with no place to step aside."""
    mine, its = problem.distances[pusher], problem.distances[puller]
    while mine[here] < mine[behind]:
        count, onward = _ways_on(problem, now, behind, here)
        if count >= 2:
            return False
        if count == 0:
            break
        behind, here = here, onward
    return its[behind] < its[here] and (mine[behind] == 0 or mine[here] < mine[behind])


@helper
def _can_back_out(problem: Problem, now: np.ndarray, start: int, here: int) -> bool:
    behind = start
    for _ in range(len(now)):
        count, onward = _ways_on(problem, now, behind, here)
        if count != 1 or onward == start:
            return count >= 2
        behind, here = here, onward
    return False
