"""The stage that releases waypoints in their planned order, and picks each agent's subgoal."""

import numpy as np

from swarm_env.kernels.jit import Record, Records, helper, inline, kernel
from swarm_env.kernels.vectors import (
    ZERO,
    Vector,
    add_scaled,
    greater,
    load,
    norm,
    scale,
    store,
    sub,
    unit,
)
from swarm_env.navigation.paths.clearance import width
from swarm_env.navigation.paths.pibt import NOBODY
from swarm_env.world.state import State

FOLLOWER = np.dtype(
    [
        ("way", float, 3),  # the offset to the goal that the agent is shown
        ("aim", float, 3),  # the subgoal's position
        ("progress", float),
        ("advanced", np.int64),  # the last step in which it reached a waypoint
        ("excused", np.int64),  # the last step in which it had to wait, or was at its goal
        ("count", np.int32),  # of its waypoints; 0 for an agent that follows none
        ("reached", np.int32),
        ("subgoal", np.int32),
        ("released", np.int32),
        ("is_stuck", bool),
        ("has_stalled", bool),  # at rest though free to go on, as before a tight gap
    ],
    align=True,
)
_AHEAD, _AHEAD_IF_NARROW, _BACK = 24, 4, 12  # waypoints
_NEAR, _NEAR_IF_SHARED = 1.0, 4.0  # radii off a waypoint that counts as reached
_TO_TAKE, _TO_KEEP = 1.35, 0.95  # radii of clearance on the way to a subgoal
_AT_GOAL, _IN_CROWD = 4.0, 12.0  # radii off the goal, and off the place where it is to wait
_MIN_PULL = 6.0  # radii: a policy eases off before a nearer goal, and may not get there
_PATIENCE = 30.0  # the radii that an agent could fly while it gets no further


@kernel
def follow_paths(
    state: State,
    trees: np.ndarray,
    paths: np.ndarray,  # (worlds, agents, waypoints) of WAYPOINT
    followers: Records,
    is_stuck: np.ndarray,
    env_ids: np.ndarray,
) -> None:
    """Advance each agent's subgoal, and mark one that is stuck, or all if none gets on."""
    all_params, worlds, bodies, agents = state
    params = all_params[0]
    for w in env_ids:
        tree, step = trees[w, : trees[w, 0].end], worlds[w].step
        _release(paths[w], followers[w], bodies[w])
        is_any_waiting, is_any_moving = False, False
        for me in range(params.n_agents):
            follower, body, path = followers[w, me], bodies[w, me], paths[w, me]
            if follower.count == 0 or not body.present:
                continue
            _measure_progress(params, follower, body)
            before = follower.reached
            _note_reached(path, follower, load(body.position), body.radius)
            _choose_subgoal(tree, path, follower, load(body.position), body.radius)
            distance = _show_subgoal(path, follower, body)

            is_last = follower.subgoal == follower.count - 1
            is_there = is_last and distance <= params.goal_radius + _AT_GOAL * body.radius
            waits = _waits(path, follower, distance / body.radius)
            follower.advanced = step if follower.reached > before else follower.advanced
            follower.excused = step if is_there or waits else follower.excused
            patience = _PATIENCE * body.radius / (params.dt * agents[w, me].max_speed)
            if step - max(follower.advanced, follower.excused) > patience:
                is_stuck[w] = follower.is_stuck = True
                follower.has_stalled |= norm(load(body.velocity)) < 0.1 * agents[w, me].max_speed
            is_any_moving |= step - follower.advanced <= patience
            is_any_waiting |= waits
        if is_any_waiting and not is_any_moving:
            is_stuck[w] = True
            for follower in followers[w]:
                follower.is_stuck = True


@inline
def _measure_progress(params: Record, follower: Record, body: Record) -> None:
    """Record the progress towards the last subgoal, so that a new one brings no jump."""
    to_target = sub(load(follower.aim), load(body.position))
    rim = params.goal_radius * (follower.subgoal == follower.count - 1)
    earlier = norm(add_scaled(to_target, load(body.velocity), params.dt))
    follower.progress = greater(earlier, rim) - greater(norm(to_target), rim)


