import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize
from support import placed

import baselines
from baselines.rules import orca
from baselines.rules.common.half_spaces import nearest_allowed

ASKED = {"vehicle": "velocity", "vision_half_angle": 180, "vision_range": 50, "n_slots": 20}
PARAMETERS = {"tuned": False, "sensing_range": 50, "approach_time": 1}


def scene(seed, planar, **settings):
    """Returns the world's start, its observations, and the velocities that ORCA then takes."""
    x, v, preferred = np.random.default_rng(seed).uniform(-1, 1, (3, 8, 3)) * [1, 1, not planar]
    x *= 2.5 if planar else 1.3
    batch, observations, _ = placed(x, v, x + preferred, planar=planar, **ASKED, **settings)
    policy = baselines.make("orca", batch, **PARAMETERS)
    return (x, v, preferred), batch, observations, policy


def test_in_the_plane_it_agrees_with_pyrvo():
    pyrvo, compared, changed = pytest.importorskip("pyrvo"), 0, 0
    for seed in range(60):
        (x, v, preferred), batch, observations, policy = scene(seed, planar=True)
        batch.step(policy(observations))
        peer = pyrvo.RVOSimulator(0.1, 50, 20, 2, 2, 0.25, 2)
        for i in range(8):
            peer.add_agent(x[i, :2].tolist())
            peer.set_agent_velocity(i, v[i, :2].tolist())
            peer.set_agent_pref_velocity(i, preferred[i, :2].tolist())
        peer.do_step()
        for i in range(8):
            chosen = np.array(peer.get_agent_velocity(i).to_tuple())
            lines = [peer.get_agent_orca_line(i, k) for k in range(7)]
            if all(np.linalg.det([along, point - chosen]) < 1e-5 for along, point in lines):
                np.testing.assert_allclose(batch.velocities[0, i, :2], chosen, atol=2e-3)
                compared += 1
                changed += np.abs(chosen - preferred[i, :2]).max() > 0.01
    assert compared > 400
    assert changed > 200


def general_solver(planes, target):
    within = [
        {"type": "ineq", "fun": lambda v: planes[:, :3] @ v - planes[:, 3]},
        {"type": "ineq", "fun": lambda v: 4 - v @ v},
    ]
    return minimize(lambda v: ((v - target) ** 2).sum(), np.zeros(3), constraints=within, tol=1e-12)


def test_in_space_it_agrees_with_a_general_solver_on_the_same_half_spaces():
    compared = 0
    spheres = {"obstacle_positions": [[0, 0, 2.2]], "obstacle_radii": [0.5]}
    for seed in range(30):
        _, batch, observations, policy = scene(
            seed, False, spheres=spheres, boundary="walled", size=6
        )
        seen, params = batch.observation_layout.fields(observations[0]), batch.arrays.params
        records = params.view(np.recarray)[0], policy.parameters
        for i, row in enumerate(observations[0]):
            planes = np.zeros((20, 5))
            count = orca._half_spaces(row, int(seen.present[i].sum()), *records, planes)
            solved = general_solver(planes[:count], seen.goal_direction[i] * seen.goal_distance[i])
            if solved.success:
                np.testing.assert_allclose(2 * policy(row), solved.x, atol=1e-4)
                compared += 1
    assert compared > 150


@given(st.integers(0, 10**6))
def test_when_nothing_is_allowed_the_worst_violation_is_least(seed):
    normals = np.random.default_rng(seed).normal(size=(4, 3))
    normals = (
        np.vstack([normals, -normals]) / np.linalg.norm(np.vstack([normals] * 2), axis=1)[:, None]
    )
    bounds = np.random.default_rng(seed).uniform(0.1, 1, 8)
    chosen = nearest_allowed(np.column_stack([normals, bounds, np.ones(8)]), 8, (1.0, 0, 0), 2.0)
    within = [
        {"type": "ineq", "fun": lambda y: normals @ y[:3] - bounds + y[3]},
        {"type": "ineq", "fun": lambda y: 4 - y[:3] @ y[:3]},
    ]
    least = minimize(lambda y: y[3], [0, 0, 0, 2], constraints=within).fun
    assert (bounds - normals @ chosen).max() == pytest.approx(least, abs=3e-3)


def test_in_its_own_setting_it_keeps_off_agents_spheres_and_walls():
    world = {
        "vehicle": "velocity",
        "boundary": "walled",
        "n_obstacles": 4,
        "n_agents": 24,
        "size": 10,
    }
    rule = {"privileged": True, "tuned": False, "parameters": {"margin": 0.03}}
    report = baselines.evaluate("orca", "traffic", 5, **rule, **world)
    assert report.collision_rate == 0
    assert report.success_rate > 0.7
