"""The stage that rewrites an observation, from its own slots and the agent's own state alone.

1. Undo the latency with odometry: add the agent's velocity of then to each late slot.
2. Match the slots to tracks by distance, and keep a track that has no match for a few steps.
3. Predict each track to the agent's look-ahead point, and write the nearest as the slots.
"""

import math
from typing import NamedTuple

import numpy as np

from swarm_env.estimation import tracks
from swarm_env.kernels.jit import Record, Records, helper, inline, kernel, of_world
from swarm_env.kernels.vectors import (
    Frame,
    Vector,
    add,
    add_scaled,
    body_frame,
    dot,
    limit,
    load,
    norm,
    store,
    sub,
    to_world,
)
from swarm_env.sensors.cone import DISTANCE_STEPS, index_of, pick_nearest, rank_of
from swarm_env.sensors.fields import AGENT_KIND, OBSTACLE_KIND, WALL_KIND
from swarm_env.sensors.slots import (
    Sighting,
    blank,
    count_slots,
    is_agent,
    is_wall,
    read_slot,
    slot_start,
    write_ego,
    write_slot,
)
from swarm_env.settings import Settings
from swarm_env.world.cells import PICKED, RANK
from swarm_env.world.space import offset, squashed
from swarm_env.world.state import NO_GOAL, Span, State, steps_of_delay

_COAST = 4  # steps for which a track outlives its last sighting
_ODOMETRY = np.dtype([("position", float, 3), ("velocity", float, 3)])
#: Where a track is expected, and its association key, which is NaN once it has a match.
PREDICTION = np.dtype([("position", float, 3), ("key", float)])
_NO_TRACK = -1  # as a kind, it ends a list of tracks


class Memory(NamedTuple):
    """The estimator's state. Each part is (worlds, agents, ...), and is indexed by the step.

    A step reads only what earlier ones wrote, so looking twice changes nothing.
    """

    odometry: np.ndarray  # (steps of delay + 2,)
    tracks: np.ndarray  # (2, most tracks)

    def forget(self) -> None:
        self.tracks["kind"][..., 0] = _NO_TRACK


def new_memory(settings: Settings, n_worlds: int) -> Memory:
    shape = n_worlds, settings.n_agents
    odometry = np.zeros((*shape, steps_of_delay(settings) + 2), _ODOMETRY)
    memory = Memory(odometry, np.zeros((*shape, 2, 2 * settings.n_slots), tracks.TRACK))
    memory.forget()
    return memory


def bytes_of_memory(settings: Settings) -> int:
    """The size of one agent's part of `Memory`."""
    odometry = (steps_of_delay(settings) + 2) * _ODOMETRY.itemsize
    return odometry + 4 * settings.n_slots * tracks.TRACK.itemsize


@kernel
def estimate(
    state: State,
    ahead: np.ndarray,
    all_odometry: np.ndarray,
    all_tracks: np.ndarray,
    scratch: np.ndarray,
    expected: Records,  # room for a PREDICTION of each track
    observations: np.ndarray,
    neighbours: np.ndarray | None,
    span: Span,
) -> None:
    all_params, worlds, bodies, agents = state
    env_ids, first, last = span
    params, depth = all_params[0], all_odometry.shape[2]
    for w in env_ids:
        step = worlds[w].step
        then = max(step - params.delay_steps, 0)
        now, seen, earlier = step % depth, then % depth, (then - 1) % depth
        for me in range(first, min(last, params.n_agents)):
            body, row, odometry = bodies[w, me], observations[w, me], all_odometry[w, me]
            if not body.present:
                continue
            store(odometry[now].position, load(body.position))
            store(odometry[now].velocity, load(body.velocity))
            late, indices = odometry[seen], of_world(neighbours, (w, me))
            old, new = all_tracks[w, me, (step + 1) & 1], all_tracks[w, me, step & 1]
            frame = body_frame(load(agents[w, me].heading))
            moved = offset(params, load(odometry[earlier].position), load(late.position))
            count = _track(params, row, indices, frame, late, then > 0, moved, old, new, expected)

            place, velocity = load(ahead[w, me].position), load(ahead[w, me].velocity)
            seconds = add_scaled(load(params.lead), (1.0, 1.0, 1.0), (step - then) * params.dt)
            moved = offset(params, load(late.position), place)
            for k in range(count):
                store(expected[k].position, tracks.predict(new[k], seconds, moved))
            _write_slots(params, row, indices, frame, new[:count], expected, velocity, scratch)
            to_goal = load(agents[w, me].to_goal)
            if params.goal_mode != NO_GOAL:
                to_goal = sub(to_goal, offset(params, load(body.position), place))
            store(agents[w, me].to_goal, to_goal)
            write_ego(row, frame, velocity, to_goal)


