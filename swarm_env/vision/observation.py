"""One agent's observation, from the neighbours that the search found."""

import numpy as np

from swarm_env.physics.cells import PICKED, RANK
from swarm_env.physics.state import Index, Record
from swarm_env.physics.vectors import Vector, body_frame, load
from swarm_env.support.jit import inline
from swarm_env.vision.cone import add_walls, index_of, pick_nearest
from swarm_env.vision.slots import sighting, slot_start, write_own, write_slot


@inline
def observe(
    row: np.ndarray,
    laws: Record,
    bodies: np.ndarray,
    tree: np.ndarray | None,
    me: Index,
    agent: Record,
    to_goal: Vector,
    scratch: np.ndarray,
    seen: int,
) -> None:
    heading = load(agent.heading)
    if laws.has_walls:
        position = load(bodies[me].position)
        seen = add_walls(laws, position, heading, len(bodies), scratch[RANK], seen)
    frame, filled = body_frame(heading), min(seen, laws.n_slots)
    write_own(row, frame, load(bodies[me].velocity), to_goal)
    pick_nearest(scratch[RANK], seen, scratch[PICKED], filled)
    for k in range(filled):
        write_slot(
            row, k, laws, frame, sighting(laws, bodies, tree, me, index_of(scratch[PICKED, k]))
        )
    blank(row, slot_start(filled))


@inline
def blank(values: np.ndarray, start: int) -> None:
    rest = values[start:]
    for k in range(len(rest)):
        rest[k] = 0
