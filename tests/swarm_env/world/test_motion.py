import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import VEHICLES, placed, rollout

import baselines
import swarm_env


def after(action, velocity=(1, 0, 0), steps=1, **settings):
    batch, *_ = placed([[0, 0, 0]], velocity, [9, 0, 0], **settings)
    for _ in range(steps):
        batch.step([[action]])
    return batch


@pytest.mark.parametrize(
    ("action", "settings", "velocity"),
    [
        ([0, 1, 0], {}, [1, 0.4, 0]),
        ([0, 0, 0], {"friction": 2}, [0.8, 0, 0]),
        ([0, 0, 7], {}, [1, 0, 0.4]),
        ([0, 0, 1], {"planar": True}, [1, 0, 0]),
        ([1, 0, 0], {"max_speed": 1.1}, [1.1, 0, 0]),
        ([0, 0.5, 0], {"vehicle": "velocity"}, [0, 1, 0]),
        ([-1, 1, 0], {"vehicle": "heading"}, [2 * np.cos(0.4), 2 * np.sin(0.4), 0]),
        (3, {"continuous_actions": False}, [1, 0.4, 0]),
    ],
)
def test_one_step(action, settings, velocity):
    batch = after(action, **settings)
    np.testing.assert_allclose(batch.velocities[0, 0], velocity, atol=1e-12)
    np.testing.assert_allclose(batch.positions[0, 0], 0.1 * np.array(velocity), atol=1e-12)


def test_the_heading_survives_at_rest():
    batch = after([0, 0, 0], (0, 1, 0), 3, vehicle="velocity")
    np.testing.assert_array_equal(
        [batch.velocities[0, 0], batch.headings[0, 0]], [[0] * 3, [0, 1, 0]]
    )


def test_walls_hold_agents_and_periodic_edges_wrap():
    assert after([1, 0, 0], steps=30, size=4, boundary="walled").positions[
        0, 0, 0
    ] == pytest.approx(2)
    wrapped = after([0, 0, 0], steps=25, size=4, boundary="periodic")
    assert wrapped.positions[0, 0, 0] == pytest.approx(-1.5)


def test_noise_has_the_variance_of_brownian_motion():
    batch = swarm_env.batch_env("crossing", n_worlds=500, noise=0.3)
    batch.reset(seed=0)
    batch.step(np.zeros((500, 16, 3)))
    covariance = np.cov(batch.velocities.reshape(-1, 3).T)
    np.testing.assert_allclose(covariance, 2 * 0.3 * 0.1 * np.eye(3), atol=0.003)


def test_moving_obstacles_stay_in_the_box():
    batch = swarm_env.batch_env("obstacles", obstacle_speed=3, max_cycles=400)
    rollout(batch, 300)
    assert (np.abs(batch.obstacle_positions) < batch.settings.box / 2).all()
    np.testing.assert_allclose(np.linalg.norm(batch.obstacle_velocities[0], axis=1), [0, 3] * 4)


@given(st.sampled_from(VEHICLES), st.integers(0, 1000))
def test_no_action_comes_nearer_to_a_wanted_velocity_than_the_inverse(vehicle, seed):
    generator = np.random.default_rng(seed)
    wanted = generator.uniform(-1.1, 1.1, 3)

    class Wants(baselines.Rule):
        def wanted_velocity(self, seen):
            return np.tile(wanted, (len(seen.speed), 1))

    batch, observations, _ = placed(np.zeros((200, 3)), [1.2, 0, 0], vehicle=vehicle, friction=0.5)
    actions = generator.uniform(-1, 1, (1, 200, 3))
    actions[0, 0] = Wants(batch)(observations)[0, 0]
    batch.step(actions)
    misses = np.linalg.norm(batch.velocities[0] - wanted, axis=1)
    assert misses[0] <= misses.min() + 1e-6
