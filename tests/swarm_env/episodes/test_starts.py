"""What we draw can be flown, and what the user gives is applied."""

import warnings

import numpy as np
import pytest
from support import TASKS, rollout

import baselines
import swarm_env
from swarm_env import InputError, batch_env

CORNERS = [[x, y, z] for x in (-2, 2) for y in (-2, 2) for z in (-2, 2)]


def least_clearance(settings, points, centres, radii):
    offsets = settings.wrapped(points[:, :, None] - centres[:, None])
    return (np.linalg.norm(offsets, axis=-1) - radii[:, None] - settings.agent_radius).min()


def assert_flyable(batch):
    spheres = batch.obstacle_positions, batch.obstacle_radii
    assert least_clearance(batch.settings, batch.positions, *spheres) >= 0
    if batch.task.goal in ("fixed", "waypoints"):
        assert least_clearance(batch.settings, batch.goals, *spheres) >= 0


@pytest.mark.parametrize("task", TASKS)
def test_drawn_starts_and_goals_keep_out_of_given_obstacles(task):
    batch = batch_env(task, n_worlds=20, n_obstacles=9, obstacle_radius=1.0)
    centres = np.multiply([*CORNERS, [6.75, 0, 0]], batch.settings.axes)
    centres = batch.settings.wrapped(centres * [batch.settings.box[0] > 9 or 0.5, 1, 1])
    info = batch.reset(0, {"obstacle_positions": centres, "obstacle_radii": 1.0})[1]
    np.testing.assert_allclose(batch.obstacle_positions[3], centres)
    assert_flyable(batch)
    assert info["gap"].min() >= 0


@pytest.mark.parametrize("task", ["crossing", "obstacles", "traffic"])
def test_drawn_obstacles_keep_off_given_starts_and_goals(task):
    batch, starts = batch_env(task, n_worlds=20, n_agents=8, n_obstacles=5), np.divide(CORNERS, 2)
    batch.reset(0, {"positions": starts, "goals": 2 * starts})
    np.testing.assert_array_equal(batch.positions[7], starts)
    assert_flyable(batch)


@pytest.mark.parametrize("search", ["all_pairs", "cells"])
def test_no_waypoint_lies_in_a_sphere(search):
    flown = baselines.record("straight", "traffic", n_obstacles=30, neighbour_search=search)
    spheres = flown.obstacle_positions, flown.obstacle_radii
    assert flown.achieved[-1].all()
    assert least_clearance(flown.shared_settings(), flown.goals, *spheres) >= 0


def test_a_swarm_near_a_jam_starts_every_episode_whatever_its_batch():
    def starts(n_worlds, seed):
        batch = batch_env("corridor", n_worlds=n_worlds, n_agents=94, max_cycles=1)
        actions = (np.zeros((n_worlds, 94, 3)) for _ in range(30))
        return rollout(batch, 30, seed, actions)["observations"][:, -1]

    np.testing.assert_array_equal(starts(3, 0), starts(1, 2))
    assert len({each.tobytes() for each in starts(1, 2)}) == 30


@pytest.mark.parametrize("task", TASKS)
def test_headings_are_applied(task):
    batch = batch_env(task, n_agents=2)
    batch.reset(0, {"headings": [0, -3, 0]})
    np.testing.assert_allclose(batch.headings[0], [[0, -1, 0]] * 2)


def test_a_list_gives_options_for_each_world_or_changes_none():
    batch, drawn = batch_env(n_worlds=3, n_agents=1), batch_env(n_agents=1)
    batch.reset(0, [{"positions": [1, 0, 0]}, None, {"goals": [3, 0, 0]}]), drawn.reset(1)
    assert (batch.positions[0, 0, 0], batch.goals[2, 0, 0]) == (1, 3)
    np.testing.assert_array_equal(batch.state()[1], drawn.state()[0])
    before = batch.state()
    for options in ([{}, {}], [{}, {}, {"goals": np.nan}], "positions"):
        with pytest.raises(InputError):
            batch.reset(5, options)
    np.testing.assert_array_equal(batch.state(), before)


@pytest.mark.parametrize(
    ("task", "options", "message"),
    [
        ("crossing", {"goal": 0}, "'goals'"),
        ("crossing", {"Velocity": 0}, "'velocities'"),
        ("crossing", {"mask": 0}, "'reset_mask'"),
        ("crossing", {"n_agents": 4}, "environment itself"),
        ("crossing", {"obstacle_positions": [0, 0, 0]}, "n_obstacles is 0"),
        ("crossing", {"velocities": [1, 0, 0], "headings": [0, 1, 0]}, "faces along"),
        ("gathering", {"goals": 0}, "no effect"),
        ("flocking", {"velocities": [0, 0, 1]}, "planar"),
        ("corridor", {"velocities": [0, 0.5, 0]}, "only the direction"),
    ],
)
def test_an_option_that_is_not_applied_is_reported(task, options, message):
    with pytest.warns(UserWarning, match=message):
        swarm_env.parallel_env(task).reset(0, options)


def test_keys_meant_for_others_pass():
    with warnings.catch_warnings(action="error"):
        observations, _ = swarm_env.parallel_env().reset(0, {"options": 1, "difficulty": 2})
    assert len(observations) == 16
