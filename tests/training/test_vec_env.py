import copy

import imageio_ffmpeg
import numpy as np
import pytest
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecNormalize, VecVideoRecorder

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
    assert [step[2].tolist() for step in (crash, idle, end)] == [[1, 1, 0], [0, 0, 0], [1, 1, 1]]
    assert not idle[0][:2].any()
    assert not idle[1][:2].any()
    assert not crash[3][0]["TimeLimit.truncated"]
    assert [info["TimeLimit.truncated"] for info in end[3]] == [False, False, True]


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
