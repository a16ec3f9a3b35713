import json
import subprocess
import sys
import time

import numpy as np
import pytest
import torch
from stable_baselines3 import PPO
from support import run_python

import baselines
import swarm_env
import training
from swarm_cli.main import main
from training.ppo import checkpoint

TINY = {"level": "default", "n_agents": 4, "max_cycles": 10}
BRIEF = {"slots": 16, "rollout_steps": 10, "checkpoint_steps": 320, "warm_start": None}


def model_for(env):
    return PPO("MlpPolicy", env, policy_kwargs=training.policy_kwargs(env), n_steps=8, seed=0)


def header(folder):
    return json.loads(str(np.load(folder / "checkpoint.npz")["header"]))


def test_a_short_real_training_improves(tmp_path):
    options = {"steps": 250_000, "warm_start": None, "slots": 96, "batch_size": 512}
    asked = {"level": "default", "n_agents": 8, "max_cycles": 60}
    weights = training.train(
        "crossing", tmp_path, options={**options, "rollout_steps": 60}, **asked
    )
    before = header(tmp_path)["curve"][0]
    after = baselines.evaluate(weights, "crossing", 20, **asked)
    assert before["success_rate"] < 0.05
    assert after.success_rate > 0.4
    assert (tmp_path / "curve.png").stat().st_size > 0
    assert list((tmp_path / "tensorboard").glob("events*"))


@pytest.mark.parametrize("residual", [False, True])
def test_an_exported_policy_acts_as_its_torch_original(residual, tmp_path):
    env = training.make_vec_env("obstacles", 4, level="dense", reference="orca", residual=residual)
    model, observations = model_for(env), env.reset()
    torch.nn.init.normal_(model.policy.action_net.weight, std=0.3)
    training.export(model, tmp_path / "a.npz")
    for _ in range(20):
        actions = model.predict(observations, deterministic=True)[0]
        seen, observations = observations, env.step(actions)[0]
    plain = swarm_env.batch_env("obstacles", level="dense")
    expected = (actions + residual * baselines.make("orca", plain)(seen)).clip(-1, 1)
    assert actions.std() > 0.1
    np.testing.assert_allclose(baselines.make(tmp_path / "a.npz", plain)(seen), expected, atol=1e-5)


def test_weights_run_without_torch_or_pickle():
    code = """
import pickle, sys
sys.modules["torch"] = None
import baselines, swarm_env
env = swarm_env.parallel_env()
observations, _ = env.reset()
baselines.make("learned", env)(observations)  # Numba's own cache is pickled
pickle.load = pickle.loads = None
print("actions:", len(baselines.make("learned", env)(observations)))"""
    assert "actions: 16" in run_python("-c", code)


def test_another_network_is_not_exported(tmp_path):
    with pytest.raises(swarm_env.InputError, match="policy_kwargs"):
        training.export(PPO("MlpPolicy", training.make_vec_env()), tmp_path / "a.npz")


def test_the_encoder_ignores_the_order_of_slots_and_what_empty_ones_hold():
    env = training.make_vec_env("traffic", 1, vision_range=2)
    encoder, observations = model_for(env).policy.features_extractor, env.reset()
    shuffled = observations.copy()
    seen = env.observation_layout.fields(shuffled)
    seen.position[seen.present == 0] = 1
    for name in seen._fields[3:]:
        getattr(seen, name)[:] = getattr(seen, name)[:, ::-1].copy()
    torch.testing.assert_close(*(encoder(torch.as_tensor(x)) for x in (observations, shuffled)))


def test_imitation_teaches_the_rule(tmp_path):
    model = model_for(training.make_vec_env("crossing", 8, seed=10**6))
    training.imitate(model, "orca", 120_000)
    training.export(model, tmp_path / "a.npz")
    assert baselines.evaluate(tmp_path / "a.npz", episodes=10).success_rate > 0.5


