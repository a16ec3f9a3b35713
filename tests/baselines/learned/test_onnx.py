"""An exported model is the policy that was evaluated, or says what it leaves out."""

import hashlib
import json

import numpy as np
import onnx
import onnxruntime
import pytest
from support import ROOT

import baselines
import swarm_env
import training
from baselines.learned.shipped import PILOT, WEIGHTS
from baselines.learned.weights_file import Weights
from swarm_cli.main import main
from swarm_env.support.files import save_arrays

STORED = ROOT / "tests/project/stored"
MIXED = {"n_agents": 6, "agent_radius": np.linspace(0.1, 0.3, 6).tolist(), "agent_aspect": 2}


class Model:
    def __init__(self, folder, *arguments, **settings):
        self.path = folder / "a.onnx"
        sets = [f"--set={name}={str(value).lower()}" for name, value in settings.items()]
        assert main(["export", *map(str, arguments), f"--out={self.path}", *sets]) == 0
        onnx.checker.check_model(self.path, full_check=True)
        self.session = onnxruntime.InferenceSession(self.path)
        self.texts = self.session.get_modelmeta().custom_metadata_map

    def __getitem__(self, key):
        return json.loads(self.texts[key])

    def __call__(self, batch, seen):
        given = {"observations": seen[0]}
        if "bodies" in self["inputs"]:
            columns = batch.agent_radii, batch.max_speeds, batch.headings[..., 2]
            given["bodies"] = np.stack(columns, axis=-1, dtype=np.float32)[0]
        return self.session.run(["actions"], given)[0][None]


def assert_flies_alike(model, weights, task, seed=0, **settings):
    """Each step begins from one state: the policy flies one world, and the model its twin."""
    batch = swarm_env.batch_env(task, n_worlds=2, **settings)
    policy, seen = baselines.make(weights, batch), batch.reset([seed, seed])[0]
    for step in range(12):
        actions, exported = policy(seen), model(batch, seen)
        if step == 11:
            actions[1] = exported[0]
        seen = batch.step(actions)[0]
        if not batch.settings.residual:  # an effort is the square of the applied action
            np.testing.assert_allclose((exported[0] ** 2).sum(-1), batch.efforts[0], atol=1e-3)
    np.testing.assert_allclose(*batch.velocities, atol=1e-3)


@pytest.mark.parametrize(
    ("weights", "task", "settings"),
    [
        ("pilot", "forest", {}),
        ("pilot", "crossing", {"level": "hard", "planar": True, "n_agents": 8, "n_slots": 12}),
        ("pilot", "transit", MIXED),
        ("pilot", "transit", {"dt": 0.01}),
        ("pilot", "transit", MIXED | {"dt": 0.4}),
        ("pilot", "transit", {"vehicle": "heading", "max_turn_rate": 30}),
        ("learned-v0", "obstacles", {"agent_radius": 0.1}),
        ("learned-v0", "crossing", {"level": "dense"}),
        ("learned-v0", "crossing", {"planar": True}),
        ("learned-v0", "corridor", {}),
        ("learned-v0", "crossing", {"reference": "straight", "residual": True}),
        (str(STORED / "weights-v1.npz"), "crossing", {}),
    ],
)
def test_the_model_gives_the_applied_action(weights, task, settings, tmp_path):
    assert_flies_alike(Model(tmp_path, weights, task, **settings), weights, task, **settings)


@pytest.mark.parametrize("name", ["agent_radius", "max_speed"])
def test_bodies_may_differ_in_a_later_case_alone(name, tmp_path):
    starts = np.array([[[-2, 0, 0], [2, 0.1, 0]]] * 3)
    scene = swarm_env.Scene(starts, -starts, **{name: [[0.4, 0.4], [0.4, 0.4], [0.4, 0.1]]})
    scene.save(tmp_path / "scene.toml")
    model = Model(tmp_path, "pilot", tmp_path / "scene.toml")
    for case in (0, 2):
        assert_flies_alike(model, "pilot", scene, seed=case)


def test_a_file_is_exported_for_its_own_task(tmp_path):
    weights = WEIGHTS / "v0/corridor-v0.npz"
    assert_flies_alike(Model(tmp_path, weights), weights, "corridor", level="dense")


def test_another_level_replaces_the_files_own(tmp_path):
    weights = WEIGHTS / "v1/crossing-v0.npz"
    model = Model(tmp_path, weights, level="default")
    assert model["settings"] == swarm_env.batch_env("crossing").settings.model_dump(mode="json")


