"""Threads and the cell list change speed, and nothing else. Numba's traps."""

import multiprocessing
import os
import shutil
import subprocess
import sys

import numpy as np
import pytest
from scipy.spatial import KDTree
from support import ROOT, random_actions, rollout, run_python

import baselines
import swarm_env


@pytest.mark.parametrize("shape", ["even", "clustered", "stray", "line"])
@pytest.mark.parametrize("boundary", ["open", "walled", "periodic"])
def test_cells_equal_all_pairs(boundary, shape):
    x = np.random.default_rng(0).uniform(-14, 14, (500, 3))
    x *= {"clustered": 0.05, "line": [1, 0.01, 0]}.get(shape, 1)
    if shape == "stray":
        x[1:] *= 0.2
        x[0] = 1e8 if boundary == "open" else 14.9
    asked = {"n_agents": 500, "size": 30, "boundary": boundary, "n_obstacles": 40}
    runs = []
    for search in ("all_pairs", "cells"):
        batch = swarm_env.batch_env("traffic", obstacle_speed=1, neighbour_search=search, **asked)
        first = batch.reset(0, {"positions": x})
        steps = zip(random_actions(batch), range(25), strict=False)
        runs.append([first, *(batch.step(actions) for actions, _ in steps)])
    np.testing.assert_equal(*runs)


@pytest.mark.parametrize("on_collision", ["continue", "terminate"])
@pytest.mark.parametrize("boundary", ["open", "periodic"])
@pytest.mark.parametrize("task", ["obstacles", "gathering", "flocking"])
def test_all_pairs_and_cells_agree_in_a_crowd(task, boundary, on_collision):
    asked = {"level": "dense", "boundary": boundary, "on_collision": on_collision}
    all_pairs, cells = (
        swarm_env.batch_env(task, neighbour_search=search, **asked) for search in ("auto", "cells")
    )
    runs = [rollout(batch, 60) for batch in (all_pairs, cells)]
    assert runs[0]["collided"].any()
    np.testing.assert_equal(*runs)


@pytest.mark.parametrize(
    "asked",
    [
        {"task": "crossing", "n_worlds": 401, "noise": 0.1, "on_collision": "terminate"},
        {"task": "traffic", "n_agents": 6000, "shield": True, "n_obstacles": 1000},
        {"task": "gathering", "n_worlds": 3, "n_agents": 2000, "size": 40, "reference": "orca"},
    ],
)
def test_results_do_not_depend_on_threads(asked):
    runs = [rollout(swarm_env.batch_env(threads=n, max_cycles=4, **asked), 6) for n in (1, 2, 5)]
    np.testing.assert_equal(runs[1:], runs[:-1])


def test_a_large_world_sees_the_neighbours_that_a_tree_finds():
    batch = swarm_env.batch_env("traffic", n_agents=50_000, vision_half_angle=180, threads=2)
    observations, _ = batch.reset(0)
    baselines.make("orca", batch)(observations)
    seen, side = batch.observation_layout.fields(observations[0]), batch.settings.size
    tree = KDTree(batch.positions[0] % side, boxsize=side)
    expected = tree.query(tree.data, 7, distance_upper_bound=4.25)[0][:, 1:]
    found = np.where(seen.present, np.linalg.norm(seen.position, axis=-1), np.inf)
    np.testing.assert_allclose(found, expected, rtol=1e-5)


def test_large_observations_are_recycled_only_when_no_view_is_left():
    batch, still = swarm_env.batch_env(n_worlds=4000), np.zeros((4000, 16, 3))
    view = batch.reset(0)[0][5, 2:, ::2]
    before, addresses = view.copy(), {batch.step(still + 1)[0].ctypes.data for _ in range(4)}
    assert len(addresses) <= 2
    np.testing.assert_array_equal(view, before)


def _threaded_run():
    return rollout(swarm_env.batch_env(n_worlds=400, threads=2), 2)["observations"].sum()


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork")
def test_threads_survive_a_fork():
    expected = _threaded_run()
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(_threaded_run).get(timeout=60) == expected


def test_the_thread_count_of_torch_is_left_alone():
    pytest.importorskip("torch")
    code = """
import torch; torch.set_num_threads(3)
import swarm_env; swarm_env.batch_env(n_worlds=400, threads=2).reset()
print("threads", torch.get_num_threads())"""
    assert "threads 3" in run_python("-c", code)


KERNEL = """
import numpy as np
from swarm_env.vehicles.actions import actions_for
from swarm_env.world.state import PARAMS
params, out = np.zeros(1, PARAMS), np.zeros((1, 3))
params["vehicle"], params["max_speed"] = 1, 1
actions_for(params, np.zeros(1), np.full((1, 3), 0.25), out)
print("result", out[0, 0], "hits", sum(actions_for.stats.cache_hits.values()))
"""


@pytest.fixture
def checkout(tmp_path):
    shutil.copytree(ROOT / "swarm_env", tmp_path / "swarm_env", ignore=lambda *_: ["__pycache__"])
    return tmp_path


def test_the_cache_is_shared_by_racing_processes_and_notices_an_edited_callee(checkout):
    racers = [subprocess.Popen([sys.executable, "-c", KERNEL], cwd=checkout) for _ in range(2)]
    assert [racer.wait() for racer in racers] == [0, 0]
    assert "result 0.25 hits 1" in run_python("-c", KERNEL, cwd=checkout)
    callee = checkout / "swarm_env" / "kernels" / "vectors.py"
    callee.write_text(callee.read_text().replace("return a[0] * k,", "return 2 * a[0] * k,"))
    assert "result 0.5 hits 0" in run_python("-c", KERNEL, cwd=checkout)


def test_kernels_run_where_no_folder_is_writable(checkout):
    # A file in a folder's place stops root too.
    blocked = checkout / "swarm_env" / "vehicles" / "__pycache__"
    blocked.touch()
    nowhere = {"HOME": str(blocked), "XDG_CACHE_HOME": str(blocked), "NUMBA_CACHE_DIR": None}
    assert "result 0.25 hits 0" in run_python("-c", KERNEL, cwd=checkout, **nowhere)