@inline
def _show_subgoal(path: np.ndarray, follower: Record, body: Record) -> float:
    """Set the offset that an agent is shown as its goal, and return the subgoal's distance.

    In its direction, but as far off as the released path is long. Returns its true distance.
    """
    store(follower.aim, load(path[follower.subgoal].position))
    to_target = sub(load(follower.aim), load(body.position))
    beyond = path[follower.subgoal].onward - path[follower.released].onward
    if follower.reached < follower.released < follower.count - 1:
        beyond = greater(beyond, _MIN_PULL * body.radius)
    store(follower.way, scale(unit(to_target, ZERO), norm(to_target) + beyond))
    return norm(to_target)


@inline
def _waits(path: np.ndarray, follower: Record, radii_off: float) -> bool:
    """Whether an agent is waiting: at its last released waypoint, or near it in a crowd."""
    if follower.subgoal < follower.released or follower.released == follower.count - 1:
        return False
    is_in_crowd = not path[follower.subgoal].is_narrow and radii_off < _IN_CROWD
    return follower.reached == follower.released or is_in_crowd


@inline
def _holder(paths: np.ndarray, followers: Records, bodies: np.ndarray, me: int) -> tuple[int, bool]:
    """The agent that keeps this one from its next waypoint, if any, and whether it stands there."""
    coming = paths[me, followers[me].released + 1]
    other = coming.after
    if other == NOBODY or not bodies[other].present:
        return NOBODY, False
    is_there = followers[other].reached >= coming.after_waypoint
    has_left = is_there and followers[other].released > coming.after_waypoint
    return NOBODY if has_left else other, is_there


@helper
def _release(paths: np.ndarray, followers: Records, bodies: np.ndarray) -> None:
    """Release each waypoint whose earlier visitor has reached it and may go on."""
    for me in range(len(followers)):
        while followers[me].released + 1 < followers[me].count:
            other, is_there = _holder(paths, followers, bodies, me)
            # Agents that go round a ring all wait for each other, and so go together.
            for _ in range(len(followers)):
                if other in (NOBODY, me) or not is_there:
                    break
                next_holder, is_there = _holder(paths, followers, bodies, other)
                other, is_there = (
                    (other, False) if next_holder == NOBODY else (next_holder, is_there)
                )
            if other != NOBODY and not (other == me and is_there):
                break
            followers[me].released += 1


@inline
def _note_reached(path: np.ndarray, follower: Record, position: Vector, radius: float) -> None:
    """Count the waypoints that the agent is at, or is nearer to the subgoal than."""
    target = load(path[follower.subgoal].position)
    while follower.reached < follower.subgoal:
        coming = load(path[follower.reached + 1].position)
        is_past = norm(sub(target, position)) < norm(sub(target, coming))
        # Another agent may stand on a roomy one.
        is_shared = (
            follower.reached + 1 < follower.subgoal and not path[follower.reached + 1].is_narrow
        )
        near = radius * (_NEAR_IF_SHARED if is_shared else _NEAR)
        if not is_past and norm(sub(coming, position)) > near:
            break
        follower.reached += 1


@helper
def _choose_subgoal(
    tree: np.ndarray, path: np.ndarray, follower: Record, position: Vector, radius: float
) -> None:
    """The farthest released waypoint in sight, or the last one in sight of an agent pushed off."""
    subgoal, following = follower.subgoal, follower.reached + 1
    while subgoal < follower.released:
        is_narrow = path[subgoal + 1].is_narrow or path[min(following, follower.released)].is_narrow
        if subgoal + 1 - follower.reached > (_AHEAD_IF_NARROW if is_narrow else _AHEAD):
            break
        needed = radius * (_TO_TAKE if subgoal >= following else 0.5)
        if width(tree, position, load(path[subgoal + 1].position), needed, needed) < needed:
            break
        subgoal += 1
    if subgoal == follower.subgoal:
        for candidate in range(subgoal, max(follower.reached - _BACK, -1), -1):
            needed = radius * (_TO_KEEP if candidate > following else 0.5)
            if width(tree, position, load(path[candidate].position), needed, needed) >= needed:
                subgoal = candidate
                break
    follower.subgoal = subgoal
