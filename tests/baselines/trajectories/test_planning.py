"""Trajectory files, as a reader in plain NumPy finds them."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from support import ROOT
from trajectory_reader import gap_between, gap_to_obstacles, judge, read

from baselines.trajectories import plan_trajectories
from swarm_cli.main import main
from swarm_env import InputError, Recording, Scene, load_scene
from swarm_env.presets import settings_for

ROOM = ROOT / "examples/room.toml"
SMALL = {"agent_radius": 0.07, "max_speed": 1.0}
BOUNDS = {"bounds": [[-1, -1, 0], [3, 1, 2]], **SMALL}
SWAP = np.array([[0, 0, 1], [2, 0.05, 1]]), np.array([[2, 0, 1], [0, 0.1, 1]])


def judged(scene, folder, **options):
    planned = plan_trajectories("orca", scene, **options)
    planned.save(folder)
    return judge(folder, scene, settings_for(scene, {}))


def contents(folder):
    return {
        str(each.relative_to(folder)): each.is_file() and each.read_bytes()
        for each in folder.rglob("*")
    }


def test_the_command_flies_the_room_and_render_shows_the_files(tmp_path, capsys):
    assert main(["trajectories", str(ROOM), "--out", str(tmp_path / "a")]) == 0
    scene, printed = load_scene(ROOM), capsys.readouterr().out
    found = judge(tmp_path / "a", scene, settings_for(scene, {}))
    assert found.between > 0.1 and found.around > 0.05 and found.miss < 1e-4
    for label, gap in ("between drones", found.between), ("to obstacles", found.around):
        assert gap - 0.004 < float(printed.split(f"least gap {label}")[1].split()[0]) < gap + 0.0005

    assert main(["render", str(tmp_path / "a"), "--out", str(tmp_path / "b.npz")]) == 0
    shown = Recording.load(tmp_path / "b.npz")
    half_way = np.interp(len(shown) // 2 * 0.05, found.times, found.x[3, :, 0])
    assert shown.positions[len(shown) // 2, 3, 0] == pytest.approx(half_way, abs=1e-4)
    assert shown.achieved[-1].all() and len(shown.boxes) == 6


@pytest.mark.parametrize(
    "scene",
    [
        lambda: Scene([[0, 0, 1]], [[2, 0, 1]]),
        lambda: Scene([[0, 0, 1]], [[0, 0, 1]]),
        lambda: Scene([[1, 0.01, 1], [0, 0, 1]], [[1, 0.01, 1], [2, 0, 1]], **BOUNDS),
        lambda: Scene(*SWAP, agent_radius=[0.05, 0.2], max_speed=[2, 0.5], agent_aspect=3),
        lambda: Scene(*np.add(SWAP, [4000, 0, 0]), **SMALL),
        lambda: Scene(SWAP[0], SWAP[1] * [100, 1, 1]),
        lambda: Scene(SWAP[0], SWAP[1] * [1, 1, 0], **BOUNDS),
        lambda: Scene(SWAP[0], [1, 0, 1], goal_radius=0.4, **SMALL),
        lambda: Scene(*SWAP, vehicle="drone", wind=1.0, noise=0.1, **SMALL),
    ],
    ids=["one", "there", "in the way", "mixed", "far", "long", "to the floor", "one goal", "windy"],
)
def test_the_margin_is_kept(scene, tmp_path):
    found = judged(scene(), tmp_path)
    assert found.between > 0.1 and found.around > 0.05


def test_named_drones_take_off_straight_up(tmp_path):
    scene = Scene(SWAP[0] * [1, 1, 0], SWAP[1], names=["cf1", "cf7"], takeoff_height=0.4, **BOUNDS)
    found = judged(scene, tmp_path)
    climb = found.x[:, found.times <= found.first_piece]
    assert np.ptp(climb[..., :2], axis=1).max() == 0 and np.diff(climb[..., 2]).min() > -1e-5
    np.testing.assert_allclose(climb[:, [0, -1], 2], [[0, 0.4]] * 2, atol=1e-4)


def test_a_plane_lies_at_its_own_height_or_the_one_asked_for(tmp_path):
    flat, raised = Scene(*np.array(SWAP)[..., :2]), Scene(*np.add(SWAP, 0.5), planar=True)
    for scene, asked, height in (flat, None, 1), (flat, 0.75, 0.75), (raised, None, 1.5):
        assert set(judged(scene, tmp_path, height=asked).x[..., 2].flat) == {height}
    rising = Scene(SWAP[0] * [1, 1, 0], SWAP[1][:, :2], takeoff_height=0.25)
    np.testing.assert_allclose(judged(rising, tmp_path).x[0, [0, -1], 2], [0, 0.25], atol=1e-6)
    with pytest.raises(InputError, match="heights of its own"):
        plan_trajectories("orca", raised, height=1)


def test_starts_that_leave_no_margin_and_a_missing_floor_are_warned_of(tmp_path):
    with pytest.warns(match="less than the margin: 0.020 m between agent_0 and agent_1"):
        judged(Scene([[0, 0, 1], [0.16, 0, 1]], [[-1, 0, 1], [1, 0, 1]], **SMALL), tmp_path)
    with pytest.warns(match="down to z = -1.00"):
        judged(Scene([[0, 0, 1]], [[0, 0, -1]]), tmp_path)


def test_the_seed_picks_the_case():
    scene = Scene([[[0, 0, 0]], [[3, 0, 0]]], [1, 0, 1], takeoff_height=1)
    assert plan_trajectories("orca", scene, 3).recording.positions[0].tolist() == [[3, 0, 0]]


@pytest.mark.parametrize(
    ("scene", "words", "problem"),
    [
        (
            {"max_cycles": 5},
            "",
            "does not arrive, one of 2 that do not: when the scene's time ends",
        ),
        (
            {"bounds": [[-1, -0.1, 0.9], [3, 0.1, 1.1]]},
            "--set shield=false",
            "agent_0 and agent_1, at ",
        ),
        ({"size": 9, "boundary": "periodic"}, "", "periodic"),
        ({}, "--set obstacle_speed=1", "obstacles are fixed"),
        ({}, "--margin nan", "margin must be"),
        ({}, "-p orca,cbf", "one policy"),
    ],
)
def test_a_failure_names_its_cause_and_writes_nothing(scene, words, problem, tmp_path, capsys):
    ends = [[0, 0, 1], [1, 0, 1]]
    Scene(ends, ends[::-1], **SMALL, **scene).save(tmp_path / "a.toml")
    command = ["trajectories", str(tmp_path / "a.toml"), "--out", str(tmp_path / "b")]
    assert main([*command, "-p", "straight", *words.split()]) == 2
    assert problem in capsys.readouterr().err
    assert set(contents(tmp_path)) == {"a.toml"}


def test_tasks_and_scenes_beyond_float32_are_refused():
    with pytest.raises(InputError, match="need a scene"):
        plan_trajectories("orca", "traffic")
    with pytest.raises(InputError, match="float32"):
        plan_trajectories("orca", Scene(*np.add(SWAP, 1e5)))


@pytest.fixture(scope="module")
def lone():
    return plan_trajectories("orca", Scene([[0, 0, 1]], [[1, 0, 1]], names=["cf1"]))


@pytest.fixture
def earlier(tmp_path):
    """A folder of version 1, for cf1 and cf2, with a user's files beside them."""
    folder = Path(shutil.copytree(ROOT / "tests/project/stored/trajectories-v1", tmp_path / "a"))
    (folder / "figure8.csv").write_text("mine")
    (folder / "logs").mkdir()
    return folder


