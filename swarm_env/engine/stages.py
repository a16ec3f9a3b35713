"""The second half of a step as one compiled call, whose stages live in their own folders."""

import numpy as np

from swarm_env.kernels.jit import Index, Records, inline, kernel, of_world, prefetch
from swarm_env.kernels.vectors import body_frame, load
from swarm_env.navigation.goals import meets_aim, pursue
from swarm_env.rewards.endings import conclude
from swarm_env.rewards.terms import reward
from swarm_env.sensors.imperfect import look, recall
from swarm_env.sensors.observation import TOGETHER, blank, pick, room_for_picks, write_slots
from swarm_env.sensors.search import NOTHING_GATHERED, find_neighbours, find_shapes
from swarm_env.sensors.slots import write_own
from swarm_env.sensors.small_world import (
    NEAREST,
    fits_lanes,
    list_found,
    list_within_touch,
    search_eight,
)
from swarm_env.world.cells import PICKED, RANK, lead_of_search
from swarm_env.world.contacts import find_contacts, with_shapes
from swarm_env.world.state import Extras

REWARD, GAP, N_SCORES = range(3)  # rows of the table of scores

_LOOK_AHEAD = 2


@kernel
def settle(
    all_params: np.ndarray,
    worlds: np.ndarray,
    all_bodies: np.ndarray,
    agents: Records,
    trees: np.ndarray | None,
    route_trees: np.ndarray | None,
    all_routes: np.ndarray | None,
    histories: np.ndarray | None,  # of sightings, where sight is imperfect
    extras: Extras,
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
    params, n_agents = all_params[0], agents.shape[1]
    is_shuffled = starts.shape[1] > 2  # there is more than one cell
    picks, room = scratch[PICKED], room_for_picks(params.n_slots)
    for w in chosen:
        world, bodies, tree = worlds[w], all_bodies[w], of_world(trees, w)
        route_tree, routes = of_world(route_trees, w), of_world(all_routes, w)
        gathered, lead = NOTHING_GATHERED, lead_of_search(world, len(bodies))
        in_lanes = histories is None and not is_shuffled and fits_lanes(params)
        for start in range(first, last, TOGETHER):
            stop = min(start + TOGETHER, last)
            for place in range(start, min(stop, n_agents) * in_lanes, 8):
                search_eight(params, bodies, agents[w], place, picks[(place - start) * room :])

            for place in range(start, stop):
                me, soon = order[w, place], order[w, min(place + _LOOK_AHEAD, last - 1)]
                if is_shuffled:
                    prefetch(bodies[order[w, min(place + lead, len(bodies) - 1)] :])
                if soon < n_agents:
                    _prefetch_agent(agents[w], observations[w], soon, is_shuffled)
                if me >= n_agents:
                    continue
                body, agent, row = bodies[me], agents[w, me], observations[w, me]
                if not body.present:
                    blank(row, 0)
                    blank(scores[:, w, me], 0)
                    blank(flags[:, w, me], 0)
                    continue

                picked = picks[(place - start) * room :][:room]
                seen, nearest, reach = 0, picked[NEAREST], np.inf
                if extras is None:
                    if nearest <= params.contact_reach:
                        gathered = -1, list_within_touch(params, bodies, me, scratch)
                elif not in_lanes or nearest <= params.contact_reach:
                    gathered, seen, nearest, reach = find_neighbours(
                        params,
                        world,
                        bodies,
                        order[w],
                        starts[w],
                        homes[w],
                        me,
                        agent,
                        scratch,
                        gathered,
                    )
                contacts = find_contacts(
                    params, bodies, me, scratch, gathered[1], nearest, moved, extras
                )
                sees_more = params.has_walls or trees is not None
                if extras is not None and in_lanes and sees_more:
                    seen = list_found(picked, scratch[RANK])
                if trees is not None:
                    ranks = scratch[RANK]
                    seen, nearest, far = find_shapes(params, tree, bodies, me, agent, ranks, seen)
                    reach = min(reach, far)
                    contacts = with_shapes(contacts, params, tree, body, nearest, moved)
                to_goal, pursuit = pursue(
                    params,
                    world,
                    bodies,
                    tree,
                    order[w],
                    starts[w],
                    agent,
                    me,
                    route_tree,
                    routes,
                    moved,
                    extras,
                )
                if histories is None:
                    write_own(row, body_frame(load(agent.heading)), load(body.velocity), to_goal)
                    if extras is not None and (sees_more or not in_lanes):
                        pick(picked, params, bodies, me, agent, scratch, seen)
                else:
                    history, found = histories[w, me], (gathered[1], seen, reach)
                    now = history[world.step % len(history)]
                    if look(
                        now,
                        params,
                        world,
                        bodies,
                        tree,
                        order[w],
                        starts[w],
                        me,
                        agent,
                        scratch,
                        found,
                    ):
                        gathered = NOTHING_GATHERED
                    recall(row, history, params, world, body, agent, to_goal)
                scores[REWARD, w, me] = reward(params, agent, pursuit, contacts)
                scores[GAP, w, me] = contacts[2]
                met = meets_aim(params, agent)
                conclude(flags[:, w, me], params, world, agent, contacts[0], met, moved)

            if histories is None:
                for place in range(start, stop):
                    me, picked = order[w, place], picks[(place - start) * room :][:room]
                    if me < n_agents and bodies[me].present:
                        row = observations[w, me]
                        write_slots(row, params, bodies, tree, me, agents[w, me], picked, extras)


@inline
def _prefetch_agent(
    agents: Records, observations: np.ndarray, me: Index, is_shuffled: bool
) -> None:
    """In cell order, the agents of a large world lie all over memory."""
    if is_shuffled:
        prefetch(agents[me:])
        prefetch(agents[me].goal[2:])
        prefetch(agents[me + 1 :])
    for at in range(0, observations.shape[1] + 15, 16):
        prefetch(observations[me, at:])
