import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils.env_checker import check_env
from gymnasium.vector import AutoresetMode, SyncVectorEnv
from support import ALL_TASKS, run_python

import swarm_env

pytestmark = pytest.mark.filterwarnings("error")
ID = "swarm_env/Traffic-v0"


@pytest.mark.parametrize(
    "variant", [{}, {"control": "all"}, {"continuous_actions": False}, {"level": "hard"}]
)
@pytest.mark.parametrize("task", ALL_TASKS)
def test_check_env(task, variant):
    check_env(gym.make(f"swarm_env/{task.title()}-v0", dt=0.02, **variant).unwrapped)


def test_make_in_a_fresh_process_without_torch():
    code = """
import sys, gymnasium as gym
env = gym.make("swarm_env:swarm_env/Crossing-v0"); env.reset(); env.step([0, 0, 0])
print("heavy:", [name for name in ("torch", "matplotlib", "pygame") if name in sys.modules])"""
    assert "heavy: []" in run_python("-c", code)


def test_the_spec_survives_json():
    env = gym.make(ID, n_agents=5, others="orca", size=(9, 8, 7), reward_weights={"time": 1})
    twin = gym.make(EnvSpec.from_json(env.spec.to_json()))
    assert twin.unwrapped.settings == env.unwrapped.settings
    np.testing.assert_equal(twin.reset(seed=1), env.reset(seed=1))


@pytest.mark.parametrize("control", ["one", "all"])
@pytest.mark.parametrize("mode", list(AutoresetMode))
def test_the_native_vector_equals_gymnasiums_own(mode, control):
    asked = {"level": "dense", "n_agents": 12, "max_cycles": 7, "on_collision": "terminate"}
    asked |= {"control": control, "others": "straight", "vehicle": "velocity"}
    native = gym.make_vec(ID, 4, autoreset_mode=mode, **asked)
    plain = SyncVectorEnv([lambda: gym.make(ID, **asked)] * 4, autoreset_mode=mode)
    assert not isinstance(native.unwrapped, SyncVectorEnv)
    assert native.autoreset_mode == native.metadata["autoreset_mode"] == mode
    np.testing.assert_equal(native.reset(seed=3)[0], plain.reset(seed=3)[0])
    native.action_space.seed(0)
    crashes = 0
    for _ in range(40):
        actions = native.action_space.sample()
        found, expected = native.step(actions), plain.step(actions)
        np.testing.assert_equal(found[:4], expected[:4])
        assert found[4].keys() == expected[4].keys()
        for name in ("collided", "success", "alive"):
            np.testing.assert_equal(found[4][name], expected[4][name])
        np.testing.assert_equal(
            list(found[4].get("final_obs", ())), list(expected[4].get("final_obs", ()))
        )
        ended = found[2] | found[3]
        crashes += np.any(found[4].get("final_info", found[4])["collided"])
        if mode == AutoresetMode.DISABLED and ended.any():
            restarts = [env.reset(options={"reset_mask": ended})[0] for env in (native, plain)]
            np.testing.assert_equal(*restarts)
    assert crashes > 0


def test_vector_wrappers_work():
    env = gym.make_vec(ID, 3, max_cycles=4)
    env = gym.wrappers.vector.RecordEpisodeStatistics(gym.wrappers.vector.NormalizeObservation(env))
    env.reset(seed=0)
    infos = [env.step(env.action_space.sample())[-1] for _ in range(4)]
    assert infos[-1]["episode"]["l"].tolist() == [4, 4, 4]


def test_a_users_own_baselines_package_is_named(tmp_path):
    (tmp_path / "baselines.py").write_text("")
    code = """
import gymnasium
try:
    gymnasium.make("swarm_env:swarm_env/Crossing-v0")
except ImportError as error:
    print(error)"""
    assert "hides the one that comes with swarm-env" in run_python("-c", code, cwd=tmp_path)


def test_a_bad_action_of_the_learner_is_named():
    env = gym.make(ID).unwrapped
    env.reset(seed=0)
    with pytest.raises(swarm_env.InputError, match="agent_0 is NaN"):
        env.step([np.nan, 0, 0])


@pytest.mark.parametrize("limit", [100, 300])
def test_max_episode_steps_is_max_cycles(limit):
    def episode(env):
        env.reset(seed=0, options={"goals": 0, "positions": 0})
        steps = [env.step(0 * env.action_space.sample()) for _ in range(limit)]
        return np.ravel([step[1] for step in steps]), np.ravel([step[3] for step in steps])

    name, asked = "swarm_env/Crossing-v0", {"n_agents": 1, "max_episode_steps": limit}
    expected, made = episode(gym.make(name, n_agents=1, max_cycles=limit)), gym.make(name, **asked)
    assert expected[0][-1] == pytest.approx(20)
    vectors = [gym.make_vec(name, 1, mode, **asked) for mode in ("vector_entry_point", "sync")]
    for env in (made, gym.make(EnvSpec.from_json(made.spec.to_json())), *vectors):
        np.testing.assert_equal(episode(env), expected)
    with pytest.raises(swarm_env.InputError, match="max_episode_steps"):
        made.set_wrapper_attr("max_cycles", limit + 1)


@pytest.mark.parametrize("control", ["one", "all"])
def test_is_success_is_that_of_the_learner_or_of_the_whole_swarm(control):
    env = gym.make("swarm_env/Crossing-v0", n_agents=2, max_cycles=1, control=control)
    starts = np.array([[0, 0, 0], [3, 0, 0]])
    for far, expected in ((0, True), (5, control == "one")):
        env.reset(seed=0, options={"positions": starts, "goals": starts * [[1], [1 + far]]})
        assert env.step(0 * env.action_space.sample())[-1]["is_success"] is expected


def test_seed_lists_partial_resets_and_frames_are_those_of_gymnasiums_own():
    def history(mode):
        env = gym.make_vec(ID, 3, mode, n_agents=4, others="random", render_mode="rgb_array")
        results = [env.reset(seed=0), env.reset(seed=[5, None, None])]
        results.append(env.step(np.ones((3, 3))))
        results.append(env.reset(seed=9, options={"reset_mask": np.array([False, True, False])}))
        results.append(env.step(np.ones((3, 3))))
        return results, env.render()

    (found, frames), (expected, their_frames) = history("vector_entry_point"), history("sync")
    np.testing.assert_equal(frames, their_frames)
    for mine, theirs in zip(found, expected, strict=True):
        np.testing.assert_equal(mine, theirs)
