"""Policies with a memory or with random numbers: a world flies the same in any batch."""

import gymnasium as gym
import numpy as np
import pytest
from support import rollout

import baselines
import swarm_env
from baselines import names


class Smoothed:
    memory = 0.0

    def reset(self, restarted):
        self.memory = 0.0 if restarted.all() else self.memory * ~restarted[:, None, None]

    def __call__(self, observations):
        self.memory = 0.7 * self.memory + 0.3 * observations[..., 1:4]
        return self.memory


class Jittery(baselines.Policy):
    def act(self, observations):
        scale = self.generator.choice([0.1, 1], size=len(observations))
        return self.generator.normal(observations[:, 1:4], scale=scale[:, None])


@pytest.fixture(params=["smoothed", "jittery", "random", "shaken"])
def name(request, monkeypatch):
    monkeypatch.setitem(names.factories, "smoothed", lambda env: Smoothed())
    monkeypatch.setitem(names.factories, "jittery", Jittery)
    monkeypatch.setitem(
        names.factories, "shaken", lambda env: baselines.make("vicsek", env, noise=1)
    )
    return request.param


def test_an_episode_is_the_same_in_any_block(name):
    asked = {"n_agents": 5, "max_cycles": 15}
    policy = Smoothed() if name == "smoothed" else name
    many, alone = (baselines.evaluate(policy, "traffic", *e, **asked) for e in ((35, 0), (1, 34)))
    np.testing.assert_equal({k: v[34:] for k, v in many.per_episode.items()}, alone.per_episode)
    flown = [baselines.record(policy, "traffic", **asked).positions for _ in range(2)]
    np.testing.assert_array_equal(*flown)


CRASHING = {"level": "dense", "n_agents": 12, "max_cycles": 7, "on_collision": "terminate"}


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_others_and_the_reference_fly_as_in_separate_environments(name, mode):
    asked = {**CRASHING, "others": name, "reference": name, "residual": True, "vehicle": "velocity"}
    native = gym.make_vec("swarm_env/Traffic-v0", 4, autoreset_mode=mode, **asked)
    apart = [lambda: gym.make("swarm_env/Traffic-v0", **asked)] * 4
    plain = gym.vector.SyncVectorEnv(apart, autoreset_mode=mode)
    native.reset(seed=0), plain.reset(seed=0)
    partial_ends = 0
    for _ in range(25):
        found, expected = native.step(np.ones((4, 3))), plain.step(np.ones((4, 3)))
        np.testing.assert_equal(found[:4], expected[:4])
        partial_ends += 0 < found[2].sum() < 4
    assert partial_ends > 0


def test_a_reference_forgets_when_its_batch_restarts(name):
    def actions(n_worlds, seed):
        batch = swarm_env.batch_env("traffic", n_worlds=n_worlds, reference=name, **CRASHING)
        ahead = (np.ones((n_worlds, 12, 3)) for _ in range(16))
        return rollout(batch, 16, seed, ahead)["reference_action"][:, -1]

    np.testing.assert_array_equal(actions(3, 0), actions(1, 2))
    if name == "smoothed":
        batch = swarm_env.batch_env(reference=name, max_cycles=1)
        batch.reset(0)
        observations, *_, info = batch.step(np.ones((1, 16, 3)))
        np.testing.assert_allclose(info["reference_action"], 0.3 * observations[..., 1:4])


def test_a_reset_without_an_argument_serves_whole_restarts_and_is_named_otherwise():
    class Plain(Smoothed):
        def reset(self):
            self.memory = 0.0

    env = gym.make_vec("swarm_env/Crossing-v0", 2, others=Plain())
    first, again = ((env.reset(seed=0), env.step(np.zeros((2, 3)))) for _ in range(2))
    np.testing.assert_equal(first, again)
    with pytest.warns(UserWarning, match="Plain keeps its memory"):
        env.reset(options={"reset_mask": np.array([True, False])})
