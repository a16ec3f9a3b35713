import warnings

import numpy as np
import pytest
from scipy.spatial import cKDTree

import baselines
import swarm_env

CROWD = {"n_agents": 300, "density": 4, "agent_radius": 0.001, "vision_half_angle": 180}
PLAIN = {"tuned": False, "adaptive_speed": False, "repulsion": 0}


class Aligning(baselines.Rule):
    def __init__(self, env, radius=1.0):
        super().__init__(env)
        self.neighbour_radius = radius

    def wanted_velocity(self, seen):
        self.counts = seen.present.sum(axis=1)
        return self.settings.max_speed * seen.goal_direction


def neighbours_in(env, radius):
    side = env.settings.box[0]
    return cKDTree((env.positions[0, :, :2] + side / 2) % side, boxsize=side).query_ball_point(
        (env.positions[0, :, :2] + side / 2) % side, radius
    )


@pytest.mark.parametrize("radius", [0.0, 0.3, 1.0, 3.7, 50.0])
def test_a_users_rule_gets_every_neighbour_within_its_radius(radius):
    env = swarm_env.batch_env("flocking", **CROWD)
    rule = Aligning(env, radius)
    rule(env.reset(1)[0])
    assert rule.counts.tolist() == [len(each) - 1 for each in neighbours_in(env, radius)]


def test_the_privileged_vicsek_rule_takes_the_mean_heading_within_its_radius():
    env = swarm_env.batch_env("flocking", **CROWD, max_turn_rate=1e4)
    observations, _ = env.reset(2)
    sums = np.array([env.headings[0, each].sum(axis=0) for each in neighbours_in(env, 1)])
    env.step(baselines.make("vicsek", env, privileged=True, **PLAIN)(observations))
    expected = sums / np.linalg.norm(sums, axis=1, keepdims=True)
    np.testing.assert_allclose(env.headings[0], expected, atol=1e-4)


def test_a_rule_defined_by_a_radius_warns_once_when_its_slots_are_full():
    env = swarm_env.batch_env("flocking", **CROWD)
    rule, observations = baselines.make("vicsek", env, **PLAIN), env.reset(0)[0]
    with pytest.warns(UserWarning, match="are full. With privileged=True"):
        rule(observations)
    with warnings.catch_warnings(action="error"):
        rule(observations)


def test_agents_may_differ_in_field_of_view():
    def seen(angle):
        env = swarm_env.batch_env("flocking", n_agents=20, vision_half_angle=angle)
        return env.reset(0)[0][0]

    mixed = seen([30] * 10 + [170] * 10)
    np.testing.assert_array_equal(mixed, np.vstack([seen(30)[:10], seen(170)[10:]]))
    assert not np.array_equal(mixed[:10], seen(170)[:10])
