"""Torch modules fly as a NumPy twin does, and TensorDict policies as in TorchRL's own rollout."""

import copy
import pickle
import sys
from types import SimpleNamespace

import gymnasium
import numpy as np
import pytest
import torch
from tensordict.nn import NormalParamExtractor, TensorDictModule, TensorDictSequential
from torch import nn
from torchrl.data import Unbounded
from torchrl.envs import InitTracker, TensorDictPrimer, TransformedEnv
from torchrl.envs.utils import ExplorationType, set_exploration_type
from torchrl.modules import GRUModule, LSTMModule, MultiAgentMLP, ProbabilisticActor, TanhNormal

import baselines
import swarm_env
from swarm_cli.main import main
from swarm_env import InputError

SMALL = {"n_agents": 3, "max_cycles": 5}
SIZE = swarm_env.batch_env(**SMALL).observation_layout.size
SEEN, ACTION = ("agents", "observation"), ("agents", "action")


@pytest.fixture(autouse=True)
def seeded():
    torch.manual_seed(0)


def returns(policy, episodes=2, seed=0, **settings):
    report = baselines.evaluate(policy, "crossing", episodes, seed, **SMALL, **settings)
    return report.per_episode["mean_return"]


def assert_close(found, expected):
    np.testing.assert_allclose(found, expected, rtol=1e-4, atol=1e-5)


def twin_of(layer):
    weight, bias = (each.detach().numpy() for each in layer.parameters())
    return lambda observations: observations @ weight.T + bias


class Call(nn.Module):
    def __init__(self, function):
        super().__init__()
        self.function = function

    def forward(self, observations):
        return self.function(observations)


class Recurrent(nn.Module):
    def __init__(self, kind=nn.GRU, time=True):
        super().__init__()
        self.core, self.head, self.time = kind(SIZE, 3, 2), nn.Linear(3, 3), time

    def forward(self, observations, hidden=None):
        output, hidden = self.core(observations[None] if self.time else observations, hidden)
        return self.head(output[0] if self.time else output), hidden


class Keeper(nn.Module):
    """The same network, with the hidden state as an attribute."""

    def __init__(self, inner):
        super().__init__()
        self.inner, self.hidden = inner, None

    def reset(self, restarted):
        if restarted.all():
            self.hidden = None
        else:
            self.hidden[:, restarted.repeat(3)] = 0

    def forward(self, observations):
        actions, self.hidden = self.inner(observations.flatten(0, 1), self.hidden)
        return actions.reshape(*observations.shape[:2], 3)


def test_a_module_flies_in_eval_mode_and_is_left_as_it_was():
    layer = nn.Linear(SIZE, 3)
    module = nn.Sequential(layer, nn.BatchNorm1d(3, eps=1e-12), nn.Dropout(), nn.Identity().eval())
    before, twin = copy.deepcopy(module), twin_of(layer)
    assert_close(returns(module), returns(twin))
    flights = [baselines.record(each, **SMALL).positions for each in (module, twin)]
    assert_close(*flights)
    assert [each.training for each in module.modules()] == [True] * 4 + [False]
    torch.testing.assert_close(module.state_dict(), before.state_dict(), rtol=0, atol=0)
    assert_close(returns(before.double()), returns(twin))


def test_modules_that_take_only_rows_or_only_arrays():
    expected = returns(lambda observations: observations[..., 1:4])
    assert_close(returns(Call(lambda rows: rows[:, 1:4])), expected)
    assert_close(returns(Call(lambda array: torch.from_numpy(array)[..., 1:4].numpy())), expected)


def test_a_module_without_keys_is_told_by_the_name_of_its_argument():
    class Bare(nn.Module):
        def forward(self, tensordict):
            return tensordict.set(ACTION, tensordict[SEEN][..., 1:4])

    assert_close(returns(Bare()), returns(lambda observations: observations[..., 1:4]))


def test_discrete_actions_as_logits_indices_or_one_hot():
    layer, discrete = nn.Linear(SIZE, 7), {"continuous_actions": False}
    expected = returns(lambda seen: twin_of(layer)(seen).argmax(-1), **discrete)
    for last in (
        lambda logits: logits,
        lambda logits: logits.argmax(-1),
        lambda logits: logits.argmax(-1, keepdim=True),
        lambda logits: nn.functional.one_hot(logits.argmax(-1), 7),
    ):
        assert_close(returns(nn.Sequential(layer, Call(last)), **discrete), expected)


