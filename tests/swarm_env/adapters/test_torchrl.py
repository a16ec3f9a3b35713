"""The TorchRL environment, against the plain batch. `make test-heavy` runs it on TorchRL 0.11."""

import copy
import pickle

import gymnasium
import numpy as np
import pytest
from support import ROOT, run_python

import baselines
import swarm_env

pytest.importorskip("torchrl")

import torch
from tensordict import TensorDict
from tensordict.nn import NormalParamExtractor, TensorDictModule
from torchrl.collectors import Collector
from torchrl.envs import FrameSkipTransform, RewardSum, TransformedEnv, check_env_specs
from torchrl.envs.utils import check_marl_grouping
from torchrl.modules import MultiAgentMLP, ProbabilisticActor, TanhNormal
from torchrl.objectives import ClipPPOLoss, ValueEstimators

OBSERVATION, ACTION = ("agents", "observation"), ("agents", "action")
# Flying straight on, some agents crash, and some worlds end early because all do.
CRASHES = {"n_agents": 3, "size": 4.0, "max_cycles": 14, "on_collision": "terminate"}
EXTRA_INFO = "neighbours", "cost", "final_state", "reward_terms"


class Height(swarm_env.Crossing):
    def extra_observations(self, swarm):
        return {"height": swarm.positions[..., 2:]}


@pytest.mark.parametrize(
    "task, settings",
    [
        ("crossing", {}),
        ("crossing", {"n_agents": 1, "n_worlds": 1, "state": False}),
        ("obstacles", {"continuous_actions": False, "on_collision": "terminate"}),
        (Height(), {"reference": "orca", "n_agents": 3, "extra_info": EXTRA_INFO}),
        (ROOT / "examples/room.toml", {}),
    ],
)
def test_it_passes_torchrls_check(task, settings):
    check_env_specs(swarm_env.torchrl_env(task, **{"n_worlds": 3, **settings}))


def test_a_collector_gets_what_the_batch_gives_through_crashes_and_restarts():
    def policy(td):
        return td.set(ACTION, td[OBSERVATION][..., 1:4] + 0.5 * torch.randn(8, 3, 3))

    torch.manual_seed(0)
    env = swarm_env.torchrl_env(n_worlds=8, **CRASHES)
    collector = Collector(env, policy, frames_per_batch=8 * 40, total_frames=-1)
    collector.set_seed(5)
    collector.reset()
    data = next(iter(collector))
    batch = swarm_env.batch_env(n_worlds=8, **CRASHES)
    observations, _ = batch.reset(seed=5)
    for now in data.unbind(1):
        np.testing.assert_array_equal(now[OBSERVATION], observations)
        np.testing.assert_array_equal(now["state"], batch.state())
        np.testing.assert_array_equal(now["agents", "mask"], batch.alive)
        episodes, after = batch.episodes, now["next", "agents"]
        observations, rewards, _, truncated, info = batch.step(now[ACTION].numpy())
        np.testing.assert_array_equal(after["observation"], info.pop("final_observation"))
        expected = {"reward": rewards, "terminated": ~info["alive"], "truncated": truncated}
        for name, values in (expected | {("info", k): v for k, v in info.items()}).items():
            np.testing.assert_array_equal(after[name], values[..., None], strict=True)
        np.testing.assert_array_equal(now["next", "done"][:, 0], batch.episodes > episodes)
        np.testing.assert_array_equal(now["next", "terminated"], after["terminated"].all(1))
    ended = data["next", "done"]
    assert data["next", "terminated"].any() and data["next", "truncated"].any()
    assert (ended.any(0) & ~ended.all(0)).any() and not data["agents", "mask"].all()


def test_extra_observations_and_info_pass_through_with_their_dtypes():
    asked = {"n_worlds": 2, "n_agents": 6, "size": 4.0, "extra_info": EXTRA_INFO}
    env = swarm_env.torchrl_env(Height(), seed=3, **asked)
    batch = swarm_env.batch_env(Height(), autoreset=False, **asked)
    batch.reset(seed=3)
    for now in env.rollout(8).unbind(1):
        info, after = batch.step(now[ACTION].numpy())[-1], now["next"]
        heights = env.observation_layout.fields(after[OBSERVATION]).height
        np.testing.assert_allclose(heights, batch.positions[..., 2:], rtol=1e-6)
        np.testing.assert_array_equal(after["info", "final_state"], info.pop("final_state"))
        for name, values in info.items():
            got = after["agents", "info", name]
            np.testing.assert_array_equal(got, values.reshape(2, 6, -1), strict=True)
    assert (info["neighbours"] >= 0).any()
    scaled = (after[OBSERVATION] / env.observation_scale).abs()
    assert 0.9 < scaled[..., :-1].max() <= 1 and env.observation_scale[-1] == 1


def test_a_partial_reset_leaves_the_other_worlds_alone():
    env = swarm_env.torchrl_env(n_worlds=3, seed=0)
    td = env.step_mdp(env.rollout(4)[:, -1])
    for mask in ([False] * 3, [False, True, False]):
        after = env.reset(td.clone().set("_reset", torch.tensor(mask)[:, None]))
        assert (after[OBSERVATION] != td[OBSERVATION]).flatten(1).any(1).tolist() == mask
        assert env.batch.steps.tolist() == [0 if each else 4 for each in mask]


