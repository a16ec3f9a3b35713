import copy
from collections import Counter
from types import SimpleNamespace

import imageio_ffmpeg
import numpy as np
import pytest
from stable_baselines3 import PPO
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.vec_env import VecMonitor, VecNormalize, VecVideoRecorder

import baselines
import swarm_env
from training import make_vec_env

AHEAD = np.tile([1.0, 0, 0], (8, 1))


def test_it_restarts_on_the_same_step_and_marks_time_limits():
    env = make_vec_env(n_worlds=2, n_agents=4, max_cycles=3, seed=7)
    batch = swarm_env.batch_env(n_worlds=2, n_agents=4, max_cycles=3, autoreset=False)
    env.reset(), batch.reset(7)
    for step in range(3):
        observations, rewards, dones, infos = env.step(AHEAD)
        last, expected, *_ = batch.step(AHEAD.reshape(2, 4, 3))
        assert dones.tolist() == [step == 2] * 8
        np.testing.assert_array_equal(rewards, expected.ravel())
    assert all(info["TimeLimit.truncated"] for info in infos)
    np.testing.assert_array_equal(
        [info["terminal_observation"] for info in infos], last.reshape(8, -1)
    )
    np.testing.assert_array_equal(observations, batch.reset()[0].reshape(8, -1))


def test_a_seed_applies_at_the_next_reset_only():
    env = make_vec_env(n_worlds=2, n_agents=4)
    assert env.seed(0) == [0] * 4 + [1] * 4
    first, second = env.reset(), env.reset()
    env.seed(0)
    np.testing.assert_array_equal(env.reset(), first)
    assert not np.array_equal(first, second)
    assert env.get_attr("render_mode") == [None] * 8


def test_no_buffer_is_used_twice():
    env = make_vec_env(n_worlds=2, n_agents=4, max_cycles=2)
    kept = [env.reset()]
    copies = copy.deepcopy(kept)
    for _ in range(5):
        kept.append(env.step(AHEAD))
        copies.append(copy.deepcopy(kept[-1]))
    np.testing.assert_equal(kept, copies)


def test_a_dead_slot_idles_and_costs_no_value_call():
    env = make_vec_env(n_worlds=1, n_agents=3, max_cycles=3, on_collision="terminate")
    env.set_options({"positions": [[0, 0, 0], [0.1, 0, 0], [4, 0, 0]]})
    env.reset()
    crash, idle, end = (env.step(AHEAD[:3]) for _ in range(3))
    assert [step[2].tolist() for step in (crash, idle, end)] == [[1, 1, 0], [0, 0, 0], [0, 0, 1]]
    assert not idle[0][:2].any()
    assert not idle[1][:2].any()
    assert not crash[3][0]["TimeLimit.truncated"]
    assert not crash[0][:2].any()
    assert crash[3][0]["terminal_observation"].any()
    assert end[3][2]["TimeLimit.truncated"]
    assert end[0].any(axis=1).all()


CRASHING = {"n_agents": 6, "max_cycles": 60, "on_collision": "terminate"}


def wobbly(observations):
    return observations[..., 1:4] + np.float32([0, 0.3, 0])


def true_episodes(count):
    """Return, length and success, (3, slots, count), from single worlds stepped by hand."""
    worlds = []
    for seed in range(3):
        batch, episodes = swarm_env.batch_env(autoreset=False, **CRASHING), []
        for episode in range(count):
            observations, info = batch.reset(None if episode else seed)
            returns, lengths = np.zeros((2, 6))
            while info["alive"].any() and batch.steps[0] < 60:
                lengths += info["alive"][0]
                observations, rewards, *_, info = batch.step(wobbly(observations))
                returns += rewards[0]
            episodes.append([returns, lengths, info["success"][0]])
        worlds.append(np.transpose(episodes, (1, 2, 0)))
    return np.concatenate(worlds, axis=1)


@pytest.mark.parametrize("monitored", [True, False])
def test_idle_slots_are_not_episodes(monitored, tmp_path):
    env, found = make_vec_env(n_worlds=3, seed=0, **CRASHING), [[] for _ in range(18)]
    if monitored:
        env = VecMonitor(VecNormalize(env, False, False, False), str(tmp_path), ("is_success",))

    def note(step, _):
        if step["done"]:
            found[step["i"]].append(copy.deepcopy(step["info"])["is_success"])

    model = SimpleNamespace(predict=lambda observations, **_: (wobbly(observations), None))
    asked = {"callback": note, "return_episode_rewards": True, "warn": False}
    returns, lengths = evaluate_policy(model, env, 3 * 18, **asked)
    true_returns, true_lengths, successes = true_episodes(3)
    assert 0 < (true_lengths < 60).mean() < 1
    assert successes.any()
    np.testing.assert_allclose(sorted(returns), sorted(true_returns.flat), atol=1e-3)
    np.testing.assert_array_equal(found, successes)
    report = baselines.evaluate(wobbly, "crossing", 3, **CRASHING)
    assert report.mean_return == pytest.approx(true_returns[:, 0].mean())
    if monitored:
        assert sorted(lengths) == sorted(true_lengths.flat)
        env.close()
        logged = np.loadtxt(tmp_path / "monitor.csv", delimiter=",", skiprows=2, usecols=1)
        assert not Counter(lengths) - Counter(logged)


