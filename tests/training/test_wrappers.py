"""`export` and `imitate` give the model's true behaviour, or refuse by name."""

import gymnasium as gym
import numpy as np
import onnxruntime
import pytest
import torch
from gymnasium import wrappers
from sb3_contrib import RecurrentPPO
from stable_baselines3 import A2C, PPO, SAC
from stable_baselines3.common import vec_env
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

import baselines
import swarm_env
import training
from baselines import catalogue, names
from baselines.learned import policy as learned
from baselines.learned.onnx_graph import write_onnx
from swarm_env import InputError
from swarm_env.support.files import load_arrays

PLAIN = swarm_env.batch_env(n_agents=4, n_worlds=2)
PLAIN.reset(0)
SEEN = [PLAIN.step(np.tile([1.0, 0, 0], (2, 4, 1)))[0] for _ in range(30)]
SEEN = np.reshape(SEEN, (-1, 83))


def slots(**settings):
    return training.make_vec_env(n_worlds=2, n_agents=4, seed=0, **settings)


def single(**settings):
    return gym.make("swarm_env/Crossing-v0", n_agents=4, **settings)


def model_for(env, algorithm=PPO, policy="MlpPolicy", use_sde=False, **options):
    options = training.policy_kwargs(PLAIN, 12) | options
    model = algorithm(policy, env, policy_kwargs=options, use_sde=use_sde, n_steps=64, seed=0)
    torch.nn.init.normal_(model.policy.action_net.weight, std=0.3)
    return model


def warmed(model):
    env = model.get_env()
    env.reset()
    for _ in range(30):
        env.step(np.tile([1.0, 0, 0], (env.num_envs, 1)))
    return model


def predicted(model, observations):
    actions = model.predict(observations, deterministic=True)[0]
    assert actions.std() > 0.02
    return actions


def exported(model, folder, env=None):
    training.export(model, folder / "a.npz", env)
    return baselines.make(folder / "a.npz", PLAIN)


class Halved(gym.ObservationWrapper):
    def observation(self, observation):
        return observation / 2


class Named(gym.Wrapper):
    name = "mine"


class Unclipped(VecNormalize):
    def _normalize_obs(self, obs, obs_rms):
        return obs - obs_rms.mean


class Mirrored(ActorCriticPolicy):
    def _predict(self, observation, deterministic=False):
        return -super()._predict(observation, deterministic)


class Doubled(training.SlotEncoder):
    def forward(self, observations):
        return 2 * super().forward(observations)


FOLLOWED = {
    "gym.make": lambda: model_for(single()),
    "copies": lambda: model_for(DummyVecEnv([single, single])),
    "rewards": lambda: model_for(Named(wrappers.ClipReward(Monitor(single()), -1, 1))),
    "monitors": lambda: model_for(vec_env.VecCheckNan(vec_env.VecMonitor(slots()))),
    "norm_obs=False": lambda: warmed(model_for(VecNormalize(slots(), norm_obs=False))),
    "A2C": lambda: model_for(slots(), A2C),
    "gSDE": lambda: model_for(slots(), use_sde=True),
    "unshared": lambda: model_for(slots(), share_features_extractor=False),
    "net_arch": lambda: model_for(slots(), net_arch={"pi": [9, 20], "vf": [5]}),
}


@pytest.mark.parametrize("case", FOLLOWED)
def test_what_changes_nothing_is_exported_as_version_1(case, tmp_path):
    model = FOLLOWED[case]()
    policy = exported(model, tmp_path)
    np.testing.assert_allclose(policy(SEEN), predicted(model, SEEN), atol=1e-5)
    assert policy.header["version"] == 1


@pytest.mark.parametrize("inner", [slots, lambda: DummyVecEnv([single, single])])
def test_vec_normalize_is_exported_as_version_2(inner, tmp_path):
    env = VecNormalize(inner(), clip_obs=2, epsilon=1e-3)
    model = warmed(model_for(vec_env.VecMonitor(env), **training.policy_kwargs(env, 12)))
    expected = predicted(model, env.normalize_obs(SEEN))
    for given in (None, PLAIN, env):
        np.testing.assert_allclose(exported(model, tmp_path, given)(SEEN), expected, atol=1e-5)
    with pytest.raises(InputError, match="version 2"):
        load_arrays(tmp_path / "a.npz", "weights", 1)
    with pytest.raises(InputError, match="different statistics"):
        exported(model, tmp_path, VecNormalize(slots()))


def test_normalize_observation_is_exported(tmp_path):
    env = wrappers.NormalizeObservation(single(), epsilon=1e-2)
    model = warmed(model_for(env))
    env.update_running_mean = False
    expected = predicted(model, env.observation(SEEN))
    np.testing.assert_allclose(exported(model, tmp_path)(SEEN), expected, atol=1e-5)


