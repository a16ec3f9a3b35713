"""The second half of a step: neighbours → contacts → observation → reward."""

import numpy as np

from swarm_env.physics.cells import PICKED, RANK, covered, gather, lead_of_search
from swarm_env.physics.contacts import body_contacts, wall_contacts
from swarm_env.physics.state import Index, Record, Records
from swarm_env.physics.vectors import Vector, body_frame, greater, lesser, load
from swarm_env.support.jit import inline, kernel, prefetch
from swarm_env.tasks.goals import pursue, safety_cost
from swarm_env.vision.cone import add_walls, index_of, keep_seen, measure, pick_nearest
from swarm_env.vision.slots import slot_start, write_own, write_slot

# Rows of the two output tables.
TERMINATED, TRUNCATED, COLLIDED, ACHIEVED, SUCCESS, ALIVE, SHIELDED, N_FLAGS = range(8)
REWARD, GAP, N_SCORES = range(3)

_LOOK_AHEAD = 2


@kernel
def sense(
    all_laws: np.ndarray,
    worlds: np.ndarray,
    all_bodies: np.ndarray,
    agents: Records,
    homes: np.ndarray,
    order: np.ndarray,
    starts: np.ndarray,
    scratch: np.ndarray,
    chosen: np.ndarray,
    first: int,
    last: int,
    moved: bool,
    observations: np.ndarray,  # (worlds, agents, features)
    scores: np.ndarray,  # (N_SCORES, worlds, agents)
    flags: np.ndarray,  # (N_FLAGS, worlds, agents)
) -> None:
    """Fill the outputs for places `first` to `last` of each chosen world's cell order.

    Unless the bodies have just `moved`, this only looks: it counts no contact and no arrival.
    """
    laws, n_agents = all_laws[0], agents.shape[1]
    duration = laws.dt if moved else 0.0
    farthest = greater(laws.vision_range, laws.contact_reach)  # that any search is sure to find
    for w in chosen:
        world, bodies = worlds[w], all_bodies[w]
        gathered_for, count = -1, 0  # agents of one cell share their candidates
        lead = lead_of_search(world, len(bodies))
        for place in range(first, last):
            prefetch(bodies[order[w, min(place + lead, len(bodies) - 1)] :])
            me, soon = order[w, place], order[w, min(place + _LOOK_AHEAD, last - 1)]
            if soon < n_agents:
                _prefetch_agent(agents[w], observations[w], soon)
            if me >= n_agents:
                continue
            body, agent, row = bodies[me], agents[w, me], observations[w, me]
            if not body.present:
                _blank(row, 0)
                _blank(scores[:, w, me], 0)
                _blank(flags[:, w, me], 0)
                continue
            position, heading = load(body.position), load(agent.heading)

            rings = 1
            while True:  # widen the search until nothing that matters can lie outside it
                if rings > 1 or gathered_for != homes[w, me]:
                    count = gather(world, bodies, order[w], starts[w], position, rings, scratch)
                    gathered_for = int(homes[w, me]) if rings == 1 else -1
                reach = covered(world, position, rings)
                measure(
                    laws, me, position, heading, lesser(reach, laws.vision_range), scratch, count
                )
                seen, nearest = keep_seen(scratch, count)
                if reach >= laws.contact_reach and (
                    seen >= laws.n_slots or reach >= laws.vision_range
                ):
                    break
                rings *= 2

            contacts, gap = 0, lesser(nearest, farthest) - body.radius
            if nearest <= laws.contact_reach:
                contacts, deepest = body_contacts(laws, bodies, me, scratch, count, duration)
                gap = lesser(gap, deepest)
            if laws.has_walls:
                walls_touched, wall_gap = wall_contacts(laws, body, duration)
                contacts, gap = contacts + walls_touched, lesser(gap, wall_gap)
                seen = add_walls(laws, position, heading, len(bodies), scratch[RANK], seen)
            contacts *= moved

            to_goal, reward, achieved = pursue(laws, world, agent, me, position, moved)
            _observe(row, laws, bodies, n_agents, me, heading, to_goal, scratch, seen)
            scores[REWARD, w, me] = reward - safety_cost(laws, agent, contacts, gap)
            scores[GAP, w, me] = gap
            if moved:
                agent.contacts = contacts
                agent.touched |= contacts > 0
            _conclude(flags[:, w, me], laws, world, agent, contacts, achieved)


@inline
def _prefetch_agent(agents: Records, observations: np.ndarray, me: Index) -> None:
    """In cell order, the agents of a large world lie all over memory."""
    prefetch(agents[me:])
    prefetch(agents[me + 1 :])
    for at in range(0, observations.shape[1] + 15, 16):
        prefetch(observations[me, at:])


@inline
def _observe(
    row: np.ndarray,
    laws: Record,
    bodies: np.ndarray,
    n_agents: int,
    me: Index,
    heading: Vector,
    to_goal: Vector,
    scratch: np.ndarray,
    seen: int,
) -> None:
    frame, filled = body_frame(heading), min(seen, laws.n_slots)
    write_own(row, frame, load(bodies[me].velocity), to_goal)
    pick_nearest(scratch[RANK], seen, scratch[PICKED], filled)
    for k in range(filled):
        write_slot(row, k, laws, bodies, n_agents, me, frame, index_of(scratch[PICKED, k]))
    _blank(row, slot_start(filled))


@inline
def _conclude(
    flags: np.ndarray, laws: Record, world: Record, agent: Record, contacts: int, achieved: bool
) -> None:
    removed = laws.terminate & agent.touched
    flags[TERMINATED] = removed
    flags[TRUNCATED] = (world.step >= laws.max_cycles) & (not removed)
    flags[COLLIDED] = contacts > 0
    flags[ACHIEVED] = achieved
    flags[SUCCESS] = achieved & (not agent.touched)
    flags[ALIVE] = not removed
    flags[SHIELDED] = agent.shielded


@inline
def _blank(values: np.ndarray, start: int) -> None:
    rest = values[start:]
    for k in range(len(rest)):
        rest[k] = 0
