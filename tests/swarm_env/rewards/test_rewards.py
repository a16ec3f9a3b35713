"""Reward terms, and rules as reward references."""

import gymnasium as gym
import numpy as np
import pytest
from support import ALL_TASKS, placed, rollout

import baselines
import swarm_env
from swarm_env.presets import REWARD_WEIGHTS


def rewards_of(term, x, v, goals, action=(0, 0, 0), steps=8, **settings):
    weights = {**dict.fromkeys(REWARD_WEIGHTS, 0), term: 1}
    batch, *_ = placed(x, v, goals, reward_weights=weights, max_cycles=steps, **settings)
    return [batch.step([[action] * len(x)])[1][0, 0] for _ in range(steps)]


@pytest.mark.parametrize(
    ("term", "expected"),
    [
        ("progress", [0.2, 0.2, 0.1, 0]),
        ("time", [-0.1, -0.1, 0, 0]),
        ("arrival", [0, 0, 1, 0]),
        ("success", [0, 0, 0, 1]),
    ],
)
def test_terms_of_the_goal(term, expected):
    found = rewards_of(term, [[0, 0, 0]], [2, 0, 0], [1, 0, 0], steps=4)
    assert found == pytest.approx(expected)


@pytest.mark.parametrize(
    ("term", "expected"),
    [
        ("collision", [0, -1, 0, 0, 0, 0, 0, 0]),
        ("contact", [0] + [-0.1] * 6 + [0]),
        ("success", [0] * 8),
        ("proximity", [-0.036] + [-0.1] * 6 + [0]),
    ],
)
def test_terms_of_a_pass_through_another_agent(term, expected):
    found = rewards_of(term, [[0, 0, 0], [0.8, 0, 0]], [[2, 0, 0], [0, 0, 0]], [1, 0, 0])
    assert found == pytest.approx(expected)


def test_effort_is_the_squared_action():
    assert rewards_of("effort", [[0, 0, 0]], 0, 0, (0.5, 0.5, 0), 1) == pytest.approx([-0.05])


@pytest.mark.parametrize("task", ALL_TASKS)
def test_the_reward_is_the_weighted_sum_of_its_terms(task):
    batch = swarm_env.batch_env(task, max_cycles=20)
    weights, total = dict(batch.settings.reward_weights), rollout(batch, 20)["rewards"]
    parts = []
    for term in weights:
        batch.set_reward_weights(**{**dict.fromkeys(weights, 0), term: weights[term]})
        parts.append(rollout(batch, 20)["rewards"])
    np.testing.assert_allclose(sum(parts), total, atol=1e-5)


def test_the_reference_action_is_the_rules_and_straying_costs():
    weights = {**dict.fromkeys(REWARD_WEIGHTS, 0), "imitation": 2}
    batch = swarm_env.batch_env("traffic", reference="orca", reward_weights=weights)
    observations, info = batch.reset(0)
    wanted = info["reference_action"]
    np.testing.assert_array_equal(wanted, baselines.make("orca", batch)(observations))
    _, rewards, _, _, info = batch.step(0 * wanted)
    np.testing.assert_allclose(rewards, -0.2 * (wanted**2).sum(axis=-1), atol=1e-6)
    assert not batch.step(info["reference_action"])[1].any()


def test_a_zero_residual_is_the_rule_in_every_view():
    asked = {"reference": "mcma", "residual": True}
    expected = baselines.record("mcma", max_cycles=9).positions[-1]
    parallel = swarm_env.parallel_env(**asked)
    one = gym.make("swarm_env/Crossing-v0", others="mcma", **asked)
    whole = gym.make("swarm_env/Crossing-v0", control="all", **asked)
    zeros = dict.fromkeys(parallel.possible_agents, np.zeros(3)), np.zeros(3), np.zeros((16, 3))
    for env, zero in zip((parallel, one, whole), zeros, strict=True):
        env.reset(seed=0)
        for _ in range(9):
            info = env.step(zero)[-1]
        assert "reference_action" in info.get("agent_0", info)
        np.testing.assert_array_equal(env.unwrapped.batch.positions[0], expected)


class Costly(swarm_env.Crossing):
    reward_weights = {"rent": 1.0}

    def rewards(self, swarm):
        return {"rent": np.full(swarm.alive.shape, -1.0)}


@pytest.mark.parametrize("weights", [{}, {"collision": 0.1, "time": 5, "proximity": 3}])
@pytest.mark.parametrize("task", [*ALL_TASKS, Costly()])
def test_no_agent_that_stays_clear_earns_less_from_then_on_than_one_that_crashes(task, weights):
    asked = {"on_collision": "terminate", "reward_weights": weights, "autoreset": False}
    batch = swarm_env.batch_env(task, n_worlds=12, level="dense", max_cycles=40, **asked)
    run = rollout(batch, 40)
    to_come = run["rewards"][::-1].cumsum(axis=0)[::-1]
    steps, crashed, clear = np.nonzero(run["terminated"])[0], run["terminated"], run["alive"][-1]
    # The crash's own step is like any other, and may hold an arrival.
    assert (to_come[crashed] < to_come[:, clear].min(axis=1)[steps] + 1).all()
    assert steps.min() < 20


def test_the_forfeit_is_the_worst_cost_of_the_steps_left():
    weights = {**dict.fromkeys(REWARD_WEIGHTS, 0), "time": 1, "forfeit": 2}
    asked = {"reward_weights": weights, "max_cycles": 11, "on_collision": "terminate"}
    batch, *_ = placed([[0, 0, 0], [0.1, 0, 0]], 0, 9, **asked)
    assert batch.step(np.zeros((1, 2, 3)))[1][0] == pytest.approx([-0.1 - 2 * 10 * 0.1] * 2)
