"""Features in both trainers, in weights files and in ONNX; and stock models as policies."""

import numpy as np
import onnxruntime
import pytest
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.vec_env import VecNormalize
from support import ROOT, rollout, run_python

import baselines
import swarm_env
import training
from swarm_cli.main import main

SETTINGS = {"n_agents": 5, "max_cycles": 12, "n_rays": 3, "extra_fields": ["max_speed", "up"]}


def observed(observation):
    batch = swarm_env.batch_env("obstacles-v1", **SETTINGS, observation=observation)
    return batch, rollout(batch, 8)["observations"][-1]


def test_an_encoder_trained_on_features_is_exported_for_both_observations(tmp_path):
    env = training.make_vec_env("obstacles-v1", 1, seed=0, **SETTINGS)
    model = PPO("MlpPolicy", env, policy_kwargs=training.policy_kwargs(env), n_steps=64, seed=0)
    training.imitate(model, "orca", steps=400)
    model.save(tmp_path / "model.zip")
    training.export(PPO.load(tmp_path / "model.zip", env), tmp_path / "a.npz")
    expected = model.predict(observed("features")[1][0], deterministic=True)[0]
    assert np.abs(expected).max() > 0.1
    for batch, observations in map(observed, ("features", "slots")):
        actions = baselines.make(tmp_path / "a.npz", batch)(observations)
        np.testing.assert_allclose(actions[0], expected, atol=1e-4)


def test_normalised_features_are_not_exported(tmp_path):
    env = VecNormalize(training.make_vec_env("obstacles-v1", 1, **SETTINGS))
    model = PPO("MlpPolicy", env, policy_kwargs=training.policy_kwargs(env), n_steps=64).learn(1)
    with pytest.raises(swarm_env.InputError, match="norm_obs=False"):
        training.export(model, tmp_path / "a.npz")


@pytest.mark.parametrize("method", ["gradient", "ppo"])
def test_a_run_on_features_reaches_onnx(method, tmp_path, monkeypatch):
    monkeypatch.setattr("training.runs.loop.RULES", {})
    monkeypatch.setattr("training.runs.validation.episodes_for", lambda *_: 2)
    options = {"steps": 1, "slots": 10, "warm_start": "pilot"}
    asked = {"method": method, "options": options, "level": "default", **SETTINGS}
    weights = training.train("obstacles-v1", tmp_path / "run", **asked)
    assert main(["export", str(weights), f"--out={tmp_path / 'a.onnx'}"]) == 0
    batch, features = observed("features")
    session = onnxruntime.InferenceSession(tmp_path / "a.onnx")
    (exported,) = session.run(["actions"], {"observations": features[0]})
    actions = baselines.make(weights, batch)(features)[0]
    np.testing.assert_allclose(exported, actions, atol=1e-3)
    assert "nearness" in session.get_modelmeta().custom_metadata_map["inputs"]


@pytest.mark.parametrize("kind", [PPO, DQN])
def test_a_stock_model_is_a_policy(kind):
    settings = SETTINGS | {"continuous_actions": kind is PPO}
    env = VecNormalize(training.make_vec_env("obstacles-v1", 1, seed=0, **settings))
    model = kind("MlpPolicy", env, seed=0, **({"n_steps": 64} if kind is PPO else {})).learn(50)

    def by_hand(observations):
        rows = env.normalize_obs(observations.reshape(-1, observations.shape[-1]))
        actions = model.predict(rows, deterministic=True)[0]
        return actions.reshape(*observations.shape[:2], *actions.shape[1:])

    given, expected = baselines.compare([model, by_hand], "obstacles-v1", 3, **settings)
    assert (given.policy, given.mean_return) == (kind.__name__, expected.mean_return)
    with pytest.raises(swarm_env.InputError, match="version and settings"):
        baselines.evaluate(model, "obstacles")


def test_a_recurrent_model_keeps_its_state_until_a_restart():
    from sb3_contrib import RecurrentPPO

    model = RecurrentPPO("MlpLstmPolicy", training.make_vec_env("obstacles-v1", 1, **SETTINGS))
    batch, observations = observed("features")
    policy = baselines.make(model, batch)
    first, second = policy(observations), policy(observations)
    policy.reset(np.ones(1, bool))
    assert not np.array_equal(first, second)
    np.testing.assert_array_equal(policy(observations), first)


def test_the_single_file_ppo_learns():
    printed = run_python(
        ROOT / "examples/ppo.py", "--task=obstacles-v1", "--total-timesteps=400000"
    )
    assert float(printed.partition("success ")[2].partition("%")[0]) > 60
