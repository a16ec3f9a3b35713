"""What both methods share: the folder, the best policy, resuming, and starting from weights."""

import json
import subprocess
import sys
import warnings

import numpy as np
import pytest
from support import ROOT, run_python

import baselines
import swarm_env
import training
from baselines.learned.weights_file import Weights
from swarm_cli.main import main
from training.gradient import mixture
from training.runs import run_folder, validation

TINY = {"level": "default", "n_agents": 4, "max_cycles": 10}
SHORT = {"slots": 16, "steps": 640, "checkpoint_steps": 160}
METHODS = {"gradient": SHORT, "ppo": SHORT | {"rollout_steps": 10, "warm_start": None}}


def curve(folder):
    return json.loads(str(np.load(folder / "checkpoint.npz")["header"]))["curve"]


@pytest.mark.parametrize("vehicle", ["acceleration", "velocity", "heading", "drone"])
def test_the_gradient_method_learns_with_every_vehicle(vehicle, tmp_path):
    asked = {"level": "default", "n_agents": 8, "max_cycles": 80, "vehicle": vehicle}
    options = {"steps": 400_000, "slots": 64, "width": 24}
    weights = training.train("crossing", tmp_path, method="gradient", options=options, **asked)
    assert curve(tmp_path)[0]["success_rate"] < 0.3
    assert baselines.evaluate(weights, "crossing", 20, **asked).success_rate > 0.8
    names = {"policy.npz", "curve.png", "checkpoint.npz", "run.json", "tensorboard"}
    assert {path.name for path in tmp_path.iterdir()} == names


def test_the_gradient_method_needs_no_torch(tmp_path):
    code = f"""
import sys
sys.modules.update(torch=None, stable_baselines3=None, tensorboard=None)
import training
print(training.train("crossing", "run", method="gradient", options={SHORT}, **{TINY}).exists())"""
    assert "True" in run_python("-c", code, cwd=tmp_path)


@pytest.mark.parametrize("method", METHODS)
def test_the_best_policy_is_kept_across_a_resume(method, tmp_path, monkeypatch):
    def validate(weights, run):
        steps = Weights.load(weights).header["provenance"]["steps"]
        return {"mean_return": steps, "success_rate": 0.9 if steps == 160 else 0.5}

    def stop(done, total, point):
        if done == 320:
            raise KeyboardInterrupt

    monkeypatch.setattr(validation, "validate", validate)
    with pytest.raises(KeyboardInterrupt):
        training.train(
            "crossing", tmp_path, method=method, options=METHODS[method], watch=stop, **TINY
        )
    before = dict(np.load(tmp_path / "checkpoint.npz"))
    weights = training.resume(tmp_path)
    assert [point["steps"] for point in curve(tmp_path)] == [0, 160, 320, 480, 640]
    assert Weights.load(weights).header["provenance"]["steps"] == 160
    counter = "soap/0/steps" if method == "gradient" else "adam/0/step"
    assert np.load(tmp_path / "checkpoint.npz")[counter] == 2 * before[counter]


def test_a_seed_gives_the_same_weights(tmp_path):
    def layer(name, seed):
        path = training.train(
            "crossing", tmp_path / name, method="gradient", seed=seed, options=SHORT, **TINY
        )
        return np.load(path.with_name("checkpoint.npz"))["policy/1"]

    assert (layer("a", 0) == layer("b", 0)).all()
    assert (layer("c", 0) != layer("d", 1)).any()


MIXED = {"agent_radius": [0.2, 0.25, 0.1, 0.15], "agent_aspect": 2}
STARTS = [
    ("ppo", "learned-v0", {}),
    ("ppo", "learned-v0", {"agent_radius": 0.1, "n_rays": 3}),
    ("ppo", "pilot", {"vehicle": "velocity", "n_slots": 12}),
    ("ppo", "pilot", MIXED),
    ("gradient", "pilot", MIXED | {"n_rays": 3}),
]


@pytest.mark.parametrize(("method", "start", "settings"), STARTS)
def test_a_run_goes_on_from_the_very_weights(method, start, settings, tmp_path, monkeypatch):
    actions, batch = [], swarm_env.batch_env(**TINY | settings)
    batch.reset(0)
    seen = batch.step(np.full((1, 4, 3), 0.5))[0]

    def validate(weights, run):
        actions.append(baselines.make(weights, batch)(seen))
        return {"mean_return": 0.0, "success_rate": 0.0}

    monkeypatch.setattr(validation, "validate", validate)
    options = METHODS[method] | {"warm_start": start}
    training.train("crossing", tmp_path, method=method, options=options, **TINY | settings)
    np.testing.assert_allclose(actions[0], baselines.make(start, batch)(seen), atol=1e-5)
    assert 1e-4 < np.abs(actions[-1] - actions[0]).max() < 0.7


