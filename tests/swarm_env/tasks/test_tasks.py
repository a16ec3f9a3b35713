import numpy as np
import pytest
from scipy.spatial.distance import pdist
from support import ALL_TASKS

import baselines
import swarm_env


@pytest.mark.parametrize("level", ["default", "dense"])
@pytest.mark.parametrize("task", ALL_TASKS)
def test_starts_are_clear(task, level):
    batch = swarm_env.batch_env(task, n_worlds=60, level=level)
    assert batch.reset(0)[1]["gap"].min() > 0.1
    assert min(pdist(world).min() for world in batch.positions) > 0.6


@pytest.mark.parametrize("planar", [False, True])
@pytest.mark.parametrize("task", ALL_TASKS)
def test_every_task_runs_flat_and_in_space(task, planar):
    recording = baselines.record("random", task, planar=planar, n_agents=6, max_cycles=5)
    heights = [recording.positions, recording.goals, recording.obstacle_positions]
    assert any(each[..., 2].any() for each in heights) != planar


def test_crossing_swaps_to_the_opposite_point():
    batch = swarm_env.batch_env()
    batch.reset(0)
    np.testing.assert_array_equal(batch.goals, -batch.positions)
    np.testing.assert_allclose(np.linalg.norm(batch.positions, axis=-1), 4)


def test_a_waypoint_follows_each_arrival_one_leg_away():
    recording = baselines.record("straight", "traffic")
    moves = np.linalg.norm(
        recording.shared_settings().wrapped(np.diff(recording.goals, axis=0)), axis=-1
    )
    np.testing.assert_allclose(moves[moves > 0], 4)
    np.testing.assert_array_equal(recording.achieved[1:], (moves > 0).cumsum(axis=0) >= 3)


def measures(task, **start):
    batch = swarm_env.batch_env(task, n_agents=2, n_obstacles=0)
    batch.reset(0, start)
    return {name: values[0] for name, values in batch.task.measures(batch).items()}


def test_the_papers_measures_by_hand():
    apart = [[0, 0, 0], [3, 0, 0]]
    corridor = measures("corridor", positions=apart, velocities=[[0, 1, 0], [0, -1, 0]])
    assert corridor == pytest.approx({"J_a": np.pi / 2, "J_a_hat": 0, "J_c": 1})
    flocking = measures("flocking", velocities=[[1.5, 0, 0], [-0.5, 0, 0]])
    assert flocking == pytest.approx({"V_a": 0.5, "V_b": 0.5, "mean_speed": 1})
    crossing = measures("crossing", positions=apart, goals=apart, velocities=[2, 0, 0])
    assert crossing == pytest.approx({"energy": 2 * (2 + 0.25)})
    potential = 2 * 1.125 * (0.75 + 1.25 / 16 / 4.375)
    assert measures("gathering", positions=apart) == pytest.approx({"V": potential})


def test_a_taken_name_is_refused():
    class Other(swarm_env.Task):
        name = "crossing"

    with pytest.raises(swarm_env.InputError, match="exists"):
        swarm_env.register_task(Other)
