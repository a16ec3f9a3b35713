import json
import pickle
import tomllib

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from map_files import occupied, write_movingai, write_octomap, write_pcd

import swarm_env
from swarm_env import InputError, Scene, load_scene
from swarm_env.presets import settings_for

ROWS = ["...@...", "...@...", ".......", "...@..."]
GRID = np.array([[letter == "@" for letter in row] for row in ROWS]).T
ENDS = [[0.5, 0.5]], [[6.5, 0.5]]


@pytest.fixture
def scen(tmp_path):
    write_movingai(tmp_path / "two rooms.map", ROWS)
    rows = [f"0\tmaps/two rooms.map\t7\t4\t0\t{y}\t6\t{3 - y}\t7.5\n" for y in range(4)]
    (tmp_path / "a.scen").write_text("version 1\n" + "".join(rows))
    return tmp_path / "a.scen"


def test_a_scenario_finds_its_map_and_takes_its_first_rows(scen):
    scene = load_scene(scen, n_agents=2)
    assert scene.starts[0].tolist() == [[0.5, 0.5, 0], [0.5, 1.5, 0]]
    assert scene.goals[0].tolist() == [[6.5, 3.5, 0], [6.5, 2.5, 0]]
    settings = settings_for(scene, {})
    assert np.array(settings.walls)[:, :2].tolist() == [[0, 0], [7, 4]]
    assert (settings.agent_radius, settings.goal_radius, settings.max_cycles) == (0.35, 0.25, 3000)
    halved = load_scene(scen, n_agents=2, map_resolution=0.5)
    assert (halved.starts == scene.starts / 2).all() and (halved.boxes == scene.boxes / 2).all()


@pytest.mark.parametrize(
    ("old", "new", "over", "said"),
    [
        ("", "", {"n_agents": 5}, "has 4 agents"),
        ("0\t1\t6", "3\t1\t6", {}, "line 3: The start of agent 1 is inside a wall of the map"),
        ("0\t1\t6", "7\t1\t6", {}, "line 3: .* outside a map of 7 × 4"),
        ("0\t1\t6", "0.5\t1\t6", {}, "line 3: A row is"),
        ("\t7\t4", "\t8\t4", {}, "for a map of 8 × 4, but its map is 7 × 4"),
        ("two rooms", "other", {}, "no map file at .*other.map"),
        ("version 1", "", {}, "first line"),
    ],
)
def test_a_wrong_scenario_is_refused(scen, old, new, over, said):
    scen.write_text(scen.read_text().replace(old, new))
    with pytest.raises(InputError, match=said):
        load_scene(scen, **over)


def test_a_scene_outlives_its_maps_file(scen, tmp_path):
    (tmp_path / "a.toml").write_text(
        f'map = "two rooms.map"\nmap_resolution = 1.1\nstarts = {ENDS[0]}\ngoals = {ENDS[1]}\n'
        "[[boxes]]\ncentre = [1.5, 3.5]\nsides = [0.2, 0.2]\n"
    )
    scene = load_scene(tmp_path / "a.toml")
    (tmp_path / "two rooms.map").unlink()
    scene.save(tmp_path / "b.toml")
    assert tomllib.loads((tmp_path / "b.toml").read_text())["version"] == 2
    spec = EnvSpec.from_json(gym.make("swarm_env/Scene-v0", scene=scene).spec.to_json())
    copies = load_scene(tmp_path / "b.toml"), pickle.loads(pickle.dumps(scene))
    for copy in (*copies, gym.make(spec).unwrapped.batch.task):
        assert len(copy.boxes) == 3 and copy._digest() == scene._digest()
        assert settings_for(copy, {}) == settings_for(scene, {})
    with pytest.raises(InputError, match="boxes already"):
        load_scene(tmp_path / "b.toml", map_resolution=2)


def test_a_ray_does_not_pass_between_the_boxes_of_a_wall():
    stairs = np.zeros((9, 4), bool)
    stairs[3:5, :2] = stairs[4:6, 2:] = True
    stairs[3:6, 1] = stairs[4:7, 2] = True
    for turned in (stairs, stairs[:, ::-1]):
        scene = Scene([[0.5, 2]], [[1.5, 2]], map=turned, n_rays=1, vision_range=20)
        batch = swarm_env.batch_env(scene)
        batch.reset(0)
        assert 2.4 < batch.sight["rays"][0, 0, 0] < 3.6


def test_a_planar_scene_takes_the_section_at_its_height(tmp_path):
    room = np.zeros((7, 4, 5), bool)
    room[..., 0] = room[..., 4] = True
    room[GRID] = True
    path = write_octomap(tmp_path / "a.bt", occupied(room), 1.0)
    scene = Scene([[0.5, 0.5, 2]], [[6.5, 0.5, 2]], map=path, planar=True)
    assert (scene.boxes[:, 0, 0] == 3.5).all() and scene.boxes[:, 1, 1].sum() == 3


def test_a_floor_plan_stands_from_floor_to_ceiling_in_3d():
    ends = [[0.5, 0.5, 1]], [[6.5, 0.5, 2]]
    scene = Scene(*ends, map=GRID, bounds=[(0, 0, 0), (7, 4, 3)])
    assert scene.boxes[..., 2].tolist() == [[1.5, 3]] * 2
    with pytest.raises(InputError, match="give bounds"):
        Scene(*ends, map=GRID)
    with pytest.raises(InputError, match="stays planar"):
        swarm_env.batch_env(Scene(*ends, map=GRID, planar=True), planar=False)


def test_a_cloud_needs_a_resolution_and_a_task_takes_none(tmp_path):
    path = write_pcd(tmp_path / "a.pcd", [[3.1, 0.6, 0.1]])
    with pytest.raises(InputError, match="Give a map_resolution"):
        Scene(*ENDS, map=path)
    assert Scene(*ENDS, map=path, map_resolution=0.5).boxes[0, 0].tolist() == [3.25, 0.75, 0.25]
    with pytest.raises(InputError, match="scene with a map"):
        swarm_env.batch_env("crossing", map_resolution=0.5)


def test_db_cbs_names_an_octomap_from_its_own_folder(tmp_path):
    write_octomap(tmp_path / "wall.bt", [(2, 0, 0), (2, 1, 0)], 0.5)
    obstacle = {"type": "octomap", "center": [], "size": [], "octomap_file": "../wall.bt"}
    robot = {"type": "integrator2_3d_v0", "start": [0, 0, 1], "goal": [2, 0, 1]}
    world = {"min": [-1, -1, 0], "max": [3, 3, 3], "obstacles": [obstacle]}
    (path := tmp_path / "example" / "a.yaml").parent.mkdir()
    path.write_text(json.dumps({"environment": world, "robots": [robot]}))
    assert load_scene(path).boxes.tolist() == [[[1.25, 0.5, 0.25], [0.5, 1, 0.5]]]
