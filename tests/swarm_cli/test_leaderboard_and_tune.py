import csv
import json
import shutil
import sys
from pathlib import Path

import pytest
from PIL import Image
from support import ROOT, run_python

import baselines
import swarm_env
from baselines.evaluation import blocks
from baselines.rules import RULES
from baselines.tuning import search as tuning
from swarm_cli.main import main
from swarm_env.tasks.version_1 import CorridorV1, ObstaclesV1

TINY_TASK = """
import swarm_env

@swarm_env.register_task
class TinyPair(swarm_env.Crossing):
    name = "tiny_pair"
    defaults = {"n_agents": 2, "max_cycles": 30, "size": 4}
    dense = {"n_agents": 3}
"""


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path[:])


def test_the_leaderboard_flies_each_policy_once_and_writes_three_files(monkeypatch):
    monkeypatch.setattr(swarm_env, "task_names", lambda: ["obstacles", "corridor"])
    for task in (ObstaclesV1, CorridorV1):
        for level in ("defaults", "dense"):
            monkeypatch.setattr(task, level, getattr(task, level) | {"n_agents": 3})
    monkeypatch.setattr(CorridorV1, "defaults", task.defaults | {"max_cycles": 20})
    flights, play = [], blocks.play
    monkeypatch.setattr(blocks, "play", lambda *a, **k: flights.append(1) or play(*a, **k))
    assert main(["leaderboard", "--episodes", "2", "--seed", "3", "--out", "a/my board.md"]) == 0

    rows = list(csv.DictReader(Path("a/my board.csv").read_text().splitlines()))
    n_policies = len(set(baselines.policy_names()) - {"visual_field"})
    assert len(flights) == len(rows) == 11 * n_policies - 4  # corridor: no pilot
    rows = [row for row in rows if row["estimator"] == "False"]
    found = {(row["task"], row["level"], row["shield"], row["policy"]): row for row in rows}
    assert len(found) == 9 * n_policies - 3
    with pytest.warns(UserWarning, match="moving obstacles"):
        again = baselines.evaluate("orca", "obstacles-v1", 2, 3, level="dense", shield=True)
    row = found["obstacles-v1", "dense", "True", "orca"]
    assert (row["version"], float(row["extra_time"])) == ("3", again.extra_time)
    assert float(row["mean_return_low"]) == again.interval("mean_return")[0]

    page = Path("a/my board.md").read_text(encoding="utf-8")
    assert "(my%20board.png)" in page
    assert "(my%20board.csv)" in page
    assert (page.count("\n| obstacles-v1 |"), page.count("\n| corridor-v1 † |")) == (2, 2)
    assert "| hard with estimator |" in page
    assert "The shield cannot keep moving obstacles" in row["caveats"]
    handed = {(row["task"], row["policy"]) for row in rows if row["handed_target"] == "True"}
    assert handed == {("corridor-v1", name) for name in (*RULES, "straight")}
    with Image.open("a/my board.png") as picture:
        assert picture.format == "PNG"


def test_workers_know_the_users_task_and_change_no_result():
    Path("tiny_task.py").write_text(TINY_TASK)
    Path("board.py").write_text("""
import swarm_env
from swarm_cli.main import main

if __name__ == "__main__":
    swarm_env.task_names = lambda: ["tiny_pair"]
    for n in "12":
        line = f"leaderboard --episodes 2 --import tiny_task.py --workers {n} --out {n}.md"
        assert main(line.split()) == 0
""")
    run_python("board.py")
    assert Path("1.csv").read_text() == Path("2.csv").read_text()
    assert " / - / - |" in Path("2.md").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("command", "blocked"),
    [("tune", "a.md"), *(("leaderboard", name) for name in ("a.md", "a.png", "a.csv"))],
)
def test_outputs_are_checked_before_any_step(monkeypatch, capsys, command, blocked):
    Path(blocked).mkdir()
    monkeypatch.setattr(swarm_env.BatchEnv, "step", lambda *_: pytest.fail("It flew first."))
    assert main([command, "--out", "a.md"]) == 2
    assert f"{blocked} is a folder" in capsys.readouterr().err
    assert [each.name for each in Path().iterdir()] == [blocked]


