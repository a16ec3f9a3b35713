"""Intervals that are called 95% hold the truth about that often, and are not needlessly wide."""

import numpy as np
import pytest
from scipy import stats

import baselines
import swarm_env
from baselines import Report

BATCH = swarm_env.batch_env()


def report(success, **metrics):
    success, unique = np.asarray(success, float), np.arange(len(success))
    values = {"success_rate": success, "mean_return": 20 * success + 2, "effort": unique, **metrics}
    return Report("a", BATCH.task, BATCH.settings, 0, values)


def swarms(generator, episodes, pairs, whole):
    """Success rates of 16 agents, of which each pair may collide, or all may jam at once."""
    rates = 1 - generator.binomial(8, pairs, episodes) / 8
    return rates * (generator.random(episodes) >= whole)


@pytest.mark.parametrize("episodes", [2, 5, 20, 100])
def test_coverage_where_swarms_succeed_or_fail_as_one(episodes):
    counts, rates = np.arange(episodes + 1), np.linspace(0.001, 0.999, 500)[:, None]
    reports = [report(np.arange(episodes) < k) for k in counts]
    low, high = np.transpose([each.interval("success_rate") for each in reports])
    held = (stats.binom.pmf(counts, episodes, rates) * (low <= rates) * (rates <= high)).sum(axis=1)
    assert held.min() > 0.91
    assert held.mean() > 0.945
    assert (low[-1], high[-1]) == pytest.approx((0.05 ** (1 / episodes), 1), abs=0.02)
    assert (low[0], high[0]) == pytest.approx((0, 1 - low[-1]), abs=0.02)


@pytest.mark.parametrize(
    ("episodes", "pairs", "whole"),
    [(20, 0.003, 0), (20, 0.02, 0.03), (5, 0.1, 0.2), (20, 0.99, 0), (100, 0.01, 0.02)],
)
def test_coverage_of_rates_returns_and_paired_differences(episodes, pairs, whole):
    generator, truth, held = np.random.default_rng(0), (1 - pairs) * (1 - whole), []
    for _ in range(60):
        a, b = (report(swarms(generator, episodes, pairs, each)) for each in (whole, 0))
        claims = [
            (truth, a.interval("success_rate")),
            (20 * truth + 2, a.interval("mean_return")),
            (truth - (1 - pairs), a.difference(b, "success_rate")[1:]),
        ]
        held.append([low <= value <= high for value, (low, high) in claims])
    assert np.mean(held, axis=0).min() >= 0.9


def test_equal_results_leave_room_for_a_difference_and_a_steady_lead_is_clear():
    perfect = report(np.ones(30))
    _, low, high = perfect.difference(report(np.ones(30)), "success_rate")
    assert -0.1 < low < -0.05 < 0.05 < high < 0.1
    assert perfect.difference(perfect, "success_rate") == (0, 0, 0)
    spread = np.linspace(0.1, 0.9, 100)  # only pairing can tell this lead
    assert report(spread + 0.04).difference(report(spread), "success_rate")[1] > 0
    low, high = report(spread).interval("success_rate")
    assert high - low < 1.15 * np.ptp(stats.t.interval(0.95, 99, scale=stats.sem(spread)))


@pytest.mark.parametrize("episodes", [2, 5, 400])
def test_a_time_has_students_interval_and_none_if_it_never_varies(episodes):
    times = np.random.default_rng(0).normal(5, 1, episodes)
    found = report(np.ones(episodes), time_to_goal=times, least_gap=np.full(episodes, 0.1))
    expected = stats.t.interval(0.95, episodes - 1, times.mean(), stats.sem(times))
    assert found.interval("time_to_goal") == pytest.approx(expected)
    assert np.isnan(found.interval("least_gap")).all()


def test_repeats_of_a_deterministic_case_are_no_evidence():
    goals = np.arange(2.0, 5)[:, None, None] * [1, 0, 0]
    three, one = swarm_env.Scene(0 * goals, goals), swarm_env.Scene(0 * goals[0], goals[0])
    once, often = (baselines.evaluate("orca", three, count) for count in (3, 40))
    for name in ("success_rate", "time_to_goal", "mean_return"):
        assert often.interval(name) == once.interval(name)
        for count in (1, 40):
            assert np.isnan(baselines.evaluate("orca", one, count).interval(name)).all()
    assert baselines.evaluate("orca", one, 40, noise=0.01).interval("success_rate")[0] > 0.9
