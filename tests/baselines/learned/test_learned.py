import numpy as np
import pytest

import baselines
import swarm_env
from baselines.learned import policy as learned
from swarm_env.adapters.gymnasium import SwarmGymEnv
from swarm_env.support.files import save_arrays


@pytest.mark.parametrize(("n_agents", "n_worlds"), [(1, 9), (3, 7), (16, 70), (1030, 2)])
def test_a_worlds_actions_do_not_depend_on_its_batch(n_agents, n_worlds):
    batch = swarm_env.batch_env("traffic", n_agents=n_agents, n_worlds=n_worlds)
    together = baselines.make("learned", batch)
    alone = baselines.make("learned", swarm_env.batch_env("traffic", n_agents=n_agents))
    observations = batch.step(together(batch.reset(0)[0]))[0]
    expected = np.array([alone(world) for world in observations])
    np.testing.assert_array_equal(together(observations), expected)
    slots = observations.reshape(n_worlds * n_agents, -1)
    np.testing.assert_array_equal(together(slots), expected.reshape(-1, 3))
    learners = observations[:, 0]
    np.testing.assert_array_equal(together(learners), [alone(each) for each in learners])


def test_a_whole_episode_is_the_same_alone_and_in_a_block():
    block, alone = (
        baselines.evaluate("learned", "gathering", episodes, seed, level="dense").per_episode
        for episodes, seed in ((5, 0), (1, 4))
    )
    assert block["mean_return"][4] == alone["mean_return"][0]


def rewritten(path, header, arrays=()):
    shipped = learned.Learned(swarm_env.batch_env())._weights
    save_arrays(path, shipped.header | header, shipped.arrays | dict(arrays))
    return path


@pytest.mark.parametrize("deviation", [np.zeros(83), np.ones(82), np.full(83, np.nan)])
def test_unsound_statistics_are_refused(tmp_path, deviation):
    parts = {"mean": np.zeros(83), "deviation": deviation, "limit": np.ones(83)}
    arrays = {f"observation_{name}": array for name, array in parts.items()}
    path = rewritten(tmp_path / "a.npz", {"version": 2, "normalised": True}, arrays)
    with pytest.raises(swarm_env.InputError, match="observation statistics"):
        baselines.make(path, swarm_env.batch_env())


@pytest.fixture
def residual(tmp_path):
    """A file that adds to `orca`, some observations, and its actions in a plain environment."""
    plain = swarm_env.batch_env()
    rule = {"policy": "orca", "parameters": dict(baselines.make("orca", plain).parameters)}
    path, observations = rewritten(tmp_path / "a.npz", {"residual_on": rule}), plain.reset(0)[0]
    return path, observations, baselines.make(path, plain)(observations)


def test_a_residual_keeps_its_rule_as_the_reference_of_another(residual):
    path, _, expected = residual
    info = swarm_env.batch_env(reference=str(path), residual=True).reset(0)[1]
    np.testing.assert_array_equal(info["reference_action"], expected)


def test_a_residual_keeps_its_rule_among_the_others_of_a_residual_learner(residual):
    env = SwarmGymEnv(others=str(residual[0]), reference="orca", residual=True)
    plain = swarm_env.batch_env()
    env.reset(seed=0), plain.reset(0)
    env.step(np.zeros(3)), plain.step(residual[2])
    np.testing.assert_array_equal(env.batch.velocities[:, 1:], plain.velocities[:, 1:])


def test_a_residual_warns_of_an_environment_that_adds_another_rule(residual):
    path, observations, _ = residual
    policy = baselines.make(path, swarm_env.batch_env(reference="boids", residual=True))
    with pytest.warns(UserWarning, match="'boids' that this environment adds"):
        policy(observations)