def test_a_tuning_file_finds_its_reference_from_any_folder(tmp_path, monkeypatch):
    shutil.copy(ROOT / "tests" / "project" / "stored" / "weights-v1.npz", "w.npz")
    monkeypatch.setattr(tuning, "_merit", lambda *_: 0)
    line = "tune -p boids --generations 1 --set reference=w.npz --episodes 1 --out a/a.json"
    assert main(line.split()) == 0
    assert json.loads(Path("a/a.json").read_text())["settings"] == {"reference": "../w.npz"}
    monkeypatch.chdir("a")
    assert main(["evaluate", "-p", "a.json", "--episodes", "1"]) == 0


def test_tune_tests_its_result_and_evaluate_flies_the_file(tmp_path, monkeypatch, capsys):
    Path("work").mkdir()
    swarm_env.Scene([[0, 0, 0], [4, 0, 0]], [[4, 0, 0], [0, 0, 0]]).save("work/swap.toml")
    line = "tune work/swap.toml -p orca,boids --generations 1 --episodes 2 --set max_cycles=26"
    assert main([*line.split(), "--out", "work/out/tuned.json"]) == 0
    said = capsys.readouterr().err
    assert str(tmp_path) not in Path("work/out/tuned.json").read_text()
    assert "Changed settings: max_cycles=26" in said

    Path("work").rename("moved")
    stored = json.loads(Path("moved/out/tuned.json").read_text())
    assert (stored["version"], stored["scene_file"]) == (2, "../swap.toml")
    line = "evaluate -p moved/out/tuned.json --episodes 2 --out report.json"
    assert main(line.split()) == 0
    assert "swap.toml" in capsys.readouterr().out
    flown = {
        each["policy"]: each for each in json.loads(Path("report.json").read_text())["reports"]
    }
    for rule, values in stored["rules"].items():
        entry = flown[f"moved/out/tuned.json:{rule}"]
        assert entry["options"].items() >= values.items()
        before = baselines.evaluate(rule, "moved/swap.toml", 2, max_cycles=26).success_rate
        assert f"{rule}: success {before:.1%} before, {entry['success_rate']:.1%} after" in said
    assert main(["render", "-p", "moved/out/tuned.json", "--out", "a.csv"]) == 0
    with pytest.raises(swarm_env.InputError, match=r"Name one: .*tuned.json:orca"):
        baselines.evaluate("moved/out/tuned.json")


@pytest.mark.parametrize("version", [1, 2])
def test_stored_tuning_files_fly_and_say_when_the_world_is_another(version):
    path = ROOT / "tests" / "project" / "stored" / f"tuning-v{version}.json"
    stored = json.loads(path.read_text())
    env = swarm_env.batch_env(**stored["settings"])
    expected = baselines.make("orca", env, **stored["rules"]["orca"] | {"margin": 0.2})
    assert baselines.make(path, env, margin=0.2).parameters == expected.parameters
    with pytest.warns(UserWarning, match="was tuned on crossing-v0"):
        baselines.make(path, swarm_env.batch_env("traffic"))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 3}, "newer"),
        ({"format": "swarm-env report"}, "not a swarm-env tuning file"),
        ({"rules": {}}, "no rule"),
        ({"rules": {"orca": {"horizont": 1}}}, "did you mean 'horizon'"),
        ({"rules": [1]}, "damaged"),
    ],
)
def test_a_spoilt_tuning_file_is_refused(change, message):
    stored = json.loads((ROOT / "tests" / "project" / "stored" / "tuning-v1.json").read_text())
    Path("a.json").write_text(json.dumps(stored | change))
    with pytest.raises(swarm_env.InputError, match=message):
        baselines.make("a.json", swarm_env.batch_env())


def test_general_tuning_meets_every_scene_and_takes_no_task(monkeypatch, capsys):
    met, merit = set(), tuning._merit

    def once_in_each(batch, policy, seed):
        first = batch not in met
        met.add(batch)
        return merit(batch, policy, seed) if first else 0

    monkeypatch.setattr(tuning, "_merit", once_in_each)
    assert main(["tune", "--general", "-p", "cbf", "--generations", "1", "--out", "a.json"]) == 0
    assert {batch.task.goal for batch in met} == {"fixed", "waypoints", "centroid", "none"}
    stored = json.loads(Path("a.json").read_text())
    assert (stored["task"], list(stored["rules"])) == (None, ["cbf"])
    margin = baselines.make("a.json", swarm_env.batch_env(agent_radius=0.5)).parameters.margin
    assert margin == pytest.approx(2 * stored["rules"]["cbf"]["margin"])
    assert main(["tune", "traffic", "--general"]) == 2
    assert "scenes of its own" in capsys.readouterr().err
