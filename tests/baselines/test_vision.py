"""Policies on cues and images."""

import gymnasium
import numpy as np
import onnxruntime
import pytest
import torch
from stable_baselines3 import PPO
from support import placed

import baselines
import swarm_env
import training
from baselines.learned.onnx_graph import write_onnx
from baselines.rules.visual_field import responses
from swarm_cli.main import main
from swarm_env import InputError

SIGHTS = "cues", "depth", "retina"


@pytest.mark.parametrize("observation", SIGHTS)
@pytest.mark.parametrize("policy", ["orca", "mcma", "pilot", "learned-v1"])
def test_a_policy_that_needs_positions_is_refused(policy, observation):
    batch = swarm_env.batch_env("crossing-v1", observation=observation)
    with pytest.raises(InputError, match="no object's position or velocity"):
        baselines.make(policy, batch)


@pytest.mark.parametrize("observation", SIGHTS)
def test_the_traffic_and_the_reference_still_see_the_slots(observation):
    def flight(observation):
        env = gymnasium.make("swarm_env/Forest-v1", observation=observation, reference="pilot")
        env.reset(seed=0)
        for _ in range(10):
            info = env.step(np.ones(3, np.float32))[-1]
        return np.append(env.unwrapped.batch.positions, info["reference_action"])

    np.testing.assert_allclose(flight(observation), flight("slots"), atol=1e-3)


def test_among_equal_agents_the_gyroscopic_rule_flies_from_cues_as_from_slots():
    def actions(observation):
        batch = swarm_env.batch_env("crossing-v1", observation=observation)
        batch.reset(0)
        observations = batch.step(np.random.default_rng(0).uniform(-1, 1, (1, 24, 3)))[0]
        return baselines.make("gyroscopic", batch)(observations)

    np.testing.assert_allclose(actions("cues"), actions("slots"), atol=2e-3)


def test_the_published_mcma_reads_no_velocity():
    batch = swarm_env.batch_env("flocking")
    seen = batch.reset(0)[0]
    flipped = seen.copy()
    batch.observation_layout.fields(flipped).velocity[...] *= -1
    published, tuned = (baselines.make("mcma", batch, tuned=each) for each in (False, True))
    np.testing.assert_array_equal(published(seen), published(flipped))
    assert (tuned(seen) != tuned(flipped)).any()


def test_the_visual_fields_integrals_are_those_of_one_blob():
    bearings = np.pi * (1 - (2 * np.arange(3600) + 1) / 3600)
    (area,), (edges,) = responses(1.0 * (np.abs(bearings[None] - 0.7) < 0.2), np.pi)
    assert area == pytest.approx(2 * np.sin(0.2) * np.exp(0.7j), abs=2e-3)
    assert edges == pytest.approx(2 * np.cos(0.2) * np.exp(0.7j), abs=2e-3)


@pytest.mark.parametrize("observation", ["slots", *SIGHTS])
def test_the_visual_field_rule_turns_from_a_near_body_and_to_a_far_one(observation):
    def turn(distance):
        settings = {"planar": True, "vehicle": "velocity", "vision_range": 30}
        settings |= {"observation": observation, "image_size": (1, 640)}
        starts = [[0, 0, 0], [distance, distance, 0]]
        batch, seen, _ = placed(starts, [1, 0, 0], [[99, 0, 0]] * 2, **settings)
        return baselines.make("visual_field", batch)(seen)[0, 0, 1]

    assert turn(1) < 0 < turn(12)


@pytest.mark.parametrize("observation", SIGHTS)
def test_a_network_that_sees_acts_alike_in_sb3_in_its_file_and_in_onnx(observation, tmp_path):
    settings = {"observation": observation, "image_size": (4, 6), "extra_fields": "time_left"}
    env = training.make_vec_env("forest-v1", n_worlds=1, **settings)
    model = PPO("MlpPolicy", env, policy_kwargs=training.policy_kwargs(env, width=8), seed=0)
    training.export(model, tmp_path / "a.npz")
    batch = swarm_env.batch_env("forest-v1", **settings)
    batch.reset(0)
    seen, policy = batch.step(np.ones((1, 16, 3)))[0][0], baselines.make(tmp_path / "a.npz", batch)
    assert policy.header["version"] == 6
    np.testing.assert_allclose(policy(seen), model.predict(seen, deterministic=True)[0], atol=1e-6)
    write_onnx(policy, tmp_path / "a.onnx")
    exported = onnxruntime.InferenceSession(tmp_path / "a.onnx").run(None, {"observations": seen})
    np.testing.assert_allclose(policy(seen), exported[0], atol=1e-6)
    with pytest.raises(InputError, match=f"trained with observation='{observation}'"):
        baselines.make(tmp_path / "a.npz", swarm_env.batch_env("forest-v1"))


def test_a_users_cnn_gets_images_in_sb3_and_in_torchrl():
    shapes, cnn = set(), torch.nn.Conv2d(4, 2, 3)
    cnn.register_forward_hook(lambda _, given, __: shapes.add(given[0].shape[1:]))
    env = training.make_vec_env("crossing-v1", n_worlds=1, observation="retina")
    PPO("MlpPolicy", env, n_steps=8, policy_kwargs=training.policy_kwargs(env, cnn=cnn)).learn(1)
    assert shapes == {(4, 12, 16)}
    env = swarm_env.torchrl_env("crossing-v1", n_worlds=2, observation="retina")
    agents = env.rollout(3)["agents"]
    assert agents["image"].shape == (2, 3, 24, 4, 12, 16)
    assert torch.equal(agents["image"], env.observation_layout.fields(agents["observation"]).image)


@pytest.mark.parametrize("observation", ["features", *SIGHTS])
def test_the_first_person_view_shows_a_stored_recording(observation, tmp_path, monkeypatch):
    from PIL import Image

    monkeypatch.chdir(tmp_path)
    recording = baselines.record("straight", "crossing-v1", observation=observation, max_cycles=3)
    recording.save("a.npz")
    assert main(["render", "a.npz", "--view=first-person", "--out=a.png", "--width=200"]) == 0
    picture = np.array(Image.open("a.png"))
    assert picture.shape == (480, 400, 3)
    assert len(np.unique(picture[200:300, 220:380].reshape(-1, 3), axis=0)) > 10
    assert main(["render", "a.npz", "--view=first-person", "--out=a.html"]) == 2


def test_a_run_on_cues_takes_pilot_as_its_teacher_and_draws_the_rules(tmp_path):
    small = {"observation": "cues", "n_agents": 4, "max_cycles": 10, "level": "default"}
    options = {"method": "gradient", "steps": 1, "warm_start": "pilot", "warm_start_steps": 1}
    weights = training.train("crossing-v1", tmp_path / "run", options=options, **small)
    assert (tmp_path / "run" / "curve.png").exists()
    assert baselines.evaluate(weights, "crossing-v1", episodes=1, **small).timeout_rate > 0
