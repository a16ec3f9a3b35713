"""`guidance="plan"`, judged from raw positions."""

from functools import cache
from itertools import product

import numpy as np
import pytest

import baselines
import swarm_env
from swarm_env import InputError, Scene

BODY = {"agent_radius": 0.3, "max_speed": 1, "max_acceleration": 2, "goal_radius": 0.2, "dt": 0.1}
FLIGHT = {**BODY, "vision_half_angle": 180, "shield": True, "max_cycles": 600}
TWO_ROOMS = """
....#####....
....#####....
.............
....#####....
....#####....
"""
LEFT, RIGHT = [[1, 1], [1, 4], [2.5, 2.5]], [[12, 4], [12, 1], [10.5, 2.5]]


def walls_of(picture):
    return np.array([list(row) for row in picture.split()]).T == "#"


def swap(**settings):
    """Three agents each way, through a corridor in which two cannot pass."""
    return Scene(LEFT + RIGHT, RIGHT + LEFT, map=walls_of(TWO_ROOMS), **FLIGHT | settings)


def start(scene, **options):
    batch = swarm_env.batch_env(scene, autoreset=False, **options)
    return batch, batch.reset(seed=0)[0]


def to_go(batch):
    return np.linalg.norm(batch.positions - batch.goals, axis=-1)


def all_arrive(batch, observations, policy="pilot", who=slice(None)):
    policy = baselines.make(policy, batch)
    arrived = np.zeros_like(batch.touched)
    for _ in range(batch.settings.max_cycles):
        observations = batch.step(policy(observations))[0]
        arrived |= to_go(batch) <= batch.settings.goal_radius
        if arrived[:, who].all():
            return not batch.touched[:, who].any()
    return False


@pytest.mark.parametrize("policy", ["pilot-v1", "orca"])
def test_a_plan_solves_the_corridor_in_which_routes_deadlock(policy):
    assert not all_arrive(*start(swap(guidance="route")), policy)
    assert all_arrive(*start(swap()), policy)


def test_every_world_of_a_batch_is_planned_with_mixed_sizes():
    scene = swap(agent_radius=[0.3, 0.2, 0.25, 0.22, 0.3, 0.28])
    assert all_arrive(*start(scene, n_worlds=3))


def test_a_tunnel_in_3d_with_downwash():
    walls = np.zeros((11, 5, 5), bool)
    walls[4:7] = True
    walls[4:7, 2, 2] = False
    left, right = [[1, 1, 1], [1, 4, 4]], [[10, 4, 1], [10, 1, 4]]
    assert all_arrive(
        *start(Scene(left + right, right + left, map=walls, agent_aspect=2, **FLIGHT))
    )


def test_new_goals_are_planned_from_where_the_agents_are():
    batch, _ = start(Scene(LEFT + RIGHT, LEFT + RIGHT, map=walls_of(TWO_ROOMS), **FLIGHT))
    assert all_arrive(batch, batch.set_goals(np.pad(RIGHT + LEFT, [(0, 0), (0, 1)])))


@pytest.mark.parametrize("thrown_at", [None, 60])
def test_another_simulator_follows_the_plan_and_recovers_from_a_throw(thrown_at):
    batch, _ = start(swap())
    policy, x, v = baselines.make("pilot", batch), batch.positions[0].copy(), np.zeros((6, 3))
    for step in range(900):
        if step == thrown_at:
            x[5, :2], v[5] = (0.5, 2.5), 0
        actions = batch.apply_shield(policy(batch.observe(x, v)))
        v += 0.1 * 2 * batch.to_world(actions)[0]
        v /= np.maximum(np.linalg.norm(v, axis=1, keepdims=True), 1)
        x += 0.1 * v
        if (np.linalg.norm(x - batch.goals[0], axis=1) < 0.2).all():
            return
    pytest.fail(f"Still at {x}")


def test_no_agent_waits_for_one_that_was_removed():
    walls = walls_of(TWO_ROOMS)
    ends = [[2.5, 2.5], [10.5, 2.5]]
    for crasher in range(2):  # one of them is to go first
        changes = {"shield": False, "on_collision": "terminate"}
        batch, observations = start(Scene(ends, ends[::-1], map=walls, **FLIGHT | changes))
        orca = baselines.make("orca", batch)
        for _ in range(200):
            actions = orca(observations)
            actions[0, crasher] = [batch.to_world(axis)[0, crasher, 1] for axis in np.eye(3)]
            observations = batch.step(actions)[0]
        assert batch.touched[0, crasher] and to_go(batch)[0, 1 - crasher] < 0.2


def test_a_wall_of_many_boxes_leaves_slots_for_agents():
    def sees_the_other(**settings):
        places, wall = [[0, 0], [0, 3]], [([1, y], [0.2, 0.2]) for y in np.arange(-10, 10) / 5]
        scene = Scene(places, places, boxes=wall, extra_info=("neighbours",), **FLIGHT | settings)
        return (start(scene)[0].step(np.zeros((1, 2, 3)))[-1]["neighbours"][0, 0] == 1).any()

    assert not sees_the_other()
    assert sees_the_other(n_shape_slots=3)


def test_progress_is_never_more_than_the_distance_flown():
    batch, observations = start(swap(), extra_info=("reward_terms",))
    policy, ratios = baselines.make("pilot", batch), []
    for _ in range(200):
        observations, *_, info = batch.step(policy(observations))
        ratios.append(np.abs(info["reward_progress"]).max())
    most = batch.settings.reward_weights["progress"] * BODY["max_speed"] * BODY["dt"]
    assert 0.5 * most < max(ratios) <= most * 1.001


