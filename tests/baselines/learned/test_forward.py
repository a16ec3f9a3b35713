"""The compiled pass and the ONNX graph, against plain NumPy and each other."""

import numpy as np
import onnx
import onnxruntime
import pytest
from support import ROOT

import baselines
import swarm_env
from baselines.learned.conditioning import bodies_of
from swarm_cli.main import main

STORED = ROOT / "tests/project/stored"
MIXED = {"n_agents": 6, "agent_radius": np.linspace(0.1, 0.3, 6).tolist(), "agent_aspect": 2}


def in_flight(policy, task, n_worlds=3, **settings):
    batch = swarm_env.batch_env(task, n_worlds=n_worlds, **settings)
    made, seen = baselines.make(policy, batch), batch.reset(0)[0]
    for _ in range(12):
        seen = batch.step(made(seen))[0]
    return batch, made, seen.reshape(-1, seen.shape[-1])


@pytest.mark.parametrize("policy", ["learned-v0", "pilot"])
@pytest.mark.parametrize("settings", [{"vision_range": 2}, {"n_slots": 13}, {"n_agents": 1}])
def test_the_compiled_pass_is_the_network(policy, settings):
    _, made, rows = in_flight(policy, "traffic", **settings)
    arrays = made._weights.arrays

    def linear(name, x):
        return x @ arrays[f"{name}_weight"].T + arrays[f"{name}_bias"]

    def layer(name, x):
        return np.maximum(linear(name, x), 0)

    features = made._network().encode(np, layer, rows.astype(float), (0.25, 2, 0))[:, 0]
    output = linear("action", layer("body_1", layer("body_0", features)))
    if policy == "pilot":
        output /= np.sqrt(1 + np.square(output).sum(axis=1, keepdims=True))
    np.testing.assert_allclose(made(rows), output.clip(-1, 1), atol=1e-4)


def test_threads_change_no_action():
    batches = [swarm_env.batch_env("traffic", n_agents=5000, threads=n) for n in (1, 2)]
    one, two = (baselines.make("pilot", batch)(batch.reset(0)[0]) for batch in batches)
    np.testing.assert_array_equal(one, two)


def test_a_nan_reaches_the_action_of_its_agent_alone():
    _, made, rows = in_flight("pilot", "crossing")
    rows[5, 0] = np.nan
    assert np.flatnonzero(np.isnan(made(rows)).any(axis=1)).tolist() == [5]


@pytest.mark.parametrize(
    ("weights", "task", "settings"),
    [
        ("pilot", "forest", {}),
        ("pilot", "crossing", {"level": "hard", "planar": True, "n_agents": 8, "n_slots": 12}),
        ("pilot", "transit", MIXED),
        ("pilot", "transit", {"vehicle": "heading", "max_turn_rate": 30}),
        ("learned-v0", "obstacles", {"agent_radius": 0.1}),
        (str(STORED / "weights-v1.npz"), "crossing", {}),
    ],
)
def test_onnx_runtime_gives_the_same_actions(weights, task, settings, tmp_path):
    sets = [f"--set={name}={str(value).lower()}" for name, value in settings.items()]
    assert main(["export", weights, task, f"--out={tmp_path / 'a.onnx'}", *sets]) == 0
    onnx.checker.check_model(tmp_path / "a.onnx", full_check=True)
    batch, made, rows = in_flight(weights, task, **settings)
    given = {"observations": rows}
    if settings is MIXED:
        given["bodies"] = bodies_of(batch, rows, lambda _: slice(None))
    session = onnxruntime.InferenceSession(tmp_path / "a.onnx")
    np.testing.assert_allclose(session.run(["actions"], given)[0], made(rows), atol=2e-4)


def test_a_file_is_exported_for_its_own_task(tmp_path):
    weights = ROOT / "baselines/learned/weights/v0/corridor-v0.npz"
    assert main(["export", str(weights), f"--out={tmp_path / 'a.onnx'}"]) == 0
    _, made, rows = in_flight(weights, "corridor", level="dense")
    actions = onnxruntime.InferenceSession(tmp_path / "a.onnx").run(
        None, {"observations": rows[:1]}
    )
    np.testing.assert_allclose(actions[0], made(rows[:1]), atol=1e-4)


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
