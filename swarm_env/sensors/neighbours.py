"""The stage that fills the slots. It also finds contacts, which need the same search."""

import numpy as np

from swarm_env.kernels.jit import Index, Record, Records, inline, kernel, of_world, prefetch
from swarm_env.kernels.vectors import body_frame, load
from swarm_env.sensors.cone import add_walls, index_of, pick_nearest
from swarm_env.sensors.imperfect import look, recall
from swarm_env.sensors.search import NOTHING_GATHERED, find_neighbours, find_shapes
from swarm_env.sensors.slots import blank, note_index, sighting, slot_start, write_slot
from swarm_env.world.cells import ORDER, PICKED, RANK, lead_of_search
from swarm_env.world.contacts import (
    note_contacts,
    with_bodies,
    with_downwash,
    with_shapes,
    with_walls,
)
from swarm_env.world.state import Span, State


@kernel
def sense(
    state: State,
    trees: np.ndarray | None,
    histories: np.ndarray | None,  # of sightings, where the sensor is imperfect
    cosines: np.ndarray,  # of each agent's own cone, if any; they are written into the params
    cell_lists: np.ndarray,
    scratch: np.ndarray,
    moved: bool,
    observations: np.ndarray,
    neighbours: np.ndarray | None,
    span: Span,
) -> None:
    """Fill the slots and find the contacts. The span's bodies are places in the cell order."""
    all_params, worlds, all_bodies, agents = state
    env_ids, first, last = span
    params = all_params[0]
    for w in env_ids:
        world, bodies, tree, cells = worlds[w], all_bodies[w], of_world(trees, w), cell_lists[w]
        gathered, lead = NOTHING_GATHERED, lead_of_search(world, len(bodies))
        for place in range(first, last):
            me, soon = cells[ORDER, place], cells[ORDER, min(place + 2, last - 1)]
            _prefetch(
                bodies, cells[ORDER, min(place + lead, last - 1)], agents[w], observations[w], soon
            )
            if me >= params.n_agents:
                continue
            agent, row = agents[w, me], observations[w, me]
            if not bodies[me].present:
                blank(row, 0)
                continue

            if len(cosines):
                params.cone_cosine = cosines[me]
            gathered, seen, nearest, cutoff = find_neighbours(
                params, world, bodies, cells, me, agent, scratch, gathered
            )
            contacts = with_bodies(params, bodies, me, scratch, gathered[1], nearest, moved)
            if params.agent_aspect > 1:
                contacts = with_downwash(contacts, params, bodies, me, scratch, gathered[1])
            if params.has_walls:
                contacts = with_walls(contacts, params, bodies[me], moved)
            if trees is not None:
                seen, nearest, far = find_shapes(params, tree, bodies, me, agent, scratch, seen)
                contacts = with_shapes(contacts, params, tree, bodies[me], nearest, moved)
                cutoff = min(cutoff, far)
            note_contacts(params, agent, contacts, moved)

            indices = of_world(neighbours, (w, me))
            if histories is None:
                _write_nearest(row, indices, params, bodies, tree, me, agent, scratch, seen)
            else:
                found = gathered[1], seen, cutoff
                if look(
                    histories[w, me], params, world, bodies, tree, cells, me, agent, scratch, found
                ):
                    gathered = NOTHING_GATHERED
                recall(row, indices, histories[w, me], params, world, agent)


@inline
def _write_nearest(
    row: np.ndarray,
    indices: np.ndarray | None,
    params: Record,
    bodies: np.ndarray,
    tree: np.ndarray | None,
    me: Index,
    agent: Record,
    scratch: np.ndarray,
    seen: int,
) -> None:
    position, heading = load(bodies[me].position), load(agent.heading)
    if params.has_walls:
        seen = add_walls(params, position, heading, len(bodies), scratch[RANK], seen)
    filled = pick_nearest(scratch[RANK], seen, scratch[PICKED], params.n_slots)
    frame = body_frame(heading)
    for k in range(filled):
        j = index_of(scratch[PICKED, k])
        write_slot(row, k, params, frame, sighting(params, bodies, tree, me, j))
        note_index(indices, k, params, j)
    blank(row, slot_start(filled))


@inline
def _prefetch(bodies: Records, body: Index, agents: Records, rows: np.ndarray, me: Index) -> None:
    """Prefetch the records of coming agents, which in cell order lie all over memory."""
    prefetch(bodies[body:])
    if me < len(agents):
        prefetch(agents[me:])
        prefetch(agents[me + 1 :])
        for at in range(0, rows.shape[1] + 15, 16):
            prefetch(rows[me, at:])