def test_in_open_space_a_plan_changes_nothing():
    flights = []
    for guidance in ("straight", "plan"):
        batch, observations = start("crossing", guidance=guidance)
        policy = baselines.make("orca", batch)
        for _ in range(30):
            observations = batch.step(policy(observations))[0]
        flights.append(batch.positions)
    np.testing.assert_allclose(*flights, atol=1e-4)


def test_agents_that_can_never_pass_are_refused():
    ends = [[0.5, 1.5], [5.5, 1.5]]
    with pytest.raises(InputError, match="No joint plan"):
        swarm_env.batch_env(Scene(ends, ends[::-1], map=walls_of("###### ...... ######"), **FLIGHT))


def test_a_route_takes_a_roomy_door_beside_a_squeeze():
    boxes = [([0, y], [0.4, side]) for y, side in ((-2.66, 4.68), (0.66, 0.68), (4, 2))]
    scene = Scene([[-3, 0]], [[3, 0]], boxes=boxes, size=10, guidance="plan", **FLIGHT)
    batch, observations = start(scene)
    policy = baselines.make("pilot", batch)
    for _ in range(100):
        observations = batch.step(policy(observations))[0]
        if batch.positions[0, 0, 0] > 0:
            break
    assert 1 < batch.positions[0, 0, 1] < 3


def is_solvable(cells, starts, goals):
    """By a search of all configurations. No two agents share a cell, or swap theirs."""
    steps = (0, 0), (1, 0), (-1, 0), (0, 1), (0, -1)
    moves = {(x, y): cells & {(x + dx, y + dy) for dx, dy in steps} for x, y in cells}
    known, frontier = {starts}, [starts]
    for now in frontier:
        for then in product(*(moves[cell] for cell in now)):
            edges = {edge for edge in zip(now, then, strict=True) if edge[0] != edge[1]}
            is_legal = len(set(then)) == len(then) and not any((b, a) in edges for a, b in edges)
            if is_legal and then not in known:
                known.add(then), frontier.append(then)
    return goals in known


def small_grid(seed):
    """Free cells that branch into bays and dead ends, with starts and goals of two to four."""
    generator, cells = np.random.default_rng(seed), {(3, 2)}
    for _ in range(generator.integers(25, 60)):
        x, y = sorted(cells)[generator.integers(len(cells))]
        dx, dy = [(1, 0), (-1, 0), (0, 1), (0, -1)][generator.integers(4)]
        x, y = x + dx, y + dy
        touching = len(cells & {(x + 1, y), (x - 1, y), (x, y + 1), (x, y - 1)})
        if 0 <= x < 7 and 0 <= y < 5 and len(cells) < 5 + seed % 4 and touching <= 1 + seed % 2:
            cells.add((x, y))
    count = min(generator.integers(2, 5), len(cells) - 1)
    places = (generator.permutation(sorted(cells))[:count].tolist() for _ in range(2))
    return cells, *(tuple(map(tuple, each)) for each in places)


@cache
def solvable_grids(seeds):
    return [case for seed in seeds if is_solvable(*(case := small_grid(seed)))]


def scene_of(cells, starts, goals, **settings):
    walls = np.array([[(x, y) not in cells for y in range(5)] for x in range(9)])
    return Scene(np.add(starts, 0.5), np.add(goals, 0.5), map=walls, **FLIGHT | settings)


@pytest.mark.parametrize("radius", [0.3, 0.35, 0.45])
def test_a_plan_is_found_wherever_an_exhaustive_search_finds_one(radius):
    cases = solvable_grids(range(30))
    assert 10 < len(cases) < 30
    for case in cases:
        start(scene_of(*case, agent_radius=radius))


@pytest.mark.parametrize("bay", [1, 4, 7])
def test_two_agents_pass_by_a_bay(bay):
    cells, ends = {(x, 1) for x in range(9)} | {(bay, 2)}, ((0, 1), (8, 1))
    assert all_arrive(*start(scene_of(cells, ends, ends[::-1], agent_radius=0.35)))


def test_only_those_near_a_stuck_agent_are_planned_anew(monkeypatch):
    monkeypatch.setattr("swarm_env.navigation.graph_planner._CHEAP", 0)
    places = np.indices((20, 3)).reshape(2, -1).T * [3, 2] + [1, 6]
    wall = {"boxes": [((30, 0), (60, 1))], "guidance": "plan"}
    batch, observations = start(Scene(places, np.add(places, [0, 20]), **wall, **FLIGHT))
    policy, followers = baselines.make("pilot", batch), batch._engine.guidance.graph.followers
    for _ in range(100):
        actions = policy(observations)
        actions[0, 0] = 0
        observations = batch.step(actions)[0]
    is_anew = followers["excused"][0] > 0
    assert is_anew[0] and is_anew.sum() == 32 and places[is_anew, 0].max() < 40


def test_another_simulator_is_told_that_there_is_no_plan():
    cells, ends = {(x, 1) for x in range(9)}, ((0, 1), (8, 1))
    batch, _ = start(scene_of(cells, ends, ends))
    with pytest.warns(UserWarning, match="No joint plan"):
        batch.observe(batch.positions[:, ::-1], 0)