def test_a_checkpoint_restores_weights_and_optimiser(tmp_path):
    model, fresh = (model_for(training.make_vec_env(n_worlds=1)) for _ in range(2))
    checkpoint.save_checkpoint(tmp_path, model.learn(1), [{"steps": 1}])
    assert checkpoint.load_checkpoint(tmp_path, fresh) == [{"steps": 1}]
    torch.testing.assert_close(fresh.policy.state_dict(), model.policy.state_dict())
    torch.testing.assert_close(*(m.policy.optimizer.state_dict()["state"] for m in (fresh, model)))


def test_a_killed_run_resumes_and_is_never_overwritten(tmp_path, capsys):
    asked = [f"--set={k}={v}" for k, v in TINY.items()] + [
        f"--option={k}={v}" for k, v in BRIEF.items()
    ]
    command = ["train", "crossing", f"--out={tmp_path}", "--steps=3200", *asked]
    with subprocess.Popen([sys.executable, "-m", "swarm_cli.main", *command]) as process:
        while not ((tmp_path / "checkpoint.npz").exists() and header(tmp_path)["steps"]):
            assert process.poll() is None
            time.sleep(0.02)
        process.kill()
    before = header(tmp_path)
    assert 0 < before["steps"] < 3200
    assert main(command) == 2
    assert main([*command, "--resume", "--seed=4"]) == 2
    assert "--resume" in capsys.readouterr().err
    assert header(tmp_path) == before
    assert main([*command, "--resume"]) == 0
    curve = header(tmp_path)["curve"]
    assert curve[: len(before["curve"])] == before["curve"]
    assert [point["steps"] for point in curve] == list(range(0, 3201, 320))


def test_a_residual_run_starts_at_its_rule_and_anneals_imitation(tmp_path, monkeypatch):
    weights, change = [], swarm_env.BatchEnv.set_reward_weights

    def spy(batch, **given):
        weights.append(given.get("imitation"))
        change(batch, **given)

    monkeypatch.setattr(swarm_env.BatchEnv, "set_reward_weights", spy)
    options = {**BRIEF, "steps": 640, "imitation_weight": 2}
    asked = {**TINY, "max_cycles": 60, "reference": "orca", "residual": True}
    training.train("crossing", tmp_path, options=options, **asked)
    assert weights[1:] == [2, 1, 0, 0]
    assert header(tmp_path)["curve"][0]["success_rate"] > 0.9


def test_a_resumed_residual_run_keeps_its_rule(tmp_path, monkeypatch):
    asked = {**TINY, "reference": "orca", "residual": True}
    weights = training.train("crossing", tmp_path, options={**BRIEF, "steps": 1}, **asked)
    before = baselines.make(weights, swarm_env.batch_env()).header["residual_on"]
    monkeypatch.setattr(baselines.catalogue, "tuned_parameters", lambda *_: {})
    training.resume(tmp_path)
    assert baselines.make(weights, swarm_env.batch_env()).header["residual_on"] == before


def test_a_drone_with_rays_and_extra_fields_trains_and_its_weights_read_them(tmp_path):
    asked = {
        "level": "hard",
        "n_agents": 4,
        "max_cycles": 10,
        "n_rays": 5,
        "extra_fields": ["up", "max_speed"],
    }
    env = training.make_vec_env("crossing", 2, seed=0, **asked)
    model, observations = model_for(env).learn(1), env.reset()
    torch.nn.init.normal_(model.policy.action_net.weight, std=0.3)
    training.export(model, tmp_path / "a.npz")
    policy, blind = baselines.make(tmp_path / "a.npz", env), observations.copy()
    np.testing.assert_allclose(
        policy(observations), model.predict(observations, deterministic=True)[0], atol=1e-5
    )
    env.observation_layout.fields(blind).rays[:] = 0
    assert np.abs(policy(blind) - policy(observations)).max() > 1e-3
    assert policy.header["version"] == 2
    with pytest.raises(swarm_env.InputError, match="n_rays=5, and this environment has n_rays=0"):
        baselines.make(tmp_path / "a.npz", swarm_env.batch_env())
    assert baselines.make("learned", env)(observations).shape == (8, 3)
