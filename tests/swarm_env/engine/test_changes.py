"""An assignment takes effect or raises."""

import gymnasium as gym
import numpy as np
import pytest
from support import rollout

import swarm_env
from swarm_env import InputError, batch_env

CHANGES = {
    "max_cycles": 5,
    "goal_radius": 19.0,
    "noise": 0.3,
    "max_speed": 1.0,
    "max_acceleration": 1.0,
    "obstacle_speed": 0.1,
    "obstacle_radius": 0.5,
    "vision_range": 2.0,
    "vision_half_angle": 45.0,
    "size": 30.0,
    "reward_weights": {"time": 3.0},
}
VIEWS = {
    "batch": batch_env,
    "parallel": swarm_env.parallel_env,
    "aec": swarm_env.env,
    "gym": lambda: gym.make("swarm_env/Crossing-v0").unwrapped,
    "vector": lambda: gym.make_vec("swarm_env/Crossing-v0", 2),
}


@pytest.mark.parametrize("name", CHANGES)
def test_a_changed_environment_equals_one_that_was_made_so(name):
    batch = batch_env("obstacles")
    before, kept = rollout(batch, 12), dict(batch.settings)
    setattr(batch, name, CHANGES[name])
    after = rollout(batch, 12)
    np.testing.assert_equal(
        after, rollout(batch_env("obstacles", **kept | {name: CHANGES[name]}), 12)
    )
    assert any((before[key] != after[key]).any() for key in before)


@pytest.mark.parametrize("view", VIEWS)
def test_every_view_applies_or_refuses(view):
    env = VIEWS[view]()
    env.goal_radius = 3
    assert env.goal_radius == 3
    env.settings = env.settings.model_copy(update={"max_cycles": 7})
    for name, value, message in [
        ("n_agents", 3, "n_agents cannot change"),
        ("dt", 0.2, "dt cannot change"),
        ("max_speed", 9, "observation space"),
        ("noise", -1, "noise must be"),
        ("size", 1, "no room"),
    ]:
        with pytest.raises(InputError, match=message):
            setattr(env, name, value)
    params = getattr(env, "batch", env).arrays.params
    assert (params["goal_radius"], params["max_cycles"], params["max_speed"]) == (3, 7, 2)


def test_the_box_of_a_closed_world_and_a_mistyped_name_are_refused():
    batch = batch_env("traffic")
    for name, value in (("size", 20), ("density", 0.5), ("goal_radus", 1), ("n_worlds", 2)):
        with pytest.raises(InputError, match=name):
            setattr(batch, name, value)
    batch.waypoints = 1
    assert batch.arrays.params["arrivals_needed"] == 1


def test_gymnasiums_ways_to_set_an_attribute():
    for mode in ("vector_entry_point", "sync"):
        env = gym.make_vec("swarm_env/Crossing-v0", 2, mode)
        env.set_attr("max_cycles", 2)
        env.reset(seed=0)
        assert [env.step(np.zeros((2, 3)))[3].all() for _ in range(2)] == [False, True]
        assert env.get_attr("max_cycles") == (2, 2)
    with pytest.raises(InputError, match="share one"):
        gym.make_vec("swarm_env/Crossing-v0", 2).set_attr("max_cycles", [2, 3])


def test_a_render_mode_can_be_set_later():
    env = swarm_env.parallel_env()
    env.reset()
    env.render_mode = "rgb_array"
    assert env.render().shape == (480, 640, 3)


@pytest.mark.parametrize("name", ["goals", "positions", "alive", "obstacle_radii", "steps"])
def test_a_write_into_the_state_raises(name):
    batch = batch_env("obstacles")
    batch.reset(0)
    with pytest.raises(ValueError, match="read-only"):
        getattr(batch, name)[0] = 0
