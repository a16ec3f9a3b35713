"""Slots with occlusion, dropout, sensor noise and latency.

Each step's sightings are kept in the world's axes. So late ones are given in the present body
frame, as by a drone that knows how it has turned.
"""

import numpy as np

from swarm_env.kernels.jit import Index, Record, helper, inline
from swarm_env.kernels.random import SIGHT_STREAM, Key, branch, quick_gaussian, uniform
from swarm_env.kernels.simd import write
from swarm_env.kernels.vectors import (
    Vector,
    add_scaled,
    body_frame,
    greater,
    lesser,
    load,
    load_at,
    norm,
    scale,
    store_at,
)
from swarm_env.sensors.cone import (
    add_walls,
    index_of,
    keep_seen,
    measure,
    next_eight,
    rank_of,
    rank_with_downwash,
)
from swarm_env.sensors.fields import AGENT_KIND
from swarm_env.sensors.occlusion import behind_body, behind_shape
from swarm_env.sensors.search import shapes_within
from swarm_env.sensors.slots import Sighting, blank, note_index, sighting, slot_start, write_slot
from swarm_env.settings import Settings
from swarm_env.world.cells import PICKED, RANK, gather, rings_for
from swarm_env.world.space import squashed
from swarm_env.world.state import steps_of_delay

# Columns of a kept sighting. The first unused one has a kind of −1.
_KIND, _POSITION, _VELOCITY, _RADIUS, _DISTANCE, _INDEX, KEPT_SIZE = 0, 1, 4, 7, 8, 9, 10


def history_shape(settings: Settings) -> tuple[int, int, int]:
    return steps_of_delay(settings) + 1, settings.n_slots, KEPT_SIZE


@helper
def look(
    history: np.ndarray,  # (steps of delay + 1, slots, KEPT_SIZE)
    params: Record,
    world: Record,
    bodies: np.ndarray,
    tree: np.ndarray | None,
    cell_list: np.ndarray,
    me: Index,
    agent: Record,
    scratch: np.ndarray,
    found: tuple[int, int, float],  # the search's candidates, those in the cone, and its reach
) -> bool:
    """Keep what the agent sees now. Returns whether that took a wider search."""
    position, heading = load(bodies[me].position), load(agent.heading)
    key = branch(branch(branch(world.key, SIGHT_STREAM), world.step), me)
    (count, seen, sure), widened, kept = found, False, history[world.step % len(history)]
    cutoff = greater(sure, params.contact_cutoff)
    while True:
        if params.has_walls:
            seen = add_walls(params, position, heading, len(bodies), scratch[RANK], seen)
        complete = np.inf if sure >= params.vision_range else rank_of(params, sure, 0)
        filled = _fill(kept, params, bodies, tree, me, key, scratch, count, seen, complete)
        if filled == params.n_slots or sure >= params.vision_range:
            break
        cutoff, widened = lesser(2 * cutoff, params.vision_range), True
        rings = rings_for(world, position, cutoff)
        count = gather(world, bodies, cell_list, position, rings, scratch)
        measure(params, me, position, heading, cutoff, scratch, count)
        sure = cutoff
        if params.agent_aspect > 1:
            sure = rank_with_downwash(params, position, cutoff, scratch, count)
        seen = keep_seen(scratch, count)
        if tree is not None:
            seen = shapes_within(
                params, tree, len(bodies), position, heading, cutoff, scratch, seen
            )[0]
    if filled < params.n_slots:
        kept[filled, _KIND] = -1
    return widened


@inline
def _fill(
    kept: np.ndarray,
    params: Record,
    bodies: np.ndarray,
    tree: np.ndarray | None,
    me: Index,
    key: Key,
    scratch: np.ndarray,
    count: int,
    seen: int,
    complete: float,  # the search found every rank below this
) -> int:
    filled, done, position = 0, -1.0, load(bodies[me].position)
    while True:
        write(scratch[PICKED], 0, next_eight(scratch[RANK], seen, done))
        for rank in scratch[PICKED, :8]:
            if rank >= complete:
                return filled
            j, done = index_of(rank), rank
            its_key = branch(key, j)
            if params.dropout > 0 and uniform(its_key, 0) < params.dropout:
                continue
            thing = sighting(params, bodies, tree, me, j)
            if params.occlusion and _is_hidden(params, tree, position, thing, j, scratch, count):
                continue
            _keep(kept, filled, params, _with_noise(params, thing, its_key), j)
            filled += 1
            if filled == params.n_slots:
                return filled


@inline
def _is_hidden(
    params: Record,
    tree: np.ndarray | None,
    position: Vector,
    thing: Sighting,
    j: Index,
    scratch: np.ndarray,
    count: int,
) -> bool:
    _, z, _, radius = thing
    length, ray = norm(z) - radius, scale(z, 1 / norm(z))
    if length <= 0:
        return False
    if behind_body(params, position, ray, length, j, scratch, count):
        return True
    if tree is None:
        return False
    return behind_shape(params, tree, position, ray, length)


@inline
def _with_noise(params: Record, thing: Sighting, key: Key) -> Sighting:
    kind, z, u, radius = thing
    spread_z, spread_u = params.position_noise * norm(z), params.velocity_noise * params.max_speed
    z = add_scaled(z, quick_gaussian(branch(key, 1), params.planar), spread_z)
    u = add_scaled(u, quick_gaussian(branch(key, 2), params.planar), spread_u)
    return kind, z, u, radius


@inline
def _keep(kept: np.ndarray, filled: int, params: Record, thing: Sighting, j: Index) -> None:
    """Insert a sighting, sorted by its noisy distance: the true order would give that away."""
    kind, z, u, radius = thing
    aspect = params.agent_aspect if kind == AGENT_KIND else 1.0
    distance, at = np.float32(norm(z if aspect == 1 else squashed(z, aspect)) - radius), filled
    while at > 0 and kept[at - 1, _DISTANCE] > distance:
        for column in range(KEPT_SIZE):
            kept[at, column] = kept[at - 1, column]
        at -= 1
    kept[at, _KIND], kept[at, _RADIUS], kept[at, _DISTANCE] = kind, radius, distance
    kept[at, _INDEX] = j
    store_at(kept[at], _POSITION, z)
    store_at(kept[at], _VELOCITY, u)


@inline
def recall(
    row: np.ndarray,
    indices: np.ndarray | None,
    history: np.ndarray,
    params: Record,
    world: Record,
    agent: Record,
) -> None:
    """Write the slots. Until an episode is as old as the delay, its start is seen."""
    frame, then = body_frame(load(agent.heading)), max(world.step - params.delay_steps, 0)
    filled = 0
    for kept in history[then % len(history)]:
        if kept[_KIND] < 0:
            break
        # Within a step all moves are straight, so the rest of the delay is flown backwards.
        u = load_at(kept, _VELOCITY)
        z = add_scaled(load_at(kept, _POSITION), u, -params.delay_rest * (then > 0))
        write_slot(row, filled, params, frame, (int(kept[_KIND]), z, u, np.float64(kept[_RADIUS])))
        note_index(indices, filled, params, int(kept[_INDEX]))
        filled += 1
    blank(row, slot_start(filled))
