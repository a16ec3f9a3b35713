"""One agent's observation, from the neighbours that the search found."""

import numpy as np

from swarm_env.kernels.jit import Index, Record, inline
from swarm_env.kernels.vectors import body_frame, load
from swarm_env.sensors.cone import add_walls, index_of, pick_nearest
from swarm_env.sensors.six_slots import write_six_slots
from swarm_env.sensors.slots import sighting, slot_start, write_slot
from swarm_env.sensors.small_world import KEPT
from swarm_env.world.cells import RANK
from swarm_env.world.state import Extras

#: Agents whose neighbours are all picked before any of their slots is written. Each half is a long
#: chain of steps that wait for each other; apart, those of several agents overlap.
TOGETHER = 16


@inline
def room_for_picks(n_slots: int) -> int:
    """Of one agent: whole vectors of ranks, with their count in the last place."""
    return 8 if n_slots <= KEPT else (n_slots + 15) & -8


@inline
def pick(
    picked: np.ndarray,
    params: Record,
    bodies: np.ndarray,
    me: Index,
    agent: Record,
    scratch: np.ndarray,
    seen: int,
) -> None:
    if params.has_walls:
        position, heading = load(bodies[me].position), load(agent.heading)
        seen = add_walls(params, position, heading, len(bodies), scratch[RANK], seen)
    picked[-1] = pick_nearest(scratch[RANK], seen, picked, params.n_slots)


@inline
def write_slots(
    row: np.ndarray,
    params: Record,
    bodies: np.ndarray,
    tree: np.ndarray | None,
    me: Index,
    agent: Record,
    picked: np.ndarray,
    extras: Extras,
) -> None:
    frame, filled, written = (
        body_frame(load(agent.heading)),
        min(int(picked[-1]), params.n_slots),
        0,
    )
    while written < filled and written + 6 <= params.n_slots:
        write_six_slots(row, written, filled, params, frame, bodies, me, picked)
        written += 6
    if extras is not None:
        has_others = params.has_walls or tree is not None
        for k in range(0 if has_others else written, filled):
            j = index_of(picked[k])
            if k >= written or j >= len(bodies):
                write_slot(row, k, params, frame, sighting(params, bodies, tree, me, j))
    blank(row, slot_start(max(filled, written)))


@inline
def blank(values: np.ndarray, start: int) -> None:
    rest = values[start:]
    for k in range(len(rest)):
        rest[k] = 0
