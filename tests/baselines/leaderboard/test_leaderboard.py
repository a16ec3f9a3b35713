import numpy as np
import pytest

import baselines
import swarm_env
from baselines import Report
from baselines.evaluation import tables
from baselines.evaluation.report import percent
from baselines.leaderboard import chart
from baselines.leaderboard import page as leaderboard
from baselines.leaderboard.standings import Condition, Standings

BATCH = swarm_env.batch_env()
SPREAD = np.linspace(0.4, 0.8, 20)


def report(policy, success, time=5.0, mean_return=0.0):
    success = np.broadcast_to(success, 20)
    metrics = {"success_rate": success, "collision_rate": 1 - success}
    metrics |= {"time_to_goal": np.where(success > 0, time, np.nan)}
    metrics |= {"swarm_success_rate": success // 1, "mean_return": np.full(20, mean_return)}
    made = Report(policy, BATCH.task, BATCH.settings, 0, metrics)
    return made


def standings(*reports):
    return Standings(Condition("crossing", "default", False), reports)


@pytest.mark.parametrize(
    ("share", "shown"),
    [
        *[(1, "100.0"), (0, "0.0"), (0.5, "50.0"), (0.999, "99.9"), (0.001, "0.1")],
        *[(0.9995, "99.95"), (0.0004, "0.04"), (0.99996, "99.996"), (1e-7, "0.00001")],
    ],
)
def test_only_all_is_100_and_only_none_is_0(share, shown):
    assert percent(share) == shown


def test_every_table_and_the_repr_show_a_near_miss():
    nearly = report("orca", [1] * 19 + [0.99])
    assert "success 99.95%, collision 0.05%" in repr(nearly)
    names = "success_rate", "collision_rate", "swarm_success_rate"
    assert tables.cells([nearly], names, "{mean}")[1] == [["orca", "99.95", "0.05", "95.0"]]
    assert "| 99.95 |" in leaderboard.page([standings(nearly)], "a.png", "a.csv")


def test_the_best_rule_goes_by_success_then_time_and_never_by_return():
    board = standings(
        report("mcma", 0),
        report("boids", 0.8, time=1, mean_return=99),
        report("orca", 0.9, time=6),
        report("cbf", 0.9, time=5),
        report("straight", 1),
    )
    assert [each.policy for each in board.ranked()] == ["straight", "cbf", "orca", "boids", "mcma"]
    assert board.best_rule().policy == "cbf"


@pytest.mark.parametrize(
    ("learned", "result"),
    [
        (SPREAD + 0.2, "60.0 / **80.0**"),
        (SPREAD - 0.2, "**60.0** / 40.0"),
        (SPREAD + 0.01, "60.0 / 61.0"),  # one swarm in a hundred that fails would undo it
        (SPREAD[::-1] + 0.01, "60.0 / 61.0"),
        (SPREAD, "60.0 / 60.0"),
        (None, "60.0 / -"),
    ],
)
def test_bold_is_a_clear_win_of_learned_or_the_best_rule_episode_by_episode(learned, result):
    reports = [report("orca", SPREAD), report("blind", 0.1)]
    reports += [] if learned is None else [report("learned", learned)]
    page = leaderboard.page([standings(*reports)], "a.png", "a.csv")
    assert f"| crossing | {result} / 10.0 |\n" in page


def test_results_say_when_a_rule_is_handed_its_target():
    def lines(policy, task):
        return tables.changes([baselines.evaluate(policy, task, 1, max_cycles=2)])

    assert tables.HANDED_TARGET in lines("straight", "flocking-v1")
    assert tables.HANDED_TARGET not in lines("random", "flocking-v1") + lines("orca", "forest-v1")


def test_the_chart_puts_each_policy_at_its_success():
    shares = {"orca": 0.9, "cbf": 0.5, "learned": 0.99, "random": 0}
    (panel,) = chart.chart([standings(*map(report, shares, shares.values()))]).axes
    points = {line.get_label(): line.get_xdata()[0] for line in panel.lines}
    assert points == pytest.approx({"best rule": 90, "other rules": 50, "learned": 99})
