"""The command's files and names: checked early, kept as text, and of use from any folder."""

import csv
import json
import os
import shutil
from pathlib import Path

import gymnasium
import numpy as np
import pytest
from markdown_it import MarkdownIt
from support import ROOT

import baselines
import swarm_env
from baselines.evaluation import tables
from swarm_cli.main import main
from swarm_cli.options import settings_from

STORED = ROOT / "tests" / "project" / "stored"
QUICK = ["--episodes=1", "--set=max_cycles=2"]


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    shutil.copy(STORED / "weights-v1.npz", "w.npz")
    os.mkdir("elsewhere")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("evaluate --out w.npz/a.csv", "cannot be written"),
        ("evaluate -p orca,orka", "did you mean 'orca'"),
        ("evaluate -p orca,none.npz --ray", "no weights file"),
        ("evaluate -p orca,random --param horizon=1", "horizon"),
        ("evaluate --import .a", "--import takes"),
        ("render --out w.npz/a.gif", "cannot be written"),
        ("render --focus 16", "from 0 up to 15"),
        ("render -p orca,orka", "did you mean 'orca'"),
        ("render --set dt=700", "655 s"),
        ("render --set max_cycles=1000000000", "GiB of memory"),
        ("benchmark -p orka", "did you mean 'orca'"),
        ("reproduce --out w.npz", "cannot be written"),
        ("dataset --out w.npz", "cannot be written"),
        ("dataset --out new --control all -p orka", "did you mean 'orca'"),
        (f"dataset --out new --seed {2**64 - 2}", "would pass"),
        ("train --out w.npz/run", "cannot be written"),
        ("train --out \udcff", "not UTF-8"),
        ("train --option rollout_steps=1000000000", "GiB of memory"),
        ("tasks crossing --set n_agents=true", "whole number"),
        ("tasks crossing --set reward_weights.time=true", "finite numbers"),
        ("evaluate --set n_agents=3#4", "'3#4'"),
    ],
)
def test_arguments_are_checked_before_any_step(monkeypatch, capsys, line, message):
    monkeypatch.setattr(swarm_env.BatchEnv, "step", lambda *_: pytest.fail("It began to work."))
    assert main(line.split()) == 2
    assert message in capsys.readouterr().err
    assert sorted(os.listdir()) == ["elsewhere", "w.npz"]


def test_settings_as_people_type_them():
    text = 'version = "1"\nboundary\xa0=\xa0"WALLED"\nlevel = " Dense"\nreference = "none"'
    Path("a.toml").write_text(text, encoding="utf-8")
    found = settings_from("crossing", ["neighbour_search=All-Pairs"], Path("a.toml"), None)
    expected = {"boundary": "walled", "level": "dense", "reference": None}
    assert found == {**expected, "neighbour_search": "all_pairs"}


def test_names_stay_text_in_a_spreadsheet_and_a_terminal(capsys):
    names = ["=1+1.npz", " @a;-b.npz", "[b]:100:\x1b[2J\n\udcff.npz"]
    for name in names:
        shutil.copy("w.npz", name)
    policies = [f"--policy={name}" for name in names]
    assert main(["evaluate", *policies, *QUICK, "--out", "r:100:\x1b.csv"]) == 0
    assert main(["render", "\x1b[2J  a.npz"]) == 2
    printed = capsys.readouterr()
    rows = list(csv.DictReader(Path("r:100:\x1b.csv").read_text().splitlines()))
    spelled = r"[b]:100:\x1b[2J\n\xff.npz"
    assert [row["policy"] for row in rows] == ["'=1+1.npz", "' @a;'-b.npz", spelled]
    assert float(rows[0]["mean_return"]) != 0
    assert spelled in printed.out
    assert r"Wrote r:100:\x1b.csv" in printed.err and r"\x1b[2J  a.npz" in printed.err


def test_names_stay_text_in_markdown():
    name = r"<img src=x> ![a](b) *c* _d_ e_f `g` \|h &amp;"
    tokens = MarkdownIt().enable("table").parse(tables.markdown(["a", "b"], [[name, "1"]]))
    cell = [token for token in tokens if token.type == "inline"][2]
    assert [(part.type, part.content) for part in cell.children] == [("text", name)]


def test_a_report_goes_down_a_pipe_alone(capfd):
    assert main(["evaluate", "-p", "orca", *QUICK, "--out", "/dev/stdout"]) == 0
    assert json.loads(capfd.readouterr().out)["reports"][0]["policy"] == "orca"


def test_stored_files_find_their_weights_from_any_folder(tmp_path):
    Path("a.toml").write_text('reference = "w.npz"')
    uses = ["-p", "w.npz", "--set=reference=w.npz"]
    for line in ("evaluate --out a.json", "dataset --out data --name a-v0"):
        assert main([*line.split(), *uses, *QUICK]) == 0
    baselines.record("orca", reference="w.npz", max_cycles=1).save("a.npz")
    os.chdir("elsewhere")
    (report,) = json.loads(Path("../a.json").read_text())["reports"]
    dataset = json.loads(Path("../data/a-v0/data/metadata.json").read_text())
    asked = gymnasium.envs.registration.EnvSpec.from_json(dataset["env_spec"]).kwargs
    recorded = swarm_env.Recording.load("../a.npz").settings
    config = settings_from("crossing", None, Path("../a.toml"), None)
    found = [each["reference"] for each in (report["settings"], asked, recorded, config)]
    assert {*found, report["policy_file"], asked["others"]} == {str(tmp_path / "w.npz")}


def test_a_run_finds_its_weights_from_any_folder(tmp_path):
    from training.runs import run_folder

    run = run_folder.read(STORED / "run-v1")
    run.settings["reference"] = run.recipe["warm_start"] = "w.npz"
    run_folder.create(Path("runs/new"), run)
    text = Path("runs/new/run.json").read_text()
    assert text.count(str(tmp_path / "w.npz")) == 2
    Path("runs/run.json").write_text(text.replace(f"{tmp_path}/", ""))
    os.chdir("elsewhere")
    assert os.path.samefile(run_folder.read(Path("../runs")).recipe["warm_start"], "../w.npz")


@pytest.mark.parametrize(
    "change", [{"seed": "a"}, {"settings": []}, {"settings": {"n_agents": 0}}, {"recipe": None}]
)
def test_a_damaged_run_is_one_line(capsys, change):
    path = shutil.copytree(STORED / "run-v1", Path("run")) / "run.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | change))
    assert main(["train", "obstacles", "--out=run", "--resume"]) == 2
    assert "run.json is damaged" in capsys.readouterr().err


@pytest.mark.parametrize(
    "spoil",
    [
        lambda header, arrays: header.pop("steps"),
        lambda header, arrays: header.update(curve=[3]),
        lambda header, arrays: arrays.update(junk=np.zeros(1)),
        lambda header, arrays: arrays.update({"adam/0/exp_avg": np.zeros(7)}),
    ],
)
def test_a_damaged_checkpoint_is_refused(spoil):
    import training

    path = shutil.copytree(STORED / "run-v1", Path("run")) / "checkpoint.npz"
    arrays = dict(np.load(path))
    spoil(header := json.loads(str(arrays.pop("header"))), arrays)
    np.savez(path, header=json.dumps(header), **arrays)
    with pytest.raises(swarm_env.InputError, match=r"checkpoint\.npz is damaged"):
        training.resume("run")