def test_a_made_policy_answers_each_interface_in_kind():
    layer, env = nn.Linear(SIZE, 3), swarm_env.parallel_env(**SMALL)
    seen, policy = env.reset(seed=0)[0], baselines.make(layer, env)
    del seen["agent_1"]
    actions = policy(seen)
    assert actions.keys() == seen.keys()
    for agent, each in seen.items():
        assert_close([actions[agent], policy(each)], [twin_of(layer)(each)] * 2)


def summing_policy():
    def add(seen, total):
        total = layer(seen) + (0 if total is None else total)
        return total.tanh(), total

    layer, total = nn.Linear(SIZE, 3), ("agents", "total")
    return TensorDictModule(add, [SEEN, total], [ACTION, ("next", *total)])


def torchrl_policy(kind, states):
    """One recurrent state for each world, over all its agents' observations."""
    return TensorDictSequential(
        TensorDictModule(nn.Flatten(-2), [SEEN], ["all"]),
        kind(3 * SIZE, 4, in_keys=["all", *states], out_keys=["x", *(("next", s) for s in states)]),
        TensorDictModule(nn.Sequential(nn.Linear(4, 9), nn.Unflatten(-1, (3, 3))), ["x"], [ACTION]),
    )


RECURRENT = {
    "gru": Recurrent,
    "lstm": lambda: Recurrent(nn.LSTM),
    "reset": lambda: Keeper(Recurrent()),
    "inner reset": lambda: nn.Sequential(Keeper(Recurrent())),
    "next": summing_policy,
    "GRUModule": lambda: torchrl_policy(GRUModule, ["h"]),
    "LSTMModule": lambda: torchrl_policy(LSTMModule, ["h", "c"]),
}


@pytest.mark.parametrize("kind", RECURRENT)
def test_memory_lasts_an_episode_and_restarts_with_its_own_world(kind):
    module, batch = RECURRENT[kind](), swarm_env.batch_env(n_worlds=2, **SMALL)
    seen = batch.reset(seed=0)[0]
    policy, other = (baselines.make(module, batch) for _ in range(2))
    first, second, third = (other(seen) for _ in range(3))
    assert np.abs(third - first).max(axis=(1, 2)).min() > 1e-3
    assert_close([policy(seen), policy(seen)], [first, second])
    policy.reset(np.array([True, False]))
    assert_close(policy(seen), [first[0], third[1]])
    assert_close(returns(module, 34)[32:], returns(module, 2, seed=32))  # a second block


def test_a_hidden_state_is_the_same_whoever_keeps_it_and_the_users_stays():
    module = Recurrent()
    keeper = Keeper(module)
    keeper(torch.ones(5, 3, SIZE))  # as after training, with a graph behind its state
    hidden, values = keeper.hidden, keeper.hidden.detach().clone()
    assert_close(returns(module), returns(keeper))
    assert keeper.hidden is hidden
    assert hidden.equal(values)


@pytest.mark.parametrize("kind", ["gru", "reset", "GRUModule"])
def test_others_in_gymnasium_begin_each_episode_afresh(kind):
    module = RECURRENT[kind]()
    env = gymnasium.make("swarm_env/Crossing-v0", others=module, **SMALL)
    ends = []
    for _ in range(2):
        env.reset(seed=0)
        start = env.unwrapped.batch.positions.copy()
        for _ in range(3):
            env.step(np.zeros(3, np.float32))
        ends.append(env.unwrapped.batch.positions - start)
    assert np.abs(ends[0][0, 1:]).max() > 1e-4
    assert_close(*ends)


def sampling_policy():
    network = MultiAgentMLP(SIZE, 6, 3, centralized=False, share_params=True, dropout=0.5)
    keys = [("agents", "loc"), ("agents", "scale")]
    module = TensorDictModule(nn.Sequential(network, NormalParamExtractor()), [SEEN], keys)
    return ProbabilisticActor(module, keys, [ACTION], distribution_class=TanhNormal)


def graph_policy():
    def act(neighbours, state, mask):
        return (neighbours[..., :3] * mask[..., None] + state[:, None, :3]).sin()

    read = [("agents", "info", "neighbours"), "state", ("agents", "mask")]
    return TensorDictModule(act, read, [ACTION])


