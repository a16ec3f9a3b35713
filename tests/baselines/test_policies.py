import gymnasium as gym
import numpy as np
import pytest
from support import ALL_TASKS, RULES, VEHICLES

import baselines
import swarm_env
from baselines import names
from swarm_env import InputError
from swarm_env.support.files import save_arrays

NAMES = (*RULES, "straight", "random", "learned")


@pytest.mark.parametrize("vehicle", [*VEHICLES, "drone"])
@pytest.mark.parametrize("task", ALL_TASKS)
def test_every_policy_runs_on_every_task_and_vehicle(task, vehicle):
    for continuous in (True, False):
        asked = {"vehicle": vehicle, "continuous_actions": continuous, "n_agents": 6}
        env = swarm_env.parallel_env(task, max_cycles=4, **asked)
        for name in (*NAMES, *["pilot"] * (task not in ("corridor", "flocking"))):
            # Among shapes, privileged sensing is compiled anew for each rule, so one will do.
            for privileged in {False, name == "orca" or task not in ("forest", "doorway")}:
                policy, (observations, _) = (
                    baselines.make(name, env, privileged=privileged),
                    env.reset(0),
                )
                while env.agents:
                    actions = policy(observations)
                    assert all(env.action_space(a).contains(actions[a]) for a in env.agents)
                    observations = env.step(actions)[0]


@pytest.mark.parametrize("name", ["orca", "learned"])
def test_a_policy_answers_in_kind(name):
    batch = swarm_env.batch_env("traffic", n_worlds=2)
    observations, policy = batch.reset(0)[0], baselines.make(name, batch)
    actions = policy(observations)
    observations.flags.writeable = False
    close = {"atol": 1e-5}
    np.testing.assert_allclose(policy(observations[1, 5]), actions[1, 5], **close)
    np.testing.assert_allclose(
        policy(observations[None, :, ::2].tolist())[0], actions[:, ::2], **close
    )
    np.testing.assert_allclose(policy({"x": observations[1, 5]})["x"], actions[1, 5], **close)
    assert policy({}) == {}
    with pytest.raises(InputError, match="83 features"):
        policy(np.zeros(5))


def test_a_privileged_policy_knows_its_agents_in_every_interface():
    batch, env = swarm_env.batch_env("traffic"), swarm_env.parallel_env("traffic")
    expected = baselines.make("orca", batch, privileged=True)(batch.reset(0)[0])[0]
    some = {"agent_7": env.reset(0)[0]["agent_7"]}
    np.testing.assert_equal(
        baselines.make("orca", env, privileged=True)(some), {"agent_7": expected[7]}
    )
    learner = gym.make("swarm_env/Traffic-v0")
    policy = baselines.make("orca", learner, privileged=True)
    np.testing.assert_equal(policy(learner.reset(seed=0)[0]), expected[0])


def test_tuned_values_are_the_defaults_and_the_papers_stay_available():
    env = swarm_env.parallel_env()
    tuned, paper = (
        baselines.make("gyroscopic", env, tuned=each).parameters for each in (True, False)
    )
    assert (paper.safety_radius, paper.friction, paper.normalise) == (1, 0.25, "population")
    assert tuned != paper
    assert dict(baselines.make("gyroscopic", env, gain=2).parameters) == {**dict(tuned), "gain": 2}


@pytest.mark.parametrize(
    ("policy", "parameters", "message"),
    [
        ("orka", {}, "did you mean 'orca'"),
        ("orca", {"horizont": 1}, "did you mean 'horizon'"),
        ("orca", {"cruise": 2}, "from 0 up to 1"),
        ("random", {"gain": 2}, "no parameter 'gain'"),
        ("missing.npz", {}, "no weights file"),
        ("no_such_module:act", {}, "cannot be imported"),
        ("numpy:zeros_lik", {}, "did you mean 'zeros_like'"),
        (3, {}, "must be a name"),
    ],
)
def test_bad_policies_are_named(policy, parameters, message):
    with pytest.raises(InputError, match=message):
        baselines.make(policy, swarm_env.parallel_env(), **parameters)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 99}, "newer"),
        ({"units": None}, "damaged"),
        ({"version": 2, "normalised": True}, "damaged.*observation_mean"),
        ({"version": 2, "residual_on": {"policy": "learned", "header": {}}}, "damaged"),
        ({"residual_on": {"policy": "sys:exit", "parameters": {}}}, "not registered"),
    ],
)
def test_spoilt_weights_are_refused(tmp_path, change, message):
    env = swarm_env.parallel_env()
    learned = baselines.make("learned-v0", env)
    save_arrays(tmp_path / "a.npz", learned.header | change, learned._weights.arrays)
    with pytest.raises(InputError, match=message):
        baselines.make(tmp_path / "a.npz", env)


