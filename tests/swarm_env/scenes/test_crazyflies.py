"""Crazyswarm2's list of drones as a scene's starts; names, and the take-off."""

import numpy as np
import pytest
from support import ROOT

import swarm_env
from swarm_env import InputError, Scene, load_scene
from swarm_env.presets import settings_for

YAML = """fileversion: 3
robots:
  cf9:
    enabled: true
    uri: radio://0/80/2M/E7E7E7E709
    initial_position: [0, 0, 0]
    type: cf21
  cf5:
    enabled: false
  CF2:
    enabled: True
    initial_position: [1, 5e-1, -0.002]
all:
  reference_frame: world
"""
TOML = """starts = "crazyflies.yaml"
bounds = [[-1, -1, 0], [3, 3, 2]]
[goals]
CF2 = [0, 1, 1]
cf5 = [1, 1, 1]
cf9 = [2, 2, 1]
"""


@pytest.fixture
def load(tmp_path):
    def load(old="", new="", **settings):
        assert old in YAML + TOML
        (tmp_path / "crazyflies.yaml").write_text(YAML.replace(old, new))
        (tmp_path / "lab.toml").write_text(TOML.replace(old, new))
        return load_scene(tmp_path / "lab.toml", **settings)

    return load


def test_enabled_drones_start_above_their_places_with_no_contact(load):
    scene = load()
    assert scene.names == ("cf9", "CF2")
    assert scene.ground_starts.tolist() == [[[0, 0, 0], [1, 0.5, -0.002]]]
    assert scene.goals.tolist() == [[[2, 2, 1], [0, 1, 1]]]
    batch = swarm_env.batch_env(scene)
    assert batch.reset(0)[1]["gap"].min() > 0
    np.testing.assert_allclose(batch.positions, [[[0, 0, 0.5], [1, 0.5, 0.498]]])
    assert (batch.settings.agent_radius, batch.settings.agent_aspect) == (0.07, 2)
    own = load("bounds", "agent_radius = 0.1\ntakeoff_height = 1\nbounds")
    assert (own.radii.max(), own.starts[0, 0, 2]) == (0.1, 1)


def test_python_takes_the_same_with_goals_by_name_or_in_order(load, tmp_path):
    expected, file = load()._table() | {"name": "scene"}, tmp_path / "crazyflies.yaml"
    for goals in [[2, 2, 1], [0, 1, 1]], {"CF2": [0, 1, 1], "cf5": [], "cf9": [2, 2, 1]}:
        assert Scene(file, goals, bounds=[[-1, -1, 0], [3, 3, 2]])._table() == expected
    unbounded = settings_for(Scene(str(file), [1, 1, 1]), {})
    assert unbounded.walls[0] == pytest.approx([-np.inf, -np.inf, -0.002])
    assert settings_for(Scene(file, [[2, 2], [0, 1]]), {}).planar
    with pytest.raises(InputError, match=r'starts = "crazyflies\.yaml"'):
        load_scene(file)


def test_a_saved_scene_needs_no_yaml_and_only_then_has_version_3(load, tmp_path):
    load().save(tmp_path / "saved.toml")
    (tmp_path / "crazyflies.yaml").unlink()
    saved = load_scene(tmp_path / "saved.toml")
    stored = load_scene(ROOT / "tests/project/stored/scene-v3.toml")
    assert saved._table() == stored._table() and stored._table()["version"] == 3
    assert (stored.names, stored.starts[0, 0].tolist()) == (("cf9", "CF2"), [0, 0, 0.5])
    assert Scene([[0, 0]], [[1, 1]])._table()["version"] == 1


def test_a_plane_through_a_map_keeps_what_the_climb_could_touch():
    boxes = np.array([[[0, 0, z], [0.2, 0.2, 0.1]] for z in (0, 0.5, 2)], float)
    found = swarm_env.Map(
        boxes, np.array([[-3.0] * 3, [3] * 3]), planar=False, walled=False, resolution=None
    )
    scene = Scene([[1, 1, 0]], [[2, 1]], map=found, takeoff_height=1, agent_radius=0.1)
    assert scene.boxes[:, 0, 2].tolist() == [0.5]


@pytest.mark.parametrize(
    ("old", "new", "problem"),
    [
        ("enabled: true", "enabled: 2", "line 4, robot 'cf9': enabled is true or false"),
        ("enabled: false", "enabeld: false", "did you mean 'enabled'"),
        ("[0, 0, 0]", "[0, 0]", "initial_position must be a list of 3"),
        ("[0, 0, 0]", "[1, 0.5, 0]", "The start of CF2 is inside cf9"),
        ("[0, 0, 0]", "[0, 0, -1]", "take-off of cf9 begins below the floor"),
        ("[3, 3, 2]]", "[3, 3, 0.5]]", "after its climb, of takeoff_height = 0.5"),
        ("  cf9:", "  ../cf9:", "letters, digits"),
        ("  cf9:", "  cf2:", "Two agents are called cf2"),
        ("robots:", "crazyflies:", "robots is missing"),
        ("cf9 = [2, 2, 1]", "", "no goal for cf9"),
        ("cf9 = ", "cf8 = ", "'cf8'; did you mean 'cf9'"),
        ("cf5 = ", "size = ", "size belongs above"),
        ("[2, 2, 1]", "'up'", "cf9: goal must be"),
        ("bounds", "takeoff_height = -1\nbounds", "takeoff_height must be"),
        ("bounds", "names = 'ab'\nbounds", "names must be a list"),
        ("crazyflies.yaml", "other.yaml", "other.yaml"),
    ],
)
def test_a_mistake_is_named(load, old, new, problem):
    with pytest.raises(InputError, match=problem):
        load(old, new)
