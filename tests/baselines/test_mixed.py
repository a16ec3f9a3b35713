import numpy as np
import pytest

import baselines
import swarm_env
from swarm_env.adapters.gymnasium import SwarmGymEnv
from swarm_env.errors import InputError
from swarm_env.world.swarm import swarm_of

SHORT = {"task": "crossing-v1", "max_cycles": 30}


def idle(observations):
    return np.zeros((*observations.shape[:-1], 3))


def test_each_group_flies_its_own_policy_in_the_order_given():
    env = swarm_env.batch_env("crossing-v1", n_worlds=2, n_agents=16)
    observations = env.reset(0)[0]
    actions = baselines.make({"orca": 12, "pilot": 4}, env)(observations)
    for name, agents in ("orca", slice(12)), ("pilot", slice(12, 16)):
        alone = baselines.make(name, env)(observations)
        np.testing.assert_array_equal(actions[:, agents], alone[:, agents])


def test_groups_of_one_policy_give_its_results_in_parts():
    whole = baselines.evaluate("orca", "crossing-v1", episodes=2, n_agents=8)
    mixed = baselines.evaluate({"a": ("orca", 6), "b": ("orca", 2)}, "crossing-v1", episodes=2)
    a, b = (mixed.groups[name].per_episode["mean_return"] for name in "ab")
    np.testing.assert_allclose((6 * a + 2 * b) / 8, whole.per_episode["mean_return"], 1e-6)
    assert not np.allclose(a, b)


def test_a_group_has_its_own_results_and_row():
    report = baselines.evaluate({"orca": 5, "idle": (idle, 3)}, "crossing-v1", episodes=2)
    assert report.groups["idle"].success_rate == 0
    assert report.success_rate == pytest.approx(5 / 8 * report.groups["orca"].success_rate)
    assert report.groups["orca"].success_rate > 0.5


def test_a_recording_keeps_its_groups(tmp_path):
    baselines.record("3*orca+2*pilot", **SHORT).save(tmp_path / "mixed.npz")
    assert swarm_env.Recording.load(tmp_path / "mixed.npz").groups == {"orca": 3, "pilot": 2}


def test_the_others_may_be_groups():
    others = {"idle": (idle, 2), "orca": 3}
    env = SwarmGymEnv("crossing-v1", n_agents=6, others=others)
    env.reset(seed=0)
    for _ in range(3):
        env.step(np.zeros(3, np.float32))
    speeds = np.linalg.norm(swarm_of(env).velocities[0], axis=1)
    assert speeds[:3].max() < speeds[3:].min()


@pytest.mark.parametrize(
    ("groups", "message"),
    [
        ({}, "needs groups"),
        ({"orca": 0}, "size of orca"),
        ({"orca": 3, "pilot": 2}, "groups have 5 agents, but the swarm has 8"),
        ({"orca": 4, "pilto": 4}, "pilot"),
    ],
)
def test_bad_groups_are_refused(groups, message):
    with pytest.raises(InputError, match=message):
        baselines.evaluate(groups, n_agents=8, **SHORT)