def test_a_run_is_exported_as_it_was_validated(tmp_path, monkeypatch):
    monkeypatch.setattr("training.runs.loop.RULES", {})
    options = {"steps": 100, "goal_factor": 0.3, "slots": 4, "width": 8}
    settings = {"n_agents": 4, "max_cycles": 20, "shield": True}
    run = tmp_path / "run"
    weights = training.train("crossing", run, method="gradient", options=options, **settings)
    model = Model(tmp_path, weights)
    assert model["settings"] == json.loads((run / "run.json").read_text())["settings"]
    assert "shield" in model.texts["leaves_out"]


@pytest.mark.parametrize(
    ("task", "settings", "words"),
    [
        ("gathering", {}, []),
        ("crossing", {"shield": True}, ["shield", "speed limit"]),
        ("doorway", {"vehicle": "drone"}, ["route", "speed limit", "onboard"]),
        ("gathering", {"reference": "straight"}, []),
        ("gathering", {"reference": "straight", "residual": True}, ["'straight'"]),
    ],
)
def test_what_is_left_out_is_said(task, settings, words, tmp_path, capsys):
    left_out, said = Model(tmp_path, "pilot", task, **settings)["leaves_out"], capsys.readouterr()
    for word, part in zip(words, left_out, strict=True):
        assert word in part and part in said.err


def test_the_described_fields_are_the_observations(tmp_path):
    settings = {"n_rays": 3, "extra_fields": "up", "n_slots": 2}
    described = Model(tmp_path, "pilot", **settings)["inputs"]["observations"]
    layout = swarm_env.batch_env("crossing", **settings).observation_layout
    numbers, slots = np.arange(layout.size), described["slots"]
    seen, found = layout.fields(numbers), []
    starts = slots["offset"] + slots["size"] * np.arange(slots["count"])
    for fields, at in (described["fields"], np.zeros(1, int)), (slots["fields"], starts):
        for field in fields:
            places = (at[:, None] + field["offset"] + np.arange(field["size"])).ravel()
            assert places.tolist() == np.ravel(getattr(seen, field["name"])).tolist()
            found += places.tolist()
    assert sorted(found) == numbers.tolist()


@pytest.mark.parametrize("vehicle", ["acceleration", "velocity", "heading"])
def test_the_described_scale_is_the_vehicles(vehicle, tmp_path):
    settings = {"vehicle": vehicle, "max_acceleration": 3, "max_turn_rate": 50}
    actions = Model(tmp_path, "pilot", **settings)["actions"]
    batch = swarm_env.batch_env("crossing", **settings)
    batch.reset(0)
    before = batch.headings
    batch.step(np.broadcast_to([0, 0.5, 0], before.shape))
    speed = np.linalg.norm(batch.velocities, axis=-1)
    measured = {
        "acceleration": speed / actions["dt"],
        "velocity": speed,
        "turn rate": np.arccos((before * batch.headings).sum(-1).clip(-1, 1)) / actions["dt"],
    }
    np.testing.assert_allclose(measured[actions["command"]], 0.5 * actions["scale"])


def test_the_model_names_its_weights(tmp_path):
    model = Model(tmp_path, "pilot")
    assert (model.texts["version"], model["weights"]["name"]) == ("2", "pilot-v3")
    assert model["weights"]["sha256"] == hashlib.sha256(PILOT.read_bytes()).hexdigest()
    assert model["weights"]["provenance"] == Weights.load(PILOT).header["provenance"]


def test_no_absolute_path_is_kept(tmp_path):
    pilot, path = Weights.load(PILOT), tmp_path / "mine.npz"
    command = (
        r"swarm-env train '/home/a b/room.toml' --out=/home/a/run --config 'C:\a b\c.toml' x/y"
    )
    made_by = {"command": command, "recipe": {"warm_start": "/home/a b/start.npz"}}
    save_arrays(path, pilot.header | {"provenance": made_by}, pilot.arrays)
    model = Model(tmp_path, path, "crossing")
    assert model["weights"]["provenance"] == {
        "command": "swarm-env train 'room.toml' --out=run --config 'c.toml' x/y",
        "recipe": {"warm_start": "start.npz"},
    }
    assert str(tmp_path).encode() not in model.path.read_bytes()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["orca"], "Only trained weights"),
        (["pilot", "flocking"], "has none"),
        ([str(STORED / "residual-weights-v1.npz")], "adds to a rule"),
        (["learned-v0", "--set=vehicle=velocity"], "only for vehicle='acceleration'"),
        (["missing.npz"], "no weights file"),
    ],
)
def test_what_cannot_be_exported_writes_nothing(arguments, cause, tmp_path, capsys):
    assert main(["export", *arguments, f"--out={tmp_path / 'a.onnx'}"]) == 2
    assert cause in capsys.readouterr().err
    assert not list(tmp_path.iterdir())
