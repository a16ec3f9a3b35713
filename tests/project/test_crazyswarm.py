"""The two examples for Crazyswarm2, against a stand-in for it."""

import runpy
import sys
from types import SimpleNamespace

import numpy as np
import pytest
from crazyswarm_stand_in import Swarm, Trajectory
from support import ROOT
from trajectory_reader import gap_between, gap_to_obstacles

import baselines
import swarm_env
from swarm_cli.main import main

PLACES = {"cf7": [0, 0, 0], "cf2": [0, 0.8, 0], "cf11": [3, 0.4, 0]}
GOALS = [[3, 0.8, 0.6], [3, 0.8, 1.3], [1.5, 0.3, 1.2]]  # one above another, and one above a table
TABLE = [((1.5, 0.3, 0.35), (0.6, 0.6, 0.7))]


@pytest.fixture(scope="module")
def arguments(tmp_path_factory):
    folder = tmp_path_factory.mktemp("lab")
    body = {"agent_radius": 0.07, "agent_aspect": 2, "max_speed": 1, "takeoff_height": 0.5}
    room = {"boxes": TABLE, "bounds": [(-1, -1, 0), (4, 2, 2)], "names": list(PLACES)}
    swarm_env.Scene(list(PLACES.values()), GOALS, **body, **room).save(folder / "lab.toml")
    assert main(["trajectories", str(folder / "lab.toml"), "--land", f"--out={folder}/a"]) == 0
    return {"files": folder / "a", "live": folder / "lab.toml"}


@pytest.fixture
def run(arguments, monkeypatch):
    def run(example, swarm):
        package = SimpleNamespace(Crazyswarm=lambda: swarm, Trajectory=Trajectory)
        for name in "crazyflie_py", "crazyflie_py.uav_trajectory":
            monkeypatch.setitem(sys.modules, name, package)
        monkeypatch.syspath_prepend(ROOT / "examples")
        monkeypatch.setattr(sys, "argv", ["", str(arguments[example])])
        runpy.run_path(str(ROOT / f"examples/crazyswarm_{example}.py"))

    return run


def assert_is_down(swarm):
    for drone in swarm.crazyflies:
        assert drone.x[2] == 0 and not drone.is_armed and drone.hardest_landing < 1


@pytest.mark.parametrize(("example", "miss"), [("files", 0.015), ("live", 0.14)])
def test_all_reach_their_goals_and_land_untouched(example, miss, run):
    swarm = Swarm({name: np.add(place, [0.03, 0, 0]) for name, place in PLACES.items()})
    run(example, swarm)
    flown = np.transpose(swarm.flown, (1, 0, 2))
    assert np.linalg.norm(flown - np.array(GOALS)[:, None], axis=-1).min(axis=1).max() < miss
    assert gap_between(flown, 0.07, 2) > 0 and gap_to_obstacles(flown, 0.07, TABLE) > 0
    assert_is_down(swarm)


@pytest.mark.parametrize("example", ["files", "live"])
@pytest.mark.parametrize(
    ("places", "controller", "said"),
    [
        (PLACES, 1, "stabilizer.controller"),
        (PLACES | {"cf2": [0.3, 0.8, 0]}, 2, "cf2 is at"),
        (PLACES | {"cf9": [2, 2, 0]}, 2, "the server has"),
    ],
)
def test_a_wrong_set_up_is_never_armed(example, places, controller, said, run):
    swarm = Swarm(places, controller)
    with pytest.raises(SystemExit, match=said):
        run(example, swarm)
    assert not any(drone.is_armed for drone in swarm.crazyflies)


def test_an_error_in_flight_hands_over_to_the_firmware(run, monkeypatch):
    swarm, step = Swarm(PLACES), baselines.Controller.step
    monkeypatch.setattr(baselines.Controller, "step", lambda *a: step(*a) if a[1] < 6.5 else 1 / 0)
    with pytest.raises(ZeroDivisionError):
        run("live", swarm)
    assert_is_down(swarm)