WRAPPED = {
    "VecFrameStack": lambda: vec_env.VecFrameStack(slots(), 2),
    "FrameStackObservation": lambda: wrappers.FrameStackObservation(single(), 2),
    "RescaleAction": lambda: wrappers.RescaleAction(single(), np.float32(0), np.float32(1)),
    "StickyAction": lambda: wrappers.StickyAction(single(), 0.5),
    "Halved": lambda: VecNormalize(DummyVecEnv([single, lambda: Monitor(Halved(single()))])),
    "Unclipped": lambda: Unclipped(slots()),
    "normalised twice": lambda: VecNormalize(VecNormalize(slots())),
    "Use VecNormalize": lambda: DummyVecEnv([lambda: wrappers.NormalizeObservation(single())] * 2),
    "differ in vehicle": lambda: DummyVecEnv([single, lambda: single(vehicle="velocity")]),
    'control="all"': lambda: single(control="all"),
    "continuous.actions": lambda: slots(continuous_actions=False),
    "not CartPoleEnv": lambda: gym.make("CartPole-v1"),
}


@pytest.mark.parametrize("name", WRAPPED)
def test_any_other_environment_is_refused_by_name(name, tmp_path):
    model = model_for(WRAPPED[name]())
    for given in (None, PLAIN):
        with pytest.raises(InputError, match=name):
            training.export(model, tmp_path / "a.npz", given)
    with pytest.raises(InputError, match=name):
        training.imitate(model, "orca", 1)
    assert not list(tmp_path.iterdir())


def test_wrappers_in_other_processes_are_seen(tmp_path):
    def in_process(make):
        return vec_env.SubprocVecEnv([make], start_method="fork")

    env = VecNormalize(in_process(lambda: Named(Monitor(single()))))
    hidden = in_process(lambda: Monitor(Halved(single())))
    try:
        model = model_for(env, **training.policy_kwargs(env))
        training.imitate(model, "orca", 500)
        expected = predicted(model, env.normalize_obs(SEEN))
        np.testing.assert_allclose(exported(model, tmp_path)(SEEN), expected, atol=1e-4)
        with pytest.raises(InputError, match=r"In SubprocVecEnv, a wrapper of .*Halved"):
            exported(model_for(hidden), tmp_path)
    finally:
        env.close(), hidden.close()


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("squash_output", {"use_sde": True, "squash_output": True}),
        ("activation_fn=Tanh", {"activation_fn": torch.nn.Tanh}),
        ("net_arch", {"net_arch": [8]}),
        ("Mirrored", {"policy": Mirrored}),
        ("Doubled", {"features_extractor_class": Doubled}),
    ],
)
def test_another_network_is_taught_but_not_exported(name, options, tmp_path):
    model = model_for(slots(), **options)
    with pytest.raises(InputError, match=name):
        exported(model, tmp_path)
    training.imitate(model, lambda seen: np.tile([0.5, 0, -0.5], (len(seen), 1)), 2000)
    mean = model.predict(SEEN, deterministic=True)[0].mean(axis=0)
    assert mean[0] > 0.1 > -0.1 > mean[2]


@pytest.mark.parametrize(("algorithm", "policy"), [(SAC, "Mlp"), (RecurrentPPO, "MlpLstm")])
def test_another_algorithm_is_refused_by_name(algorithm, policy, tmp_path):
    model = algorithm(f"{policy}Policy", single())
    with pytest.raises(InputError, match=algorithm.__name__):
        exported(model, tmp_path)
    with pytest.raises(InputError, match=algorithm.__name__):
        training.imitate(model, "orca")


def reloaded(model, folder):
    model.save(folder / "model.zip")
    return PPO.load(folder / "model.zip")


@pytest.mark.parametrize("teach", [lambda m: m.learn(1), lambda m: training.imitate(m, "orca", 99)])
def test_a_loaded_model_needs_its_statistics(teach, tmp_path):
    env = VecNormalize(slots(), epsilon=1e-3)
    teach(model := model_for(env))
    env.save(tmp_path / "statistics")
    loaded = reloaded(model, tmp_path)
    with pytest.raises(InputError, match="no environment"):
        exported(loaded, tmp_path)
    with pytest.raises(InputError, match="trained under VecNormalize"):
        exported(loaded, tmp_path, PLAIN)
    policy = exported(loaded, tmp_path, VecNormalize.load(tmp_path / "statistics", slots()))
    np.testing.assert_allclose(policy(SEEN), predicted(model, env.normalize_obs(SEEN)), atol=1e-4)


def test_a_loaded_model_whose_rewards_alone_were_normalised_needs_none(tmp_path):
    model = model_for(VecNormalize(slots(), norm_obs=False)).learn(1)
    policy = exported(reloaded(model, tmp_path), tmp_path, PLAIN)
    np.testing.assert_allclose(policy(SEEN), predicted(model, SEEN), atol=1e-5)


@pytest.mark.parametrize("name", ["VecFrameStack", "RescaleAction", "NormalizeObservation"])
def test_a_loaded_models_spaces_give_its_wrappers_away(name, tmp_path):
    env = WRAPPED.get(name, lambda: wrappers.NormalizeObservation(single()))()
    with pytest.raises(InputError, match=name):
        exported(reloaded(model_for(env), tmp_path), tmp_path, PLAIN)


def test_a_given_environment_cannot_drop_a_residuals_rule(tmp_path):
    with pytest.raises(InputError, match="differ in residual"):
        exported(model_for(slots(reference="orca", residual=True)), tmp_path, PLAIN)


