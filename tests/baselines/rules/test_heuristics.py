"""`straight` avoids nothing, so all that it does besides flying at its aim is a remedy's work."""

import numpy as np
import pytest
from support import RULES, placed

import baselines
import swarm_env
from baselines.rules import RULES as KINDS
from baselines.rules.common.parameters import HEURISTICS
from baselines.rules.tuned_values import RULE_VERSION, general_parameters

HERE, FAR = [0, 0, 0], [10, 0, 0]
SPHERE = {"obstacle_positions": [[3, 0, 0]], "obstacle_radii": 1.0}


def flown(positions, velocities=0.0, goal=FAR, spheres=None, **remedy):
    """The first agent's next velocity. Top speed is 2, and an agent's radius 0.25."""
    batch, seen, _ = placed(positions, velocities, goal, spheres, vehicle="velocity")
    batch.step(baselines.make("straight", batch, tuned=False, **remedy)(seen))
    return batch.velocities[0, 0]


def flown_without_goal(task, velocities, **remedy):
    batch = swarm_env.batch_env(task, n_agents=2, vehicle="velocity", max_speed=2)
    seen, _ = batch.reset(0, {"positions": [[0, 0, 0], [0.7, 1, 0]], "velocities": velocities})
    batch.step(baselines.make("straight", batch, tuned=False, **remedy)(seen))
    return batch.velocities[0, 0]


def near(expected):
    return pytest.approx(expected, abs=1e-4)


def to_the_right(velocity):
    return -np.arctan2(velocity[1], velocity[0])


def test_keep_right_turns_near_others_and_fades_at_the_goal():
    pair, remedy = [HERE, [2, 1.5, 0]], {"keep_right": 0.6, "keep_right_fade": 4}
    assert to_the_right(flown(pair, **remedy)) == near(0.6)
    assert to_the_right(flown(pair, goal=[1, 0, 0], **remedy)) == near(0.15)
    assert flown(pair, keep_right_range=1.9, **remedy) == near([2, 0, 0])
    assert flown([HERE], **remedy) == near([2, 0, 0])


def test_unjam_turns_only_for_an_agent_that_blocks_the_way():
    close, farther = (to_the_right(flown([HERE, [x, 0, 0]], unjam=1)) for x in (0.6, 2))
    assert 1 > close > farther > 0
    assert flown([HERE, [0.6, 0, 0]], [HERE, [2, 0, 0]], unjam=1) == near([2, 0, 0])
    assert flown([HERE, [0, 0.6, 0]], unjam=1) == near([2, 0, 0])


def test_make_way_moves_only_an_agent_that_waits_at_its_goal():
    pair, remedy = [HERE, [0.7, 0, 0]], {"make_way": 0.5, "approach_time": 1}
    assert flown(pair, [[0.1, 0, 0]], HERE, **remedy) == near([-0.3, 0, 0])
    assert flown(pair, [[0.1, 0, 0]], HERE) == near(HERE)
    assert flown(pair, **remedy) == near([2, 0, 0])


def test_detour_aims_along_a_tangent_on_the_right():
    velocity = flown([HERE], spheres=SPHERE, detour=0.3)
    assert 3 * np.sin(to_the_right(velocity)) == near(1 + 0.25 + 0.3)
    assert flown([HERE], goal=[1.5, 0, 0], spheres=SPHERE, detour=0.3) == near([2, 0, 0])


def test_brake_time_slows_before_a_gap_and_does_not_turn():
    gap = 3 - 1 - 1.2 * 0.25
    assert flown([HERE], spheres=SPHERE, brake_time=2) == near([gap / 2, 0, 0])
    assert flown([HERE, [1, 0, 0]], [HERE, [2, 0, 0]], brake_time=2) == near([2, 0, 0])


def test_glance_slows_a_sharp_turn():
    assert flown([HERE], [[1, 0, 0]], [0, 10, 0], glance=2) == near([0, 0.5, 0])
    assert flown([HERE], [[1, 0, 0]], glance=2) == near([2, 0, 0])


def test_follow_takes_the_neighbours_way_between_walls():
    velocities = [[0, 1, 0], [0, -2, 0]]
    assert flown_without_goal("corridor", velocities) == near([0, 2, 0])
    assert flown_without_goal("corridor", velocities, follow=2) == near([0, -2, 0])


def test_patience_waits_until_the_neighbours_agree():
    across, along = (
        np.linalg.norm(flown_without_goal("flocking", [[1, 0, 0], other], patience=2))
        for other in ([0, 1, 0], [1, 0, 0])
    )
    assert (across, along) == near((1, 2))


@pytest.mark.parametrize("rule", RULES)
def test_untuned_rules_have_every_remedy_off_and_each_can_take_one(rule):
    batch, seen, _ = placed([HERE, [-0.5, 3, 0]], [[1, 0, 0]], FAR)
    paper = baselines.make(rule, batch, tuned=False)
    assert {getattr(paper.parameters, name) for name in HEURISTICS} == {0}
    turned = baselines.make(rule, batch, tuned=False, keep_right=1)
    assert turned(seen)[0, 0, 1] < paper(seen)[0, 0, 1] - 1e-3


@pytest.mark.parametrize("planar", [False, True])
@pytest.mark.parametrize("rule", RULES)
def test_general_values_get_one_agent_round_a_sphere_dead_ahead(rule, planar):
    sphere = {"obstacle_positions": [HERE]}
    batch, seen, _ = placed([[-4, 0, 0]], goals=[4, 0, 0], spheres=sphere, planar=planar)
    policy = baselines.make(rule, batch)  # this task has no values of its own
    general = general_parameters(rule, RULE_VERSION, batch.settings)
    assert policy.parameters == KINDS[rule].parameters_type(**general)
    for _ in range(batch.settings.max_cycles):
        seen, *_, info = batch.step(policy(seen))
    assert info["success"].all()


@pytest.mark.parametrize("changed", [{}, {"dt": 0.15}, {"drone_thrust_lag": 0.3}])
@pytest.mark.parametrize("rule", RULES)
def test_general_values_bring_a_drone_to_rest_at_its_goal(rule, changed):
    small = {"agent_radius": 0.1, "max_speed": 1, "max_acceleration": 2.5, "goal_radius": 0.15}
    settings = {"vehicle": "drone", "dt": 0.08, "max_cycles": 400, **small, **changed}
    batch = swarm_env.batch_env(swarm_env.Scene([HERE], [[2, 0, 0.5]], **settings))
    seen, policy, distances = batch.reset(seed=0)[0], baselines.make(rule, batch), []
    for _ in range(399):
        seen = batch.step(policy(seen))[0]
        distances.append(np.linalg.norm(batch.positions - batch.goals))
    assert max(distances[-100:]) < 0.15
