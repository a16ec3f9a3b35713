import warnings

import numpy as np
import pytest
from support import in_units

import baselines
import swarm_env
from baselines.rules import RULES
from baselines.tuning import search as tuning
from baselines.tuning.search_space import SearchSpace, what_it_has

pytestmark = pytest.mark.filterwarnings("ignore:.*edge of the search range")
SMALL = {"n_agents": 8, "max_cycles": 60}


@pytest.fixture(autouse=True)
def one_world(monkeypatch):
    monkeypatch.setattr(tuning, "_AGENTS_PER_TRIAL", 8)


def test_it_is_repeatable_and_beats_the_papers_values():
    found = baselines.tune("gyroscopic", generations=2, **SMALL)
    assert found == baselines.tune("gyroscopic", generations=2, **SMALL)
    tuned, paper = (
        baselines.evaluate("gyroscopic", "crossing", 8, tuned=False, parameters=each, **SMALL)
        for each in (found, {})
    )
    assert tuned.difference(paper, "success_rate")[1] > 0


def rewarding(monkeypatch, merit):
    """Replaces the flights by a function of the parameters, whose best is known."""
    monkeypatch.setattr(tuning, "_merit", lambda batch, policy, seed: merit(policy.parameters))


@pytest.mark.parametrize(("length", "time"), [(1, 1), (0.01, 10), (1000, 0.1)])
def test_it_finds_a_known_best_in_any_units(monkeypatch, length, time):
    best = np.array([17 * time, 0.7 * length])
    rewarding(monkeypatch, lambda p: -np.square(np.log([p.horizon, p.sensing_range] / best)).sum())
    asked = in_units(swarm_env.batch_env(**SMALL).settings, length, time)
    found = baselines.tune("orca", generations=25, **asked)
    assert [found["horizon"], found["sensing_range"]] == pytest.approx(best, rel=0.15)


def test_it_warns_of_an_edge_unless_a_value_can_go_no_farther(monkeypatch):
    rewarding(monkeypatch, lambda p: np.log(p.responsibility) + 5 * p.cruise)
    with warnings.catch_warnings(record=True, action="always") as caught:
        found = baselines.tune("orca", generations=25, **SMALL)
    (said,) = (str(each.message) for each in caught if "edge" in str(each.message))
    assert found["cruise"] == 1
    assert "responsibility" in said
    assert "cruise" not in said


def test_success_counts_before_time_and_moving_before_standing_still():
    batch = swarm_env.BatchEnv.for_view("crossing", 2, None, {"n_agents": 16})
    policies = (
        baselines.make("gyroscopic-v0", batch),
        baselines.make("lbcs-v0", batch),  # as safe, and slower
        baselines.make("straight", batch),  # the fastest, and crashes
        lambda observations: 0 * observations[..., :3],
    )
    assert (np.diff([tuning._merit(batch, each, 0) for each in policies]) < 0).all()


@pytest.mark.parametrize("rule", RULES)
def test_a_point_and_its_values_stand_for_each_other(rule):
    space = SearchSpace(RULES[rule].parameters_type, what_it_has(swarm_env.batch_env()), {})
    for point in (*np.random.default_rng(0).random((3, len(space))), *np.eye(len(space))):
        values = space.values_at(point)
        assert space.values_at(space.point_of(values)) == pytest.approx(values)


class Cruising(baselines.Rule):
    def __init__(self, env, pace=0.1):
        super().__init__(env)
        self.pace = pace

    def wanted_velocity(self, seen):
        return self.pace * self.settings.max_speed * seen.goal_direction


@pytest.mark.filterwarnings("ignore:.*edge of the search")
def test_a_users_rule_is_tuned_by_its_keywords():
    run = {"task": "crossing", "n_agents": 2}
    found = baselines.tune(Cruising, generations=2, **run)
    before, after = (
        baselines.evaluate(Cruising, parameters=p, episodes=4, **run) for p in ({}, found)
    )
    assert list(found) == ["pace"]
    assert after.mean("mean_return") > before.mean("mean_return")
