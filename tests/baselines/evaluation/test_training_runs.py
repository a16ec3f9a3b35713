"""Several training runs as one row, and tables for a paper."""

import csv
import json

import numpy as np
import pytest
from markdown_it import MarkdownIt
from scipy import stats

import baselines
import swarm_env
from baselines import Report
from baselines.evaluation import intervals
from baselines.evaluation.report import pooled
from swarm_cli.main import main

BATCH = swarm_env.batch_env()
SHORT = {"n_agents": 3, "max_cycles": 5}


def report(name="a", **metrics):
    success = metrics.setdefault("success_rate", np.ones(len(next(iter(metrics.values())))))
    values = {"mean_return": 20 * success + 2, "effort": np.arange(len(success)), **metrics}
    return Report(name, BATCH.task, BATCH.settings, 0, values)


def method(generator, shape, hardness):
    """Three runs. Each has a failure rate of its own, and all find the same episodes hard."""
    failing = np.outer(generator.beta(*shape, 3), hardness)
    assert failing.max() <= 1
    return pooled("a", [report(success_rate=1 - generator.binomial(8, p) / 8) for p in failing])


@pytest.mark.parametrize(
    ("shape", "episodes"), [((4, 4), 30), ((1, 10), 100), ((0.5, 20), 400), ((0.5, 200), 100)]
)
def test_coverage_over_three_runs(shape, episodes, monkeypatch):
    monkeypatch.setattr(intervals, "_DRAWS", 250)
    generator, held = np.random.default_rng(0), []
    truth, its_truth = (1 - 0.75 * stats.beta.mean(*each) for each in (shape, (1, 50)))
    for _ in range(150):
        hardness = generator.choice([0.5, 1], episodes)
        a, b = method(generator, shape, hardness), method(generator, (1, 50), hardness)
        claims = [
            (truth, a.interval("success_rate")),
            (20 * truth + 2, a.interval("mean_return")),
            (truth - its_truth, a.difference(b, "success_rate")[1:]),
        ]
        held.append([low <= value <= high for value, (low, high) in claims])
    assert np.mean(held, axis=0).min() >= 0.92


def test_a_time_covers_runs_and_episodes_and_pairing_narrows_a_difference():
    generator, held, widths = np.random.default_rng(0), [], []
    for _ in range(300):
        cases = generator.normal(5, 1, 30)
        times = cases + generator.normal(0, 0.05, (2, 3, 1)) + generator.normal(0, 0.1, (2, 3, 30))
        a, b = (pooled("a", [report(time_to_goal=run) for run in each]) for each in times)
        ends = a.interval("time_to_goal"), a.difference(b, "time_to_goal")[1:]
        held.append([low <= value <= high for value, (low, high) in zip((5, 0), ends, strict=True)])
        widths.append(np.ptp(ends, axis=1))
    assert np.mean(held, axis=0).min() >= 0.93
    assert np.mean(widths, axis=0)[1] < 0.6 * np.mean(widths, axis=0)[0]


def test_runs_that_agree_add_nothing_and_one_exact_case_leaves_only_the_runs():
    one = report(success_rate=np.linspace(0.5, 1, 20))
    for name in ("success_rate", "mean_return"):
        assert pooled("a", [one] * 3).interval(name) == pytest.approx(one.interval(name))
    exact = pooled("a", [report(effort=np.full(4, each)) for each in (1.0, 2.0, 4.0)])
    expected = stats.t.interval(0.95, 2, 7 / 3, stats.sem([1, 2, 4]))
    assert exact.interval("effort") == pytest.approx(expected)
    assert np.isnan(exact.interval("success_rate")).all()


def test_compare_names_rows_and_files_keep_each_run(tmp_path):
    names = ["orca", "straight", "boids"]
    alone = baselines.compare(names, episodes=3, **SHORT)
    ours, rule = baselines.compare({"orca": names, "B": "boids"}, episodes=3, **SHORT)
    assert (ours.policy, [run.policy for run in ours.runs]) == ("orca", names)
    for name in ("mean_return", "score"):
        assert ours.mean(name) == pytest.approx(np.mean([each.mean(name) for each in alone]))
        assert rule.interval(name) == alone[2].interval(name)
    listed = baselines.evaluate(names, episodes=3, **SHORT)
    assert listed.interval("mean_return") == ours.interval("mean_return")
    for name in ("a.json", "a.csv"):
        baselines.write_table([ours, rule], tmp_path / name)
    stored = json.loads((tmp_path / "a.json").read_text(), parse_constant=pytest.fail)
    rows = list(csv.DictReader((tmp_path / "a.csv").read_text().splitlines()))
    assert stored["version"] == 2
    assert [run["policy"] for run in stored["reports"][0]["runs"]] == names
    assert [(row["runs"], row["version"]) for row in rows] == [("3", "2"), ("1", "2")]
    for bad in ([], [["orca"]]):
        with pytest.raises(swarm_env.InputError, match="a policy for each training run"):
            baselines.compare({"ours": bad})


def test_tables_show_names_as_they_are_and_what_was_changed(tmp_path):
    name = "[a]_b & 5% | *c*"
    ours = pooled(name, [report(time_to_goal=np.array([1.0, 2, 3]) + k) for k in (0, 1)])
    rule = report("rule", time_to_goal=np.array([4.0, 5, 6.3]))
    ours.changed_settings = rule.changed_settings = {"max_speed": 2}
    for file in ("a.md", "a.tex"):
        baselines.write_table(
            [ours, rule], tmp_path / file, metrics=["time_to_goal"], against="rule"
        )
    tokens = MarkdownIt().enable("table").parse((tmp_path / "a.md").read_text())
    shown = ["".join(c.content for c in each.children) for each in tokens if each.children]
    assert f"Changed settings: max_speed=2. Training runs of {name}: 2." in shown[0]
    assert shown[3:5] == [name, "2.5 [{:.1f}, {:.1f}]".format(*ours.interval("time_to_goal"))]
    assert shown[-1] == "{:.1f} [{:.1f}, {:.1f}]".format(*ours.difference(rule, "time_to_goal"))
    text = (tmp_path / "a.tex").read_text()
    assert r"max\_speed=2" in text
    assert r"{[}a{]}\_b \& 5\% \textbar{} {*}c{*} & $-$2.6 [" in text
    assert "%" not in text.replace(r"\%", "")
    with pytest.raises(swarm_env.InputError, match="same task, seed and episodes"):
        baselines.write_table([rule, report(effort=np.ones(2))], tmp_path / "b.md")
    with pytest.raises(swarm_env.InputError, match="rule"):
        baselines.write_table([ours, rule], tmp_path / "b.md", metrics=["effort"], against="rul")
    assert not (tmp_path / "b.md").exists()


def test_the_command_line_makes_rows_of_runs(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for name in ("lr=1", "0", "1"):
        (tmp_path / name).mkdir()
        (tmp_path / name / "policy.npz").symlink_to(baselines.learned.shipped.PILOT)
    rows = "-p lr=1/policy.npz,ours=?/policy.npz,straight -p orca -p ours=boids"
    rest = "--episodes 2 --set max_cycles=3 --against orca --out table.md"
    assert main(f"evaluate {rows} {rest}".split()) == 0
    assert "Paired differences from orca" in capsys.readouterr().out
    text = (tmp_path / "table.md").read_text()
    assert "Changed settings: max_cycles=3. Training runs of ours: 4." in text
    assert [text.count(f"\n| {name} |") for name in ("lr=1/policy.npz", "ours", "orca")] == [
        2,
        2,
        1,
    ]
