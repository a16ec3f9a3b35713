"""`sense` for a small world of round bodies alone, in SIMD lanes, with the very same rounding.

The search has an agent in each lane, and the slots a neighbour. That saves a fifth of the step.
"""

from typing import Any

import numpy as np

from swarm_env.kernels.jit import Index, Record, Records, helper, inline, kernel, prefetch
from swarm_env.kernels.simd import if_below, root, rounded, rounded_down, write
from swarm_env.kernels.sorting import counting, read, spread, transposed, write_six
from swarm_env.kernels.vectors import TINY, add_scaled, body_frame, dot, load, norm, sub, to_body
from swarm_env.sensors.cone import DISTANCE_STEPS, MAX_BODIES, index_of
from swarm_env.sensors.slots import blank, note_index, slot_start
from swarm_env.world.cells import DISTANCE, INDEX, PICKED
from swarm_env.world.contacts import note_contacts, with_bodies
from swarm_env.world.space import offset
from swarm_env.world.state import Span

SLOTS = 6
# The search gives each agent eight numbers: the ranks for its slots, and then these.
_NEAREST, _FILLED = 6, 7


@kernel
def sense_small_world(
    all_params: np.ndarray,
    bodies: np.ndarray,
    agents: Records,
    scratch: np.ndarray,
    moved: bool,
    observations: np.ndarray,
    neighbours: np.ndarray | None,
    span: Span,
) -> None:
    env_ids, first, last = span
    params, last = all_params[0], min(last, agents.shape[1])
    for w in env_ids:
        for start in range(first, last, 8):
            _search(params, bodies[w], agents[w], start, scratch[PICKED])
            for me in range(start, min(start + 8, last)):
                found, row = scratch[PICKED, 8 * (me - start) :], observations[w, me]
                for at in range(0, len(row), 16):
                    prefetch(observations[w, min(me + 2, last - 1), at:])
                filled = int(found[_FILLED]) * bodies[w, me].present
                if filled > 0:
                    _write_slots(row, params, bodies[w], agents[w, me], me, found)
                if neighbours is not None:
                    for k in range(filled):
                        note_index(neighbours[w, me], k, params, index_of(found[k]))
                blank(row, slot_start(filled) * bodies[w, me].present)
                if bodies[w, me].present:
                    count = _within_touch(params, bodies[w], me, found[_NEAREST], scratch)
                    contacts = with_bodies(
                        params, bodies[w], me, scratch, count, found[_NEAREST], moved
                    )
                    note_contacts(params, agents[w, me], contacts, moved)


@inline
def _wrap(params: Record, a: Any) -> Any:
    if not params.wraps:
        return a
    period, inverse = params.period, params.inverse_period
    return (
        a[0] - period[0] * rounded(a[0] * inverse[0]),
        a[1] - period[1] * rounded(a[1] * inverse[1]),
        a[2] - period[2] * rounded(a[2] * inverse[2]),
    )


@inline
def _first_vectors(records: np.ndarray, first: int, last: int) -> Any:
    """The first vector of each of eight records, as lanes. Lanes past `last` repeat it."""

    def of(k: int) -> Any:
        return read(records[min(first + k, last) :], 0)

    return transposed((of(0), of(1), of(2), of(3), of(4), of(5), of(6), of(7)))[:3]


@inline
def _in_order(a: Any, b: Any) -> tuple[Any, Any]:
    return if_below(a, b, a, b), if_below(b, a, a, b)


@helper
def _search(
    params: Record, bodies: np.ndarray, agents: np.ndarray, first: int, found: np.ndarray
) -> None:
    position, me = _first_vectors(bodies, first, len(agents) - 1), counting() + first
    heading = _first_vectors(agents, first, len(agents) - 1)
    steps_per_length = DISTANCE_STEPS / params.vision_range
    a = b = c = d = e = f = nearest = spread(np.inf)
    for j in range(len(bodies)):
        if not bodies[j].present:
            continue
        z = _wrap(params, sub(load(bodies[j].position), position))
        length = root(dot(z, z))
        distance = if_below((me - j) * (me - j), 0.5, np.inf, length - bodies[j].radius)
        steps = rounded_down(if_below(0.0, distance, distance, 0.0) * steps_per_length)
        rank = if_below(params.vision_range, distance, np.inf, steps * MAX_BODIES + j)
        rank = if_below(dot(z, heading), params.cone_cosine * length, np.inf, rank)
        nearest = _in_order(nearest, distance)[0]
        a, rank = _in_order(a, rank)
        b, rank = _in_order(b, rank)
        c, rank = _in_order(c, rank)
        d, rank = _in_order(d, rank)
        e, rank = _in_order(e, rank)
        f, rank = _in_order(f, rank)
    filled = spread(0.0)
    for rank in (a, b, c, d, e, f):
        filled = filled + if_below(rank, np.inf, 1.0, 0.0)
    for k, row in enumerate(transposed((a, b, c, d, e, f, nearest, filled))):
        write(found, k, row)


@inline
def _within_touch(
    params: Record, bodies: np.ndarray, me: Index, nearest: float, scratch: np.ndarray
) -> int:
    """Put the bodies that an agent may have touched in the scratch table, and count them."""
    position, cutoff, count = load(bodies[me].position), params.contact_cutoff, 0
    for j in range(len(bodies) * (nearest <= cutoff)):
        z = offset(params, position, load(bodies[j].position))
        if dot(z, z) <= (cutoff + bodies[j].radius) ** 2 and j != me and bodies[j].present:
            scratch[DISTANCE, count], scratch[INDEX, count] = norm(z) - bodies[j].radius, j
            count += 1
    return count


@inline
def _write_slots(
    row: np.ndarray, params: Record, bodies: np.ndarray, agent: Record, me: Index, found: np.ndarray
) -> None:
    """Write all six slots at once. The caller blanks those that are not filled."""

    def of(k: int) -> Any:  # a BODY is eight words long
        return read(bodies, index_of(found[min(k, int(found[_FILLED]) - 1)]))

    body = transposed((of(0), of(1), of(2), of(3), of(4), of(5)))
    z = _wrap(params, sub(body[:3], load(bodies[me].position)))
    u = sub(body[3:6], load(bodies[me].velocity))
    tau = (0 - dot(z, u)) / if_below(TINY * TINY, dot(u, u), dot(u, u), TINY * TINY)
    tau = if_below(0.0, tau, tau, 0.0)
    tau = if_below(tau, params.tau_horizon, tau, params.tau_horizon)
    miss, steps = add_scaled(z, u, tau), read(found, 0) * (1 / MAX_BODIES)
    is_agent = if_below((steps - rounded_down(steps)) * MAX_BODIES, params.n_agents, 1.0, 0.0)
    flags, frame = (
        (spread(1.0), is_agent, 1 - is_agent, spread(0.0)),
        body_frame(load(agent.heading)),
    )
    rest = body[6], tau, root(dot(miss, miss))
    write_six(row[slot_start(0) :], flags + to_body(frame, z) + to_body(frame, u) + rest)
