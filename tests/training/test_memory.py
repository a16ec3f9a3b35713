"""Policies with memory, as teachers, as a residual's rule and from sb3-contrib."""

import runpy

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3 import PPO
from support import ROOT

import baselines
import training
from baselines import names

BRIEF = {"n_agents": 3, "max_cycles": 7}


class Clock:
    """Counts the steps of each world's episode, and checks that against the world."""

    def __init__(self, env):
        self.batch, self.steps, self.calls = getattr(env, "batch", env), None, 0

    def reset(self, restarted):
        self.steps = np.where(restarted, 0, self.steps)

    def __call__(self, observations):
        assert observations.shape[:2] == (len(self.steps), 3)
        np.testing.assert_array_equal(self.steps, self.batch.steps)
        self.steps, self.calls = self.steps + 1, self.calls + 1
        return observations[..., 1:4]


@pytest.fixture
def clocks(monkeypatch):
    made = []
    monkeypatch.setitem(names.factories, "clock", lambda env: made.append(Clock(env)) or made[-1])
    return made


@pytest.mark.parametrize("view", ["slots", "gym"])
def test_imitate_tells_its_teacher_of_restarts(view, clocks):
    asked = {**BRIEF, "max_cycles": 40, "on_collision": "terminate", "agent_radius": 0.8}
    slots = training.make_vec_env(n_worlds=4, seed=0, **asked)
    env = slots if view == "slots" else gym.make("swarm_env/Crossing-v0", **asked)
    training.imitate(PPO("MlpPolicy", env, seed=0), "clock", 960)
    assert clocks[0].calls >= 80
    assert clocks[0].batch.episodes.all()


def test_a_residual_tells_its_rule_of_restarts(clocks, tmp_path):
    env = training.make_vec_env(n_worlds=1, reference="clock", residual=True, **BRIEF)
    model = PPO("MlpPolicy", env, policy_kwargs=training.policy_kwargs(env))
    training.export(model, tmp_path / "a.npz")
    baselines.evaluate(tmp_path / "a.npz", "crossing", 2, **BRIEF)
    assert clocks[-1].calls == 7


def test_the_recurrent_example_forgets_the_worlds_that_restart(capsys):
    example = runpy.run_path(str(ROOT / "examples" / "recurrent_ppo.py"))
    policy = example["main"](1)
    assert "among recurrent others" in capsys.readouterr().out
    observations = training.make_vec_env(n_worlds=2, seed=0, **BRIEF).reset().reshape(2, 3, -1)
    policy.reset(np.array([True, True]))
    first = policy(observations)
    policy.reset(np.array([False, True]))
    second = policy(observations)
    assert not np.allclose(second[0], first[0], atol=1e-6)
    np.testing.assert_array_equal(second[1], first[1])
