import importlib.util
import json
import sys
import time

import pytest
from PIL import Image
from support import ALL_TASKS, ROOT, run_python

from baselines.evaluation import blocks
from swarm_cli.config import parse_pairs, read_config
from swarm_cli.main import _with_ray_address, main
from swarm_cli.output import progress_bar, waiting

SMALL = "--set max_cycles=6 --width 128 --height 96"


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path[:])

    def run(line, code=0):
        assert main(line.split()) == code
        printed = capsys.readouterr()
        return printed.err if code else printed.out

    return run


def test_tasks(run):
    assert all(task in run("tasks") for task in ALL_TASKS)
    assert "density" in run("tasks traffic")


def test_an_ascii_terminal():
    assert "Brownian" in run_python(
        "-m", "swarm_cli.main", "tasks", "traffic", PYTHONIOENCODING="ascii"
    )


def test_evaluate_takes_settings_and_a_users_function(run, tmp_path):
    (tmp_path / "my_policy.py").write_text("def act(x):\n    return x[..., 1:4]\n")
    table = run("evaluate -p orca,my_policy:act --episodes 2 --set n_agents=3 --out a/b.json")
    assert "my_policy:act" in table
    reports = json.loads((tmp_path / "a" / "b.json").read_text())["reports"]
    assert [report["n_agents"] for report in reports] == [3, 3]


def test_the_score_references_fly_and_further_measures_show_only_on_request(run, monkeypatch):
    flights, play = [], blocks.play
    monkeypatch.setattr(blocks, "play", lambda *a, **k: flights.append(1) or play(*a, **k))
    line = "evaluate -p orca --episodes 2 --set max_cycles=5"
    plain = run(line)
    assert (len(flights), "score" in plain, "Further" in plain) == (1, False, False)
    asked = run(f"{line} --score --more")
    assert (len(flights), "score" in asked, "Further" in asked) == (1 + 8, True, True)


def test_a_log_gets_a_line_during_a_long_wait(capsys):
    with waiting("Thinking"):
        assert not capsys.readouterr().err
        deadline = time.monotonic() + 60
        while not (said := capsys.readouterr().err) and time.monotonic() < deadline:
            time.sleep(0.1)
    assert said.startswith("Thinking: ")


def test_the_table_fits_a_narrow_terminal(run):
    lines = run("evaluate obstacles --episodes 3 --set level=dense").splitlines()
    assert max(len(line) for line in lines) <= 80


def test_a_recording_renders_later_as_it_would_have_at_once(run, tmp_path):
    run(f"render traffic -p orca --out now.gif {SMALL}")
    run(f"render traffic -p orca --out kept.npz {SMALL}")
    run("render kept.npz --width 128 --height 96")
    assert (tmp_path / "kept.gif").read_bytes() == (tmp_path / "now.gif").read_bytes()
    run(f"render -p orca -p boids -p random -p mcma --out four.png {SMALL}")
    with Image.open(tmp_path / "four.png") as picture:
        assert picture.size == (256, 192)


def test_benchmark_tune_and_reproduce(run, tmp_path):
    assert "threads=2" in run("benchmark --worlds 2 --rounds 1 -p orca")
    found = run("tune -p boids --generations 1 --set max_cycles=2")
    assert "boids" in run(f"evaluate --episodes 1 {found}")
    assert "holds" in run("reproduce gyroscopic --out figures")
    assert len(list((tmp_path / "figures").glob("*.png"))) == 5


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("evaluate crosing", "did you mean 'crossing'"),
        ("evaluate -p orka", "did you mean 'orca'"),
        ("evaluate --set agents=3", "did you mean 'n_agents'"),
        ("evaluate --set seed=3", "Unknown setting 'seed'"),
        ("evaluate --set n_agents", "name=value"),
        ("evaluate --set dt=-1", "from 1e-06 up to"),
        ("evaluate --set n_agents=5000", "no room"),
        ("evaluate --episodes 0", "--episodes"),
        ("evaluate --out a.txt", ".json"),
        ("evaluate -p orca --param seed=1", "Unknown parameter 'seed'"),
        ("evaluate --config none.toml", "none.toml"),
        ("evaluate --import none.py", "none.py"),
        ("leaderboard --workers 0", "--workers"),
        ("evaluat", "evaluate"),
        ("render --out a.avi", ".mp4"),
        ("render --focus 99", "from 0 up to 15"),
        ("render none.npz", "no recording"),
        ("reproduce viscek", "did you mean 'vicsek'"),
    ],
)
def test_bad_input_is_one_line(run, tmp_path, line, message):
    (said,) = [each for each in run(line, code=2).splitlines() if "Compiling" not in each]
    assert message in said
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(("line", "extra"), [("evaluate --ray", "ray"), ("dataset", "dataset")])
def test_a_missing_extra_says_what_to_install(run, monkeypatch, line, extra):
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    assert f'pip install ".[{extra}]"' in run(line, code=2)


