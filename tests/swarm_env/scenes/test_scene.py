import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from support import ROOT

import baselines
import swarm_env
from swarm_env import InputError, Scene, load_scene
from swarm_env.adapters.view import batch_of

ROOM = ROOT / "examples" / "room.toml"


def mixed():
    random = np.random.default_rng(0)
    starts = random.random((3, 2, 3)) / 3 + [[0, 0, 0], [2, 0, 0]]
    return Scene(
        starts,
        -starts[:, ::-1] - 1,
        boxes=[((0, 3, 0), random.random(3))],
        cylinders=[((3, 3, 0), 1 / 3, 1e-5)],
        spheres=[((-3, 3, 0), 0.1 + 0.2)],
        bounds=[(-5.1, -5.2, -5.3), (5, 5, 5)],
        name='a "b"\\ é',
        agent_radius=random.uniform(0.1, 0.2, (3, 2)),
        max_speed=np.array([1, 2 / 3]),
        reward_weights={"proximity": 0.5},
        max_cycles=5,
    )


@pytest.mark.parametrize("make", [mixed, lambda: Scene([[0, 0], [1, 0]], [3, 3])])
def test_a_saved_scene_comes_back_exactly(make, tmp_path):
    scene = make()
    scene.save(tmp_path / "a.toml")
    for again in (load_scene(tmp_path / "a.toml"), pickle.loads(pickle.dumps(scene))):
        for part in "name starts goals boxes cylinders spheres radii max_speeds".split():  # noqa: SIM905
            np.testing.assert_array_equal(getattr(again, part), getattr(scene, part))
        assert swarm_env.batch_env(again).settings == swarm_env.batch_env(scene).settings


@pytest.mark.parametrize(
    "given, message",
    [
        ({"goals": [[1, 1]]}, "both have a z"),
        ({"bounds": [(-2, -2), (2, 2)]}, "with the starts' axes"),
        ({"level": "dense"}, "one level"),
    ],
)
def test_what_would_be_misread_is_refused(given, message):
    with pytest.raises(InputError, match=message):
        Scene(**{"starts": [[0, 0, 0]], "goals": [[1, 1, 0]], **given})


VIEWS = [
    swarm_env.parallel_env,
    swarm_env.env,
    lambda scene: gym.make("swarm_env/Scene-v0", scene=scene),
    lambda scene: gym.make("swarm_env/Scene-v0", task=scene, control="all"),
    lambda scene: gym.make_vec("swarm_env/Scene-v0", 1, scene=scene),
]


@pytest.mark.parametrize("view", VIEWS)
def test_every_view_takes_a_scene_or_its_path(view, tmp_path):
    scene = mixed()
    scene.save(tmp_path / "a.toml")
    for given in (scene, tmp_path / "a.toml", str(tmp_path / "a.toml")):
        env = view(given)
        env.reset(seed=4)
        np.testing.assert_array_equal(batch_of(env).positions[0], scene.starts[1])


@pytest.mark.parametrize("make", [gym.make, gym.make_vec])
def test_a_spec_survives_json_and_another_folder(make, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    mixed().save("a.toml")
    givens = "a.toml", tmp_path / "a.toml", mixed()
    envs = [make("swarm_env/Scene-v0", scene=each, n_slots=2) for each in givens]
    monkeypatch.chdir(ROOT)
    for env in envs:
        again = make(EnvSpec.from_json(env.spec.to_json()))
        np.testing.assert_array_equal(again.reset(seed=1)[0], env.reset(seed=1)[0])


def test_reports_pair_by_what_a_scene_holds():
    def report(goal, **settings):
        return baselines.evaluate("straight", Scene([[0, 0]], [goal]), 2, max_cycles=3, **settings)

    assert report([5, 0]).difference(report([5, 0], n_slots=2))[0] == 0
    with pytest.raises(InputError, match="must be the same"):
        report([5, 0]).difference(report([6, 0]))


def test_the_room_is_flown_through_its_window():
    paths = baselines.record("orca", load_scene(ROOM)).positions[:, :10]
    assert (paths[-1, :, 0] > 3).all()
    at_wall = paths[(paths[..., 0] > 3).argmax(axis=0), range(10)]
    assert (np.abs(at_wall[:, 1:] - [2, 1.45]) < [0.6, 0.45]).all()
