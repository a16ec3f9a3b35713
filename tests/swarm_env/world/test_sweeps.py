"""Nothing is missed between two steps, however long they are."""

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from support import placed

import swarm_env
from swarm_env.presets import REWARD_WEIGHTS

AHEAD = [1, 0, 0]


def only(term):
    return {"reward_weights": {**dict.fromkeys(REWARD_WEIGHTS, 0), term: 1}}


@given(st.integers(0, 10**6), st.sampled_from([0.1, 1.0, 7.0]), st.booleans())
def test_contacts_and_arrivals_equal_those_of_many_instants(seed, dt, planar):
    x, v, goals = np.random.default_rng(seed).uniform(-1, 1, (3, 2, 3)) * [1, 1, not planar]
    asked = {"size": (2.5, 2, 3), "boundary": "periodic", "goal_radius": 0.3, "planar": planar}
    batch, *_ = placed(x, v, goals, dt=dt, **asked)
    info = batch.step(np.zeros((1, 2, 3)))[-1]
    paths, box = x + np.linspace(0, dt, 20_001)[:, None, None] * v, batch.settings.box

    def least(offsets):
        return np.linalg.norm(offsets - box * np.round(offsets / box), axis=-1).min(axis=0)

    gap, to_rim = least(paths[:, 0] - paths[:, 1]) - 0.5, least(paths - goals) - 0.3
    assume(min(abs(gap), *abs(to_rim)) > 2e-3)
    assert info["collided"][0].tolist() == [gap < 0] * 2
    assert info["achieved"][0].tolist() == (to_rim < 0).tolist()


def test_a_contact_that_follows_another_in_the_next_step_is_a_new_collision():
    spheres = {"obstacle_positions": [[2, 0, 0], [6, 0, 0]], "obstacle_radii": 0.5}
    batch, *_ = placed([[0, 0, 0]], [2, 0, 0], 9, spheres, dt=2, **only("collision"))
    assert [batch.step([[AHEAD]])[1].item() for _ in range(3)] == [-1, -1, 0]


def test_one_long_step_passes_as_many_waypoints_as_many_short_ones():
    def arrivals(seed, steps):
        asked = {"n_agents": 1, "size": 30, "leg": 1.0, "goal_radius": 0.45, "planar": True}
        batch = swarm_env.batch_env("traffic", dt=2 / steps, **asked, **only("arrival"))
        batch.reset(seed, {"positions": 0, "velocities": [2, 0, 0], "goals": [1, 0, 0]})
        return sum(batch.step(np.zeros((1, 1, 3)))[1].item() for _ in range(steps))

    long, short = ([arrivals(seed, steps) for seed in range(20)] for steps in (1, 100))
    assert long == short
    assert max(long) > 1


@pytest.mark.parametrize("dt", [0.4, 1.0])
@pytest.mark.parametrize("task", ["crossing", "traffic"])
def test_a_built_in_task_counts_a_goal_that_was_flown_through(task, dt):
    batch = swarm_env.batch_env(
        task, n_agents=1, size=12, dt=dt, goal_radius=0.1, **only("arrival")
    )
    batch.reset(0, {"positions": 0, "velocities": [2, 0, 0], "goals": [0.4, 0, 0]})
    assert batch.step([[AHEAD]])[1].item() == 1


def test_limits_of_a_small_periodic_box_are_named():
    with pytest.raises(swarm_env.InputError, match="Lower dt"):
        swarm_env.batch_env("traffic", dt=1e5)
    with pytest.warns(UserWarning, match="periodic box"):
        swarm_env.batch_env("traffic", n_agents=2, size=2, shield=True)