def test_seeds_replay_and_unseeded_copies_differ():
    def starts(env):
        return torch.stack([env.reset()["state"] for _ in range(2)])

    unseeded = swarm_env.torchrl_env(n_worlds=2)
    assert not torch.equal(starts(copy.deepcopy(unseeded)), starts(copy.deepcopy(unseeded)))
    for seed in (0, np.int64(7), 2**64 - 1):
        seeded = swarm_env.torchrl_env(n_worlds=2, seed=seed)
        first, again = starts(pickle.loads(pickle.dumps(seeded))), starts(seeded)
        unseeded.set_seed(seed, static_seed=True)
        assert torch.equal(first, again) and torch.equal(first, starts(unseeded))
        assert not torch.equal(*first)


@pytest.mark.parametrize(
    "continuous, action, cause",
    [
        (True, torch.zeros(2, 4, 2), "must be three numbers"),
        (True, torch.zeros(2, 5, 3), r"shape \(2, 4, 3\), not \(2, 5, 3\)"),
        (True, torch.zeros(2, 4, 3, dtype=torch.int64), "floats, not torch.int64"),
        (True, torch.zeros(2, 4, 3, device="meta"), "device cpu, not meta"),
        (True, torch.full((2, 4, 3), torch.nan), "agent_0 in world 0 is NaN"),
        (True, None, "'agents', 'action'"),
        (False, torch.zeros(2, 4), "integers, not torch.float32"),
        (False, torch.zeros(2, 4, 7, dtype=torch.int64), "must be one whole number"),
        (False, torch.full((2, 4), 7), "from 0 to 6"),
    ],
)
def test_a_bad_action_is_refused_and_changes_nothing(continuous, action, cause):
    env = swarm_env.torchrl_env(n_worlds=2, n_agents=4, continuous_actions=continuous)
    before = env.reset()["state"].clone()
    agents = TensorDict({} if action is None else {"action": action}, [2])
    with pytest.raises(swarm_env.InputError, match=cause):
        env.step(TensorDict({"agents": agents}, [2]))
    assert not env.batch.steps.any() and np.array_equal(env.batch.state(), before)


def test_other_mistakes_are_named():
    env = swarm_env.torchrl_env(n_worlds=2)
    with pytest.raises(gymnasium.error.ResetNeeded):
        env.step(env.full_action_spec.rand())
    for mask in (torch.ones(2, 1), torch.ones(2, 16, 1, dtype=torch.bool)):
        with pytest.raises(swarm_env.InputError, match="_reset must be booleans"):
            env.reset(TensorDict({"_reset": mask}, [2]))
    for mistake, cause in [
        ({"num_envs": 2}, "n_worlds"),
        ({"device": "gpu"}, "device 'gpu'"),
        ({"seed": -1}, "seed"),
    ]:
        with pytest.raises(swarm_env.InputError, match=cause):
            swarm_env.torchrl_env(**mistake)


def test_actions_may_be_any_floats_and_carry_gradients():
    env = swarm_env.torchrl_env(n_agents=2)
    for dtype in (torch.bfloat16, torch.float64):
        action = torch.ones(1, 2, 3, dtype=dtype, requires_grad=True)
        assert (env.step(env.reset().set(ACTION, action))["next", OBSERVATION][..., 0] > 0).all()


@pytest.mark.parametrize("on_collision", ["continue", "terminate"])
def test_it_stands_in_for_vmas_in_multi_agent_ppo(on_collision):
    env = swarm_env.torchrl_env(n_worlds=4, n_agents=3, max_cycles=5, on_collision=on_collision)
    check_marl_grouping(env.group_map, env.agent_names)
    total = "agents", "episode_reward"
    env = TransformedEnv(env, RewardSum(in_keys=[env.reward_key], out_keys=[total]))
    check_env_specs(env)
    actions = env.full_action_spec_unbatched[env.action_key]
    features = env.observation_spec[OBSERVATION].shape[-1]

    def network(outputs, central):
        shape = {"centralised": central, "share_params": True, "depth": 1, "num_cells": 8}
        return MultiAgentMLP(features, outputs, env.n_agents, **shape)

    moments = [("agents", "loc"), ("agents", "scale")]
    actor = torch.nn.Sequential(network(2 * actions.shape[-1], False), NormalParamExtractor())
    policy = ProbabilisticActor(
        TensorDictModule(actor, [OBSERVATION], moments),
        in_keys=moments,
        out_keys=[env.action_key],
        spec=env.full_action_spec_unbatched,
        distribution_class=TanhNormal,
        distribution_kwargs={"low": actions.space.low, "high": actions.space.high},
        return_log_prob=True,
    )
    critic = TensorDictModule(network(1, True), [OBSERVATION], [("agents", "state_value")])
    loss = ClipPPOLoss(policy, critic)
    endings = {name: ("agents", name) for name in ("done", "terminated")}
    loss.set_keys(reward=env.reward_key, action=env.action_key, value=critic.out_keys[0], **endings)
    loss.make_value_estimator(ValueEstimators.GAE)

    data = next(iter(Collector(env, policy, frames_per_batch=40, total_frames=40)))
    rewards = data["next", env.reward_key]
    for name, key in endings.items():
        data["next", key] = data["next", name].unsqueeze(-1).expand(rewards.shape)
    returns = rewards.unflatten(1, (2, 5)).sum(2)
    torch.testing.assert_close(data["next", total][data["next", "agents", "done"]], returns.ravel())
    loss(data)["loss_objective"].backward()
    assert all(each.grad.any() for each in loss.actor_network_params.values(True, True))