@inline
def _sighting(
    params: Record, row: np.ndarray, k: int, frame: Frame, late: Record, has_flown: bool
) -> Sighting:
    """A slot at the end of the step in which it was seen, with the thing's own velocity."""
    z, u, radius = read_slot(row, k)
    kind = AGENT_KIND if is_agent(row, k) else WALL_KIND if is_wall(row, k) else OBSTACLE_KIND
    z = to_world(frame, add_scaled(z, u, params.delay_rest * has_flown))
    return kind, z, add(to_world(frame, u), load(late.velocity)), radius


@helper
def _track(
    params: Record,
    row: np.ndarray,
    indices: np.ndarray | None,
    frame: Frame,
    late: Record,
    has_flown: bool,  # else the slots show the start of an episode, and `old` is of another
    moved: Vector,
    old: Records,
    new: Records,
    expected: Records,
) -> int:
    """Fill `new` with the tracks that are seen, then those that are not. Returns their count."""
    n_old, step = 0, (params.dt, params.dt, params.dt)
    while has_flown and n_old < len(old) and old[n_old].kind != _NO_TRACK:
        store(expected[n_old].position, tracks.predict(old[n_old], step, moved))
        expected[n_old].key = _association_key(old[n_old].kind, old[n_old].radius)
        n_old += 1
    count = count_slots(row, params.n_slots)
    for k in range(count):
        seen = _sighting(params, row, k, frame, late, has_flown)
        match = _nearest_track(params, seen, expected[:n_old])
        if match < 0:
            tracks.start(new[k], params, seen)
        else:
            new[k], expected[match].key = old[match], np.nan
            tracks.update(new[k], params, seen, moved)
        if indices is not None:  # a label that is handed on, and plays no part in the matching
            new[k].index = indices[k]
    # What lies beyond a full set of slots is not lost, but outranked.
    last = new[params.n_slots - 1]
    cutoff = norm(load(last.position)) - last.radius if count == params.n_slots else np.inf
    for j in range(n_old):
        position = load(expected[j].position)
        is_lost = not math.isnan(expected[j].key) and norm(position) - old[j].radius < cutoff
        if is_lost and old[j].missed < _COAST and count < len(new):
            new[count] = old[j]
            store(new[count].position, position)
            new[count].missed += 1
            count += 1
    if count < len(new):
        new[count].kind = _NO_TRACK
    return count


@inline
def _association_key(kind: int, radius: float) -> float:
    """What a sighting and its track must share: the radius, negated for non-agents."""
    return radius if kind == AGENT_KIND else -radius


@inline
def _nearest_track(params: Record, seen: Sighting, expected: Records) -> int:
    """The nearest unmatched track with the sighting's key, within a gate; or −1."""
    kind, z, _, radius = seen
    gate = 1.5 * params.agent_radius + 4 * params.position_noise * norm(z)
    key, best, best_steps = _association_key(kind, radius), -1, DISTANCE_STEPS
    for j in range(len(expected)):
        error = sub(load(expected[j].position), z)
        steps = np.floor(dot(error, error) * (1 / gate**2) * DISTANCE_STEPS)
        is_better = (steps < best_steps) & (expected[j].key == key)
        best, best_steps = (j, steps) if is_better else (best, best_steps)
    return best


@helper
def _write_slots(
    params: Record,
    row: np.ndarray,
    indices: np.ndarray | None,
    frame: Frame,
    kept: Records,
    expected: Records,
    ego_velocity: Vector,
    scratch: np.ndarray,
) -> None:
    """Replace the slots by the nearest tracks, at their expected positions."""
    ranks, picked = scratch[RANK], scratch[PICKED]
    for j in range(len(kept)):
        z = load(expected[j].position)
        distance = norm(z) - kept[j].radius
        is_in_range = distance <= params.vision_range
        if params.agent_aspect > 1 and kept[j].kind == AGENT_KIND:
            distance = norm(squashed(z, params.agent_aspect)) - kept[j].radius
        ranks[j] = rank_of(params, distance, j) if is_in_range else np.inf
    filled = pick_nearest(ranks, len(kept), picked, params.n_slots)
    for k in range(filled):
        track, z = kept[index_of(picked[k])], load(expected[index_of(picked[k])].position)
        u = limit(sub(load(track.velocity), ego_velocity), params.closing_speed)
        write_slot(row, k, params, frame, (int(track.kind), z, u, np.float64(track.radius)))
    blank(row[: slot_start(params.n_slots)], slot_start(filled))
    if indices is not None:
        for k in range(params.n_slots):
            indices[k] = kept[index_of(picked[k])].index if k < filled else -1