def test_a_registered_policy_is_built_for_the_world_that_it_flies(monkeypatch):
    monkeypatch.setitem(names.factories, "peeking", None)  # so that it is removed afterwards
    baselines.register("peeking", lambda env: lambda observations: 0 * env.positions)
    assert baselines.evaluate("peeking", episodes=3).timeout_rate == 1
    with pytest.raises(InputError, match="exists"):
        baselines.register("orca", print)


def test_the_gyroscopic_rule_crosses_and_straight_flight_crashes():
    assert baselines.evaluate("gyroscopic", "crossing").success_rate >= 0.98
    assert baselines.evaluate("straight", "crossing").success_rate < 0.2


@pytest.mark.parametrize(
    ("rule", "home"),
    [
        ("gyroscopic", "crossing"),
        ("gyroscopic", "obstacles"),
        ("orca", "traffic"),
        ("mcma", "corridor"),
        ("vicsek", "flocking"),
        ("lbcs", "gathering"),
    ],
)
def test_each_rule_succeeds_at_home_with_its_own_sensing(rule, home):
    assert baselines.evaluate(rule, home, 60, privileged=True).success_rate >= 0.9


@pytest.mark.parametrize("task", ALL_TASKS)
def test_the_shipped_weights_match_or_beat_the_newest_rules_and_say_what_made_them(task):
    policies = "learned", *RULES, "straight", "random"
    reports = [baselines.evaluate(name, task, 3, level="dense") for name in policies]
    learned, best = reports[0], max(report.success_rate for report in reports[1:])
    lead = 0.02 if task in ("obstacles", "traffic", "corridor", "flocking") else -0.01
    assert learned.success_rate >= best + lead
    successes = np.array([r.success_rate for r in sorted(reports, key=lambda r: r.mean_return)])
    assert (np.maximum.accumulate(successes) - successes).max() < 0.15  # return follows success
    made = baselines.make("learned", swarm_env.batch_env(task)).header["provenance"]
    assert made["command"].startswith(f"swarm-env train {task}")


# The leaderboard's success rates, less about three standard errors of four episodes.
MIN_SUCCESS = {
    ("crossing", "dense"): {"pilot": 0.99},
    ("obstacles", "dense"): {"pilot": 0.93},
    ("traffic", "dense"): {"pilot": 0.89},
    ("gathering", "dense"): {"pilot": 0.72},
    ("transit", "dense"): {"pilot": 0.98},
    ("forest", "dense"): {"pilot": 0.98},
    ("doorway", "dense"): {"pilot": 0.96},
    ("crossing", "hard"): {"learned": 0.98, "pilot": 0.83, "cbf": 0.82, "orca": 0.78},
    ("obstacles", "hard"): {"learned": 0.63, "pilot": 0.41, "gyroscopic": 0.33},
    ("corridor", "hard"): {"learned": 0.38, "cbf": 0.14},
    ("flocking", "hard"): {"learned": 0.1, "gyroscopic": 0.06},
    ("gathering", "hard"): {"learned": 0.72, "pilot": 0.27, "mcma": 0.45},
    ("transit", "hard"): {"learned": 0.89, "pilot": 0.79, "orca": 0.79},
    ("forest", "hard"): {"learned": 0.51, "pilot": 0.08, "mcma": 0.22},
    ("doorway", "hard"): {"pilot": 0.16, "cbf": 0.16},
}


@pytest.mark.parametrize(("task", "level"), MIN_SUCCESS)
def test_the_leaderboards_success_rates_hold(task, level):
    for policy, least in MIN_SUCCESS[task, level].items():
        assert baselines.evaluate(policy, task, 4, level=level).success_rate >= least, policy


@pytest.mark.parametrize(
    ("policy", "task", "level", "least"),
    [
        ("learned", "forest", "hard", 0.94),
        ("learned", "doorway", "hard", 0.88),
        ("lbcs", "forest", "hard", 0.88),
        ("pilot", "doorway", "dense", 0.95),
        ("orca", "doorway", "dense", 0.93),
    ],
)
def test_the_success_rates_with_the_estimator_hold(policy, task, level, least):
    report = baselines.evaluate(policy, task, 3, level=level, vehicle="drone", estimator=True)
    assert report.success_rate >= least


def test_the_shipped_crossing_policy_carries_64_agents():
    assert baselines.evaluate("learned", "crossing", 20, n_agents=64).success_rate >= 0.97
