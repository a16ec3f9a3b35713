import runpy

import numpy as np
import pytest
from support import ALL_TASKS, ROOT, in_units

import baselines
import swarm_env
from baselines.names import factories
from baselines.suite.recipes import Transition

WITH_GOALS = [task for task in ALL_TASKS if task not in ("corridor", "flocking")]


@pytest.mark.parametrize("task", [*WITH_GOALS, ROOT / "examples/room.toml", Transition()])
def test_it_flies_every_task_with_goals(task):
    assert baselines.evaluate("pilot", task, 3).success_rate > 0.95


@pytest.mark.parametrize("vehicle", ["velocity", "heading", "drone"])
def test_it_flies_every_vehicle(vehicle):
    assert baselines.evaluate("pilot", "crossing", 5, vehicle=vehicle).success_rate > 0.85


@pytest.mark.parametrize("vehicle", ["acceleration", "velocity", "heading"])
@pytest.mark.parametrize(("length", "time"), [(0.01, 10), (1000, 0.1)])
def test_its_actions_are_the_same_in_any_units(vehicle, length, time):
    usual = swarm_env.batch_env("obstacles", vehicle=vehicle, agent_aspect=2, delay=0.15)
    other = swarm_env.batch_env("obstacles", **in_units(usual.settings, length, time))
    seen = [batch.reset(0)[0] for batch in (usual, other)]
    policies = [baselines.make("pilot", batch) for batch in (usual, other)]
    for _ in range(25):
        actions = [policy(each) for policy, each in zip(policies, seen, strict=True)]
        np.testing.assert_allclose(*actions, atol=2e-3)
        seen = [batch.step(actions[0])[0] for batch in (usual, other)]


def test_a_dict_of_some_agents_gets_their_own_bodies():
    env = swarm_env.parallel_env("transit", agent_radius=[0.1, 0.3, 0.2], max_speed=[2, 1, 0.5])
    policy, seen = baselines.make("pilot", env), env.reset(seed=0)[0]
    expected = policy(np.array(list(seen.values())))[2]
    np.testing.assert_array_equal(policy({"agent_2": seen["agent_2"]})["agent_2"], expected)
    with pytest.warns(UserWarning, match="whose observations"):
        policy(np.array([seen["agent_1"], seen["agent_2"]]))


def test_it_is_told_of_a_changed_setting():
    batch = swarm_env.batch_env()
    policy, seen = baselines.make("pilot", batch), batch.reset(0)[0]
    before = policy(seen)
    batch.change_settings(max_acceleration=1.0)
    fresh = baselines.make("pilot", swarm_env.batch_env(max_acceleration=1.0))
    np.testing.assert_array_equal(policy(seen), fresh(seen))
    assert (policy(seen) != before).any()


def test_a_program_may_register_a_pilot_of_its_own(monkeypatch):
    monkeypatch.setitem(factories, "pilot", factories["pilot"])
    baselines.register("pilot", lambda env: "mine")
    assert factories["pilot"](None) == "mine"


@pytest.mark.parametrize(("vehicle", "lag"), [("acceleration", 0.0), ("drone", 0.12)])
def test_it_keeps_to_its_top_speed_in_a_simulator_with_no_cap(vehicle, lag):
    scene = swarm_env.Scene([[0, 0, 0]], [[12, 0, 0]], vehicle=vehicle, max_speed=1.0)
    batch = swarm_env.batch_env(scene)
    batch.reset(0)
    policy, s = baselines.make("pilot", batch), batch.settings
    (x, v, a), speeds = np.zeros((3, 1, 3)), []
    for _ in range(round(20 / s.dt)):
        wanted = s.max_acceleration * batch.to_world(policy(batch.observe(x, v)))[0]
        a += (wanted - a) * s.dt / (s.dt + lag)
        v += a * s.dt
        x += v * s.dt
        speeds.append(np.linalg.norm(v))
    assert 0.9 < max(speeds) < 1.5
    assert np.linalg.norm(x - [12, 0, 0]) < s.goal_radius


@pytest.mark.parametrize("settings", [{"dt": 0.01, "max_acceleration": 5}, {"vehicle": "drone"}])
def test_a_small_fast_body_keeps_clear_of_poles(settings):
    scene = runpy.run_path(str(ROOT / "benchmarks/poles.py"))["poles"](0, **settings)
    new, old = (
        baselines.evaluate(each, scene, 3, estimator=True) for each in ("pilot", "pilot-v2")
    )
    assert new.success_rate == 1 > old.success_rate