def test_an_earlier_run_goes_and_other_files_stay(lone, earlier):
    assert len(Recording.load(earlier / "trajectories.npz").positions[0]) == 2
    lone.save(earlier)
    found = contents(earlier)
    assert set(found) == {"cf1.csv", "figure8.csv", "logs", "trajectories.json", "trajectories.npz"}
    assert (found["cf1.csv"].decode(), found["figure8.csv"]) == (lone.texts["cf1"], b"mine")


@pytest.mark.parametrize("change", ["edited", "unlisted", "outside", "newer"])
def test_a_file_that_is_not_ours_is_never_replaced(change, lone, earlier):
    manifest = json.loads((earlier / "trajectories.json").read_text())
    if change == "edited":
        (earlier / "cf2.csv").write_text("mine")
    elif change == "unlisted":
        del manifest["files"]["cf1.csv"]
    elif change == "outside":
        manifest["files"]["../a/cf2.csv"] = manifest["files"].pop("cf2.csv")
    else:
        manifest["version"] = 2
    (earlier / "trajectories.json").write_text(json.dumps(manifest))
    before = contents(earlier)
    with pytest.raises(InputError, match=r"would be lost|another folder|newer"):
        lone.save(earlier)
    assert contents(earlier) == before


@pytest.mark.parametrize("failing", range(7))
def test_a_failure_at_any_move_leaves_the_earlier_run(failing, lone, earlier, monkeypatch):
    before, rename, calls = contents(earlier), Path.rename, iter(range(99))

    def flaky(source, target):
        if next(calls) == failing:
            raise OSError("no")
        return rename(source, target)

    monkeypatch.setattr(Path, "rename", flaky)
    with pytest.raises(OSError, match="no"):
        lone.save(earlier)
    assert contents(earlier) == before


@pytest.mark.parametrize("goals", [SWAP[1], [[1, 0, 1], [1, 0, 1.6]], [[2, 0.7, 1], [0, 0, 1]]])
def test_a_landing_ends_on_free_floor(goals, tmp_path):
    table = [((2, 0.7, 0.3), (0.4, 0.4, 0.6))]
    plan_trajectories("orca", Scene(SWAP[0], goals, boxes=table, **BOUNDS), land=True).save(
        tmp_path
    )
    x = read(sorted(tmp_path.glob("*.csv"))).x
    assert np.abs(x[:, -1, 2]).max() < 1e-4 and x[..., 2].min() > -1e-4
    assert np.linalg.norm(x - np.array(goals)[:, None], axis=-1).min(axis=1).max() < 1e-3
    assert gap_between(x, 0.07, 1) > 0.1 and gap_to_obstacles(x, 0.07, table) > 0.05


def test_with_no_free_floor_there_is_no_landing():
    stage = Scene(*SWAP, boxes=[((1, 0, 0.25), (4, 2, 0.5))], **BOUNDS)
    with pytest.raises(InputError, match="no free floor for agent_0"):
        plan_trajectories("orca", stage, land=True)