def test_the_address_of_ray_may_be_left_out():
    assert _with_ray_address(["--ray", "traffic", "--ray"]) == [
        "--ray=local",
        "traffic",
        "--ray=local",
    ]
    assert _with_ray_address(["--ray", "head:6379"]) == ["--ray", "head:6379"]


def test_a_cold_cache_is_announced(tmp_path):
    command = "-m", "swarm_cli.main", "render", "-p", "random", "--out", tmp_path / "a.npz"
    said = [run_python(*command, NUMBA_CACHE_DIR=str(tmp_path)) for _ in range(2)]
    assert ["Compiling" in each for each in said] == [True, False]


def test_pairs_as_people_type_them():
    pairs = "a=True", "b = 1e-2", "c=8,8,4", "d=(open, walled)", "e=orca", "w.x=1", "w={y=2}"
    expected = {"a": True, "b": 0.01, "c": [8, 8, 4], "d": ["open", "walled"], "e": "orca"}
    assert parse_pairs(pairs) == {**expected, "w": {"x": 1, "y": 2}}


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_files_as_people_save_them(tmp_path, encoding, line_end):
    sample = ROOT / "examples" / "crowded.toml"
    text = "# café\n" + sample.read_text()
    (tmp_path / "a.toml").write_bytes(text.replace("\n", line_end).encode(encoding))
    assert read_config(tmp_path / "a.toml") == read_config(sample)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("dt = 0.1\nplanar = yes", "line 2"),
        ("n_agent = 3", "'n_agent'; did you mean 'n_agents'"),
        ("n_agents = -3", "n_agents must"),
        ("version = 2", "version = 2"),
    ],
)
def test_an_error_in_a_file_names_the_key_or_line(run, tmp_path, text, message):
    (tmp_path / "a.toml").write_text(text)
    assert message in run("tasks crossing --config a.toml", code=2)


def test_set_overrides_a_file(run):
    table = run(f"tasks crossing --config {ROOT}/examples/crowded.toml --set reward_weights.time=7")
    assert all(each in table for each in ("walled", "'proximity': 0.5", "'time': 7.0"))


def test_every_table_names_changed_settings_and_options(run, tmp_path):
    changed = "--set n_agents=4 --set max_cycles=3 --privileged --episodes 2"
    shown = run(f"evaluate -p orca --paper --param margin=0.1 {changed}")
    assert "Changed settings: n_agents=4 max_cycles=3" in shown
    assert ": margin=0.1 tuned=false privileged=true" in shown
    shown = run(f"suite transition-20 -p orca,random {changed} --out a.md")
    for text in (shown, (tmp_path / "a.md").read_text(encoding="utf-8")):
        assert "Changed settings: n_agents=4 max_cycles=3" in text
        assert "Options of orca: privileged=true" in text
        assert "Published (without these changes)" in text


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("dataset --name a/b-v0 --out sets", "name a/b-v0"),
        ("evaluate -p orca,numpy:zeros_like", "The policy numpy:zeros_like"),
        ("suite -p orca,numpy:zeros_like", "The policy numpy:zeros_like"),
        ("render --out a.mp4", "needs ffmpeg"),
    ],
)
def test_faults_are_found_before_any_step(run, monkeypatch, line, message):
    if line.startswith("dataset"):
        pytest.importorskip("minari")
    monkeypatch.setenv("IMAGEIO_FFMPEG_EXE", "no-such-program")
    monkeypatch.setattr("swarm_env.BatchEnv.step", lambda *_: pytest.fail("It flew first."))
    assert message in run(line, 2)


def test_a_log_shows_how_far_the_work_is():
    with progress_bar() as bar:
        assert [bar.tasks[0].completed for _ in bar.track("abc")] == [0, 1, 2]


@pytest.mark.parametrize(
    "line",
    [
        "evaluate -p orca --episodes 1",
        "render -p orca --out a.npz",
        "train --method gradient --steps 1",
    ],
)
def test_the_estimator_is_suggested_until_it_is_set_either_way(line, capsys, tmp_path, monkeypatch):
    monkeypatch.setattr("training.train", lambda *_, **__: "nothing")
    monkeypatch.chdir(tmp_path)
    late = "--set delay=0.1"
    for more in "", late, "--set vehicle=drone", f"{late} --set estimator=false":
        assert main(f"{line} --set max_cycles=3 {more}".split()) == 0
        assert ("estimator=true" in capsys.readouterr().err) == (more != "" and "false" not in more)