def test_a_rollout_renders_the_first_world():
    env, frames = swarm_env.torchrl_env(n_worlds=2, seed=0), []
    env.rollout(4, callback=lambda env, _: frames.append(env.render(mode="rgb_array")))
    assert frames[0].shape == (480, 640, 3) and not np.array_equal(frames[0], frames[-1])
    assert env.render().dtype == np.uint8
    assert env.render("human") is None
    env.close()


def test_settings_options_and_shipped_policies_work_through_it():
    env = swarm_env.torchrl_env(n_agents=2)
    env.max_cycles = 3
    orca = baselines.make("orca", TransformedEnv(env))
    td = env.reset(options={"positions": [[0, 0, 0], [0, 5, 0]], "goals": [[4, 0, 0], [4, 5, 0]]})

    def policy(td):
        return td.set(ACTION, torch.as_tensor(orca(td[OBSERVATION].numpy())))

    assert env.rollout(9, policy, auto_reset=False, tensordict=td).shape == (1, 3)
    assert (env.batch.positions[..., 0] > 0.1).all()


def test_the_core_imports_without_torch_and_names_the_extra():
    code = """
import sys
from swarm_env import *
assert "torch" not in sys.modules
sys.modules["torchrl"] = sys.modules["benchmarl"] = None
for make in (torchrl_env, benchmarl_task):
    try:
        make()
    except ModuleNotFoundError as error:
        print(error)
"""
    printed = run_python("-c", code)
    assert '".[torchrl]"' in printed and '".[benchmarl]"' in printed


def straight_on(td):
    return td.set(ACTION, torch.tensor([1.0, 0, 0]).expand(*td["agents"].shape, 3))


def test_a_trajectory_is_a_worlds_episode_though_agents_are_removed():
    env = swarm_env.torchrl_env("transit-v1", n_worlds=8, max_cycles=14, on_collision="terminate")
    env.set_seed(0)
    data = next(iter(Collector(env, straight_on, frames_per_batch=320, total_frames=320)))
    ids, ended = data["collector", "traj_ids"], data["next", "done"][..., 0]
    assert (data["next", "agents", "done"].any(2)[..., 0] & ~ended).any()
    assert torch.equal(ids[:, 1:] != ids[:, :-1], ended[:, :-1])


def test_a_rollout_until_all_are_done_outlasts_a_world_that_crashes():
    env = swarm_env.torchrl_env(n_worlds=2, n_agents=2, max_cycles=40, on_collision="terminate")
    head_on, apart = [[-1, 0, 0], [1, 0, 0]], [[-1, 0, 0], [1, 5, 0]]
    td = env.reset(options={"positions": [head_on, apart], "headings": [[1, 0, 0], [-1, 0, 0]]})
    until_all = {"break_when_any_done": False, "break_when_all_done": True}
    after = env.rollout(60, straight_on, auto_reset=False, tensordict=td, **until_all)["next"]
    assert after.shape == (2, 40) and after["terminated"][0, 20] and after["done"][1].sum() == 1


def test_a_world_cannot_be_paused_in_silence():
    env = swarm_env.torchrl_env(n_worlds=2)
    with pytest.warns(UserWarning, match="cannot pause"):
        env.step(straight_on(env.reset()).set("_step", torch.tensor([True, False])))


@pytest.mark.parametrize("skip", [1, 3, 7])
def test_an_episode_pays_its_success_bonus_once(skip):
    weights = {"success": 5, "arrival": 0, "time": 0, "progress": 0}
    scene = swarm_env.Scene([[0, 0, 0]], [[0, 0, 0.01]], max_cycles=8, reward_weights=weights)
    env = TransformedEnv(swarm_env.torchrl_env(scene), FrameSkipTransform(skip))
    for _ in range(2):
        data = env.rollout(20, lambda td: td.set(ACTION, torch.zeros(1, 1, 3)))
        assert data["next", "agents", "reward"].sum() == 5


def test_reset_takes_a_seed_and_a_world_that_is_left_out_keeps_its_own():
    env, batch = swarm_env.torchrl_env(n_worlds=2), swarm_env.batch_env(n_worlds=2)
    np.testing.assert_array_equal(env.reset(seed=4)[OBSERVATION], batch.reset(seed=4)[0])
    env.reset(seed=9, options={"reset_mask": [True, False]})
    np.testing.assert_array_equal(env.reset()[OBSERVATION][1], batch.reset(seed=9)[0][1])
    with pytest.raises(swarm_env.InputError, match="'sead'"):
        env.reset(sead=4)