@pytest.mark.parametrize(
    "make",
    [
        single,
        lambda: VecNormalize(slots()),
        lambda: VecNormalize(DummyVecEnv([single, single])),
        lambda: wrappers.NormalizeObservation(single()),
    ],
)
def test_the_teacher_sees_true_observations_and_the_model_its_own(make):
    env, shown = make(), []

    def teacher(observations):
        shown.append(observations)
        return observations[:, 1:4]

    model = PPO("MlpPolicy", env, seed=0)
    training.imitate(model, teacher, 6000)
    shown = np.concatenate(shown)
    np.testing.assert_allclose(np.linalg.norm(shown[:, 1:4], axis=1), 1, atol=1e-5)
    scale = getattr(env, "normalize_obs", None) or getattr(env, "observation", np.asarray)
    if hasattr(env, "obs_rms"):
        np.testing.assert_allclose(env.obs_rms.mean, shown.mean(axis=0), atol=1e-3)
        env.update_running_mean = False
    error = np.mean((predicted(model, scale(shown)) - shown[:, 1:4]) ** 2)
    assert error < (0.03 if hasattr(env, "obs_rms") else 0.15)  # from 0.33; raw inputs are slower


def test_frozen_statistics_stay_and_learning_goes_on_from_a_reset():
    env = VecNormalize(slots(max_cycles=1000))
    model = model_for(env).learn(1)
    env.training, mean = False, env.obs_rms.mean.copy()
    training.imitate(model, "orca", 1)
    np.testing.assert_array_equal(env.obs_rms.mean, mean)
    model.learn(1, reset_num_timesteps=False)
    assert env.batch.steps.tolist() == [64, 64]


@pytest.mark.parametrize("rule", ["orca", "learned", "slow_orca"])
def test_a_residuals_rule_stays_what_it_was(rule, tmp_path, monkeypatch):
    monkeypatch.setitem(
        names.factories, "slow_orca", lambda e: baselines.make("orca", e, cruise=0.3)
    )
    model = model_for(slots(reference=rule, residual=True))
    expected = (predicted(model, SEEN) + baselines.make(rule, PLAIN)(SEEN)).clip(-1, 1)
    training.export(model, tmp_path / "a.npz")
    monkeypatch.setattr(catalogue, "tuned_parameters", lambda *_: {"cruise": 0.1})
    monkeypatch.setattr(learned, "weights_for", lambda *_: tmp_path / "retrained.npz")
    monkeypatch.setitem(names.factories, "slow_orca", names.factories["straight"])
    np.testing.assert_allclose(baselines.make(tmp_path / "a.npz", PLAIN)(SEEN), expected, atol=1e-5)


@pytest.mark.parametrize("has_imitated", [False, True])
def test_statistics_reach_an_onnx_model(has_imitated, tmp_path):
    model = model_for(VecNormalize(slots()))
    if has_imitated:
        training.imitate(model, "orca", steps=200)
    model.learn(64)
    training.export(model, tmp_path / "a.npz")
    policy = baselines.make(tmp_path / "a.npz", PLAIN)
    write_onnx(policy, tmp_path / "a.onnx")
    found = onnxruntime.InferenceSession(tmp_path / "a.onnx").run(None, {"observations": SEEN})[0]
    lengths = np.linalg.norm(policy(SEEN), axis=1, keepdims=True)
    np.testing.assert_allclose(found, policy(SEEN) / np.maximum(lengths, 1), atol=1e-4)


@pytest.mark.parametrize("is_given_another", [False, True])
def test_a_shield_that_is_left_out_is_named(is_given_another, tmp_path):
    with pytest.warns(UserWarning, match="leaves out the shield"):
        exported(model_for(slots(shield=True)), tmp_path, slots() if is_given_another else None)


def test_a_residual_on_a_function_needs_its_name(tmp_path, monkeypatch):
    monkeypatch.setitem(names.factories, "aim", lambda env: lambda seen: seen[..., 1:4] / 2)
    model = model_for(slots(reference="aim", residual=True))
    training.export(model, tmp_path / "a.npz")
    expected = (predicted(model, SEEN) + SEEN[:, 1:4] / 2).clip(-1, 1)
    np.testing.assert_allclose(baselines.make(tmp_path / "a.npz", PLAIN)(SEEN), expected, atol=1e-5)
    monkeypatch.delitem(names.factories, "aim")
    with pytest.raises(InputError, match="needs a name"):
        training.export(model, tmp_path / "a.npz")


def test_the_encoder_learns_as_well_under_vec_normalize(tmp_path):
    envs = slots(), VecNormalize(slots())
    models = [PPO("MlpPolicy", e, policy_kwargs=training.policy_kwargs(e), seed=0) for e in envs]
    errors = []
    for model in models:
        training.imitate(model, "orca", 6000)
        actions = exported(model, tmp_path)(SEEN)
        errors.append(np.mean((actions - baselines.make("orca", PLAIN)(SEEN)) ** 2))
    assert errors[1] < 1.5 * errors[0]
