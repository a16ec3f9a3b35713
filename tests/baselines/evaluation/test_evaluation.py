import csv
import json

import numpy as np
import pytest
from support import RULES

import baselines
import swarm_env
from baselines.evaluation import tables

SHORT = {"max_cycles": 60}


@pytest.mark.parametrize("on_collision", ["continue", "terminate"])
def test_metrics_equal_those_of_a_plain_pettingzoo_loop(on_collision):
    asked = {"on_collision": on_collision, "n_agents": 40, "max_cycles": 80}
    report = baselines.evaluate("gyroscopic-v0", "crossing", 35, seed=5, **asked)
    env = swarm_env.parallel_env("crossing", **asked)
    policy, (observations, _) = baselines.make("gyroscopic-v0", env), env.reset(seed=5 + 34)
    returns, efforts, gaps, hit, arrived, last = 0, [], [], set(), {}, {}
    while env.agents:
        actions = policy({agent: observations[agent] for agent in env.agents})
        observations, rewards, _, _, infos = env.step(actions)
        returns, last = returns + sum(rewards.values()), {**last, **infos}
        efforts += [action @ action for action in actions.values()]
        gaps += [info["gap"] for info in infos.values()]
        hit |= {agent for agent in infos if infos[agent]["collided"]}
        arrived = {**{a: env.batch.steps[0] for a in infos if infos[a]["achieved"]}, **arrived}
    winners = [agent for agent in last if last[agent]["success"]]
    assert hit
    assert winners
    expected = {
        "success_rate": len(winners) / 40,
        "collision_rate": len(hit) / 40,
        "timeout_rate": 1 - (len(winners) + len(hit)) / 40,
        "time_to_goal": 0.1 * np.mean([arrived[agent] for agent in winners]),
        "least_gap": min(gaps),
        "effort": np.mean(efforts),
        "mean_return": returns / 40,
        "swarm_success_rate": 0,
    }
    assert {name: report.per_episode[name][34] for name in expected} == pytest.approx(
        expected, rel=1e-5
    )


def test_a_name_a_policy_and_a_function_meet_the_same_episodes():
    made = baselines.make("orca", swarm_env.parallel_env(), privileged=True)
    seeing = baselines.make("orca", swarm_env.parallel_env())
    pairs = [(made, {"privileged": True}), (lambda observations: seeing(observations), {})]
    for policy, options in pairs:
        named = baselines.evaluate("orca", episodes=3, **options, **SHORT)
        np.testing.assert_equal(
            baselines.evaluate(policy, episodes=3, **SHORT).per_episode, named.per_episode
        )


def test_random_scores_0_and_the_best_rule_100():
    reports = baselines.compare(["random", *RULES], episodes=4)
    assert reports[0].score == pytest.approx(0, abs=1e-9)
    assert max(report.score for report in reports) == pytest.approx(100)
    assert baselines.evaluate("mcma", episodes=4).score == pytest.approx(reports[2].score)


def test_differences_are_paired():
    a, b = (baselines.evaluate("orca", episodes=5, reward_weights={"success": w}) for w in (20, 19))
    mean, low, high = a.difference(b)
    assert low < mean == pytest.approx(a.success_rate)
    assert mean < high
    with pytest.raises(swarm_env.InputError, match="must be the same"):
        a.difference(baselines.evaluate("orca", episodes=5, seed=1))


def test_json_and_csv_hold_the_metrics_and_a_version(tmp_path):
    reports = baselines.compare(["orca", "straight"], episodes=3)
    for name in ("a.json", "a.csv"):
        tables.write(reports, tmp_path / name)
    stored = json.loads((tmp_path / "a.json").read_text(), parse_constant=pytest.fail)
    rows = list(csv.DictReader((tmp_path / "a.csv").read_text().splitlines()))
    assert stored["version"] == int(rows[0]["version"]) == 1
    assert (
        stored["reports"][0]["mean_return"]
        == float(rows[0]["mean_return"])
        == reports[0].mean_return
    )
    assert (stored["reports"][1]["time_to_goal"], rows[1]["time_to_goal"]) == (None, "")


@pytest.mark.parametrize("vehicle", ["acceleration", "velocity", "heading"])
@pytest.mark.parametrize("task", ["crossing", "obstacles"])
def test_straight_flight_alone_takes_no_extra_time(task, vehicle):
    alone = {"n_agents": 1, "n_obstacles": 0, "vehicle": vehicle}
    report = baselines.evaluate("straight", task, 8, parameters={"approach_time": 0.01}, **alone)
    assert report.swarm_success_rate == 1
    assert report.per_episode["extra_time"] == pytest.approx(0, abs=1e-9)


def test_half_the_speed_takes_the_time_again():
    slow = {"cruise": 0.5, "approach_time": 0.01}
    report = baselines.evaluate("straight", parameters=slow, n_agents=1, vehicle="velocity")
    assert report.extra_time == pytest.approx(7.5 / 2, abs=0.1)


def test_without_a_goal_there_is_no_extra_time():
    report = baselines.evaluate("boids", "flocking", 2, **SHORT)
    assert np.isnan([report.extra_time, *report.interval("extra_time")]).all()


def test_the_whole_swarm_succeeds_only_if_every_agent_does():
    report = baselines.evaluate("boids-v0", "crossing", 16)
    assert 0 < report.swarm_success_rate < report.success_rate
    assert report.swarm_success_rate == (report.per_episode["success_rate"] == 1).mean()


def test_a_report_and_its_files_name_what_was_changed(tmp_path):
    changed = {"n_agents": np.int64(3), "size": np.array([8, 8, 4]), "reward_weights": {"time": 0}}
    asked = {"privileged": True, "tuned": False, "parameters": {"horizon": 3}}
    report = baselines.evaluate("orca", episodes=1, dt=0.1, level="dense", **changed, **asked)
    settings = "n_agents=3 size=8,8,4 reward_weights.time=0"
    options = "horizon=3 tuned=false privileged=true"
    assert f"with {options} {settings}," in repr(report)
    for name in ("a.json", "a.csv"):
        tables.write([report], tmp_path / name)
    (row,) = csv.DictReader((tmp_path / "a.csv").read_text().splitlines())
    assert (row["changed_settings"], row["changed_options"]) == (settings, options)
    (entry,) = json.loads((tmp_path / "a.json").read_text())["reports"]
    assert entry["changed_settings"]["size"] == [8, 8, 4]
    assert entry["changed_options"] == {"horizon": 3, "tuned": False, "privileged": True}
    assert tables.changes([baselines.evaluate("pilot", episodes=1, privileged=True)]) == []


def test_compare_finds_a_bad_last_policy_before_it_flies_the_first():
    with pytest.raises(swarm_env.InputError, match="orka"):
        baselines.compare([lambda _: pytest.fail("It flew first."), "orka"])


@pytest.mark.parametrize("values", [1.0, np.ones((2, 3)), np.ones(3), ["a", "b"], [[1], [1, 2]]])
def test_a_measure_is_one_number_for_each_world(values):
    class Measured(type(swarm_env.batch_env().task)):
        def measures(self, swarm):
            return {"height": values}

    with pytest.raises(swarm_env.InputError, match=r"'height' .* of shape \(2,\), not"):
        baselines.evaluate("straight", Measured(), 2, n_agents=3, max_cycles=2)