@pytest.mark.parametrize("settings", [{}, MIXED, {"planar": True}])
def test_ppo_acts_as_the_weights_that_it_took_over(settings, tmp_path):
    from training.ppo.learner import PpoLearner

    options = METHODS["ppo"] | {"warm_start": "pilot", "steps": 1}
    training.train("crossing", tmp_path, options=options, **TINY | settings)
    learner = PpoLearner(tmp_path, run_folder.read(tmp_path))
    learner.prepare()
    env, seen = learner._env, learner._env.reset()
    for _ in range(5):
        actions = learner._model.predict(seen, deterministic=True)[0]
        np.testing.assert_allclose(actions, baselines.make("pilot", env)(seen), atol=1e-4)
        seen = env.step(actions)[0]


def test_the_gradient_method_imitates_a_rule_first(tmp_path):
    options = {"steps": 1, "warm_start": "orca", "warm_start_steps": 150_000}
    training.train("crossing", tmp_path, method="gradient", options=options, level="default")
    assert curve(tmp_path)[0]["success_rate"] > 0.5


def test_a_scene_starts_from_the_pilot(tmp_path):
    command = ["train", str(ROOT / "examples/room.toml"), "--method=gradient", f"--out={tmp_path}"]
    assert main([*command, "--steps=1"]) == 0
    assert curve(tmp_path)[0]["success_rate"] == 1
    assert main([*command, "--resume"]) == 0
    assert main([*command, "--resume", "--method=ppo"]) == 2


def test_one_command_trains_a_pilot(tmp_path, monkeypatch):
    monkeypatch.setattr(mixture, "SCENARIOS", mixture.SCENARIOS[:5:4])
    assert main(["train", "pilot", f"--out={tmp_path}", "--steps=1", "--option=width=8"]) == 0
    assert main(["train", "pilot", f"--out={tmp_path}", "--resume"]) == 0
    assert Weights.load(tmp_path / "policy.npz").is_general()


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("flocking --method gradient", "needs goals"),
        ("crossing --method gradient --residual orca", "Use ppo for a residual"),
        ("crossing --method gradient --option epochs=3", "epochs is an option of ppo"),
        ("crossing --method gradients", "'ppo', 'gradient'"),
        ("pilot --method ppo", "gradient method alone"),
        ("pilot --set n_agents=3", "draws its own settings"),
    ],
)
def test_what_cannot_be_trained_leaves_no_folder(line, cause, tmp_path, capsys):
    assert main(["train", *line.split(), f"--out={tmp_path / 'run'}"]) == 2
    assert cause in capsys.readouterr().err
    assert not (tmp_path / "run").exists()


def test_a_checkpoint_of_another_shape_is_refused(tmp_path):
    training.train("crossing", tmp_path, method="gradient", options=SHORT, **TINY)
    run = tmp_path / "run.json"
    run.write_text(run.read_text().replace('"width": 48', '"width": 40'))
    with pytest.raises(swarm_env.InputError, match=r"does not fit run\.json"):
        training.resume(tmp_path)


def test_weights_record_whether_they_expect_the_estimator(tmp_path, monkeypatch):
    monkeypatch.setattr("training.runs.loop.RULES", {})
    world = {"level": "hard", "n_agents": 8, "max_cycles": 10}
    options = {"steps": 1, "warm_start": "pilot"}
    path = training.train(
        "crossing", tmp_path, method="gradient", options=options, estimator=True, **world
    )
    on, off = (swarm_env.batch_env(estimator=each, **world) for each in (True, False))
    with warnings.catch_warnings(action="error"):
        assert baselines.make(path, on).header["version"] == 5
        baselines.make(path, swarm_env.batch_env())  # where it would do nothing
        baselines.make("pilot", on), baselines.make("pilot", off)
    for policy, env, trained in (path, off, True), ("pilot-v1", on, False):
        with pytest.warns(UserWarning, match=f"trained with estimator={trained}"):
            baselines.make(policy, env)


@pytest.mark.parametrize("failure", ["raise OSError(28, 'No space left')", "os._exit(9)"])
def test_a_run_that_fails_as_it_begins_can_be_repeated(failure, tmp_path):
    scene = "swarm_env.Scene([[0, 0, 1]], [[2, 0, 1]], max_cycles=10)"
    code = f"""
import os, swarm_env, training
def fail(*arguments):
    {failure}
training.runs.run_folder.save_arrays = fail
training.train({scene}, "run", method="gradient")"""
    failed = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, capture_output=True)
    assert failed.returncode == 9 or b"No space left" in failed.stderr
    assert training.train(eval(scene), tmp_path / "run", method="gradient", options=SHORT).exists()
    assert not list(tmp_path.rglob(".draft-*"))


def test_a_users_own_scene_is_not_taken_for_what_a_run_left(tmp_path):
    (tmp_path / "scene.toml").write_text("mine")
    (tmp_path / ".draft-0123abcd.json").write_text("{")
    with pytest.raises(swarm_env.InputError, match="in use"):
        training.train("crossing", tmp_path, method="gradient")
    assert (tmp_path / "scene.toml").read_text() == "mine"