def test_ppo_bootstraps_a_time_limit_but_no_crash():
    def started():
        env = make_vec_env(n_worlds=1, n_agents=3, max_cycles=3, on_collision="terminate", seed=0)
        env.set_options({"positions": [[0, 0, 0], [0.1, 0, 0], [4, 0, 0]]})
        return env

    model = PPO("MlpPolicy", started(), n_steps=4, batch_size=12, gamma=0.5, seed=0)
    model.policy.value_net.weight.data[:], model.policy.value_net.bias.data[:] = 0, 100
    model.train = lambda: None
    buffer, again = model.learn(1).rollout_buffer, started()
    again.reset()
    rewards = np.array([again.step(actions)[1] for actions in buffer.actions])
    np.testing.assert_allclose(buffer.returns[0, :2], rewards[0, :2], atol=1e-4)
    np.testing.assert_allclose(buffer.returns[2, 2], rewards[2, 2] + 50, atol=1e-4)


@pytest.mark.parametrize("continuous", [True, False])
def test_stock_ppo_with_seed_0_is_repeatable(continuous):
    def trained():
        asked = {"n_agents": 4, "max_cycles": 5, "continuous_actions": continuous}
        env = VecNormalize(make_vec_env(n_worlds=2, reference="orca", **asked))
        return PPO("MlpPolicy", env, n_steps=8, seed=0).learn(128).policy.parameters_to_vector()

    np.testing.assert_array_equal(trained(), trained())


def test_vec_video_recorder(tmp_path):
    env = make_vec_env(n_worlds=2, n_agents=4, render_mode="rgb_array")
    filmed = VecVideoRecorder(env, str(tmp_path), lambda step: step == 0, video_length=4)
    filmed.reset()
    for _ in range(6):
        filmed.step(AHEAD)
    filmed.close()
    assert imageio_ffmpeg.count_frames_and_secs(next(tmp_path.glob("*.mp4")))[0] == 5


def test_set_attr_changes_the_episodes():
    env = VecMonitor(make_vec_env(n_worlds=2, n_agents=4, seed=0))
    env.set_attr("max_cycles", 2)
    env.set_attr("goal_radius", 30.0, indices=np.arange(8))
    env.set_attr("max_cycles", 9, indices=[])
    env.reset(), env.step(AHEAD)
    *_, dones, infos = env.step(AHEAD)
    assert dones.all()
    assert all(info["is_success"] for info in infos)
    assert env.get_attr("max_cycles", np.int64(-1)) == [2]


@pytest.mark.parametrize(
    ("method", "arguments", "indices", "message"),
    [
        ("set_attr", ("goal_radius", 3.0), [0, 1, 2, 3], "some alone"),
        ("set_attr", ("goal_radius", 3.0), [0] * 8, "some alone"),
        ("set_attr", ("goal_radius", -1), None, "goal_radius"),
        ("set_attr", ("goal_rad", 3.0), None, "did you mean 'goal_radius'"),
        ("set_attr", ("n_agents", 5), None, "cannot change"),
        ("set_attr", ("autoreset", False), None, "cannot change"),
        ("get_attr", ("goal_radius",), 8, "from 0 to 7"),
        ("get_attr", ("goal_radius",), [0.5], "from 0 to 7"),
        ("env_method", ("reset",), 0, "some alone"),
        ("env_method", ("set_reward_weights",), [1], "some alone"),
    ],
)
def test_what_cannot_be_applied_raises(method, arguments, indices, message):
    env = make_vec_env(n_worlds=2, n_agents=4)
    before = env.settings
    with pytest.raises(swarm_env.InputError, match=message):
        getattr(env, method)(*arguments, indices=indices)
    assert env.settings == before


def test_an_attribute_that_is_no_setting_is_stored_with_a_warning():
    env = make_vec_env(n_worlds=1, n_agents=2)
    assert not env.has_attr("stage")
    with pytest.warns(UserWarning, match="no setting"):
        env.set_attr("stage", 2)
    assert env.get_attr("stage") == [2, 2]


@pytest.mark.parametrize("copies", [1, 2])
def test_options_are_applied_to_each_world_once(copies):
    env, starts = make_vec_env(n_worlds=2, n_agents=2, seed=0), np.arange(12.0).reshape(2, 2, 3)
    env.set_options([{"positions": start.copy()} for start in starts for _ in range(copies)])
    env.reset()
    np.testing.assert_array_equal(env.batch.positions, starts)
    env.reset()
    assert not (env.batch.positions == starts).any()


@pytest.mark.parametrize(
    ("options", "message"),
    [([{}, {}, {}, {"goals": 1}], "slot 3 differ"), ([{}] * 3, "2 worlds or 4"), (5, "a dict")],
)
def test_options_that_fit_no_world_are_refused(options, message):
    with pytest.raises(swarm_env.InputError, match=message):
        make_vec_env(n_worlds=2, n_agents=2).set_options(options)


def test_each_world_has_its_own_seed_and_picture():
    asked = {"n_agents": 2, "render_mode": "rgb_array"}
    env, alone = make_vec_env(n_worlds=2, **asked), swarm_env.batch_env(**asked)
    assert env.seed([3, 90]) == [3, 3, 90, 90]
    np.testing.assert_array_equal(env.reset()[2:], alone.reset(90)[0][0])
    env.get_images(), alone.render()
    env.step(AHEAD[:4]), alone.step(AHEAD[None, :2])
    pictures = env.get_images()
    np.testing.assert_array_equal(pictures, [env.render()] * 2 + [alone.render()] * 2)
    np.testing.assert_array_equal(env.env_method("render", indices=3), pictures[3:])