@pytest.mark.parametrize(
    "build", [graph_policy, summing_policy, RECURRENT["GRUModule"], RECURRENT["LSTMModule"]]
)
def test_a_tensordict_policy_earns_what_it_does_in_torchrl(build):
    policy = build()
    env = swarm_env.torchrl_env(n_worlds=2, seed=0, extra_info=["neighbours"], **SMALL)
    env = TransformedEnv(env, InitTracker())
    shapes = {("agents", "total"): (3, 3), "h": (1, 4), "c": (1, 4)}
    primers = {key: Unbounded(shape) for key, shape in shapes.items()}
    env.append_transform(TensorDictPrimer(primers, expand_specs=True))
    with torch.no_grad(), set_exploration_type(ExplorationType.DETERMINISTIC):
        data = env.rollout(5, policy)
    assert_close(returns(policy), data["next", "agents", "reward"].sum(1).mean((1, 2)))


def test_a_sampling_policy_with_dropout_is_deterministic():
    policy = sampling_policy()
    assert returns(policy).tolist() == returns(policy).tolist()
    assert policy.training


def test_a_tensordict_policy_gets_the_keys_of_torchrl_env():
    class Spy(TensorDictModule):
        def forward(self, data):
            given.append(data.clone())
            return super().forward(data)

    given, settings = [], {"on_collision": "terminate", "extra_info": ["cost", "final_state"]}
    returns(Spy(nn.Linear(SIZE, 3), [SEEN], [ACTION]), **settings)
    expected = swarm_env.torchrl_env(n_worlds=2, seed=0, **SMALL, **settings).reset()
    assert (given[0].exclude("is_init", ("agents", "is_init")) == expected).all()
    assert [each["is_init"].all().item() for each in given] == [True] + [False] * 4


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: nn.Linear(SIZE + 1, 3), rf"failed on observations of shape \(2, 3, {SIZE}\)"),
        (lambda: nn.Linear(SIZE, 2), r"shape \(2, 3, 3\), not torch.float32 of shape \(2, 3, 2\)"),
        (lambda: nn.Linear(SIZE, 7), "continuous_actions=False"),
        (lambda: Call(lambda seen: seen[..., :3].long()), "floats .* not torch.int64"),
        (lambda: Call(lambda seen: (seen[..., :3], seen[..., 0])), "one tensor of actions"),
        (lambda: Call(lambda seen: seen[..., :3].to("meta")), "device meta"),
        (lambda: nn.Linear(SIZE, 3, device="meta"), "device meta"),
        (lambda: nn.LazyLinear(3), "lazy"),
        (lambda: Recurrent, "is a class"),
        (lambda: nn.GRU(SIZE, 3), "no axis for the 3 agents"),
        (lambda: Recurrent(time=False), "axis of time"),
        (lambda: TensorDictModule(nn.Linear(SIZE, 3), ["obs"], [ACTION]), r"reads \[\('obs',\)\]"),
        (lambda: TensorDictModule(nn.Linear(SIZE, 3), [SEEN], ["action"]), "must write"),
    ],
)
def test_a_module_that_does_not_fit_is_refused_with_the_cause(build, message):
    with pytest.raises(InputError, match=message):
        returns(build())


def test_others_that_read_the_info_need_the_setting():
    env = gymnasium.make("swarm_env/Crossing-v0", others=graph_policy(), **SMALL)
    env.reset(seed=0)
    with pytest.raises(InputError, match=r"extra_info=\['neighbours'\]"):
        env.step(np.zeros(3, np.float32))


@pytest.mark.parametrize("name", ["actor.pt", "actor.pth", "actor.pkl"])
def test_a_pickle_is_not_opened(name, tmp_path):
    class Trap:
        def __reduce__(self):
            return (tmp_path / "opened").touch, ()

    (tmp_path / name).write_bytes(pickle.dumps(Trap()))
    with pytest.raises(InputError, match="Load it yourself"):
        baselines.evaluate(tmp_path / name)
    assert not (tmp_path / "opened").exists()


def test_the_command_line_names_module_objects(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "mine", SimpleNamespace(a=Recurrent(), b=graph_policy()))
    assert (
        main(["evaluate", "-p", "mine:a,mine:b", "--episodes", "2", "--set", "max_cycles=3"]) == 0
    )
    assert "mine:b" in capsys.readouterr().out
