import numpy as np
import pytest
from scipy.ndimage import label
from scipy.spatial.distance import pdist

import swarm_env
from baselines.suite.benchmarks import benchmarks_named
from baselines.suite.lsc_dr import Maze, PlanarForest


def started(task, **settings):
    batch = swarm_env.batch_env(task, n_worlds=6, **{"guidance": "straight", **settings})
    batch.reset(0)
    return batch


@pytest.mark.parametrize(
    ("level", "cells", "width", "start", "room"),
    [("default", 6, 1.0, 4, (10, 6.1)), ("dense", 9, 0.5, 3, (8, 4.6))],
)
def test_a_maze_is_a_tree_of_corridors_with_two_doors(level, cells, width, start, room):
    batch = started(Maze(), level=level)
    np.testing.assert_allclose(batch.settings.box[:2] - 0.3, room)
    assert batch.positions[0, :, 0].tolist() == [-start] * 5 + [start] * 5
    assert (batch.goals == batch.positions[:, ::-1]).all()
    seen = set()
    for boxes in batch.boxes[..., :2]:
        middles = (np.indices((cells, cells)).T + 0.5) * width + [0.75 - start, -cells * width / 2]
        free = ~(np.abs(middles[:, :, None] - boxes[:, 0]) <= boxes[:, 1] / 2).all(-1).any(-1)
        links = (free[1:] & free[:-1]).sum() + (free[:, 1:] & free[:, :-1]).sum()
        assert label(free)[1] == 1 and links == free.sum() - 1
        assert [free[0].sum(), free[-1].sum(), free[:, 0].sum(), free[:, -1].sum()] == [0, 0, 1, 1]
        assert boxes[:, 1].prod(axis=1).sum() == pytest.approx((~free).sum() * width**2)
        seen.add(free.tobytes())
    assert len(seen) > 3


def test_a_forest_follows_its_recipe():
    batch = started(PlanarForest())
    assert batch.boxes.shape == (6, 40, 2, 3)
    np.testing.assert_allclose(batch.boxes[:, :, 1, :2], 0.5)
    assert 4.5 < np.abs(batch.boxes[:, :, 0]).max() <= 4.75
    assert 0.53 <= min(pdist(each).min() for each in batch.boxes[:, :, 0]) < 0.56
    assert (batch.positions[:, :3, :2] == [[4, 0], [3, 2.5], [1, 4]]).all()
    assert (batch.goals == -batch.positions).all()


def test_a_trial_is_over_once_all_are_at_their_goals_together():
    batch = started(Maze(), n_agents=2, max_cycles=8)
    ends, idle = np.array([[-4.0, 0, 0], [4, 0, 0]]), np.zeros((6, 2, 3))
    velocities = np.zeros((6, 2, 3))
    velocities[:, 0, 1] = 0.4  # through its goal, and on
    starts = np.tile(ends, (6, 1, 1))
    starts[1:, 1, 1] = 1
    batch.reset(0, options={"positions": starts, "goals": ends, "velocities": velocities})
    *_, info = [batch.step(idle) for _ in range(8)][-1]
    assert info["success"][:2].tolist() == [[True, True], [False, False]]
    assert not batch.step(idle)[-1]["achieved"].any()


def test_each_is_flown_with_and_without_the_plan():
    found = benchmarks_named(["maze", "forest"])
    guidance = [(each.task.defaults | each.settings)["guidance"] for each in found]
    assert guidance == ["plan", "route"] * 3
