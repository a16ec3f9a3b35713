import numpy as np
import pytest
from scipy.optimize import minimize
from support import placed

import baselines
import swarm_env

THRUST, DT, GAMMA, MARGIN = 4.0, 0.1, 0.04, 0.05
ALL_ROUND = {"vision_half_angle": 180, "vision_range": 50, "n_slots": 20}


def barrier(dp, dv, brakes, least):
    distance = np.linalg.norm(dp)
    return np.sqrt(2 * brakes * (distance - least)) + dp @ dv / distance


def condition(dp, dv, brakes, least, share):
    """An agent's part of ḣ + γh³ as a function of its acceleration, by finite differences."""

    def rate(a, t=1e-5):
        after, before = (barrier(dp + s * dv, dv + s * a, brakes, least) for s in (t, -t))
        return (after - before) / (2 * t)

    drift = rate(np.zeros(3))
    slope = np.array([rate(axis) - drift for axis in np.eye(3)])
    allowance = drift + GAMMA * barrier(dp, dv, brakes, least) ** 3
    return {"type": "ineq", "fun": lambda a: slope @ a + share * allowance}


@pytest.mark.parametrize("planar", [False, True])
def test_it_agrees_with_a_general_solver(planar):
    compared = changed = 0
    for seed in range(30):
        x, v, aim = np.random.default_rng(seed).uniform(-1, 1, (3, 6, 3)) * [1, 1, not planar]
        x, v = x * (3 if planar else 2), 0.85 * v
        radii = np.array([0.25] * 5 + [0.5])  # the last is a moving sphere
        apart = np.linalg.norm(x[:, None] - x, axis=-1) + 9 * np.eye(6)
        if (apart - radii - radii[:, None]).min() < 0.15:
            continue
        sphere = {"obstacle_positions": x[5:], "obstacle_velocities": v[5:], "obstacle_radii": 0.5}
        asked = {"planar": planar, "obstacle_speed": 2, **ALL_ROUND}
        batch, seen, _ = placed(x[:5], v[:5], (x + aim)[:5], sphere, **asked)
        given = {"gamma": GAMMA, "margin": MARGIN, "sensing_range": 50, "approach_time": 1}
        batch.step(baselines.make("cbf", batch, tuned=False, response_time=1, **given)(seen))
        for i, taken in enumerate((batch.velocities[0] - v[:5]) / DT):
            nominal = aim[i] - v[i]
            conditions = [{"type": "ineq", "fun": lambda a: THRUST**2 - a @ a}]
            for j in set(range(6)) - {i}:
                brakes, share = (2 * THRUST, 0.5) if j < 5 else (THRUST, 1.0)
                least = radii[i] + radii[j] + MARGIN
                conditions.append(condition(x[i] - x[j], v[i] - v[j], brakes, least, share))

            def cost(a, nominal=nominal):
                return (a - nominal) @ (a - nominal)

            best = minimize(cost, np.zeros(3), constraints=conditions, tol=1e-10)
            if best.success:
                np.testing.assert_allclose(taken, best.x, atol=2e-3)
                compared, changed = compared + 1, changed + (best.fun > 0.01)
    assert compared > 50
    assert changed > 10


@pytest.mark.parametrize("speed", [0, 1, 2])
@pytest.mark.parametrize("offset", [0, 0.05, 0.3])
def test_a_pair_that_can_brake_never_touches(speed, offset):
    x, v = np.array([[-2, 0, 0], [2, offset, 0]]), speed * np.array([[1, 0, 0], [-1, 0, 0]])
    touched = {}
    for name, given in {"straight": {}, "cbf": {"margin": 0.05}}.items():
        batch, seen, _ = placed(x, v, x * [-3, 1, 1], **ALL_ROUND)
        policy = baselines.make(name, batch, tuned=False, privileged=True, **given)
        for _ in range(80):
            seen = batch.step(policy(seen))[0]
        touched[name] = batch.touched.any()
    assert touched == {"straight": True, "cbf": False}


def test_without_inertia_a_whole_crowd_never_touches():
    asked = {"vehicle": "velocity", "n_agents": 48, "privileged": True, "tuned": False}
    report = baselines.evaluate("cbf", "crossing", 2, parameters={"margin": 1e-3}, **asked)
    assert 0 < report.per_episode["least_gap"].min() < 0.1


def test_it_leaves_a_safe_aim_alone():
    batch = swarm_env.batch_env("crossing", n_agents=1)
    seen = batch.reset(0)[0]
    cbf, straight = (baselines.make(name, batch, tuned=False) for name in ("cbf", "straight"))
    np.testing.assert_allclose(cbf(seen), straight(seen), atol=1e-6)
