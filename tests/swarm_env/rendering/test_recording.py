import csv
import dataclasses
import json

import numpy as np
import pytest

import baselines
import swarm_env
from swarm_env import InputError, Recorder, Recording, Scene

STARTS, GOALS = [(1e6, 0, 0), (1e6, 2, 0)], [(1e6 + 5, 0, 1), (1e6 + 5, 2, 1)]
EXTRAS = {
    "boxes": [((1e6 + 2, 1, 0), (1, 0.5, 2))],
    "cylinders": [((1e6 + 3, 4, 0), 0.5, 2)],
    "agent_radius": [0.1, 0.2],
    "max_speed": [2, 1],
}


def flown(**extras):
    return baselines.record("straight", Scene(STARTS, GOALS, **extras), max_cycles=3)


@pytest.fixture(scope="module")
def recording():
    return flown(**EXTRAS)


@pytest.mark.parametrize("extra", [None, *EXTRAS])
def test_only_a_recording_that_needs_it_has_version_2(tmp_path, extra):
    recording = flown(**{k: v for k, v in EXTRAS.items() if k == extra})
    recording.save(path := tmp_path / "a.npz")
    with np.load(path) as arrays:
        version, has_boxes = json.loads(str(arrays["header"]))["version"], "boxes" in arrays
    assert (version, has_boxes) == ((2, True) if extra else (1, False))
    np.testing.assert_equal(vars(Recording.load(path)), vars(recording))


def test_a_recording_made_of_the_first_sixteen_fields_has_equal_agents_and_no_shapes(recording):
    plain = Recording(*list(vars(recording).values())[:16])
    assert (plain.boxes.shape, plain.cylinders.shape) == ((0, 2, 3), (0, 5))
    assert (plain.agent_radii.tolist(), plain.max_speeds.tolist()) == ([0.2, 0.2], [2, 2])


def test_each_episode_has_its_own_shapes():
    batch = swarm_env.batch_env("forest")
    recorder, kept = Recorder(batch), []
    for seed in (0, 1):
        batch.reset(seed)
        recorder.capture()
        kept.append((recorder.recording(), batch.cylinders[0]))
    assert not np.array_equal(kept[0][1], kept[1][1])
    for recording, cylinders in kept:
        np.testing.assert_array_equal(recording.cylinders, cylinders)


@pytest.mark.parametrize("name", ["boxes", "cylinders", "agent_radii", "max_speeds"])
@pytest.mark.parametrize(
    "spoil",
    [
        None,
        lambda a: a * np.nan,
        lambda a: a * 1e300,
        lambda a: -a,
        lambda a: a * 0,
        lambda a: a > 0,
        lambda a: a[..., 1:],
        lambda a: a[None],
        lambda a: a.sum(),
    ],
)
def test_spoilt_constants_are_damage(recording, tmp_path, name, spoil):
    recording.save(path := tmp_path / "a.npz")
    arrays = dict(np.load(path))
    whole = arrays.pop(name)
    np.savez(path, **arrays, **({name: spoil(whole)} if spoil else {}))
    with pytest.raises(InputError, match=f"damaged.*{name}"):
        Recording.load(path)


@pytest.mark.parametrize("factor", [1e-320, 1e17])
@pytest.mark.parametrize("name", ["boxes", "cylinders", "agent_radii"])
def test_any_size_that_loads_is_drawn(recording, tmp_path, name, factor):
    constants = {**recording.constants, name: factor * recording.constants[name]}
    dataclasses.replace(recording, constants=constants).save(tmp_path / "a.npz")
    swarm_env.render(Recording.load(tmp_path / "a.npz"), tmp_path / "a.png", size=(64, 64))
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")


def test_the_table_holds_every_number_exactly_and_no_formula(recording, tmp_path):
    other = baselines.record("straight", n_agents=9, max_cycles=30, on_collision="terminate")
    other = dataclasses.replace(other, name='=1+1,"a";@b\n', task="-x")
    swarm_env.render([recording, other], tmp_path / "a.csv")
    with (tmp_path / "a.csv").open(newline="") as file:
        rows = list(csv.DictReader(file))
    assert {row["version"] for row in rows} == {"1"}
    assert (rows[-1]["policy"], rows[-1]["task"]) == ("'=1+1,\"a\";'@b\\n", "'-x")
    for each, mine in ((recording, rows[:8]), (other, rows[8:])):
        steps = each.steps[:, None, None]
        expected = {
            "step time": steps * [1, each.settings["dt"]],
            "agent": np.arange(len(each.agent_radii))[:, None],
            "x y z": each.positions,
            "vx vy vz": each.velocities,
            "goal_x goal_y goal_z": each.goals,
            "radius max_speed": np.column_stack([each.agent_radii, each.max_speeds]),
        }
        for flag in ("alive", "collided", "touched", "achieved"):
            expected[flag] = getattr(each, flag)[..., None]
        for names, values in expected.items():
            found = np.array([[float(row[name]) for name in names.split()] for row in mine])
            assert (found.reshape(*each.alive.shape, -1) == values).all(), names
