import numpy as np
import pettingzoo
import pytest
from pettingzoo import test as checks
from pettingzoo.test.state_test import state_test
from support import ALL_TASKS

import baselines
import swarm_env

pytestmark = pytest.mark.filterwarnings("error")
VARIANTS = [{}, {"continuous_actions": False, "on_collision": "terminate"}, {"reference": "orca"}]
VARIANTS += [{"level": "hard", "n_agents": 12, "n_rays": 4, "extra_fields": ["up"]}]


@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize("task", ALL_TASKS)
def test_api_seed_and_state(task, variant):
    asked = {"max_cycles": 12, **variant}
    checks.parallel_api_test(swarm_env.parallel_env(task, **asked), 30)
    checks.api_test(swarm_env.env(task, **asked), 30)
    checks.seed_test(lambda: swarm_env.env(task, **asked), 30)
    checks.parallel_seed_test(lambda: swarm_env.parallel_env(task, **asked), 30)
    state_test(swarm_env.env(task, **asked), swarm_env.parallel_env(task, **asked), 3)


@pytest.mark.parametrize("task", ALL_TASKS)
def test_render(task):
    checks.render_test(lambda render_mode: swarm_env.env(task, render_mode=render_mode, dt=0.01))


def test_max_cycles():
    checks.max_cycles_test(swarm_env)
    env = swarm_env.parallel_env()
    env.max_cycles = 3
    assert len(episode(env, 0)) == 3


def episode(env, seed):
    policy, steps = baselines.make("straight", env), []
    observations, _ = env.reset(seed=seed, options={"unknown": 1})
    while env.agents:
        before = env.agents[:]
        steps.append(
            env.step({**dict.fromkeys(env.possible_agents, "gone"), **policy(observations)})
        )
        assert all(list(part) == before for part in steps[-1])
        assert len({id(info) for info in steps[-1][-1].values()}) == len(before)
        observations = {agent: steps[-1][0][agent] for agent in env.agents}
    return steps


def test_whole_episodes_replay_while_agents_leave():
    env = swarm_env.parallel_env("traffic", on_collision="terminate", noise=0.05)
    steps = episode(env, 3)
    assert 0 < len(steps[-1][0]) < len(steps[0][0])
    assert env.step({}) == ({}, {}, {}, {}, {})
    np.testing.assert_equal(episode(env, 3), steps)


def test_spaces_belong_to_one_agent_of_one_instance():
    a, b = swarm_env.parallel_env(), swarm_env.parallel_env()
    for method in ("action_space", "observation_space"):
        space = getattr(a, method)("agent_0")
        assert space is getattr(a, method)("agent_0")
        assert space is not getattr(a, method)("agent_1")
        assert space is not getattr(b, method)("agent_0")


def test_missing_and_unknown_agents_are_named():
    env = swarm_env.parallel_env(n_agents=2)
    env.reset()
    with pytest.raises(swarm_env.InputError, match="no action for agent_1"):
        env.step({"agent_0": [0, 0, 0]})
    with pytest.raises(swarm_env.InputError, match="Unknown agent 'agent1'"):
        env.step({"agent_0": [0, 0, 0], "agent1": [0, 0, 0]})


def test_a_bad_action_is_refused_on_its_own_turn():
    env = swarm_env.env()
    env.reset()
    with pytest.raises(swarm_env.InputError, match="agent_0"):
        env.step([np.nan, 0, 0])
    assert env.agent_selection == "agent_0"


@pytest.mark.skipif(not hasattr(pettingzoo, "make"), reason="the registry came with 1.27")
def test_the_registry():
    assert pettingzoo.make("parallel", "swarm_env/flocking-v0", n_agents=3).max_num_agents == 3


def test_is_success_survives_supersuits_restart():
    supersuit = pytest.importorskip("supersuit")
    env = swarm_env.parallel_env(n_agents=2, max_cycles=1, goal_radius=20)
    vector = supersuit.pettingzoo_env_to_vec_env_v1(env)
    assert [info["is_success"] for info in vector.reset(seed=0)[1]] == [False, False]
    assert [info["is_success"] for info in vector.step(np.zeros((2, 3)))[-1]] == [True, True]
